using System.Numerics;
using System.Runtime.CompilerServices;
using IbmIgp.Compilation;

namespace IbmIgp.Individuals.WellMixed;

/// <summary>
/// The direct method (Gillespie 1977) for one pool, with one replicate to each vector lane. It is best with dozens of
/// replicates or more, and for models of up to some tens of events, since every step computes every rate. Rates that
/// depend on t are thinned (Lewis and Shedler 1979) over <see cref="ThinningWindows{T}"/>.
/// <list type="number">
/// <item>
/// <see cref="Start"/> puts a replicate into a lane.
/// </item>
/// <item>
/// <see cref="DirectMethodLanes{T}.StepUntilAlarm"/> repeats Gillespie's step in all lanes at once: sum the rates, draw
/// the waiting time, choose the event and change the counts. <see cref="DirectMethodKernel"/> compiles that step. When
/// a lane raises its alarm, <see cref="HandleAlarm"/> takes it through the next four, unless
/// <see cref="PassChangeOfSignals"/> finds that only a signal changes.
/// </item>
/// <item>
/// <see cref="HandleBadRate"/> stops the run if a rate is negative or not finite.
/// </item>
/// <item>
/// <see cref="PoolStops.RecordBefore"/> records the old counts at each output time before the event.
/// </item>
/// <item>
/// <see cref="TakeEventBack"/> undoes the event if the environment changes or the run ends first. That is exact, since
/// waiting times have no memory.
/// </item>
/// <item>
/// <see cref="ProcessStopAt"/> notes extinctions and thresholds, and applies pulses and noise.
/// </item>
/// <item>
/// <see cref="Finish"/> hands back a replicate that has ended, and <see cref="Review"/> hands over one that has grown
/// large enough for a faster method.
/// </item>
/// </list>
/// </summary>
internal sealed class DirectMethodLoop<T>
    where T : unmanaged, ISimdVector<T>
{
    private const int Lanes = DirectMethodKernel.Lanes;

    /// <summary>The events between a replicate's reviews double from the first of these to the second.</summary>
    private const long ShortestReview = 1024;
    private const long LongestReview = 16384;

    private readonly Model _model;
    private readonly DirectMethodKernel _step;
    private readonly PoolStops _stops;
    private readonly Func<Replicate, double, bool> _tryToHandOver;
    private readonly bool _hasNoEvents;
    private readonly bool _hasShortStops;
    private readonly DirectMethodLanes<T> _laneState;
    private readonly ThinningWindows<T> _windows;
    private readonly Replicate[] _replicates = new Replicate[Lanes];

    /// <summary>For each lane, a time before which a stop needs only new signals or a new window.</summary>
    private readonly double[] _onlySignalsUntil = new double[Lanes];
    private readonly double[] _seriesTerms;
    private readonly long[] _counts;
    private readonly ReportingLimits _limits;

    /// <summary>The steps that are left of the present turn.</summary>
    private int _budget;

    /// <summary>The lanes in use lie below this one, but for those that are marked vacant.</summary>
    private int _end;
    private ulong _vacant;

    /// <param name="model">What is simulated.</param>
    /// <param name="step">The compiled step.</param>
    /// <param name="stops">What is done at a stop.</param>
    /// <param name="tryToHandOver">Offers a replicate, at a time and with <see cref="PoolStops.Counts"/>.</param>
    public DirectMethodLoop(
        Model model,
        DirectMethodKernel step,
        PoolStops stops,
        Func<Replicate, double, bool> tryToHandOver
    )
    {
        _model = model;
        _step = step;
        _stops = stops;
        _tryToHandOver = tryToHandOver;
        _hasNoEvents = model.Events.Count == 0;
        _hasShortStops = !_hasNoEvents && model.Signals.Any(signal => signal.Frequency > 0);
        _laneState = new(step);
        _windows = new(model, step, _laneState);
        _seriesTerms = new double[step.TimeBounds - step.SeriesTerms];
        _counts = stops.Counts;
        _limits = stops.Limits;
    }

    public int Active => _end - BitOperations.PopCount(_vacant);

    /// <summary>Takes a new replicate, which may end or be handed over at once.</summary>
    public void Start(Replicate replicate, IReplicateSource source)
    {
        int lane = Load(replicate);
        if (!ProcessStopAt(lane, replicate.Time, source))
            Finish(lane, source);
        else if (!_hasNoEvents)
            Review(lane);
    }

    /// <summary>Takes a replicate that has done all that is due at its time.</summary>
    public void Resume(Replicate replicate)
    {
        int lane = Load(replicate);
        _laneState.Now(_step.Time, lane) = replicate.Time;
        PrepareStep(lane, replicate.Time, keepWindow: false);
        PutOffReview(lane);
    }

    public void Restore(Replicate replicate, ReadOnlySpan<byte> saved)
    {
        int lane = TakeLane(replicate);
        _windows.LengthOf(lane) = BitConverter.ToDouble(saved);
        _onlySignalsUntil[lane] = 0;
        _laneState.Restore(lane, saved[sizeof(double)..]);
    }

    /// <summary>Goes on until a budget of steps is spent, or a lane has come free.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Run(IReplicateSource source, ref int budget)
    {
        CloseGaps();
        _budget = budget;
        while (_budget > 0 && _vacant == 0)
        {
            ulong alarms = _laneState.StepUntilAlarm(_end, ref _budget);
            while (alarms != 0)
            {
                int lane = BitOperations.Log2(alarms);
                alarms ^= 1UL << lane;
                if (!PassChangeOfSignals(lane) && !HandleAlarm(lane, source))
                    Finish(lane, source);
            }
            for (ulong due = _laneState.DueForReview(_end) & ~_vacant; due != 0; due &= due - 1)
                Review(BitOperations.TrailingZeroCount(due));
        }
        budget = _budget;
        _budget = 0;
    }

    public void Checkpoint(IReplicateSource source)
    {
        CloseGaps();
        for (int lane = 0; lane < _end; lane++)
        {
            byte[] state = [.. BitConverter.GetBytes(_windows.LengthOf(lane)), .. _laneState.Save(lane)];
            PoolStops.Checkpoint(_replicates[lane], PoolMethod.Direct, state, source);
        }
    }

    /// <summary>Forgets the replicates of a run that was stopped.</summary>
    public void Clear()
    {
        _end = 0;
        _vacant = 0;
        _budget = 0;
    }

    private int TakeLane(Replicate replicate)
    {
        int lane = _vacant == 0 ? _end : BitOperations.TrailingZeroCount(_vacant);
        _vacant &= ~(1UL << lane);
        _end = Math.Max(_end, lane + 1);
        _replicates[lane] = replicate;
        return lane;
    }

    private int Load(Replicate replicate)
    {
        int lane = TakeLane(replicate);
        _laneState.Seed(lane, replicate.Random.Branch());
        _laneState.Now(_step.Events, lane) = 0;
        _laneState.SetReview(lane, double.PositiveInfinity);
        _windows.Reset(lane);
        replicate.Counts.CopyTo(_counts, 0);
        return lane;
    }

    /// <summary>From the highest gap down, so that the lane that moves into it is never vacant itself.</summary>
    private void CloseGaps()
    {
        while (_vacant != 0)
        {
            int lane = BitOperations.Log2(_vacant);
            _vacant ^= 1UL << lane;
            _end--;
            if (lane < _end)
                MoveReplicate(_end, lane);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void MoveReplicate(int from, int to)
    {
        _laneState.Move(from, to);
        _replicates[to] = _replicates[from];
        _windows.LengthOf(to) = _windows.LengthOf(from);
        _onlySignalsUntil[to] = _onlySignalsUntil[from];
    }

    private void Finish(int lane, IReplicateSource source)
    {
        _stops.Settle(_replicates[lane], _laneState.Now(_step.Time, lane));
        Vacate(lane);
        source.Finished(_replicates[lane]);
    }

    /// <summary>A review draws nothing, so a replicate that stays is not changed by it.</summary>
    private void Review(int lane)
    {
        for (int s = 0; s < _counts.Length; s++)
            _counts[s] = (long)_laneState.Now(s, lane);
        if (_tryToHandOver(_replicates[lane], _laneState.Now(_step.Time, lane)))
            Vacate(lane);
        else
            PutOffReview(lane);
    }

    private void PutOffReview(int lane)
    {
        long events = (long)_laneState.Now(_step.Events, lane);
        _laneState.SetReview(
            lane,
            events + Math.Clamp(_replicates[lane].Events + events, ShortestReview, LongestReview)
        );
    }

    private void Vacate(int lane)
    {
        _replicates[lane].Events += (long)_laneState.Now(_step.Events, lane);
        _vacant |= 1UL << lane;
    }

    /// <summary>
    /// The short way through a stop at which nothing is recorded and no pulse comes. A series may change every few
    /// dozen events, so this must cost less than they do.
    /// </summary>
    /// <returns>False if the alarm is of another kind.</returns>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private bool PassChangeOfSignals(int lane)
    {
        double stop = _laneState.Now(_step.Stop, lane);
        double quietUntil = _onlySignalsUntil[lane];
        if (!(stop < quietUntil && _laneState.Now(_step.Time, lane) >= stop && _laneState.Now(_step.Alarm, lane) == 1))
            return false;
        for (int s = 0; s < _counts.Length; s++)
            _laneState.Now(s, lane) = _laneState.Before(s, lane);
        TakeEventBack(lane, stop);
        _laneState.Now(_step.Time, lane) = stop;
        var environment = _replicates[lane].Environment;
        double next = environment.AdvanceSignalsTo(stop);
        SetSignals(lane, environment.Signals);
        if (_step.UsesThinning)
        {
            _windows.Open(lane, stop, _replicates[lane]);
            next = _laneState.Now(_step.WindowEnd, lane);
        }
        if (next < quietUntil)
            _laneState.Set(_step.Stop, lane, next);
        else
            SetStop(lane, RatesValidUntil(lane));
        return true;
    }

    /// <returns>Whether the replicate goes on. If not, its last counts are in <see cref="_counts"/>.</returns>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private bool HandleAlarm(int lane, IReplicateSource source)
    {
        var replicate = _replicates[lane];
        double time = _laneState.Now(_step.Time, lane);
        double barrier = RatesValidUntil(lane);
        for (int s = 0; s < _counts.Length; s++)
            _counts[s] = (long)_laneState.Before(s, lane);
        if (_laneState.Now(_step.Alarm, lane) > 1 || double.IsNaN(time))
            return HandleBadRate(lane, source);
        _stops.RecordBefore(Math.Min(time, barrier), replicate, source);
        if (time >= barrier)
        {
            TakeEventBack(lane, barrier);
            return ProcessStopAt(lane, barrier, source);
        }

        bool crossed = false;
        for (int s = 0; s < _counts.Length; s++)
        {
            double count = _laneState.Now(s, lane);
            _counts[s] = (long)count;
            crossed |=
                count <= _laneState.Now(_step.Floors + s, lane) || count >= _laneState.Now(_step.Ceilings + s, lane);
        }
        if (_step.UsesThinning && _laneState.Now(_step.RejectionAllowance, lane) <= 0)
            return HalveWindow(lane, time, source);
        if (crossed)
            return ProcessStopAt(lane, time, source, keepWindow: true);
        SetStop(lane, barrier);
        return true;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void TakeEventBack(int lane, double barrier)
    {
        _laneState.Now(_step.Events, lane) = _laneState.Before(_step.Events, lane);
        _windows.NoteStop(lane, barrier);
    }

    /// <summary>
    /// Puts the lane at a time with <see cref="_counts"/>, does all that is due then, and makes ready for the next
    /// step.
    /// </summary>
    private bool ProcessStopAt(int lane, double time, IReplicateSource source, bool keepWindow = false)
    {
        var replicate = _replicates[lane];
        _laneState.Now(_step.Time, lane) = time;
        if (replicate.Observe(time, _counts) || !_stops.DoWhatIsDue(replicate, time, source))
            return false;
        if (_hasNoEvents && replicate.Triggers is null)
        {
            bool goesOn = GoFromPulseToPulse(replicate, ref time, source);
            _laneState.Now(_step.Time, lane) = time;
            if (!goesOn)
                return false;
        }

        replicate.Triggers?.Update(time, _counts, replicate.Environment.Signals);
        PrepareStep(lane, time, keepWindow);
        return true;
    }

    private void PrepareStep(int lane, double time, bool keepWindow)
    {
        var replicate = _replicates[lane];
        _limits.Set(replicate, _counts);
        for (int s = 0; s < _counts.Length; s++)
        {
            _laneState.Now(s, lane) = _counts[s];
            _laneState.Set(_step.Floors + s, lane, _limits.Floors[s]);
            _laneState.Set(_step.Ceilings + s, lane, _limits.Ceilings[s]);
        }
        _laneState.RequireLimitChecks();
        SetSignals(lane, replicate.Environment.Signals);
        if (_step.UsesThinning && !keepWindow)
            _windows.Open(lane, time, replicate);
        SetStop(lane, RatesValidUntil(lane));
    }

    /// <summary>In discrete time nothing happens between the pulses, so no step is needed to find the next.</summary>
    /// <returns>Whether the replicate goes on, once the budget is spent.</returns>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private bool GoFromPulseToPulse(Replicate replicate, ref double time, IReplicateSource source)
    {
        while (_budget > 0)
        {
            _budget -= 1 + _counts.Length / 8;
            time = Math.Min(replicate.Until, replicate.Environment.NextChange);
            _stops.RecordBefore(time, replicate, source);
            if (!_stops.DoWhatIsDue(replicate, time, source))
                return false;
        }
        return true;
    }

    /// <summary>The time past which the present rates, or their bounds, no longer hold.</summary>
    private double RatesValidUntil(int lane) =>
        Math.Min(
            Math.Min(_replicates[lane].Until, _replicates[lane].NextChange),
            _laneState.Now(_step.WindowEnd, lane)
        );

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void SetSignals(int lane, ReadOnlySpan<double> signals)
    {
        for (int i = 0; i < signals.Length; i++)
            _laneState.Set(_step.Signals + i, lane, signals[i]);
        if (_step.SeriesTermValues is not { } kernel)
            return;
        kernel.Run(signals, _seriesTerms);
        for (int i = 0; i < _seriesTerms.Length; i++)
            _laneState.Set(_step.SeriesTerms + i, lane, _seriesTerms[i]);
    }

    private void SetStop(int lane, double barrier)
    {
        var replicate = _replicates[lane];
        _laneState.Set(_step.Stop, lane, Math.Min(barrier, PoolStops.NextRecord(replicate)));
        if (_hasShortStops)
            _onlySignalsUntil[lane] = PoolStops.OnlySignalsUntil(replicate);
    }

    private bool HalveWindow(int lane, double time, IReplicateSource source)
    {
        _windows.Halve(lane, time, _replicates[lane]);
        return ProcessStopAt(lane, time, source);
    }

    /// <summary>
    /// Names the bad rate. If there is none, it was a bound that failed, and a shorter window is tried.
    /// </summary>
    private bool HandleBadRate(int lane, IReplicateSource source)
    {
        var replicate = _replicates[lane];
        double before = _laneState.Before(_step.Time, lane);
        PoolRateErrors.ThrowIfBad(_model, replicate, _counts, before);
        if (!_step.UsesThinning)
            throw PoolRateErrors.Unusable(_model, replicate, _counts, before);
        double proposed = _laneState.Now(_step.Time, lane);
        double end = _laneState.Now(_step.WindowEnd, lane);
        double later = proposed < end ? proposed : 0.5 * (before + end);
        PoolRateErrors.ThrowIfBad(_model, replicate, _counts, Math.BitIncrement(before), later);
        _laneState.Now(_step.Events, lane) = _laneState.Before(_step.Events, lane);
        return HalveWindow(lane, before, source);
    }
}
