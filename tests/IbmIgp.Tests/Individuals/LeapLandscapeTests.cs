using IbmIgp.Compilation;
using IbmIgp.Individuals;
using IbmIgp.Individuals.Leap;
using IbmIgp.Sampling;
using IbmIgp.Tests.Extinction;
using IbmIgp.Tests.Individuals.Grids;

namespace IbmIgp.Tests.Individuals;

/// <summary>Leaps with patches, kernels and `near`.</summary>
public class LeapLandscapeTests
{
    private const string Ponds = $$"""
        parameters.crowding = 0.1
        run = { until = 15, every = 15, method = "leap" }
        events = { born = "frog -> 2 frog @ quality", dies = "frog -> 0 @ 1 + crowding * frog" }
        {{PatchCases.FivePonds}}
        [species.frog]
        initial = "stocked"
        dispersal = { rate = 0.4, kernel = "to.area * exp(-distance / 3)", survival = "exp(-distance / 20)" }
        """;

    private const string ThreePatches = """
        run = { until = 2, every = 1, method = "leap" }
        [habitat]
        kind = "patches"
        size = 2
        patches = [
            { x = 0, area = 1, quality = 1, a = 3, b = 0 },
            { x = 1, area = 0.25, quality = 2, a = 0, b = 2 },
            { x = 3, area = 2, quality = 0.5, a = 0, b = 0 },
        ]

        """;

    private const string Fitness = """
        [definitions]
        fitness = "quality - A - B"
        [species.A]
        initial = "a"
        dispersal = { rate = "1 + B", kernel = "exp(to.fitness - distance / 2)", survival = "1 / (1 + 0.3 * to.B)" }
        [species.B]
        initial = "b"
        dispersal = { rate = 1.5, kernel = "to.A" }
        [events]
        eaten = "A + B -> B @ 0.4 / (1 + A)"
        crowded = "2 A -> A @ 0.1 * quality"
        """;

    private const string Mates = """
        [species]
        A.initial = "a"
        A.dispersal = [{ rate = 0.5 }, { rate = "quality * A", kernel = "to.area", survival = 0.9 }]
        B = { initial = "b", dispersal = { at = "birth", kernel = "exp(-distance)", survival = 0.6 } }
        C.tally = true
        [events]
        sheds = "A -> A + 2 B + C @ near(B, distance < 1.5) > 0"
        buds = "B -> 2 B @ 0.5"
        dies = "B -> 0 @ 0.5 + near(B, exp(-distance))"
        thins = "A -> 0 @ 0.1 / near(A, 1)"
        """;

    public static Model Woods(double size) =>
        Model
            .Parse(ExactLandscapeTests.Woods)
            .With("run.method", "leap")
            .With("run.step", 0.1)
            .With("habitat.size", size)
            .With("species.A.count", 30 * size)
            .With("species.B.count", 20 * size);

    [Fact]
    public void Frogs_in_five_ponds_follow_their_branching_process()
    {
        var (runs, bias) = Leap(Model.Parse(Ponds).With("crowding", 0), 3000);
        Statistically.Mean(0.716134865 * 13.5, runs.At(15), allowance: bias);
        Statistically.Share(0.697933056, runs.At(15).Select(count => count == 0));
    }

    [Fact]
    public void Very_many_frogs_follow_their_mean_field_but_for_the_stated_bias()
    {
        var plan = new SimulationPlan(Model.Parse(Ponds).With("habitat.size", 1e13));
        var prepared = EngineFactory.Prepare(plan);
        var run = prepared.Create().RunAll([new(plan, 0)])[0];
        double gap = run.Total(0) / 6.75e13 - 0.322092786;
        Assert.Equal(prepared.Bias.InMeans[1][0], gap, prepared.Bias.Error[1][0] + 2e-6);
        Assert.InRange(Math.Abs(gap) / 0.322092786, 0, Math.Min(prepared.Bias.RelativeBounds[0], 0.005));
        Assert.Equal(1, run.Counts[4] / 3e13 / 0.169009448, 0.015);
    }

    /// <summary>The widest grid has too many rows to keep them.</summary>
    [Theory]
    [InlineData(1, 41, 2e4)]
    [InlineData(1, 41, 1e12)]
    [InlineData(2, 31, 2e4)]
    [InlineData(2, 31, 1e8)]
    [InlineData(2, 141, 2e4)]
    public void A_jump_adds_the_kernels_variance_and_a_twelfth_of_a_cells_square(
        int dimensions,
        int cells,
        double count
    )
    {
        string axis = $"[{-0.75 * cells}, {0.75 * cells}]";
        string plane = dimensions == 2 ? $"y = {axis}, cells = [{cells}, {cells}]" : $"cells = [{cells}]";
        string centre = dimensions == 2 ? "abs(x) + abs(y) < 0.1" : "abs(x) < 0.1";
        var model = GridModels.Parse(
            $"size = 1, x = {axis}, {plane}",
            $"A = {{ initial = '{centre}', count = {count}, "
                + "dispersal = { rate = 3, kernel = 'exp(-distance^2 / 2)' } }"
        );
        long[] counts = Leap(model.With("run.method", "leap").With("run.every", 1), 1).Runs[0].Counts;
        Assert.Equal(count, counts.Sum());
        double expected = 3 * dimensions * (1 + 1.5 * 1.5 / 12);
        double error = Math.Sqrt((Moment(2) - Moment(1) * Moment(1)) / count);
        // Leaps of 0.3 jumps each miss 0.3² / 12 of them.
        Assert.Equal(expected, Moment(1), Statistically.StandardErrors * error + 0.0075 * expected);

        double Moment(int power) => counts.Select((n, cell) => n * Math.Pow(SquareOf(cell), power)).Sum() / count;

        double SquareOf(int cell) => Math.Pow(model.Rectangle.XOf(cell), 2) + Math.Pow(model.Rectangle.YOf(cell), 2);
    }

    /// <summary>
    /// A separate exact simulation gave a mean density of 0.4961 ± 0.0022, and a speed of 1.475 ± 0.011 from t = 80.
    /// The mean field's speed is 1.632, and Brunet and Derrida's (1997) correction for 1,000 to a unit of length is
    /// 0.34 at its leading order and 0.10 with the next.
    /// </summary>
    [Fact(Explicit = true)]
    public void A_front_of_individuals_is_as_slow_as_in_an_exact_simulation()
    {
        var model = GridModels.Parse(
            "size = 1000, x = [0, 300], cells = [1200]",
            "A = { initial = 'x < 5', dispersal = { rate = 1, kernel = 'exp(-distance^2 / 2)' } }",
            "born = 'A -> 2 A @ 1'\ncrowded = '2 A -> A @ 1'",
            until: 100
        );
        var (runs, bias) = Leap(model.With("run.method", "leap"), 16);
        double[] densities = [.. runs.At(100).Select(total => total / 3e5)];
        double[] speeds = [.. runs.At(100).Zip(runs.At(80), (late, early) => (late - early) / 1000 / 20)];
        double errorOfDensity = double.Hypot(0.0022, Statistically.StandardErrorOfMean(densities));
        double errorOfSpeed = double.Hypot(0.011, Statistically.StandardErrorOfMean(speeds));
        Assert.Equal(0.4961, densities.Average(), Statistically.StandardErrors * errorOfDensity + 0.4961 * bias);
        Assert.Equal(1.475, speeds.Average(), Statistically.StandardErrors * errorOfSpeed);
        Assert.InRange(1.632 - speeds.Average(), 0.10, 0.34);
    }

    [Theory]
    [InlineData(10)]
    [InlineData(60)]
    [InlineData(1_000_000_000)]
    public void Leavers_are_shared_by_a_multinomial(long leavers)
    {
        double[] chances = [0.5, 0.3, 0.01, 0.19, 0, 0, 0, 0];
        var row = new LandingRow([2, 0, 1, 3], chances, new(chances.AsSpan(0, 4)));
        var sampler = new BatchBinomialSampler<SimdVector256>();
        sampler.Buffer.Seed(GridModels.Stream(0));
        var random = GridModels.Stream(1);
        var scatter = new MultinomialScatter<SimdVector256>(sampler);
        long[][] draws = [.. Enumerable.Range(0, 20_000).Select(_ => new long[4])];
        foreach (long[] arrivals in draws)
            scatter.Scatter(row, leavers, arrivals, ref random);
        Assert.All(draws, arrivals => Assert.Equal(leavers, arrivals.Sum()));
        foreach (var (place, chance) in row.Places.Zip(chances))
        {
            Statistically.Mean(leavers * chance, draws.Select(arrivals => (double)arrivals[place]));
            Statistically.Variance(leavers * chance * (1 - chance), draws.Select(arrivals => (double)arrivals[place]));
        }
    }

    /// <summary>With a constant chance of arriving, the total is a linear process of births and deaths.</summary>
    [Fact]
    public void Newborn_who_land_elsewhere_breed_in_their_turn()
    {
        var model = Model.Parse(
            ThreePatches
                + """
                [species]
                A = { initial = "a", count = 2000, dispersal = { at = "birth", survival = 0.5 } }
                [events]
                born = "A -> 2 A @ 3"
                dies = "A -> 0 @ 1"
                """
        );
        var (runs, bias) = Leap(model, 4000);
        Statistically.Mean(2000 * Math.E, runs.At(2), allowance: bias);
        Statistically.Variance(2000 * 5 * Math.E * (Math.E - 1), runs.At(2));
    }

    /// <summary>
    /// A founder whose newborn arrive at the rate 2, and who dies at the rate 1, fails half the time.
    /// </summary>
    [Fact]
    public void A_goal_counts_those_who_arrive_and_not_those_who_die_on_their_way()
    {
        var model = Model.Parse(
            ThreePatches
                + """
                [species]
                A = { count = 1, dispersal = [{ at = "birth", survival = 0.25 }, { rate = 5, survival = 0.9 }] }
                [events]
                born = "A -> 2 A @ 8"
                dies = "A -> 0 @ 0.5"
                """
        );
        var plan = new SimulationPlan(model.With("run.until", 8));
        var goal = new StoppingThresholds(model.Sums[0], 0, 4);
        var runs = Prepare(plan)
            .Create()
            .RunAll(
                Enumerable.Range(0, 8000).Select(number => new Replicate(plan, number) { StoppingThresholds = goal })
            );
        Statistically.Share((0.5 - 1 / 16.0) / (1 - 1 / 16.0), runs.Select(run => run.Total(0) == 0));
    }

    [Theory]
    [InlineData(Fitness, 1)]
    [InlineData(Fitness, 100)]
    [InlineData(Mates, 1)]
    [InlineData(Mates, 100)]
    public void Leaps_agree_with_exact_runs(string process, double size) =>
        LeapAgainstExact.AssertAgree(Model.Parse(ThreePatches + process).With("habitat.size", 2 * size), 300);

    [Fact]
    public void Kernels_near_and_diffusion_together_agree_with_exact_runs() =>
        LeapAgainstExact.AssertAgree(Woods(size: 10).With("run.until", 2), 100);

    [Fact]
    public void Few_to_a_patch_take_exact_steps() =>
        Assert.Null(EngineFactory.Prepare(new(Model.Parse(ThreePatches + Fitness))).Bias);

    [Fact]
    public void Each_patch_has_its_own_weather()
    {
        var model = Model.Parse(
            """
            habitat = { kind = "patches", size = 20, patches = [{ area = 1 }, { area = 1 }] }
            species.A.initial = 1
            events.dies = "A -> 0 @ w"
            run = { until = 2, every = 1, method = "leap" }
            [noise.w]
            kind = "independent"
            every = 1
            distribution = "uniform"
            low = 0
            high = 1
            correlation_distance = 0
            """
        );
        var runs = Leap(model, 1000).Runs;
        double mean = 20 * Math.Pow(1 - Math.Exp(-1), 2);
        Statistically.Mean(mean, runs.Select(run => (double)run.Counts[1]));
        Statistically.Mean(0, runs.Select(run => (run.Counts[0] - mean) * (run.Counts[1] - mean)));
    }

    [Fact]
    public void Classes_leave_at_their_own_rates_and_a_tally_counts_where_it_happens()
    {
        var model = Model.Parse(
            """
            habitat = { kind = "patches", size = 1e12, patches = [{ home = 1 }, { home = 0 }] }
            species.A = { classes.age = { from = 0, to = 2 }, initial = "home", dispersal.rate = "age * home" }
            species.caught.tally = true
            events.catching = "A -> caught @ 1 - home"
            run = { until = 1, method = "leap" }
            """
        );
        var (runs, bias) = Leap(model, 1);
        Assert.Equal((1_000_000_000_000L, 0L), (runs[0].Counts[0], runs[0].Counts[6]));
        double caught = 1 - 2 * Math.Exp(-1) + Math.Pow(1 - Math.Exp(-1), 2);
        Assert.Equal(1, runs[0].Counts[7] / 1e12 / caught, bias + 1e-5);
    }

    [Fact]
    public void Kernels_and_near_give_the_same_at_every_vector_width()
    {
        var plan = new SimulationPlan(
            Woods(size: 1000).With("run.until", 1).With("species.A.motility", "near(A, distance < 2)")
        );
        int[] widths = [2, 4, 8];
        var engines = widths.Select(lanes => TauLeapEngine.Prepare(plan, lanes, default).Create());
        Assert.Single(engines.Select(engine => engine.RunAll([new(plan, 3)])[0].Fingerprint()).Distinct());
    }

    [Theory]
    [InlineData("B - 0.1", "the rate of dispersal of A is -0.1")]
    [InlineData("near(B, distance < 0.5) - 0.1", "near(B")]
    public void A_bad_rate_of_leaving_is_named_with_its_patch(string rate, string expected)
    {
        var model = Model.Parse(
            ThreePatches + $"[species]\nA = {{ initial = 'a', dispersal.rate = '{rate}' }}\nB.initial = 'b'"
        );
        string message = Assert.Throws<SimulationException>(() => Leap(model, 1)).Message;
        Assert.Contains(expected, message);
        Assert.Contains("in the patch '0'", message);
    }

    private static PreparedEngine Prepare(SimulationPlan plan) =>
        TauLeapEngine.Prepare(plan, SimdWidth.Widest, default, mayStepExactly: false);

    private static (List<Replicate> Runs, double Bias) Leap(Model model, int replicates)
    {
        var plan = new SimulationPlan(model);
        var prepared = Prepare(plan);
        var runs = prepared
            .Create()
            .RunAll(Enumerable.Range(0, replicates).Select(number => new Replicate(plan, number)));
        return (runs, prepared.Bias.RelativeBounds.Max());
    }
}
