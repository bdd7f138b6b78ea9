using IbmIgp.Compilation;
using IbmIgp.Sweeps;

namespace IbmIgp.Tests.Sweeps;

// Alone, since the count of compiled kernels belongs to the whole process.
[CollectionDefinition(nameof(SweepTests), DisableParallelization = true)]
[Collection(nameof(SweepTests))]
public sealed class SweepTests : IDisposable
{
    private static readonly Model Deaths = Model.Parse(
        """
        parameters.mu = 1
        habitat = { kind = "well-mixed", size = 5 }
        species.A.initial = 1
        events.dies = "A -> 0 @ mu"
        run = { until = 2, replicates = 2000 }
        """
    );

    private static readonly Model Gas = Model
        .Load("lattice-gas")
        .WithSize(40)
        .With("run.until", 10)
        .With("run.replicates", 30);

    private static readonly Model Noisy = Deaths
        .With("noise.weather", "{ kind = \"switching\", values = [0.2, 1], leaving_rates = [1, 1] }")
        .With("events.dies", "A -> 0 @ mu * weather")
        .With("run.replicates", 30);

    private readonly DirectoryInfo _scratch = Directory.CreateTempSubdirectory();

    public void Dispose() => _scratch.Delete(recursive: true);

    [Fact]
    public void The_size_that_is_listed_for_an_oblong_lattice_is_the_one_that_is_run()
    {
        var points = new SweepPoints(
            Model.Load("lattice-gas", "neighbours").With("habitat.cells", "[200, 20]"),
            [VariedParameter.Parse("size=500:3000:26")]
        );
        Assert.All(Enumerable.Range(0, points.Count), point =>
            Assert.Equal(points.Values(point)[0], points.ModelAt(point).Habitat.Places)
        );
    }

    [Fact]
    public void Each_point_agrees_with_the_binomial_law_of_deaths()
    {
        var results = Study.Sweep(Deaths, Options("out", "mu=0.5:1.5:3", "size=3,12"));
        var values = results
            .Read("points")
            .ToDictionary(row => ((long)row["point"], (string)row["parameter"]), row => (double)row["value"]);
        Assert.Equal([0.5, 0.5, 1, 1, 1.5, 1.5], Enumerable.Range(0, 6).Select(point => values[(point, "mu")]));
        var outcomes = results.Read("outcomes").ToList();
        Assert.Equal(6, outcomes.Count);
        foreach (var row in outcomes)
        {
            double size = values[((long)row["point"], "size")];
            double alive = Math.Exp(-2 * values[((long)row["point"], "mu")]);
            double variance = alive * (1 - alive) / size;
            double risk = Math.Pow(1 - alive, size);
            double kurtosis = (1 - 6 * alive * (1 - alive)) / (size * alive * (1 - alive));
            Assert.Equal(alive, (double)row["meanfield"], 1e-6 * alive);
            Assert.Equal(alive, (double)row["mean"], Statistically.StandardErrors * Math.Sqrt(variance / 2000));
            Assert.Equal(
                variance,
                Math.Pow((double)row["sd"], 2),
                Statistically.StandardErrors * variance * Math.Sqrt((2 + kurtosis) / 2000)
            );
            Assert.Equal(
                risk,
                (double)row["extinct_share"],
                Statistically.StandardErrors * Math.Sqrt(risk * (1 - risk) / 2000)
            );
            Assert.InRange((double)row["extinct_share"], (double)row["lower"], (double)row["upper"]);
        }
    }

    [Theory]
    [InlineData("gas", "k")]
    [InlineData("lattice", "k")]
    [InlineData("leap", "k")]
    [InlineData("noise", "mu")]
    public void A_point_is_the_run_with_its_values(string kind, string name)
    {
        var model = kind switch
        {
            "gas" => Gas,
            "lattice" => Gas.With("habitat", "{ kind = \"lattice\", cells = [6, 6] }"),
            "leap" => Gas.With("run.method", "leap"),
            _ => Noisy,
        };
        var outcomes = Study
            .Sweep(model, Options("sweep", $"{name}=0.7,1.6"))
            .Read("outcomes")
            .Where(row => (long)row["point"] == 1)
            .ToList();
        var run = Study.Run(model.With(name, 1.6), new() { Out = Place("run"), Report = false });
        Assert.Equal(model.Populations.Count, outcomes.Count);
        foreach (var outcome in outcomes)
        {
            double[] counts = [.. AtEnd("totals").Select(row => (double)(long)row["count"])];
            Assert.Equal(counts.Average() / model.Habitat.Volume, (double)outcome["mean"], 1e-14);
            Assert.Equal(counts.Count(count => count == 0) / 30.0, outcome["extinct_share"]);
            Assert.Equal((double)AtEnd("meanfield").Single()["density"], (double)outcome["meanfield"], 1e-6);

            IEnumerable<IReadOnlyDictionary<string, object>> AtEnd(string table) =>
                run.Read(table)
                    .Where(row => (double)row["time"] == model.Run.Until && row["species"].Equals(outcome["species"]));
        }
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public void Shards_gaps_damage_and_added_replicates_change_no_digit(bool noise)
    {
        var (model, vary) = noise ? (Noisy, "mu=0.5:2:7") : (Gas, "k=1:3:7");
        var whole = Study.Sweep(model, Options("whole", vary) with { Workers = 1 });
        Study.Sweep(model.With("run.replicates", 4), Options("pieces", vary));
        foreach (int shard in new[] { 5, 2, 3 })
            Assert.False(Study.Sweep(model, Options("pieces", vary) with { Shard = (shard, 5) }).IsComplete);
        string[] parts = Directory.GetFiles(Path.Combine(Place("pieces"), SweepJob.FinalStatesTable.Folder));
        File.WriteAllText(parts.Min(StringComparer.Ordinal), "cut short");
        var pieces = Study.Sweep(model, Options("pieces", vary));
        Assert.True(pieces.IsComplete);
        Assert.Equal(
            (Workspace.Csv(whole, "points"), Workspace.Csv(whole, "outcomes"), whole.Events),
            (Workspace.Csv(pieces, "points"), Workspace.Csv(pieces, "outcomes"), pieces.Events)
        );
    }

    [Theory(Explicit = true)]
    [InlineData(10)]
    [InlineData(100)]
    [InlineData(1000)]
    public void A_thousand_shards_give_the_same_tables(int shards)
    {
        var model = Gas.With("run.until", 1).With("run.replicates", 1000);
        SweepOptions Grid(string folder) => Options(folder, "k=1:3:41", "ebar=0.2:1:41") with { Workers = 1 };
        var whole = Study.Sweep(model, Grid("whole"));
        var before = Environment.CpuUsage.TotalTime;
        for (int shard = 1; shard <= shards; shard++)
            Study.Sweep(model, Grid("split") with { Shard = (shard, shards) });
        var between = Environment.CpuUsage.TotalTime;
        var split = Study.Sweep(model, Grid("split"));
        var files = new DirectoryInfo(Place("split")).GetFiles("*", SearchOption.AllDirectories);
        Console.WriteLine(
            $"{shards} shards: {(between - before).TotalSeconds:F1} s of CPU in all, "
                + $"{(Environment.CpuUsage.TotalTime - between).TotalSeconds:F1} s to finish, "
                + $"{files.Length} files, {files.Sum(file => file.Length) / 1e6:F1} MB"
        );
        Assert.Equal(Workspace.Csv(whole, "outcomes"), Workspace.Csv(split, "outcomes"));
    }

    [Fact]
    public void More_points_compile_nothing_more()
    {
        var model = Gas.With("run.replicates", 1);
        // Larger pools have faster kernels of their own, so the first sweep has some.
        Study.Sweep(model, Options("few", "k=1.1,1.3", "size=30,150,1000"));
        // Earlier tests may have all but filled the cache, which then emptied itself part of the way through.
        Study.Sweep(model, Options("again", "k=1.1,1.3", "size=30,150,1000"));
        int before = KernelCompiler.Compiled;
        Study.Sweep(model, Options("many", "k=1.11:2.97:20", "size=33:93:3"));
        Assert.Equal(before, KernelCompiler.Compiled);
    }

    [Fact]
    public void Rows_of_a_table_are_crossed_with_variations_and_sites_are_whole()
    {
        var points = new SweepPoints(
            Gas,
            [VariedParameter.Parse("size=10:1000:5:log")],
            new SweepPointsCsv("p.csv", "k,species.X.initial\n2,0.3\n1,0.5\n")
        );
        Assert.Equal(10, points.Count);
        Assert.Equal([1, 0.5, 316], points.Values(8));
        Assert.Equal(
            (1, 158, 316),
            (
                points.ModelAt(8).Parameters["k"],
                points.ModelAt(8).Start.Totals[0],
                points.ModelAt(8).Habitat.NominalSize
            )
        );

        var lattice = new SweepPoints(Model.Load("lattice-gas", "neighbours"), [VariedParameter.Parse("size=1000")]);
        Assert.Equal((1024, 1024), (lattice.Values(0)[0], lattice.ModelAt(0).Habitat.NominalSize));
    }

    [Theory]
    [InlineData("needs something to vary")]
    [InlineData("Did you mean 'ebar'?", "ebra=1,2")]
    [InlineData("'k' is varied twice", "k=1,2", "parameters.k=3,4")]
    [InlineData("At point 2 (species.X.initial = 0.95)", "species.X.initial=0.1,0.2,0.95,0.3")]
    [InlineData("cannot be varied", "run.replicates=10,20")]
    [InlineData("at most 10,000,000 are allowed", "k=1:2:100000", "mX=1:2:100000")]
    public void A_mistake_leaves_no_folder(string expected, params string[] vary)
    {
        AssertFails.Saying<InputException>(expected, () => Study.Sweep(Gas, Options("out", vary)));
        Assert.False(Directory.Exists(Place("out")));
    }

    [Theory]
    [InlineData("omnivory", "K=1:2:1000", 1_000_000_000)]
    [InlineData("clustering", "r1=1:2:1000", 1_000_000)]
    public void Leaps_that_would_take_years_are_refused(string name, string vary, int replicates)
    {
        var model = Model.Load(name).With("run.method", "leap").With("run.replicates", replicates);
        AssertFails.Saying<InputException>("years", () => Study.Sweep(model, Options("out", vary)));
        Assert.False(Directory.Exists(Place("out")));
    }

    [Fact]
    public void Other_points_are_never_mixed_in()
    {
        File.WriteAllText(Place("p.csv"), "k\n1.5\n");
        var options = Options("out", "mX=0.4,0.5") with { Points = Place("p.csv") };
        string before = Workspace.Csv(Study.Sweep(Gas, options), "outcomes");
        AssertFails.Saying<InputException>("--vary is mX=0.4,0.5 there", () =>
            Study.Sweep(Gas, options with { Vary = ["mX=0.5,0.4"] })
        );
        File.WriteAllText(Place("p.csv"), "k\n1.6\n");
        AssertFails.Saying<InputException>("--points is", () => Study.Sweep(Gas, options));
        Assert.Equal(before, Workspace.Csv(Results.Open(Place("out")), "outcomes"));
    }

    [Fact]
    public void A_bad_rate_names_its_point()
    {
        var model = Deaths.With("events.dies", "A -> 0 @ mu * A");
        var error = Assert.Throws<SimulationException>(() => Study.Sweep(model, Options("out", "mu=1,-1")));
        Assert.StartsWith("At point 1 (mu = -1): ", error.Message, StringComparison.Ordinal);
    }

    [Fact]
    public void A_mean_field_that_blows_up_is_null_with_a_warning()
    {
        // One individual finds no mate, while dA/dt = mu A² from A = 1 reaches infinity at t = 1 / mu.
        var lonely = Deaths.With("events.dies", "2 A -> 3 A @ mu").WithSize(1).With("run.replicates", 1);
        var results = Study.Sweep(lonely, Options("out", "mu=0.25,2") with { Report = true });
        var rows = results.Read("outcomes").ToList();
        Assert.Equal(2, (double)rows[0]["meanfield"], 1e-5);
        Assert.Equal([1.0, null, null], new[] { rows[1]["mean"], rows[1]["sd"], rows[1]["meanfield"] });
        Assert.Contains(results.Warnings, warning =>
            warning.StartsWith("At point 1 (mu = 2): ", StringComparison.Ordinal)
        );
    }

    [Theory]
    [InlineData("density-A risk-A", "mu=3,1,2")]
    [InlineData("density-A risk-A", "size=3,4", "mu=1:2:30")]
    [InlineData("community-ensemble community-meanfield density-A risk-A", "mu=1:2:5", "size=1,2,3,7,9")]
    [InlineData("density-A-1 density-A-2 risk-A-1 risk-A-2", "run.until=1,2", "mu=1:2:5", "size=1,2,3")]
    [InlineData("density-A-mu risk-A-mu", "mu=1")]
    public void The_figures_suit_the_shape_of_the_sweep(string expected, params string[] vary)
    {
        Study.Sweep(Deaths.With("run.replicates", 3), Options("out", vary) with { Report = true });
        Assert.Equal(
            expected.Split(' '),
            Directory
                .GetFiles(Path.Combine(Place("out"), "figures"))
                .Select(Path.GetFileNameWithoutExtension)
                .Order(StringComparer.Ordinal)
        );
    }

    private string Place(string name) => Path.Combine(_scratch.FullName, name);

    private SweepOptions Options(string folder, params string[] vary) =>
        new()
        {
            Out = Place(folder),
            Vary = vary,
            Report = false,
        };
}
