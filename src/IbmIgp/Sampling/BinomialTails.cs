using System.Runtime.CompilerServices;
using MathNet.Numerics;

namespace IbmIgp.Sampling;

/// <summary>The binomial law summed term by term, for the few draws that the expansion leaves in doubt.</summary>
internal static class BinomialTails
{
    /// <summary>
    /// Past this variance the doubt is narrower than the rounding of the deviate itself, and a sum would be long.
    /// </summary>
    private const double LargestSummed = 1e9;

    private static readonly double[] _smallStirlingErrors =
    [
        .. Enumerable
            .Range(0, 16)
            .Select(k => SpecialFunctions.FactorialLn(k) - (k + 0.5) * Math.Log(k) + k - 0.5 * Math.Log(2 * Math.PI)),
    ];

    /// <summary>
    /// The quantile at a standard normal deviate, known to lie between least and most. The chance is a half or less.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static double Quantile(double trials, double chance, double normal, double least, double most)
    {
        double mean = trials * chance;
        double odds = chance / (1 - chance);
        if (mean * (1 - chance) > LargestSummed)
            return least;
        // The sum starts in the deviate's own tail and only ever adds, so that a tail of 1e-17 keeps all its digits.
        double outward = normal < 0 ? -1 : 1;
        double wanted = 0.5 * SpecialFunctions.Erfc(Math.Abs(normal) / Math.Sqrt(2));
        double end = Math.Min(trials, Math.Floor(mean + 10 * Math.Sqrt(mean) + 40));
        double k = Math.Clamp(normal < 0 ? least : most, 0, end);
        double here = Chance(k, trials, chance);
        double tail = 0;
        for (double at = k, term = here; term > 1e-16 * tail; at += outward)
        {
            tail += term;
            term *= Ratio(at, outward, trials, odds);
        }
        for (; tail < wanted; k -= outward)
        {
            here *= Ratio(k, -outward, trials, odds);
            tail += here;
        }
        return k;
    }

    /// <summary>The chance of k + step over that of k, for a step of 1 or -1.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static double Ratio(double k, double step, double trials, double odds) =>
        step > 0 ? (trials - k) * odds / (k + 1) : k / ((trials - k + 1) * odds);

    /// <summary>The chance of exactly k, in Loader's saddle-point form, which subtracts no large numbers.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static double Chance(double k, double trials, double chance)
    {
        double excess = Math.FusedMultiplyAdd(-trials, chance, k);
        double exponent = -Deviance(k, excess) - Deviance(trials - k, -excess);
        return k == 0 || k == trials
            ? Math.Exp(exponent)
            : Math.Exp(exponent + StirlingError(trials) - StirlingError(k) - StirlingError(trials - k))
                * Math.Sqrt(trials / (2 * Math.PI * k * (trials - k)));
    }

    /// <summary>count × log(count / mean) - excess, where count = mean + excess.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static double Deviance(double count, double excess)
    {
        double v = excess / (2 * count - excess);
        double v2 = v * v;
        if (v2 > 0.001)
            return count == 0 ? -excess : count * Math.Log(count / (count - excess)) - excess;
        return v * (excess + 2 * count * v2 * (1.0 / 3 + v2 * (1.0 / 5 + v2 * (1.0 / 7 + v2 * (1.0 / 9 + v2 / 11)))));
    }

    /// <summary>log k! less Stirling's formula for it.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static double StirlingError(double k)
    {
        double inverse = 1 / k;
        double square = inverse * inverse;
        return k < 16
            ? _smallStirlingErrors[(int)k]
            : inverse
                * (1.0 / 12 - square * (1.0 / 360 - square * (1.0 / 1260 - square * (1.0 / 1680 - square / 1188))));
    }
}
