using System.Globalization;
using IbmIgp.MeanField;

namespace IbmIgp.Tests.Models;

public sealed class SeriesTests : IDisposable
{
    private const string Pool = "{ kind = 'well-mixed', size = 200 }";
    private const string Grid = "{ kind = 'grid', size = 50, x = [0, 4], cells = 4 }";
    private const string Lattice = "{ kind = 'lattice', cells = [20, 10] }";

    private readonly Workspace _workspace = new();
    private int _folders;

    private static CancellationToken Cancel => TestContext.Current.CancellationToken;

    public void Dispose() => _workspace.Dispose();

    [Theory]
    [InlineData("steps", Pool, "", "exact")]
    [InlineData("lines", Pool, "", "exact")]
    [InlineData("steps", Pool, "species.X.classes.age = { from = 0, to = 49 }", "exact")]
    [InlineData("lines", Pool, "species.X.classes.age = { from = 0, to = 49 }", "exact")]
    [InlineData("steps", Grid, "species.X.diffusion = 0.1", "exact")]
    [InlineData("lines", Grid, "species.X.diffusion = '0.1 + w'", "exact")]
    [InlineData("steps", Grid, "species.X.diffusion = 'w'", "leap")]
    [InlineData("lines", Pool, "", "leap")]
    [InlineData("steps", Lattice, "", "exact")]
    [InlineData("lines", Lattice, "", "exact")]
    public void Every_engine_and_solver_follows_a_series(string between, string habitat, string more, string method)
    {
        var model = Deaths(between, habitat, more).With("run.method", method);
        double survival = Survival(between);
        Assert.Equal(0.5 * survival, new MeanFieldSolver(model).Solve(Cancel).Means[^1].Sum(), 2e-5);
        var results = Study.Run(
            model,
            new()
            {
                Out = NewFolder(),
                Workers = 1,
                Report = false,
            },
            Cancel
        );
        double[] left = [.. AtEnd(results, "totals", 6).Select(row => Number(row["count"]))];
        Statistically.Mean(100 * survival, left);
        Statistically.Variance(100 * survival * (1 - survival), left);
        if (habitat != Lattice)
        {
            double predicted = Number(AtEnd(results, "comparison", 6).Single()["predicted_sd"]);
            Assert.Equal(Math.Sqrt(100 * survival * (1 - survival)) / 200, predicted, 0.01 * predicted);
        }
    }

    [Theory]
    [InlineData("steps")]
    [InlineData("lines")]
    public void Every_method_for_the_risk_follows_a_series(string between)
    {
        var model = Deaths(between, Pool, "").With("species.X.initial", 0.1);
        double risk = Math.Pow(1 - Survival(between), 20);
        var options = new ExtinctionOptions { Workers = 1, Report = false };
        var exact = Study.Extinction(
            model,
            options with
            {
                Out = NewFolder(),
                Using = ExtinctionMethod.Master,
            },
            Cancel
        );
        Assert.Equal(risk, Risk(exact)["probability"], 1e-8);
        var splitting = options with { Out = NewFolder(), Using = ExtinctionMethod.Splitting, Copies = 200 };
        var split = Risk(Study.Extinction(model, splitting, Cancel));
        Assert.Equal(risk, split["probability"], split["upper"] - split["lower"]);
        var founders = options with { Out = NewFolder(), Established = 1000 };
        var estimates = Study.Extinction(model, founders, Cancel).Read("estimates");
        var branching = estimates.Single(row => row["quantity"] is "branching_establishment");
        Assert.Equal(1 - risk, Number(branching["value"]), 1e-5);
    }

    [Theory]
    [InlineData("steps", 0.9, 0.9 * 0.8 * 0.4)]
    [InlineData("lines", 0.9, 0.8 * 0.4 * 0.9)]
    public void Analysis_takes_a_repeating_series_as_seasons(string between, double integral, double pulses)
    {
        var model = Deaths(between, Pool, "");
        var results = Study.Analyze(model, new() { Out = NewFolder(), Report = false }, Cancel);
        Assert.Equal((Math.Log(pulses) - integral) / 4, Number(results.Read("growth").Single()["rate"]), 1e-8);
    }

    [Fact]
    public void Analysis_says_why_other_series_have_no_rate()
    {
        var results = Study.Analyze(Model.Load("weather"), new() { Out = NewFolder(), Report = false }, Cancel);
        Assert.Null(results.Read("growth").Single()["rate"]);
        Assert.Contains(
            "the series 'warmth' does not repeat",
            string.Join(' ', [.. results.Warnings, results.Summary])
        );
    }

    [Fact]
    public void The_midges_have_the_mean_and_the_risk_of_Kendalls_formula()
    {
        var model = Model.Load("weather");
        Assert.Equal(25.4698235, new MeanFieldSolver(model).Solve(Cancel).Means[^1][0], 1e-4);
        var results = Study.Run(model, new() { Out = NewFolder(), Report = false }, Cancel);
        double[] counts = [.. AtEnd(results, "totals", 365).Select(row => Number(row["count"]))];
        Statistically.Mean(25.4698235, counts);
        Statistically.Share(0.906894141, counts.Select(count => count == 0));
        var master = new ExtinctionOptions
        {
            Out = NewFolder(),
            Using = ExtinctionMethod.Master,
            Cutoff = 200,
            Report = false,
        };
        Assert.Equal(0.906894141, Risk(Study.Extinction(model, master, Cancel))["probability"], 1e-8);
    }

    [Fact]
    public void Pieces_give_the_same_tables_and_a_changed_series_is_noticed()
    {
        var model = Deaths("lines", Pool, "").With("run.replicates", 150);
        var whole = Study.Run(
            model,
            new()
            {
                Out = NewFolder(),
                Workers = 1,
                Report = false,
            },
            Cancel
        );
        var options = new RunOptions
        {
            Out = NewFolder(),
            Workers = 3,
            Report = false,
        };
        Study.Run(model.With("run.replicates", 20), options, Cancel);
        Study.Run(model, options with { Shard = (2, 2) }, Cancel);
        Workspace.AssertSame(whole, Study.Run(model, options, Cancel));

        _workspace.Write("w.csv", "t,w\n0,0.2\n1,0\n2,0.5\n3,0.1");
        var changed = Model.Load(_workspace["model.toml"]).With("run.replicates", 150);
        AssertFails.Saying<InputException>("series.w.file", () => Study.Run(changed, options, Cancel));
        File.Delete(_workspace["w.csv"]);
        Workspace.AssertSame(whole, Study.Compare(options.Out, new() { Report = false }, Cancel));
    }

    [Fact]
    public void A_pulse_sees_the_row_before_though_rounding_parts_their_times()
    {
        var hours = Enumerable.Range(0, 24).Select(hour => $"2024-01-01 {hour}:00,{hour}");
        _workspace.Write("w.csv", "t,w\n" + string.Join('\n', hours));
        string text = """
            habitat = { kind = "well-mixed", size = 1 }
            species.X.count = 0
            series.w.file = "w.csv"
            run.until = 1
            pulses = [{ every = "1 / 24", add = { X = "w" } }]
            """;
        var model = Model.Load(_workspace.Write("model.toml", text));
        Assert.Equal(23 * 24 / 2, new MeanFieldSolver(model).Solve(Cancel).Means[^1][0], 1e-9);
    }

    /// <summary>The chance of outliving the deaths to t = 6, and the pulses at 0, 1, … 6.</summary>
    private static double Survival(string between) =>
        between == "steps"
            ? Math.Exp(-1.1) * (0.9 * 0.8 * 0.4) * (0.9 * 0.8)
            : Math.Exp(-1.3) * (0.8 * 0.4 * 0.9) * (0.8 * 0.4);

    private static double Number(object? value) => Convert.ToDouble(value, CultureInfo.InvariantCulture);

    private static IEnumerable<IReadOnlyDictionary<string, object?>> AtEnd(Results results, string table, double end) =>
        results.Read(table).Where(row => Number(row["time"]) == end);

    private static Dictionary<string, double> Risk(Results results) =>
        results
            .Read("risk")
            .Last()
            .Where(cell => cell.Value is double)
            .ToDictionary(cell => cell.Key, cell => Number(cell.Value));

    private string NewFolder() => _workspace[$"results {_folders++}"];

    private Model Deaths(string between, string habitat, string more)
    {
        _workspace.Write("w.csv", "t,w\n0,0.2\n1,0\n2,0.6\n3,0.1");
        string text = $$"""
            habitat = {{habitat}}
            {{more}}
            species.X.initial = {{(more.Contains("classes") ? "'0.5 * (age == 0)'" : "0.5")}}
            series.w = { file = "w.csv", between = "{{between}}", period = 4 }
            events.dies = "X -> {{(habitat == Lattice ? "empty" : "0")}} @ sqrt(w * w)"
            pulses = [{ every = 1, first = 0, survival = { X = "1 - w" } }]
            run = { until = 6, every = 3, replicates = 400 }
            """;
        return Model.Load(_workspace.Write("model.toml", text));
    }
}
