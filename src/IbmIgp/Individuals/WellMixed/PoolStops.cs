using System.Runtime.CompilerServices;

namespace IbmIgp.Individuals.WellMixed;

/// <summary>Which loop holds a replicate. It is the first byte of a checkpoint.</summary>
internal enum PoolMethod : byte
{
    Direct,
    Uniformization,
}

/// <summary>What both of a pool's loops do with one replicate when it stops.</summary>
internal sealed class PoolStops(SimulationPlan plan)
{
    private readonly PulsedCounts _pulses = new(plan.Model);

    /// <summary>Those of the replicate at hand.</summary>
    public long[] Counts { get; } = new long[plan.Model.Populations.Count];

    public ReportingLimits Limits { get; } = new(plan);

    public static double NextRecord(Replicate replicate) => Math.Min(replicate.NextOutput, replicate.NextSnapshot);

    /// <summary>A time before which a stop needs only new signals.</summary>
    public static double OnlySignalsUntil(Replicate replicate) =>
        Math.Min(NextRecord(replicate), QuietUntil(replicate));

    /// <summary>A time before which a stop needs only new signals and records.</summary>
    public static double QuietUntil(Replicate replicate) =>
        replicate.Triggers is null ? Math.Min(replicate.Until, replicate.Environment.FreeOfPulsesUntil) : 0;

    public static void Checkpoint(Replicate replicate, PoolMethod method, byte[] state, IReplicateSource source)
    {
        replicate.EngineState = [(byte)method, .. state];
        source.Checkpoint(replicate);
        replicate.EngineState = null;
    }

    /// <summary>Records at each output time and snapshot before a time.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void RecordBefore(double time, Replicate replicate, IReplicateSource source)
    {
        while (replicate.NextOutput < time)
            replicate.Record(Counts);
        while (replicate.NextSnapshot < time)
            TakeSnapshot(replicate, source);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void RecordAt(double time, Replicate replicate, IReplicateSource source)
    {
        if (replicate.NextOutput <= time)
            replicate.Record(Counts);
        if (replicate.NextSnapshot <= time)
            TakeSnapshot(replicate, source);
    }

    /// <summary>Applies pulses and noise to counts that have been observed, and records.</summary>
    /// <returns>Whether the replicate goes on.</returns>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public bool DoWhatIsDue(Replicate replicate, double time, IReplicateSource source)
    {
        var pulses = replicate.Environment.AdvanceTo(time);
        if (replicate.MeetsPulse(pulses, time, Counts))
        {
            replicate.ApplyPulses(pulses, time, Counts, _pulses);
            if (replicate.Observe(time, Counts))
                return false;
        }
        RecordAt(time, replicate, source);
        return time < replicate.Until;
    }

    /// <summary>Brings up to date a replicate that is leaving its lane.</summary>
    public void Settle(Replicate replicate, double time)
    {
        Counts.CopyTo(replicate.Counts, 0);
        replicate.Time = time;
    }

    private void TakeSnapshot(Replicate replicate, IReplicateSource source)
    {
        int index = replicate.SnapshotsTaken;
        replicate.SnapshotsTaken++;
        source.Snapshot(replicate, index, Counts);
    }
}
