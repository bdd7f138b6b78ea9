using System.Numerics;
using System.Runtime.CompilerServices;
using IbmIgp.Compilation;
using IbmIgp.Models;
using IbmIgp.Text;

namespace IbmIgp.Individuals.WellMixed;

/// <summary>
/// The direct method (Gillespie 1977) for one pool, with one replicate to each vector lane. It is best with dozens of
/// replicates or more, and for models of up to some tens of events, since every step computes every rate. Rates that
/// depend on t are thinned (Lewis and Shedler 1979) over windows of time.
/// <list type="number">
/// <item>
/// <see cref="LoadNextReplicate"/> puts a replicate into each lane.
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
/// <see cref="RecordBefore"/> records the old counts at each output time before the event.
/// </item>
/// <item>
/// <see cref="TakeEventBack"/> undoes the event if the environment changes or the run ends first. That is exact, since
/// waiting times have no memory.
/// </item>
/// <item>
/// <see cref="ProcessStopAt"/> notes extinctions and thresholds, and applies pulses and noise.
/// </item>
/// <item>
/// <see cref="Finish"/> hands back a replicate that has ended, and its lane starts again at the first step.
/// </item>
/// </list>
/// </summary>
internal sealed class DirectMethodLoop<T>(SimulationPlan plan, DirectMethodKernel step, int lanes) : ISimulationEngine
    where T : unmanaged, ISimdVector<T>
{
    /// <summary>The rejections that a fresh window may have before it is halved.</summary>
    private const double InitialRejectionAllowance = 8;

    private readonly Model _model = plan.Model;
    private readonly bool _hasNoEvents = plan.Model.Events.Count == 0;
    private readonly bool _hasShortStops =
        plan.Model.Events.Count > 0 && plan.Model.Signals.Any(one => one.Frequency > 0);
    private readonly PulsedCounts _pulses = new(plan.Model);
    private readonly DirectMethodLanes<T> _laneState = new(step);
    private readonly Replicate[] _replicates = new Replicate[lanes];
    private readonly double[] _windows = new double[lanes];

    /// <summary>For each lane, a time before which a stop needs only new signals or a new window.</summary>
    private readonly double[] _onlySignalsUntil = new double[lanes];
    private readonly double[] _windowInputs = new double[2 + plan.Model.Signals.Count];
    private readonly double[] _seriesTerms = new double[step.TimeBounds - step.SeriesTerms];
    private readonly double[] _windowBounds = new double[step.Rows - step.TimeBounds];
    private readonly long[] _counts = new long[plan.Model.Populations.Count];
    private readonly ReportingLimits _limits = new(plan);

    /// <summary>The steps that are left before the source is next asked for orders.</summary>
    private int _budget;

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Run(IReplicateSource source)
    {
        int active = 0;
        _budget = 0;
        while (active < lanes && LoadNextReplicate(active, source))
            active++;
        bool sourceHasMore = active == lanes;
        while (active > 0)
        {
            if (_budget <= 0)
            {
                if (!FollowCommand(source, active))
                    return;
                _budget = 1 + 50_000 / (8 + _model.Events.Count);
            }
            ulong alarms = _laneState.StepUntilAlarm(active, ref _budget);
            while (alarms != 0)
            {
                // From the highest lane down, so that the last one can move into a gap.
                int lane = BitOperations.Log2(alarms);
                alarms ^= 1UL << lane;
                if (PassChangeOfSignals(lane) || HandleAlarm(lane, source))
                    continue;
                Finish(lane, source);
                sourceHasMore = sourceHasMore && LoadNextReplicate(lane, source);
                if (sourceHasMore)
                    continue;
                active--;
                if (lane < active)
                    MoveReplicate(active, lane);
            }
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void MoveReplicate(int from, int to)
    {
        _laneState.Move(from, to);
        _replicates[to] = _replicates[from];
        _windows[to] = _windows[from];
        _onlySignalsUntil[to] = _onlySignalsUntil[from];
    }

    /// <returns>Whether to go on.</returns>
    private bool FollowCommand(IReplicateSource source, int active)
    {
        var command = source.Poll();
        if (command is CheckpointOrStopRequest.Checkpoint or CheckpointOrStopRequest.CheckpointAndStop)
        {
            for (int lane = 0; lane < active; lane++)
                Checkpoint(lane, source);
        }
        return command is CheckpointOrStopRequest.Continue or CheckpointOrStopRequest.Checkpoint;
    }

    private void Checkpoint(int lane, IReplicateSource source)
    {
        var replicate = _replicates[lane];
        replicate.EngineState = [.. BitConverter.GetBytes(_windows[lane]), .. _laneState.Save(lane)];
        source.Checkpoint(replicate);
        replicate.EngineState = null;
    }

    /// <returns>False when the source has run dry.</returns>
    private bool LoadNextReplicate(int lane, IReplicateSource source)
    {
        while (source.Take() is { } replicate)
        {
            _replicates[lane] = replicate;
            if (replicate.EngineState is { } saved)
            {
                _windows[lane] = BitConverter.ToDouble(saved);
                _onlySignalsUntil[lane] = 0;
                _laneState.Restore(lane, saved.AsSpan(sizeof(double)));
                replicate.EngineState = null;
                return true;
            }
            _laneState.Seed(lane, replicate.Random.Branch());
            _laneState.Now(step.Events, lane) = 0;
            _laneState.Set(step.WindowEnd, lane, double.PositiveInfinity);
            _windows[lane] = _model.Run.Until / 64;
            replicate.Counts.CopyTo(_counts, 0);
            if (ProcessStopAt(lane, replicate.Time, source))
                return true;
            Finish(lane, source);
        }
        return false;
    }

    private void Finish(int lane, IReplicateSource source)
    {
        var replicate = _replicates[lane];
        _counts.CopyTo(replicate.Counts, 0);
        replicate.Time = _laneState.Now(step.Time, lane);
        replicate.Events += (long)_laneState.Now(step.Events, lane);
        source.Finished(replicate);
    }

    /// <summary>
    /// The short way through a stop at which nothing is recorded and no pulse comes. A series may change every few
    /// dozen events, so this must cost less than they do.
    /// </summary>
    /// <returns>False if the alarm is of another kind.</returns>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private bool PassChangeOfSignals(int lane)
    {
        double stop = _laneState.Now(step.Stop, lane);
        double quietUntil = _onlySignalsUntil[lane];
        if (!(stop < quietUntil && _laneState.Now(step.Time, lane) >= stop && _laneState.Now(step.Alarm, lane) == 1))
            return false;
        for (int s = 0; s < _counts.Length; s++)
            _laneState.Now(s, lane) = _laneState.Before(s, lane);
        TakeEventBack(lane, stop);
        _laneState.Now(step.Time, lane) = stop;
        var environment = _replicates[lane].Environment;
        double next = environment.AdvanceSignalsTo(stop);
        var signals = environment.Signals;
        SetSignals(lane, signals);
        if (step.UsesThinning)
        {
            OpenWindow(lane, stop, signals);
            next = _laneState.Now(step.WindowEnd, lane);
        }
        if (next < quietUntil)
            _laneState.Set(step.Stop, lane, next);
        else
            SetStop(lane, RatesValidUntil(lane));
        return true;
    }

    /// <returns>Whether the replicate goes on. If not, its last counts are in <see cref="_counts"/>.</returns>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private bool HandleAlarm(int lane, IReplicateSource source)
    {
        var replicate = _replicates[lane];
        double time = _laneState.Now(step.Time, lane);
        double barrier = RatesValidUntil(lane);
        for (int s = 0; s < _counts.Length; s++)
            _counts[s] = (long)_laneState.Before(s, lane);
        if (_laneState.Now(step.Alarm, lane) > 1 || double.IsNaN(time))
            return HandleBadRate(lane, source);
        RecordBefore(Math.Min(time, barrier), replicate, source);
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
                count <= _laneState.Now(step.Floors + s, lane) || count >= _laneState.Now(step.Ceilings + s, lane);
        }
        if (step.UsesThinning && _laneState.Now(step.RejectionAllowance, lane) <= 0)
            return HalveWindow(lane, time, source);
        if (crossed)
            return ProcessStopAt(lane, time, source, keepWindow: true);
        SetStop(lane, barrier);
        return true;
    }

    /// <summary>Records <see cref="_counts"/> at each output time and snapshot before a time.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void RecordBefore(double time, Replicate replicate, IReplicateSource source)
    {
        while (replicate.NextOutput < time)
            replicate.Record(_counts);
        while (replicate.NextSnapshot < time)
            TakeSnapshot(replicate, source);
    }

    private void TakeSnapshot(Replicate replicate, IReplicateSource source)
    {
        int index = replicate.SnapshotsTaken;
        replicate.SnapshotsTaken++;
        source.Snapshot(replicate, index, _counts);
    }

    /// <summary>Also doubles the window for thinning, if it has ended with few rejections.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void TakeEventBack(int lane, double barrier)
    {
        _laneState.Now(step.Events, lane) = _laneState.Before(step.Events, lane);
        bool windowEnded = step.UsesThinning && barrier == _laneState.Now(step.WindowEnd, lane);
        if (windowEnded && _laneState.Before(step.RejectionAllowance, lane) >= InitialRejectionAllowance - 2)
            _windows[lane] *= 2;
    }

    /// <summary>
    /// Puts the lane at a time with <see cref="_counts"/>, does all that is due then, and makes ready for the next
    /// step.
    /// </summary>
    private bool ProcessStopAt(int lane, double time, IReplicateSource source, bool keepWindow = false)
    {
        var replicate = _replicates[lane];
        _laneState.Now(step.Time, lane) = time;
        if (replicate.Observe(time, _counts) || !DoWhatIsDue(replicate, time, source))
            return false;
        if (_hasNoEvents && replicate.Triggers is null)
        {
            bool goesOn = GoFromPulseToPulse(replicate, ref time, source);
            _laneState.Now(step.Time, lane) = time;
            if (!goesOn)
                return false;
        }

        replicate.Triggers?.Update(time, _counts, replicate.Environment.Signals);
        _limits.Set(replicate, _counts);
        for (int s = 0; s < _counts.Length; s++)
        {
            _laneState.Now(s, lane) = _counts[s];
            _laneState.Set(step.Floors + s, lane, _limits.Floors[s]);
            _laneState.Set(step.Ceilings + s, lane, _limits.Ceilings[s]);
        }
        _laneState.RequireLimitChecks();
        var signals = replicate.Environment.Signals;
        SetSignals(lane, signals);
        if (step.UsesThinning && !keepWindow)
            OpenWindow(lane, time, signals);
        SetStop(lane, RatesValidUntil(lane));
        return true;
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
            RecordBefore(time, replicate, source);
            if (!DoWhatIsDue(replicate, time, source))
                return false;
        }
        return true;
    }

    /// <summary>Applies pulses and noise to counts that have been observed, and records.</summary>
    /// <returns>Whether the replicate goes on.</returns>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private bool DoWhatIsDue(Replicate replicate, double time, IReplicateSource source)
    {
        var pulses = replicate.Environment.AdvanceTo(time);
        if (replicate.MeetsPulse(pulses, time, _counts))
        {
            replicate.ApplyPulses(pulses, time, _counts, _pulses);
            if (replicate.Observe(time, _counts))
                return false;
        }
        if (replicate.NextOutput <= time)
            replicate.Record(_counts);
        if (replicate.NextSnapshot <= time)
            TakeSnapshot(replicate, source);
        return time < replicate.Until;
    }

    /// <summary>The time past which the present rates, or their bounds, no longer hold.</summary>
    private double RatesValidUntil(int lane) =>
        Math.Min(Math.Min(_replicates[lane].Until, _replicates[lane].NextChange), _laneState.Now(step.WindowEnd, lane));

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void SetSignals(int lane, ReadOnlySpan<double> signals)
    {
        for (int i = 0; i < signals.Length; i++)
            _laneState.Set(step.Signals + i, lane, signals[i]);
        if (step.SeriesTermValues is not { } kernel)
            return;
        kernel.Run(signals, _seriesTerms);
        for (int i = 0; i < _seriesTerms.Length; i++)
            _laneState.Set(step.SeriesTerms + i, lane, _seriesTerms[i]);
    }

    private void SetStop(int lane, double barrier)
    {
        var replicate = _replicates[lane];
        double nextRecord = Math.Min(replicate.NextOutput, replicate.NextSnapshot);
        _laneState.Set(step.Stop, lane, Math.Min(barrier, nextRecord));
        if (_hasShortStops && replicate.Triggers is null)
        {
            double nextPulse = replicate.Environment.FreeOfPulsesUntil;
            _onlySignalsUntil[lane] = Math.Min(Math.Min(nextRecord, replicate.Until), nextPulse);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void OpenWindow(int lane, double time, ReadOnlySpan<double> signals)
    {
        double end = Math.Min(
            Math.Max(time + _windows[lane], Math.BitIncrement(time)),
            Math.Min(_model.Run.Until, _replicates[lane].Environment.NextChange)
        );
        _windowInputs[0] = time;
        _windowInputs[1] = end;
        signals.CopyTo(_windowInputs.AsSpan(2));
        step.WindowBounds!.Run(_windowInputs, _windowBounds);
        for (int i = 0; i < _windowBounds.Length; i++)
            _laneState.Set(step.TimeBounds + i, lane, _windowBounds[i]);
        _windows[lane] = Math.Min(_windows[lane], 2 * (end - time));
        _laneState.Set(step.WindowEnd, lane, end);
        _laneState.Now(step.RejectionAllowance, lane) = InitialRejectionAllowance;
    }

    private bool HalveWindow(int lane, double time, IReplicateSource source)
    {
        _windows[lane] /= 2;
        if (_windows[lane] > 1e-20 * _model.Run.Until)
            return ProcessStopAt(lane, time, source);
        throw new SimulationException(
            $"Just after t = {NumberText.Short(time, 6)} in replicate {_replicates[lane].Number}, a rate "
                + "that depends on t has no finite bound. Look for a division by zero."
        )
        {
            Replicate = _replicates[lane].Number,
        };
    }

    /// <summary>
    /// Names the bad rate. If there is none, it was a bound that failed, and a shorter window is tried.
    /// </summary>
    private bool HandleBadRate(int lane, IReplicateSource source)
    {
        var replicate = _replicates[lane];
        double before = _laneState.Before(step.Time, lane);
        double proposed = _laneState.Now(step.Time, lane);
        double end = _laneState.Now(step.WindowEnd, lane);
        double later = proposed < end ? proposed : 0.5 * (before + end);
        double[] times = step.UsesThinning ? [before, Math.BitIncrement(before), later] : [before];
        double[] counts = Array.ConvertAll(_counts, count => (double)count);
        foreach (double time in times)
        {
            var diagnosis = new RateDiagnosis(_model, time, counts, [.. replicate.Environment.Signals])
            {
                Replicate = replicate.Number,
            };
            if (diagnosis.FindBadEvent() is { } error)
                throw error;
        }
        if (!step.UsesThinning)
        {
            string state = string.Join(", ", _model.PopulationNames.Zip(_counts, (name, count) => $"{name} = {count}"));
            throw new SimulationException(
                $"At t = {NumberText.Short(before, 6)} in replicate {replicate.Number}, "
                    + $"the rates are too large, or too close to negative, to simulate, with {state}."
            )
            {
                Replicate = replicate.Number,
            };
        }
        _laneState.Now(step.Events, lane) = _laneState.Before(step.Events, lane);
        return HalveWindow(lane, before, source);
    }
}

/// <summary>Compiles a model for the direct method, and estimates its cost.</summary>
internal static class DirectMethodEngine
{
    public static PreparedEngine Prepare(SimulationPlan plan, int? width = null)
    {
        var step = new DirectMethodKernel(plan.Model, width ?? SimdWidth.Widest);
        double recordBytes = 8.0 * plan.OutputTimes.Length * plan.RecordedPerTime;
        int mostLanes = plan.Model.Events.Count > 0 ? DirectMethodKernel.Lanes : 1;
        int lanes = (int)Math.Clamp(64e6 / (recordBytes + 1), 1, mostLanes);
        double secondsAnEvent = (8 + plan.Model.Events.Count) * (step.UsesThinning ? 2 : 1) * 0.7e-9 / step.Width;
        var cost = new EngineCost
        {
            SecondsPerUnit = secondsAnEvent,
            UnitsPerEvent = 1,
            BytesPerWorker = lanes * recordBytes,
        };
        return new(Create, cost);

        ISimulationEngine Create() =>
            step.Width switch
            {
                8 => new DirectMethodLoop<SimdVector512>(plan, step, lanes),
                4 => new DirectMethodLoop<SimdVector256>(plan, step, lanes),
                _ => new DirectMethodLoop<SimdVector128>(plan, step, lanes),
            };
    }
}
