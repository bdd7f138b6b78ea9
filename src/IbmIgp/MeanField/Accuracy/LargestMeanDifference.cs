namespace IbmIgp.MeanField.Accuracy;

/// <summary>Where the mean densities of two solutions differ most.</summary>
/// <param name="Share">The difference, as a share of the larger of the two values.</param>
/// <param name="Species">Whose it is.</param>
/// <param name="Time">When it is.</param>
/// <param name="Own">The first solution's value there.</param>
/// <param name="Other">The second solution's value there.</param>
internal sealed record LargestMeanDifference(double Share, int Species, double Time, double Own, double Other)
{
    /// <summary>
    /// Compares at the times of <paramref name="other"/>, which must be among those of <paramref name="own"/>.
    /// </summary>
    /// <param name="own">One solution.</param>
    /// <param name="other">Another solution of the same model.</param>
    /// <param name="shareOfPeak">Below this share of a species' peak, differences are measured against that
    /// share.</param>
    public static LargestMeanDifference Between(MeanFieldSolution own, MeanFieldSolution other, double shareOfPeak)
    {
        var worst = new LargestMeanDifference(0, 0, 0, 0, 0);
        for (int species = 0; species < own.Means[0].Length; species++)
        {
            double floor = Floor(own, species, shareOfPeak);
            for (int i = 0; i < other.Times.Length; i++)
            {
                double first = own.Means[Array.BinarySearch(own.Times, other.Times[i])][species];
                double second = other.Means[i][species];
                double share = Math.Abs(first - second) / Math.Max(Math.Max(first, second), floor);
                if (share > worst.Share)
                    worst = new(share, species, other.Times[i], first, second);
            }
        }
        return worst;
    }

    /// <summary>A share of a species' greatest mean density. It is never 0.</summary>
    public static double Floor(MeanFieldSolution solution, int species, double shareOfPeak)
    {
        double peak = double.Epsilon / shareOfPeak;
        foreach (var means in solution.Means)
            peak = Math.Max(peak, means[species]);
        return shareOfPeak * peak;
    }

    /// <summary>
    /// About so many of the times, evenly spread, with the first and the last. Fewer stops allow longer steps.
    /// </summary>
    public static double[] SubsampleTimes(double[] times, int count)
    {
        int stride = Math.Max(1, times.Length / count);
        var some = new List<double>();
        for (int i = 0; i < times.Length - 1; i += stride)
            some.Add(times[i]);
        some.Add(times[^1]);
        return [.. some];
    }
}
