using IbmIgp.Individuals;
using IbmIgp.Models;

namespace IbmIgp.Ensembles;

/// <summary>
/// Feeds one worker's engine the replicates of one group, and tells it when to checkpoint and when to stop.
/// </summary>
internal sealed class WorkerReplicateSource(
    ReplicateJob job,
    WorkerContext worker,
    PendingUnitsOfGroup work,
    SimulationPlan plan
) : IReplicateSource
{
    /// <summary>On an interruption, a replicate younger than this is not worth a file.</summary>
    private const long WorthKeepingMilliseconds = 1000;

    private readonly Dictionary<Replicate, (List<PackedSnapshot> Snapshots, long SavedAt)> _running = [];
    private readonly long _checkpointEvery = (long)worker.Options.CheckpointEvery.TotalMilliseconds;

    /// <summary>
    /// A vector engine would otherwise take all of a small ensemble, and leave the other workers idle.
    /// </summary>
    private readonly long _fairShare = (worker.Queue.Count - 1) / worker.Options.WorkerCount + 1;

    /// <summary>
    /// A vector engine that is refused a replicate finishes its own, and then gets a new source with a larger share.
    /// </summary>
    private readonly long _cautiousShare = job.ExpectsFailure ? worker.FinishedUnits + 1 : long.MaxValue;

    private long _polledAt;

    public static void RunWorker(ReplicateJob job, WorkerContext context)
    {
        while (!context.Stopping.IsCancellationRequested && context.Queue.NextGroup() is { } work)
        {
            try
            {
                context.SendIfDue();
                var (plan, engine) = work.PrepareOnce(() => job.Prepare(work.Group, context.Stopping));
                engine.Create().Run(new WorkerReplicateSource(job, context, work, plan));
            }
            catch (SimulationException error) when (job.ErrorPrefix(work.Group) is { Length: > 0 } where)
            {
                throw new SimulationException(where + error.Message, error);
            }
        }
    }

    public Replicate? Take()
    {
        bool hasEnough = _running.Count >= Math.Min(_fairShare, _cautiousShare);
        if (worker.Stopping.IsCancellationRequested || hasEnough || work.Take() is not { } unit)
            return null;
        List<PackedSnapshot> snapshots = [];
        var replicate = worker.Checkpoints.Load(unit, plan, snapshots) ?? job.Start(plan, unit);
        _running.Add(replicate, (snapshots, Environment.TickCount64));
        return replicate;
    }

    public void Snapshot(Replicate replicate, int index, ReadOnlySpan<long> counts) =>
        _running[replicate].Snapshots.Add(Ensembles.PackedSnapshot.Of(plan.Model.CountsBySpecies(counts)));

    public void Finished(Replicate replicate)
    {
        _running.Remove(replicate, out var held);
        var unit = new WorkUnit(work.Group, replicate.Number);
        worker.AddResult(unit, job.CreateResult(unit, replicate, held.Snapshots));
    }

    public CheckpointOrStopRequest Poll()
    {
        bool stopping = worker.Stopping.IsCancellationRequested;
        long now = Environment.TickCount64;
        if (!stopping && now - _polledAt < Math.Min(100, _checkpointEvery))
            return CheckpointOrStopRequest.Continue;
        _polledAt = now;
        worker.SendIfDue();
        long longest = 0L;
        double recorded = 0.0;
        foreach (var (replicate, held) in _running)
        {
            longest = Math.Max(longest, now - held.SavedAt);
            recorded += Math.Max(0, replicate.Recorded - 1);
        }
        worker.UnitsInProgress = recorded / Math.Max(1, plan.OutputTimes.Length);
        if (stopping)
            return longest >= Math.Min(WorthKeepingMilliseconds, _checkpointEvery)
                ? CheckpointOrStopRequest.CheckpointAndStop
                : CheckpointOrStopRequest.Stop;
        return longest >= _checkpointEvery ? CheckpointOrStopRequest.Checkpoint : CheckpointOrStopRequest.Continue;
    }

    public void Checkpoint(Replicate replicate)
    {
        var snapshots = _running[replicate].Snapshots;
        worker.Checkpoints.Save(new(work.Group, replicate.Number), replicate, snapshots);
        _running[replicate] = (snapshots, Environment.TickCount64);
    }
}
