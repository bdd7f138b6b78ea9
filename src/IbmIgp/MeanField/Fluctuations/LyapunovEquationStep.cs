using System.Runtime.CompilerServices;
using IbmIgp.Numerics;

namespace IbmIgp.MeanField.Fluctuations;

/// <summary>
/// One step of dC/dt = J C + C Jᵀ + B for square matrices stored row by row. Zeros in J cost next to nothing.
/// </summary>
internal sealed class LyapunovEquationStep(int n)
{
    /// <summary>
    /// Passes over a matrix, for copying, scanning and transposing, count as so many multiplications for each entry.
    /// </summary>
    public const int Overhead = 30;

    private const int Tile = 16;

    private readonly LuFactors _factors = new(n);
    private readonly double[] _change = new double[n * n];

    /// <summary>The multiplications so far. It stands for time, which must not decide a result.</summary>
    public double Work { get; private set; }

    /// <summary>Adds to C the solution X of (I - hJ/2) X (I - hJ/2)ᵀ = h (J C + C Jᵀ + B).</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Take(double[] covariance, double[] jacobian, double[] noise, double step)
    {
        var change = _change;
        var matrix = _factors.Matrix;
        Array.Clear(change);
        Array.Clear(matrix);
        RowArithmetic.Add(change, 0.5, noise);
        for (int i = 0; i < n; i++)
        {
            for (int j = 0; j < n; j++)
            {
                if (jacobian[i * n + j] == 0)
                    continue;
                RowArithmetic.Add(change.AsSpan(i * n, n), jacobian[i * n + j], covariance.AsSpan(j * n, n));
                matrix[i * n + j] = -0.5 * step * jacobian[i * n + j];
                Work += n;
            }
            matrix[i * n + i]++;
        }
        if (!_factors.Factor())
            throw new SimulationException("they grow without bound");
        // Half of the right-hand side is solved for, and its transpose added at the end, which keeps C exactly
        // symmetric.
        Work += _factors.SolveColumns(change);
        Transpose(change, null, 0);
        Work += _factors.SolveColumns(change) + Overhead * n * n;
        Transpose(change, covariance, step);
    }

    /// <summary>
    /// Transposes in place; or, given a target, adds to that a multiple of the matrix plus its transpose.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Transpose(double[] matrix, double[]? target, double factor)
    {
        for (int first = 0; first < n; first += Tile)
        {
            for (int i = first; i < n; i++)
            {
                for (int j = first, end = Math.Min(first + Tile, i + 1); j < end; j++)
                {
                    if (target is null)
                        (matrix[i * n + j], matrix[j * n + i]) = (matrix[j * n + i], matrix[i * n + j]);
                    else
                    {
                        double entry = target[i * n + j] + factor * (matrix[i * n + j] + matrix[j * n + i]);
                        target[i * n + j] = entry;
                        target[j * n + i] = entry;
                    }
                }
            }
        }
    }
}
