using static IbmIgp.Tests.Theory.Analysed;

namespace IbmIgp.Tests.Theory;

public sealed class AnalyzeCommandTests : IDisposable
{
    private readonly Workspace _space = new();

    public void Dispose() => _space.Dispose();

    [Fact]
    public void The_tables_have_their_columns_and_the_report_its_figures()
    {
        var printed = Workspace.Command([
            .. "analyze lattice-gas --scenario bistable --vary k=0.1:6 --set title=<b>& --out".Split(' '),
            _space["out"],
        ]);
        Assert.Equal((0, ""), (printed.Code, printed.Error));
        Assert.Contains("1.78954232  saddle-node", printed.Output);
        Assert.Contains("No search can prove", printed.Output.Replace("but no", "No", StringComparison.Ordinal));
        var results = Results.Open(_space["out"]);
        Assert.StartsWith(
            "equilibrium,species,density,stable,leading_eigenvalue\n0,X,0,",
            Lines(results, "equilibria")
        );
        Assert.StartsWith("residents,attractor,invader,growth_rate\n", Lines(results, "invasion"));
        Assert.StartsWith("verdict,reason\nnot permanent,", Lines(results, "permanence"));
        Assert.StartsWith("parameter,value,kind\nk,1.789542", Lines(results, "bifurcations"));
        Close(-0.038, (double)results.Read("invasion").Single(row => (string)row["residents"] == "X")["growth_rate"]);
        Assert.Equal(
            [false, true, true, false],
            results.Read("equilibria").Where(row => (string)row["species"] == "X").Select(row => (bool)row["stable"])
        );
        Close([0.1, 115.0 / 48], results.Read("permanence_ranges").Select(row => (double)row["lower"]));
        Assert.Equal(8, results.Read("eigenvalues").Count());
        Assert.Equal(
            ["bifurcations-X.svg", "bifurcations-Y.svg", "invasion-Y.svg", "phase-portrait.svg"],
            Directory.GetFiles(_space["out/figures"]).Select(Path.GetFileName).Order()
        );
        Assert.Matches(
            "stroke-dasharray[^>]*><text[^>]*>not stable<",
            File.ReadAllText(_space["out/figures/bifurcations-Y.svg"])
        );
        Assert.DoesNotContain("<b>&", File.ReadAllText(results.ReportPath));
    }

    [Theory, InlineData("K=1:8:5"), InlineData("K=1,4,10", "eCP=0.2:0.6:2")]
    public void Results_do_not_depend_on_the_workers(params string[] vary)
    {
        var model = Model.Load("omnivory");
        var oneWorker = new AnalyzeOptions
        {
            Vary = vary,
            Workers = 1,
            Out = _space["one"],
        };
        var threeWorkers = oneWorker with { Workers = 3, Out = _space["three"], Report = false };
        Workspace.AssertSame(Study.Analyze(model, oneWorker), Study.Analyze(model, threeWorkers));
    }

    [Fact]
    public void A_lattice_has_the_same_equilibria_as_its_gas()
    {
        var gas = Study.Analyze(Model.Load("lattice-gas"), new() { Out = _space["gas"], Report = false });
        var neighbours = Model.Load("lattice-gas", "neighbours");
        var lattice = Study.Analyze(neighbours, new() { Out = _space["lattice"], Report = false });
        Assert.Equal(Lines(gas, "equilibria"), Lines(lattice, "equilibria"));
    }

    [Fact]
    public void What_does_not_exist_is_null()
    {
        var model = Pool(
            "X=1 Y=1",
            "",
            "X -> 2 X @ 1",
            "2 X -> X @ 1",
            "X + Y -> Y @ 1.2 / (X + Y)",
            "Y -> 2 Y @ X / (X + Y)",
            "Y -> 0 @ 0.5"
        );
        var results = Study.Analyze(model, new() { Out = _space["out"] });
        Assert.Equal(
            (null, null),
            (results.Read("equilibria").First()["stable"], results.Read("equilibria").First()["leading_eigenvalue"])
        );
        Assert.Contains("no eigenvalues", Assert.Single(results.Warnings));
    }

    [Theory]
    [InlineData("negative at equilibrium 1", "X -> 2 X @ 1 - X", "0 -> X @ 0.5 * X")]
    [InlineData("do not depend on p", "X -> 2 X @ 1", "2 X -> X @ 1")]
    [InlineData("without bound", "X -> 2 X @ p")]
    public void Doubts_are_warned_of(string warning, params string[] events) =>
        Assert.Contains(
            Study.Analyze(Pool("X=1", "p=1", events), new() { Vary = ["p=1:2:3"], Out = _space["out"] }).Warnings,
            text => text.Contains(warning, StringComparison.Ordinal)
        );

    [Theory, InlineData(1.0, "not permanent"), InlineData(0.1, "undecided")]
    public void On_a_grid_permanence_can_only_be_disproved(double death, string verdict)
    {
        var model = Pool("X=1", "m=1", "X -> 2 X @ 0.5", "X -> 0 @ m + X")
            .With("m", death)
            .With("habitat", "{ kind = \"grid\", x = [0, 1], cells = [8], size = 100 }")
            .With("species.X.diffusion", 1);
        Assert.Equal(
            verdict,
            Study.Analyze(model, new() { Out = _space["out"] }).Read("permanence").Single()["verdict"]
        );
    }

    [Theory]
    [InlineData("Did you mean 'rX'? These can be varied: mX, mY", "--vary", "rx=1:2")]
    [InlineData("The range is empty", "--vary", "k=2:1")]
    [InlineData("The range is empty", "--vary", "k=2")]
    [InlineData("names k twice", "--vary", "k=1:2", "--vary", "k=2:3")]
    [InlineData("given 3 times", "--vary", "k=1:2", "--vary", "mX=2:3", "--vary", "mY=2:3")]
    [InlineData("1,000,000 points", "--vary", "k=1:2:1000", "--vary", "mX=2:3:1000")]
    [InlineData("'room' is not a constant", "--set", "definitions.room=1 - X", "--vary", "room=0:1")]
    [InlineData("near mX = -1", "--vary", "mX=-1:1")]
    [InlineData(
        "'prey_dies' depends on the time",
        "--set",
        "events.prey_dies=X -> empty @ 1 + sin(t)",
        "--vary",
        "k=1:2"
    )]
    [InlineData(
        "near rY = 0:\nThe rate of 'prey_dies' depends on the time",
        "--set",
        "rY=0",
        "--set",
        "events.prey_dies=X -> empty @ 1 + rY * sin(t)",
        "--vary",
        "rY=0:1"
    )]
    [InlineData(
        "the noise 'w'",
        "--set",
        "noise.w={ kind = \"ornstein-uhlenbeck\", sd = 1, correlation_time = 1 }",
        "--set",
        "events.prey_dies=X -> empty @ exp(w)",
        "--vary",
        "k=1:2"
    )]
    [InlineData("has pulses", "--set", "pulses=[{ at = 1, add = { X = 1 } }]", "--vary", "k=1:2")]
    [InlineData("The model has no classes", "--trait", "beak")]
    [InlineData("--replicates has no effect", "--replicates", "5")]
    public void Bad_input_is_explained_and_leaves_no_folder(string message, params string[] arguments)
    {
        var printed = Workspace.Command(["analyze", "lattice-gas", "--out", _space["out"], .. arguments]);
        Assert.Equal(2, printed.Code);
        Assert.All(message.Split('\n'), line => Assert.Contains(line, printed.Error));
        Assert.False(Directory.Exists(_space["out"]));
    }

    [Fact]
    public void The_advice_for_switching_forcing_off_works()
    {
        var forced = Pool("X=1", "a=1", "X -> 2 X @ 2 + a * sin(t)", "2 X -> X @ 1")
            .With("pulses", "[{ at = 1, add = { X = 1 } }]")
            .With([
                new("noise.w", "{ kind = \"ornstein-uhlenbeck\", sd = 1, correlation_time = 1 }"),
                new("events.crowded", "2 X -> X @ exp(a * w)"),
            ]);
        Assert.Equal(
            3,
            Assert
                .Throws<InputException>(() => Study.Analyze(forced, new() { Vary = ["a=0:1"], Out = _space["out"] }))
                .Mistakes.Count
        );
        var unforced = forced.With("a", 0).With("pulses", "[]");
        var results = Study.Analyze(unforced, new() { Out = _space["out"], Report = false });
        Close(1, (double)results.Read("equilibria").Last()["density"]);
    }

    private static string Lines(Results results, string table) =>
        Workspace.Csv(results, table).ReplaceLineEndings("\n");
}
