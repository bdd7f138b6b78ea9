using System.Runtime.CompilerServices;

namespace IbmIgp.Individuals.Grid.Cells;

/// <summary>Runs formulas on one worker's cells. Each result is lent until the next call.</summary>
internal sealed class Evaluator
{
    private const int Lanes = Neighbourhood.Directions;

    private readonly GridRates _rates;
    private readonly Channels _channels;
    private readonly Proposals _proposals;
    private readonly Outlook _outlook;
    private readonly SmoothedField[] _smoothed;

    // The inputs of each kind of call. They begin with the axis and the world, which seldom change.
    private readonly double[] _moment, _ranges, _lanes, _outputs;
    private readonly int _afterWorld, _afterRanges;

    public Evaluator(GridRates rates, Channels channels, Proposals proposals, Outlook outlook, SmoothedField[] smoothed)
    {
        (_rates, _channels, _proposals, _outlook, _smoothed) = (rates, channels, proposals, outlook, smoothed);
        (_afterWorld, _afterRanges) = (1 + rates.Words.World.Length, 1 + outlook.Ranges.Length);
        int most = rates.Words.MostValues;
        (_moment, _ranges, _lanes) = (new double[most], new double[most], new double[Lanes * most]);
        _outputs = new double[most];
        for (int direction = 0; direction < Lanes; direction++)
            _lanes[direction] = rates.Neighbourhood.AxisOf(direction);
    }

    /// <summary>Takes note of a change in the outlook.</summary>
    public void FollowOutlook()
    {
        _outlook.Signals.CopyTo(_moment.AsSpan(2));
        for (int i = 1; i < _afterRanges; i++)
            _lanes.AsSpan(Lanes * i, Lanes).Fill(_ranges[i] = _outlook.Ranges[i - 1]);
    }

    /// <summary>A formula of one cell, now.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public double[] Now(Formula formula, int cell)
    {
        PutMoment(formula.Own, cell, _afterWorld);
        return RunMoment(formula);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public RunningSums EventsIn(int cell) => new(Now(_rates.EventRates, cell), _rates.Events.Length);

    public RunningSums Immigration() => new(Now(_rates.Immigration.Rates, 0), _rates.Immigration.Events.Count);

    /// <summary>A formula of a face, now.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public double[] Now(Formula formula, int cell, int direction)
    {
        _moment[0] = _lanes[direction];
        int at = PutSmoothed(formula.Own, cell, PutMoment(formula.Own, cell, _afterWorld)), beyond = _rates.Neighbourhood.Beyond(cell, direction);
        PutSmoothed(formula.Beyond, beyond, PutMoment(formula.Beyond, beyond, at));
        return RunMoment(formula);
    }

    /// <summary>A formula of one cell over the outlook, with the counts anywhere in their windows or else as they are.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public double[] Over(Formula formula, int cell, bool windows)
    {
        double[] inputs = _ranges;
        int at = _afterRanges;
        foreach (int species in formula.Own.Species)
        {
            ref var channel = ref _channels[cell, species];
            (inputs[at], inputs[at + 1]) = windows ? (channel.Low, channel.High) : (channel.Count, channel.Count);
            at += 2;
        }
        foreach (double[] field in formula.Own.Fields)
            inputs[at++] = field[cell];
        formula.Scalar.Run(inputs, _outputs);
        return _outputs;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public CellBounds BoundsOf(Formula formula, int cell, bool windows = true)
    {
        double[] values = Over(formula, cell, windows);
        return new(values[0], values[1], values[2]);
    }

    /// <summary>A formula of a face over the outlook and the windows: [output × 4 + direction].</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public double[] OverFaces(Formula formula, int cell)
    {
        for (int direction = 0; direction < Lanes && !(formula.Own.IsEmpty && formula.Beyond.IsEmpty); direction++)
        {
            int at = PutLane(formula.Own, cell, Lanes * _afterRanges + direction);
            PutLane(formula.Beyond, _rates.Neighbourhood.Beyond(cell, direction), at);
        }
        formula.ByDirection.Run(_lanes, _outputs, Lanes);
        return _outputs;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private double[] RunMoment(Formula formula)
    {
        if (_rates.UsesTime)
            _moment[1] = _outlook.TimeFor(_proposals);
        formula.Scalar.Run(_moment, _outputs);
        return _outputs;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private int PutMoment(Readings readings, int cell, int at)
    {
        double[] inputs = _moment;
        foreach (int species in readings.Species)
            inputs[at++] = _channels[cell, species].Count;
        foreach (double[] field in readings.Fields)
            inputs[at++] = field[cell];
        return at;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private int PutSmoothed(Readings readings, int cell, int at)
    {
        foreach (int index in readings.Smoothed)
        {
            (_moment[at], _moment[at + 1]) = _smoothed[index].Now(cell);
            at += 2;
        }
        return at;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private int PutLane(Readings readings, int cell, int at)
    {
        double[] inputs = _lanes;
        foreach (int species in readings.Species)
        {
            ref var channel = ref _channels[cell, species];
            (inputs[at], inputs[at + Lanes]) = (channel.Low, channel.High);
            at += 2 * Lanes;
        }
        foreach (double[] field in readings.Fields)
        {
            inputs[at] = field[cell];
            at += Lanes;
        }
        foreach (int index in readings.Smoothed)
        {
            (inputs[at], inputs[at + Lanes]) = _smoothed[index].Range(cell);
            at += 2 * Lanes;
        }
        return at;
    }
}
