using System.Runtime.CompilerServices;

namespace IbmIgp.Sampling;

/// <summary>Beta draws, exact in distribution, from two gamma draws by Marsaglia and Tsang's method (2000).</summary>
internal static class BetaSampler
{
    /// <summary>Where the k-th of n points lies that are uniform on (0, 1), for k from 1 to n.</summary>
    public static double OrderStatistic(ref RandomStream random, double k, double n)
    {
        double before = Gamma(ref random, k);
        double after = Gamma(ref random, n - k + 1);
        return before / (before + after);
    }

    /// <summary>For a shape of at least 1.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static double Gamma(ref RandomStream random, double shape)
    {
        double scale = shape - 1.0 / 3;
        double spread = 1 / Math.Sqrt(9 * scale);
        while (true)
        {
            double normal = Normal(ref random);
            double root = 1 + spread * normal;
            if (root <= 0)
                continue;
            double cube = root * root * root;
            double square = normal * normal;
            double height = random.NextUniform();
            if (height < 1 - 0.0331 * square * square)
                return scale * cube;
            if (Math.Log(height) < 0.5 * square + scale * (1 - cube + Math.Log(cube)))
                return scale * cube;
        }
    }

    /// <summary>By rejection from the exponential law, which needs no logarithm.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static double Normal(ref RandomStream random)
    {
        while (true)
        {
            double size = ZigguratSampler.Exponential(ref random);
            if (2 * ZigguratSampler.Exponential(ref random) > (size - 1) * (size - 1))
                return double.CopySign(size, (long)random.NextBits());
        }
    }
}
