using System.Buffers;
using System.Runtime.CompilerServices;

namespace IbmIgp.Habitats.Solving;

/// <summary>
/// Solves φ - εΔφ = s on a grid with no mask: the waves along y come apart, and each leaves a tridiagonal system along x
/// (Hockney 1965). It needs a small part of the memory of <see cref="GridSolver"/>, and less time.
/// </summary>
internal sealed class RectangleSolver
{
    private readonly int _columns, _rows;
    private readonly double _link;
    private readonly double[] _toWaves, _fromWaves, _pivots;

    /// <summary>On a ring, the response of each open line to the link that closes it (Sherman and Morrison).</summary>
    private readonly double[]? _closing;

    public RectangleSolver(Habitat habitat, double smoothing)
    {
        (_columns, _rows, _link) = (habitat.X.Cells, habitat.Y.Cells, smoothing / (habitat.X.Spacing * habitat.X.Spacing));
        (_toWaves, _fromWaves, _pivots) = (new double[_rows * _rows], new double[_rows * _rows], new double[habitat.Cells]);
        for (int wave = 0; wave < _rows; wave++)
        {
            double turn = (habitat.Periodic ? 2.0 : 1.0) * wave / _rows, slope = 2 * double.SinPi(turn / 2) / habitat.Y.Spacing;
            for (int y = 0; y < _rows; y++)
            {
                _fromWaves[y * _rows + wave] = _toWaves[wave * _rows + y] = habitat.Periodic
                    ? (double.CosPi(turn * y) + double.SinPi(turn * y)) / Math.Sqrt(_rows)
                    : double.CosPi(turn * (y + 0.5)) * Math.Sqrt((wave == 0 ? 1.0 : 2.0) / _rows);
            }
            // Carrying the pivot less its link onwards leaves nothing to cancel, however large ε is.
            double own = 1 + smoothing * slope * slope, excess = own;
            for (int x = 0; x < _columns; x++)
            {
                double pivot = _pivots[wave * _columns + x] = 1 / (x < _columns - 1 ? excess + _link : excess);
                excess = own + _link * excess * pivot;
            }
        }
        if (!habitat.Periodic || _columns == 1)
            return;
        _closing = new double[habitat.Cells];
        for (int first = 0; first < _closing.Length; first += _columns)
            (_closing[first], _closing[first + _columns - 1]) = (1, -1);
        SolveLines(_closing);
    }

    /// <summary>Beyond these sizes the sums over waves cost more than a direct solution.</summary>
    public static bool Suits(Habitat habitat) => habitat.InsideCells == habitat.Cells && habitat.Y.Cells <= Math.Min(4096, 256 + 2 * habitat.X.Cells);

    /// <summary>Replaces s by φ.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Solve(Span<double> field)
    {
        var rented = _rows > 1 ? ArrayPool<double>.Shared.Rent(field.Length) : null;
        var waves = rented is null ? field : rented.AsSpan(0, field.Length);
        if (rented is not null)
            Transform(_toWaves, field, waves);
        SolveLines(waves);
        for (int first = 0, last = _columns - 1; _closing is not null && first < waves.Length; first += _columns, last += _columns)
            Rows.Add(waves.Slice(first, _columns), -_link * (waves[first] - waves[last]) / (1 + _link * (_closing[first] - _closing[last])), _closing.AsSpan(first));
        if (rented is null)
            return;
        Transform(_fromWaves, waves, field);
        ArrayPool<double>.Shared.Return(rented);
    }

    private void Transform(double[] basis, Span<double> from, Span<double> to)
    {
        to.Clear();
        new Block(to, _columns).AddProduct(1, new(basis, _rows), new(from, _columns), _rows, _rows, _columns);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void SolveLines(Span<double> waves)
    {
        for (int first = 0; first < waves.Length; first += _columns)
        {
            Span<double> line = waves.Slice(first, _columns), pivots = _pivots.AsSpan(first, line.Length);
            double carried = 0, link = _link;
            for (int x = 0; x < line.Length; x++)
                line[x] = carried = Math.FusedMultiplyAdd(carried, link * pivots[x], line[x] * pivots[x]);
            for (int x = line.Length - 2; x >= 0; x--)
                line[x] = carried = Math.FusedMultiplyAdd(carried, link * pivots[x], line[x]);
        }
    }
}
