using MathNet.Numerics.Distributions;

namespace IbmIgp.Statistics;

/// <summary>Two mean fields with the same draws in different environments, and the first one's replicate.</summary>
internal readonly record struct TwinOutcomes(double First, double Second, double Individuals);

/// <summary>
/// The share of the replicates' variance that is due to their draws: the covariance of twins, over all the variance.
/// </summary>
internal static class TwinShare
{
    /// <summary>
    /// Half the width of its 95% interval, by the jackknife with Satterthwaite's degrees of freedom. It is 1 if the
    /// twins are too few, or one pair holds all the variance.
    /// </summary>
    public static double HalfWidth(IReadOnlyList<TwinOutcomes> twins)
    {
        int count = twins.Count;
        if (count < FirstOrderShare.FewestDraws)
            return 1;
        double mean = twins.Average(pair => (pair.First + pair.Second) / 2);
        var parts = twins.Select(PartsOf).ToList();
        double shared = parts.Sum(part => part.Shared);
        double total = parts.Sum(part => part.Total);
        var shares = parts.ConvertAll(part => (shared - part.Shared) / (total - part.Total));
        double centre = shares.Average();
        var squares = shares.ConvertAll(share => Math.Pow(share - centre, 2));
        double variance = squares.Sum();
        if (!double.IsFinite(variance))
            return 1;
        if (variance < 1e-100)
            return 0;
        double freedom = Math.Clamp(2 * variance * variance / squares.Sum(square => square * square), 2, 1000);
        return StudentT.InvCDF(0, 1, freedom, 0.975) * Math.Sqrt(variance);

        (double Shared, double Total) PartsOf(TwinOutcomes pair)
        {
            double between = Math.Pow((pair.First + pair.Second) / 2 - mean, 2) * count / (count - 1);
            double within = Math.Pow(pair.First - pair.Second, 2) / 4;
            return (between - within, between + within + Math.Pow(pair.Individuals - pair.First, 2));
        }
    }
}
