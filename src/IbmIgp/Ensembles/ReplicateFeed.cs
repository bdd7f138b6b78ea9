using IbmIgp.Individuals;

namespace IbmIgp.Ensembles;

/// <summary>Feeds one worker's engine the replicates of one group, and tells it when to checkpoint and when to stop.</summary>
internal sealed class ReplicateFeed(ReplicateJob job, Shift shift, GroupWork work, Plan plan) : IReplicateSource
{
    /// <summary>On an interruption, a replicate younger than this is not worth a file.</summary>
    private const long WorthKeepingMilliseconds = 1000;

    private readonly Dictionary<Replicate, (List<Snapshot> Snapshots, long SavedAt)> _held = [];
    private readonly long _checkpointEvery = (long)shift.Options.CheckpointEvery.TotalMilliseconds;

    /// <summary>A vector engine would otherwise take all of a small ensemble, and leave the other workers idle.</summary>
    private readonly long _fairShare = (shift.Backlog.Count - 1) / shift.Options.WorkerCount + 1;

    private long _lookedAt;

    public static void Work(ReplicateJob job, Shift shift)
    {
        while (!shift.Stopping.IsCancellationRequested && shift.Backlog.Join() is { } work)
        {
            try
            {
                shift.SendIfDue();
                var (plan, engine) = work.Shared(() => job.Prepare(work.Group, shift.Stopping));
                engine.Create().Run(new ReplicateFeed(job, shift, work, plan));
            }
            catch (SimulationException error) when (job.Where(work.Group) is { Length: > 0 } where)
            {
                throw new SimulationException(where + error.Message, error);
            }
        }
    }

    public Replicate? Take()
    {
        if (shift.Stopping.IsCancellationRequested || _held.Count >= _fairShare || work.Take() is not { } unit)
            return null;
        List<Snapshot> snapshots = [];
        var replicate = shift.Checkpoints.Load(unit, plan, snapshots) ?? job.Start(plan, unit);
        _held.Add(replicate, (snapshots, Environment.TickCount64));
        return replicate;
    }

    public void Snapshot(Replicate replicate, int index, ReadOnlySpan<long> counts) => _held[replicate].Snapshots.Add(Ensembles.Snapshot.Of(counts));

    public void Finished(Replicate replicate)
    {
        _held.Remove(replicate, out var held);
        var unit = new Unit(work.Group, replicate.Number);
        shift.Deliver(unit, job.Conclude(unit, replicate, held.Snapshots));
    }

    public Order Poll()
    {
        bool stopping = shift.Stopping.IsCancellationRequested;
        long now = Environment.TickCount64;
        if (!stopping && now - _lookedAt < Math.Min(100, _checkpointEvery))
            return Order.Continue;
        _lookedAt = now;
        shift.SendIfDue();
        var (longest, recorded) = (0L, 0.0);
        foreach (var (replicate, held) in _held)
            (longest, recorded) = (Math.Max(longest, now - held.SavedAt), recorded + Math.Max(0, replicate.Recorded - 1));
        shift.InHand = recorded / Math.Max(1, plan.OutputTimes.Length);
        if (stopping)
            return longest >= Math.Min(WorthKeepingMilliseconds, _checkpointEvery) ? Order.CheckpointAndStop : Order.Stop;
        return longest >= _checkpointEvery ? Order.Checkpoint : Order.Continue;
    }

    public void Checkpoint(Replicate replicate)
    {
        var snapshots = _held[replicate].Snapshots;
        shift.Checkpoints.Save(new(work.Group, replicate.Number), replicate, snapshots);
        _held[replicate] = (snapshots, Environment.TickCount64);
    }
}
