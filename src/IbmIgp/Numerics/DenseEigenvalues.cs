using System.Numerics;
using MathNet.Numerics;
using MathNet.Numerics.LinearAlgebra;
using MathNet.Numerics.LinearAlgebra.Double;

namespace IbmIgp.Numerics;

/// <summary>Eigenvalues of small matrices.</summary>
internal static class DenseEigenvalues
{
    /// <summary>In descending order of real part; null if an entry is not finite or the iteration fails.</summary>
    public static Complex[]? Of(int size, Func<int, int, double> entry)
    {
        if (size == 0)
            return [];
        var matrix = DenseMatrix.Create(size, size, entry);
        if (!Array.TrueForAll(matrix.Values, double.IsFinite))
            return null;
        if (size == 1)
            return [matrix[0, 0]];
        try
        {
            return Sorted(matrix.Evd(Symmetricity.Asymmetric).EigenValues);
        }
        catch (NonConvergenceException)
        {
            return null;
        }
    }

    public static Complex[] Sorted(IEnumerable<Complex> values) =>
        [.. values.OrderByDescending(value => value.Real).ThenByDescending(value => value.Imaginary)];
}
