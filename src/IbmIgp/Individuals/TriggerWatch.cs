using IbmIgp.Models;

namespace IbmIgp.Individuals;

/// <summary>
/// One replicate's pulses that have `when` alone. At each stop an engine asks <see cref="WouldAct"/>, calls
/// <see cref="Apply"/> if so or if other pulses are due, and then <see cref="Update"/>.
/// </summary>
internal sealed class TriggerWatch(SimulationPlan plan)
{
    private readonly PulseCascade _cascade = new(plan.Model, plan.Triggers);

    /// <summary>The noises for which the ranges were found.</summary>
    private readonly double[] _signals = new double[plan.Model.SignalValueCount];

    /// <summary>For each of the plan's triggers.</summary>
    public TriggerRanges[] Ranges { get; } =
        Array.ConvertAll(plan.Triggers, trigger => new TriggerRanges(trigger, plan.Model.Run.Until));

    /// <summary>When an engine must stop, even if no total has left its range.</summary>
    public double NextStop { get; private set; }

    public bool WouldAct(double time, ReadOnlySpan<long> totals, ReadOnlySpan<double> signals)
    {
        for (int i = 0; i < Ranges.Length; i++)
        {
            if (!_cascade.IsSpent[i] && Ranges[i].TestHolds(time, totals, signals))
                return true;
        }
        return false;
    }

    /// <summary>Applies to some counts the pulses that are due, and those whose tests come to hold.</summary>
    public void Apply(Replicate replicate, IReadOnlyList<Pulse> due, double time, long[] counts, PulsedCounts pulses)
    {
        int places = plan.Model.Habitat.Places;
        var totals = new long[plan.Model.Populations.Count];
        AddUp();
        try
        {
            _cascade.Run(due, time, i => Ranges[i].TestHolds(time, totals, replicate.Environment.Signals), ApplyOne);
        }
        catch (SimulationException error) when (error.Replicate is null)
        {
            throw new SimulationException($"Replicate {replicate.Number} stopped. {error.Message}", error)
            {
                Replicate = replicate.Number,
            };
        }

        void ApplyOne(Pulse pulse)
        {
            pulses.Apply(pulse, time, replicate.Environment.Signals, counts, ref replicate.Random);
            AddUp();
        }

        void AddUp()
        {
            for (int s = 0; s < totals.Length; s++)
                totals[s] = IndividualPlacement.Sum(counts.AsSpan(s * places, places));
        }
    }

    /// <summary>
    /// Finds new ranges where the old ones no longer hold. The others are kept, so that stops for other reasons do not
    /// change what follows.
    /// </summary>
    public void Update(double time, ReadOnlySpan<long> totals, ReadOnlySpan<double> signals)
    {
        bool noiseChanged = !signals.SequenceEqual(_signals);
        signals.CopyTo(_signals);
        NextStop = double.PositiveInfinity;
        for (int i = 0; i < Ranges.Length; i++)
        {
            if (!Ranges[i].AreValid(time, totals) || (noiseChanged && plan.Triggers[i].UsesNoise))
                _cascade.IsSpent[i] &= Ranges[i].Find(time, totals, _signals);
            NextStop = Math.Min(NextStop, Ranges[i].ExpiresAt);
        }
    }

    /// <summary>Tells a branch which pulses are spent. It finds its own ranges.</summary>
    public void CopyTo(TriggerWatch branch) => _cascade.IsSpent.CopyTo(branch._cascade.IsSpent, 0);

    public void Write(BinaryWriter writer)
    {
        writer.Write(NextStop);
        writer.WriteAll<bool>(_cascade.IsSpent);
        writer.WriteAll<double>(_signals);
        foreach (var ranges in Ranges)
            ranges.Write(writer);
    }

    public void Read(BinaryReader reader)
    {
        NextStop = reader.ReadDouble();
        reader.ReadAll<bool>(_cascade.IsSpent);
        reader.ReadAll<double>(_signals);
        foreach (var ranges in Ranges)
            ranges.Read(reader);
    }
}
