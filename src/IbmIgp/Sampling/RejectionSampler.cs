using System.Runtime.CompilerServices;

namespace IbmIgp.Sampling;

/// <summary>
/// Single binomial and Poisson draws in plain scalar code, exact in distribution: by inversion where the mean is small,
/// and otherwise by Hörmann's (1993) transformed rejection. They are quicker than <see cref="BinomialSampler"/>, but
/// use a varying amount of the stream.
/// </summary>
internal static class RejectionSampler
{
    /// <summary>The hat functions hold from this mean on.</summary>
    private const double LeastMeanForRejection = 10;

    /// <summary>Beyond this, differences of log factorials lose too many digits.</summary>
    private const double LargestForRejection = 1e6;

    /// <summary>No draw with a small mean comes near this, so a search that does has only met rounding error.</summary>
    private const int LongestSearch = 100;

    private static readonly double[] LogFactorials = TabulateLogFactorials(4096);

    /// <summary>The successes among so many trials, for a chance from 0 to 1.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static long Binomial(ref RandomStream random, long trials, double chance)
    {
        if (trials == 0 || chance <= 0)
            return 0;
        if (chance >= 1)
            return trials;
        return chance > 0.5 ? trials - Rarer(ref random, trials, 1 - chance) : Rarer(ref random, trials, chance);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static long Poisson(ref RandomStream random, double mean)
    {
        if (mean > LargestForRejection)
            return PoissonSampler.Draw(ref random, mean);
        return mean < LeastMeanForRejection ? InvertPoisson(ref random, mean) : RejectPoisson(ref random, mean);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static long Rarer(ref RandomStream random, long trials, double chance)
    {
        if (trials > LargestForRejection)
            return BinomialSampler.DrawRarer(ref random, trials, chance);
        return trials * chance < LeastMeanForRejection
            ? InvertBinomial(ref random, trials, chance)
            : RejectBinomial(ref random, trials, chance);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static long InvertBinomial(ref RandomStream random, long trials, double chance)
    {
        double uniform = random.NextUniform();
        // Nothing happens with a chance of at least 1 - mean.
        if (uniform < 1 - trials * chance)
            return 0;
        double odds = chance / (1 - chance);
        double mass = WholePower(1 - chance, trials);
        long last = Math.Min(trials, LongestSearch);
        long count = 0;
        while (uniform >= mass && count < last)
        {
            uniform -= mass;
            mass *= odds * (trials - count) / (count + 1);
            count++;
        }
        return count;
    }

    private static long InvertPoisson(ref RandomStream random, double mean)
    {
        double uniform = random.NextUniform();
        double mass = Math.Exp(-mean);
        long count = 0;
        while (uniform >= mass && count < LongestSearch)
        {
            uniform -= mass;
            count++;
            mass *= mean / count;
        }
        return count;
    }

    /// <summary>The algorithm BTRS, with the paper's constants.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static long RejectBinomial(ref RandomStream random, long trials, double chance)
    {
        double sd = Math.Sqrt(trials * chance * (1 - chance));
        double width = 1.15 + 2.53 * sd;
        double tail = -0.0873 + 0.0248 * width + 0.01 * chance;
        double centre = trials * chance + 0.5;
        double surelyBelow = 0.92 - 4.2 / width;
        while (true)
        {
            double across = random.NextUniform() - 0.5;
            double height = random.NextUniform();
            double margin = 0.5 - Math.Abs(across);
            double proposed = (2 * tail / margin + width) * across + centre;
            if (!(proposed >= 0 && proposed < trials + 1))
                continue;
            long count = (long)proposed;
            if (margin >= 0.07 && height <= surelyBelow)
                return count;
            height *= (2.83 + 5.1 / width) * sd / (tail / (margin * margin) + width);
            long mode = (long)((trials + 1) * chance);
            double atMode = LogFactorial(mode) + LogFactorial(trials - mode);
            double atCount = LogFactorial(count) + LogFactorial(trials - count);
            if (Math.Log(height) <= atMode - atCount + (count - mode) * Math.Log(chance / (1 - chance)))
                return count;
        }
    }

    /// <summary>The algorithm PTRS, with the paper's constants.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static long RejectPoisson(ref RandomStream random, double mean)
    {
        double width = 0.931 + 2.53 * Math.Sqrt(mean);
        double tail = -0.059 + 0.02483 * width;
        double surelyBelow = 0.9277 - 3.6224 / (width - 2);
        while (true)
        {
            double across = random.NextUniform() - 0.5;
            double height = random.NextUniform();
            double margin = 0.5 - Math.Abs(across);
            double proposed = (2 * tail / margin + width) * across + mean + 0.43;
            if (!(proposed >= 0) || (margin < 0.013 && height > margin))
                continue;
            long count = (long)proposed;
            if (margin >= 0.07 && height <= surelyBelow)
                return count;
            height *= (1.1239 + 1.1328 / (width - 3.4)) / (tail / (margin * margin) + width);
            if (Math.Log(height) <= count * Math.Log(mean) - mean - LogFactorial(count))
                return count;
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static double WholePower(double factor, long power)
    {
        double result = 1;
        for (long left = power; left > 0; left >>= 1)
        {
            result *= (left & 1) == 0 ? 1 : factor;
            factor *= factor;
        }
        return result;
    }

    /// <summary>From a table, and beyond it by Stirling's series.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static double LogFactorial(long count)
    {
        const double LogOfRootTwoPi = 0.91893853320467274;
        if (count < LogFactorials.Length)
            return LogFactorials[count];
        double n = count;
        return (n + 0.5) * Math.Log(n) - n + LogOfRootTwoPi + 1 / (12 * n);
    }

    private static double[] TabulateLogFactorials(int length)
    {
        var table = new double[length];
        for (int n = 2; n < length; n++)
            table[n] = table[n - 1] + Math.Log(n);
        return table;
    }
}
