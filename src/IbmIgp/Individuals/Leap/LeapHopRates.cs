using System.Runtime.CompilerServices;
using IbmIgp.Compilation;

namespace IbmIgp.Individuals.Leap;

/// <summary>Works out one species' jump rates across every face, from the present counts.</summary>
internal sealed class LeapHopRates
{
    private readonly LeapCellCounts _state;
    private readonly double[][] _open;
    private readonly KernelColumn[] _quantities;
    private readonly KernelColumn[] _shifted;
    private readonly KernelColumn[] _inputs;
    private readonly KernelColumn[][] _rates;

    public LeapHopRates(LeapCellCounts state, CompiledLeapModel compiled)
    {
        _state = state;
        _open = compiled.OpenFaces;
        int most = compiled.Movements.Select(mover => mover.Quantities.Length).DefaultIfEmpty().Max();
        _quantities = NewColumns(most);
        _shifted = NewColumns(most);
        _inputs = new KernelColumn[1 + 2 * most];
        _rates = Array.ConvertAll(_open, _ => NewColumns(2));

        KernelColumn[] NewColumns(int count) =>
            [
                .. Enumerable
                    .Range(0, count)
                    .Select(_ => new AlignedArray<double>(state.Cells))
                    .Select(array => new KernelColumn(array.Items, array.Start)),
            ];
    }

    /// <summary>
    /// For each cell, the rate of a jump to the next along an axis. It holds until the next <see cref="Compute"/>.
    /// </summary>
    public ReadOnlySpan<double> Forward(int axis) => CellsOf(_rates[axis][0]);

    /// <summary>For each cell, the rate of a jump from the next.</summary>
    public ReadOnlySpan<double> Backward(int axis) => CellsOf(_rates[axis][1]);

    /// <exception cref="SimulationException">A motility is negative, or something is not finite.</exception>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Compute(CompiledLeapJumpRates movement)
    {
        int count = movement.Quantities.Length;
        if (movement.ReadsNear)
            _state.Near.Refresh();
        if (count > 0)
            movement.InCells.Run(_state.ColumnsFrom(0), _state.Scalars, _quantities, _state.Cells);
        for (int q = 0; q < count; q++)
        {
            var values = CellsOf(_quantities[q]);
            int cell = double.IsNaN(LeapCellCounts.Sum(values)) ? values.IndexOf(double.NaN) : -1;
            if (cell >= 0)
                throw _state.BadRate(movement.Quantities[q].Description, movement.Quantities[q].Value, cell);
            movement.Smoothers[q]?.Apply(values, values);
            _inputs[1 + q] = _quantities[q];
            _inputs[1 + count + q] = _shifted[q];
        }
        for (int axis = 0; axis < _rates.Length; axis++)
        {
            for (int q = 0; q < count; q++)
                Shift(CellsOf(_quantities[q]), CellsOf(_shifted[q]), axis);
            _inputs[0] = _open[axis];
            movement.AcrossFaces[axis].Run(_inputs, [], _rates[axis], _state.Cells);
        }
    }

    /// <summary>About the rate of all of a species' hops.</summary>
    /// <returns>Null if a motility is negative, which is for the replicates to report if they ever meet it.</returns>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public double? TotalRate(CompiledLeapJumpRates movement)
    {
        try
        {
            Compute(movement);
        }
        catch (SimulationException)
        {
            return null;
        }
        double[] counts = _state.Counts[movement.Species];
        double hops = 0;
        for (int axis = 0; axis < _rates.Length; axis++)
        {
            var forward = Forward(axis);
            var backward = Backward(axis);
            for (int cell = 0; cell < counts.Length; cell++)
                hops += counts[cell] * (forward[cell] + backward[cell]);
        }
        return hops;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private Span<double> CellsOf(KernelColumn column) => column.Values.AsSpan(column.Offset, _state.Cells);

    /// <summary>
    /// Gives each cell the value of the next along an axis, round the edge if need be. At a wall it gets its own, since
    /// the rates there are not used, and a steep slope would only make them slow to work out.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Shift(ReadOnlySpan<double> values, Span<double> shifted, int axis)
    {
        var rectangle = _state.Model.Rectangle;
        int cells = rectangle.Cells;
        int columns = rectangle.X.Cells;
        int stride = axis == 0 ? 1 : columns;
        bool isRing = rectangle.Along(axis).IsPeriodic;
        values[stride..cells].CopyTo(shifted);
        if (axis == 1)
            values.Slice(isRing ? 0 : cells - columns, columns).CopyTo(shifted[(cells - columns)..]);
        for (int first = 0; axis == 0 && first < cells; first += columns)
            shifted[first + columns - 1] = values[isRing ? first : first + columns - 1];
    }
}
