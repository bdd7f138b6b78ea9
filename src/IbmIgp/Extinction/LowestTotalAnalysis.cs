using IbmIgp.Statistics;
using MathNet.Numerics.Distributions;

namespace IbmIgp.Extinction;

/// <summary>
/// The expected minimum (McCarthy and Thompson 2001) and the risk at every threshold, from the lowest total of each
/// replicate. The first is the area above the curve of the second.
/// </summary>
internal static class LowestTotalAnalysis
{
    private const int MostThresholds = 100;

    /// <summary>With fewer replicates than this away from the commonest value, their spread says too little.</summary>
    private const int FewestDifferent = 10;

    public static void AddTo(ExtinctionResults results, List<long> lowestTotals)
    {
        lowestTotals.Sort();
        results.Add(ExtinctionQuantityNames.ExpectedMinimum, Mean(lowestTotals, results.Problem.Founders));
        results.RiskByThreshold = [.. RiskCurve(lowestTotals)];
    }

    private static IntervalEstimate Mean(List<long> lowestTotals, long start)
    {
        int count = lowestTotals.Count;
        double most = Math.Max(start, lowestTotals[^1]);
        var moments = RunningMoments.Of(lowestTotals.Select(total => (double)total));
        var (commonest, alike) = lowestTotals.CountBy(total => total).MaxBy(seen => seen.Value);
        if (count - alike < FewestDifferent)
        {
            // Those that differ could lie anywhere between 0 and the start.
            double share = BinomialProportion.Of(count - alike, count).Upper;
            return new(moments.Mean, commonest * (1 - share), commonest + share * (most - commonest));
        }
        double margin = StudentT.InvCDF(0, 1, count - 1, 0.975) * moments.StandardError;
        return new(moments.Mean, Math.Max(0, moments.Mean - margin), Math.Min(most, moments.Mean + margin));
    }

    private static IEnumerable<(long Threshold, IntervalEstimate Risk)> RiskCurve(List<long> ascending)
    {
        // A few lucky replicates would squeeze the rest of the curve into a corner.
        long highest = Math.Max(ascending[^(1 + ascending.Count / 100)], Math.Min(ascending[^1], 1));
        long steps = Math.Min(highest, MostThresholds);
        int fallen = 0;
        for (long step = 0; step <= steps; step++)
        {
            long threshold = step == 0 ? 0 : (long)((Int128)highest * step / steps);
            while (fallen < ascending.Count && ascending[fallen] <= threshold)
                fallen++;
            var risk = BinomialProportion.Of(fallen, ascending.Count);
            yield return (threshold, new(risk.Share, risk.Lower, risk.Upper));
        }
    }
}
