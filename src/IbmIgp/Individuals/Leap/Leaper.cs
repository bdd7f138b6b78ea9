using System.Runtime.CompilerServices;
using IbmIgp.Compilation;
using IbmIgp.Sampling;

namespace IbmIgp.Individuals.Leap;

/// <summary>
/// Takes leaps, on individuals or on expected values. A leap is symmetric, which makes it of second order in all but the movement
/// itself: move for a quarter of it, fire the events for a half, move for a half, fire the events in reverse for a half, and
/// move for a quarter. The last move waits, to be made together with the first of the next leap.
/// </summary>
internal sealed class Leaper<T> where T : unmanaged, IWide<T>
{
    private readonly LeapLaws _laws;
    private readonly Reactions<T> _reactions;
    private readonly Faces _faces;
    private readonly Movement<T>[] _movements;
    private readonly Column[] _turnovers;
    private readonly double[] _sums;

    /// <param name="laws">The model.</param>
    /// <param name="sampler">The source of chance, or null to use expected values.</param>
    public Leaper(LeapLaws laws, CountSampler<T>? sampler)
    {
        _laws = laws;
        State = new(laws.Inputs, whole: sampler is not null);
        (_reactions, _faces) = (new(State, laws.Events, sampler), new(State, laws));
        // Those who react to densities move last, so that they react to where the others are now.
        _movements = [.. laws.Movers.GroupBy(mover => mover.Follows.Length > 0).OrderBy(group => group.Key).Select(group => new Movement<T>(State, _faces, [.. group], sampler))];
        _turnovers = [.. State.Counts.Select(_ => new Column(new double[CellState.Chunk]))];
        _sums = new double[State.Counts.Length];
        Rates = new(State, laws.Events);
    }

    public CellState State { get; }
    public EventRates Rates { get; }

    /// <summary>The span of the move that is waiting.</summary>
    public double Owed { get; set; }

    /// <returns>The number of events that fired.</returns>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public double Leap(double time, double length, GoalWatch? watch = null)
    {
        double quarter = length / 4;
        Move(time + (quarter - Owed) / 2, Owed + quarter, reversed: false);
        double fired = _reactions.Run(time + quarter, 2 * quarter, reversed: false, watch);
        Owed = 0;
        if (watch is { IsReached: true })
            return fired;
        Move(time + 2 * quarter, 2 * quarter, reversed: true);
        Owed = quarter;
        return fired + _reactions.Run(time + 3 * quarter, 2 * quarter, reversed: true, watch);
    }

    /// <summary>Makes the move that is waiting, so that the cells' counts are those at this time. Totals do not need it.</summary>
    public void Settle(double time)
    {
        if (Owed > 0)
            Move(time - Owed / 2, Owed, reversed: false);
        Owed = 0;
    }

    /// <summary>The rate at which things happen to the average individual of the busiest species.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public double Pace(double time)
    {
        State.Scalars[CellInputs.TimeSlot] = time;
        Array.Clear(_sums);
        for (int start = 0; start < State.Cells; start += CellState.Chunk)
        {
            int count = Math.Min(CellState.Chunk, State.Cells - start);
            _laws.Turnover.Run(State.From(start), State.Scalars, _turnovers, count);
            for (int s = 0; s < _sums.Length; s++)
                _sums[s] += CellState.Sum(_turnovers[s].Values.AsSpan(0, count));
        }
        double pace = 0;
        for (int s = 0; s < _sums.Length; s++)
        {
            double total = CellState.Sum(State.Counts[s]);
            if (total > 0 || _laws.CanReturn[s])
                pace = Math.Max(pace, _sums[s] / (total + LeapLaws.Trace * State.Model.Rectangle.InsideCells));
        }
        return pace;
    }

    public Grain MeasureGrain() => Grain.Measure(_laws, State, _faces);

    public double MeasureCrowding() => SparseCellBias.MeasureCrowding(_laws, State, Rates);

    public Workload MeasureWorkload() => Workload.Measure(_laws, State, Rates, _faces);

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Move(double time, double span, bool reversed)
    {
        State.Scalars[CellInputs.TimeSlot] = time;
        foreach (var movement in _movements)
            movement.Run(span, reversed);
    }
}
