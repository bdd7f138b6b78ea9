using IbmIgp.Storage;

namespace IbmIgp.Tests.Storage;

/// <summary>
/// Each folder in Data/unfinished-0.2.0 holds one shard of two, written by version 0.2.0. Never write them again.
/// </summary>
public sealed class UnfinishedOldFolderTests : IDisposable
{
    private static readonly string Stored = Path.Combine(
        AppContext.BaseDirectory,
        "Storage",
        "Data",
        "unfinished-0.2.0"
    );
    private static readonly string ModelFile = Path.Combine(Stored, "m.toml");

    private readonly Workspace _space = new();

    public void Dispose() => _space.Dispose();

    [Theory]
    [InlineData("run", "", "comparison", "16 of 40")]
    [InlineData("sweep", "--vary d=0.5,1,2", "outcomes", "64 of 120")]
    [InlineData("extinction", "", "risk", "16 of 40")]
    [InlineData("converge", "--sizes 10,40,160", "convergence", "56 of 120")]
    public void It_is_refused_untouched_and_the_advice_works(string command, string options, string table, string held)
    {
        string folder = Copy(command);
        string[] own = options.Split(' ', StringSplitOptions.RemoveEmptyEntries);
        string[] line = [command, ModelFile, .. own, "--no-report", "--out"];
        var before = Workspace.Contents(folder);
        foreach (string[] start in new string[][] { [], ["submit", "--shards", "2", "--dry-run", "--"] })
        {
            var refused = Workspace.Command([.. start, .. line, folder]);
            Assert.Equal(2, refused.Code);
            Assert.Contains("run the same command with IbmIgp 0.2.0", refused.Error, StringComparison.Ordinal);
            Assert.Contains("ibmigp compare", refused.Error, StringComparison.Ordinal);
            Assert.Contains($"--out {folder}-2", refused.Error, StringComparison.Ordinal);
            Assert.Equal(before, Workspace.Contents(folder));
        }
        Assert.Contains("ibmigp compare", Workspace.Command("export", folder, table).Error, StringComparison.Ordinal);

        var compared = Workspace.Command("compare", folder, "--no-report");
        Assert.Equal(0, compared.Code);
        Assert.Contains($"it holds {held} replicates", compared.Error, StringComparison.Ordinal);
        Assert.Contains("again with IbmIgp 0.2.0", compared.Error, StringComparison.Ordinal);
        Assert.NotEmpty(Results.Open(folder).Read(table));
        Assert.False(Results.Open(folder).IsComplete);
        var manifest = RunManifest.Read(folder);
        Assert.Equal(("0.2.0", 40), (manifest.Version, manifest.Replicates));
    }

    [Fact]
    public void A_risk_counts_only_the_replicates_that_are_there()
    {
        var results = Study.Compare(Copy("extinction"), new() { Report = false });
        double lost = results.Read("extinctions").Average(row => (bool)row["extinct"] ? 1.0 : 0);
        Assert.InRange(lost, 0.1, 0.9);
        Assert.Equal(lost, (double)results.Read("risk").Last()["probability"], 1e-12);
    }

    [Fact]
    public void A_point_of_a_sweep_counts_only_the_replicates_that_are_there()
    {
        string folder = Copy("sweep");
        var results = Study.Compare(folder);
        string endsFolder = Path.Combine(folder, ResultsFolderLayout.PrivateTables, "ends");
        var ends = new StoredTable(ResultsFolderLayout.Files(endsFolder))
            .Rows()
            .Select(row => (Point: row.Integer(0), Density: row.Integer(3) / 10.0))
            .ToLookup(end => end.Point, end => end.Density);
        Assert.Equal(3, results.Read("outcomes").Count());
        foreach (var row in results.Read("outcomes"))
            Assert.Equal(ends[(long)row["point"]].Average(), (double)row["mean"], 1e-12);
        foreach (var row in results.Read("replicates_done"))
            Assert.Equal(ends[(long)row["point"]].Count(), (long)row["replicates"]);
    }

    [Fact]
    public void A_sweep_that_was_summarised_half_way_ends_as_an_unbroken_one()
    {
        string points = _space.Write("points.csv", "d\n0.5\n1\n");
        string[] sweep = ["sweep", ModelFile, "--points", points, "--no-report", "--out"];
        Assert.Equal(0, Workspace.Command([.. sweep, _space["split"], "--shard", "2/50"]).Code);
        Assert.Contains(
            "the same --points",
            Workspace.Command("compare", _space["split"]).Error,
            StringComparison.Ordinal
        );
        Assert.Equal(
            2,
            Workspace.Command("compare", _space["split"], "--points", _space.Write("other.csv", "d\n3\n")).Code
        );
        Assert.Equal(0, Workspace.Command("compare", _space["split"], "--points", points).Code);
        Assert.Single(Results.Open(_space["split"]).Read("outcomes"));

        Assert.Equal(0, Workspace.Command([.. sweep, _space["split"]]).Code);
        Assert.Equal(0, Workspace.Command([.. sweep, _space["whole"]]).Code);
        Workspace.AssertSame(Results.Open(_space["whole"]), Results.Open(_space["split"]));
    }

    [Fact]
    public void A_run_that_was_compared_half_way_is_not_called_incomplete_once_finished()
    {
        string[] run = ["run", ModelFile, "--no-report", "--out", _space["out"]];
        Assert.Equal(0, Workspace.Command([.. run, "--shard", "1/2"]).Code);
        Assert.Contains(
            "incomplete",
            Workspace.Command("compare", _space["out"], "--no-report").Error,
            StringComparison.Ordinal
        );
        Assert.DoesNotContain(
            "incomplete",
            File.ReadAllText(_space["out/run.json"]).Split("lasting_warnings")[1],
            StringComparison.Ordinal
        );
        Assert.DoesNotContain("incomplete", Workspace.Command(run).Error, StringComparison.Ordinal);
    }

    [Fact]
    public void What_a_file_manager_leaves_behind_is_passed_over()
    {
        string folder = Copy("run");
        string expected = Workspace.Csv(Results.Open(folder), "totals");
        foreach (string path in Directory.GetFileSystemEntries(folder, "*", SearchOption.AllDirectories))
        {
            string parent = Path.GetDirectoryName(path);
            File.WriteAllText(Path.Combine(parent, "._" + Path.GetFileName(path)), "not Parquet");
            File.WriteAllText(Path.Combine(parent, ".DS_Store"), "");
        }
        Assert.Equal(expected, Workspace.Csv(Study.Compare(folder, new() { Report = false }), "totals"));
    }

    private string Copy(string name)
    {
        foreach (string file in Directory.GetFiles(Path.Combine(Stored, name), "*", SearchOption.AllDirectories))
            File.Copy(file, _space.Write(Path.GetRelativePath(Stored, file), ""), overwrite: true);
        return _space[name];
    }
}
