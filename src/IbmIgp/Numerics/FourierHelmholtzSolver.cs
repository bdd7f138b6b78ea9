using System.Buffers;
using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using System.Runtime.Intrinsics;
using IbmIgp.Habitats;

namespace IbmIgp.Numerics;

/// <summary>
/// Solves φ - εΔφ = s on a grid with no mask: the waves along y come apart, and each leaves a tridiagonal system along
/// x (Hockney 1965). It needs a small part of the memory of <see cref="MultifrontalSolver"/>, and less time.
/// </summary>
/// <remarks>
/// The first half of the waves are even about the middle row and the rest odd. With the field folded into its even and
/// odd parts, each half meets only its own, which halves the sums.
/// </remarks>
internal sealed class FourierHelmholtzSolver
{
    /// <summary>On a larger grid, transposing the field leaves the fast caches and costs more than it saves.</summary>
    private const int MostCellsSideBySide = 100 * 100;

    private readonly int _columns,
        _rows,
        _evenModes;
    private readonly double _coupling;
    private readonly double[] _toModes,
        _fromModes,
        _pivots;

    /// <summary>The pivots transposed, if the lines are solved side by side.</summary>
    private readonly double[]? _pivotsByColumn;

    /// <summary>On a ring, the response of each open line to the link that closes it (Sherman and Morrison).</summary>
    private readonly double[]? _periodicCorrection;

    public FourierHelmholtzSolver(CellRectangle rectangle, double smoothing)
    {
        _columns = rectangle.X.Cells;
        _rows = rectangle.Y.Cells;
        _coupling = smoothing / (rectangle.X.Spacing * rectangle.X.Spacing);
        _toModes = new double[_rows * _rows];
        _fromModes = new double[_rows * _rows];
        _pivots = new double[rectangle.Cells];
        _evenModes = (_rows + 1) / 2;
        for (int wave = 0; wave < _rows; wave++)
        {
            bool isEven = wave < _evenModes;
            int firstOdd = rectangle.Y.IsPeriodic ? 2 : 1;
            int halfTurns = isEven ? 2 * wave : 2 * (wave - _evenModes) + firstOdd;
            double turn = (double)halfTurns / _rows;
            double slope = 2 * double.SinPi(turn / 2) / rectangle.Y.Spacing;
            double height = Math.Sqrt((halfTurns % _rows == 0 ? 1.0 : 2.0) / _rows);
            for (int y = 0; y < _rows; y++)
            {
                double value = height * double.CosPi(turn * (y + 0.5 - _rows / 2.0) - (isEven ? 0 : 0.5));
                _toModes[wave * _rows + y] = value;
                _fromModes[y * _rows + wave] = value;
            }
            // Carrying the pivot less its link onwards leaves nothing to cancel, however large ε is.
            double own = 1 + smoothing * slope * slope;
            double excess = own;
            for (int x = 0; x < _columns; x++)
            {
                double pivot = 1 / (x < _columns - 1 ? excess + _coupling : excess);
                _pivots[wave * _columns + x] = pivot;
                excess = own + _coupling * excess * pivot;
            }
        }
        if (_rows % Vector256<double>.Count == 0 && rectangle.Cells <= MostCellsSideBySide)
        {
            _pivotsByColumn = new double[rectangle.Cells];
            StridedCopy.Transpose(_pivots, _columns, _pivotsByColumn, _rows, _rows, _columns);
        }
        if (!rectangle.X.IsPeriodic || _columns == 1)
            return;
        _periodicCorrection = new double[rectangle.Cells];
        for (int first = 0; first < _periodicCorrection.Length; first += _columns)
        {
            _periodicCorrection[first] = 1;
            _periodicCorrection[first + _columns - 1] = -1;
        }
        SolveLines(_periodicCorrection);
    }

    /// <summary>Beyond these sizes the sums over waves cost more than a direct solution.</summary>
    public static bool AppliesTo(CellRectangle rectangle) =>
        rectangle.InsideCells == rectangle.Cells && rectangle.Y.Cells <= Math.Min(4096, 256 + 2 * rectangle.X.Cells);

    /// <summary>Replaces s by φ.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Solve(Span<double> field)
    {
        var rented = _rows > 1 ? ArrayPool<double>.Shared.Rent(field.Length) : null;
        var waves = rented is null ? field : rented.AsSpan(0, field.Length);
        if (rented is not null)
        {
            Fold(field, 1);
            Transform(_toModes, field, waves);
        }
        if (_pivotsByColumn is null)
            SolveLines(waves);
        else
            SolveLinesSideBySide(waves, _pivotsByColumn, room: field);
        if (_periodicCorrection is not null)
            CloseRings(waves, _periodicCorrection);
        if (rented is null)
            return;
        Transform(_fromModes, waves, field);
        Fold(field, -1);
        ArrayPool<double>.Shared.Return(rented);
    }

    /// <summary>Turns the solution on each open line into that on a ring.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void CloseRings(Span<double> waves, double[] correction)
    {
        for (int first = 0; first < waves.Length; first += _columns)
        {
            int last = first + _columns - 1;
            double response = 1 + _coupling * (correction[first] - correction[last]);
            double weight = -_coupling * (waves[first] - waves[last]) / response;
            RowArithmetic.Add(waves.Slice(first, _columns), weight, correction.AsSpan(first));
        }
    }

    /// <summary>
    /// Turns each row and its mirror image into their sum and their difference. A sign of -1 turns even and odd parts
    /// back into rows.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Fold(Span<double> field, double sign)
    {
        for (int y = 0; y < _rows / 2; y++)
        {
            Span<double> near = field.Slice(y * _columns, _columns);
            Span<double> far = field.Slice((_rows - 1 - y) * _columns, _columns);
            Span<Vector<double>> nearVectors = MemoryMarshal.Cast<double, Vector<double>>(near);
            Span<Vector<double>> farVectors = MemoryMarshal.Cast<double, Vector<double>>(far);
            for (int i = 0; i < nearVectors.Length; i++)
            {
                Vector<double> a = nearVectors[i];
                Vector<double> b = farVectors[i];
                nearVectors[i] = a + sign * b;
                farVectors[i] = b - sign * a;
            }
            for (int x = nearVectors.Length * Vector<double>.Count; x < near.Length; x++)
            {
                double a = near[x];
                double b = far[x];
                near[x] = a + sign * b;
                far[x] = b - sign * a;
            }
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Transform(double[] basis, Span<double> from, Span<double> to)
    {
        to.Clear();
        foreach (var (first, count) in (ReadOnlySpan<(int, int)>)[(0, _evenModes), (_evenModes, _rows - _evenModes)])
        {
            var target = new DenseMatrixBlock(to[(first * _columns)..], _columns);
            var weights = new DenseMatrixBlock(basis.AsSpan(first * _rows + first), _rows);
            var source = new DenseMatrixBlock(from[(first * _columns)..], _columns);
            target.AddProduct(1, weights, source, count, count, _columns);
        }
    }

    /// <summary>The same bits as <see cref="SolveLines"/>, with a line in each lane.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void SolveLinesSideBySide(Span<double> waves, double[] pivotsByColumn, Span<double> room)
    {
        StridedCopy.Transpose(waves, _columns, room, _rows, _rows, _columns);
        var values = MemoryMarshal.Cast<double, Vector256<double>>(room);
        var pivots = MemoryMarshal.Cast<double, Vector256<double>>(pivotsByColumn.AsSpan())[..values.Length];
        int next = _rows / Vector256<double>.Count;
        var link = Vector256.Create(_coupling);
        for (int i = 0; i < next; i++)
            values[i] *= pivots[i];
        for (int i = next; i < values.Length; i++)
            values[i] = Vector256.FusedMultiplyAdd(values[i - next], link * pivots[i], values[i] * pivots[i]);
        for (int i = values.Length - next - 1; i >= 0; i--)
            values[i] = Vector256.FusedMultiplyAdd(values[i + next], link * pivots[i], values[i]);
        StridedCopy.Transpose(room, _rows, waves, _columns, _columns, _rows);
    }

    /// <summary>
    /// Each place along a line waits for the one before, so lines go in pairs. The last of an odd number is its own
    /// partner.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void SolveLines(Span<double> waves)
    {
        for (int first = 0; first < waves.Length; first += 2 * _columns)
        {
            int second = Math.Min(first + _columns, waves.Length - _columns);
            Span<double> one = waves.Slice(first, _columns);
            Span<double> other = waves.Slice(second, one.Length);
            Span<double> pivots = _pivots.AsSpan(first, one.Length);
            Span<double> otherPivots = _pivots.AsSpan(second, one.Length);
            double a = 0;
            double b = 0;
            double link = _coupling;
            for (int x = 0; x < one.Length; x++)
            {
                a = Math.FusedMultiplyAdd(a, link * pivots[x], one[x] * pivots[x]);
                b = Math.FusedMultiplyAdd(b, link * otherPivots[x], other[x] * otherPivots[x]);
                one[x] = a;
                other[x] = b;
            }
            for (int x = one.Length - 2; x >= 0; x--)
            {
                a = Math.FusedMultiplyAdd(a, link * pivots[x], one[x]);
                b = Math.FusedMultiplyAdd(b, link * otherPivots[x], other[x]);
                one[x] = a;
                other[x] = b;
            }
        }
    }
}
