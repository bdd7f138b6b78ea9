using IbmIgp.Models;
using IbmIgp.Reports;
using IbmIgp.Tests.MeanField.Pde;
using IbmIgp.Theory;
using IbmIgp.Theory.Spatial;

namespace IbmIgp.Tests.Theory.Spatial;

/// <summary>
/// Figures with many digits were extrapolated from three grids by another program; the others follow from formulas.
/// </summary>
public class SpatialAnalysisTests(ITestOutputHelper output)
{
    private const string Logistic = "[events]\nborn = \"n -> 2 n @ 1\"\ncrowded = \"2 n -> n @ 1\"";

    [Theory]
    [InlineData(null, -0.11262362, 0.072252796, 0.7407)]
    [InlineData("inferior-competitor", -0.047718008, 0.023994947, 1.2886214, Explicit = true)]
    public void Avoidance_lets_the_prey_invade_above_a_critical_strength(
        string? scenario,
        double without,
        double with,
        double critical
    )
    {
        var analysis = Analyse(Model.Load("avoidance", scenario), new("lambda", 0, 5));
        var branch = analysis.Branches!.Branches.Single(branch => branch[0].State.Present == SpeciesSet.Of(0, 2));
        Assert.Equal(1, branch[0].State.Invasions[0].Rate / without, 1e-3);
        Assert.Equal(1, Rate(analysis, "u+w", "v") / with, 1e-3);
        var (parameter, value, kind) = Assert.Single(analysis.BifurcationRows);
        Assert.Equal(("lambda", "transcritical"), (parameter, kind));
        Assert.Equal(1, value / critical, 1e-3);
        Assert.Contains("v can invade u+w for lambda above", analysis.Summary);
        Assert.Empty(analysis.Warnings);
        Assert.Contains(
            "state-3-fitness",
            SpatialAnalysisPage.Create(analysis).FigureFiles.Keys.Select(Path.GetFileNameWithoutExtension)
        );
    }

    [Fact]
    public void The_steady_states_and_local_fitness_of_avoidance_are_the_published_ones()
    {
        var states = Analyse(Model.Load("avoidance")).States;
        SpatialSteadyState residents = states.Single(state => state.Present == SpeciesSet.Of(0, 2));
        SpatialSteadyState all = states.Single(state => state.Present == SpeciesSet.Of(0, 1, 2));
        Assert.All(
            residents.Means.Concat(all.Means).Zip([0.70925937, 0, 0.2886624, 0.6569861, 0.079964834, 0.2793465]),
            pair => Assert.Equal(pair.Second, pair.First, 1e-5)
        );
        Assert.Equal((false, true), (residents.Stable, all.Stable));
        var (_, rate, profile, fitness) = residents.Invasions[0];
        Assert.Equal(-0.63439314, fitness.Min(), 1e-4);
        Assert.Equal(0.1402449, fitness.Max(), 1e-4);
        Assert.Equal(rate, profile.Zip(fitness, (share, growth) => share * growth).Average(), 1e-8);
    }

    [Fact]
    public void The_dispersion_relation_of_clustering_is_the_corrected_one()
    {
        var analysis = Analyse(Model.Load("clustering").With("habitat.cells", "[16, 16]"));
        double[][] expected =
        [
            [1.5, 0.51303956, -0.47392088, -2.4478418, -3.4348022],
            [-1, -2.4869604, -3.4739209, -5.4478418, -6.4348022],
            [-1.5, -2.9869604, -3.9739209, -5.9478418, -6.9348022],
            [0.5, 3.4712039, 5.1345392, 6.4865326, 6.6114461],
        ];
        Assert.Equal(4, analysis.States.Count);
        foreach (var (number, rates) in expected.Index())
        {
            var rows = analysis.DispersionRows.Where(row => row.Equilibrium == number).Take(rates.Length).ToList();
            Assert.All(rows.Zip([0, 1, 2, 4, 5]), pair =>
                Assert.Equal(Math.PI * Math.Sqrt(pair.Second), pair.First.Wavenumber, 1e-12)
            );
            Assert.All(rows.Zip(rates), pair => Assert.Equal(pair.Second, pair.First.GrowthRate, 1e-6));
            Assert.Equal(rates.Max(), analysis.States[number].LeadingRealPart, 1e-2);
        }
    }

    [Theory]
    [InlineData("2 * (x < 5)", "0.1", null)]
    [InlineData("2", "0.1 * (sin(x)^2 + cos(x)^2)", null)]
    [InlineData("if(x > 0.2, 2, 9)", "0.1", null)]
    [InlineData("2 + 1e-6 * x", "0.1", "the rate of 'born'")]
    [InlineData("2", "0.1 + x", "the diffusion of n")]
    public void There_is_a_dispersion_relation_if_all_cells_are_alike_and_else_a_reason(
        string births,
        string diffusion,
        string? uneven
    )
    {
        var model = Grids.Of(
            "x = [0, 1]\ncells = [10]\ninside = \"x > 0.2\"",
            $"[species.n]\ninitial = 1\ndiffusion = \"{diffusion}\"\n"
                + $"[events]\nborn = \"n -> 2 n @ {births}\"\ncrowded = \"2 n -> n @ 1\""
        );
        var analysis = Analyse(model);
        Assert.Equal(uneven is null ? 2 * 10 : 0, analysis.DispersionRows.Count());
        Assert.All(analysis.DispersionRows, row =>
            Assert.Equal((row.Equilibrium == 0 ? 2 : -2) - 0.1 * row.Wavenumber * row.Wavenumber, row.GrowthRate, 1e-9)
        );
        Assert.Equal(
            uneven is not null,
            analysis.Summary.Contains(
                $"There is no dispersion relation, since {uneven} differs between cells.",
                StringComparison.Ordinal
            )
        );
    }

    [Fact]
    public void A_hazard_that_only_a_finer_grid_shows_is_warned_of()
    {
        var model = Grids.Of(
            "x = [0, 1]\ncells = [4]",
            $"[species.n]\ninitial = 1\ndiffusion = 1\n{Logistic}\nkilled = \"n -> 0 @ 4 * (x < 0.1)\""
        );
        Assert.Contains(Analyse(model).Warnings, warning => warning.Contains("on one twice as fine"));
    }

    [Fact]
    public void With_every_kind_of_movement_the_grid_and_the_dispersion_relation_agree()
    {
        var model = Grids.Of(
            "x = [0, 3]\ncells = [60]\nboundary = \"periodic\"",
            $$"""
            [species.n]
            initial = 1
            diffusion = "0.01 * s"
            motility = "0.2 * exp(-2 * s)"
            taxis = [{ along = "s^2", sensitivity = 0.05, smoothing = 0.03 }, { along = "s", flux = "0.1 * n^2" }]
            [species.s]
            initial = 1
            diffusion = 0.05
            {{Logistic}}
            made = "n -> n + s @ 4"
            fades = "s -> 0 @ 4"
            """
        );
        var system = new SteadyStateSystem(model, default);
        var relation = new DispersionRelation(model, [1, 1]);
        double onGrid = system.Classify(SpeciesSet.Of(0, 1), system.Start).LeadingRealPart;
        Assert.True(onGrid > 0.5);
        // A ripple on a grid behaves exactly as one of a slightly smaller wavenumber does in continuous space.
        Assert.Equal(
            DispersionRelation.Wavenumbers(model.Rectangle).Max(k => relation.GrowthRate(40 * Math.Sin(k / 40))),
            onGrid,
            1e-6
        );
    }

    [Theory]
    [InlineData(0.25, 20, "u2", "u1", -0.29909368)]
    [InlineData(0.475, 40, "", "u2", -0.18204295)]
    public void Invasion_round_a_hazard_matches_the_same_grid_and_warns_that_it_is_coarse(
        double reach,
        int cells,
        string residents,
        string invader,
        double rate
    )
    {
        var analysis = Analyse(Hazard(reach, -3, cells));
        Assert.Equal(rate, Rate(analysis, residents, invader), 1e-5);
        Assert.Contains(analysis.Warnings, warning => warning.Contains("on one twice as fine"));
    }

    [Theory(Explicit = true)]
    [
        InlineData(0.1, 3, 400, new[] { 0 }, -0.49331478, 0.00074),
        InlineData(0.25, -3, 200, new[] { 1 }, -0.31998411, 0.00036),
        InlineData(0.475, -3, 240, new int[0], -0.39930022, 0.0033)
    ]
    public void Invasion_rates_round_hazards_converge_to_the_published_ones(
        double reach,
        double a2,
        int cells,
        int[] residents,
        double rate,
        double error
    )
    {
        var present = residents.Aggregate(SpeciesSet.Empty, (set, species) => set.With(species));
        var system = new SteadyStateSystem(Hazard(reach, a2, cells), default);
        var coarse = new SteadyStateSearch(new(Hazard(reach, a2, 40), default))
            .SearchAllSubcommunities()
            .States.Single(state => state.Present == present);
        double[] guess =
        [
            .. coarse
                .Densities.Chunk(40 * 40)
                .SelectMany(field =>
                    Enumerable
                        .Range(0, cells * cells)
                        .Select(cell => field[cell / cells * 40 / cells * 40 + cell % cells * 40 / cells])
                ),
        ];
        double found = SpatialInvasionRates.At(system, present, system.Solve(present, guess)!)[0].Rate;
        output.WriteLine($"Hazard {2 * reach} wide on {cells} cells across: {found:F5} against {rate:F5} ± {error}");
        Assert.Equal(rate, found, Math.Max(1e-3, 3 * error));
    }

    [Fact]
    public void A_patch_in_hostile_land_has_its_critical_size()
    {
        // With growth 1 in the patch and -3 in the three times longer stretch beyond, tan(L) = √3 tanh(3√3 L).
        var model = Grids.Of(
            "x = [0, \"4 * L\"]\ncells = [400]",
            "[parameters]\nL = 2\n[species.n]\ninitial = 1\ndiffusion = 1\n"
                + $"{Logistic}\nkilled = \"n -> 0 @ 4 * (x > L)\""
        );
        double critical = Assert.Single(Analyse(model, new("L", 0.5, 3)).BifurcationRows).Value;
        Assert.Equal(Math.Sqrt(3) * Math.Tanh(3 * Math.Sqrt(3) * critical), Math.Tan(critical), 1e-3);
    }

    [Fact]
    public void A_conserved_total_is_kept_and_left_out_of_the_eigenvalues()
    {
        var model = Grids.Of(
            Grids.Line,
            """
            [parameters]
            beta = 1.0
            [species.S]
            initial = "4 * x"
            diffusion = 1
            [species.I]
            initial = "0.5"
            diffusion = 1
            [events]
            infected = "S + I -> 2 I @ beta"
            recovers = "I -> S @ 1"
            """
        );
        var analysis = Analyse(model, new("beta", 0.1, 2));
        Assert.Equal([2.5, 0, 1, 1.5], analysis.EquilibriumRows.Select(row => Math.Round(row.Density, 8)));
        Assert.Equal(1.5, Rate(analysis, "S", "I"), 1e-8);
        Assert.Equal(-1.5, analysis.States[1].LeadingRealPart, 1e-6);
        Assert.Equal(0.4, Assert.Single(analysis.BifurcationRows).Value, 1e-6);
    }

    [Fact]
    public void The_stages_of_a_life_cycle_invade_together_and_settle_in_the_best_of_separate_patches()
    {
        var model = Grids.Of(
            Grids.Line + "\ninside = \"abs(x - 0.5) > 0.1\"",
            """
            [species.seed]
            diffusion = 0.1
            [species.plant]
            initial = 1
            [events]
            sets = "plant -> plant + seed @ if(x < 0.5, 1, 6)"
            grows = "seed -> plant @ 1"
            dies = "plant -> 0 @ 2"
            crowded = "2 plant -> plant @ 1"
            """
        );
        var analysis = Analyse(model);
        Assert.All(analysis.States[0].Invasions, invasion => Assert.Equal(1, invasion.Rate, 1e-8));
        Assert.Equal(0, analysis.States[0].Invasions[0].Profile[0], 1e-6);
        Assert.Equal([6 * 4 / 2, 4 / 2], analysis.States[1].Means.Select(mean => Math.Round(mean, 7)));
        Assert.True(analysis.States[1].Stable);
    }

    [Fact]
    public void Residents_that_cycle_are_reported_with_the_value_at_which_they_start_to()
    {
        // Rosenzweig and MacArthur's cycle begins at K = 1 + 2 × 0.5.
        var model = Grids.Of(
            "x = [0, 1]\ncells = [8]",
            """
            [parameters]
            K = 3.0
            [species.n]
            initial = 1
            diffusion = 1
            [species.p]
            initial = 1
            diffusion = 1
            [events]
            born = "n -> 2 n @ 1"
            crowded = "2 n -> n @ 1 / K"
            eaten = "n + p -> 2 p @ 3 / (1 + n)"
            dies = "p -> 0 @ 1"
            """
        );
        var analysis = Analyse(model, new("K", 0.2, 4));
        Assert.Equal(
            [(0.5, "transcritical"), (2, "hopf")],
            analysis.BifurcationRows.Select(row => (Math.Round(row.Value, 5), row.Kind))
        );
        Assert.Contains("With n+p present, densities did not come to rest", Assert.Single(analysis.Warnings));
    }

    [Fact]
    public void A_population_with_an_Allee_effect_ends_in_a_fold()
    {
        // n - n² = m has roots only for m up to 1/4.
        var model = Grids.Of(
            "x = [0, 1]\ncells = [8]",
            """
            [parameters]
            m = 0.16
            [species.n]
            initial = 1
            diffusion = 1
            [events]
            born = "2 n -> 3 n @ 1"
            crowded = "3 n -> 2 n @ 1"
            dies = "n -> 0 @ m"
            """
        );
        var analysis = Analyse(model, new("m", 0.1, 0.47));
        Assert.Equal(
            [(0, true), (0.2, false), (0.8, true)],
            analysis.EquilibriumRows.Select(row => (Math.Round(row.Density, 9), row.Stable)).Order()
        );
        var (_, value, kind) = Assert.Single(analysis.BifurcationRows);
        Assert.Equal("saddle-node", kind);
        Assert.Equal(0.25, value, 4e-5);
    }

    [Fact]
    public void A_rate_with_no_limit_gives_no_number()
    {
        var model = Grids.Of(
            Grids.Line,
            "[species.n]\ninitial = 1\ndiffusion = 1\n"
                + "[events]\nborn = \"n -> 2 n @ (1 + x) / sqrt(n)\"\ndies = \"n -> 0 @ 1\""
        );
        var analysis = Analyse(model);
        Assert.Equal(double.NaN, Rate(analysis, "", "n"));
        Assert.Contains("has no limit as n becomes rare", Assert.Single(analysis.Warnings));
    }

    [Fact]
    public void A_parameter_that_reshapes_the_mask_is_refused()
    {
        var model = Grids.Of(
            Grids.Line + "\ninside = \"x < L\"",
            $"[parameters]\nL = 0.5\n[species.n]\ninitial = 1\n{Logistic}"
        );
        Assert.Contains(
            "--vary L changes which cells",
            Assert.Throws<InputException>(() => Analyse(model, new("L", 0.2, 1))).Message
        );
    }

    [Fact]
    public void Rates_that_make_no_sense_in_a_range_or_at_a_steady_state_are_named()
    {
        var model = Grids.Of(
            Grids.Line,
            $"[parameters]\nm = 2\n[species.n]\ninitial = 0.5\ndiffusion = 5\nmotility = \"m - n\"\n{Logistic}"
        );
        Assert.StartsWith(
            "--vary m includes 0.1, where the model cannot start.",
            Assert.Throws<InputException>(() => Analyse(model, new("m", 0.1, 2))).Message
        );
        Assert.Contains(Analyse(model.With("m", 0.9)).Warnings, warning =>
            warning.StartsWith("Individuals cannot reach steady state 1", StringComparison.Ordinal)
            && warning.Contains("the motility of n is -0.1")
        );
    }

    private static Model Hazard(double reach, double a2, int cells) =>
        Model
            .Load("clustering", "hazard")
            .With("a2", a2)
            .With("habitat.cells", $"[{cells}, {cells}]")
            .With("hazard", FormattableString.Invariant($"5 * (max(abs(x - 0.5), abs(y - 0.5)) < {reach})"));

    private static SpatialAnalysis Analyse(Model model, ParameterRange? range = null) => new(model, range, default);

    private static double Rate(SpatialAnalysis analysis, string residents, string invader) =>
        analysis.InvasionRows.Single(row => row.Residents == residents && row.Invader == invader).GrowthRate;
}
