using System.Runtime.CompilerServices;
using IbmIgp.Compilation;
using IbmIgp.Sampling;

namespace IbmIgp.Individuals.Leap;

/// <summary>
/// Takes leaps, on individuals or on expected values. A leap is symmetric, which makes it of second order if its moves
/// are: move for a quarter of it, fire the events for a half, move for a half, fire the events in reverse for a half,
/// and move for a quarter. The last move waits, to be made together with the first of the next leap. Events that
/// disperse individuals or read `near` fire in two stages (<see cref="FireInTwoStages"/>).
/// </summary>
internal sealed class TauLeapStepper<T>
    where T : unmanaged, ISimdVector<T>
{
    private readonly CompiledLeapModel _compiled;
    private readonly BinomialLeapReactions<T> _reactions;
    private readonly LeapRouteChances _routes;
    private readonly LateRateCorrection<T>? _correction;
    private readonly LeapHopRates _hopRates;
    private readonly LeapMovementStep<T>[] _movements;
    private readonly KernelColumn[] _turnovers;
    private readonly double[] _sums;
    private NonlocalCrowding? _fromAfar;

    /// <param name="compiled">The model.</param>
    /// <param name="sampler">The source of chance, or null to use expected values.</param>
    public TauLeapStepper(CompiledLeapModel compiled, BatchBinomialSampler<T>? sampler)
    {
        _compiled = compiled;
        State = new(compiled.Inputs, whole: sampler is not null);
        _routes = new(State, compiled.Routes);
        Transit = compiled.IsNonlocal ? new(State, compiled.Routes, _routes, sampler) : null;
        _correction = compiled.IsNonlocal ? new(compiled, State) : null;
        _reactions = new(State, compiled.Events, sampler, Transit);
        _hopRates = new(State, compiled);
        // Those who react to densities move last, so that they react to where the others are now.
        _movements =
        [
            .. compiled
                .Movements.GroupBy(mover => mover.SensedSpecies.Length > 0)
                .OrderBy(group => group.Key)
                .Select(group => new LeapMovementStep<T>(State, _hopRates, [.. group], sampler)),
        ];
        _turnovers =
        [
            .. State.Counts.Select(_ => new KernelColumn(
                new double[Math.Min(LeapCellCounts.ChunkLength, State.Cells)]
            )),
        ];
        _sums = new double[State.Counts.Length];
        Rates = new(State, compiled.Events, _routes);
    }

    public LeapCellCounts State { get; }
    public LeapEventRates Rates { get; }

    /// <summary>Null if all that the events do is local. It is empty between leaps.</summary>
    public LeapTransit<T>? Transit { get; }

    /// <summary>The span of the move that is waiting.</summary>
    public double PendingMoveSpan { get; set; }

    /// <inheritdoc cref="LeapSchedule.HasSecondOrderMoves"/>
    public bool HasSecondOrderMoves { get; set; }

    /// <returns>The number of events that fired.</returns>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public double Leap(double time, double length, ThresholdCrossingDetector? detector = null)
    {
        if (_compiled.IsNonlocal && _movements.Length == 0)
            return FireInTwoStages(time + length / 2, length, detector);
        double quarter = length / 4;
        Move(time + (quarter - PendingMoveSpan) / 2, PendingMoveSpan + quarter, reversed: false);
        double fired = Fire(time + quarter, 2 * quarter, reversed: false, detector);
        PendingMoveSpan = 0;
        if (detector is { IsReached: true })
            return fired;
        Move(time + 2 * quarter, 2 * quarter, reversed: true);
        PendingMoveSpan = quarter;
        return fired + Fire(time + 3 * quarter, 2 * quarter, reversed: true, detector);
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
        State.Near.Refresh();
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
                    _sums[s] / (total + CompiledLeapModel.TinyWeight * State.Model.Habitat.InsidePlaces)
                );
        }
        return turnoverRate;
    }

    public SparseCellMovementLeapBias MeasureDiscretenessBias() =>
        SparseCellMovementLeapBias.Measure(_compiled, State, _hopRates);

    /// <param name="turnoverRate">The last that <see cref="TurnoverRate"/> gave.</param>
    public SparseCellEventLeapBias MeasureCrowding(double turnoverRate)
    {
        State.Near.Refresh();
        _fromAfar ??= new(_compiled, State, Rates, _routes);
        return SparseCellEventLeapBias.Measure(_compiled, State, Rates, _hopRates, _fromAfar, turnoverRate);
    }

    public Workload MeasureWorkload() => LeapCosts.MeasureWorkload(_compiled, State, Rates, _hopRates);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private double Fire(double middle, double span, bool reversed, ThresholdCrossingDetector? detector) =>
        Transit is null ? _reactions.Run(middle, span, reversed, detector) : FireInTwoStages(middle, span, detector);

    /// <summary>
    /// In each stage `near` and the kernels stay as they were at its start, and those who leave land at its end. The
    /// second takes the events in reverse, and makes up for the delay.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private double FireInTwoStages(double middle, double span, ThresholdCrossingDetector? detector)
    {
        BeginStage(middle - span / 4);
        double fired = _reactions.Run(middle - span / 4, span / 2, reversed: false, detector);
        _correction!.RememberState();
        Transit!.Land();
        if (detector is { IsReached: true })
            return fired;
        BeginStage(middle + span / 4);
        fired += _reactions.Run(middle + span / 4, span / 2, reversed: true, detector, _correction);
        Transit.Land();
        return fired;
    }

    private void BeginStage(double time)
    {
        State.Near.Refresh();
        _routes.Read(time);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Move(double time, double span, bool reversed)
    {
        State.Scalars[LeapKernelInputs.TimeSlot] = time;
        // In this order, the explicit stage senses the others at the start of the move, and the implicit one at its
        // end.
        for (int group = _movements.Length - 1; HasSecondOrderMoves && group >= 0; group--)
            _movements[group].HopOnce(span, !reversed);
        foreach (var movement in _movements)
            movement.Walk(span, reversed, afterHops: HasSecondOrderMoves);
    }
}
