using IbmIgp.Compilation;

namespace IbmIgp.Individuals.Leap;

/// <summary>
/// The error in the height of a pattern that grows out of an even field, as a Turing pattern does. The aim for single
/// cells misses it while the pattern is faint, and expected values do not show it at all if chance alone starts it. So
/// faint ripples are put on the start, and their growth is compared with that under leaps half as long.
/// </summary>
/// <param name="Schedule">The leaps.</param>
/// <param name="Share">About how far they put the height out; 0 if no pattern grows.</param>
internal readonly record struct PatternGrowthError(LeapSchedule Schedule, double Share)
{
    /// <summary>As a share of the density. For a higher pattern, the aim for single cells is the stricter.</summary>
    private const double FaintPattern = 0.15;

    private const double StartingRipple = 1e-6;

    /// <summary>A ripple that has faded below this is lost in rounding.</summary>
    private const double LeastRipple = 1e-12;

    private const double LeastGrowth = 2;
    private const double Aim = 0.1;
    private const int MostHalvings = 5;

    /// <summary>
    /// Measures the error of the chosen leaps, and halves them until it is within the aim, if it may.
    /// </summary>
    public static PatternGrowthError Of<T>(
        CompiledLeapModel compiled,
        DeterministicLeapRun<T> run,
        LeapCalibration calibration
    )
        where T : unmanaged, ISimdVector<T>
    {
        var schedule = calibration.Schedule;
        if (!MayHidePattern(compiled, calibration.WithLeaps))
            return new(schedule, 0);
        double[] heights = RippleHeights(run, schedule, calibration.WithLeaps);
        for (int halvings = 0; ; halvings++)
        {
            int[] growing = GrowingAt(heights);
            if (growing.Length == 0)
                return new(schedule, 0);
            var halved = schedule with { LeapCounts = Array.ConvertAll(schedule.LeapCounts, count => 2 * count) };
            double[] finer = RippleHeights(run, halved, run.Run(halved));
            // If the error is of first order, halving removes half of it.
            double share = 2 * growing.Max(i => i < finer.Length ? RelativeGap(heights[i], finer[i]) : 0);
            bool isAffordable = halved.Leaps <= schedule.Boundaries[^1] / calibration.ShortestAffordable;
            if (share <= Aim || halvings == MostHalvings || !isAffordable || compiled.Model.Run.Step is not null)
                return new(schedule, share);
            schedule = halved;
            heights = finer;
        }
    }

    private static double RelativeGap(double one, double other) => Math.Abs(one - other) / Math.Max(one, other);

    private static bool MayHidePattern(CompiledLeapModel compiled, DeterministicLeapTrajectory course)
    {
        var fields = course.Fields.Select(kept => kept.Densities).Prepend(compiled.Model.Start.RoundedDensities);
        return compiled.CouplesPlaces && fields.All(densities => densities.All(IsNearlyEven));
    }

    /// <summary>Empty places, such as those outside a mask, are left out.</summary>
    private static bool IsNearlyEven(double[] field)
    {
        double[] occupied = Array.FindAll(field, density => density > 0);
        double mean = occupied.Sum() / Math.Max(occupied.Length, 1);
        return occupied.Sum(density => Math.Abs(density - mean)) <= FaintPattern * occupied.Sum();
    }

    /// <summary>At each time at which fields are kept, in the species with the highest ripples.</summary>
    private static double[] RippleHeights<T>(
        DeterministicLeapRun<T> run,
        LeapSchedule schedule,
        DeterministicLeapTrajectory withoutRipples
    )
        where T : unmanaged, ISimdVector<T>
    {
        var rippled = run.Run(schedule, startingRipple: StartingRipple);
        return [.. rippled.Fields.Zip(withoutRipples.Fields, (one, other) => Height(one.Densities, other.Densities))];

        static double Height(double[][] one, double[][] other) =>
            one.Zip(other, DeterministicLeapTrajectory.Distance).Max();
    }

    /// <summary>The kept times at which the ripples have grown from their lowest, and are still faint.</summary>
    private static int[] GrowingAt(double[] heights)
    {
        List<int> growing = [];
        double lowest = StartingRipple;
        for (int i = 0; i < heights.Length && heights[i] < FaintPattern; i++)
        {
            lowest = Math.Clamp(heights[i], LeastRipple, lowest);
            if (heights[i] > LeastGrowth * lowest)
                growing.Add(i);
        }
        return [.. growing];
    }
}
