using System.Globalization;
using System.Text.RegularExpressions;
using IbmIgp.Individuals;
using IbmIgp.Statistics;
using MathNet.Numerics.Statistics;

namespace IbmIgp.Tests.Sensitivity;

public sealed class UncertainStudyTests : IDisposable
{
    private const string Pool = "habitat = { kind = 'well-mixed', size = 1 }\n";
    private const string Grid = "habitat = { kind = 'grid', x = [0, 1], cells = 4, size = 4000 }\n";
    private const string Dies = "events.dies = 'A -> 0 @ rate'\n";
    private const string Leap = "run.method = 'leap'\n";

    /// <summary>`rate` derives from `half`, and so is uniform from 0.4 to 1.6.</summary>
    private const string Drawn = """
        run.until = 1
        run.every = 0.5
        run.replicates = 24
        parameters = { half = 0.5, rate = "2 * half" }
        uncertainty.half = { distribution = "uniform", low = 0.2, high = 0.8 }

        """;

    private const string Sensing =
        "species.A = { initial = 1, diffusion = 0.1, "
        + "taxis = { along = 'A', sensitivity = 0.01, smoothing = 'half' } }\n";

    private readonly Workspace _workspace = new();

    public void Dispose() => _workspace.Dispose();

    [Fact]
    public void The_bundled_model_has_the_risk_and_the_shares_of_Kendalls_formula()
    {
        var results = Extinction(Model.Load("uncertain"));
        Statistically.Share(0.31560939, results.Read("extinctions").Select(row => (bool)row["extinct"]!));
        foreach (var (row, truth) in results.Read("sensitivity").Zip([0.0727997439, 0.0613114582, 0]))
            Assert.InRange(truth, (double)row["lower"]!, (double)row["upper"]!);
    }

    /// <summary>Each individual lasts with the chance exp(-rate), whatever the engine.</summary>
    [Theory]
    [InlineData(Pool + Dies + "species.A.count = 4000")]
    [InlineData(Pool + Dies + Leap + "species.A.count = 4000")]
    [InlineData(Pool + Dies + "species.A = { classes.kind = { from = 1, to = 200 }, initial = 20 }")]
    [InlineData(Pool + "species.A.count = 4000\npulses = [{ every = 1, events.dies = 'A -> 0 @ 1 - exp(-rate)' }]")]
    [InlineData(Grid + Dies + "species.A = { initial = 1, diffusion = 'half / 10' }")]
    [InlineData(Grid + Dies + Leap + "species.A = { initial = 1, diffusion = 'half / 10' }")]
    [InlineData(Grid + Dies + Sensing)]
    [InlineData(Grid + Dies + Leap + Sensing, Explicit = true)]
    [InlineData(
        "habitat = { kind = 'lattice', cells = [100, 80], stirring = 'half' }\n"
            + "species.A.count = 4000\nevents.dies = 'A -> empty @ rate'"
    )]
    public void Each_replicate_and_its_mean_field_follow_its_draw(string text)
    {
        var results = Run(Model.Parse(Drawn + text));
        double[] chances = [.. Column(results, "draws", "value").Select(half => Math.Exp(-2 * half))];
        var scores = Ends(results).Zip(chances, (end, p) => (end - 4000 * p) / Math.Sqrt(4000 * p * (1 - p))).ToList();
        Assert.InRange(scores.Average() * Math.Sqrt(scores.Count), -4, 4);
        Assert.InRange(scores.Max(Math.Abs), 0, 4.5);
        double[] meanField = Column(results, "meanfield", "density");
        Assert.Equal(chances.Average(), meanField[^1] / meanField[0], 2e-3);
    }

    [Fact]
    public void A_drawn_count_is_rounded_at_random()
    {
        var model = Model.Parse(Drawn + Pool + "species.A.count = 'rate'").With("run.replicates", 2000);
        var results = Run(model);
        Statistically.Mean(1, Ends(results));
        // Counts from 0.4 to 1 are rounded to 0 with a mean chance of 0.3.
        Statistically.Share(0.15, Ends(results).Select(end => end == 0));
        Assert.Equal(Ends(results).Average(), Column(results, "meanfield", "density")[^1], 1e-9);
        Assert.Equal(
            Ends(results).Average(end => end == 0 ? 1 : 0),
            Column(Extinction(model), "risk", "probability")[0]
        );
    }

    [Theory]
    [InlineData(ExtinctionMethod.Ensemble)]
    [InlineData(ExtinctionMethod.Splitting, Explicit = true)]
    public void The_risk_is_pooled_over_an_uncertain_rate_of_catastrophes(ExtinctionMethod method)
    {
        string text = Drawn + Pool + "species.A.count = 5\npulses = [{ rate = '10 * half^4', survival = { A = 0 } }]";
        var model = Model.Parse(text).With("run.replicates", 2000);
        var options = new ExtinctionOptions
        {
            Out = NewFolder(),
            Workers = 1,
            Report = false,
            Using = method,
        };
        var results = Study.Extinction(
            model,
            method == ExtinctionMethod.Splitting ? options with { Copies = 100, Repeats = 20 } : options
        );
        double risk = Enumerable.Range(0, 1000).Average(i => 1 - Math.Exp(-10 * Math.Pow(0.2 + 0.0006 * (i + 0.5), 4)));
        Assert.Equal(
            risk,
            Column(results, "risk", "probability")[^1],
            Statistically.StandardErrors * Math.Sqrt(0.25 / 2000)
        );
    }

    /// <summary>
    /// One year's survival has a drawn mean, whose variance is 0.03, and a variance of 0.01 about that.
    /// </summary>
    [Fact]
    public void The_variance_is_parted_among_parameters_environment_and_chance()
    {
        const string Years = """
            species.A.count = 10
            noise.year = { kind = "independent", every = 1, distribution = "beta", mean = "half", sd = 0.1 }
            pulses = [{ every = 1, survival = { A = "year" } }]
            """;
        var results = Run(Model.Parse(Drawn + Pool + Years).With("run.replicates", 2000));
        // Each has a standard error of about 0.08.
        Assert.Equal(3, Column(results, "variance_sources", "parameters")[^1], 0.35);
        Assert.Equal(1, Column(results, "variance_sources", "environmental")[^1], 0.2);
        Assert.Equal(10 * (0.25 - 0.04), Column(results, "variance_sources", "demographic")[^1], 0.3);
        Assert.InRange(3 / 6.1, Column(results, "sensitivity", "lower")[0], Column(results, "sensitivity", "upper")[0]);
        Assert.Matches(@"at the end, \d+% \(4\d% to 5\d%\) is due to the parameters", results.Summary);
    }

    /// <summary>
    /// Growth is lognormal, with the sd given for the draws' part of its logarithm and 0.9 for the years'.
    /// </summary>
    [Theory]
    [InlineData(0)]
    [InlineData(0.5)]
    public void The_interval_of_the_parameters_share_covers_it_under_skewed_growth(double sd)
    {
        var normal = new MathNet.Numerics.Distributions.Normal(new Random(1));
        double truth = (Math.Exp(sd * sd) - 1) / (Math.Exp(sd * sd + 0.81) - 1);
        int covered = 0;
        for (int seed = 0; seed < 400; seed++)
        {
            var twins = Enumerable.Range(0, 300).Select(_ => Twins(sd * normal.Sample())).ToList();
            double share = Correlation.Pearson(twins.Select(pair => pair.First), twins.Select(pair => pair.Second));
            covered += Math.Abs(share - truth) <= TwinShare.HalfWidth(twins) ? 1 : 0;
        }
        Assert.InRange(covered, 360, 400);

        TwinOutcomes Twins(double draw)
        {
            double first = Math.Exp(draw + 0.9 * normal.Sample());
            return new(first, Math.Exp(draw + 0.9 * normal.Sample()), first);
        }
    }

    /// <summary>
    /// One individual lasts with that year's chance, so the loss has the variance 0.03 + 0.05 + 0.17.
    /// </summary>
    [Fact(Explicit = true)]
    public void The_variance_in_the_loss_is_parted_likewise()
    {
        const string Years = """
            species.A.count = 1
            noise.year = { kind = "independent", every = 1, distribution = "beta", mean = "half", sd = "sqrt(0.05)" }
            pulses = [{ every = 1, survival = { A = "year" } }]
            """;
        string summary = Extinction(Model.Parse(Drawn + Pool + Years).With("run.replicates", 8000)).Summary;
        var parts = Regex
            .Match(summary, @"about (\d+)% .* together, (\d+)% \(.*\) to the environment and (\d+)%")
            .Groups;
        double[] percents =
        [
            .. parts.Values.Skip(1).Select(part => double.Parse(part.Value, CultureInfo.InvariantCulture)),
        ];
        // The standard errors are 2.2, 3.1 and 2.1.
        Assert.Equal(12, percents[0], 9.0);
        Assert.Equal(20, percents[1], 12.0);
        Assert.Equal(68, percents[2], 8.0);
    }

    [Theory]
    [InlineData("pulses = [{ every = 1, survival = { A = 'rate' } }]")]
    [InlineData("events.dies = 'A -> 0 @ 1.01 - rate'")]
    [InlineData("pulses = [{ rate = '1.01 - rate', survival = { A = 0.5 } }]")]
    [InlineData(Leap + "pulses = [{ every = 1, survival = { A = 'rate' } }]")]
    public void An_invalid_draw_stops_the_run_and_is_named(string text)
    {
        var model = Model.Parse(Drawn + Pool + "species.A.count = 50\n" + text);
        var error = Assert.Throws<SimulationException>(() => Run(model));
        Assert.Matches(@"Replicate \d+ drew half = 0\.[5-7]", error.Message);
    }

    [Fact]
    public void A_preview_warns_of_a_draw_that_would_stop_the_run()
    {
        const string Pulse = "species.A.count = 50\npulses = [{ every = 1, survival = { A = 'rate / 1.59' } }]";
        var model = Model.Parse(Drawn + Pool + Pulse).With("run.replicates", 2000);
        var preview = IbmIgp.Ensembles.RunCostPreview.Of(model, new(), TestContext.Current.CancellationToken);
        Assert.Matches(@"(?s)A run would stop.*drew half = 0\.79", Assert.Single(preview.Warnings));
    }

    [Theory]
    [InlineData(Pool + Dies + "species.A.count = '40 * half'")]
    [InlineData(Grid + Dies + Sensing)]
    public void Shards_workers_and_added_replicates_give_the_same_tables(string text)
    {
        var model = Model.Parse(Drawn + text);
        var options = new RunOptions
        {
            Out = NewFolder(),
            Workers = 2,
            Report = false,
        };
        Study.Run(model.With("run.replicates", 11), options);
        Study.Run(model, options with { Shard = (1, 2) });
        Workspace.AssertSame(Run(model), Study.Run(model, options));
    }

    [Theory]
    [InlineData(Pool + Dies + "species.A.count = 40000\n")]
    [InlineData(Grid + Dies + Sensing)]
    public void A_replicate_goes_on_from_a_checkpoint_with_its_own_model(string text)
    {
        var model = Model.Parse(Drawn + text + "pulses = [{ rate = '20 * half', survival = { A = 0.95 } }]");
        var plan = new SimulationPlan(model);
        var engine = EngineFactory.Prepare(plan);
        var whole = engine.Create().RunAll([new(plan, 3)])[0];
        var stopping = new StopAtSecondPoll(new(plan, 3));
        engine.Create().Run(stopping);
        stopping.Saved.Position = 0;
        var resumed = engine.Create().RunAll([Replicate.Read(plan, new(stopping.Saved))])[0];
        Assert.Equal(whole.Totals, resumed.Totals);
    }

    [Fact]
    public void Commands_that_draw_nothing_say_so()
    {
        var model = Model.Load("uncertain");
        var solved = Study.Solve(model, new() { Out = NewFolder(), Report = false });
        Assert.Equal(5 * Math.Exp(0.5), Column(solved, "meanfield", "density")[^1], 1e-5);
        Assert.Contains("values in [parameters]", Assert.Single(solved.Warnings));
        var master = new ExtinctionOptions { Out = NewFolder(), Using = ExtinctionMethod.Master };
        AssertFails.Saying<InputException>("uncertainty of birth, death, idle", () => Study.Extinction(model, master));
    }

    private static double[] Column(Results results, string table, string column) =>
        [.. results.Read(table).Select(row => (double)row[column]!)];

    private static double[] Ends(Results results) =>
        [.. results.Read("totals").Where(row => (double)row["time"]! == 1).Select(row => (double)(long)row["count"]!)];

    private string NewFolder() => _workspace[Guid.NewGuid().ToString()];

    private Results Run(Model model) =>
        Study.Run(
            model,
            new()
            {
                Out = NewFolder(),
                Workers = 1,
                Report = false,
            }
        );

    private Results Extinction(Model model) => Study.Extinction(model, new() { Out = NewFolder(), Workers = 1 });

    private sealed class StopAtSecondPoll(Replicate? waiting) : IReplicateSource
    {
        private int _polls;

        public MemoryStream Saved { get; } = new();

        public Replicate? Take() => Interlocked.Exchange(ref waiting, null);

        public void Finished(Replicate replicate) => Assert.Fail("It ended before its checkpoint.");

        public CheckpointOrStopRequest Poll()
        {
            _polls++;
            return _polls < 2 ? CheckpointOrStopRequest.Continue : CheckpointOrStopRequest.CheckpointAndStop;
        }

        public void Checkpoint(Replicate replicate) => replicate.Write(new(Saved));
    }
}
