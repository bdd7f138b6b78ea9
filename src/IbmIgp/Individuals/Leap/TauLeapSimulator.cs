using System.Runtime.CompilerServices;
using IbmIgp.Compilation;
using IbmIgp.Sampling;

namespace IbmIgp.Individuals.Leap;

/// <summary>One replicate's individuals, carried forward by the leaps of a <see cref="LeapSchedule"/>.</summary>
internal sealed class TauLeapSimulator<T> : IPopulationSimulator
    where T : unmanaged, ISimdVector<T>
{
    /// <summary>Some tens of milliseconds, in draws.</summary>
    private const double WorkBetweenPauses = 5e6;

    /// <summary>The most events in a leap for which a goal is watched from event to event.</summary>
    private const double MostWatchedEvents = 2;

    private readonly BatchBinomialSampler<T> _sampler = new();
    private readonly ThresholdCrossingDetector _crossingDetector;
    private readonly ThresholdLeapLimiter _limit;
    private readonly TauLeapStepper<T> _stepper;
    private readonly LeapSchedule _schedule;
    private readonly long[] _totals;
    private readonly double[] _lossTimes;
    private readonly int _cells,
        _leapsBetweenPauses;

    // The leaps decided on: how many are left, their length, and where the last of them ends.
    private int _leapsLeft;
    private double _length,
        _end,
        _events;
    private bool _detectsCrossings;
    private bool _hasLossTimes;
    private StoppingThresholds? _thresholds;

    public TauLeapSimulator(CompiledLeapModel compiled, LeapCalibration calibration)
    {
        (_stepper, _schedule, _cells) = (new(compiled, _sampler), calibration.Schedule, compiled.Model.Rectangle.Cells);
        _limit = new(_stepper.Rates, calibration, compiled.Model.Run.Until);
        _totals = new long[compiled.Model.Species.Count];
        _lossTimes = new double[_totals.Length];
        _crossingDetector = new(_totals.Length);
        _leapsBetweenPauses = (int)Math.Ceiling(WorkBetweenPauses / compiled.Work);
    }

    public double Time { get; private set; }
    public double CrossingTime { get; private set; }

    /// <summary>Hops are not counted, since a leap never draws them one by one.</summary>
    public long Events => (long)Math.Min(_events, 1e18);

    public bool StopsChangePath => true;
    public ReadOnlySpan<long> Totals => _totals;
    public ReadOnlySpan<double> LossesInLastStep => _hasLossTimes ? _lossTimes : [];

    public void Load(double time, ReadOnlySpan<long> counts, RandomStream random, ReadOnlySpan<double> signals)
    {
        Time = time;
        _events = 0;
        _leapsLeft = 0;
        _stepper.PendingMoveSpan = 0;
        CrossingTime = time;
        for (int s = 0; s < _totals.Length; s++)
        {
            for (int cell = 0; cell < _cells; cell++)
                _stepper.State.Counts[s][cell] = counts[s * _cells + cell];
        }
        _sampler.Buffer.Seed(random);
        SetSignals(signals);
        CountTotals();
    }

    public void SetSignals(ReadOnlySpan<double> signals) => signals.CopyTo(_stepper.State.Signals);

    public void SetStoppingThresholds(StoppingThresholds? goal) => _thresholds = goal;

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public AdvanceResult Advance(double until, ReadOnlySpan<long> floors, ReadOnlySpan<long> ceilings)
    {
        _hasLossTimes = false;
        for (int leaps = 0; Time < until; leaps++)
        {
            if (leaps == _leapsBetweenPauses)
                return AdvanceResult.Paused;
            if (_leapsLeft == 0 || _end > until)
                PlanNextLeaps(until);
            double start = Time;
            var detector = BeginCrossingDetection();
            _events += _stepper.Leap(Time, _length, detector);
            Time = _end - --_leapsLeft * _length;
            CrossingTime = Time;
            CountTotals();
            _hasLossTimes = detector is { SawOtherLoss: true };
            bool crossed = _hasLossTimes;
            for (int s = 0; s < _totals.Length; s++)
                crossed |= _totals[s] <= floors[s] || _totals[s] >= ceilings[s];
            if (crossed || Time >= until)
                _stepper.FinishPendingMove(Time);
            if (!crossed)
                continue;
            // The end of the leap would be late by half a leap on average.
            CrossingTime = Math.Max(Time - _length * _sampler.Buffer.Uniforms(LeapKernelInputs.WidestVector), 0);
            if (_hasLossTimes)
                _crossingDetector.DateOtherLosses(start, CrossingTime, _lossTimes);
            // A species that has just returned is rare, and needs shorter leaps.
            _leapsLeft = 0;
            return AdvanceResult.CrossedLimit;
        }
        return AdvanceResult.ReachedTime;
    }

    public void CopyCounts(Span<long> counts)
    {
        for (int s = 0; s < _totals.Length; s++)
        {
            for (int cell = 0; cell < _cells; cell++)
                counts[s * _cells + cell] = (long)_stepper.State.Counts[s][cell];
        }
    }

    public void Save(BinaryWriter writer)
    {
        writer.WriteAll([Time, _events, _leapsLeft, _length, _end, _stepper.PendingMoveSpan]);
        writer.Write(_detectsCrossings);
        _sampler.Buffer.Write(writer);
        writer.WriteAll(_stepper.State.Signals);
        foreach (double[] counts in _stepper.State.Counts)
            writer.WriteAll(counts);
    }

    public void Restore(BinaryReader reader)
    {
        Time = reader.ReadDouble();
        _events = reader.ReadDouble();
        _leapsLeft = (int)reader.ReadDouble();
        _length = reader.ReadDouble();
        _end = reader.ReadDouble();
        _stepper.PendingMoveSpan = reader.ReadDouble();
        CrossingTime = Time;
        _detectsCrossings = reader.ReadBoolean();
        _sampler.Buffer.Read(reader);
        reader.ReadAll(_stepper.State.Signals);
        foreach (double[] counts in _stepper.State.Counts)
            reader.ReadAll(counts);
        CountTotals();
    }

    /// <summary>
    /// Decides on the next few leaps. A small population may stray far from the mean field for which the schedule was
    /// made, so it looks at its own turnover rate too. It does so before it draws: taking back a leap for how it turned out
    /// would bias the result.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void PlanNextLeaps(double until)
    {
        var (start, end, parts) = _schedule.IntervalAt(Time);
        var limit = FindLimit(planned: (end - start) / parts);
        end = Math.Min(end, until);
        double turnoverRate = _schedule.Shortest is null ? 0 : _stepper.TurnoverRate((Time + end) / 2);
        double longest = Math.Min(_schedule.Longest(Time, turnoverRate), limit.Longest);
        (_length, _leapsLeft, _end) = _schedule.NextLeaps(Time, end, longest, limit.ValidFor);
        _detectsCrossings = limit.EventRate * _length <= MostWatchedEvents;
    }

    /// <summary>
    /// The strictest of the limits for the rare species and the goal, with the event rate of the goal's.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private LeapLengthLimit FindLimit(double planned)
    {
        // Just after now, so as to be on the right side of a switch in the rates.
        double time = Time + 1e-3 * planned;
        var limit = _thresholds is { } goal
            ? _limit.ForThresholds(goal, _totals[goal.Species], time, planned)
            : new(double.PositiveInfinity, double.PositiveInfinity, double.PositiveInfinity);
        for (int s = 0; s < _totals.Length; s++)
        {
            if (_totals[s] is 0 or >= ThresholdLeapLimiter.RareBelow || s == _thresholds?.Species)
                continue;
            var rare = _limit.ForRareSpecies(s, _totals[s], time);
            limit = new(
                Math.Min(limit.Longest, rare.Longest),
                Math.Min(limit.ValidFor, rare.ValidFor),
                limit.EventRate
            );
        }
        return limit;
    }

    private ThresholdCrossingDetector? BeginCrossingDetection()
    {
        if (_thresholds is not { } goal || !(_detectsCrossings || IsAnotherRare(goal.Species)))
            return null;
        _crossingDetector.Begin(goal, _totals, stopsAtGoal: _detectsCrossings);
        return _crossingDetector;
    }

    private bool IsAnotherRare(int species)
    {
        for (int s = 0; s < _totals.Length; s++)
        {
            if (s != species && _totals[s] < ThresholdLeapLimiter.RareBelow)
                return true;
        }
        return false;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void CountTotals()
    {
        for (int s = 0; s < _totals.Length; s++)
            _totals[s] = (long)LeapCellCounts.Sum(_stepper.State.Counts[s]);
    }
}
