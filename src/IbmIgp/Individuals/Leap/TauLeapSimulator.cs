using System.Runtime.CompilerServices;
using IbmIgp.Compilation;
using IbmIgp.Sampling;

namespace IbmIgp.Individuals.Leap;

/// <summary>
/// Tau-leaping: one replicate's counts advance by many events and hops at a time. It is best for large populations and
/// fast movers, since its cost depends on neither numbers nor motility. With few individuals the exact engines are
/// quicker, and have no bias.
/// </summary>
/// <remarks>
/// <para>
/// The method is that of Gillespie (2001), with binomial draws that keep counts from going negative (Tian and Burrage
/// 2004; Chatterjee, Vlachos and Katsoulakis 2005), and with events and movement split symmetrically (Strang 1968).
/// Before any replicate starts, <see cref="LeapSizeSelector{T}"/> plans the leaps and measures their bias. Then
/// <see cref="Advance"/> repeats these steps:
/// </para>
/// <list type="number">
/// <item>Choose the length: as planned, or shorter if the replicate is busy, a species is rare or a threshold is near
/// (<see cref="PlanNextLeaps"/>).</item>
/// <item>Decide whether to follow the totals from event to event (<see cref="LeapWatch.BeginLeap"/>).</item>
/// <item>Leap: move, fire the events, move, fire them in reverse, and move (<see cref="TauLeapStepper{T}.Leap"/>).
///</item>
/// <item>Add up each species, and compare it with its limits (<see cref="CountTotals"/>, <see cref="IsAtLimit"/>).
/// </item>
/// <item>If a limit was crossed, draw when that happened within the leap, and stop (<see cref="DateCrossing"/>).</item>
/// </list>
/// </remarks>
internal sealed class TauLeapSimulator<T> : IPopulationSimulator
    where T : unmanaged, ISimdVector<T>
{
    /// <summary>Some tens of milliseconds, in draws.</summary>
    private const double WorkBetweenPauses = 5e6;

    /// <summary>In a pool, the stream for the leaps that are taken beside other replicates.</summary>
    public RandomStream LaneRandom;

    private readonly BatchBinomialSampler<T> _sampler = new();
    private readonly LeapWatch _watch;
    private readonly TauLeapStepper<T> _stepper;
    private readonly LeapSchedule _schedule;
    private readonly long[] _totals;
    private readonly double[] _lossTimes;
    private readonly int _cells;

    // The leaps decided on: how many are left, their length, and where the last of them ends.
    private int _leapsLeft;
    private double _length;
    private double _end;
    private int _interval;
    private double _events;
    private ThresholdCrossingDetector? _detector;
    private bool _hasLossTimes;
    private bool _hasNewLow;

    public TauLeapSimulator(CompiledLeapModel compiled, LeapCalibration calibration)
    {
        _stepper = new(compiled, _sampler) { HasSecondOrderMoves = calibration.Schedule.HasSecondOrderMoves };
        _schedule = calibration.Schedule;
        _cells = compiled.Model.Habitat.Places;
        _watch = new(compiled.Model, new(_stepper.Rates, calibration, compiled.Model));
        _totals = new long[compiled.Model.Populations.Count];
        _lossTimes = new double[compiled.Model.Sums.Count];
        LeapsBetweenPauses = (int)Math.Ceiling(WorkBetweenPauses / compiled.Work);
    }

    public double Time { get; private set; }
    public double CrossingTime { get; private set; }
    public int LeapsBetweenPauses { get; }
    public LeapCellCounts State => _stepper.State;

    /// <summary>The length of the leap that is prepared.</summary>
    public double Length => _length;

    /// <summary>Whether that leap must be followed from event to event.</summary>
    public bool IsFollowed => _detector is not null;

    /// <summary>Hops are not counted, since a leap never draws them one by one.</summary>
    public long Events => (long)Math.Min(_events, 1e18);

    public bool StopsChangePath => true;
    public ReadOnlySpan<long> Totals => _totals;
    public ReadOnlySpan<double> LossesInLastStep => _hasLossTimes ? _lossTimes : [];
    public ReadOnlySpan<long> LowestInLastStep => _hasNewLow ? _watch.LowestInLeap : [];

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public AdvanceResult Advance(double until, ReadOnlySpan<long> floors, ReadOnlySpan<long> ceilings)
    {
        _hasLossTimes = false;
        _hasNewLow = false;
        for (int leaps = 0; Time < until; leaps++)
        {
            if (leaps == LeapsBetweenPauses)
                return AdvanceResult.Paused;
            PrepareLeap(until);
            if (CompleteLeap(LeapAlone(), until, floors, ceilings))
                return AdvanceResult.CrossedLimit;
        }
        return AdvanceResult.ReachedTime;
    }

    /// <summary>Steps 1 and 2: chooses the length, and decides whether to follow single events.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void PrepareLeap(double until)
    {
        if (_leapsLeft == 0 || _end > until)
            PlanNextLeaps(until);
        _detector = _watch.BeginLeap(_totals);
    }

    /// <summary>Step 3. <see cref="PoolLeapEngine{T}"/> may take it for many replicates at once instead.</summary>
    /// <returns>The number of events that fired.</returns>
    public double LeapAlone() => _stepper.Leap(Time, _length, _detector);

    /// <summary>Steps 4 and 5: compares the totals with their limits, and dates a crossing.</summary>
    /// <returns>Whether a limit was crossed.</returns>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public bool CompleteLeap(double fired, double until, ReadOnlySpan<long> floors, ReadOnlySpan<long> ceilings)
    {
        double start = Time;
        _events += fired;
        _leapsLeft--;
        Time = _end - _leapsLeft * _length;
        CrossingTime = Time;

        CountTotals();
        _hasLossTimes = _detector is { SawOtherLoss: true };
        _hasNewLow = !_watch.LowestInLeap.IsEmpty && _watch.FindLowest(_totals, _length, _sampler);
        bool crossed = _hasLossTimes | _hasNewLow | IsAtLimit(floors, ceilings);
        if (crossed || Time >= until)
            _stepper.FinishPendingMove(Time);
        if (!crossed)
            return false;

        DateCrossing(start, _detector);
        // A pulse that is triggered acts then, and the replicate goes on from there.
        if (_watch.Limits?.IsTriggerReached(_totals) == true)
            Time = CrossingTime;
        // A species that has just returned is rare, and needs shorter leaps.
        _leapsLeft = 0;
        return true;
    }

    /// <summary>
    /// Decides on the next few leaps. A small population may stray far from the mean field for which the schedule was
    /// made, so it looks at its own turnover rate too. It does so before it draws: taking back a leap for how it turned
    /// out would bias the result.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void PlanNextLeaps(double until)
    {
        _interval = _schedule.IndexAt(Time, guess: _interval);
        var interval = _schedule[_interval];
        double planned = interval.LeapLength;
        // Just after now, so as to be on the right side of a switch in the rates.
        var limit = _watch.FindLimit(_totals, Time + 1e-3 * planned, planned);
        double end = Math.Min(interval.End, until);
        double turnoverRate = _schedule.Shortest is null ? 0 : _stepper.TurnoverRate((Time + end) / 2);
        double longest = Math.Min(interval.Longest(turnoverRate), limit.Longest);
        (_length, _leapsLeft, _end) = interval.NextLeaps(Time, end, longest, limit.ValidFor);
        _watch.SetLength(_length);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void CountTotals()
    {
        var counts = _stepper.State.Counts;
        for (int s = 0; s < _totals.Length; s++)
            _totals[s] = (long)(_cells == 1 ? counts[s][0] : LeapCellCounts.Sum(counts[s]));
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private bool IsAtLimit(ReadOnlySpan<long> floors, ReadOnlySpan<long> ceilings)
    {
        if (_watch.Limits is { } limits)
            return limits.IsReached(_totals);
        bool isAtLimit = false;
        for (int s = 0; s < _totals.Length; s++)
            isAtLimit |= _totals[s] <= floors[s] || _totals[s] >= ceilings[s];
        return isAtLimit;
    }

    /// <summary>The time is drawn evenly within the leap, whose end would be late by half a leap on average.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void DateCrossing(double leapStart, ThresholdCrossingDetector? detector)
    {
        CrossingTime = Math.Max(Time - _length * _sampler.Buffer.Uniforms(LeapKernelInputs.WidestVector), 0);
        if (_hasLossTimes)
            detector!.DateOtherLosses(leapStart, CrossingTime, _lossTimes);
    }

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
        if (_stepper.Transit is { } transit)
        {
            transit.Clear();
            transit.Random = random.Branch();
        }
        if (State.Model.Habitat.IsWellMixed)
            LaneRandom = random.Branch();
        _sampler.Buffer.Seed(random);
        SetSignals(signals);
        CountTotals();
    }

    public void SetSignals(ReadOnlySpan<double> signals) => _stepper.State.SetSignals(signals);

    public void SetLimits(ReportingLimits? limits) => _watch.SetLimits(limits);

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
        LaneRandom.Write(writer);
        _watch.Write(writer);
        _sampler.Buffer.Write(writer);
        _stepper.Transit?.Random.Write(writer);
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
        LaneRandom = RandomStream.Read(reader);
        CrossingTime = Time;
        _watch.Read(reader);
        _sampler.Buffer.Read(reader);
        if (_stepper.Transit is { } transit)
        {
            transit.Clear();
            transit.Random = RandomStream.Read(reader);
        }
        var signals = new double[_stepper.State.Signals.Length];
        reader.ReadAll(signals);
        SetSignals(signals);
        foreach (double[] counts in _stepper.State.Counts)
            reader.ReadAll(counts);
        CountTotals();
    }
}
