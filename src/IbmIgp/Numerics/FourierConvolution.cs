using System.Collections.Concurrent;
using System.Numerics;
using System.Runtime.InteropServices;
using FftFlat;

namespace IbmIgp.Numerics;

/// <summary>
/// Applies a wide stencil by the fast Fourier transform. That leaves round-off in every cell, from which an unstable
/// empty state would grow, so results that are no larger than it are set to 0. It may be shared between threads.
/// </summary>
internal sealed class FourierConvolution
{
    /// <summary>As a share of the product of the two Euclidean norms, which bounds every result.</summary>
    private const double RoundOff = 2e-15;

    private readonly StencilAxis _x;
    private readonly StencilAxis _y;
    private readonly int _width;
    private readonly int _height;
    private readonly double _norm;

    /// <summary>The stencil's transform, column by column.</summary>
    private readonly Complex[] _spectrum;
    private readonly ConcurrentBag<Workspace> _idle = [];

    public FourierConvolution(GridStencil stencil)
    {
        _x = stencil.X;
        _y = stencil.Y;
        _width = Math.Max(LengthFor(_x), 2);
        _height = LengthFor(_y);
        _spectrum = new Complex[Frequencies * _height];
        var work = new Workspace(_width, _height, _y.Cells);
        var row = new double[_width + 2];
        double squares = 0;
        for (int y = _y.Low; y <= _y.High; y++)
        {
            Array.Clear(row);
            for (int x = _x.Low; x <= _x.High; x++)
                row[x & (_width - 1)] = stencil[x, y];
            squares += RowArithmetic.Dot(row, row);
            var transformed = work.AlongX.Forward(row);
            for (int k = 0; k < Frequencies; k++)
                _spectrum[k * _height + (y & (_height - 1))] = transformed[k];
        }
        for (int k = 0; k < Frequencies; k++)
            work.AlongY?.Forward(_spectrum.AsSpan(k * _height, _height));
        _norm = Math.Sqrt(squares);
        _idle.Add(work);
    }

    private int Frequencies => _width / 2 + 1;

    /// <summary>A power of two, with room for what reaches beyond the ends.</summary>
    public static int LengthFor(StencilAxis axis)
    {
        if (axis.Wraps && BitOperations.IsPow2(axis.Cells))
            return axis.Cells;
        return (int)BitOperations.RoundUpToPowerOf2((uint)(axis.Cells + (axis.Wraps ? 2 : 1) * axis.High));
    }

    public void Apply(ReadOnlySpan<double> values, Span<double> sums)
    {
        var work = _idle.TryTake(out var idle) ? idle : new(_width, _height, _y.Cells);
        double largest = VectorArithmetic.MaxNorm(values);
        // Squares of tiny densities would underflow.
        double scale = largest > 1e-300 && double.IsFinite(largest) ? Math.ScaleB(1, -Math.ILogB(largest)) : 1;
        double squares = 0;
        for (int y = 0; y < _y.Cells; y++)
        {
            var row = work.Row(y);
            var cells = row[.._x.Cells];
            values.Slice(y * _x.Cells, _x.Cells).CopyTo(cells);
            RowArithmetic.Scale(cells, scale);
            squares += RowArithmetic.Dot(cells, cells);
            Pad(row[.._width], _x);
            work.AlongX.Forward(row);
        }
        for (int k = 0; k < Frequencies; k++)
            FilterColumn(work, k);
        double noise = RoundOff * _norm * Math.Sqrt(squares);
        for (int y = 0; y < _y.Cells; y++)
        {
            var row = work.AlongX.Inverse(MemoryMarshal.Cast<double, Complex>(work.Row(y)));
            for (int x = 0; x < _x.Cells; x++)
                sums[y * _x.Cells + x] = Math.Abs(row[x]) < noise ? 0 : row[x] / scale;
        }
        _idle.Add(work);
    }

    /// <summary>Fills a line beyond the cells: with their periodic images, or else with zeros.</summary>
    private static void Pad<T>(Span<T> line, StencilAxis axis)
    {
        line[axis.Cells..].Clear();
        if (!axis.Wraps || line.Length == axis.Cells)
            return;
        line[..axis.High].CopyTo(line[axis.Cells..]);
        line.Slice(axis.Cells - axis.High, axis.High).CopyTo(line[^axis.High..]);
    }

    private void FilterColumn(Workspace work, int k)
    {
        var rows = MemoryMarshal.Cast<double, Complex>(work.Rows.AsSpan());
        var column = work.Column.AsSpan();
        for (int y = 0; y < _y.Cells; y++)
            column[y] = rows[y * Frequencies + k];
        Pad(column, _y);
        work.AlongY?.Forward(column);
        for (int y = 0; y < _height; y++)
            column[y] *= _spectrum[k * _height + y];
        work.AlongY?.Inverse(column);
        for (int y = 0; y < _y.Cells; y++)
            rows[y * Frequencies + k] = column[y];
    }

    private sealed class Workspace(int width, int height, int rows)
    {
        private readonly int _stride = width + 2;

        public RealFourierTransform AlongX { get; } = new(width);

        public FastFourierTransform? AlongY { get; } = height > 1 ? new(height) : null;

        public double[] Rows { get; } = new double[(width + 2) * rows];

        public Complex[] Column { get; } = new Complex[height];

        public Span<double> Row(int y) => Rows.AsSpan(y * _stride, _stride);
    }
}
