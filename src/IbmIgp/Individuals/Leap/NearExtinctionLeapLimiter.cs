using System.Runtime.CompilerServices;

namespace IbmIgp.Individuals.Leap;

/// <summary>A limit on the next leaps.</summary>
/// <param name="Longest">The longest that a leap may be.</param>
/// <param name="ValidFor">The time after which the limit must be found again.</param>
/// <param name="EventRate">The rate of the events that change the species.</param>
internal readonly record struct LeapLengthLimit(double Longest, double ValidFor, double EventRate);

/// <summary>
/// Shortens a replicate's leaps where its fate is decided: while a species is rare, and near the threshold of a goal.
/// Leaps that keep a mean within 0.5% are too long there, because a risk depends on single events, on the tail of a
/// distribution, and on the mean to within a small share of a standard deviation.
/// </summary>
/// <param name="rates">The replicate's rates.</param>
/// <param name="calibration">The leaps planned, and what they gave on expected values.</param>
/// <param name="until">The end of the run.</param>
internal sealed class NearExtinctionLeapLimiter(LeapEventRates rates, LeapCalibration calibration, double until)
{
    /// <summary>Above this total, <see cref="ForRareSpecies"/> would ask for nothing shorter than is planned.</summary>
    public const long RareBelow = 400;

    /// <summary>The events in a leap for each individual, among the last few and for tail risks.</summary>
    private const double EventsEach = 0.1;

    /// <summary>The total up to which a species counts as the last few.</summary>
    private const double Few = 10;

    /// <summary>A leap's standard deviation is at most the distance to the threshold divided by this.</summary>
    private const double SafeDeviations = 4;

    /// <summary>
    /// The events in a leap right at the threshold, where <see cref="ThresholdCrossingDetector"/> takes over.
    /// </summary>
    private const double FewestEvents = 0.25;

    /// <summary>
    /// The bias allowed near a threshold, in standard deviations. It changes a risk of 1% by 1% of itself.
    /// </summary>
    private const double BiasInDeviations = 0.004;

    /// <summary>A replicate strays from the mean field, so a smaller bias than this is not relied on.</summary>
    private const double LeastBias = 0.001;

    private readonly double[] _bias = Array.ConvertAll(
        calibration.WithLeaps.GapFrom(calibration.ZeroStepLimit).InMeans,
        bias => Math.Max(bias, LeastBias)
    );

    /// <summary>The error in a rare species' fate goes as the square of the leap, and fades as it multiplies.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public LeapLengthLimit ForRareSpecies(int species, long total, double time)
    {
        double eventRate = rates.OfSpecies(species, time).Events;
        double longest = EventsEach * Math.Sqrt(Math.Max(1, total / Few)) * total / eventRate;
        return new(Math.Max(longest, calibration.ShortestAffordable), 3 * longest, eventRate);
    }

    /// <param name="goal">The thresholds.</param>
    /// <param name="total">The total of the goal's species, which lies between them.</param>
    /// <param name="time">When to take the rates.</param>
    /// <param name="planned">The leap that the schedule has here.</param>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public LeapLengthLimit ForThresholds(StoppingThresholds goal, long total, double time, double planned)
    {
        var (eventRate, drift, variance) = rates.OfSpecies(goal.Species, time);
        double aboveFloor = total - Math.Max(goal.Floor, 0);
        double belowCeiling = (double)goal.Ceiling - total;
        double distance = Math.Min(aboveFloor, belowCeiling);

        // Leaps shrink with the square of the distance, so an approach costs only its logarithm, at any size.
        double byChance = Square(distance / SafeDeviations) / variance;
        double byDrift = 0.5 * (drift < 0 ? aboveFloor : belowCeiling) / Math.Abs(drift);
        double safe = Math.Max(Math.Min(byChance, byDrift), FewestEvents / eventRate);

        double deviation = Math.Sqrt(total * (eventRate > 0 ? variance / eventRate : 1));
        double forTail = EventsEach * Math.Max(1, distance / (30 * deviation)) * total / eventRate;
        double allowed = Math.Min(AllowedBias(distance, deviation) / total, AllowedBiasAtLowest(goal));
        double forMean = planned * Math.Sqrt(allowed / _bias[goal.Species]);
        double accurate = Math.Max(Math.Min(forTail, forMean), calibration.ShortestAffordable);

        // A leap must still move the clock.
        double longest = Math.Max(Math.Min(safe, accurate), 1e-13 * until);
        return new(longest, safe, eventRate);
    }

    /// <summary>In individuals. Far from a threshold, the bias need only be small beside the distance.</summary>
    private static double AllowedBias(double distance, double deviation)
    {
        double near = BiasInDeviations * deviation;
        return Math.Max(near, Math.Min(near * Square(Square(distance / (5 * deviation))), distance / 30));
    }

    /// <summary>
    /// As a share. If the mean field grazes the floor, the bias gathered on the way there decides the risk.
    /// </summary>
    private double AllowedBiasAtLowest(StoppingThresholds goal)
    {
        if (goal.Floor <= 0)
            return double.PositiveInfinity;
        var (lowest, lastFall) = calibration.WithLeaps.Lowest[goal.Species];
        double doubt = lastFall + _bias[goal.Species] * goal.Floor;
        double distance = Math.Max(Math.Abs(lowest - goal.Floor) - doubt, 0);
        return AllowedBias(distance, Math.Sqrt(goal.Floor)) / goal.Floor;
    }

    private static double Square(double value) => value * value;
}
