using IbmIgp.Ensembles;
using static IbmIgp.Tests.Ensembles.SmallModels;
using Row = System.Collections.Generic.IReadOnlyDictionary<string, object>;

namespace IbmIgp.Tests.Ensembles;

public sealed class PatchTablesTests : IDisposable
{
    private const string OddNames = """
        habitat = { kind = "patches", size = 2, patches = [
            { name = "<script>alert(1)</script>", area = 1 },
            { name = 'The "old" mill, upper', area = 2 },
            { name = "=SUM(A1)", area = 3 },
            { name = "007", area = 4 },
            { name = "Étang", area = 5 },
        ] }
        species = { newt = { initial = 1 }, frog = { initial = 0 } }
        events.dies = "newt -> 0 @ 1"
        pulses = [
            { at = 0, where = ["007"], add = { frog = 32 } },
            { at = 0, where = ["=SUM(A1)"], add = { frog = 18 } },
            { at = 0, where = ["Étang"], add = { frog = 50 } },
        ]
        run = { until = 2, replicates = 300 }
        """;

    private readonly Workspace _space = new();

    public void Dispose() => _space.Dispose();

    /// <summary>The values come from SciPy's DOP853 at a tolerance of 1e-11.</summary>
    [Fact]
    public void The_ponds_have_the_mean_field_of_their_coupled_equations()
    {
        var results = Study.Solve(Model.Load("ponds"), new() { Out = _space["out"] });

        Assert.Equal(["meanfield", "meanfield_patches"], results.Tables);
        Assert.Equal(0.322092786, Real(results.Read("meanfield").Last(), "density"), 1e-6);
        Assert.Equal(0.169009448, Real(At(results, "meanfield_patches", 15, "Mere", "frog"), "density"), 1e-6);
        Assert.True(File.Exists(_space["out/figures/map-frog-meanfield.svg"]));
    }

    /// <summary>
    /// Each of 30 newts starts in a patch with its share of the area, and is alive with the chance exp(-t).
    /// </summary>
    [Fact]
    public void Each_patch_has_its_own_density_and_occupancy()
    {
        var results = Study.Run(Model.Parse(OddNames), Into(_space["out"]) with { Snapshots = 3 });

        double alive = Math.Exp(-2);
        foreach (var (patch, area) in new[] { ("=SUM(A1)", 3), ("007", 4), ("Étang", 5) })
        {
            var newts = At(results, "comparison_patches", 2, patch, "newt");
            double there = alive * area / 15;
            double occupied = 1 - Math.Pow(1 - there, 30);
            double sd = Math.Sqrt(30 * there * (1 - there)) / (2 * area);
            double errors = Statistically.StandardErrors / Math.Sqrt(300);
            Assert.Equal(alive, Real(newts, "meanfield"), 1e-5);
            Assert.Equal(alive, Real(newts, "mean"), errors * sd);
            Assert.Equal(occupied, Real(newts, "occupied"), errors * Math.Sqrt(occupied * (1 - occupied)));
            Assert.Equal(area, Real(At(results, "comparison_patches", 2, patch, "frog"), "mean"), 1e-12);
            Assert.Equal(2L * area * area, At(results, "patch_counts", 2, patch, "frog")["count"]);
        }
        Assert.Empty(results.Warnings);
    }

    [Fact]
    public void Names_stay_text_in_tables_and_pages()
    {
        var model = Model.Parse(OddNames).With("run.replicates", 2);
        var results = Study.Run(model, Into(_space["out"]) with { Report = true });

        string[] lines = Workspace.Csv(results, "patch_counts").Split('\n');
        string[] expected =
        [
            "0,0,007,frog,32",
            "0,0,<script>alert(1)</script>,frog,0",
            "0,0,'=SUM(A1),frog,18",
            "0,0,\"The \"\"old\"\" mill, upper\",frog,0",
            "0,0,Étang,frog,50",
        ];
        Assert.Equal("replicate,time,patch,species,count", lines[0]);
        Assert.Equal(expected, lines[1..11].Where(line => line.Contains("frog", StringComparison.Ordinal)));
        Assert.StartsWith(
            "time,patch,species,mean,sd,meanfield,occupied\n",
            Workspace.Csv(results, "comparison_patches")
        );
        string page = File.ReadAllText(results.ReportPath);
        Assert.Contains("&lt;script&gt;alert(1)", page);
        Assert.DoesNotContain("<script>alert", page);
    }

    [Fact]
    public void Shards_workers_and_resuming_give_the_same_tables()
    {
        var ponds = Model.Load("ponds").With("run.replicates", 600).With("run.until", 2);
        var whole = Study.Run(ponds, Into(_space["whole"]) with { Workers = 1, Fields = 3 });

        var options = Into(_space["split"]) with { Workers = 3, Fields = 3 };
        Study.Run(ponds.With("run.replicates", 270), options);
        Study.Run(ponds, options with { Shard = (1, 2) });
        Workspace.AssertSame(whole, Study.Run(ponds, options));
    }

    [Fact]
    public void A_grid_has_the_occupancy_of_all_its_replicates()
    {
        var all = Study.Run(Patch, Into(_space["all"]) with { Fields = 40, Snapshots = 4 });
        var one = Study.Run(Patch, Into(_space["one"]) with { Snapshots = 4, Report = true });

        var present = all.Read("fields").ToLookup(Place, row => (long)row["count"] > 0 ? 1.0 : 0);
        Assert.Equal(present.Count, one.Read("occupancy").Count());
        Assert.All(one.Read("occupancy"), row => Assert.Equal(present[Place(row)].Average(), Real(row, "occupied")));
        Assert.Contains(one.Read("occupancy"), row => row["occupied"] is > 0.0 and < 1.0);
        Assert.True(File.Exists(_space["one/figures/map-prey-occupied.svg"]));

        static (object, object, object, object) Place(Row row) => (row["time"], row["x"], row["y"], row["species"]);
    }

    /// <summary>
    /// The counts take one byte or several, and the replicates pass 255 in each part and when joined.
    /// </summary>
    [Fact]
    public void Occupancy_is_counted_exactly_however_it_is_split_and_stored()
    {
        const int Places = 203;
        OccupancyCounts first = new();
        OccupancyCounts second = new();
        for (int replicate = 0; replicate < 1000; replicate++)
        {
            long[] counts = [.. Enumerable.Range(0, Places).Select(place => Count(replicate, place))];
            (replicate < 490 ? first : second).Add([PackedSnapshot.Of(counts)]);
        }
        using var stored = new MemoryStream();
        second.Write(new(stored));
        stored.Position = 0;
        first.Add(OccupancyCounts.Read(new(stored)));

        Assert.Equal(Enumerable.Range(0, Places).Select(Share), first.Shares(0));

        static long Count(int replicate, int place) =>
            replicate * 37 % Places >= place ? 0
            : place % 90 == 7 ? 128 * (replicate + 1)
            : 1 + replicate % 127;

        static double Share(int place) => Enumerable.Range(0, 1000).Count(one => Count(one, place) > 0) / 1000.0;
    }

    private static double Real(Row row, string column) => (double)row[column];

    private static Row At(Results results, string table, double time, string patch, string species) =>
        results
            .Read(table)
            .Single(row => (Real(row, "time"), (string)row["patch"], (string)row["species"]) == (time, patch, species));
}
