using IbmIgp.Tests.Individuals;

namespace IbmIgp.Tests.Comparison;

public sealed class ComparisonTests : IDisposable
{
    private readonly DirectoryInfo _scratch = Directory.CreateTempSubdirectory("ibmigp-comparison-");

    public void Dispose() => _scratch.Delete(recursive: true);

    private Results Run(Model model, string name = "run", (int, int)? shard = null, int workers = 1) =>
        Study.Run(
            model,
            new()
            {
                Out = Path.Combine(_scratch.FullName, name),
                Report = false,
                Shard = shard,
                Workers = workers,
            }
        );

    [Fact]
    public void The_table_is_what_the_stored_totals_give()
    {
        var results = Run(
            Model.Load("lattice-gas").With([new("run.replicates", "300"), new("run.until", "4"), new("run.every", "1")])
        );
        var counts = results
            .Read("totals")
            .ToLookup(row => (row["time"], row["species"]), row => (long)row["count"] / 1000.0);
        var meanField = results
            .Read("meanfield")
            .ToDictionary(row => (row["time"], row["species"]), row => (double)row["density"]);
        Assert.Equal(10, results.Read("comparison").Count());
        foreach (var row in results.Read("comparison"))
        {
            var key = (row["time"], row["species"]);
            double mean = counts[key].Average();
            double sd = Math.Sqrt(counts[key].Sum(value => (value - mean) * (value - mean)) / 299);
            Assert.Equal(mean, (double)row["mean"], 1e-12);
            Assert.Equal(sd, (double)row["sd"], 1e-12);
            Assert.Equal(sd / Math.Sqrt(300), (double)row["se"], 1e-12);
            Assert.Equal(meanField[key], row["meanfield"]);
            Assert.Equal(sd, (double)row["predicted_sd"], 4 * sd / Math.Sqrt(600) + 1e-12);
            if (row["time"] is 0.0)
                Assert.Null(row["z"]);
            else
                Assert.Equal((mean - meanField[key]) / sd * Math.Sqrt(300), (double)row["z"], 1e-8);
        }
    }

    [Fact]
    public void The_split_of_the_work_changes_no_digit()
    {
        var model = EngineCase.Model(
            EngineCase.Grid,
            "A=100",
            "A -> 2 A @ exp(weather); 2 A -> A @ 2",
            "until = 1, every = 0.25, replicates = 21",
            "noise.weather = { kind = 'switching', values = [-1, 1], leaving_rates = [2, 2] }"
        );
        var whole = Run(model, "whole");
        Run(model, "split", (3, 3));
        Run(model, "split", (1, 3));
        var split = Run(model, "split", workers: 2);
        Assert.All(["comparison", "comparison_fields", "variance", "meanfield"], table =>
            Assert.Equal(Workspace.Csv(whole, table), Workspace.Csv(split, table))
        );
    }

    [Theory]
    [InlineData(null, "habitat.size=50 run.replicates=400", "Y", "extinct replicates are the cause")]
    [InlineData(
        null,
        "habitat.size=200 run.replicates=20000 run.until=5 run.every=1",
        "Y",
        "an effect of finite numbers"
    )]
    [InlineData(null, "habitat.size=1e6 run.replicates=16 run.until=0.5", "X", "within sampling error")]
    [InlineData(
        null,
        "habitat.size=1e10 run.replicates=16 run.until=10 run.every=1 run.method=leap run.step=0.5",
        "X",
        "the bias of the leaps"
    )]
    [InlineData(null, "run.replicates=5", "X", "too few replicates")]
    [InlineData("neighbours", "habitat.cells=[40,40] run.replicates=16 run.until=10", "X", "only neighbours meet")]
    public void The_verdict_names_the_cause(string scenario, string settings, string species, string words)
    {
        var model = Model.Load(
            "lattice-gas",
            scenario,
            settings.Split(' ').Select(one => KeyValuePair.Create(one.Split('=')[0], one.Split('=')[1]))
        );
        string[] lines = Run(model).Summary.Split('\n');
        string verdict = lines.Single(line => line.TrimStart().StartsWith(species, StringComparison.Ordinal));
        Assert.Contains(words, verdict);
    }

    /// <summary>
    /// With one individual to a cell, leaving at a rate set by the cell's own density is not what the PDE says.
    /// </summary>
    [Theory]
    [InlineData("0.02", "A: within sampling error")]
    [InlineData("0.02 * A^2", "its pattern in space differs")]
    public void A_gap_in_the_cells_is_found_though_the_total_is_conserved(string motility, string words)
    {
        var model = Model.Parse(
            $$"""
            habitat = { kind = "grid", x = [0, 1], cells = [10], size = 20 }
            species.A = { initial = "x < 0.5", motility = "{{motility}}" }
            run = { until = 1, replicates = 2000, every = 0.5 }
            """
        );
        Assert.Contains(words, Run(model).Summary);
    }

    /// <summary>Given the catastrophes, the count is binomial, so both parts of the variance are known.</summary>
    [Fact]
    public void Variance_is_split_into_environmental_and_demographic()
    {
        const int Replicates = 4000;
        var results = Run(
            EngineCase.Model(
                EngineCase.Pool,
                "A=400",
                "A -> 0 @ 0.1",
                $"until = 2, every = 1, replicates = {Replicates}",
                "pulses = [{ rate = 1, survival = { A = 0.5 } }]"
            )
        );
        double[] moments = [.. Enumerable.Range(0, 5).Select(k => Math.Exp(-0.2 * k - 2 * (1 - Math.Pow(0.5, k))))];
        double mean = moments[1];
        double environmental = moments[2] - mean * mean;
        double demographic = (mean - moments[2]) / 400;
        double fourth = moments[4] - 4 * moments[3] * mean + 6 * moments[2] * mean * mean - 3 * Math.Pow(mean, 4);
        double squaredSpread = (moments[2] - 2 * moments[3] + moments[4]) / 400 / 400;
        var split = results.Read("variance").Last();
        var row = results.Read("comparison").Last();
        Assert.Equal(
            environmental,
            (double)split["environmental"],
            4 * Math.Sqrt((fourth - environmental * environmental) / Replicates)
        );
        Assert.Equal(
            demographic,
            (double)split["demographic"],
            4 * Math.Sqrt((3 * squaredSpread - demographic * demographic) / Replicates)
        );
        Assert.Equal((double)row["meanfield"], (double)row["mean"], 4 * Math.Sqrt(demographic / Replicates));
        Assert.Equal(
            ((double)row["mean"] - (double)row["meanfield"]) / Math.Sqrt((double)split["demographic"] / Replicates),
            (double)row["z"],
            1e-6
        );
        Assert.Null(row["predicted_sd"]);
        Assert.Contains("is environmental", results.Summary);
    }
}
