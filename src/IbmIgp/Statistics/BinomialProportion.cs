using IbmIgp.Text;
using MathNet.Numerics;

namespace IbmIgp.Statistics;

/// <summary>A share of independent trials, with its 95% interval.</summary>
internal readonly record struct BinomialProportion(double Share, double Lower, double Upper)
{
    private const double Tail = 0.025;

    /// <summary>Such as "9.93% to 20.2%".</summary>
    public string Interval => $"{NumberText.ChancePercent(Lower)} to {NumberText.ChancePercent(Upper)}";

    /// <summary>
    /// The exact interval of Clopper and Pearson (1934). It covers the truth at least 95 times in 100 whatever that is,
    /// and has a width even when no trial or every trial succeeds.
    /// </summary>
    public static BinomialProportion Of(long successes, long trials)
    {
        ArgumentOutOfRangeException.ThrowIfNegativeOrZero(trials);
        ArgumentOutOfRangeException.ThrowIfNegative(successes);
        ArgumentOutOfRangeException.ThrowIfGreaterThan(successes, trials);
        return new(
            (double)successes / trials,
            LowerLimit(successes, trials),
            1 - LowerLimit(trials - successes, trials)
        );
    }

    /// <summary>The chance at which this many successes or more have the probability <see cref="Tail"/>.</summary>
    private static double LowerLimit(long successes, long trials)
    {
        if (successes == 0)
            return 0;
        if (successes == trials)
            return Math.Pow(Tail, 1.0 / trials);
        // The root is sought as a multiple of the share, so that one in a billion is found to as many digits as one in
        // two.
        double share = (double)successes / trials;
        double least = Math.Max(0, 1 - 6 * Math.Sqrt((1 - share) / successes));
        double most = 1;
        while (most - least > 1e-13)
        {
            double middle = (least + most) / 2;
            if (SpecialFunctions.BetaRegularized(successes, trials - successes + 1, middle * share) < Tail)
                least = middle;
            else
                most = middle;
        }
        return share * least;
    }
}
