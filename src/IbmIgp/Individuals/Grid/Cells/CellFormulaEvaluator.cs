using System.Runtime.CompilerServices;

namespace IbmIgp.Individuals.Grid.Cells;

/// <summary>Runs formulas on one worker's cells. Each result is lent until the next call.</summary>
internal sealed class CellFormulaEvaluator
{
    private const int Lanes = GridNeighbours.Directions;

    private readonly GridRateFormulas _rates;
    private readonly RssaChannelArray _channels;
    private readonly PoissonProposalStream _proposals;
    private readonly EnvironmentBounds _environmentBounds;
    private readonly BoundedSmoothedSignal[] _smoothed;
    private readonly NearIntervals? _near;

    // The inputs of each kind of call. They begin with the side and the environment, which seldom change.
    private readonly double[] _presentInputs;
    private readonly double[] _rangeInputs;
    private readonly double[] _faceInputs;
    private readonly double[] _outputs;
    private readonly int _afterEnvironment;
    private readonly int _afterRanges;

    public CellFormulaEvaluator(
        GridRateFormulas rates,
        RssaChannelArray channels,
        PoissonProposalStream proposals,
        EnvironmentBounds environmentBounds,
        BoundedSmoothedSignal[] smoothed,
        NearIntervals? near
    )
    {
        _rates = rates;
        _channels = channels;
        _proposals = proposals;
        _environmentBounds = environmentBounds;
        _smoothed = smoothed;
        _near = near;
        _afterEnvironment = 1 + rates.Symbols.TimeAndNoises.Length;
        _afterRanges = 1 + environmentBounds.Ranges.Length;
        int most = rates.Symbols.MostValues;
        _presentInputs = new double[most];
        _rangeInputs = new double[most];
        _faceInputs = new double[Lanes * most];
        _outputs = new double[most];
        for (int direction = 0; direction < Lanes; direction++)
            _faceInputs[direction] = rates.Neighbourhood.SideOf(direction);
    }

    /// <summary>Takes note of a change in the bounds on the environment.</summary>
    public void LoadEnvironmentBounds()
    {
        _environmentBounds.Signals.CopyTo(_presentInputs.AsSpan(2));
        for (int i = 1; i < _afterRanges; i++)
        {
            _rangeInputs[i] = _environmentBounds.Ranges[i - 1];
            _faceInputs.AsSpan(Lanes * i, Lanes).Fill(_rangeInputs[i]);
        }
    }

    /// <summary>A formula of one cell, now.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public double[] Now(CellFormula formula, int cell)
    {
        PutPresentInputs(formula.Own, cell, _afterEnvironment);
        return RunAtPresent(formula);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public CumulativeRates EventsIn(int cell) => new(Now(_rates.EventRates, cell), _rates.Events.Length);

    public CumulativeRates Immigration() => new(Now(_rates.Immigration.Rates, 0), _rates.Immigration.Events.Count);

    /// <summary>A formula of a face, now.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public double[] Now(CellFormula formula, int cell, int direction)
    {
        _presentInputs[0] = _faceInputs[direction];
        int at = PutSmoothed(formula.Own, cell, PutPresentInputs(formula.Own, cell, _afterEnvironment));
        int beyond = _rates.Neighbourhood.NeighbourOf(cell, direction);
        PutSmoothed(formula.Neighbour, beyond, PutPresentInputs(formula.Neighbour, beyond, at));
        return RunAtPresent(formula);
    }

    /// <summary>
    /// A formula of one cell over the environment's ranges, with the counts anywhere in their intervals or else as they
    /// are.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public double[] Over(CellFormula formula, int cell, bool overIntervals)
    {
        double[] inputs = _rangeInputs;
        int at = _afterRanges;
        foreach (int species in formula.Own.Species)
        {
            ref var channel = ref _channels[cell, species];
            (inputs[at], inputs[at + 1]) = overIntervals ? (channel.Low, channel.High) : (channel.Count, channel.Count);
            at += 2;
        }
        foreach (double[] field in formula.Own.Fields)
            inputs[at++] = field[cell];
        if (formula.Own.HasLocalOrNear)
            PutNearRanges(formula.Own, cell, inputs, PutLocalSignals(formula.Own, cell, inputs, at), step: 1);
        formula.Scalar.Run(inputs, _outputs);
        return _outputs;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public CellRateBounds BoundsOf(CellFormula formula, int cell, bool overIntervals = true)
    {
        double[] values = Over(formula, cell, overIntervals);
        return new(values[0], values[1], values[2]);
    }

    /// <summary>A formula of a face over the ranges of time, noise and counts: [output × 4 + direction].</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public double[] OverFaces(CellFormula formula, int cell)
    {
        for (int direction = 0; direction < Lanes && !(formula.Own.IsEmpty && formula.Neighbour.IsEmpty); direction++)
        {
            int at = PutFaceInputs(formula.Own, cell, Lanes * _afterRanges + direction);
            PutFaceInputs(formula.Neighbour, _rates.Neighbourhood.NeighbourOf(cell, direction), at);
        }
        formula.ByDirection.Run(_faceInputs, _outputs, Lanes);
        return _outputs;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private double[] RunAtPresent(CellFormula formula)
    {
        if (_rates.UsesTime)
            _presentInputs[1] = _environmentBounds.TimeFor(_proposals);
        formula.Scalar.Run(_presentInputs, _outputs);
        return _outputs;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private int PutPresentInputs(CellFormulaInputs required, int cell, int at)
    {
        double[] inputs = _presentInputs;
        foreach (int species in required.Species)
            inputs[at++] = _channels[cell, species].Count;
        foreach (double[] field in required.Fields)
            inputs[at++] = field[cell];
        return required.HasLocalOrNear ? PutNearMeans(required, cell, PutLocalSignals(required, cell, inputs, at)) : at;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private int PutLocalSignals(CellFormulaInputs required, int patch, double[] inputs, int at)
    {
        foreach (int offset in required.Local)
            inputs[at++] = _environmentBounds.Values[offset + patch];
        return at;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private int PutNearMeans(CellFormulaInputs required, int cell, int at)
    {
        foreach (int index in required.Near)
            _presentInputs[at++] = _near!.Now(index, cell);
        return at;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private int PutNearRanges(CellFormulaInputs required, int cell, double[] inputs, int at, int step)
    {
        foreach (int index in required.Near)
        {
            (inputs[at], inputs[at + step]) = _near!.Range(index, cell);
            at += 2 * step;
        }
        return at;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private int PutSmoothed(CellFormulaInputs required, int cell, int at)
    {
        foreach (int index in required.Smoothed)
        {
            (_presentInputs[at], _presentInputs[at + 1]) = _smoothed[index].Now(cell);
            at += 2;
        }
        return at;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private int PutFaceInputs(CellFormulaInputs required, int cell, int at)
    {
        double[] inputs = _faceInputs;
        foreach (int species in required.Species)
        {
            ref var channel = ref _channels[cell, species];
            inputs[at] = channel.Low;
            inputs[at + Lanes] = channel.High;
            at += 2 * Lanes;
        }
        foreach (double[] field in required.Fields)
        {
            inputs[at] = field[cell];
            at += Lanes;
        }
        if (required.HasLocalOrNear)
            at = PutNearRanges(required, cell, inputs, at, Lanes);
        foreach (int index in required.Smoothed)
        {
            (inputs[at], inputs[at + Lanes]) = _smoothed[index].Range(cell);
            at += 2 * Lanes;
        }
        return at;
    }
}
