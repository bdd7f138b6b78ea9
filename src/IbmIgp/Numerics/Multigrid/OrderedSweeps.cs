using System.Numerics;
using System.Runtime.CompilerServices;

namespace IbmIgp.Numerics.Multigrid;

/// <summary>
/// Sweeps of Gauss and Seidel's method, from each corner of the grid in turn. One that runs downstream carries a
/// correction along a whole current, which Jacobi's moves by only one cell. They cannot use vectors, so they cost more.
/// </summary>
internal static class OrderedSweeps
{
    /// <summary>From two opposite corners, starting from 0 or from the solution so far.</summary>
    public static void SmoothBefore<T>(MultigridLevel<T> level, bool fromZero)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        if (fromZero)
            Array.Clear(level.Solution);
        Sweep(level, stepX: 1, stepY: 1);
        Sweep(level, stepX: -1, stepY: -1);
    }

    /// <summary>From the other two.</summary>
    public static void SmoothAfter<T>(MultigridLevel<T> level)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        Sweep(level, stepX: -1, stepY: 1);
        Sweep(level, stepX: 1, stepY: -1);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static void Sweep<T>(MultigridLevel<T> level, int stepX, int stepY)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        var layout = level.Layout;
        int stride = layout.Stride;
        T[] east = level.Forward[0];
        T[] north = level.Forward[1];
        T[] west = level.Backward[0];
        T[] south = level.Backward[1];
        T[] values = level.Solution;
        layout.Wrap(values);
        for (int row = 0; row < layout.Rows; row++)
        {
            int first = layout.At(stepX > 0 ? 0 : layout.Columns - 1, stepY > 0 ? row : layout.Rows - 1 - row);
            T last = values[first - stepX];
            for (int i = first, end = first + stepX * layout.Columns; i != end; i += stepX)
            {
                T fromLast = stepX > 0 ? east[i - 1] : west[i];
                T fromNext = stepX > 0 ? west[i] : east[i - 1];
                T alongY = north[i - stride] * values[i - stride] + south[i] * values[i + stride];
                T gain = level.Source[i] + fromNext * values[i + stepX] + alongY;
                T perLoss = T.One / (level.Mass[i] + (east[i] + west[i - 1] + (north[i] + south[i - stride])));
                // Each cell waits for the last one, so that comes in as late as it can.
                last = gain * perLoss + fromLast * perLoss * last;
                values[i] = last;
            }
        }
    }
}
