using System.Runtime.CompilerServices;

namespace IbmIgp.Numerics;

/// <summary>Arithmetic on distributions over states, with the same bits at any vector width.</summary>
internal static class ProbabilityVectors
{
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static double Sum(ReadOnlySpan<double> values)
    {
        double sum = 0;
        foreach (double value in values)
            sum += value;
        return sum;
    }

    /// <summary>The values scaled to add up to 1.</summary>
    public static double[] Normalised(ReadOnlySpan<double> values)
    {
        double sum = Sum(values);
        return Array.ConvertAll(values.ToArray(), value => value / sum);
    }

    /// <summary>
    /// Whether a distribution has stopped changing shape. Each state is judged against itself, since a state of tiny
    /// but growing chance may be where the survivors end up. If none grows, those that shrink can hold next to nothing.
    /// </summary>
    public static bool NoneGrows(double[] before, double[] after, double tolerance = 1e-11)
    {
        for (int state = 0; state < after.Length; state++)
        {
            if (after[state] > 1e-200 && after[state] > before[state] * (1 + tolerance))
                return false;
        }
        return true;
    }
}
