using IbmIgp.Compilation;

namespace IbmIgp.Individuals.Leap;

/// <summary>Leaps that suit chance ripples as well as the means, and the errors that are left in the ripples.</summary>
internal sealed record RippleCalibration(
    LeapCalibration Leaps,
    FrozenJumpRateError? FrozenRates,
    PatternGrowthError Patterns
)
{
    /// <summary>Shortens leaps that keep the means, if ripples need that and the user has set no step.</summary>
    public static RippleCalibration Of<T>(
        CompiledLeapModel compiled,
        DeterministicLeapRun<T> run,
        LeapCalibration leaps
    )
        where T : unmanaged, ISimdVector<T>
    {
        var frozenRates = FrozenJumpRateError.Along(compiled, leaps.WithLeaps, run.Stops);
        bool mayShorten = compiled.Model.Run.Step is null;
        if (mayShorten && frozenRates?.Shorten(leaps.Schedule, leaps.ShortestAffordable) is { } shorter)
            leaps = With(shorter);
        var patterns = PatternGrowthError.Of(compiled, run, leaps);
        if (patterns.Schedule.Leaps > leaps.Schedule.Leaps)
            leaps = With(patterns.Schedule);
        return new(leaps, frozenRates, patterns);

        LeapCalibration With(LeapSchedule schedule) =>
            leaps with
            {
                Schedule = schedule,
                WithLeaps = run.Run(schedule),
            };
    }
}
