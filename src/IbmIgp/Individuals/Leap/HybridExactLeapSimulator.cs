using IbmIgp.Sampling;

namespace IbmIgp.Individuals.Leap;

/// <summary>
/// Takes exact steps in a habitat whose cells are nearly empty. A replicate that far outgrows the mean field, as one
/// that escapes an Allee threshold may, would make them too slow, so it goes on by leaps.
/// </summary>
/// <param name="exact">The exact engine's population.</param>
/// <param name="leaps">The one that takes over.</param>
/// <param name="most">The total of a species at which it does.</param>
/// <param name="model">The model of both.</param>
internal sealed class HybridExactLeapSimulator(
    IPopulationSimulator exact,
    IPopulationSimulator leaps,
    long most,
    Model model
) : IPopulationSimulator
{
    private readonly long[] _ceilings = new long[model.Populations.Count];
    private readonly double[] _signals = new double[model.SignalValueCount];
    private readonly long[] _most =
    [
        .. model.DeclaredSpecies.SelectMany(one => one.Members.Select(_ => one.IsTally ? long.MaxValue : most)),
    ];
    private RandomStream _randomForLeaps;
    private bool _isLeaping;
    private long _earlierEvents;

    public double Time => Current.Time;
    public double CrossingTime => Current.CrossingTime;
    public long Events => _earlierEvents + Current.Events;
    public bool StopsChangePath => true;
    public ReadOnlySpan<long> Totals => Current.Totals;
    public ReadOnlySpan<double> LossesInLastStep => Current.LossesInLastStep;
    public ReadOnlySpan<long> LowestInLastStep => Current.LowestInLastStep;

    private IPopulationSimulator Current => _isLeaping ? leaps : exact;

    public void Load(double time, ReadOnlySpan<long> counts, RandomStream random, ReadOnlySpan<double> signals)
    {
        _isLeaping = false;
        _earlierEvents = 0;
        _randomForLeaps = random.Branch();
        signals.CopyTo(_signals);
        exact.Load(time, counts, random, signals);
    }

    public void SetSignals(ReadOnlySpan<double> signals)
    {
        signals.CopyTo(_signals);
        Current.SetSignals(signals);
    }

    public void SetLimits(ReportingLimits? limits) => leaps.SetLimits(limits);

    public AdvanceResult Advance(double until, ReadOnlySpan<long> floors, ReadOnlySpan<long> ceilings)
    {
        if (!_isLeaping && IsTooLarge())
            SwitchToLeaps();
        if (_isLeaping)
            return leaps.Advance(until, floors, ceilings);
        for (int s = 0; s < _ceilings.Length; s++)
            _ceilings[s] = Math.Min(ceilings[s], _most[s]);
        var halt = exact.Advance(until, floors, _ceilings);
        if (halt != AdvanceResult.CrossedLimit)
            return halt;
        for (int s = 0; s < _ceilings.Length; s++)
        {
            if (Totals[s] <= floors[s] || Totals[s] >= ceilings[s])
                return AdvanceResult.CrossedLimit;
        }
        return AdvanceResult.Paused;
    }

    public void CopyCounts(Span<long> counts) => Current.CopyCounts(counts);

    public void Save(BinaryWriter writer)
    {
        writer.Write(_isLeaping);
        writer.Write(_earlierEvents);
        _randomForLeaps.Write(writer);
        writer.WriteAll(_signals);
        Current.Save(writer);
    }

    public void Restore(BinaryReader reader)
    {
        _isLeaping = reader.ReadBoolean();
        _earlierEvents = reader.ReadInt64();
        _randomForLeaps = RandomStream.Read(reader);
        reader.ReadAll(_signals);
        Current.Restore(reader);
    }

    private bool IsTooLarge()
    {
        for (int s = 0; s < _most.Length; s++)
        {
            if (exact.Totals[s] >= _most[s])
                return true;
        }
        return false;
    }

    private void SwitchToLeaps()
    {
        var counts = new long[model.Populations.Count * model.Habitat.Places];
        exact.CopyCounts(counts);
        leaps.Load(exact.Time, counts, _randomForLeaps, _signals);
        _earlierEvents = exact.Events;
        _isLeaping = true;
    }
}
