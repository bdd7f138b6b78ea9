using IbmIgp.Storage;
using static IbmIgp.Tests.Ensembles.SmallModels;

namespace IbmIgp.Tests.Ensembles;

public sealed class ResultsFolderFaultTests : IDisposable
{
    private readonly Workspace _space = new();

    private string Out => _space["out"];

    public static TheoryData<string, string> Damage =>
        new(
            from folder in new[]
            {
                "totals",
                "extinctions",
                "fields",
                "meanfield_fields",
                "comparison",
                ResultsFolderLayout.FieldSums,
            }
            from fault in new[] { "missing", "truncated", "flipped" }
            select (folder, fault)
        );

    public void Dispose() => _space.Dispose();

    [Theory]
    [InlineData("comparison/notes.csv")]
    [InlineData("meanfield/mine-20260101.csv")]
    public void A_file_that_a_user_put_in_a_table_is_named_and_kept(string name)
    {
        Study.Run(Pool, Into(Out));
        string path = _space.Write("out/" + name, "mine");
        AssertFails.Saying<InputException>(Path.GetFileName(name), () => Study.Compare(Out));
        Assert.Equal("mine", File.ReadAllText(path));
    }

    [Theory]
    [MemberData(nameof(Damage))]
    public void A_lost_or_damaged_part_is_noticed_and_repaired(string folder, string fault)
    {
        Study.Run(Patch, Into(Out) with { Shard = (1, 2) });
        Study.Run(Patch, Into(Out));
        string part = ResultsFolderLayout.Files(Path.Combine(Out, folder))[0];
        var bytes = File.ReadAllBytes(part);
        bytes[bytes.Length / 4] ^= 1;
        File.Delete(part);
        if (fault != "missing")
            File.WriteAllBytes(part, fault == "truncated" ? bytes[..(bytes.Length / 2)] : bytes);

        if (folder != ResultsFolderLayout.FieldSums)
            Assert.Contains("incomplete", Workspace.Command("export", Out, folder).Error, StringComparison.Ordinal);
        Workspace.AssertSame(Study.Run(Patch, Into(_space["whole"])), Study.Run(Patch, Into(Out)));
    }

    [Fact]
    public void Parts_of_another_split_copied_in_give_no_replicate_twice()
    {
        Study.Run(Patch, Into(_space["other"]) with { Shard = (1, 3) });
        Study.Run(Patch, Into(Out) with { Shard = (1, 2) });
        foreach (string part in Directory.GetFiles(_space["other"], "part-*", SearchOption.AllDirectories))
            File.Copy(part, Path.Combine(Out, Path.GetRelativePath(_space["other"], part)), overwrite: true);
        Workspace.AssertSame(Study.Run(Patch, Into(_space["whole"])), Study.Run(Patch, Into(Out)));
    }

    [Fact]
    public void A_stray_copy_of_a_part_is_named()
    {
        Study.Run(Pool, Into(Out));
        File.Copy(ResultsFolderLayout.Files(_space["out/totals"])[0], _space["out/totals/part (copy).parquet"]);
        AssertFails.Saying<InputException>("part (copy)", () => Study.Run(Pool, Into(Out)));
        AssertFails.Saying<InputException>("part (copy)", () => Results.Open(Out).Read("totals"));
    }

    [Fact]
    public void Compare_and_export_say_when_a_folder_is_incomplete()
    {
        Study.Run(Pool, Into(Out) with { Shard = (1, 2) });
        Assert.Contains("is incomplete", Workspace.Command("export", Out, "totals").Error, StringComparison.Ordinal);
        Assert.Contains(
            "incomplete: it holds 96 of 200",
            Workspace.Command("compare", Out, "--no-report").Error,
            StringComparison.Ordinal
        );
        Assert.Contains(
            "is incomplete",
            Workspace.Command("export", Out, "comparison").Error,
            StringComparison.Ordinal
        );
        Study.Run(Pool, Into(Out) with { Shard = (2, 2) });
        Assert.DoesNotContain("comparison", Results.Open(Out).Tables);
        Workspace.AssertSame(Study.Run(Pool, Into(_space["whole"])), Study.Compare(Out, new() { Report = false }));
    }

    [Theory]
    [InlineData("k", "0.6", "parameters.k is 0.5 there, and 0.6 here")]
    [InlineData("run.seed", "2", "run.seed is 1 there, and 2 here")]
    [InlineData("run.until", "4", "run.until is 3 there, and 4 here")]
    public void A_different_model_is_refused_by_name_and_nothing_is_touched(string key, string value, string message)
    {
        Study.Run(Pool, Into(Out));
        var before = Workspace.Contents(Out);
        AssertFails.Saying<InputException>(message, () => Study.Run(Pool.With(key, value), Into(Out)));
        AssertFails.Saying<InputException>("of `run`, not of `solve`", () => Study.Solve(Pool, new() { Out = Out }));
        Assert.Equal(before, Workspace.Contents(Out));
    }

    [Theory]
    [InlineData("\"format\": 1", "\"format\": 2", "is in format 2")]
    [InlineData("\"format\": 1", "\"format\": ", "is damaged")]
    [InlineData("\"version\": \"", "\"version\": \"0.", "only within one version")]
    public void A_manifest_that_cannot_be_trusted_is_refused(string old, string replacement, string message)
    {
        Study.Run(Pool.With("run.replicates", 3), Into(Out));
        _space.Write(
            "out/run.json",
            File.ReadAllText(_space["out/run.json"]).Replace(old, replacement, StringComparison.Ordinal)
        );
        var before = Workspace.Contents(Out);
        AssertFails.Saying<InputException>(message, () => Study.Run(Pool, Into(Out)));
        Assert.Equal(before, Workspace.Contents(Out));
    }

    [Theory]
    [InlineData("out", "holds other files, such as 'thesis.txt'")]
    [InlineData("out/thesis.txt", "is a file")]
    [InlineData("out/thesis.txt/below", "Cannot write to")]
    public void A_place_that_holds_something_else_is_left_alone(string place, string message)
    {
        _space.Write("out/thesis.txt", "years of work");
        AssertFails.Saying<InputException>(message, () => Study.Run(Pool, Into(_space[place])));
        Assert.Single(Directory.GetFileSystemEntries(Out));
    }

    [Theory]
    [InlineData(0, 0, 0, 0)]
    [InlineData(1, 2, 1, 2)]
    [InlineData(1, 2, 2, 3)]
    [InlineData(1, 2, 0, 0)]
    [InlineData(0, 0, 1, 2)]
    public void Two_commands_that_could_do_the_same_work_cannot_share_a_folder(
        int index,
        int count,
        int otherIndex,
        int otherCount
    )
    {
        var second = Into(Out) with { Shard = otherCount > 0 ? (otherIndex, otherCount) : null };
        using (ResultsFolder.Open("run", Pool, Into(Out) with { Shard = count > 0 ? (index, count) : null }))
            AssertFails.Saying<InputException>("Another ibmigp", () => Study.Run(Pool, second));
        Assert.Contains("totals", Study.Run(Pool, second).Tables);
    }

    [Fact]
    public void A_writer_that_fails_stops_the_workers_and_the_run_goes_on_once_it_is_mended()
    {
        Study.Run(Pool, Into(Out) with { Shard = (1, 200) });
        Directory.Move(_space["out/extinctions"], _space["aside"]);
        _space.Write("out/extinctions", "in the way");
        AssertFails.Saying<SimulationException>("Cannot write to", () =>
            Study.Run(Pool.With("run.replicates", 1e8), Into(Out))
        );

        File.Delete(_space["out/extinctions"]);
        var model = Pool.With(
            "run.replicates",
            Results.Open(Out).OpenTable("totals").Rows().Max(row => row.Integer(0)) + 1
        );
        Workspace.AssertSame(Study.Run(model, Into(_space["whole"])), Study.Run(model, Into(Out)));
    }

    [Fact]
    public void A_model_that_failed_before_any_replicate_was_stored_can_be_mended_in_place()
    {
        // The mean field stays below 1.5, but individuals do not.
        var model = Model.Parse(
            """
            habitat = { kind = 'well-mixed', size = 2 }
            species.N.count = 2
            parameters.K = 1.2
            events.comes = '0 -> N @ 50 * (K - N)'
            run.until = 9
            """
        );
        AssertFails.Saying<SimulationException>("comes", () => Study.Run(model, Into(Out)));
        Assert.True(Study.Run(model.With("K", 1.5), Into(Out)).IsComplete);
    }
}
