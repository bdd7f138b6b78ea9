using System.Runtime.CompilerServices;
using IbmIgp.Compilation;
using IbmIgp.Sampling;

namespace IbmIgp.Individuals.Leap;

/// <summary>One replicate's individuals, carried forward by the leaps of a <see cref="Schedule"/>.</summary>
internal sealed class LeapPopulation<T> : IPopulation where T : unmanaged, IWide<T>
{
    /// <summary>Some tens of milliseconds, in draws.</summary>
    private const double WorkBetweenPauses = 5e6;

    /// <summary>The most events in a leap for which a goal is watched from event to event.</summary>
    private const double MostWatchedEvents = 2;

    private readonly CountSampler<T> _sampler = new();
    private readonly GoalWatch _watch;
    private readonly ThresholdStepLimit _limit;
    private readonly Leaper<T> _leaper;
    private readonly Schedule _schedule;
    private readonly long[] _totals;
    private readonly double[] _lossTimes;
    private readonly int _cells, _leapsBetweenPauses;

    // The leaps decided on: how many are left, their length, and where the last of them ends.
    private int _left;
    private double _length, _end, _events;
    private bool _isWatching;
    private bool _hasLossTimes;
    private Goal? _goal;

    public LeapPopulation(LeapLaws laws, Stepping stepping)
    {
        (_leaper, _schedule, _cells) = (new(laws, _sampler), stepping.Schedule, laws.Model.Rectangle.Cells);
        _limit = new(_leaper.Rates, stepping, laws.Model.Run.Until);
        _totals = new long[laws.Model.Species.Count];
        _lossTimes = new double[_totals.Length];
        _watch = new(_totals.Length);
        _leapsBetweenPauses = (int)Math.Ceiling(WorkBetweenPauses / laws.Work);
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
        (Time, _events, _left, _leaper.Owed) = (time, 0, 0, 0);
        CrossingTime = time;
        for (int s = 0; s < _totals.Length; s++)
        {
            for (int cell = 0; cell < _cells; cell++)
                _leaper.State.Counts[s][cell] = counts[s * _cells + cell];
        }
        _sampler.Stock.Seed(random);
        SetSignals(signals);
        CountTotals();
    }

    public void SetSignals(ReadOnlySpan<double> signals) => signals.CopyTo(_leaper.State.Signals);

    public void SetGoal(Goal? goal) => _goal = goal;

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public Halt Advance(double until, ReadOnlySpan<long> floors, ReadOnlySpan<long> ceilings)
    {
        _hasLossTimes = false;
        for (int leaps = 0; Time < until; leaps++)
        {
            if (leaps == _leapsBetweenPauses)
                return Halt.Paused;
            if (_left == 0 || _end > until)
                Decide(until);
            double start = Time;
            var watch = BeginWatch();
            _events += _leaper.Leap(Time, _length, watch);
            Time = _end - --_left * _length;
            CrossingTime = Time;
            CountTotals();
            _hasLossTimes = watch is { SawOtherLoss: true };
            bool crossed = _hasLossTimes;
            for (int s = 0; s < _totals.Length; s++)
                crossed |= _totals[s] <= floors[s] || _totals[s] >= ceilings[s];
            if (crossed || Time >= until)
                _leaper.Settle(Time);
            if (!crossed)
                continue;
            // The end of the leap would be late by half a leap on average.
            CrossingTime = Math.Max(Time - _length * _sampler.Stock.Uniforms(CellInputs.Group), 0);
            if (_hasLossTimes)
                _watch.DateOtherLosses(start, CrossingTime, _lossTimes);
            // A species that has just returned is rare, and needs shorter leaps.
            _left = 0;
            return Halt.Crossed;
        }
        return Halt.Reached;
    }

    public void CopyCounts(Span<long> counts)
    {
        for (int s = 0; s < _totals.Length; s++)
        {
            for (int cell = 0; cell < _cells; cell++)
                counts[s * _cells + cell] = (long)_leaper.State.Counts[s][cell];
        }
    }

    public void Save(BinaryWriter writer)
    {
        writer.WriteAll([Time, _events, _left, _length, _end, _leaper.Owed]);
        writer.Write(_isWatching);
        _sampler.Stock.Write(writer);
        writer.WriteAll(_leaper.State.Signals);
        foreach (double[] counts in _leaper.State.Counts)
            writer.WriteAll(counts);
    }

    public void Restore(BinaryReader reader)
    {
        (Time, _events, _left, _length, _end, _leaper.Owed) = (reader.ReadDouble(), reader.ReadDouble(), (int)reader.ReadDouble(), reader.ReadDouble(), reader.ReadDouble(), reader.ReadDouble());
        CrossingTime = Time;
        _isWatching = reader.ReadBoolean();
        _sampler.Stock.Read(reader);
        reader.ReadAll(_leaper.State.Signals);
        foreach (double[] counts in _leaper.State.Counts)
            reader.ReadAll(counts);
        CountTotals();
    }

    /// <summary>
    /// Decides on the next few leaps. A small population may stray far from the mean field for which the schedule was made, so it
    /// looks at its own pace too. It does so before it draws: taking back a leap for how it turned out would bias the result.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Decide(double until)
    {
        var (start, end, parts) = _schedule.StretchAt(Time);
        var limit = FindLimit(planned: (end - start) / parts);
        end = Math.Min(end, until);
        double pace = _schedule.Shortest is null ? 0 : _leaper.Pace((Time + end) / 2);
        double longest = Math.Min(_schedule.Longest(Time, pace), limit.Longest);
        (_length, _left, _end) = _schedule.Cut(Time, end, longest, limit.ValidFor);
        _isWatching = limit.EventRate * _length <= MostWatchedEvents;
    }

    /// <summary>
    /// The strictest of the limits for the rare species and the goal, with the event rate of the goal's.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private StepLimit FindLimit(double planned)
    {
        // Just after now, so as to be on the right side of a switch in the rates.
        double time = Time + 1e-3 * planned;
        var limit = _goal is { } goal
            ? _limit.ForGoal(goal, _totals[goal.Species], time, planned)
            : new(double.PositiveInfinity, double.PositiveInfinity, double.PositiveInfinity);
        for (int s = 0; s < _totals.Length; s++)
        {
            if (_totals[s] is 0 or >= ThresholdStepLimit.RareBelow || s == _goal?.Species)
                continue;
            var rare = _limit.ForRareSpecies(s, _totals[s], time);
            limit = new(Math.Min(limit.Longest, rare.Longest), Math.Min(limit.ValidFor, rare.ValidFor), limit.EventRate);
        }
        return limit;
    }

    private GoalWatch? BeginWatch()
    {
        if (_goal is not { } goal || !(_isWatching || IsAnotherRare(goal.Species)))
            return null;
        _watch.Begin(goal, _totals, stopsAtGoal: _isWatching);
        return _watch;
    }

    private bool IsAnotherRare(int species)
    {
        for (int s = 0; s < _totals.Length; s++)
        {
            if (s != species && _totals[s] < ThresholdStepLimit.RareBelow)
                return true;
        }
        return false;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void CountTotals()
    {
        for (int s = 0; s < _totals.Length; s++)
            _totals[s] = (long)CellState.Sum(_leaper.State.Counts[s]);
    }
}
