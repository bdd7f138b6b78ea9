using System.Globalization;
using IbmIgp.Cli;
using IbmIgp.Cli.Terminal;
using IbmIgp.Convergence;

namespace IbmIgp.Tests.Convergence;

public sealed class ConvergenceStudyTests(ITestOutputHelper output) : IDisposable
{
    private readonly DirectoryInfo _scratch = Directory.CreateTempSubdirectory("ibmigp-converge-");

    public void Dispose() => _scratch.Delete(recursive: true);

    private ConvergeOptions Options(params double[] sizes) =>
        new()
        {
            Out = Path.Combine(_scratch.FullName, "out"),
            Sizes = sizes,
            Workers = 1,
            Report = false,
        };

    private static Model Load(string name, string scenario, string settings) =>
        Model.Load(
            name,
            scenario,
            settings
                .Split(' ', StringSplitOptions.RemoveEmptyEntries)
                .Select(one => KeyValuePair.Create(one.Split('=')[0], one.Split('=')[1]))
        );

    private static Model Deaths(int replicates, string more = "") =>
        Model.Parse(
            $$"""
            habitat = { kind = "well-mixed", size = 1 }
            species = { A.initial = 1, B.initial = 0.5 }
            events.dies = "A -> 0 @ 1"
            run = { until = 1, every = 1, replicates = {{replicates}} }
            {{more}}
            """
        );

    [Fact]
    public void Binomial_survival_has_its_known_error_slope_and_size()
    {
        var results = Study.Converge(Deaths(4000), Options(50, 200, 800) with { Tolerance = 0.1, Report = true });
        double chance = Math.Exp(-1);
        double sd = Math.Sqrt(chance * (1 - chance));
        foreach (var row in results.Read("convergence").Where(row => row["species"] is "A"))
        {
            double rms = sd / Math.Sqrt((double)row["size"]);
            Assert.Equal(rms, (double)row["rms_error"], 4 * rms / Math.Sqrt(8000));
            Assert.Equal(rms / Math.Sqrt(4000), (double)row["bias_se"], 4 * rms / Math.Sqrt(4000 * 8000.0));
            Assert.Equal(0, (double)row["bias"], 4 * rms / Math.Sqrt(4000));
        }
        var fits = results.Read("convergence_fit").ToList();
        Assert.Equal(-0.5, (double)fits[0]["slope"], (double)fits[0]["upper"] - (double)fits[0]["lower"]);
        Assert.Null(fits[1]["slope"]);
        // 95% of runs end within 1.96 sd, which must be a tenth of the mean field's average over its two times.
        double size = Math.Pow(1.96 * sd / (0.1 * (1 + chance) / 2), 2);
        string printedSize = results.Summary.Split("(size ")[1].Split(')')[0];
        Assert.Equal(size, double.Parse(printedSize, CultureInfo.InvariantCulture), 0.15 * size);
        Assert.Contains("slope -1/2", File.ReadAllText(results.ReportPath));
    }

    [Fact]
    public void The_slopes_interval_covers_the_truth_about_19_times_in_20()
    {
        var random = new Random(1);
        double[] sizes = [100, 400, 10_000];
        Statistically.Share(0.95, Enumerable.Range(0, 2000).Select(_ => IntervalCoversTheTruth()));

        bool IntervalCoversTheTruth()
        {
            var levels = Array.ConvertAll(sizes, _ => new ConvergenceLevelErrors());
            for (int replicate = 0; replicate < 50; replicate++)
            {
                double sharedFactor = 0.5 + random.NextDouble();
                foreach (var (level, size) in levels.Zip(sizes))
                {
                    double squaredError = sharedFactor * -Math.Log(random.NextDouble() * random.NextDouble()) / size;
                    level.Add(new(squaredError, 0, 0, 0, false));
                }
            }
            return ConvergenceLevelErrors.FitSlope(sizes, levels) is { Lower: <= -0.5, Upper: >= -0.5 };
        }
    }

    [Fact]
    public void Shards_and_added_replicates_give_the_same_tables_and_noise_is_left_out()
    {
        const string Catastrophes = "pulses = [{ rate = 1, survival = { A = 0.5 } }]";
        var options = Options(100, 1000, 10_000);
        var whole = Study.Converge(Deaths(300, Catastrophes), options with { Out = options.Out + "-whole" });
        Study.Converge(Deaths(50, Catastrophes), options);
        Assert.False(Study.Converge(Deaths(300, Catastrophes), options with { Shard = (2, 3) }).IsComplete);
        var joined = Study.Converge(Deaths(300, Catastrophes), options with { Workers = 2 });
        Assert.All(["convergence", "convergence_fit"], table =>
            Assert.Equal(
                whole.Read(table).SelectMany(row => row.Values),
                joined.Read(table).SelectMany(row => row.Values)
            )
        );
        Assert.Equal(-0.5, (double)whole.Read("convergence_fit").First()["slope"], 0.06);
    }

    [Theory]
    [InlineData("lattice-gas", null, "run.replicates=200", new double[] { 10, 20, 40 }, "Extinctions: at size")]
    [InlineData(
        "lattice-gas",
        "bistable",
        "run.replicates=100 species.X.initial=0.7 species.Y.initial=0.035 run.until=300",
        new double[] { 200, 400, 1000 },
        "near a basin boundary"
    )]
    [InlineData(
        "omnivory",
        null,
        "run.replicates=32 species.P.initial=0 hRC=1 K=2.5 run.until=1000 run.every=2",
        new double[] { 100, 200, 400 },
        "drift out of phase"
    )]
    [InlineData(
        "lattice-gas",
        null,
        "run.replicates=16 run.until=10 run.every=1 run.method=leap run.step=0.5",
        new[] { 1e8, 1e9, 1e10 },
        "Set a shorter run.step"
    )]
    [InlineData(
        "lattice-gas",
        "neighbours",
        "run.replicates=8 run.until=10",
        new double[] { 400, 1600, 6400 },
        "size does not remove the gap"
    )]
    public void Where_the_limit_does_not_show_it_says_why(
        string name,
        string scenario,
        string settings,
        double[] sizes,
        string reason
    ) => Assert.Contains(reason, Study.Converge(Load(name, scenario, settings), Options(sizes)).Summary);

    [Fact]
    public void A_drawn_start_is_not_taken_for_a_basin_boundary()
    {
        var model = Model.Parse(
            """
            habitat = { kind = "well-mixed", size = 1 }
            parameters.n = 20
            uncertainty.n = { distribution = "uniform", low = 200, high = 201 }
            species.A.count = "n"
            events.dies = "A -> 0 @ 1"
            run = { until = 1, every = 0.5, replicates = 40 }
            """
        );
        string summary = Study.Converge(model, Options(10, 100, 1000)).Summary;
        Assert.Contains("does not grow with size", summary);
        Assert.DoesNotContain("basin boundary", summary);
    }

    [Fact]
    public void Stirring_closes_a_lattices_gap()
    {
        var results = Study.Converge(
            Load("lattice-gas", "neighbours", "run.replicates=8 run.until=5"),
            Options() with
            {
                Stirring = [0, 2, 20],
                Report = true,
            }
        );
        double[] errors =
        [
            .. results
                .Read("convergence_stirring")
                .Where(row => row["species"] is "X")
                .Select(row => (double)row["rms_error"]),
        ];
        Assert.True(errors[0] > errors[1] && errors[0] > 2 * errors[2], string.Join(", ", errors));
    }

    /// <summary>
    /// One cosine decays at a known rate on each grid, and at a vast size only the steps' error is left.
    /// </summary>
    [Fact]
    public void On_a_grid_finite_numbers_step_and_grid_are_told_apart()
    {
        var model = Model.Parse(
            """
            habitat = { kind = "grid", x = [0, 1], cells = [10], size = 1 }
            species.A = { initial = "1 + cos(pi * x)", diffusion = 0.1 }
            run = { until = 1, every = 0.1, replicates = 200, method = "leap", step = 0.1 }
            """
        );
        var sources = Study.Converge(model, Options(1e3, 1e4, 1e5)).Read("error_sources").Single();
        double onGrid = 20 * (1 - Math.Cos(Math.PI / 10));
        double finer = 80 * (1 - Math.Cos(Math.PI / 20));
        Assert.Equal(Math.Sqrt(8.9 / 1e5), (double)sources["finite_numbers"], 0.05 * Math.Sqrt(9 / 1e5));
        var vastOptions = Options(1e9, 1e10, 1e11) with { Out = Options().Out + "-vast" };
        var vast = Study.Converge(model.With("run.replicates", 8), vastOptions);
        Near((double)vast.Read("convergence").Last()["rms_error"], sources["time_step"]);
        Near(
            4.0 / 3 * Rms(t => Math.Cos(Math.PI / 40) * Math.Exp(-finer * t) - Math.Exp(-onGrid * t)),
            sources["grid"]
        );

        static double Rms(Func<double, double> amplitude) =>
            Math.Sqrt(Enumerable.Range(1, 10).Average(i => Math.Pow(amplitude(i / 10.0), 2) / 2));

        static void Near(double expected, object actual) => Assert.Equal(expected, (double)actual, 0.03 * expected);
    }

    [Theory]
    [InlineData("", "--sizes needs from 3 to 100 values")]
    [InlineData("--sizes 100,1000", "it has 2")]
    [InlineData("--sizes 100,1000,lots", "'lots' is not one")]
    [InlineData("--sizes 100,100,1000", "gives 100 twice")]
    [InlineData("--sizes 100,-5,1000", "needs numbers above 0, not -5")]
    [InlineData(
        "--sizes 2,100,1000",
        "Size 2 is too small to hold any Y at the start. One individual needs a size of 10"
    )]
    [InlineData("--sizes 10,100,1000 --replicates 3", "at least 8 replicates")]
    [InlineData("--sizes 10,100,1000 --tolerance 5", "such as 0.05 for 5%")]
    [InlineData("--sizes 10,100,1000 --size 50", "--size has no effect")]
    [InlineData("--stirring 1,2,3", "only a lattice is stirred")]
    public void Bad_input_says_what_is_needed_and_leaves_no_folder(string arguments, string message)
    {
        using var errors = new StringWriter();
        string[] options = arguments.Split(' ', StringSplitOptions.RemoveEmptyEntries);
        string[] command = ["converge", "lattice-gas", "--out", Options().Out, .. options];
        Assert.Equal(2, CommandLineApp.Run(command, new TerminalOutput(TextWriter.Null, errors)));
        Assert.Contains(message, errors.ToString());
        Assert.Empty(_scratch.GetFileSystemInfos());
    }

    [Theory(Explicit = true)]
    [InlineData("lattice-gas", "run.replicates=1000", new[] { 1e3, 1e4, 1e5 }, 0.05)]
    [InlineData("omnivory", "run.replicates=200", new[] { 1e3, 4e3, 2e4 }, 0.05)]
    [InlineData("avoidance", "run.replicates=16", new[] { 1e4, 1e5, 1e6 }, 0.1)]
    [InlineData("active-search", "run.replicates=8", new[] { 2.5e4, 2.5e5, 2.5e6 }, 0.1)]
    [InlineData("plant-defence", "run.replicates=8", new[] { 2.5e4, 2.5e5, 2.5e6 }, 0.1)]
    [InlineData("clustering", "run.replicates=24 run.step=0.002", new[] { 1e7, 3e7, 1e8 }, 0.1)]
    public void The_bundled_models_converge_with_slope_minus_a_half(
        string name,
        string settings,
        double[] sizes,
        double within
    )
    {
        var results = Study.Converge(Load(name, null, settings), Options(sizes));
        output.WriteLine(results.Summary);
        Assert.All(results.Read("convergence_fit"), row => Assert.Equal(-0.5, (double)row["slope"], within));
    }
}
