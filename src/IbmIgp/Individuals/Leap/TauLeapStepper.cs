using System.Runtime.CompilerServices;
using IbmIgp.Compilation;
using IbmIgp.Sampling;

namespace IbmIgp.Individuals.Leap;

/// <summary>
/// Takes leaps, on individuals or on expected values. A leap is symmetric, which makes it of second order in all but
/// the movement itself: move for a quarter of it, fire the events for a half, move for a half, fire the events in
/// reverse for a half, and move for a quarter. The last move waits, to be made together with the first of the next
/// leap.
/// </summary>
internal sealed class TauLeapStepper<T>
    where T : unmanaged, ISimdVector<T>
{
    private readonly CompiledLeapModel _compiled;
    private readonly BinomialLeapReactions<T> _reactions;
    private readonly LeapHopRates _hopRates;
    private readonly LeapMovementStep<T>[] _movements;
    private readonly KernelColumn[] _turnovers;
    private readonly double[] _sums;

    /// <param name="compiled">The model.</param>
    /// <param name="sampler">The source of chance, or null to use expected values.</param>
    public TauLeapStepper(CompiledLeapModel compiled, BatchBinomialSampler<T>? sampler)
    {
        _compiled = compiled;
        State = new(compiled.Inputs, whole: sampler is not null);
        _reactions = new(State, compiled.Events, sampler);
        _hopRates = new(State, compiled);
        // Those who react to densities move last, so that they react to where the others are now.
        _movements =
        [
            .. compiled
                .Movements.GroupBy(mover => mover.SensedSpecies.Length > 0)
                .OrderBy(group => group.Key)
                .Select(group => new LeapMovementStep<T>(State, _hopRates, [.. group], sampler)),
        ];
        _turnovers = [.. State.Counts.Select(_ => new KernelColumn(new double[LeapCellCounts.ChunkLength]))];
        _sums = new double[State.Counts.Length];
        Rates = new(State, compiled.Events);
    }

    public LeapCellCounts State { get; }
    public LeapEventRates Rates { get; }

    /// <summary>The span of the move that is waiting.</summary>
    public double PendingMoveSpan { get; set; }

    /// <returns>The number of events that fired.</returns>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public double Leap(double time, double length, ThresholdCrossingDetector? detector = null)
    {
        double quarter = length / 4;
        Move(time + (quarter - PendingMoveSpan) / 2, PendingMoveSpan + quarter, reversed: false);
        double fired = _reactions.Run(time + quarter, 2 * quarter, reversed: false, detector);
        PendingMoveSpan = 0;
        if (detector is { IsReached: true })
            return fired;
        Move(time + 2 * quarter, 2 * quarter, reversed: true);
        PendingMoveSpan = quarter;
        return fired + _reactions.Run(time + 3 * quarter, 2 * quarter, reversed: true, detector);
    }

    /// <summary>
    /// Makes the move that is waiting, so that the cells' counts are those at this time. Totals do not need it.
    /// </summary>
    public void FinishPendingMove(double time)
    {
        if (PendingMoveSpan > 0)
            Move(time - PendingMoveSpan / 2, PendingMoveSpan, reversed: false);
        PendingMoveSpan = 0;
    }

    /// <summary>The rate at which things happen to the average individual of the busiest species.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public double TurnoverRate(double time)
    {
        State.Scalars[LeapKernelInputs.TimeSlot] = time;
        Array.Clear(_sums);
        for (int start = 0; start < State.Cells; start += LeapCellCounts.ChunkLength)
        {
            int count = Math.Min(LeapCellCounts.ChunkLength, State.Cells - start);
            _compiled.Turnover.Run(State.ColumnsFrom(start), State.Scalars, _turnovers, count);
            for (int s = 0; s < _sums.Length; s++)
                _sums[s] += LeapCellCounts.Sum(_turnovers[s].Values.AsSpan(0, count));
        }
        double turnoverRate = 0;
        for (int s = 0; s < _sums.Length; s++)
        {
            double total = LeapCellCounts.Sum(State.Counts[s]);
            if (total > 0 || _compiled.CanReturn[s])
                turnoverRate = Math.Max(
                    turnoverRate,
                    _sums[s] / (total + CompiledLeapModel.TinyWeight * State.Model.Rectangle.InsideCells)
                );
        }
        return turnoverRate;
    }

    public DiscretenessBias MeasureDiscretenessBias() => DiscretenessBias.Measure(_compiled, State, _hopRates);

    public double MeasureCrowding() => SparseCellBias.MeasureCrowding(_compiled, State, Rates);

    public Workload MeasureWorkload() => LeapCosts.MeasureWorkload(_compiled, State, Rates, _hopRates);

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Move(double time, double span, bool reversed)
    {
        State.Scalars[LeapKernelInputs.TimeSlot] = time;
        foreach (var movement in _movements)
            movement.Run(span, reversed);
    }
}
