using System.Runtime.CompilerServices;
using IbmIgp.Numerics;
using MathNet.Numerics.Distributions;

namespace IbmIgp.Comparison;

/// <summary>
/// One test of whether a whole mean curve differs from the mean field. Its statistic is the largest standardised gap at
/// any time. If there is no true gap, a batch of replicates is as likely to lie above the mean field as below, so
/// flipping the signs of whole batches at random shows how large that statistic gets by chance, however the times are
/// correlated. Skewed counts are not symmetric, so a gap is standardised by the sample's variance or the model's,
/// whichever is larger. A sample that lacks the rare large counts meets the model's, and one that has too many meets
/// its own. A sum so standardised has tails like a normal's whatever the skew (Bercu and Touati 2008).
/// </summary>
/// <param name="P">
/// The chance of so large a gap somewhere, if there is none in truth. It is at least 1 in 1,000.
/// </param>
/// <param name="Scores">The standardised gap at each tested time.</param>
/// <param name="CriticalScore">The score that chance exceeds somewhere as often as the level allows.</param>
/// <param name="LargestT">
/// The largest gap in standard errors, among the times when most replicates have the species.
/// </param>
/// <param name="Batches">How many there are.</param>
internal sealed record CurvePermutationTest(
    double P,
    double[] Scores,
    double CriticalScore,
    double LargestT,
    int Batches
)
{
    /// <summary>
    /// Below the 5% of false alarms that is promised, since the test is exact only for symmetric counts.
    /// </summary>
    public const double SignificanceLevel = 0.035;

    /// <summary>
    /// The curve's own part of the level, which leaves some for the cells. Six replicates can just reach it.
    /// </summary>
    private const double CurveSignificanceLevel = 1.0 / 32;

    /// <summary>Five replicates all lie on one side in one ensemble in 16, which is more than the level.</summary>
    public const int FewestReplicates = 6;

    private const int SignFlips = 999;
    private const int MostEnumerated = 10;

    public bool FindsGap => P <= CurveSignificanceLevel;

    /// <summary>
    /// Flips cannot tell a huge gap from a slight one that a few replicates all share. Student's t with Bonferroni's
    /// bound can, but it takes the counts to be normal, so it only weighs a gap that the flips have found.
    /// </summary>
    public double StudentP => Math.Min(1, 2 * Scores.Length * StudentT.CDF(0, 1, Batches - 1, -LargestT));

    /// <summary>All arrays are over the tested times, and in counts.</summary>
    /// <param name="batches">The size of each batch, and its summed gaps.</param>
    /// <param name="knownBias">A known part of each replicate's gap, which is taken out.</param>
    /// <param name="allowance">An unknown part that may be this large, such as the solver's error.</param>
    /// <param name="scatter">What the model says about the variance.</param>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static CurvePermutationTest Of(
        (long Size, double[] Gaps)[] batches,
        double[] knownBias,
        double[] allowance,
        ExpectedCountVariance scatter
    )
    {
        int times = knownBias.Length;
        double count = batches.Sum(batch => batch.Size);
        double observed = 0;
        double largestT = 0;
        var scores = new double[times];
        var standardised = Array.ConvertAll(batches, _ => new double[times]);
        for (int t = 0; t < times; t++)
        {
            double sum = 0;
            double squares = 0;
            for (int b = 0; b < batches.Length; b++)
            {
                double gap = batches[b].Gaps[t] - batches[b].Size * knownBias[t];
                standardised[b][t] = gap;
                sum += gap;
                squares += gap * gap;
            }
            double excess = Math.Max(Math.Abs(sum) - count * allowance[t], 0);
            // A gap of k clumps, each of c individuals, comes with a variance of at least k c².
            double floor = Math.Max(count * scatter.Variance[t], scatter.ClumpSize[t] * Math.Abs(sum));
            scores[t] = excess > 0 ? excess / Math.Sqrt(Math.Max(squares, floor)) : 0;
            observed = Math.Max(observed, scores[t]);
            double aboutMean = (squares - sum * sum / batches.Length) * batches.Length / (batches.Length - 1);
            // A sample in which many have died out is far from normal.
            largestT =
                excess > 0 && !scatter.MostlyExtinct[t]
                    ? Math.Max(largestT, excess / Math.Sqrt(Math.Max(aboutMean, floor)))
                    : largestT;
            // A time at which every replicate is the same as the mean field, such as the start, has only rounding error
            // to flip.
            double scale = squares > 0 && squares > count * allowance[t] * allowance[t] ? 1 / Math.Sqrt(squares) : 0;
            foreach (var batch in standardised)
                batch[t] *= scale;
        }
        double[] chance = NullDistribution(standardised);
        int asLarge = 1 + chance.Count(score => score >= observed - 1e-9);
        Array.Sort(chance);
        return new(
            (double)asLarge / (chance.Length + 1),
            scores,
            chance[Math.Min((int)((1 - CurveSignificanceLevel) * (chance.Length + 1)), chance.Length - 1)],
            largestT,
            batches.Length
        );
    }

    /// <summary>
    /// The largest score under each flip of signs but the one observed: all of them for few batches, else a fixed
    /// sample.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static double[] NullDistribution(double[][] batches)
    {
        bool enumerated = batches.Length <= MostEnumerated;
        var largest = new double[enumerated ? (1 << (batches.Length - 1)) - 1 : SignFlips];
        var sums = new double[batches[0].Length];
        var random = new Random(1);
        for (int flip = 0; flip < largest.Length; flip++)
        {
            Array.Clear(sums);
            for (int b = 0; b < batches.Length; b++)
            {
                int bit = enumerated ? ((flip + 1) >> b) & 1 : random.Next(2);
                RowArithmetic.Add(sums, bit == 0 ? 1 : -1, batches[b]);
            }
            foreach (double sum in sums)
                largest[flip] = Math.Max(largest[flip], Math.Abs(sum));
        }
        return largest;
    }
}
