using IbmIgp.Comparison;
using IbmIgp.Individuals;
using IbmIgp.MeanField;
using IbmIgp.MeanField.Accuracy;
using IbmIgp.MeanField.Fluctuations;
using IbmIgp.Models;
using IbmIgp.Sampling;

namespace IbmIgp.Tests.Individuals;

/// <summary>What pulses do to individuals, to the mean field and to the predicted fluctuations.</summary>
public class PulseTests
{
    private const string Stages = """
        habitat = { kind = "well-mixed", size = 10 }
        run = { until = 2, every = 1 }
        species.A = { classes.stage = ["young", "old"], count = "60 - 20 * stage" }
        species.bag = { tally = true }
        groups.elders = ["A[old]"]

        """;

    /// <summary>The index of that group among the sums of <see cref="Stages"/>.</summary>
    private const int Elders = 2;

    private const string Strip = """
        habitat = { kind = "grid", x = [0, 4], cells = [4], size = 10 }
        run = { until = 1, every = 1 }
        species.A = { count = 400 }

        """;

    public static TheoryData<string> Engines =>
        [EngineCase.Pool, EngineCase.PoolLeap, EngineCase.Grid, EngineCase.GridLeap, EngineCase.Lattice];

    [Fact]
    public void Turtles_have_the_mean_of_their_matrix_and_the_risk_of_their_generating_function()
    {
        var model = Model.Load("turtles");
        Assert.Equal(34.9126277, MeanField(model)[^1].Sum(), 1e-6);
        Assert.All(LinearSpeciesFinder.InTotal(model), Assert.True);
        long[] totals = [.. EngineCase.Run(model, 4000).Select(replicate => replicate.Counts.Sum())];
        Statistically.Mean(34.9126277, totals.Select(total => (double)total));
        Statistically.Share(0.657270405, totals.Select(total => total == 0));
    }

    [Fact]
    public void A_harvest_that_depends_on_the_herd_matches_its_master_equation()
    {
        var model = Model.Parse(
            """
            habitat = { kind = "well-mixed", size = 1 }
            species = { deer = { count = 100 }, bag = { tally = true } }
            run = { until = 20, every = 1 }
            events = { born = "deer -> 2 deer @ 1", dies = "deer -> 0 @ 0.5 + 0.5 * deer / 200" }
            pulses = [{ every = 1, events.shot = "deer -> bag @ max(0, 1 - 100 / total(deer))" }]
            """
        );
        var replicates = EngineCase.Run(model, 3000);
        Statistically.Mean(99.7881672, replicates.At(20));
        Statistically.Variance(4.51983237 * 4.51983237, replicates.At(20));
        Statistically.Mean(484.935108, replicates.At(20, 1));

        // Whatever the herd was, the harvest leaves a binomial number with a mean of 100.
        double herd = 200 / (1 + Math.Exp(-0.5));
        var prediction = Predict(model);
        Assert.Equal(20 * (herd - 100), MeanField(model)[^1][1], 1e-3);
        Assert.Equal(Math.Sqrt(100 * (1 - 100 / herd)), prediction.Sd![^1][0], 1e-4);
        Assert.True(double.IsNaN(prediction.Mean![^1][0]));
        Assert.DoesNotContain(true, LinearSpeciesFinder.InTotal(model));
    }

    [Theory]
    [MemberData(nameof(Engines))]
    public void Exclusive_events_share_out_the_individuals_of_a_model_without_events(string engine)
    {
        string pulse = """pulses = [{ every = 1, events = { a = "A -> B @ 0.3", b = "A -> 0 @ 0.1 * t" } }]""";
        var model = EngineCase.Model(engine, "A = 200, B = 0", "", "until = 2, every = 1", pulse);
        var replicates = EngineCase.Run(model, 500);
        Statistically.Mean(200 * 0.3, replicates.At(2));
        Statistically.Variance(200 * 0.3 * 0.7, replicates.At(2));
        Statistically.Mean(200 * 0.48, replicates.At(2, 1));
        Assert.Equal(200 * 0.48, 400 * MeanField(model)[^1][1], 1e-9);
        if (engine != EngineCase.Lattice)
            Assert.Equal(Math.Sqrt(200 * 0.48 * 0.52), 400 * Predict(model).Sd![^1][1], 1e-6);
    }

    [Theory]
    [MemberData(nameof(Engines))]
    public void Effects_act_in_order_on_values_from_before_the_pulse(string engine)
    {
        string pulse = """
            [[pulses]]
            at = 1
            add = { A = "total(A) / 10", B = "total(A) + t" }
            remove = { A = 30, B = 1000 }
            set = { A = "total(A) / 2" }
            survival = { A = 0.1 }
            """;
        var model = EngineCase.Model(engine, "A = 100, B = 7", "", "until = 1, every = 1", pulse);
        var replicates = EngineCase.Run(model, 10);
        Assert.All(replicates.At(1), count => Assert.Equal(30, count));
        Assert.All(replicates.At(1, 1), count => Assert.Equal(101, count));
        Assert.Equal(30, 400 * MeanField(model)[^1][0], 1e-9);
        Assert.Equal(101, 400 * MeanField(model)[^1][1], 1e-9);
    }

    [Theory]
    [MemberData(nameof(Engines))]
    public void A_timed_pulse_acts_from_its_first_time_and_only_if_its_test_holds(string engine)
    {
        string pulse = """pulses = [{ every = 2, first = 1, when = "A < 0.05 and total(A) > 0", add = { A = 5 } }]""";
        var model = EngineCase.Model(engine, "A = 10", "", "until = 6, every = 1", pulse);
        long[] expected = [10, 15, 15, 20, 20, 20, 20];
        Assert.Equal(expected, EngineCase.Run(model, 1)[0].Totals);
        Assert.Equal(expected, MeanField(model).Select(row => (long)Math.Round(400 * row[0])));
    }

    [Fact]
    public void A_number_is_rounded_once_and_keeps_its_mean()
    {
        var model = Model.Parse(Stages + """pulses = [{ at = 1, set = { "A[old]" = 2.25 }, add = { bag = 0.5 } }]""");
        var replicates = EngineCase.Run(model, 4000);
        Assert.All(replicates.At(1, 1), count => Assert.InRange(count, 2, 3));
        Statistically.Mean(2.25, replicates.At(1, 1));
        Statistically.Mean(0.5, replicates.At(1, 2));
        Assert.Equal(Math.Sqrt(0.25 * 0.75), 10 * Predict(model).Sd![1][Elders], 1e-9);
    }

    [Fact]
    public void A_removal_is_a_hypergeometric_sample_of_the_classes()
    {
        var model = Model.Parse(Stages + "pulses = [{ at = 1, remove = { A = 50 } }]");
        var replicates = EngineCase.Run(model, 4000);
        Assert.All(replicates, replicate => Assert.Equal(50, replicate.Counts.Sum()));
        Statistically.Mean(30, replicates.At(1));
        Statistically.Variance(50 * 0.6 * 0.4 * 50 / 99, replicates.At(1));
        Assert.Equal(Math.Sqrt(50 * 0.6 * 0.4 * 0.5), 10 * Predict(model).Sd![1][Elders], 1e-9);
    }

    [Fact]
    public void Those_who_die_still_breed_and_newborn_take_no_part()
    {
        var model = Model.Parse(
            Stages
                + """
                [[pulses]]
                every = 1
                events.dies = "A -> 0 @ 1"
                events.breeds = "A[old] -> A + poisson(3) A[stage = 0.25] @ 0.5"
                events.twins = "A[young] -> A + 2 A[stage = 0.5] @ 1"
                """
        );
        var replicates = EngineCase.Run(model, 4000);
        var sds = Predict(model).Sd!;
        // An old parent leaves Poisson(0.75) old ones with a chance of a half, and a young one Binomial(2, 0.5).
        double variance = 40 * (0.5 * 0.75 + 0.25 * 0.75 * 0.75) + 60 * 0.5;
        Statistically.Mean(75, replicates.At(1, 1));
        Statistically.Variance(variance, replicates.At(1, 1));
        Assert.Equal(Math.Sqrt(variance), 10 * sds[1][Elders], 1e-9);
        Statistically.Mean(105 + 75 * 0.375, replicates.At(2, 1));
        Statistically.Variance(Math.Pow(10 * sds[2][Elders], 2), replicates.At(2, 1));
    }

    [Fact]
    public void The_Ricker_map_carries_fluctuations_by_its_slope()
    {
        var model = Model.Parse(
            """
            habitat = { kind = "well-mixed", size = 10000 }
            run = { until = 30, every = 1 }
            species.A = { initial = 1 }
            pulses = [{ every = 1, events.breeds = "A -> poisson(exp(0.5 * (1 - A))) A @ 1" }]
            """
        );
        Assert.Equal(Math.Sqrt(1e-4 / (1 - 0.25)), Predict(model).Sd![^1][0], 1e-8);
        Statistically.Variance(1e4 / (1 - 0.25), EngineCase.Run(model, 2000).At(30));
    }

    [Theory]
    [InlineData("where = \"x < 2\", survival = { A = \"x / 2\" }", 25, 75, 100, 100)]
    [InlineData("where = \"x < 2\", remove = { A = 50 }", 75, 75, 100, 100)]
    [InlineData("where = \"x > 2\", set = { A = 20 }", 100, 100, 10, 10)]
    [InlineData("where = \"x > 2\", set = { A = 300 }, add = { A = 20 }", 100, 100, 160, 160)]
    [InlineData("where = \"x < 1\", move = { A = 40 }, to = \"x > 2\"", 60, 100, 120, 120)]
    [InlineData("where = \"x > 1\", events.e = \"A -> 2 A @ x / 5\"", 100, 130, 150, 170)]
    public void A_pulse_acts_only_where_its_test_holds(string keys, double a, double b, double c, double d)
    {
        var model = Model.Parse(Strip + $"pulses = [{{ at = 1, {keys} }}]");
        var replicates = EngineCase.Run(model, 1500);
        double[] field = new MeanFieldSolver(model) { SnapshotTimes = [1] }
            .Solve(Cancellation)
            .Fields[0][0];
        var prediction = LinearNoiseApproximation.Predict(model, [0, 1], [1], Cancellation);
        foreach (var (cell, expected) in new[] { a, b, c, d }.Index())
        {
            double[] counts = [.. replicates.Select(replicate => (double)replicate.Counts[cell])];
            Statistically.Mean(expected, counts);
            Assert.Equal(expected, 10 * field[cell], 1e-9);
            if (model.Pulses[0].Steps[0] is not MoveStep)
                Statistically.Variance(Math.Pow(10 * prediction.FieldSd![0][0][cell], 2), counts, allowance: 0.01);
        }
    }

    [Fact]
    public void The_check_of_a_grid_lays_its_pulses_on_the_wider_cells()
    {
        string pulse = """
            pulses = [{ at = 1, where = "x > 2", survival = { A = "x / 4" }, move = { A = 15 }, to = "x < 1" }]
            """;
        var model = Model.Parse(Strip.Replace("[4]", "[16]") + pulse);
        Assert.Equal(3, SubcellFeatures.PartsOfPlace(model).Count);
        var solver = new MeanFieldSolver(CoarseGridModel.Of(model, 4)!) { SnapshotTimes = [1] };
        double[] field = solver.Solve(Cancellation).Fields[0][0];
        Assert.Equal([11.5, 10, 0.9 * 6.25, 0.9 * 8.75], field, (a, b) => Math.Abs(a - b) < 1e-9);
    }

    [Fact]
    public void On_a_lattice_a_density_is_a_share_of_the_neighbours()
    {
        string pulse = """pulses = [{ at = 1, survival = { A = "empty == 1" } }]""";
        var model = EngineCase.Model(EngineCase.Lattice, "A = 100", "", "until = 1, every = 1", pulse);
        double alone = 300.0 / 399 * (299.0 / 398) * (298.0 / 397) * (297.0 / 396);
        Statistically.Mean(100 * alone, EngineCase.Run(model, 400).At(1));
    }

    [Theory]
    [InlineData("events = { a = \"A -> 0 @ 0.6\", b = \"A -> bag @ 0.5 * stage\" }", "for A[old] add up to 1.1")]
    [InlineData("events.a = \"A -> 0 @ 2 * stage\"", "'a' for A[old] must be from 0 to 1")]
    [InlineData("events.a = \"A -> A @ 0.5\"", "death")]
    [InlineData("events.a = \"A -> 0 @ 0.5\", add = { bag = 1 }", "no other effect")]
    [InlineData("add = { A = 1 }", "need one class")]
    [InlineData("remove = { A = \"A / 2\" }", "a bare species is a density")]
    [InlineData("survival = { A = 0.5, \"A[old]\" = 0.1 }", "picks A[old] twice")]
    [InlineData("first = 2, remove = { A = 1 }", "goes with 'every'")]
    [InlineData("where = \"1\", remove = { A = 1 }", "needs a grid")]
    [InlineData("move = { A = 1 }", "go together")]
    [InlineData("disperse = { A = 0.5 }", "'disperse'")]
    [InlineData("local = true, remove = { A = 1 }", "'local'")]
    public void A_mistake_is_named(string keys, string words) =>
        AssertFails.Saying<InputException>(words, () => Model.Parse(Stages + $"pulses = [{{ at = 1, {keys} }}]"));

    [Theory]
    [InlineData("events = { a = \"A -> 0 @ 0.6\", b = \"A -> bag @ t * stage / 4\" }", "for A[old] add up to 1.1")]
    [InlineData("survival = { A = \"t * stage\" }", "the survival of A[old] is 2")]
    [InlineData("remove = { A = \"1 - t\" }", "'remove' for A is -1")]
    public void A_value_that_leaves_its_range_stops_the_run(string keys, string words)
    {
        var model = Model.Parse(Stages + $"pulses = [{{ at = 2, {keys} }}]");
        AssertFails.Saying<SimulationException>(words, () => EngineCase.Run(model, 1));
        AssertFails.Saying<SimulationException>(words, () => MeanField(model));
    }

    [Fact]
    public void A_chance_needs_no_value_where_nobody_is()
    {
        string pulses = """
            pulses = [{ at = 1, set = { A = 0 } }, { at = 1, events.a = "A -> 0 @ total(A[old]) / total(A)" }]
            """;
        var model = Model.Parse(Stages + pulses);
        Assert.Equal(0, EngineCase.Run(model, 1)[0].Counts.Sum());
        Assert.Equal(0, MeanField(model)[^1].Sum());
    }

    [Fact]
    public void A_pulse_in_a_pool_allocates_nothing()
    {
        string pulses = """
            pulses = [
              { every = 1, events.a = "A -> poisson(2 / (1 + A)) A[old] @ 1" },
              { every = 1, when = "A > 0", remove = { A = 1.5 }, set = { "A[young]" = "total(A) / 3" } },
            ]
            """;
        var model = Model.Parse(Stages + pulses);
        var target = new PulsedCounts(model);
        var replicate = new Replicate(new SimulationPlan(model), 0);
        List<Pulse> due = [.. model.Pulses];
        long before = 0;
        for (int time = 0; time < 20; time++)
        {
            before = time == 10 ? GC.GetAllocatedBytesForCurrentThread() : before;
            target.Apply(due, time, [], replicate.Counts, ref replicate.Random);
        }
        Assert.Equal(before, GC.GetAllocatedBytesForCurrentThread());
    }

    [Fact]
    public void AConstantMatrixLaidOutFlatGivesTheMomentsOfItsEvents()
    {
        var model = Model.Parse(
            """
            habitat = { kind = "well-mixed", size = 1 }
            run = { until = 30 }
            species.A = { classes.stage = ["young", "old"], count = "30000 * (stage == old)" }

            [[pulses]]
            every = 1
            events.grows = "A[young] -> A[old] @ 0.2"
            events.fails = "A[young] -> 0 @ 0.8"
            events.dies = "A[old] -> 0 @ 0.7"
            events.buds = "A[old] -> A[old] + 2 A[young] @ 0.1"
            events.lays = "A[old] -> A[old] + poisson(1.5) A[young] @ 1"
            """
        );
        var flat = ConstantProjectionSampler.For(model, model.Pulses[0]);
        Assert.NotNull(flat);
        var random = new RandomStream(1, RandomStreamPurpose.Individuals, 0);
        // The numbers take in each kind of table, and those beyond the tables.
        foreach (var (young, old) in new[] { (5L, 40L), (0, 700), (40_000, 3000), (100, 50_000) })
        {
            long[][] after = [.. Enumerable.Range(0, 20_000).Select(_ => new[] { young, old })];
            foreach (long[] counts in after)
                Assert.True(flat.TryStep(counts, ref random));
            double[] born = Array.ConvertAll(after, counts => (double)counts[0]);
            double[] grown = Array.ConvertAll(after, counts => (double)counts[1]);
            Statistically.Mean((2 * 0.1 + 1.5) * old, born);
            Statistically.Variance((4 * 0.1 * 0.9 + 1.5) * old, born);
            Statistically.Mean(0.2 * young + 0.3 * old, grown);
            Statistically.Variance(0.2 * 0.8 * young + 0.3 * 0.7 * old, grown);
        }
        Assert.False(flat.TryStep([0, ModelLimits.Individuals], ref random));
    }

    private static CancellationToken Cancellation => TestContext.Current.CancellationToken;

    private static double[][] MeanField(Model model) => new MeanFieldSolver(model).Solve(Cancellation).Means;

    private static LinearNoisePrediction Predict(Model model) =>
        LinearNoiseApproximation.Predict(model, model.Run.OutputTimes(), [], Cancellation);
}
