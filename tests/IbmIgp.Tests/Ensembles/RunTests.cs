using IbmIgp.Individuals;
using static IbmIgp.Tests.Ensembles.SmallModels;

namespace IbmIgp.Tests.Ensembles;

public sealed class RunTests : IDisposable
{
    private readonly Workspace _space = new();

    public void Dispose() => _space.Dispose();

    [Fact]
    public void The_tables_hold_what_the_engine_gives()
    {
        var results = Study.Run(Pool, Into(_space["out"]));
        var plan = new SimulationPlan(Pool);
        var direct = EngineFactory
            .Prepare(plan)
            .Create()
            .RunAll(Enumerable.Range(0, 200).Select(number => new Replicate(plan, number)));

        Assert.Equal(direct.Sum(replicate => replicate.Events), results.Events);
        Assert.Equal(200 * 7 * 2, results.Read("totals").Count());
        Assert.All(results.Read("totals"), row =>
        {
            var replicate = direct[(int)(long)row["replicate"]];
            int record = (int)((double)row["time"] / 0.5);
            int species = row["species"] is "prey" ? 0 : 1;
            Assert.Equal(replicate.Totals[record * 2 + species], row["count"]);
        });
        Assert.Contains(results.Read("extinctions"), row => row["extinct"] is true);
        Assert.All(results.Read("extinctions"), row =>
        {
            double lost = direct[(int)(long)row["replicate"]].LossTimes[row["species"] is "prey" ? 0 : 1];
            Assert.Equal(double.IsNaN(lost) ? (3.0, false) : (lost, true), ((double)row["time"], (bool)row["extinct"]));
        });
    }

    [Theory]
    [InlineData("totals", "replicate,time,species,count")]
    [InlineData("fields", "replicate,time,x,y,species,count")]
    [InlineData("extinctions", "replicate,species,time,extinct")]
    [InlineData("meanfield", "time,species,density")]
    [InlineData("meanfield_fields", "time,x,y,species,density")]
    [InlineData("comparison", "time,species,mean,sd,se,meanfield,z,predicted_mean,predicted_sd")]
    [InlineData("comparison_fields", "time,x,y,species,mean,sd,meanfield")]
    public void Tables_have_the_promised_columns_and_nothing_but_parquet(string table, string header)
    {
        var results = Study.Run(Patch.With("run.replicates", 2), Into(_space["out"]));
        Assert.StartsWith(header + "\n", Workspace.Csv(results, table), StringComparison.Ordinal);
        Assert.All(Directory.GetFileSystemEntries(_space["out/" + table]), path =>
            Assert.EndsWith(".parquet", path, StringComparison.Ordinal)
        );
    }

    [Fact]
    public void Field_means_cover_all_replicates_though_one_is_stored()
    {
        var all = Study.Run(Patch, Into(_space["all"]) with { Fields = 40, Snapshots = 4 });
        var one = Study.Run(Patch, Into(_space["one"]) with { Snapshots = 4 });
        var densities = all.Read("fields").ToLookup(Place, row => (long)row["count"] / 10.0);

        Assert.Equal([0L], one.Read("fields").Select(row => (long)row["replicate"]).Distinct());
        Assert.Equal(4 * 5 * 2, one.Read("comparison_fields").Count());
        Assert.DoesNotContain(densities, cell => cell.Key is (_, 0.5, 0.5, _));
        Assert.All(one.Read("comparison_fields"), row =>
        {
            Assert.Equal(
                MathNet.Numerics.Statistics.Statistics.Mean(densities[Place(row)]),
                (double)row["mean"],
                1e-12
            );
            Assert.Equal(
                MathNet.Numerics.Statistics.Statistics.StandardDeviation(densities[Place(row)]),
                (double)row["sd"],
                1e-12
            );
        });
        Assert.Equal(
            one.Read("meanfield_fields").Select(row => row["density"]),
            one.Read("comparison_fields").Select(row => row["meanfield"])
        );
        Assert.All(one.Read("meanfield_fields").Where(row => Place(row) is (0, _, _, "prey")), row =>
            Assert.Equal((double)row["x"], (double)row["density"], 1e-12)
        );
        Assert.Equal(
            all.Read("totals").Where(row => double.IsInteger((double)row["time"])).Select(row => (long)row["count"]),
            all.Read("fields")
                .GroupBy(row => (row["replicate"], row["time"], row["species"]))
                .Select(cells => cells.Sum(row => (long)row["count"]))
        );

        static (double, double, double, string) Place(IReadOnlyDictionary<string, object> row) =>
            ((double)row["time"], (double)row["x"], (double)row["y"], (string)row["species"]);
    }

    [Fact]
    public void The_number_of_workers_changes_nothing() =>
        Workspace.AssertSame(
            Study.Run(Pool, Into(_space["one"]) with { Workers = 1 }),
            Study.Run(Pool, Into(_space["five"]) with { Workers = 5 })
        );

    [Fact]
    public void Solve_starts_as_written_and_run_from_whole_individuals()
    {
        var decay = Model.Parse(
            """
            habitat = { kind = 'well-mixed', size = 10 }
            species.N.initial = 0.26
            events.dies = 'N -> 0 @ 1'
            run.until = 2
            """
        );
        var solved = Study.Solve(decay, new() { Out = _space["solve"], Report = false });
        Assert.Equal(0.26 * Math.Exp(-2), (double)solved.Read("meanfield").Last()["density"], 1e-7);
        var run = Study.Run(decay, Into(_space["run"]));
        Assert.Equal(0.3 * Math.Exp(-2), (double)run.Read("meanfield").Last()["density"], 1e-7);
    }

    [Fact]
    public void A_folder_stands_alone_once_its_model_and_map_are_gone()
    {
        string map = _space.Write("source/food.csv", "1,2,3\n4,5,6\n");
        string path = _space.Write(
            "source/m.toml",
            PatchText.Replace("initial = \"x\"", "initial = \"food\"", StringComparison.Ordinal)
                + "\n[maps]\nfood = 'food.csv'"
        );
        var first = Study.Run(Model.Load(path), Into(_space["out"]));
        string expected = Workspace.Csv(first, "comparison_fields");

        File.WriteAllText(map, "1,2,3\n4,5,7\n");
        AssertFails.Saying<InputException>("maps.food is", () => Study.Run(Model.Load(path), Into(_space["out"])));

        Directory.Delete(_space["source"], recursive: true);
        Directory.Delete(_space["out/meanfield"], recursive: true);
        Directory.Move(_space["out"], _space["moved"]);
        Assert.Equal(
            expected,
            Workspace.Csv(Study.Compare(_space["moved"], new() { Report = false }), "comparison_fields")
        );
    }

    [Theory]
    [InlineData("habitat.size", "1e14", "run.replicates", "1e6", "--method leap")]
    [InlineData("events.crowded", "2 prey -> prey @ 0", "run.until", "60", "without bound")]
    public void Work_that_would_never_end_is_refused_and_leaves_no_folder(
        string key,
        string value,
        string otherKey,
        string otherValue,
        string advice
    )
    {
        var model = Pool.With("k", 0).With(key, value).With(otherKey, otherValue);
        AssertFails.Saying<InputException>(advice, () => Study.Run(model, Into(_space["out"])));
        Assert.False(Directory.Exists(_space["out"]));
    }

    [Fact]
    public void Fields_that_cannot_fit_are_refused()
    {
        var error = Assert.Throws<InputException>(() =>
            Study.Run(Patch.With("habitat.cells", "[600, 400]"), Into(_space["out"]) with { Snapshots = 1_000_000 })
        );
        Assert.Contains("Use fewer --snapshots", error.Message, StringComparison.Ordinal);
    }

    [Theory]
    [InlineData(10, true)]
    [InlineData(100, false)]
    public void Sparse_cells_are_warned_of(int size, bool warned)
    {
        var results = Study.Run(Patch.With("habitat.size", size).With("run.replicates", 2), Into(_space["out"]));
        const string Words = "few individuals: about 3 of hunter";
        Assert.Equal(warned, results.Warnings.Any(warning => warning.Contains(Words, StringComparison.Ordinal)));
    }
}
