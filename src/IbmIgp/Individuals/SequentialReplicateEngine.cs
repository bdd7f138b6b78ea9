namespace IbmIgp.Individuals;

/// <summary>
/// Runs replicates one at a time on an <see cref="IPopulationSimulator"/>. At each stop it (1) applies the changes of
/// the environment that are due, (2) records totals and snapshots, and (3) advances to the next stop.
/// </summary>
internal sealed class SequentialReplicateEngine(SimulationPlan plan, IPopulationSimulator population)
    : ISimulationEngine
{
    private readonly ReportingLimits _limits = new(plan, sharesMargins: !population.IgnoresFloorsAndCeilings);
    private readonly PulsedCounts _pulses = new(plan.Model);

    public void Run(IReplicateSource source)
    {
        while (source.Take() is { } replicate)
        {
            try
            {
                if (!RunReplicate(replicate, source))
                    return;
            }
            catch (SimulationException error) when (error.Replicate is null)
            {
                throw new SimulationException($"Replicate {replicate.Number} stopped. {error.Message}", error)
                {
                    Replicate = replicate.Number,
                };
            }
            replicate.Events += population.Events;
            replicate.Time = replicate.ReachedThreshold ? population.CrossingTime : population.Time;
            replicate.EngineState = null;
            population.CopyCounts(replicate.Counts);
            source.Finished(replicate);
        }
    }

    /// <returns>False if the source said to stop first.</returns>
    private bool RunReplicate(Replicate replicate, IReplicateSource source)
    {
        if (replicate.EngineState is { } saved)
            Restore(saved);
        else
            population.Load(replicate.Time, replicate.Counts, replicate.Random.Branch(), replicate.Environment.Signals);
        while (!replicate.Observe(population.CrossingTime, population.Totals) && !ChangeEnvironment(replicate))
        {
            if (replicate.NextOutput <= population.Time)
                Record(replicate);
            if (replicate.NextSnapshot <= population.Time)
                TakeSnapshot(replicate, source);
            if (population.Time >= replicate.Until)
                break;
            replicate.Triggers?.Update(population.Time, population.Totals, replicate.Environment.Signals);
            double stop = Math.Min(Math.Min(replicate.Until, replicate.NextOutput), replicate.NextChange);
            // A side branch would pass by the pulses that its own events trigger.
            if (population.StopsChangePath && replicate.NextSnapshot < stop && replicate.Triggers is null)
                TakeSnapshotsOnBranch(replicate, source, stop);
            _limits.Set(replicate, population.Totals);
            population.SetLimits(_limits);
            if (!Advance(replicate, source, Math.Min(stop, replicate.NextSnapshot)))
                return false;
        }
        return true;
    }

    private void Record(Replicate replicate)
    {
        if (replicate.Plan.PairsPerTime is > 0 and int pairs)
            population.CountPairs(replicate.PairCounts.AsSpan(replicate.Recorded * pairs, pairs));
        replicate.Record(population.Totals);
    }

    private bool Advance(Replicate replicate, IReplicateSource source, double stop)
    {
        AdvanceResult halt;
        do
        {
            var order = source.Poll();
            if (order is CheckpointOrStopRequest.Checkpoint or CheckpointOrStopRequest.CheckpointAndStop)
            {
                replicate.EngineState = Save();
                source.Checkpoint(replicate);
                replicate.EngineState = null;
            }
            if (order is CheckpointOrStopRequest.Stop or CheckpointOrStopRequest.CheckpointAndStop)
                return false;
            halt = population.Advance(stop, _limits.Floors, _limits.Ceilings);
        } while (halt == AdvanceResult.Paused);
        replicate.NoteLosses(population.LossesInLastStep);
        replicate.NoteLowestTotals(population.LowestInLastStep);
        return true;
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
