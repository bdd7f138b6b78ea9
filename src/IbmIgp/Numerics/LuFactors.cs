using System.Runtime.CompilerServices;

namespace IbmIgp.Numerics;

/// <summary>
/// Gaussian elimination for the matrices of implicit steps. Unlike a library's, it allocates nothing, skips zeros, and
/// keeps the diagonal as pivot where it can: so a banded matrix stays cheap, and a density of 1e-90 is not mixed with
/// one of 1.
/// </summary>
internal sealed class LuFactors(int size)
{
    private const double WeakestPivot = 1e-4;

    private readonly int[] _pivots = new int[size];

    /// <summary>Filled row by row before <see cref="Factor"/>, which overwrites it.</summary>
    public double[] Matrix { get; } = new double[size * size];

    /// <returns>False if the matrix is singular or not finite.</returns>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public bool Factor()
    {
        var a = Matrix;
        for (int k = 0; k < size; k++)
        {
            int best = k;
            for (int i = k + 1; i < size; i++)
                best = Math.Abs(a[i * size + k]) > Math.Abs(a[best * size + k]) ? i : best;
            _pivots[k] = Math.Abs(a[k * size + k]) >= WeakestPivot * Math.Abs(a[best * size + k]) ? k : best;
            SwapRows(a, k, _pivots[k], size);
            double pivot = a[k * size + k];
            if (pivot == 0 || !double.IsFinite(pivot))
                return false;
            for (int i = k + 1; i < size; i++)
            {
                ref double factor = ref a[i * size + k];
                if (factor == 0)
                    continue;
                factor /= pivot;
                int rest = size - k - 1;
                RowArithmetic.Add(a.AsSpan(i * size + k + 1, rest), -factor, a.AsSpan(k * size + k + 1, rest));
            }
        }
        return true;
    }

    /// <summary>Replaces a right-hand side by the solution.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Solve(double[] values)
    {
        var a = Matrix;
        for (int i = 0; i < size; i++)
        {
            (values[i], values[_pivots[i]]) = (values[_pivots[i]], values[i]);
            for (int j = 0; j < i; j++)
                values[i] -= a[i * size + j] * values[j];
        }
        for (int i = size - 1; i >= 0; i--)
        {
            for (int j = i + 1; j < size; j++)
                values[i] -= a[i * size + j] * values[j];
            values[i] /= a[i * size + i];
        }
    }

    /// <summary>Replaces each column of a square matrix by its solution.</summary>
    /// <returns>The multiplications that it took.</returns>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public long SolveColumns(double[] values)
    {
        long rows = 0;
        for (int i = 0; i < size; i++)
        {
            SwapRows(values, i, _pivots[i], size);
            rows += Eliminate(values, i, 0, i);
        }
        for (int i = size - 1; i >= 0; i--)
        {
            rows += Eliminate(values, i, i + 1, size) + 1;
            double inverse = 1 / Matrix[i * size + i];
            foreach (ref double value in values.AsSpan(i * size, size))
                value *= inverse;
        }
        return rows * size;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private int Eliminate(double[] values, int row, int from, int to)
    {
        int used = 0;
        var factors = Matrix.AsSpan(row * size, to);
        for (int j = from; j < factors.Length; j++)
        {
            if (factors[j] == 0)
                continue;
            RowArithmetic.Add(values.AsSpan(row * size, size), -factors[j], values.AsSpan(j * size, size));
            used++;
        }
        return used;
    }

    private static void SwapRows(double[] values, int first, int second, int width)
    {
        if (first == second)
            return;
        int one = first * width;
        int other = second * width;
        for (int j = 0; j < width; j++)
            (values[one + j], values[other + j]) = (values[other + j], values[one + j]);
    }
}
