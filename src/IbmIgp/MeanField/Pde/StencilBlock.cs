using System.Runtime.CompilerServices;
using IbmIgp.Habitats;
using IbmIgp.Numerics;

namespace IbmIgp.MeanField.Pde;

/// <summary>
/// Each cell's neighbour on one side. Most are at one offset, and can be taken a vector at a time.
/// </summary>
internal sealed class CellsBeyond
{
    public CellsBeyond(CellRectangle rectangle, int side)
    {
        bool isOwn = side == StencilMatrix.Own;
        int stride = side < 2 ? 1 : rectangle.X.Cells;
        Offset = isOwn ? 0 : (side % 2 * 2 - 1) * stride;
        Neighbours = new int[rectangle.Cells];
        var wrapped = new List<int>();
        for (int cell = 0; cell < Neighbours.Length && !isOwn; cell++)
        {
            Neighbours[cell] = rectangle.Inside[cell] ? rectangle.Beyond(cell, side) : PlaceLinks.Closed;
            if (Neighbours[cell] >= 0 && Neighbours[cell] != cell + Offset)
                wrapped.Add(cell);
        }
        Wrapped = [.. wrapped];
    }

    public int Offset { get; }
    public int[] Neighbours { get; }

    /// <summary>The cells whose neighbour lies across a periodic edge.</summary>
    public int[] Wrapped { get; }
}

/// <summary>
/// How one row of a <see cref="StencilMatrix"/> depends on one unknown on one side. The wrapped cells' slopes are kept
/// apart.
/// </summary>
internal sealed class StencilBlock
{
    private readonly CellsBeyond _side;
    private readonly double[] _slopes;
    private readonly double[] _wrappedSlopes;
    private readonly int _first;
    private readonly int _count;

    public StencilBlock(int row, int column, CellsBeyond side, double[] slopes)
    {
        Row = row;
        Column = column;
        Norm = Largest(slopes);
        _side = side;
        _slopes = side.Wrapped.Length > 0 ? [.. slopes] : slopes;
        _wrappedSlopes = Array.ConvertAll(side.Wrapped, cell => slopes[cell]);
        foreach (int cell in side.Wrapped)
            _slopes[cell] = 0;
        _first = Math.Max(-side.Offset, 0);
        _count = slopes.Length - Math.Abs(side.Offset);
    }

    public int Row { get; }
    public int Column { get; }
    public double Norm { get; }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void AddProduct(ReadOnlySpan<double> field, Span<double> target)
    {
        var beyond = field[(_first + _side.Offset)..];
        SmallMatrices.AddProducts(target.Slice(_first, _count), _slopes.AsSpan(_first), beyond);
        for (int i = 0; i < _wrappedSlopes.Length; i++)
        {
            int cell = _side.Wrapped[i];
            target[cell] += _wrappedSlopes[i] * field[_side.Neighbours[cell]];
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void AddTransposed(ReadOnlySpan<double> field, Span<double> target)
    {
        var beyond = target.Slice(_first + _side.Offset, _count);
        SmallMatrices.AddProducts(beyond, _slopes.AsSpan(_first), field[_first..]);
        for (int i = 0; i < _wrappedSlopes.Length; i++)
        {
            int cell = _side.Wrapped[i];
            target[_side.Neighbours[cell]] += _wrappedSlopes[i] * field[cell];
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static double Largest(double[] values)
    {
        double largest = 0;
        foreach (double value in values)
            largest = double.MaxNative(largest, Math.Abs(value));
        return largest;
    }
}
