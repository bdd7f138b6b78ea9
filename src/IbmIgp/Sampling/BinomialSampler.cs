using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;
using IbmIgp.Compilation;
using MathNet.Numerics.Distributions;

namespace IbmIgp.Sampling;

/// <summary>
/// Single binomial draws, exact in distribution, at a cost that does not grow with the number of trials.
/// </summary>
internal static class BinomialSampler
{
    /// <summary>The successes among up to 2^53 trials.</summary>
    public static long Draw(ref RandomStream random, long trials, double chance)
    {
        ArgumentOutOfRangeException.ThrowIfNegative(trials);
        if (chance is not (>= 0 and <= 1))
            throw new ArgumentOutOfRangeException(nameof(chance), chance, "A chance lies between 0 and 1.");
        return chance > 0.5
            ? trials - DrawRarer(ref random, trials, 1 - chance)
            : DrawRarer(ref random, trials, chance);
    }

    /// <summary>For a chance of a half or less.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static long DrawRarer(ref RandomStream random, double trials, double chance)
    {
        double mean = trials * chance;
        if (mean == 0)
            return 0;
        return (long)(
            mean < SimdBinomialQuantile<SimdVector128>.LargeMean
                ? AtUniform(trials, chance, random.NextUniform())
                : AtDeviate(trials, chance, random.NextNormal())
        );
    }

    /// <summary>The least count whose cumulative chance reaches a uniform number. A chance of NaN gives NaN.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static double Quantile(double trials, double chance, double uniform)
    {
        const double LeastTail = 1.0 / (1L << 53);
        if (chance > 0.5)
            return trials - Quantile(trials, 1 - chance, 1 - uniform);
        uniform = Math.Clamp(uniform, LeastTail, 1 - LeastTail);
        return trials * chance < SimdBinomialQuantile<SimdVector128>.LargeMean
            ? AtUniform(trials, chance, uniform)
            : AtDeviate(trials, chance, Normal.InvCDF(0, 1, uniform));
    }

    /// <summary>The draw that a uniform number gives, for a small mean and a chance of a half or less.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static double AtUniform(double trials, double chance, double uniform)
    {
        // Nothing happens with a chance of at least 1 - mean, which settles most draws in a sparse habitat.
        if (uniform < 1 - trials * chance)
            return 0;
        SimdVector128 n = SimdVector128.Of(trials);
        SimdVector128 p = SimdVector128.Of(chance);
        var none = SimdBinomialQuantile<SimdVector128>.ChanceOfNone(n, p);
        return First(SimdBinomialQuantile<SimdVector128>.Search(n, p, none, SimdVector128.Of(uniform)));
    }

    /// <summary>The same for a negative binomial, whose variance is a small mean times 1 + a small excess.</summary>
    public static double OverdispersedAtUniform(double mean, double excess, double uniform)
    {
        SimdVector128 n = SimdVector128.Of(-mean / excess);
        SimdVector128 p = SimdVector128.Of(-excess);
        var none = SimdBinomialQuantile<SimdVector128>.ChanceOfNone(n, p);
        var below = SimdVector128.Of(Math.Min(uniform, 1 - 1e-15));
        return First(SimdBinomialQuantile<SimdVector128>.CountSumsBelow(n, p, none, below));
    }

    /// <summary>
    /// The draw that a standard normal deviate gives, where successes and failures both have a large mean. NaN gives
    /// NaN.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static double AtDeviate(double trials, double chance, double normal)
    {
        double p = double.MinNative(chance, 1 - chance);
        SimdBinomialQuantile<SimdVector128>.Bracket(
            SimdVector128.Of(trials),
            SimdVector128.Of(p),
            SimdVector128.Of(normal),
            out var least,
            out var most
        );
        double rarer =
            First(least) < First(most)
                ? BinomialTails.Quantile(trials, p, normal, First(least), First(most))
                : First(least);
        return chance > 0.5 ? trials - rarer : rarer;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static double First(SimdVector128 lanes) =>
        Unsafe.BitCast<SimdVector128, Vector128<double>>(lanes).ToScalar();
}
