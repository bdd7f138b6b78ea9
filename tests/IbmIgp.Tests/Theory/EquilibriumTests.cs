using IbmIgp.Models;
using IbmIgp.Theory;
using static IbmIgp.Tests.Theory.Analysed;

namespace IbmIgp.Tests.Theory;

public class EquilibriumTests
{
    [Theory, InlineData(1e-9), InlineData(1), InlineData(1e9)]
    public void Units_do_not_matter_even_without_a_start_to_suggest_them(double unit)
    {
        var found = EquilibriumSearch.Find(
            Pool(
                "X=0",
                FormattableString.Invariant($"u={unit:e}"),
                "X -> 2 X @ 1.3 * X / u",
                "X -> 0 @ 0.3 + (X / u)^2"
            )
        );
        Close([0, 0.3 * unit, unit], found.Select(state => state.Densities[0]), absolute: 0);
        Close([-0.3, 0.21, -0.7], found.Select(state => state.LeadingRealPart.Value));
    }

    [Fact]
    public void An_epidemic_keeps_its_total_and_invades_as_a_group_of_stages()
    {
        var model = Pool("S=1.9 E=0 I=0.1 R=0", "", "S + I -> E + I @ 2", "E -> I @ 3", "I -> R @ 1", "R -> S @ 0.1");
        var community = model.Analyse();
        Assert.Equal("S + E + I + R = 2", Assert.Single(community.Ode.Totals).Describe(model));
        double infected = 1.5 / (1.0 / 3 + 1 + 10);
        double growth = (-4 + Math.Sqrt(4 + 4 * 12)) / 2;
        Close(
            [2, 0, 0, 0, 0.5, infected / 3, infected, 10 * infected],
            community.Equilibria.SelectMany(state => state.Densities)
        );
        Close([0, growth, growth, -0.1], community.Equilibria[0].InvasionRates);
        Assert.Equal(3, community.Equilibria[1].Eigenvalues.Length);
        Assert.True(community.Equilibria[1].Stable);
    }

    [Fact]
    public void Totals_are_found_as_plain_sums_and_when_separate_events_keep_them()
    {
        var binding = Pool("A=1 B=2 C=0", "", "A + B -> C @ 1", "C -> A + B @ 1");
        var community = binding.Analyse();
        Assert.Equal(["A + C = 1", "B + C = 2"], community.Ode.Totals.Select(total => total.Describe(binding)).Order());
        Close(2 - Math.Sqrt(2), Assert.Single(community.Equilibria).Densities[2]);
        var closed = Pool("N=3 P=1", "", "N + P -> P @ 1", "P -> 2 P @ 0.5 * N", "P -> 2 N @ 1").Analyse();
        Close([5, 0, 2, 1.5], closed.Equilibria.SelectMany(state => state.Densities));
    }

    /// <summary>Ross's model of malaria, with R0² = 2 b.</summary>
    [Fact]
    public void Hosts_and_vectors_each_keep_their_total()
    {
        var model = Pool(
            "S=0.9 I=0.1 U=1.9 V=0.1",
            "b=2",
            "S + V -> I + V @ b",
            "I -> S @ 1",
            "U + I -> V + I @ 1",
            "V -> U @ 1"
        );
        Close([1, 0, 2, 0, 0.4, 0.6, 1.25, 0.75], model.Analyse().Equilibria.SelectMany(state => state.Densities));
        model.Along("b", 0.1, 3).Finds(("transcritical", 0.5));
    }

    [Fact]
    public void A_total_of_zero_brings_no_eigenvalue_and_is_named_in_the_verdict()
    {
        var model = Pool(
            "S=0.9 I=0.1 U=0 V=0",
            "",
            "S + I -> 2 I @ 2",
            "I -> S @ 1",
            "U + I -> V + I @ 1",
            "V -> U @ 1"
        );
        var community = model.Analyse();
        Close([-1, -1.5], community.Equilibria[1].Eigenvalues.Select(value => value.Real));
        Assert.Contains("U + V = 0", community.Verdict.Reason);
    }

    [Fact]
    public void A_line_of_equilibria_is_reported_as_one()
    {
        var inside = EquilibriumSearch
            .Find(Pool("X=1 Y=1", "", "X -> 2 X @ 1", "Y -> 2 Y @ 2", "X -> 0 @ X + Y", "Y -> 0 @ 2 * (X + Y)"))
            .Where(state => state.Present == SpeciesSet.Of(0, 1))
            .ToList();
        Assert.Equal(
            [(true, "neutral"), (true, "neutral")],
            inside.Select(state => (state.IsNonIsolated, state.Stability))
        );
        Close([1, 1], inside.Select(state => state.Densities.Sum()));
        var critical = Pool("X=1", "", "X -> 2 X @ 0.3", "X -> 0 @ 0.1", "X -> 0 @ 0.2").Analyse();
        Assert.Equal(("neutral", "undecided"), (Assert.Single(critical.Equilibria).Stability, critical.Verdict.Name));
    }

    [Fact]
    public void Right_at_a_fold_there_is_one_equilibrium_and_its_stability_is_open()
    {
        var state = Assert.Single(
            EquilibriumSearch.Find(Pool("X=1", "", "X -> 2 X @ 1", "2 X -> X @ 1", "X -> 0 @ 0.25 / X"))
        );
        Close(0.5, state.Densities[0], 1e-6);
        Assert.Equal(("neutral", false), (state.Stability, state.IsNonIsolated));
    }

    [Fact]
    public void Right_at_a_threshold_the_invader_has_no_equilibrium_of_its_own()
    {
        var found = EquilibriumSearch.Find(
            Pool("X=1 Y=1", "", "X -> 2 X @ 1", "2 X -> X @ 1 / 0.3", "X + Y -> 2 Y @ 1", "Y -> 0 @ 0.1 + 0.2")
        );
        Assert.Equal(["saddle", "neutral"], found.Select(state => state.Stability));
    }

    [Fact]
    public void A_rate_that_fails_at_zero_gives_its_limit_or_no_number()
    {
        Close(
            [1, -0.5],
            EquilibriumSearch
                .Find(Pool("X=1", "", "X -> 2 X @ 1", "X -> 0 @ sqrt(X / 2)"))
                .Select(state => state.LeadingRealPart.Value)
        );
        var ratio = EquilibriumSearch.Find(
            Pool(
                "X=1 Y=1",
                "",
                "X -> 2 X @ 1",
                "2 X -> X @ 1",
                "X + Y -> Y @ 0.8 / (X + Y)",
                "Y -> 2 Y @ X / (X + Y)",
                "Y -> 0 @ 0.5"
            )
        );
        Close([0, 0, 1, 0, 0.6, 0.6], ratio.SelectMany(state => state.Densities));
        Assert.Null(ratio[0].LeadingRealPart);
    }

    [Fact]
    public void A_species_produced_only_above_a_threshold_can_be_absent_below_it()
    {
        var found = EquilibriumSearch.Find(
            Pool("X=1 W=0", "", "X -> 2 X @ 4 * X", "X -> 0 @ 3 + X^2", "0 -> W @ max(X - 2, 0)", "W -> 0 @ 1")
        );
        Close([0, 0, 1, 0, 3, 1], found.SelectMany(state => state.Densities));
    }

    [Fact]
    public void Three_bistable_species_have_all_twenty_seven_equilibria()
    {
        var model = Pool(
            "A=1 B=1 C=1",
            "",
            "ABC".SelectMany(x =>
                new[] { $"{x} -> 2 {x} @ 1.3 * {x}", $"{x} -> 0 @ 0.3 + {x}^2 + 0.001 * (A + B + C)" }
            )
        );
        var community = model.Analyse();
        Assert.Equal((27, 8), (community.Equilibria.Count, community.Equilibria.Count(state => state.Stable)));
        Assert.Empty(community.Search.FailingIndexCheck);
    }

    [Fact]
    public void The_index_check_notices_when_orbits_escape()
    {
        var model = Pool(
            "X=1 Y=1",
            "",
            "X -> 2 X @ 1 + 2 * Y",
            "Y -> 2 Y @ 1 + exp(X)",
            "2 X -> X @ 1",
            "2 Y -> Y @ 1"
        );
        var mutualists = model.Analyse();
        Assert.Equal([SpeciesSet.Of(0, 1)], mutualists.Search.FailingIndexCheck);
        Assert.Null(mutualists.Verdict.IsPermanent);
    }
}
