using System.Buffers;
using System.Numerics;
using IbmIgp.Habitats;

namespace IbmIgp.Numerics;

/// <summary>The offsets from Low to High along an axis. They never reach one cell twice.</summary>
internal readonly record struct StencilAxis(int Cells, bool Wraps, int Low, int High)
{
    public int Offsets => High - Low + 1;

    /// <summary>All the offsets that there can be along an axis of a grid.</summary>
    public static StencilAxis Whole(CellRectangle grid, int axis)
    {
        int cells = grid.Along(axis).Cells;
        bool wraps = axis < grid.Dimensions && grid.Along(axis).IsPeriodic;
        return wraps ? new(cells, true, -(cells - 1) / 2, cells / 2) : new(cells, false, 1 - cells, cells - 1);
    }

    public StencilAxis Within(int reach) => this with { Low = Math.Max(Low, -reach), High = Math.Min(High, reach) };

    /// <summary>The cell at an index that may be beyond an end, by less than the axis; -1 if there is none.</summary>
    public int CellAt(int index)
    {
        if ((uint)index < (uint)Cells)
            return index;
        return Wraps ? index - Math.Sign(index) * Cells : -1;
    }
}

/// <summary>
/// Weights that depend only on how many cells apart two cells are along each axis, so that applying them is a
/// convolution, and its own transpose. It may be shared between threads.
/// </summary>
internal sealed class GridStencil
{
    /// <summary>Direct sums keep the tiny values ahead of a front, so they are used even if somewhat slower.</summary>
    private const double DirectTermsPerTransformTerm = 8;

    private const double MostDirectTermsOnLine = 3e7;

    private readonly double[,] _quadrant;
    private readonly Lazy<FourierConvolution>? _transform;

    /// <summary>For direct sums: the weights at each offset along y, without the zeros at their ends.</summary>
    private readonly (int First, double[] Weights)[] _lines = [];

    /// <param name="grid">The cells.</param>
    /// <param name="quadrant">The weight at [offset along y, offset along x], for offsets from 0.</param>
    public GridStencil(CellRectangle grid, double[,] quadrant)
    {
        _quadrant = quadrant;
        int reachX = 0;
        int reachY = 0;
        for (int y = 0; y < quadrant.GetLength(0); y++)
        {
            for (int x = 0; x < quadrant.GetLength(1); x++)
            {
                if (quadrant[y, x] == 0)
                    continue;
                reachX = Math.Max(reachX, x);
                reachY = y;
            }
        }
        X = StencilAxis.Whole(grid, 0).Within(reachX);
        Y = StencilAxis.Whole(grid, 1).Within(reachY);
        for (int y = Y.Low; y <= Y.High; y++)
        {
            for (int x = X.Low; x <= X.High; x++)
            {
                Sum += this[x, y];
                Count += this[x, y] > 0 ? 1 : 0;
            }
        }
        double padded = (double)FourierConvolution.LengthFor(X) * FourierConvolution.LengthFor(Y);
        double mostTerms = DirectTermsPerTransformTerm * padded * (1 + BitOperations.Log2((ulong)padded));
        if ((double)Count * grid.Cells > Math.Max(mostTerms, Y.Cells == 1 ? MostDirectTermsOnLine : 0))
            _transform = new(() => new(this));
        else
            _lines = [.. Enumerable.Range(0, Y.High + 1).Select(LineAt)];
    }

    public StencilAxis X { get; }

    public StencilAxis Y { get; }

    public double Sum { get; }

    /// <summary>How many offsets have weight.</summary>
    public int Count { get; }

    /// <summary>Whether results below about 1e-14 of the largest come out as 0.</summary>
    public bool UsesTransform => _transform is not null;

    public double this[int alongX, int alongY]
    {
        get
        {
            int x = Math.Abs(alongX);
            int y = Math.Abs(alongY);
            return x <= X.High && y <= Y.High ? _quadrant[y, x] : 0;
        }
    }

    /// <summary>Sets each cell's sum to that of the values around it, by their weights.</summary>
    public void Convolve(ReadOnlySpan<double> values, Span<double> sums)
    {
        if (_transform is not null)
        {
            _transform.Value.Apply(values, sums);
            return;
        }
        sums.Clear();
        double[] padded = ArrayPool<double>.Shared.Rent(X.Cells + X.Offsets);
        for (int row = 0; row < Y.Cells; row++)
        {
            var source = values.Slice(row * X.Cells, X.Cells);
            if (!source.ContainsAnyExcept(0))
                continue;
            Pad(source, padded);
            for (int y = Y.Low; y <= Y.High; y++)
            {
                var (first, weights) = _lines[Math.Abs(y)];
                if (Y.CellAt(row + y) is >= 0 and int target)
                    RowArithmetic.Combine(sums.Slice(target * X.Cells, X.Cells), 1, weights, padded.AsSpan(first), 1);
            }
        }
        ArrayPool<double>.Shared.Return(padded);
    }

    /// <summary>Copies a row, with what lies beyond its ends as far as the stencil reaches.</summary>
    private void Pad(ReadOnlySpan<double> source, Span<double> padded)
    {
        var before = padded[..X.High];
        var after = padded.Slice(X.High + X.Cells, -X.Low);
        source.CopyTo(padded[X.High..]);
        if (X.Wraps)
        {
            source[^before.Length..].CopyTo(before);
            source[..after.Length].CopyTo(after);
            return;
        }
        before.Clear();
        after.Clear();
    }

    private (int First, double[] Weights) LineAt(int y)
    {
        double[] all = [.. Enumerable.Range(0, X.Offsets).Select(k => this[X.High - k, y])];
        int first = Math.Max(all.AsSpan().IndexOfAnyExcept(0), 0);
        return (first, all[first..(all.AsSpan().LastIndexOfAnyExcept(0) + 1)]);
    }
}
