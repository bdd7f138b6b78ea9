namespace IbmIgp.Individuals.Leap;

/// <summary>
/// Moves leaps to the times at which their errors count. Most of a run's bias may arise in one episode, such as a
/// crash, while the errors of other times die away. It (1) cuts the run into periods, and finds each one's weight by
/// halving coarse leaps in it alone; (2) shares the leaps so as to need the fewest; and (3) measures their bias.
/// </summary>
/// <remarks>The weights have no signs, so no period is coarsened for the sake of errors that cancel.</remarks>
/// <param name="schedule">The leaps to improve on.</param>
/// <param name="fewest">For each interval, the leaps that variances and few individuals need.</param>
/// <param name="run">Takes leaps on expected values.</param>
/// <param name="excess">How many times the aim a course lies from another.</param>
internal sealed class LeapAllocation(
    LeapSchedule schedule,
    int[] fewest,
    Func<LeapSchedule, DeterministicLeapTrajectory> run,
    Func<DeterministicLeapTrajectory, DeterministicLeapTrajectory, double> excess
)
{
    private const int Periods = 8;
    private const int MostTries = 3;

    /// <summary>
    /// Leaps for the weights are about so many times longer than the schedule's, to cost one run in all.
    /// </summary>
    private const int Coarsening = 8;

    /// <summary>More than this share of the leaps would not repay the runs that measure them.</summary>
    private const double WorthwhileShare = 0.8;

    private readonly int _intervals = schedule.LeapCounts.Length;

    /// <param name="halvedRuns">The courses with 1, 2, 4, … leaps in each interval.</param>
    /// <param name="limit">The mean field.</param>
    /// <param name="present">The schedule's excess.</param>
    /// <param name="allowed">The most that the new one's may be.</param>
    /// <returns>Null if too little would be gained.</returns>
    public (LeapSchedule Schedule, DeterministicLeapTrajectory Course)? Improve(
        IReadOnlyList<DeterministicLeapTrajectory> halvedRuns,
        DeterministicLeapTrajectory limit,
        double present,
        double allowed
    )
    {
        long coarseLeaps = schedule.Leaps / _intervals / Coarsening;
        if (coarseLeaps < 1 || allowed < present / 2 || !IsWorthwhile(fewest))
            return null;
        int level = Math.Min((int)long.Log2(coarseLeaps), halvedRuns.Count - 1);
        double[] weights = FindWeights(halvedRuns[level], 1 << level);
        double budget = Predict(weights, schedule.LeapCounts) * allowed / present;
        for (int tries = 0; tries < MostTries && budget > 0; tries++)
        {
            int[] counts = Share(weights, budget);
            if (!IsWorthwhile(counts))
                return null;
            var shared = schedule with { LeapCounts = counts };
            var course = run(shared);
            double found = excess(course, limit);
            if (found <= allowed && course.Means.Count >= limit.Means.Count)
                return (shared, course);
            budget = 0.95 * Predict(weights, counts) * allowed / found;
        }
        return null;
    }

    /// <summary>An interval's error is taken as its weight over its leaps, which is right for movement.</summary>
    private static double Predict(double[] weights, int[] counts) =>
        weights.Zip(counts, (weight, leaps) => weight / leaps).Sum();

    private bool IsWorthwhile(int[] counts) => counts.Sum(leaps => (long)leaps) <= WorthwhileShare * schedule.Leaps;

    private int PeriodOf(int interval) => (int)((long)interval * Periods / _intervals);

    /// <summary>Each interval gets an equal part of its period's weight.</summary>
    private double[] FindWeights(DeterministicLeapTrajectory coarse, int leaps)
    {
        var weights = new double[_intervals];
        foreach (var period in Enumerable.Range(0, _intervals).GroupBy(PeriodOf))
        {
            int[] counts =
            [
                .. Enumerable.Range(0, _intervals).Select(i => PeriodOf(i) == period.Key ? 2 * leaps : leaps),
            ];
            double weight = excess(coarse, run(new(schedule.Boundaries, counts))) / period.Count();
            foreach (int interval in period)
                weights[interval] = weight;
        }
        return weights;
    }

    /// <summary>The fewest leaps whose errors are within a budget go as the square roots of the weights.</summary>
    private int[] Share(double[] weights, double budget)
    {
        double scale = weights.Sum(Math.Sqrt) / budget;
        int[] counts = CountsAt(scale);
        // Intervals that must have more than their share leave room in the budget for the others.
        for (int round = 0; round < 100 && Predict(weights, CountsAt(0.98 * scale)) <= budget; round++)
        {
            scale *= 0.98;
            counts = CountsAt(scale);
        }
        return counts;

        int[] CountsAt(double factor) =>
            [.. weights.Zip(fewest, (weight, least) => (int)Math.Max(Math.Ceiling(factor * Math.Sqrt(weight)), least))];
    }
}
