using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace IbmIgp.Numerics;

/// <summary>Matrices that are held as arrays of rows. The rows may be long, but they are few.</summary>
internal static class SmallMatrices
{
    public static double[][] Zero(int rows, int columns)
    {
        var matrix = new double[rows][];
        for (int row = 0; row < rows; row++)
            matrix[row] = new double[columns];
        return matrix;
    }

    public static double[][] Identity(int size)
    {
        double[][] matrix = Zero(size, size);
        for (int i = 0; i < size; i++)
            matrix[i][i] = 1;
        return matrix;
    }

    /// <summary>A B.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static double[][] Times(this double[][] a, double[][] b)
    {
        double[][] product = Zero(a.Length, b.Length > 0 ? b[0].Length : 0);
        for (int row = 0; row < a.Length; row++)
        {
            for (int k = 0; k < b.Length; k++)
                RowArithmetic.Add(product[row], a[row][k], b[k]);
        }
        return product;
    }

    /// <summary>A Bᵀ: each row of A times each row of B.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static double[][] TimesTransposed(this double[][] a, double[][] b)
    {
        double[][] product = Zero(a.Length, b.Length);
        for (int row = 0; row < a.Length; row++)
        {
            for (int column = 0; column < b.Length; column++)
                product[row][column] = RowArithmetic.LongDot(a[row], b[column]);
        }
        return product;
    }

    /// <summary>A C Aᵀ, for a symmetric C: what the map A makes of a covariance.</summary>
    public static double[][] Maps(this double[][] a, double[][] covariance) =>
        a.TimesTransposed(covariance).TimesTransposed(a);

    public static double[][] Transposed(this double[][] a)
    {
        double[][] transposed = Zero(a.Length > 0 ? a[0].Length : 0, a.Length);
        for (int row = 0; row < a.Length; row++)
        {
            for (int column = 0; column < transposed.Length; column++)
                transposed[column][row] = a[row][column];
        }
        return transposed;
    }

    /// <summary>A += factor × B.</summary>
    public static void Add(this double[][] a, double factor, double[][] b)
    {
        for (int row = 0; row < a.Length; row++)
            RowArithmetic.Add(a[row], factor, b[row]);
    }

    /// <summary>The largest size of any entry; NaN if one is NaN.</summary>
    public static double Largest(this double[][] a)
    {
        double largest = 0;
        foreach (double[] row in a)
        {
            foreach (double entry in row)
                largest = Math.Max(largest, Math.Abs(entry));
        }
        return largest;
    }

    /// <summary>target += a × b, entry by entry.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static void AddProducts(Span<double> target, ReadOnlySpan<double> a, ReadOnlySpan<double> b)
    {
        ref double sums = ref MemoryMarshal.GetReference(target);
        ref double first = ref MemoryMarshal.GetReference(a[..target.Length]);
        ref double second = ref MemoryMarshal.GetReference(b[..target.Length]);
        int i = 0;
        for (; i <= target.Length - Vector<double>.Count; i += Vector<double>.Count)
        {
            var products = Vector.LoadUnsafe(ref first, (nuint)i) * Vector.LoadUnsafe(ref second, (nuint)i);
            (Vector.LoadUnsafe(ref sums, (nuint)i) + products).StoreUnsafe(ref sums, (nuint)i);
        }
        for (; i < target.Length; i++)
            target[i] += a[i] * b[i];
    }
}
