using IbmIgp.Comparison;
using IbmIgp.Ensembles;
using IbmIgp.Storage;
using static IbmIgp.Tests.Ensembles.SmallModels;

namespace IbmIgp.Tests.Comparison;

public sealed class ComparisonHeadStartTests : IDisposable
{
    private readonly Workspace _space = new();

    private static Model Many => Pool.With("run.replicates", 6400);

    public void Dispose() => _space.Dispose();

    [Fact]
    public void Two_workers_and_a_later_comparison_give_the_tables_and_report_of_one_worker()
    {
        var alone = Study.Run(Many, new() { Out = _space["one"], Workers = 1 });
        var overlapped = Study.Run(Many, new() { Out = _space["two"], Workers = 2 });

        Assert.True(Directory.GetFiles(_space["two/totals"]).Length > 1);
        Workspace.AssertSame(alone, overlapped);
        Assert.Equal(File.ReadAllText(alone.ReportPath!), File.ReadAllText(overlapped.ReportPath!));
        Workspace.AssertSame(alone, Study.Compare(_space["two"]));
    }

    [Fact]
    public void The_sums_stop_at_the_first_missing_replicate_and_the_rest_can_be_read_from_there()
    {
        // The first run stores the mean field. The shard then adds every other block of 200 replicates.
        Study.Run(Pool.With("run.replicates", 50), Into(_space["gaps"]));
        Study.Run(Many, Into(_space["gaps"]) with { Shard = (1, 2) });
        using (var folder = ResultsFolder.Reopen(_space["gaps"], Into(_space["gaps"])))
        {
            var job = new RunJob(Many, 0, 0);
            using var headStart = ComparisonHeadStart.For(folder, job, (_, _) => { }, CancellationToken.None)!;
            headStart.PartStored();
            Assert.Equal(200, headStart.Finish()!.Sums.Count);

            var run = new StoredRun(folder, job.Plan);
            Assert.Equal(run.Totals().Skip(210), run.Totals(from: 410), IsSameReplicate);
        }
        var whole = Study.Run(Many, Into(_space["whole"]) with { Workers = 1 });
        Workspace.AssertSame(whole, Study.Run(Many, Into(_space["gaps"])));

        static bool IsSameReplicate((long Number, long[] Totals) a, (long Number, long[] Totals) b) =>
            a.Number == b.Number && a.Totals.SequenceEqual(b.Totals);
    }

    /// <summary>The command ignores a failure there, and would only start more slowly.</summary>
    [Fact]
    public void The_warm_up_runs_to_its_end()
    {
        Assert.Null(Record.Exception(CodeWarmUp.ReadModel));
        Assert.Null(Record.Exception(CodeWarmUp.WriteTableAndStartWorkers));
        Assert.Null(Record.Exception(CodeWarmUp.WriteAndReadTables));
    }
}
