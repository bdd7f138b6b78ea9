using System.Numerics;
using MathNet.Numerics;
using MathNet.Numerics.LinearAlgebra;
using MathNet.Numerics.LinearAlgebra.Double;

namespace IbmIgp.Numerics;

/// <summary>Eigenvalues of small matrices.</summary>
internal static class DenseEigenvalues
{
    private const int MostLeftWhole = 4;

    /// <summary>
    /// In descending order of real part; null if an entry is not finite, the iteration fails, or an irreducible block
    /// is larger than <paramref name="mostInBlock"/>. Blocks are solved apart, since a one-way chain of n like blocks
    /// would turn a rounding error into its n-th root.
    /// </summary>
    public static Complex[]? Of(int size, Func<int, int, double> entry, int mostInBlock = int.MaxValue)
    {
        if (size == 0)
            return [];
        var matrix = DenseMatrix.Create(size, size, entry);
        if (!Array.TrueForAll(matrix.Values, double.IsFinite))
            return null;
        if (size <= MostLeftWhole)
            return OfWhole(matrix);
        var blocks = IrreducibleBlocks(matrix);
        if (blocks.Exists(block => block.Length > mostInBlock))
            return null;
        var values = blocks.ConvertAll(block =>
            OfWhole(DenseMatrix.Create(block.Length, block.Length, (i, j) => matrix[block[i], block[j]]))
        );
        return values.Contains(null) ? null : Sorted(values.SelectMany(ofBlock => ofBlock!));
    }

    public static Complex[] Sorted(IEnumerable<Complex> values) =>
        [.. values.OrderByDescending(value => value.Real).ThenByDescending(value => value.Imaginary)];

    private static List<int[]> IrreducibleBlocks(DenseMatrix matrix)
    {
        int size = matrix.RowCount;
        var graph = new DirectedGraph(size);
        for (int i = 0; i < matrix.Values.Length; i++)
        {
            if (matrix.Values[i] != 0)
                graph.Link(i / size, i % size);
        }
        return graph.StrongComponents();
    }

    private static Complex[]? OfWhole(DenseMatrix matrix)
    {
        if (matrix.RowCount == 1)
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
}
