namespace IbmIgp.Individuals;

/// <summary>
/// Takes one replicate at a time from stop to stop on an <see cref="IPopulationSimulator"/>, which its owner advances
/// in between. At each stop it applies the changes of the environment that are due, and records totals and snapshots.
/// </summary>
internal sealed class ReplicateDriver(SimulationPlan plan, IPopulationSimulator population)
{
    private readonly ReportingLimits _limits = new(plan, sharesMargins: !population.IgnoresFloorsAndCeilings);
    private readonly PulsedCounts _pulses = new(plan.Model);

    /// <summary>The time to which the simulator must next advance, unless it crosses a limit first.</summary>
    public double Stop { get; private set; }

    public ReadOnlySpan<long> Floors => _limits.Floors;
    public ReadOnlySpan<long> Ceilings => _limits.Ceilings;

    public static SimulationException NamingReplicate(SimulationException error, Replicate replicate) =>
        new($"Replicate {replicate.Number} stopped. {error.Message}", error) { Replicate = replicate.Number };

    /// <summary>Gives the simulator a replicate that is new, or comes from a checkpoint.</summary>
    /// <returns>False if it has ended already.</returns>
    public bool Start(Replicate replicate, IReplicateSource source)
    {
        if (replicate.EngineState is { } saved)
            Restore(saved);
        else
            population.Load(replicate.Time, replicate.Counts, replicate.Random.Branch(), replicate.Environment.Signals);
        return FindNextStop(replicate, source);
    }

    /// <summary>To be called when the simulator has reached <see cref="Stop"/>, or crossed a limit.</summary>
    /// <returns>False if the replicate has ended.</returns>
    public bool Arrive(Replicate replicate, IReplicateSource source)
    {
        replicate.NoteLosses(population.LossesInLastStep);
        replicate.NoteLowestTotals(population.LowestInLastStep);
        return FindNextStop(replicate, source);
    }

    /// <summary>Hands back a replicate that has ended.</summary>
    public void Finish(Replicate replicate, IReplicateSource source)
    {
        replicate.Events += population.Events;
        replicate.Time = replicate.ReachedThreshold ? population.CrossingTime : population.Time;
        replicate.EngineState = null;
        population.CopyCounts(replicate.Counts);
        source.Finished(replicate);
    }

    public void Checkpoint(Replicate replicate, IReplicateSource source)
    {
        replicate.EngineState = Save();
        source.Checkpoint(replicate);
        replicate.EngineState = null;
    }

    private bool FindNextStop(Replicate replicate, IReplicateSource source)
    {
        if (replicate.Observe(population.CrossingTime, population.Totals) || ChangeEnvironment(replicate))
            return false;
        if (replicate.NextOutput <= population.Time)
            Record(replicate);
        if (replicate.NextSnapshot <= population.Time)
            TakeSnapshot(replicate, source);
        if (population.Time >= replicate.Until)
            return false;
        replicate.Triggers?.Update(population.Time, population.Totals, replicate.Environment.Signals);
        double stop = Math.Min(Math.Min(replicate.Until, replicate.NextOutput), replicate.NextChange);
        // A side branch would pass by the pulses that its own events trigger.
        if (population.StopsChangePath && replicate.NextSnapshot < stop && replicate.Triggers is null)
            TakeSnapshotsOnBranch(replicate, source, stop);
        _limits.Set(replicate, population.Totals);
        population.SetLimits(_limits);
        Stop = Math.Min(stop, replicate.NextSnapshot);
        return true;
    }

    private void Record(Replicate replicate)
    {
        if (replicate.Plan.PairsPerTime is > 0 and int pairs)
            population.CountPairs(replicate.PairCounts.AsSpan(replicate.Recorded * pairs, pairs));
        replicate.Record(population.Totals);
    }

    /// <returns>Whether a pulse reached the goal.</returns>
    private bool ChangeEnvironment(Replicate replicate)
    {
        var environment = replicate.Environment;
        double now = population.Time;
        if (environment.NextChange > now && !replicate.MeetsPulse([], now, population.Totals))
            return false;
        var pulses = environment.AdvanceTo(now);
        if (replicate.MeetsPulse(pulses, now, population.Totals))
        {
            population.CopyCounts(replicate.Counts);
            replicate.ApplyPulses(pulses, now, replicate.Counts, _pulses);
            replicate.Events += population.Events;
            population.Load(now, replicate.Counts, replicate.Random.Branch(), environment.Signals);
        }
        else
            population.SetSignals(environment.Signals);
        return replicate.Observe(now, population.Totals);
    }

    private void TakeSnapshot(Replicate replicate, IReplicateSource source)
    {
        population.CopyCounts(replicate.Counts);
        int snapshot = replicate.SnapshotsTaken;
        replicate.SnapshotsTaken++;
        source.Snapshot(replicate, snapshot, replicate.Counts);
    }

    /// <summary>
    /// Snapshots between two stops come from a side branch, so that asking for them does not change the replicate.
    /// </summary>
    private void TakeSnapshotsOnBranch(Replicate replicate, IReplicateSource source, double stop)
    {
        var saved = Save();
        population.SetLimits(null);
        Array.Fill(_limits.Floors, -1);
        for (int i = 0; i < plan.Model.DeclaredSpecies.Count; i++)
        {
            foreach (int member in plan.Sums[i].Members)
                _limits.Ceilings[member] = plan.RunawayTotals[i];
        }
        while (replicate.NextSnapshot < stop)
        {
            while (population.Time < replicate.NextSnapshot)
            {
                var halt = population.Advance(replicate.NextSnapshot, _limits.Floors, _limits.Ceilings);
                if (halt != AdvanceResult.CrossedLimit)
                    continue;
                var runaway = plan.Sums.Where((sum, i) => sum.Of(population.Totals) >= plan.RunawayTotals[i]).First();
                throw plan.UnboundedGrowthError(runaway, population.Time, replicate.Number);
            }
            TakeSnapshot(replicate, source);
        }
        Restore(saved);
    }

    private byte[] Save()
    {
        using var bytes = new MemoryStream();
        using (var writer = new BinaryWriter(bytes))
            population.Save(writer);
        return bytes.ToArray();
    }

    private void Restore(byte[] saved)
    {
        using var reader = new BinaryReader(new MemoryStream(saved));
        population.Restore(reader);
    }
}
