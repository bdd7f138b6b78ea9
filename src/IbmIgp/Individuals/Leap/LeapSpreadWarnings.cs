using IbmIgp.Models;
using IbmIgp.Text;

namespace IbmIgp.Individuals.Leap;

/// <summary>Tells where leaps that keep the means may still give a wrong spread between replicates.</summary>
internal static class LeapSpreadWarnings
{
    private const double LargeErrorInVariance = 0.2;
    private const double LargeErrorInPattern = 0.2;

    /// <summary>Totals often vary several times more than Poisson counts, and only part of a bias varies.</summary>
    private const double LargeBiasInDeviations = 10;

    public static IEnumerable<string> All(
        CompiledLeapModel compiled,
        LeapCalibration calibration,
        FrozenJumpRateError? frozenRates,
        PatternGrowthError patterns
    ) => [.. OfCells(frozenRates, calibration.Schedule), .. OfPatterns(patterns), .. OfTotals(compiled, calibration)];

    private static IEnumerable<string> OfCells(FrozenJumpRateError? error, LeapSchedule schedule)
    {
        if (error is null || error.InCells(schedule) <= LargeErrorInVariance)
            yield break;
        yield return "Movement reacts to densities faster than the leaps follow, so the spread between replicates in "
            + $"single cells may be wrong, by over {NumberText.Percent(LargeErrorInVariance)} in variance. If that "
            + $"matters, set run.step to {NumberText.Short(error.LongestLeap, 1)} or less.";
    }

    private static IEnumerable<string> OfPatterns(PatternGrowthError error)
    {
        if (error.Share <= LargeErrorInPattern)
            yield break;
        yield return "Faint patterns grow in this model, and the leaps change how fast. Their height may be wrong by "
            + $"over {NumberText.Percent(LargeErrorInPattern)}. If that matters, set a shorter run.step.";
    }

    /// <summary>
    /// Each replicate shortens its own leaps for a rare species, and so has its own share of an abundant one's bias.
    /// </summary>
    private static IEnumerable<string> OfTotals(CompiledLeapModel compiled, LeapCalibration calibration)
    {
        var model = compiled.Model;
        // A random environment makes a far wider spread, and a bias that is only roughly known shows nothing.
        if (model.HasRandomEnvironment() || !calibration.IsConverged)
            yield break;
        double volume = model.Habitat.Volume;
        // Leaps that are short already are shortened further only for arrivals, which may be many for each resident.
        bool areShort = calibration.Turnover <= NearExtinctionLeapLimiter.EventsEach;
        var shortening = model
            .Sums.Where(sum => !model.IsTallyAlone(sum))
            .Where(sum => !areShort || sum.Members.Any(member => compiled.CanReturn[member]))
            .ToList();
        PopulationSum? rare = null;
        foreach (var (leaped, limit) in calibration.WithLeaps.Means.Zip(calibration.ZeroStepLimit.Means))
        {
            var abundant = model.Sums.FirstOrDefault(sum =>
                BiasOutweighsChance(sum.Of(leaped) * volume, sum.Of(limit) * volume)
            );
            rare ??= shortening.Find(sum => sum.Of(limit) * volume is > 0 and < NearExtinctionLeapLimiter.RareBelow);
            if (rare is null || abundant is null || abundant == rare)
                continue;
            yield return $"The spread of {abundant.Name} between replicates may be too wide. Each replicate shortens "
                + $"its own leaps while {rare.Name} is rare, and {abundant.Name} is so abundant that the slight bias "
                + "of the leaps outweighs chance. Its mean is not harmed. If the spread matters, set a shorter "
                + "run.step.";
            yield break;
        }
    }

    private static bool BiasOutweighsChance(double leaped, double total) =>
        total > NearExtinctionLeapLimiter.RareBelow
        && Math.Abs(leaped - total) > LargeBiasInDeviations * Math.Sqrt(total);
}
