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

/// <summary>How one row of a <see cref="StencilMatrix"/> depends on one unknown on one side.</summary>
internal sealed record StencilBlock(int Row, int Column, CellsBeyond Side, double[] Slopes)
{
    public double Norm { get; } = Largest(Slopes);

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static double Largest(double[] values)
    {
        double largest = 0;
        foreach (double value in values)
            largest = double.MaxNative(largest, Math.Abs(value));
        return largest;
    }
}
