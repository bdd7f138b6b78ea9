using IbmIgp.Comparison;
using IbmIgp.Convergence;
using IbmIgp.Ensembles;
using IbmIgp.MeanField;
using static IbmIgp.Tests.Ensembles.SmallModels;

namespace IbmIgp.Tests.Comparison;

public sealed class LandscapeVerdictTests : IDisposable
{
    private const string Patches = """
        { kind = "patches", size = 4, patches = [{ x = 0, area = 1 }, { x = 1, area = 3 }, { x = 3, area = 0.5 }] }
        """;
    private const string Line = """{ kind = "grid", size = 4, x = [0, 8], cells = [8] }""";
    private const string Absorbing = """{ kind = "grid", size = 4, x = [0, 8], cells = [8], boundary = "absorbing" }""";
    private const string Dies = "A -> 0 @ 1";

    private readonly Workspace _space = new();

    public void Dispose() => _space.Dispose();

    [Theory]
    [InlineData(Patches, "rate = 1, survival = 'exp(-distance)'", "A -> 0 @ area", true, true)]
    [InlineData(Patches, "rate = 'A'", Dies, true, false)]
    [InlineData(Patches, "rate = 'A'", "A -> 0 @ area", false, false)]
    [InlineData(Patches, "rate = 'A', survival = 0.5", Dies, false, false)]
    [InlineData(Patches, "rate = 1, kernel = 'exp(-to.B)'", Dies, true, false)]
    [InlineData(Patches, "rate = 1, survival = 'exp(-to.B)'", Dies, false, false)]
    [InlineData(Patches, "rate = 1", "A -> 0 @ near(A, distance < 2)", false, false)]
    [InlineData(Patches, "rate = 1", "0 -> A @ near(B, distance < 2)", true, true)]
    [InlineData(Patches, "rate = 'A'", "0 -> A @ near(A, distance < 2)", false, false)]
    [InlineData(Line, "rate = 'A', kernel = 'exp(-distance)'", Dies, true, false)]
    [InlineData(Line, "rate = 'A', kernel = 'exp(-distance)', outside = 'lost'", Dies, false, false)]
    [InlineData(Absorbing, "rate = 'A', kernel = 'exp(-distance)'", Dies, false, false)]
    public void Dispersal_and_near_count_in_what_is_linear(
        string habitat,
        string dispersal,
        string happening,
        bool inTotal,
        bool inPlaces
    )
    {
        var model = ModelOf(habitat, dispersal, happening);
        Assert.Equal(inTotal, LinearSpeciesFinder.InTotal(model)[0]);
        Assert.Equal(inPlaces, LinearSpeciesFinder.InCells(model)[0]);
    }

    [Theory]
    [InlineData(
        "noise.rain = { kind = 'ornstein-uhlenbeck', sd = 1, correlation_time = 1, correlation_distance = 1 }",
        "exp(rain)"
    )]
    [InlineData("pulses = [{ rate = 1, local = true, survival = { A = 0.5 } }]", "1")]
    public void An_environment_of_each_patch_makes_it_matter_where_individuals_go(string environment, string rate)
    {
        Assert.True(LinearSpeciesFinder.InTotal(ModelOf(Patches, "rate = 1", $"A -> 0 @ {rate}", environment))[0]);
        Assert.False(LinearSpeciesFinder.InTotal(ModelOf(Patches, "rate = 'A'", $"A -> 0 @ {rate}", environment))[0]);
    }

    [Theory]
    [InlineData("rate = 1", Dies, false)]
    [InlineData("rate = 'B'", Dies, true)]
    [InlineData("rate = 1, survival = 'exp(-to.B)'", Dies, true)]
    [InlineData("rate = 1", "A -> 0 @ near(B, distance < 2)", true)]
    public void A_species_depends_on_those_that_its_dispersal_and_near_read(
        string dispersal,
        string happening,
        bool depends
    ) => Assert.Equal(depends, SpeciesInfluenceGraph.Sources(ModelOf(Patches, dispersal, happening))[0].Has(1));

    [Theory]
    [InlineData(Line, "A -> 0 @ A", true)]
    [InlineData(Line, "2 A -> A @ 1", true)]
    [InlineData(Line, "A -> 0 @ near(A, distance < 3)", false)]
    [InlineData(Patches, "A -> 0 @ A", false)]
    public void Sparse_cells_are_warned_of_where_the_grid_decides_who_meets(
        string habitat,
        string happening,
        bool warns
    ) => Assert.Equal(warns, SparseCellsWarning.For(ModelOf(habitat, "rate = 1", happening)) is not null);

    /// <summary>
    /// Most replicates die out and a few thrive, so counts are skewed. At 5%, 7 of 40 is a 1 in 300 chance.
    /// </summary>
    [Fact]
    public void Uncrowded_ponds_seldom_differ_by_chance_and_never_by_finite_numbers()
    {
        var model = Model.Load("ponds", "uncrowded").With("run.replicates", 30);
        var alarms = Enumerable
            .Range(1, 40)
            .Select(seed => Study.Run(model.With("run.seed", seed), Into(_space[$"{seed}"])).Summary)
            .Where(summary => !summary.Contains("frog: within sampling error", StringComparison.Ordinal))
            .ToList();

        Assert.InRange(alarms.Count, 0, 6);
        Assert.All(alarms, alarm => Assert.Contains("finite numbers are not the cause", alarm));
    }

    /// <summary>
    /// Most of the mean descends from the few who reach the second patch early, whom most samples lack. At 5%, 5 of 20
    /// is a 1 in 400 chance.
    /// </summary>
    [Theory]
    [InlineData(
        "habitat = { kind = 'patches', size = 5, patches = [{ good = 0 }, { good = 1 }] }",
        "dispersal = { rate = 0.005, survival = 0.6 }"
    )]
    [InlineData(
        "habitat = { kind = 'grid', size = 5, x = [0, 2], cells = [2] }\ndefinitions.good = 'x > 1'",
        "diffusion = 0.003"
    )]
    public void Rare_colonists_raise_no_false_alarms_in_a_random_environment(string habitat, string movement)
    {
        var model = Model.Parse(
            $$"""
            {{habitat}}
            noise.frost = { kind = "ornstein-uhlenbeck", sd = 0.1, correlation_time = 8, step = 4 }
            species.A = { initial = "1 - good", {{movement}} }
            events = { born = "A -> 2 A @ 0.3 + good", dies = "A -> 0 @ 0.3 * exp(frost)" }
            run = { until = 8, every = 1, replicates = 20 }
            """
        );
        int alarms = Enumerable
            .Range(1, 20)
            .Select(seed => Study.Run(model.With("run.seed", seed), Into(_space[$"{seed}"])).Summary)
            .Count(summary => !summary.Contains("A: within sampling error", StringComparison.Ordinal));
        Assert.InRange(alarms, 0, 4);
    }

    /// <summary>
    /// Nobody is born or dies. One who counts itself among its company leaves a small patch too soon.
    /// </summary>
    [Fact]
    public void Dispersal_that_follows_density_changes_the_pattern_and_not_the_total()
    {
        var model = ModelOf(Patches, "rate = 'A'", "B -> 0 @ 1").WithSize(1).With("run.replicates", 1000);
        string summary = Study.Run(model, Into(_space["out"])).Summary;
        Assert.Contains(
            "A: its total is within sampling error of the mean field, but its pattern in space differs.",
            summary
        );
    }

    [Fact]
    public void The_distance_from_the_mean_field_weighs_patches_by_area()
    {
        var habitat = ModelOf(Patches, "rate = 1", Dies).Habitat;
        double[][] level =
        [
            [1, 1, 1],
        ];
        var meanField = new MeanFieldSolution(
            [0, 1],
            [
                [1],
                [1],
            ],
            [0, 1],
            [level, level]
        );
        var distance = DistanceFromMeanField.Of(habitat, meanField, 0, _ => 1, _ => [1, 1, 4]);
        Assert.Equal(9 * 0.5 / 4.5, distance.MeanSquaredGap, 1e-12);
    }

    [Fact]
    public void Patches_approach_their_mean_field_as_the_limit_theorem_says()
    {
        var model = Model.Load("ponds").With("run.replicates", 40).With("run.until", 3);
        var results = Study.Converge(model, new() { Sizes = [50, 200, 800], Out = _space["out"] });

        var fit = results.Read("convergence_fit").Single();
        double error = ((double)fit["upper"] - (double)fit["lower"]) / 4;
        Assert.Equal(-0.5, (double)fit["slope"], Statistically.StandardErrors * error);
        Assert.Contains("Patch by patch", results.Summary);
        Assert.Empty(results.Warnings);
        Assert.DoesNotContain("grid", results.Summary);
    }

    private static Model ModelOf(string habitat, string dispersal, string happening, string more = "") =>
        Model.Parse(
            $$"""
            habitat = {{habitat}}
            species.A = { initial = 1, dispersal = { {{dispersal}} } }
            species.B.initial = 1
            events.happens = "{{happening}}"
            run.until = 4
            {{more}}
            """
        );
}
