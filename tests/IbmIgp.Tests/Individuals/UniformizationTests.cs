using IbmIgp.Compilation;
using IbmIgp.Expressions;
using IbmIgp.Individuals;
using IbmIgp.Individuals.WellMixed;
using IbmIgp.Sampling;
using MathNet.Numerics.Distributions;
using static IbmIgp.Tests.Individuals.EngineCase;

namespace IbmIgp.Tests.Individuals;

/// <summary>Pools that are large enough to leave the direct method. Every habitat has a volume of 400.</summary>
public class UniformizationTests
{
    internal const string Eventful = """
        noise.w = { kind = "ornstein-uhlenbeck", sd = 0.3, correlation_time = 2 }
        pulses = [
            { rate = 0.3, survival = { X = 0.02, Y = 0.02 }, add = { Y = 3 } },
            { when = "total(Y) > 700", survival = { Y = 0.5 } },
        ]
        """;

    internal const string Predation =
        "X -> 2 X @ 3 * exp(w) * max(0, 1 - X / 6); X + Y -> 2 Y @ 1 / (1 + 0.1 * X); Y -> 0 @ 1 + 0.2 * Y";

    [Theory]
    [InlineData("X -> 2 X @ 1 - X / 3; X -> 0 @ 0.1", true)]
    [InlineData("X + Y -> 2 Y @ 2 / (X + Y); 2 X -> Y @ X^2 / (1 + sqrt(Y))", true)]
    [InlineData("X -> 2 X @ exp(w) * min(1, Y)", true)]
    [InlineData("X -> 2 X @ (2 + sin(t)) * (1 - X / (3 + t)) / (1 + Y)", true)]
    [InlineData("X -> 2 X @ exp(-X)", true)]
    [InlineData("X -> 2 X @ 1 / (3 - X)", false)]
    [InlineData("X -> 2 X @ X < 3", true)]
    [InlineData("X -> 2 X @ X == 3", false)]
    [InlineData("X -> 2 X @ log(1 + X)", false)]
    [InlineData("X -> 2 X @ 1e-40", false)]
    [InlineData("X -> 2 X @ (1 + X)^9", false)]
    public void Single_precision_is_used_only_where_its_error_has_a_bound(string events, bool isFit)
    {
        var model = Model(Pool, "X=1,Y=1", events, "until = 1", Eventful);
        Assert.Equal(isFit, ProposalKernel.Of(model, width: 2) is not null);
    }

    [Fact]
    public void Rounding_stays_within_its_bound()
    {
        Expr x = Expr.Named("x");
        Expr y = Expr.Named("y");
        Expr[] expressions =
        [
            0.3 * x * (1 - x / 1234.567),
            (0.1 * x - 0.7 * y) * (0.3 * y - x) / (1.1 + 0.9 * y),
            Expr.Max(0, 0.37 * x - y) + Expr.Min(0.1 * x, 1 / (0.2 + y)),
            x * (x - 1) * (5000 - (x + y)) * 1e-7,
        ];
        var errors = RoundingError.Of(expressions, name => RoundingError.OfCount(name, 1 << 22));
        var random = new RandomStream(1, RandomStreamPurpose.Analysis, 0);
        foreach (var (expr, error) in expressions.Zip(errors))
        {
            double worst = 0;
            for (int trial = 0; trial < 2000; trial++)
            {
                double[] counts = [2 + random.NextBelow(2000), 1 + random.NextBelow(2000)];
                double Value(string name) => counts[name == "x" ? 0 : 1];
                double rounded = expr.Fold<double>(
                    (node, parts) =>
                        (float)(parts.Length == 0 ? node.Evaluate(Value) : OperatorArithmetic.Apply(node.Op, parts))
                );
                double bound = error.Roundings * RoundingError.Unit * error.Magnitude.Evaluate(Value);
                worst = Math.Max(worst, Math.Abs(rounded - expr.Evaluate(Value)) / bound);
            }
            Assert.InRange(worst, 0.05, 1);
        }
    }

    [Theory]
    [InlineData(4)]
    [InlineData(17)]
    [InlineData(64)]
    public void Tabulated_counts_are_Poisson(int steps)
    {
        var random = new RandomStream(2, RandomStreamPurpose.Analysis, steps);
        int[] counts = [.. Enumerable.Range(0, 200_000).Select(_ => TabulatedPoisson.Draw(ref random, steps))];
        int mean = steps * TabulatedPoisson.MeanStep;
        foreach (double deviate in new[] { -3, -1, 0, 1, 3.5 })
        {
            int count = (int)(mean + deviate * Math.Sqrt(mean));
            Statistically.Share(Poisson.CDF(mean, count), counts.Select(drawn => drawn <= count));
        }
    }

    [Theory]
    [InlineData(1, 1)]
    [InlineData(1, 900)]
    [InlineData(3, 4)]
    [InlineData(700, 2000)]
    public void The_time_of_a_proposal_is_Beta(int k, int n)
    {
        var random = new RandomStream(3, RandomStreamPurpose.Analysis, k + n);
        double[] times = [.. Enumerable.Range(0, 100_000).Select(_ => BetaSampler.OrderStatistic(ref random, k, n))];
        double[] shares = Array.ConvertAll(times, time => Beta.CDF(k, n - k + 1, time));
        foreach (double share in new[] { 0.002, 0.2, 0.5, 0.8, 0.998 })
            Statistically.Share(share, shares.Select(drawn => drawn < share));
    }

    /// <summary>The rate keeps passing its bound. At the larger size each record is a stretch of its own.</summary>
    [Theory]
    [InlineData(300, "2")]
    [InlineData(1000, "0.03125")]
    public void A_growing_population_has_Yules_moments(int start, string every)
    {
        var runs = RunUniformized(Model(Pool, $"X={start}", "X -> 2 X @ 2; X -> 0 @ 1", $"until = 2, every = {every}"));
        Statistically.Mean(start * Math.Exp(2), runs.At(2));
        Statistically.Variance(start * 3 * Math.Exp(2) * (Math.Exp(2) - 1), runs.At(2));
    }

    /// <summary>The master equation is solved here, by Euler's method with very short steps.</summary>
    [Fact]
    public void Logistic_growth_agrees_with_its_master_equation()
    {
        const string Events = "X -> 2 X @ 4 * (1 - X / 1.5); 2 X -> X @ 1 / (1 + X)";
        var runs = RunUniformized(Model(Pool, "X=210", Events, "until = 2, every = 0.5"), 20_000);
        var chances = new double[601];
        chances[210] = 1;
        var flow = new double[600];
        const double Step = 1e-5;
        for (int step = 0; step < 0.5 / Step; step++)
        {
            for (int n = 0; n < flow.Length; n++)
                flow[n] = 4 * n * (1 - n / 600.0) * chances[n] - (n + 1.0) * n / (401 + n) * chances[n + 1];
            for (int n = 0; n < flow.Length; n++)
            {
                chances[n] -= Step * flow[n];
                chances[n + 1] += Step * flow[n];
            }
        }
        Statistically.Mean(chances.Select((chance, n) => chance * n).Sum(), runs.At(0.5));
        foreach (int count in new[] { 385, 405, 420, 435, 450 })
            Statistically.Share(chances[..count].Sum(), runs.At(0.5).Select(drawn => drawn < count));
    }

    /// <summary>By detailed balance, each count's chance is the last one's times births over deaths.</summary>
    [Theory]
    [InlineData("exp(3 * (1 - X))")]
    [InlineData("5 * exp(-X^2)")]
    [InlineData("if(X < 1, 1.2, 0.9)")]
    [InlineData("0.8 + 0.3 * (X <= 1.0025 and not X >= 1.5) + 0.1 * (X > 1.05 or X < 0.95)")]
    public void Exponentials_and_tests_of_densities_give_the_stationary_law(string births)
    {
        var model = Model(Pool, "X=400", $"X -> 2 X @ {births}; X -> 0 @ 1", "until = 20, every = 20");
        var counts = RunUniformized(model, 1500).At(20);
        var weights = new double[800];
        weights[200] = 1;
        for (int n = 200; n < weights.Length - 1; n++)
            weights[n + 1] = weights[n] * n * model.Events[0].Rate.Evaluate(_ => n / 400.0) / (n + 1);
        double mean = weights.Select((weight, n) => weight * n).Sum() / weights.Sum();
        Statistically.Mean(mean, counts);
        Statistically.Share(weights[..(int)mean].Sum() / weights.Sum(), counts.Select(count => count < (int)mean));
    }

    [Fact]
    public void The_exponential_in_single_precision_stays_within_its_bound()
    {
        const int Lanes = 64;
        var code = new SingleVectorEmitter(lanes: 4, abreast: 1, Lanes);
        var tape = new ExpressionTape(["x"], [], [Expr.Exp(Expr.Named("x"))]);
        code.ForEachVector(() => code.Store(1, new SingleTapeEmitter(tape, code, [code.Load(0)]).Output(0)));
        var body = code.Finish();
        var rows = new AlignedSingles(2 * Lanes);
        for (int block = 0; block < 1000; block++)
        {
            for (int lane = 0; lane < Lanes; lane++)
                rows[lane] = (block * Lanes + lane) / 2000f - 16;
            body(rows.Address, 0, Lanes * sizeof(float));
            double worst = Enumerable.Range(0, Lanes).Max(i => Math.Abs(rows[Lanes + i] / Math.Exp(rows[i]) - 1));
            Assert.InRange(worst / RoundingError.Unit, 0, SingleTapeEmitter.RoundingsOfExp);
        }
    }

    [Fact]
    public void A_goal_is_reached_at_the_right_time()
    {
        var model = Model(Pool, "X=1000", "X -> 2 X @ 1", "until = 5, every = 0.1");
        var runs = RunUniformized(model, goal: new(0, 0, 2500));
        Assert.All(runs, run => Assert.Equal((2500, 1500), (run.Total(0), run.Events)));
        Statistically.Mean(Enumerable.Range(1000, 1500).Sum(n => 1.0 / n), runs.Select(run => run.Time));
        Statistically.Variance(Enumerable.Range(1000, 1500).Sum(n => 1.0 / n / n), runs.Select(run => run.Time));
    }

    [Fact]
    public void A_rare_species_beside_a_numerous_one_is_lost_at_the_right_time()
    {
        var model = Model(Pool, "X=2000,Y=3", "X -> 0 @ 1; 0 -> X @ 5; Y -> 0 @ 2", "until = 2, every = 0.5");
        var runs = RunUniformized(model);
        foreach (double time in new[] { 0.2, 0.7, 1.9 })
            Statistically.Share(Math.Pow(1 - Math.Exp(-2 * time), 3), runs.Select(run => run.LossTimes[1] < time));
    }

    [Fact]
    public void The_lowest_total_of_a_random_walk_follows_the_reflection_principle()
    {
        var model = Model(Pool, "X=1000", "0 -> X @ 2.5; X -> 0 @ 2.5 / X", "until = 1, every = 1");
        var runs = Run(new SimulationPlan(model) { LowestOf = [model.Sums[0]] }, Enumerable.Range(0, 4000));
        foreach (int fall in new[] { 1, 20, 90 })
        {
            double Beyond(int steps) =>
                Enumerable.Range(700, 600).Sum(up => Poisson.PMF(1000, up) * (1 - Poisson.CDF(1000, up + steps - 1)));
            Statistically.Share(
                Beyond(fall) + Beyond(fall + 1),
                runs.Select(run => run.LowestTotals[0] <= 1000 - fall)
            );
        }
    }

    /// <summary>
    /// The rates are 1e7, 1e4, 10, 0.3 and 1e-5. The third and fourth are within the margin of rounding, and the
    /// fourth is under one step of a draw of 24 bits, so only double precision can choose them.
    /// </summary>
    [Fact]
    public void Rates_that_span_twelve_orders_of_magnitude_keep_their_shares()
    {
        const string Events =
            "0 -> A @ 1e4 / 400; 0 -> B @ 10 / 400; 0 -> C @ 0.3 / 400; 0 -> D @ 1e-5 / 400;"
            + "X -> 0 @ 5e6 / 2e5; 0 -> X @ 5e6 / 400";
        var runs = RunUniformized(Model(Pool, "X=2e5,A=1,B=1,C=1,D=1", Events, "until = 1, every = 1"), 128);
        Statistically.Mean(2e5, runs.At(1, 0));
        Statistically.Mean(1 + 1e4, runs.At(1, 1));
        Statistically.Mean(1 + 10, runs.At(1, 2));
        Statistically.Mean(1 + 0.3, runs.At(1, 3));
        Assert.All(runs.At(1, 4), count => Assert.Equal(1, count));
    }

    /// <summary>Each event adds 1, which single precision would lose from 2^24 on.</summary>
    [Theory]
    [InlineData((1 << 22) - 3000)]
    [InlineData((1 << 24) - 3000)]
    [InlineData((1 << 26) + 1)]
    public void Large_counts_lose_no_individual(int start)
    {
        var runs = Run(Model(Pool, $"X={start}", $"X -> 2 X @ 6000 / {start}", "until = 1, every = 1"), 500);
        Assert.All(runs, run => Assert.Equal(start + run.Events, run.Total(0)));
        Statistically.Mean(start * Math.Exp(6000.0 / start), runs.At(1));
    }

    [Fact]
    public void A_rate_that_cancels_stops_at_capacity_and_is_named_beyond_it()
    {
        var model = Model(Pool, "X=500", "X -> 2 X @ 5 * (1 - X / 7.5)", "until = 20, every = 20");
        Assert.All(RunUniformized(model, 100), run => Assert.Equal(3000, run.Total(0)));
        var error = Assert.Throws<SimulationException>(() => Run(model.With("events.more", "0 -> X @ 5"), 3));
        Assert.Contains("'e0'", error.Message);
        Assert.Contains("X = 3001", error.Message.Replace(",", ""));
    }

    /// <summary>Arrivals are Poisson, with the integral of the series as their mean.</summary>
    [Theory]
    [InlineData(0, "")]
    [InlineData(0.3, "")]
    [InlineData(0, "pulses = [{ every = 0.1, survival = { X = 0.99 } }]")]
    [InlineData(0, "noise.v = { kind = 'switching', values = [0, 1], leaving_rates = [5, 5] }")]
    public void A_series_of_short_rows_is_followed(double unevenness, string more)
    {
        double[] times = [.. Enumerable.Range(0, 101).Select(row => (row + unevenness * Math.Sin(row)) / 100)];
        double[] values = [.. times.Select((_, row) => row % 17 == 16 ? 0 : 1 + 0.5 * Math.Cos(2 * row))];
        string file = Path.GetTempFileName();
        File.WriteAllLines(file, ["time,w", .. times.Zip(values, (t, w) => FormattableString.Invariant($"{t},{w}"))]);
        try
        {
            const string Events = "0 -> Y @ 5 * w; X -> 0 @ 2; 0 -> X @ 5";
            var model = Model(
                Pool,
                "X=1000,Y=0",
                Events,
                "until = 0.75, every = 0.25",
                $"series.w.file = '{file}'\n{more}"
            );
            var runs = RunUniformized(model);
            foreach (double end in new[] { 0.25, 0.75 })
            {
                double Length(int row) => Math.Min(times[row + 1], end) - Math.Min(times[row], end);
                double mean = Enumerable.Range(0, 100).Sum(row => 2000 * values[row] * Length(row));
                Statistically.Mean(mean, runs.At(end, 1));
                Statistically.Variance(mean, runs.At(end, 1));
            }
        }
        finally
        {
            File.Delete(file);
        }
    }

    /// <summary>Catastrophes send replicates back and forth between the two loops.</summary>
    [Fact]
    public void A_replicate_does_not_depend_on_the_width_its_company_or_checkpoints() =>
        AssertReproducible(Model(Pool, "X=900,Y=300", Predation, "until = 12, every = 0.5", Eventful));

    internal static void AssertReproducible(Model model)
    {
        var plan = new SimulationPlan(model) { LowestOf = [model.Sums[0]] };
        static string Text(Replicate run) => $"{run.Fingerprint()} {run.LowestTotals[0]}";
        List<string> At(int width, IEnumerable<int> numbers) =>
            DirectMethodEngine
                .Prepare(plan, width)
                .Create()
                .RunAll(numbers.Select(number => new Replicate(plan, number)))
                .ConvertAll(Text);
        var all = At(8, Enumerable.Range(0, 100));
        Assert.Equal(all, At(4, Enumerable.Range(0, 100)));
        Assert.Equal(all, At(2, Enumerable.Range(0, 100)));
        Assert.Equal([all[99], all[3]], At(8, [99, 3]));

        var prepared = Prepare(plan);
        var source = new Checkpointing([.. Enumerable.Range(0, 20).Select(number => new Replicate(plan, number))]);
        while (source.Done.Count < 20)
            prepared.Create().Run(source);
        Assert.Equal([PoolMethod.Direct, PoolMethod.Uniformization], source.Methods.Order());
        Assert.Equal(all[..20], source.Done.OrderBy(run => run.Number).Select(Text));
    }

    /// <summary>A sine of a density keeps a model to the direct method.</summary>
    [Theory(Explicit = true)]
    [InlineData(Predation)]
    [InlineData(Predation + " * (1 + sin(5 * t))")]
    public void Its_law_is_that_of_the_direct_method(string predation)
    {
        List<Replicate> Of(string events, int seed) =>
            Run(Model(Pool, "X=900,Y=300", events, $"until = 6, every = 2, seed = {seed}", Eventful), 20_000);
        var ours = Of(predation, 1);
        var direct = Of(predation + " * (sin(X) < 2)", 2);
        foreach (var (time, species) in new[] { (2, 0), (2, 1), (6, 0), (6, 1) })
        {
            var pairs = ours.At(time, species).Zip(direct.At(time, species)).ToList();
            Statistically.Mean(0, pairs.Select(pair => pair.First - pair.Second));
            Statistically.Mean(0, pairs.Select(pair => pair.First * pair.First - pair.Second * pair.Second));
        }
    }

    /// <summary>Also makes sure that the model does start in the loop that is to be tested.</summary>
    internal static List<Replicate> RunUniformized(Model model, int replicates = 4000, StoppingThresholds? goal = null)
    {
        var plan = new SimulationPlan(model);
        var source = new Checkpointing([new(plan, 0)]) { PollsAllowed = 0 };
        Prepare(plan).Create().Run(source);
        Assert.Equal([PoolMethod.Uniformization], source.Methods);
        return Run(model, replicates, goal);
    }

    /// <summary>Stops a run after some polls, and hands its checkpoints to the next.</summary>
    private sealed class Checkpointing(List<Replicate> replicates) : IReplicateSource
    {
        private readonly Queue<Replicate> _waiting = new(replicates);
        private int _polls;

        public int PollsAllowed { get; init; } = 1;
        public List<Replicate> Done { get; } = [];
        public HashSet<PoolMethod> Methods { get; } = [];

        public Replicate Take() => _waiting.TryDequeue(out var next) ? next : null;

        public void Finished(Replicate replicate) => Done.Add(replicate);

        public CheckpointOrStopRequest Poll()
        {
            _polls = (_polls + 1) % (PollsAllowed + 1);
            return _polls == 0 ? CheckpointOrStopRequest.CheckpointAndStop : CheckpointOrStopRequest.Continue;
        }

        public void Checkpoint(Replicate replicate)
        {
            Methods.Add((PoolMethod)replicate.EngineState[0]);
            using var bytes = new MemoryStream();
            replicate.Write(new(bytes));
            _waiting.Enqueue(Replicate.Read(replicate.Plan, new(new MemoryStream(bytes.ToArray()))));
        }
    }
}
