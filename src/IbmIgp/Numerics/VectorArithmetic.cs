namespace IbmIgp.Numerics;

/// <summary>
/// Arithmetic on short arrays. Sums run from left to right, so their last digits differ from those of
/// <see cref="RowArithmetic"/>, which is for long rows and adds in four lanes.
/// </summary>
internal static class VectorArithmetic
{
    public static double Dot(ReadOnlySpan<double> a, ReadOnlySpan<double> b)
    {
        double sum = 0;
        for (int i = 0; i < a.Length; i++)
            sum += a[i] * b[i];
        return sum;
    }

    /// <summary>The largest magnitude; NaN if any entry is.</summary>
    public static double MaxNorm(ReadOnlySpan<double> a)
    {
        double largest = 0;
        foreach (double value in a)
            largest = Math.Max(largest, Math.Abs(value));
        return largest;
    }

    /// <summary>The largest difference between matching entries.</summary>
    public static double MaxDifference(ReadOnlySpan<double> a, ReadOnlySpan<double> b)
    {
        double largest = 0;
        for (int i = 0; i < a.Length; i++)
            largest = Math.Max(largest, Math.Abs(a[i] - b[i]));
        return largest;
    }

    /// <summary>The largest difference between matching entries, each as a share of the larger of the two.</summary>
    public static double MaxRelativeDifference(ReadOnlySpan<double> a, ReadOnlySpan<double> b)
    {
        double largest = 0;
        for (int i = 0; i < a.Length; i++)
        {
            if (a[i] != b[i])
                largest = Math.Max(largest, Math.Abs(a[i] - b[i]) / Math.Max(Math.Abs(a[i]), Math.Abs(b[i])));
        }
        return largest;
    }

    /// <summary>a + factor × b.</summary>
    public static double[] Plus(this double[] a, double factor, ReadOnlySpan<double> b)
    {
        var sum = new double[a.Length];
        for (int i = 0; i < a.Length; i++)
            sum[i] = a[i] + factor * b[i];
        return sum;
    }

    public static double[] Times(this double[] a, double factor) => Array.ConvertAll(a, value => value * factor);
}
