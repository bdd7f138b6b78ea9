using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;
using IbmIgp.Compilation;

namespace IbmIgp.Sampling;

/// <summary>Single binomial draws, exact in distribution, at a cost that does not grow with the number of trials.</summary>
internal static class Binomial
{
    /// <summary>The successes among up to 2^53 trials.</summary>
    public static long Draw(ref RandomStream random, long trials, double chance)
    {
        ArgumentOutOfRangeException.ThrowIfNegative(trials);
        if (chance is not (>= 0 and <= 1))
            throw new ArgumentOutOfRangeException(nameof(chance), chance, "A chance lies between 0 and 1.");
        return chance > 0.5 ? trials - DrawRarer(ref random, trials, 1 - chance) : DrawRarer(ref random, trials, chance);
    }

    /// <summary>For a chance of a half or less.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static long DrawRarer(ref RandomStream random, double trials, double chance)
    {
        double mean = trials * chance;
        if (mean == 0)
            return 0;
        return (long)(mean < BinomialWide<Wide128>.LargeMean ? AtUniform(trials, chance, random.NextUniform()) : AtDeviate(trials, chance, random.NextNormal()));
    }

    /// <summary>The draw that a uniform number gives, for a small mean and a chance of a half or less.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static double AtUniform(double trials, double chance, double uniform)
    {
        // Nothing happens with a chance of at least 1 - mean, which settles most draws in a sparse habitat.
        if (uniform < 1 - trials * chance)
            return 0;
        Wide128 n = Wide128.Of(trials), p = Wide128.Of(chance);
        return First(BinomialWide<Wide128>.Search(n, p, BinomialWide<Wide128>.ChanceOfNone(n, p), Wide128.Of(uniform)));
    }

    /// <summary>The draw that a standard normal deviate gives, where successes and failures both have a large mean. NaN gives NaN.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static double AtDeviate(double trials, double chance, double normal)
    {
        double p = double.MinNative(chance, 1 - chance);
        BinomialWide<Wide128>.Bracket(Wide128.Of(trials), Wide128.Of(p), Wide128.Of(normal), out var least, out var most);
        double rarer = First(least) < First(most) ? BinomialTails.Quantile(trials, p, normal, First(least), First(most)) : First(least);
        return chance > 0.5 ? trials - rarer : rarer;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static double First(Wide128 lanes) => Unsafe.BitCast<Wide128, Vector128<double>>(lanes).ToScalar();
}
