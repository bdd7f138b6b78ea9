using System.Text.Json;
using IbmIgp.Models;
using IbmIgp.Text;
using IbmIgp.Theory;
using static IbmIgp.Tests.Theory.Analysed;

namespace IbmIgp.Tests.Theory;

/// <summary>
/// The bundled models against values from closed forms, exact root isolation and an independent integrator.
/// </summary>
public class BundledModelAnalysisTests
{
    private static readonly Dictionary<string, Case> Cases = JsonSerializer.Deserialize<Dictionary<string, Case>>(
        File.ReadAllText(Path.Combine(AppContext.BaseDirectory, "Theory", "Data", "kinetics.json")),
        JsonSerializerOptions.Web
    );

    public static TheoryData<string> Of(string model) =>
        [.. Cases.Keys.Where(name => name.StartsWith(model, StringComparison.Ordinal))];

    [Theory, MemberData(nameof(Of), "")]
    public void Every_equilibrium_is_found_with_its_eigenvalues(string name)
    {
        var found = EquilibriumSearch.Find(Load(name));
        Assert.Equal(Cases[name].Equilibria.Length, found.Count);
        Assert.All(Cases[name].Equilibria.Zip(found), pair =>
        {
            Close(pair.First.State, pair.Second.Densities);
            Close(
                pair.First.Eigenvalues.SelectMany(value => value),
                pair.Second.Eigenvalues.SelectMany(value => new[] { value.Real, value.Imaginary }),
                absolute: 1e-14
            );
            Assert.Equal(pair.First.Stability, pair.Second.Stability);
        });
    }

    [Theory, MemberData(nameof(Of), "lattice-gas")]
    public void The_lattice_gas_has_its_folds_and_crossings_and_no_others(string name) =>
        Assert.All(Cases[name].Bifurcations, varied =>
        {
            var scan = Load(name).Along(varied.Key, 0.001, 20);
            scan.Finds([.. varied.Value.Select(point => (point.Kind, point.Value))]);
            Close(
                varied.Value.SelectMany(point => point.State),
                scan.Diagram.Bifurcations.SelectMany(point => point.State.Densities)
            );
        });

    [Fact]
    public void The_crossing_is_a_pitchfork_at_one_killing_rate_only()
    {
        var model = Model.Load("lattice-gas");
        model.With("k", 0.88).Along("ebar", 0.1, 2).Finds(("pitchfork", 5.0 / 6));
        model.With("ebar", "5/6").Along("k", 0.1, 2).Finds(("pitchfork", 0.88));
        model.With("k", 0.879).Along("ebar", 0.1, 2).Finds(("transcritical", 0.55 / 0.75 / 0.879));
        Assert.Equal(
            ["saddle-node", "transcritical"],
            model.With("k", 0.881).Along("ebar", 0.1, 2).Diagram.Bifurcations.Select(point => point.KindName)
        );
        Assert.Equal(2, EquilibriumSearch.Find(model.With("k", 0.88).With("ebar", "5/6")).Count);
    }

    [Theory, MemberData(nameof(Of), "omnivory")]
    public void Omnivory_has_its_invasion_rates_cycles_and_verdict(string name)
    {
        var expected = Cases[name];
        var model = Load(name);
        var community = model.Analyse();
        var rates = community
            .Invasions.Where(one => !one.Set.Present.IsEmpty)
            .ToDictionary(
                one =>
                    (one.Set.Present.Joined(model.PopulationNames), one.Set.Kind(), model.PopulationNames[one.Invader]),
                one => one.Rate
            );
        Assert.Equal(expected.Invasions.Length, rates.Count);
        Assert.All(expected.Invasions, one => Close(one.Rate, rates[(one.Residents, one.Attractor, one.Invader)]));
        Close(
            expected.Cycles.SelectMany(cycle => cycle.Means.Append(cycle.Period)),
            community
                .BoundarySearches.SelectMany(search => search.Cycles)
                .SelectMany(cycle => cycle.Means.Append(cycle.Period))
        );
        Assert.Equal(expected.Permanent, community.Verdict.IsPermanent);
    }

    [Theory, MemberData(nameof(Of), "omnivory")]
    public void Each_pair_appears_and_starts_to_cycle_at_its_productivity(string name)
    {
        var model = Load(name);
        var range = new ParameterRange("K", 0.1, 50);
        var diagram = new IbmIgp.Theory.Bifurcations.BifurcationDiagram(
            new(model, range),
            range,
            [(0.1, EquilibriumSearch.Find(model.With("K", 0.1)))],
            default
        );
        Assert.All(Cases[name].Thresholds, point =>
            Assert.Contains(diagram.Bifurcations, found =>
                found.KindName == point.Kind
                && found.State.Present.Joined(model.PopulationNames) == point.Residents
                && Math.Abs(found.Value / point.Value - 1) < 1e-7
            )
        );
    }

    [Fact]
    public void Omnivory_is_permanent_at_intermediate_productivity()
    {
        var ranges = Model.Load("omnivory").Along("K", 0.1, 12).Permanence;
        Assert.Equal([false, true, false], ranges.Select(range => range.Verdict.IsPermanent));
        Close([86625.0 / 178648, 9500.0 / 1341], [ranges[1].From, ranges[1].To], 1e-9);
    }

    [Fact]
    public void Permanence_can_end_where_the_rate_on_a_cycle_is_zero()
    {
        var model = Load("omnivory/cycle_blocks_invasion");
        var permanent = Assert.Single(model.Along("K", 1, 5).Permanence, range => range.Verdict.IsPermanent == true);
        Assert.InRange(permanent.To, 1.94, 4.9);
        Close(
            0,
            Assert.Single(model.With("K", permanent.To).Analyse().Invasions, one => one.Set.Kind() == "cycle").Rate,
            absolute: 1e-8
        );
    }

    [Fact]
    public void Plant_defence_has_its_thresholds_and_a_second_stable_window()
    {
        var scan = Load("plant-defence/interior_unstable").Along("K", 0.01, 6);
        scan.Finds(
            ("transcritical", 2.0 / 99),
            ("transcritical", 200.0 / 99),
            ("hopf", 2.0206273749),
            ("hopf", 202.0 / 99),
            ("hopf", 4.1002815580),
            ("hopf", 4.5952881589)
        );
        Close(
            [0.50005, 1.2093, 0.72935],
            scan.Diagram.Bifurcations.Where(point => point.State.Present == SpeciesSet.Of(0, 1, 2))
                .Select(point => Math.Tau / point.Period.Value),
            1e-4
        );
        var interior = Assert.Single(scan.Diagram.Branches, branch => branch.Present == SpeciesSet.Of(0, 1, 2));
        Assert.All(interior.Points.Where(point => point.Value > 2.02021), point =>
            Assert.Equal(point.Value is < 2.0206273749 or (> 4.1002815580 and < 4.5952881589), point.State.Stable)
        );
    }

    private static Model Load(string name)
    {
        string model = name.Split('/')[0];
        Dictionary<string, string> pooled =
            model != "plant-defence"
                ? []
                : new()
                {
                    ["habitat"] = "{ kind = \"well-mixed\", size = 1000 }",
                    ["envelope"] = "1",
                    ["four_patches"] = "1",
                    ["species.u.initial"] = "1",
                    ["species.v.initial"] = "1",
                };
        return Model.Load(
            model,
            null,
            pooled.Concat(
                Cases[name]
                    .Parameters.ToDictionary(parameter => parameter.Key, parameter => NumberText.Exact(parameter.Value))
            )
        );
    }

    private sealed record Case(
        Dictionary<string, double> Parameters,
        ExpectedEquilibrium[] Equilibria,
        Dictionary<string, ExpectedBifurcation[]> Bifurcations,
        ExpectedBifurcation[] Thresholds,
        ExpectedInvasion[] Invasions,
        ExpectedCycle[] Cycles,
        bool Permanent
    );

    private sealed record ExpectedEquilibrium(double[] State, double[][] Eigenvalues, string Stability);

    private sealed record ExpectedBifurcation(string Kind, double Value, double[] State, string Residents);

    private sealed record ExpectedInvasion(string Residents, string Attractor, string Invader, double Rate);

    private sealed record ExpectedCycle(double Period, double[] Means);
}
