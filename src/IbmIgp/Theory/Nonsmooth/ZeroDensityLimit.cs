namespace IbmIgp.Theory.Nonsmooth;

/// <summary>The limit of a formula as some densities fall to 0, from its values at three very low densities.</summary>
internal static class ZeroDensityLimit
{
    /// <summary>Evenly spaced in the logarithm, and high enough that their squares do not underflow.</summary>
    public static IReadOnlyList<double> Densities { get; } = [1e-60, 1e-100, 1e-140];

    /// <summary>Infinite if the values run away, however slowly, and NaN if they show no trend.</summary>
    public static double Of(double near, double nearer, double nearest)
    {
        double first = nearer - near;
        double second = nearest - nearer;
        if (double.IsInfinity(nearest) || Math.Abs(second) <= 1e-12 * Math.Abs(nearest))
            return nearest;
        if (Math.Abs(nearest) < 1e-3 * Math.Abs(nearer) && Math.Abs(nearer) < 1e-3 * Math.Abs(near))
            return 0;
        double ratio = second / first;
        if (ratio is not (> 0 and < 0.99))
        {
            bool isRounding = Math.Abs(second) <= 1e-6 * Math.Abs(nearest);
            return isRounding ? nearest
                : ratio > 0 ? Math.Sign(second) * double.PositiveInfinity
                : double.NaN;
        }
        // Aitken's extrapolation is exact for a power of the density, which may fade very slowly.
        double limit = nearest + second * ratio / (1 - ratio);
        return Math.Abs(limit) < 1e-6 * Math.Abs(first) ? 0 : limit;
    }
}
