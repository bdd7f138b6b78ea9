namespace IbmIgp.Individuals.Leap;

/// <summary>
/// Where the error of movement sets the leaps, moves of second order may need far fewer. They take twice the draws, and
/// help only where an individual makes few hops in a move. So they are tried with half the leaps, on expected values,
/// and kept if the bias is no larger.
/// </summary>
/// <param name="compiled">The model.</param>
/// <param name="fewest">For each interval, the leaps that variances and few individuals need.</param>
/// <param name="biasAmongFew">The allowance for few individuals that some leaps need.</param>
/// <param name="run">Takes leaps on expected values.</param>
internal sealed class SecondOrderMoveTrials(
    CompiledLeapModel compiled,
    int[] fewest,
    Func<LeapSchedule, double> biasAmongFew,
    Func<LeapSchedule, DeterministicLeapTrajectory> run
)
{
    /// <summary>More than this share of the leaps might not repay the draws.</summary>
    private const double WorthwhileShare = 0.6;

    /// <returns>The last leaps that were as good as those given, or else those.</returns>
    public (LeapSchedule Schedule, DeterministicLeapTrajectory Course) Improve(
        LeapSchedule schedule,
        DeterministicLeapTrajectory course,
        DeterministicLeapTrajectory limit
    )
    {
        var (inMeans, inFields) = course.GapFrom(limit);
        double allowed = inMeans.Max() + biasAmongFew(schedule);
        for (int left = MostHalvings(); left > 0; left--)
        {
            int[] counts = [.. schedule.LeapCounts.Zip(fewest, (leaps, least) => Math.Max((leaps + 1) / 2, least))];
            var halved = schedule with { LeapCounts = counts, HasSecondOrderMoves = true };
            double amongFew = biasAmongFew(halved);
            // That part of the bound is only an estimate, so it may not become the greater.
            if (halved.Leaps > WorthwhileShare * schedule.Leaps || amongFew > allowed / 2)
                break;
            var trial = run(halved);
            var gaps = trial.GapFrom(limit);
            bool isAsGood = gaps.InMeans.Max() + amongFew <= allowed && gaps.InFields.Max() <= inFields.Max();
            if (!isAsGood || trial.Means.Count < course.Means.Count)
                break;
            schedule = halved;
            course = trial;
        }
        return (schedule, course);
    }

    /// <summary>
    /// Freezing jump rates that read densities changes the variances of short waves, which expected values cannot show.
    /// After one halving they are read as often as before. The second reading magnifies the noise of single cells, so
    /// it suits only smoothed signals.
    /// </summary>
    private int MostHalvings()
    {
        if (compiled.Movements.Length == 0)
            return 0;
        var sensing = Array.FindAll(compiled.Movements, mover => mover.SensedSpecies.Length > 0);
        if (sensing.Length == 0)
            return int.MaxValue;
        return Array.TrueForAll(sensing, mover => mover.SensesSmoothly) ? 1 : 0;
    }
}
