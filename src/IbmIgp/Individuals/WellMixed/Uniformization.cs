using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace IbmIgp.Individuals.WellMixed;

/// <summary>
/// Uniformization (Jensen 1953) for one pool, with one replicate to each vector lane. It is best for hundreds of
/// individuals or more, whose total rate changes slowly. Events are proposed at a constant rate a little above the
/// total, so only their number is drawn, and not their times, unless rates use t: see <see cref="TimedStretches"/>.
/// <list type="number">
/// <item>
/// <see cref="OpenStretch"/> sets the bound, and draws how many proposals come before the next stop.
/// </item>
/// <item>
/// <see cref="ProposalLanes.ProposeUntilHalt"/> gives each proposal one uniform draw below the bound, which chooses an
/// event or, beyond the total rate, nothing. <see cref="ProposalKernel"/> compiles that, in single precision.
/// </item>
/// <item>
/// <see cref="LookClosely"/> redoes in double precision a proposal that rounding left in doubt.
/// </item>
/// <item>
/// <see cref="BreakStretch"/> draws the time of the last event if it took the total rate past the bound, or a count to
/// a limit. The proposals after it are dropped, which is exact, since a Poisson process has no memory.
/// </item>
/// <item>
/// <see cref="CloseStretch"/> records, or changes the signals, or calls <see cref="ProcessStopAt"/> for anything more.
/// </item>
/// </list>
/// </summary>
internal sealed class UniformizationLoop
{
    /// <summary>
    /// The fewest events to expect before the next stop, and before the end, for a replicate to enter.
    /// </summary>
    private const double FewestEventsToStop = 32;
    private const double FewestEventsToEnd = 1000;

    private readonly ProposalKernel _kernel;
    private readonly PoolStops _stops;
    private readonly ProposalLanes _lanes;
    private readonly PoolRates _rates;
    private readonly TimedStretches? _timed;
    private readonly long[] _counts;
    private readonly double[] _terms;
    private readonly Replicate[] _replicates = new Replicate[ProposalKernel.Lanes];
    private readonly ProposalClock[] _clocks = new ProposalClock[ProposalKernel.Lanes];

    public UniformizationLoop(SimulationPlan plan, ProposalKernel kernel, DirectMethodKernel direct, PoolStops stops)
    {
        _kernel = kernel;
        _stops = stops;
        _lanes = new(kernel, direct);
        _rates = new(kernel.ExactRates);
        _timed = kernel.IsTimed ? new(kernel, _lanes, _rates, plan.Model.Signals.Count) : null;
        _counts = stops.Counts;
        _terms = new double[kernel.Rates.Terms.Count];
    }

    public int Active { get; private set; }

    /// <summary>Replicates that are to go on by the direct method, from their time and counts.</summary>
    public Queue<Replicate> Leaving { get; } = [];

    /// <summary>Takes a replicate that has done all that is due, with <see cref="PoolStops.Counts"/>.</summary>
    /// <returns>False, with the replicate untouched, if it is better off as it is.</returns>
    public bool TryEnter(Replicate replicate, double time, long individuals)
    {
        int lane = Active;
        var signals = replicate.Environment.Signals;
        double total = _rates.Evaluate(_counts, signals, time);
        double stop = NextStopOf(replicate);
        bool isBusy =
            total * (stop - time) >= FewestEventsToStop && total * (replicate.Until - time) >= FewestEventsToEnd;
        if (!(isBusy && CountsFit() && SetTerms(lane, signals)))
            return false;
        var random = replicate.Random;
        _replicates[lane] = replicate;
        _clocks[lane] = new(random.Branch(), individuals, _kernel.IsTimed);
        _clocks[lane].Row = _kernel.Timetable?.RowAt(time) ?? 0;
        _lanes.Seed(lane, ref random);
        _lanes[ProposalKernel.Events, lane] = 0;
        SetCounts(lane);
        SetNextStop(lane);
        if (!OpenStretch(lane, time, total))
            return false;
        replicate.Random = random;
        Active++;
        return true;
    }

    /// <summary>Goes on until a budget of steps is spent, or a lane has come free.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Run(IReplicateSource source, ref int budget)
    {
        int atFirst = Active;
        while (budget > 0 && Active == atFirst)
        {
            ulong halted = _lanes.ProposeUntilHalt(Active, ref budget);
            if (_kernel.Timetable is { } timetable)
                halted = _lanes.PassEvenRows(halted, _clocks, timetable);
            while (halted != 0)
            {
                // From the highest lane down, so that the last one can move into a gap.
                int lane = BitOperations.Log2(halted);
                halted ^= 1UL << lane;
                bool stays = _lanes.IsComplete(lane, out float total)
                    ? CloseStretch(lane, total, source)
                    : LookClosely(lane, source);
                if (!stays)
                    FreeLane(lane);
            }
        }
    }

    public void Checkpoint(IReplicateSource source)
    {
        for (int lane = 0; lane < Active; lane++)
        {
            var clock = MemoryMarshal.AsBytes(_clocks.AsSpan(lane, 1));
            PoolStops.Checkpoint(
                _replicates[lane],
                PoolMethod.Uniformization,
                [.. clock, .. _lanes.Save(lane)],
                source
            );
        }
    }

    public void Restore(Replicate replicate, ReadOnlySpan<byte> saved)
    {
        _replicates[Active] = replicate;
        _clocks[Active] = MemoryMarshal.Read<ProposalClock>(saved);
        _lanes.Restore(Active, saved[Unsafe.SizeOf<ProposalClock>()..]);
        Active++;
    }

    /// <summary>Forgets the replicates of a run that was stopped.</summary>
    public void Clear()
    {
        Active = 0;
        Leaving.Clear();
    }

    /// <returns>False if the rates are not fit for it.</returns>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private bool OpenStretch(int lane, double time, double total)
    {
        ref var clock = ref _clocks[lane];
        if (!SinglePrecisionRates.IsUsableTotal(total))
            return false;
        var timetable = _kernel.Timetable;
        if (timetable is not null)
            clock.Row = timetable.RowAt(time, clock.Row);
        if (_timed is null)
        {
            clock.Open(time, total);
            _lanes.SetStretch(lane, clock.Proposals, (float)clock.Bound);
        }
        else if (!_timed.TryToOpenInRow(lane, ref clock, time, total) && !OpenWithOwnEnvelopes(lane, time, total))
            return false;
        if (timetable is not null)
            clock.CompareWithRow(timetable);
        return true;
    }

    private bool OpenWithOwnEnvelopes(int lane, double time, double total)
    {
        ref var clock = ref _clocks[lane];
        CatchUpEnvironment(lane);
        _lanes.ReadCounts(lane, _counts);
        clock.Span = double.MinNative(clock.Span, ProposalClock.LongestTimedStretch / total);
        return _timed!.TryToOpen(lane, ref clock, time, _counts, _replicates[lane].Environment.Signals);
    }

    /// <summary>
    /// What happens here depends on the rates in double precision alone, and not on why the lane halted. So a draw is
    /// never dropped for what it is.
    /// </summary>
    /// <returns>Whether the replicate stays in its lane, as for the methods below.</returns>
    private bool LookClosely(int lane, IReplicateSource source)
    {
        ref var clock = ref _clocks[lane];
        clock.ChargeCloseLook();
        CatchUpEnvironment(lane);
        if (_lanes.ReadCounts(lane, _counts))
            return ProcessStopAt(lane, BreakStretch(lane, passedBound: false), source);
        var signals = _replicates[lane].Environment.Signals;
        double total = _timed?.HighestTotal(lane, _counts, signals) ?? _rates.Evaluate(_counts, signals);
        if (!(total <= clock.Bound))
        {
            double time = BreakStretch(lane, passedBound: true);
            return time < clock.NextStop ? GoOn(lane, time, total) : ProcessStopAt(lane, time, source);
        }
        if (_lanes[ProposalKernel.Left, lane] == 0)
            return CloseStretch(lane, total, source);
        return _timed is null ? TakeProposal(lane, source) : TakeTimedProposal(lane, source);
    }

    private bool TakeProposal(int lane, IReplicateSource source)
    {
        ref var clock = ref _clocks[lane];
        ApplyEvent(lane, _rates.EventAt(clock.Target(_lanes.LastDraw(lane))));
        _lanes[ProposalKernel.Left, lane]--;
        return clock.Pays || ProcessStopAt(lane, BreakStretch(lane, passedBound: false), source);
    }

    private bool TakeTimedProposal(int lane, IReplicateSource source)
    {
        ref var clock = ref _clocks[lane];
        var signals = _replicates[lane].Environment.Signals;
        double time = clock.TimeAt(_lanes.RewindToHalt(lane));
        if (double.IsNaN(_rates.Evaluate(_counts, signals, time)))
            return Leave(lane, time);
        ApplyEvent(lane, _timed!.EventAt(lane, clock.Target(_lanes.LastDraw(lane)), _counts, signals));
        return clock.Pays || ProcessStopAt(lane, time, source);
    }

    private void ApplyEvent(int lane, int chosen)
    {
        if (chosen >= 0)
            _lanes.ApplyEvent(lane, _kernel.Rates.Events[chosen].Change);
    }

    /// <returns>The time of the last proposal that was taken.</returns>
    private double BreakStretch(int lane, bool passedBound)
    {
        ref var clock = ref _clocks[lane];
        if (_timed is not null)
            return clock.BreakTimed(_lanes.CountdownBeforeHalt(lane), CountEvents(lane), passedBound);
        return clock.Break(clock.Proposals - _lanes[ProposalKernel.Left, lane], CountEvents(lane), passedBound);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private bool CloseStretch(int lane, double total, IReplicateSource source)
    {
        ref var clock = ref _clocks[lane];
        clock.Close();
        if (clock.End < clock.NextStop)
        {
            clock.Learn(CountEvents(lane));
            return GoOn(lane, clock.End, total);
        }
        if (TryToFollowTimetable(lane, source))
            return GoOnAfterChange(lane, clock.ExpectAfterChange(total));
        return clock.End < clock.OnlySignalsUntil
            ? ChangeSignals(lane, clock.ExpectAfterChange(total))
            : PassStop(lane, total, source);
    }

    /// <summary>Passes a record or a change of series without the replicate's environment, which is slower.</summary>
    /// <returns>False if there is no timetable, or its row holds another kind of stop.</returns>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private bool TryToFollowTimetable(int lane, IReplicateSource source)
    {
        ref var clock = ref _clocks[lane];
        if (_kernel.Timetable is not { } timetable || clock.End >= clock.QuietUntil)
            return false;
        int row = timetable.RowAt(clock.End, clock.Row);
        var next = timetable.Rows[row];
        if (next.End >= clock.QuietUntil || float.IsNaN(next.MostProposals))
            return false;
        if (clock.End >= clock.OnlySignalsUntil)
        {
            Record(lane, source);
            clock.OnlySignalsUntil = double.MinNative(PoolStops.NextRecord(_replicates[lane]), clock.QuietUntil);
        }
        clock.TakeRow(row, double.MinNative(next.End, clock.OnlySignalsUntil));
        _lanes.SetRows(_kernel.Terms, lane, timetable.TermsOf(row));
        return true;
    }

    private void Record(int lane, IReplicateSource source)
    {
        _lanes.ReadCounts(lane, _counts);
        _stops.RecordAt(_clocks[lane].End, _replicates[lane], source);
    }

    private void CatchUpEnvironment(int lane) => _replicates[lane].Environment.SkipSeriesTo(_clocks[lane].RowTakenAt);

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private bool ChangeSignals(int lane, double total)
    {
        ref var clock = ref _clocks[lane];
        var environment = _replicates[lane].Environment;
        CatchUpEnvironment(lane);
        clock.NextStop = environment.AdvanceSignalsTo(clock.End);
        if (clock.NextStop >= clock.OnlySignalsUntil)
            SetNextStop(lane);
        return SetTerms(lane, environment.Signals) ? GoOnAfterChange(lane, total) : Leave(lane, clock.End);
    }

    private bool GoOnAfterChange(int lane, double total)
    {
        ref var clock = ref _clocks[lane];
        if (clock.HasMuchToLearn)
            clock.Learn(CountEvents(lane));
        return GoOn(lane, clock.End, total);
    }

    private bool PassStop(int lane, double total, IReplicateSource source)
    {
        ref var clock = ref _clocks[lane];
        var replicate = _replicates[lane];
        double time = clock.End;
        clock.Learn(CountEvents(lane));
        CatchUpEnvironment(lane);
        if (time >= replicate.Until || time >= replicate.NextChange)
            return ProcessStopAt(lane, time, source);
        Record(lane, source);
        SetNextStop(lane);
        return GoOn(lane, time, total);
    }

    /// <summary>Notes extinctions and thresholds, applies pulses and noise, and records.</summary>
    private bool ProcessStopAt(int lane, double time, IReplicateSource source)
    {
        var replicate = _replicates[lane];
        _lanes.ReadCounts(lane, _counts);
        if (replicate.Observe(time, _counts) || !_stops.DoWhatIsDue(replicate, time, source))
        {
            _stops.Settle(replicate, time);
            source.Finished(replicate);
            return false;
        }
        var signals = replicate.Environment.Signals;
        replicate.Triggers?.Update(time, _counts, signals);
        if (!(CountsFit() && SetTerms(lane, signals)))
        {
            _stops.Settle(replicate, time);
            Leaving.Enqueue(replicate);
            return false;
        }
        SetCounts(lane);
        SetNextStop(lane);
        return GoOn(lane, time, _rates.Evaluate(_counts, signals, time));
    }

    /// <summary>A bad rate also leaves, since the direct method names it.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private bool GoOn(int lane, double time, double total) =>
        (_clocks[lane].Pays && OpenStretch(lane, time, total)) || Leave(lane, time);

    private bool Leave(int lane, double time)
    {
        CountEvents(lane);
        CatchUpEnvironment(lane);
        _lanes.ReadCounts(lane, _counts);
        _stops.Settle(_replicates[lane], time);
        Leaving.Enqueue(_replicates[lane]);
        return false;
    }

    private void FreeLane(int lane)
    {
        Active--;
        _lanes.Move(Active, lane);
        _replicates[lane] = _replicates[Active];
        _clocks[lane] = _clocks[Active];
    }

    /// <summary>Moves the lane's events to its replicate.</summary>
    private float CountEvents(int lane)
    {
        float events = _lanes[ProposalKernel.Events, lane];
        _replicates[lane].Events += float.ConvertToIntegerNative<int>(events);
        _lanes[ProposalKernel.Events, lane] = 0;
        return events;
    }

    private void SetCounts(int lane)
    {
        _stops.Limits.Set(_replicates[lane], _counts);
        _lanes.SetCounts(lane, _counts, _stops.Limits);
    }

    /// <returns>Whether they are in the range for which the margin was proven.</returns>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private bool SetTerms(int lane, ReadOnlySpan<double> signals)
    {
        _kernel.TermValues?.Run(signals, _terms);
        for (int i = 0; i < _terms.Length; i++)
            _lanes[_kernel.Terms + i, lane] = SinglePrecisionRates.Rounded(_terms[i]);
        return _kernel.Rates.AreInRange(_terms);
    }

    private void SetNextStop(int lane)
    {
        ref var clock = ref _clocks[lane];
        clock.NextStop = NextStopOf(_replicates[lane]);
        clock.QuietUntil = PoolStops.QuietUntil(_replicates[lane]);
        clock.OnlySignalsUntil = double.MinNative(PoolStops.NextRecord(_replicates[lane]), clock.QuietUntil);
    }

    private static double NextStopOf(Replicate replicate) =>
        Math.Min(Math.Min(replicate.Until, replicate.NextChange), PoolStops.NextRecord(replicate));

    private bool CountsFit() => Array.TrueForAll(_counts, count => count < SinglePrecisionRates.CountLimit);
}
