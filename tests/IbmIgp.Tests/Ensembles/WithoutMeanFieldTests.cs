using IbmIgp.Ensembles;

namespace IbmIgp.Tests.Ensembles;

public sealed class WithoutMeanFieldTests : IDisposable
{
    private const string Pool = """
        habitat = { kind = "well-mixed", size = 20 }
        run = { until = 2, every = 1, replicates = 200 }
        species.N.count = 20
        parameters.d = 1
        events.dies = "N -> 0 @ d"
        """;

    private const string Line = """
        habitat = { kind = "grid", size = 200, x = [0, 1], cells = [4] }
        run = { until = 1, every = 0.5, replicates = 12 }
        species.N = { initial = 1, diffusion = 0.01 }
        events.dies = "N -> 0 @ 1"
        """;

    private const string Seasons =
        Pool
        + "\nnoise.z = { kind = 'switching', values = [0, 1], leaving_rates = [1, 1] }\n"
        + "events.born = 'N -> 2 N @ z'";

    /// <summary>A lone individual has no partner, while N' = N² blows up at t = 1.</summary>
    private const string Lonely = """
        habitat = { kind = "well-mixed", size = 1 }
        run = { until = 3, every = 1, replicates = 20 }
        species.N.count = 1
        parameters.b = 1
        events.born = "2 N -> 3 N @ b"
        """;

    private readonly Workspace _space = new();

    public void Dispose() => _space.Dispose();

    [Fact]
    public void A_run_without_it_does_not_say_that_it_solves_it()
    {
        var stages = new StageRecorder();
        Study.Run(
            Model.Parse(Pool),
            new()
            {
                Out = _space["a"],
                MeanField = false,
                Report = false,
                Listener = stages,
            }
        );
        Assert.Contains("Estimating the cost", stages.Names);
        Assert.DoesNotContain(stages.Names, name => name.Contains("mean field"));
    }

    /// <summary>Left to itself, the engine would name whichever of its many lanes came to the limit first.</summary>
    [Fact]
    public void Where_it_blows_up_the_first_replicate_is_tried_alone()
    {
        string text = Lonely.Replace("count = 1", "count = 5").Replace("replicates = 20", "max_individuals = 10000");
        var error = Assert.Throws<SimulationException>(() =>
            Study.Run(Model.Parse(text), new() { Out = _space["a"], Workers = 1 })
        );
        Assert.Contains("in replicate 0,", error.Message);
    }

    [Theory]
    [InlineData(Pool)]
    [InlineData(Line)]
    [InlineData(Seasons)]
    public void A_later_run_adds_the_mean_field_to_the_stored_replicates(string text)
    {
        string file = _space.Write("m.toml", text);
        var printed = Workspace.Command("run", file, "--no-mean-field", "--out", _space["a"]);
        Assert.Contains("N ends at a mean density of", printed.Output);
        var alone = Results.Open(_space["a"]);
        Assert.True(alone.IsComplete && alone.ReportPath is not null);
        Assert.DoesNotContain("meanfield", alone.Tables);
        Assert.All(alone.Read("comparison"), row => Assert.True(row["meanfield"] is null && row["z"] is null));
        var means = alone.Read("comparison").Select(row => row["mean"]).ToList();

        var added = Study.Run(Model.Load(file), new() { Out = _space["a"] });
        var direct = Study.Run(Model.Load(file), new() { Out = _space["b"], Report = false });
        Workspace.AssertSame(direct, added);
        Assert.Equal(direct.Summary, added.Summary);
        Assert.Equal(means, direct.Read("comparison").Select(row => row["mean"]));
    }

    [Theory]
    [InlineData("")]
    [InlineData("\nnoise.z = { kind = 'switching', values = [0, 1], leaving_rates = [1, 1] }")]
    public void A_mean_field_that_blows_up_leaves_the_individuals(string noise)
    {
        string file = _space.Write("m.toml", Lonely + noise);
        string[][] commands =
        [
            ["run", file, "--out", _space["a"]],
            ["compare", _space["a"]],
            ["check", file],
        ];
        foreach (var printed in commands.Select(Workspace.Command))
        {
            Assert.Equal(0, printed.Code);
            Assert.Contains("the individuals alone", printed.Error);
        }
        Assert.All(Results.Open(_space["a"]).Read("comparison"), row => Assert.Equal(1.0, row["mean"]));
    }

    [Fact]
    public void Work_that_gets_nowhere_is_given_up()
    {
        var error = Assert.Throws<SimulationException>(() =>
            MeanFieldStallGuard.UnlessStalled(Stall, () => 0.25, CancellationToken.None, TimeSpan.FromMilliseconds(5))
        );
        Assert.Contains("stalled, 25%", error.Message);

        static int Stall(CancellationToken token)
        {
            token.WaitHandle.WaitOne();
            throw new OperationCanceledException(token);
        }
    }

    [Fact]
    public void Check_suggests_leaps_only_where_exact_runs_are_long()
    {
        string file = _space.Write("m.toml", Pool);
        Assert.DoesNotContain("--method leap", Workspace.Command("check", file).Output);
        string[] large = ["check", file, "--replicates", "1e6", "--workers", "1", "--set", "species.N.count=1e6"];
        Assert.Contains("--method leap", Workspace.Command(large).Output);
    }

    private sealed class StageRecorder : ProgressListener
    {
        public List<string> Names { get; } = [];

        public override void BeginStage(string doing) => Names.Add(doing);
    }
}
