using IbmIgp.Ensembles;
using IbmIgp.Individuals;
using IbmIgp.Storage;
using static IbmIgp.Tests.Ensembles.SmallModels;

namespace IbmIgp.Tests.Ensembles;

public sealed class ResumeTests : IDisposable
{
    private readonly Workspace _space = new();

    public void Dispose() => _space.Dispose();

    [Fact]
    public void Raising_replicates_and_fields_adds_to_the_folder_and_rewrites_no_part()
    {
        Study.Run(Patch.With("run.replicates", 7), Into(_space["grown"]));
        var before = Workspace.Contents(_space["grown/totals"]);
        var grown = Study.Run(Patch, Into(_space["grown"]) with { Fields = 9 });

        Workspace.AssertSame(Study.Run(Patch, Into(_space["whole"]) with { Fields = 9 }), grown);
        Assert.Subset(Workspace.Contents(_space["grown/totals"]).ToHashSet(), before.ToHashSet());
        AssertFails.Saying<InputException>("Ask for 40 or more", () =>
            Study.Run(Patch.With("run.replicates", 39), Into(_space["grown"]))
        );
        Assert.True(Results.Open(_space["grown"]).IsComplete);
    }

    [Theory]
    [InlineData("1/1")]
    [InlineData("3/3 1/3 2/3")]
    [InlineData("2/7 5/7")]
    [InlineData("1/2 1/3 1/2 4/5")]
    [InlineData("50/100 100/100 1/100")]
    public void Any_split_in_any_order_gives_the_tables_of_an_unbroken_run(string shards)
    {
        foreach (int[] shard in shards.Split(' ').Select(text => text.Split('/').Select(int.Parse).ToArray()))
            Assert.False(Study.Run(Patch, Into(_space["split"]) with { Shard = (shard[0], shard[1]) }).IsComplete);
        Workspace.AssertSame(Study.Run(Patch, Into(_space["whole"])), Study.Run(Patch, Into(_space["split"])));
    }

    [Fact]
    public async Task Shards_at_once_cover_every_replicate_once_with_no_help_from_the_last_command()
    {
        var model = Pool.With("run.replicates", 5003);
        await Task.WhenAll(
            Enumerable
                .Range(1, 6)
                .Select(index =>
                    Task.Factory.StartNew(
                        () => Study.Run(model, Into(_space["split"]) with { Shard = (index, 6) }),
                        CancellationToken.None,
                        TaskCreationOptions.LongRunning,
                        TaskScheduler.Default
                    )
                )
        );
        Assert.Equal(
            Enumerable.Range(0, 2 * 5003).Select(row => row / 2L),
            Results.Open(_space["split"]).Read("extinctions").Select(row => (long)row["replicate"])
        );
        Workspace.AssertSame(Study.Run(model, Into(_space["whole"])), Study.Run(model, Into(_space["split"])));
    }

    [Fact]
    public void An_interrupted_job_of_many_groups_does_only_the_missing_units()
    {
        using var cancellation = new CancellationTokenSource();
        var first = new CountingJob(cancellation, stopAfter: 30);
        Assert.Contains(
            "are kept in",
            Assert.ThrowsAny<OperationCanceledException>(() => Run(first, cancellation.Token)).Message,
            StringComparison.Ordinal
        );
        var second = new CountingJob(cancellation, stopAfter: -1);
        var results = Run(second, CancellationToken.None);

        Assert.InRange(first.Done, 30, 31);
        Assert.Equal(100, first.Done + second.Done);
        Assert.Equal(300, results.Events);
        Assert.Equal(
            Enumerable.Range(0, 100).Select(i => (i / 5L, i % 5L)),
            results.Read("units").Select(row => ((long)row["group"], (long)row["number"]))
        );

        Results Run(ResumableJob job, CancellationToken token)
        {
            using var folder = ResultsFolder.Open("test", Pool, Into(_space["out"]));
            JobRunner.Run(folder, job, token);
            return folder.Finish("");
        }
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public void A_long_replicate_goes_on_from_its_checkpoint_to_the_same_end(bool onGrid)
    {
        var model = (onGrid ? Patch : Pool).With("habitat.size", onGrid ? 500 : 30_000).With("run.replicates", 1);
        var options = Into(_space["broken"]) with { CheckpointEvery = TimeSpan.Zero, Workers = 1 };
        int snapshots = onGrid ? 11 : 0;
        using var cancellation = new CancellationTokenSource();
        using (var folder = ResultsFolder.Open("run", model, options, SnapshotOptions.Settings(model, snapshots)))
            Assert.ThrowsAny<OperationCanceledException>(() =>
                JobRunner.Run(folder, new StoppedHalfWay(new(model, snapshots, 1), cancellation), cancellation.Token)
            );
        string checkpoint = Directory.GetFiles(_space["broken/" + ResultsFolderLayout.Checkpoints]).Single();
        using (var reader = new BinaryReader(File.OpenRead(checkpoint)))
            Assert.InRange(Replicate.Read(new(model), reader).Recorded, 3, 7);

        // The replicate is never started afresh, since this job's Start throws.
        using (var folder = ResultsFolder.Open("run", model, options, SnapshotOptions.Settings(model, snapshots)))
            JobRunner.Run(folder, new StoppedHalfWay(new(model, snapshots, 1), null), CancellationToken.None);
        Workspace.AssertSame(Study.Run(model, Into(_space["whole"])), Study.Run(model, options));
        Assert.Empty(Directory.GetFiles(_space["broken/" + ResultsFolderLayout.Checkpoints]));
    }

    private sealed class CountingJob(CancellationTokenSource cancellation, int stopAfter) : RepeatedEstimateJob
    {
        private int _done;

        public int Done => _done;
        public override long Groups => 20;
        public override long Replicates => 5;
        public override IReadOnlyList<TableSchema> Tables { get; } =
        [new("units", 2, TableColumn.Integer("group"), TableColumn.Integer("number"))];

        public override FinishedUnitRecords RunRepeat(WorkUnit unit, CancellationToken token)
        {
            lock (this)
            {
                _done++;
                if (_done == stopAfter)
                    cancellation.Cancel();
            }
            return new(3, (_, rows) => rows.Add(unit.Group, unit.Number));
        }
    }

    /// <summary>
    /// A run that is cancelled once its replicate has three records; or without a source to cancel, one that can only
    /// resume.
    /// </summary>
    private sealed class StoppedHalfWay(RunJob job, CancellationTokenSource cancellation)
        : ReplicateJob,
            ISimulationEngine,
            IReplicateSource
    {
        private IReplicateSource _source;
        private Replicate _replicate;

        public override long Replicates => job.Replicates;
        public override IReadOnlyList<TableSchema> Tables => job.Tables;
        public override bool SumsFields => job.SumsFields;

        public override (SimulationPlan, PreparedEngine) Prepare(long group, CancellationToken token) =>
            (job.Plan, job.Prepare(group, token).Engine with { Create = () => this });

        public override Replicate Start(SimulationPlan plan, WorkUnit unit) =>
            cancellation is null ? throw new InvalidOperationException("Started afresh.") : job.Start(plan, unit);

        public override FinishedUnitRecords CreateResult(
            WorkUnit unit,
            Replicate replicate,
            IReadOnlyList<PackedSnapshot> snapshots
        ) => job.CreateResult(unit, replicate, snapshots);

        public void Run(IReplicateSource source)
        {
            _source = source;
            job.Prepare(0, default).Engine.Create().Run(this);
        }

        public Replicate Take()
        {
            var taken = _source.Take();
            if (taken is not null)
                _replicate = taken;
            return taken;
        }

        public void Finished(Replicate replicate) => _source.Finished(replicate);

        public void Snapshot(Replicate replicate, int index, ReadOnlySpan<long> counts) =>
            _source.Snapshot(replicate, index, counts);

        public void Checkpoint(Replicate replicate) => _source.Checkpoint(replicate);

        public CheckpointOrStopRequest Poll()
        {
            if (_replicate?.Recorded >= 3)
                cancellation?.Cancel();
            return _source.Poll();
        }
    }
}
