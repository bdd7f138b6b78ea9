using System.Buffers;
using System.Runtime.CompilerServices;
using IbmIgp.Habitats;

namespace IbmIgp.Numerics;

/// <summary>
/// Solves linear equations on a grid directly, by the multifrontal method (Duff and Reid 1983) over a
/// <see cref="NestedDissection"/>. Once it is factored, many threads may solve at once.
/// </summary>
/// <remarks>
/// A front is the dense matrix [A B; C D] of its own unknowns and its border. It is held transposed, so that all the
/// work is sums of rows. It keeps [A⁻¹; C A⁻¹] for the way forward and A⁻¹B for the way back, and hands D - C A⁻¹B to
/// its parent.
/// </remarks>
internal sealed class MultifrontalSolver
{
    private readonly EliminationFront[] _fronts;
    private readonly int[] _neighbours,
        _position;
    private readonly double[][] _forward,
        _back;
    private readonly int _cells,
        _unknowns,
        _widest;
    private readonly bool _symmetric;

    /// <param name="rectangle">The grid.</param>
    /// <param name="unknowns">How many each cell has.</param>
    /// <param name="symmetric">Whether the matrices will be symmetric, which nearly halves the memory.</param>
    public MultifrontalSolver(CellRectangle rectangle, int unknowns, bool symmetric = false)
    {
        var dissection = new NestedDissection(
            rectangle,
            leafCells: Math.Max(1, (rectangle.Y.Cells > 1 ? 12 : 8) / unknowns)
        );
        _fronts = [.. dissection.Fronts];
        _neighbours = dissection.Neighbours;
        _position = new int[rectangle.Cells];
        _cells = rectangle.Cells;
        _unknowns = unknowns;
        _symmetric = symmetric;
        _forward = new double[_fronts.Length][];
        _back = new double[_fronts.Length][];
        foreach (var front in _fronts)
        {
            double own = front.Own * unknowns;
            double all = front.Cells.Length * unknowns;
            _widest = Math.Max(_widest, (int)all);
            Bytes += sizeof(double) * own * (symmetric ? all : 2 * all - own);
            Multiplications += own * all * all;
        }
        Bytes += 3.0 * sizeof(double) * _widest * _widest;
    }

    /// <summary>The memory that factoring will take.</summary>
    public double Bytes { get; }

    /// <summary>The multiplications that factoring will take.</summary>
    public double Multiplications { get; }

    /// <summary>Whether the factors leave half of the machine's memory free.</summary>
    public bool FitsInMemory => Bytes < 0.5 * GC.GetGCMemoryInfo().TotalAvailableMemoryBytes && _widest < 1 << 15;

    /// <summary>Factors diag(shifts) - matrix, with one shift for each unknown. False if that is singular.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public bool Factor(StencilMatrix matrix, ReadOnlySpan<double> shifts, CancellationToken cancellation = default)
    {
        var waiting = new Stack<(EliminationFront Front, double[] Values)>();
        var scratch = new int[_widest];
        Array.Fill(_position, -1);
        for (int f = 0; f < _fronts.Length; f++)
        {
            cancellation.ThrowIfCancellationRequested();
            var front = _fronts[f];
            int own = front.Own * _unknowns;
            int all = front.Cells.Length * _unknowns;
            var values = ArrayPool<double>.Shared.Rent(all * all);
            values.AsSpan(0, all * all).Clear();
            for (int i = 0; i < front.Cells.Length; i++)
                _position[front.Cells[i]] = i;
            Assemble(front, matrix, shifts, values);
            for (int child = 0; child < front.Children; child++)
            {
                var (earlier, remainder) = waiting.Pop();
                AddChildUpdate(earlier, remainder, values, all, scratch);
                ArrayPool<double>.Shared.Return(remainder);
            }
            foreach (int cell in front.Cells)
                _position[cell] = -1;
            if (!Invert(values, own, all, scratch))
                return false;
            StoreFactors(f, values, own, all);
            waiting.Push((front, values));
        }
        foreach (var (_, values) in waiting)
            ArrayPool<double>.Shared.Return(values);
        return true;
    }

    /// <summary>Replaces a right-hand side by the solution. Cells outside the habitat are left alone.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Solve(Span<double> vector)
    {
        var rented = ArrayPool<double>.Shared.Rent(2 * _widest);
        Span<double> known = rented.AsSpan(0, _widest);
        Span<double> found = rented.AsSpan(_widest, _widest);
        for (int f = 0; f < _fronts.Length; f++)
        {
            var front = _fronts[f];
            int own = front.Own * _unknowns;
            int all = front.Cells.Length * _unknowns;
            Gather(vector, front.Cells.AsSpan(0, front.Own), known);
            found[..all].Clear();
            RowArithmetic.Combine(found[..all], 1, known[..own], _forward[f], all);
            Subtract(vector, front.Cells.AsSpan(0, front.Own), known);
            for (int i = 0; i < own; i++)
                found[i] = -found[i];
            Subtract(vector, front.Cells, found);
        }
        for (int f = _fronts.Length - 1; f >= 0; f--)
        {
            var front = _fronts[f];
            int own = front.Own * _unknowns;
            int all = front.Cells.Length * _unknowns;
            Gather(vector, front.Cells.AsSpan(front.Own), known);
            for (int i = 0; i < own; i++)
                found[i] = _symmetric ? RowArithmetic.Dot(known[..(all - own)], _forward[f].AsSpan(i * all + own)) : 0;
            if (!_symmetric)
                RowArithmetic.Combine(found[..own], 1, known[..(all - own)], _back[f], own);
            Subtract(vector, front.Cells.AsSpan(0, front.Own), found);
        }
        ArrayPool<double>.Shared.Return(rented);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void Gather(Span<double> vector, ReadOnlySpan<int> cells, Span<double> values)
    {
        for (int u = 0; u < _unknowns; u++)
        {
            for (int i = 0; i < cells.Length; i++)
                values[i * _unknowns + u] = vector[u * _cells + cells[i]];
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void Subtract(Span<double> vector, ReadOnlySpan<int> cells, Span<double> values)
    {
        for (int u = 0; u < _unknowns; u++)
        {
            for (int i = 0; i < cells.Length; i++)
                vector[u * _cells + cells[i]] -= values[i * _unknowns + u];
        }
    }

    /// <summary>Adds the matrix's entries that touch the front's own cells and no earlier ones.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Assemble(EliminationFront front, StencilMatrix matrix, ReadOnlySpan<double> shifts, double[] values)
    {
        int all = front.Cells.Length * _unknowns;
        for (int i = 0; i < front.Own; i++)
        {
            int cell = front.Cells[i];
            for (int u = 0; u < _unknowns; u++)
                values[(i * _unknowns + u) * (all + 1)] = shifts[u];
            Link(cell, StencilMatrix.Own, i, i);
            for (int side = 0; side < 4; side++)
            {
                int other = _neighbours[4 * cell + side];
                int j = other < 0 ? -1 : _position[other];
                if (j >= 0)
                    Link(cell, side, i, j);
                if (j >= front.Own)
                    Link(other, StencilMatrix.Opposite(side), j, i);
            }
        }

        [MethodImpl(MethodImplOptions.AggressiveOptimization)]
        void Link(int cell, int side, int from, int to)
        {
            for (int row = 0; row < _unknowns; row++)
            {
                for (int column = 0; column < _unknowns; column++)
                {
                    if (matrix.Find(side, row, column) is { } entries)
                        values[(to * _unknowns + column) * all + from * _unknowns + row] -= entries[cell];
                }
            }
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void AddChildUpdate(EliminationFront child, double[] remainder, double[] values, int all, int[] places)
    {
        int first = child.Own * _unknowns;
        int width = child.Cells.Length * _unknowns;
        for (int i = child.Own; i < child.Cells.Length; i++)
        {
            for (int u = 0; u < _unknowns; u++)
                places[i * _unknowns + u] = _position[child.Cells[i]] * _unknowns + u;
        }
        for (int i = first; i < width; i++)
        {
            Span<double> to = values.AsSpan(places[i] * all, all);
            Span<double> from = remainder.AsSpan(i * width, width);
            for (int j = first; j < from.Length; j++)
                to[places[j]] += from[j];
        }
    }

    /// <summary>
    /// Gauss-Jordan elimination in place, with pivots sought among the first rows: [P Q] becomes [P⁻¹ P⁻¹Q].
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static bool Invert(double[] values, int own, int all, int[] swaps)
    {
        for (int k = 0; k < own; k++)
        {
            int best = k;
            for (int i = k + 1; i < own; i++)
            {
                if (Math.Abs(values[i * all + k]) > 10 * Math.Abs(values[best * all + k]))
                    best = i;
            }
            swaps[k] = best;
            var pivot = values.AsSpan(k * all, all);
            for (int j = 0; best != k && j < all; j++)
                (pivot[j], values[best * all + j]) = (values[best * all + j], pivot[j]);
            double scale = 1 / pivot[k];
            if (!double.IsFinite(scale))
                return false;
            pivot[k] = 1;
            RowArithmetic.Scale(pivot, scale);
            for (int i = 0; i < own; i++)
            {
                double weight = values[i * all + k];
                if (i == k || weight == 0)
                    continue;
                values[i * all + k] = 0;
                RowArithmetic.Add(values.AsSpan(i * all, all), -weight, pivot);
            }
        }
        for (int k = own - 1; k >= 0; k--)
        {
            for (int row = 0; swaps[k] != k && row < own * all; row += all)
                (values[row + k], values[row + swaps[k]]) = (values[row + swaps[k]], values[row + k]);
        }
        return true;
    }

    /// <summary>Stores a front's factors, and leaves what its parent inherits in the last rows and columns.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void StoreFactors(int front, double[] values, int own, int all)
    {
        _forward[front] ??= new double[own * all];
        values.AsSpan(0, own * all).CopyTo(_forward[front]);
        if (own == all)
            return;
        var links = new DenseMatrixBlock(values.AsSpan(own * all), all);
        var schurComplement = new DenseMatrixBlock(values.AsSpan(own * all + own), all);
        schurComplement.AddProduct(-1, links, new(values.AsSpan(own), all), all - own, own, all - own);
        if (_symmetric)
            return;
        _back[front] ??= new double[(all - own) * own];
        Array.Clear(_back[front]);
        new DenseMatrixBlock(_back[front], own).AddProduct(1, links, new(values, all), all - own, own, own);
    }
}
