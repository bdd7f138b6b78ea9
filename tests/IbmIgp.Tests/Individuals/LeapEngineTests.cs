using IbmIgp.Individuals;
using IbmIgp.Individuals.Leap;
using IbmIgp.MeanField;
using static IbmIgp.Tests.Individuals.EngineCase;

namespace IbmIgp.Tests.Individuals;

/// <summary>What leaps promise beyond <see cref="EngineContractTests"/>.</summary>
public class LeapEngineTests
{
    private const string NearZero =
        "2 A -> 0 @ 900; A + B -> 2 B @ 700; B -> 0 @ 3; 0 -> A @ 0.02; 2 A + B -> 3 A "
        + "@ 1e5; 3 B -> A @ 1e5; A -> 2 A @ 2; B -> A @ 0.01 / B";

    [Theory]
    [InlineData("lattice-gas", null, "")]
    [InlineData("omnivory", null, "")]
    [InlineData("avoidance", null, "habitat.cells=[20];run.until=30")]
    [InlineData("active-search", null, "habitat.cells=[9,9];run.until=3;e2=10")]
    [InlineData("plant-defence", null, "habitat.cells=[8,7];run.until=3;habitat.boundary=periodic")]
    [InlineData(
        "clustering",
        "hazard",
        "habitat.cells=[10,10];run.until=3;habitat.inside=abs(x - 0.4) > 0.2 or y > 0.5"
    )]
    public void The_reported_bias_is_the_gap_from_the_mean_field_and_is_small(
        string name,
        string scenario,
        string settings
    ) =>
        AssertBiasIsReported(
            IbmIgp.Model.Load(
                name,
                scenario,
                $"run.method=leap;habitat.size=1e13;{settings}"
                    .Split(';', StringSplitOptions.RemoveEmptyEntries)
                    .Select(setting => KeyValuePair.Create(setting.Split('=')[0], setting.Split('=')[1]))
            )
        );

    [Theory]
    [InlineData("X -> 2 X @ 0.01 * (1 + cos(2 * pi * t)); X -> Y @ 90 * exp(-1e4 * (t - 3.3)^2)", "")]
    [InlineData("X -> Y @ 500; Y -> X @ 100; 2 Y -> Y @ 1e-3; X -> 2 X @ 1", "")]
    [InlineData("X -> 2 X @ 1; 2 X -> X @ 1e3 + 1e5 * (t > 5)", "")]
    [InlineData(
        "X + Y -> 2 Y @ 2; X -> 2 X @ 1; Y -> 0 @ 1",
        "pulses = [{ every = 1.7, survival = { Y = 0.5 }, add = { X = 1e12 } }]"
    )]
    public void Seasons_pulses_and_stiff_rates_are_followed(string events, string more) =>
        AssertBiasIsReported(
            Model(PoolLeap, "X=1e12,Y=1e12", events, "until = 10, every = 1", more).With("habitat.size", 1e12)
        );

    [Fact]
    public void A_season_far_shorter_than_a_leap_is_not_missed()
    {
        var model = Model(
            PoolLeap,
            "X=1e12",
            "X -> 2 X @ 0.02 + 40 * (mod(t, 1) < 0.013); X -> 0 @ 0.5",
            "until = 100, every = 100"
        );
        Assert.Equal(4, Math.Log(Run(model, 1).At(100).Single() / 1e12), 1e-4);
    }

    /// <summary>
    /// The linear-noise variances at rest: Ωb/k for crowding, and by the Lyapunov equation for a chain with bursts.
    /// </summary>
    [Theory]
    [InlineData("X=1e9,Y=0", "X -> 2 X @ 5; 2 X -> X @ 5", 0, 1e9)]
    [InlineData("X=1e9,Y=0", "X -> 2 X @ 9; X -> 0 @ 4 + 5 * X^3", 0, 6e8)]
    [InlineData("X=1e9,Y=2e9", "0 -> X @ 4; X -> 0 @ 4; X -> X + 2 Y @ 3; Y -> 0 @ 3", 1, 3e9 + 12e9 / 7)]
    public void Variances_are_right_in_a_large_population(string counts, string events, int species, double variance) =>
        Statistically.Variance(
            variance,
            Run(Model(PoolLeap, counts, events, "until = 2, every = 2").With("habitat.size", 1e9), 6000).At(2, species),
            allowance: 0.01
        );

    [Theory]
    [InlineData("A=8,B=8", "2 A + B -> 3 A @ 300; A -> B @ 1; 0 -> 2 B @ 0.005; 2 B -> 0 @ 10")]
    [InlineData("A=3,B=0", "A -> 2 A @ 3 * (1 - 40 * A); A -> 0 @ 1")]
    [InlineData("A=3,B=0", "A -> 2 A @ if(A < 0.03, 5, 0); A -> B @ 1")]
    [InlineData("A=30,B=0", "A -> B @ 0.02 / A; B -> 0 @ 0.1")]
    public void Events_of_any_order_and_rates_that_run_out_agree_with_the_exact_engine(string counts, string events) =>
        LeapAgainstExact.AssertAgree(Model(PoolLeap, counts, events, "until = 3, every = 3"), 2000);

    [Theory]
    [InlineData(PoolLeap, 10_000)]
    [InlineData(GridLeap, 2000)]
    [InlineData(PoolLeap, 100_000, Explicit = true)]
    [InlineData(GridLeap, 10_000, Explicit = true)]
    public void No_count_goes_negative_even_with_far_too_long_a_step(string engine, int replicates)
    {
        var runs = Run(Model(engine, "A=3,B=2", NearZero, "until = 2, every = 1, step = 1"), replicates);
        Assert.DoesNotContain(runs, run => run.Totals.Min() < 0 || run.Counts.Min() < 0);
        Assert.Contains(runs, run => run.Total(0) + run.Total(1) == 0);
        Assert.Contains(runs, run => run.Events > 20);
    }

    [Fact]
    public void Sites_are_never_overfilled()
    {
        var runs = Run(
            IbmIgp.Model.Parse(
                """
                habitat = { kind = "well-mixed", size = 21 }
                species = { A = { count = 3 }, B = { count = 2 } }
                events.a = "A + empty -> 2 A @ 20"
                events.b = "B + 2 empty -> 3 B @ 50"
                events.c = "empty -> B @ 3"
                events.d = "A -> empty @ 0.1"
                run = { until = 3, every = 1, method = "leap", step = 1 }
                """
            ),
            5000
        );
        Assert.Equal(21, runs.Max(run => run.Totals.Chunk(2).Max(totals => totals.Sum())));
    }

    [Theory]
    [InlineData("omnivory", null)]
    [InlineData("avoidance", "[13]")]
    [InlineData("active-search", "[11, 9]")]
    [InlineData("clustering", "[19, 15]")]
    public void Steps_and_replicates_are_the_same_at_every_vector_width(string name, string cells)
    {
        var model = IbmIgp
            .Model.Load(name)
            .With("run.method", "leap")
            .With("run.until", 1)
            .With("run.every", 0.5)
            .With("habitat.size", 20_000);
        var plan = new SimulationPlan(cells is null ? model : model.With("habitat.cells", cells));
        Assert.Single(
            new[] { 2, 4, 8 }
                .Select(lanes =>
                {
                    var prepared = TauLeapEngine.Prepare(plan, lanes, default);
                    return $"{prepared.Leaps.Value} {string.Join(' ', prepared.Bias.InMeans[^1])} "
                        + $"{prepared.Create().RunAll([new(plan, 3)])[0].Fingerprint()}";
                })
                .Distinct()
        );
    }

    [Fact]
    public void A_step_that_is_given_is_used_and_a_large_bias_is_warned_of()
    {
        var model = IbmIgp.Model.Load("omnivory").With("run.method", "leap").With("habitat.size", 1e13);
        var fine = EngineFactory.Prepare(new(model.With("run.step", 0.05)));
        var coarse = EngineFactory.Prepare(new(model.With("run.step", 0.5)));
        Assert.Equal((2000, 200), (fine.Leaps.Value, coarse.Leaps.Value));
        Assert.Empty(fine.Warnings);
        Assert.Matches(
            @"^With step = 0.5, the leaps bias the mean of \w by up to [\d.]+%\. Use a smaller step",
            Assert.Single(coarse.Warnings)
        );
        AssertBiasIsReported(model.With("run.step", 0.5), most: 0.2);
        Assert.Contains(
            "variances",
            Assert.Single(
                EngineFactory
                    .Prepare(new(Model(PoolLeap, "X=9", "X -> 2 X @ 9; X -> 0 @ 9", "until = 2, every = 1, step = 1")))
                    .Warnings
            )
        );
        Assert.Contains(
            "leave 'step' out",
            Assert.Throws<InputException>(() => EngineFactory.Prepare(new(model.With("run.step", 1e-12)))).Message
        );
    }

    [Theory]
    [InlineData("X -> 2 X @ 1")]
    [InlineData("2 X -> 3 X @ 40")]
    public void Growth_without_bound_stops_the_run(string events)
    {
        var model = Model(PoolLeap, "X=50", events, "until = 1000");
        Assert.Contains(EngineFactory.Prepare(new(model)).Warnings, warning => warning.Contains("measured only up to"));
        Assert.Contains("without bound", Assert.Throws<SimulationException>(() => Run(model, 1)).Message);
    }

    [Theory(Explicit = true)]
    [InlineData("avoidance", "[10]", 40, 10, 6000)]
    [InlineData("active-search", "[4, 4]", 8, 4, 3000)]
    [InlineData("plant-defence", "[6, 6]", 8, 4, 3000)]
    [InlineData("clustering", "[4, 4]", 20, 3, 3000)]
    public void Each_bundled_spatial_model_agrees_with_the_exact_engine(
        string name,
        string cells,
        double size,
        double until,
        int replicates
    ) =>
        Console.WriteLine(
            LeapAgainstExact.AssertAgree(
                IbmIgp
                    .Model.Load(name)
                    .With("habitat.cells", cells)
                    .With("habitat.size", size)
                    .With("run.until", until)
                    .With("run.every", until / 4),
                replicates
            )
        );

    [Fact(Explicit = true)]
    public void Avoidance_with_a_billion_individuals_is_within_one_per_cent_of_its_PDE()
    {
        // The prey is then so scarce that single replicates still scatter by 0.5%, so it takes the whole ensemble to
        // tell.
        var model = IbmIgp.Model.Load("avoidance").With("habitat.size", 1e9).With("run.until", 50);
        var runs = Run(model, model.Run.Replicates);
        var means = new MeanFieldSolver(model).Solve(default).Means[^1];
        foreach (var (s, name) in model.PopulationNames.Index())
        {
            double gap = runs.At(50, s).Average() / model.Habitat.Volume / means[s] - 1;
            Console.WriteLine($"{name}: {100 * gap:F3}% from the PDE");
            Assert.InRange(gap, -0.01, 0.01);
        }
    }

    /// <summary>The model must be so large that one replicate shows the bias.</summary>
    private static void AssertBiasIsReported(Model model, double most = 0.005)
    {
        var plan = new SimulationPlan(model);
        var prepared = EngineFactory.Prepare(plan);
        var run = prepared.Create().RunAll([new(plan, 0)]);
        var means = new MeanFieldSolver(model).Solve(default).Means;
        Assert.True(most > 0.005 || prepared.Warnings.Count == 0, string.Join(' ', prepared.Warnings));
        for (int s = 0; s < model.Populations.Count; s++)
        {
            Assert.InRange(prepared.Bias.RelativeBounds[s], 0, most);
            double highest = 0;
            foreach (var (i, time) in plan.OutputTimes.Index())
            {
                highest = Math.Max(highest, means[i][s]);
                double gap = run.At(time, s).Single() / model.Habitat.Volume - means[i][s];
                double scale = Math.Max(means[i][s], 1e-3 * highest);
                Assert.InRange(gap / scale, -most, most);
                Assert.Equal(gap / scale, prepared.Bias.InMeans[i][s] / scale, 0.001);
            }
        }
    }
}
