using System.Runtime.CompilerServices;
using IbmIgp.Compilation;
using IbmIgp.Habitats;
using IbmIgp.Sampling;

namespace IbmIgp.Individuals.Leap;

/// <summary>Moves every species for a span of time, with its jump rates frozen: along one axis, and then along the other.</summary>
internal sealed class Movement<T> where T : unmanaged, IWide<T>
{
    private readonly CellState _state;
    private readonly Habitat _habitat;
    private readonly LeapLaws _laws;
    private readonly Lines<T>[] _lines;
    private readonly Column[] _quantities, _shifted, _faceInputs, _rates;
    private bool _fixedRatesKnown;

    public Movement(CellState state, LeapLaws laws, CountSampler<T>? sampler)
    {
        (_state, _habitat, _laws) = (state, state.Model.Habitat, laws);
        _lines = [.. Enumerable.Range(0, laws.Movers.Length == 0 ? 0 : _habitat.Dimensions).Select(axis => new Lines<T>(_habitat, axis, laws.Movers.Length, sampler))];
        int most = laws.Movers.Select(mover => mover.Quantities.Length).DefaultIfEmpty().Max();
        (_quantities, _shifted, _rates) = (NewColumns(most), NewColumns(most), NewColumns(laws.Movers.Length == 0 ? 0 : 2));
        _faceInputs = new Column[1 + 2 * most];

        Column[] NewColumns(int count) => [.. Enumerable.Range(0, count).Select(_ => new Column(new double[state.Cells]))];
    }

    /// <summary>Moves everyone, with the rates at a time. Taking the axes in turns cancels most of the error of parting them.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Run(double time, double span, bool reversed)
    {
        _state.Scalars[CellInputs.TimeSlot] = time;
        var movers = _laws.Movers;
        for (int m = 0; m < movers.Length; m++)
        {
            if (!movers[m].IsFixed || !_fixedRatesKnown)
                FindRates(m);
        }
        _fixedRatesKnown = true;
        for (int turn = 0; turn < _lines.Length; turn++)
        {
            var lines = _lines[reversed ? _lines.Length - 1 - turn : turn];
            for (int m = 0; m < movers.Length; m++)
                lines.SetCounts(m, _state.Counts[movers[m].Species]);
            if (!lines.Sweep(span))
                throw new SimulationException($"At t = {Text.Numbers.Short(time, 6)}, a rate of movement is too large to be a number. Look for a taxis signal or a motility that grows without bound.");
            for (int m = 0; m < movers.Length; m++)
                lines.GetCounts(m, _state.Counts[movers[m].Species]);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void FindRates(int mover)
    {
        var law = _laws.Movers[mover];
        int count = law.Quantities.Length;
        if (count > 0)
            law.InCells.Run(_state.From(0), _state.Scalars, _quantities, _state.Cells);
        for (int q = 0; q < count; q++)
        {
            double[] values = _quantities[q].Values;
            if (double.IsNaN(CellState.Sum(values)) && Array.FindIndex(values, double.IsNaN) is >= 0 and var cell)
                throw _state.BadRate(law.Quantities[q].Description, law.Quantities[q].Value, cell);
            law.Smoothers[q]?.Apply(values, values);
            (_faceInputs[1 + q], _faceInputs[1 + count + q]) = (_quantities[q], _shifted[q]);
        }
        for (int axis = 0; axis < _lines.Length; axis++)
        {
            for (int q = 0; q < count; q++)
                Shift(_quantities[q].Values, _shifted[q].Values, axis);
            _faceInputs[0] = _laws.OpenFaces[axis];
            law.AcrossFaces[axis].Run(_faceInputs, [], _rates, _state.Cells);
            _lines[axis].SetRates(mover, _rates[0].Values, _rates[1].Values);
        }
    }

    /// <summary>Gives each cell the value of the next along an axis, round the edge if need be.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Shift(double[] values, double[] shifted, int axis)
    {
        int cells = _habitat.Cells, columns = _habitat.X.Cells, stride = axis == 0 ? 1 : columns;
        values.AsSpan(stride, cells - stride).CopyTo(shifted);
        if (axis == 1)
            values.AsSpan(0, columns).CopyTo(shifted.AsSpan(cells - columns));
        for (int first = 0; axis == 0 && first < cells; first += columns)
            shifted[first + columns - 1] = values[first];
    }
}
