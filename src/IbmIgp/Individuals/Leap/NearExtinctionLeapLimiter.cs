using System.Runtime.CompilerServices;

namespace IbmIgp.Individuals.Leap;

/// <summary>A limit on the next leaps.</summary>
/// <param name="Longest">The longest that a leap may be.</param>
/// <param name="ValidFor">The time after which the limit must be found again.</param>
internal readonly record struct LeapLengthLimit(double Longest, double ValidFor)
{
    public static LeapLengthLimit None => new(double.PositiveInfinity, double.PositiveInfinity);

    public LeapLengthLimit And(LeapLengthLimit other) =>
        new(Math.Min(Longest, other.Longest), Math.Min(ValidFor, other.ValidFor));
}

/// <summary>
/// Shortens a replicate's leaps where its fate is decided: while a species is rare, and near the threshold of a goal.
/// Leaps that keep a mean within 0.5% are too long there, because a risk depends on single events, on the tail of a
/// distribution, and on the mean to within a small share of a standard deviation.
/// </summary>
/// <param name="rates">The replicate's rates.</param>
/// <param name="calibration">The leaps planned, and what they gave on expected values.</param>
/// <param name="model">The model.</param>
internal sealed class NearExtinctionLeapLimiter(LeapEventRates rates, LeapCalibration calibration, Model model)
{
    /// <summary>Above this total, <see cref="ForRareSpecies"/> would ask for nothing shorter than is planned.</summary>
    public const long RareBelow = 400;

    /// <summary>The events in a leap for each individual, among the last few and for tail risks.</summary>
    public const double EventsEach = 0.1;

    /// <summary>The total up to which a species counts as the last few.</summary>
    private const double Few = 10;

    /// <summary>A leap's standard deviation is at most the distance to the threshold divided by this.</summary>
    private const double SafeDeviations = 4;

    /// <summary>
    /// The events in a leap right at the threshold, where <see cref="ThresholdCrossingDetector"/> takes over.
    /// </summary>
    private const double FewestEvents = 0.25;

    /// <summary>The events in a leap when the next one may trigger a pulse.</summary>
    private const double EventsAtTrigger = 0.02;

    /// <summary>
    /// A leap that passes a goal still ends the replicate, but one that passes a pulse's threshold changes its future.
    /// So it is this many times shorter, which makes that very rare.
    /// </summary>
    private const double TriggerCaution = 3;

    /// <summary>A leap of so many events is followed from one to the next, and needs no such caution.</summary>
    private const double FollowedEvents = 1.5;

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

    /// <summary>A leap must still move the clock.</summary>
    private readonly double _shortest = 1e-13 * model.Run.Until;

    // The last answer of LowestOf.
    private int[]? _lowestMembers;
    private (double Least, double Most, double LastFall) _lowest;

    public SpeciesTotalChangeRates RatesOf(int[] members, double time) => rates.OfSum(members, time);

    /// <summary>The error in a rare species' fate goes as the square of the leap, and fades as it multiplies.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public LeapLengthLimit ForRareSpecies(long total, SpeciesTotalChangeRates change)
    {
        double longest = EventsEach * Math.Sqrt(Math.Max(1, total / Few)) * total / change.Events;
        return new(Math.Max(longest, calibration.ShortestAffordable), 3 * longest);
    }

    /// <summary>
    /// Near its lowest total, a rare sum takes single events. A common one sets new lows too often for that, and takes
    /// leaps that are short enough for its rates to stay as they are.
    /// </summary>
    public LeapLengthLimit ForLowest(StoppingThresholds newLow, long total, SpeciesTotalChangeRates change)
    {
        if (newLow.Floor < 0)
            return LeapLengthLimit.None;
        double distance = total - newLow.Floor;
        double byChance = Square(distance / SafeDeviations) / change.Variance;
        double byDrift = change.Drift < 0 ? 0.5 * distance / -change.Drift : double.PositiveInfinity;
        double fewestEvents = total < RareBelow ? FewestEvents : EventsEach * total;
        double longest = Math.Max(Math.Min(byChance, byDrift), fewestEvents / change.Events);
        return new(Math.Max(longest, _shortest), longest);
    }

    /// <summary>
    /// Two firings in one draw would pass a pulse's threshold before it acts. That does a goal no harm, but here what
    /// follows depends on it, so the last step is taken in leaps that hardly ever hold two.
    /// </summary>
    public LeapLengthLimit ForTrigger(StoppingThresholds range, long total, SpeciesTotalChangeRates change)
    {
        double distance = Math.Min(range.Floor < 0 ? long.MaxValue : total - range.Floor, range.Ceiling - total);
        bool isOneEventAway = Square(distance) * change.Events < Square(2) * change.Variance;
        if (!isOneEventAway)
            return LeapLengthLimit.None;
        return new(Math.Max(EventsAtTrigger / change.Events, _shortest), FewestEvents / change.Events);
    }

    /// <param name="goal">The thresholds.</param>
    /// <param name="totals">Each population's total. That of the goal's members lies between the thresholds.</param>
    /// <param name="change">How fast it changes.</param>
    /// <param name="planned">The leap that the schedule has here.</param>
    /// <param name="isTrigger">Whether the thresholds are those of a pulse's test.</param>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public LeapLengthLimit ForThresholds(
        StoppingThresholds goal,
        ReadOnlySpan<long> totals,
        SpeciesTotalChangeRates change,
        double planned,
        bool isTrigger
    )
    {
        var (eventRate, drift, variance) = change;
        if (eventRate == 0 && goal.Total(totals) == 0)
            return LeapLengthLimit.None;
        // A sum that is absent may still arrive, and is taken for one individual.
        long total = Math.Max(goal.Total(totals), 1);
        double bias = BiasOf(goal, totals);
        double aboveFloor = total - Math.Max(goal.Floor, 0);
        double belowCeiling = (double)goal.Ceiling - total;
        double distance = Math.Min(aboveFloor, belowCeiling);

        // Leaps shrink with the square of the distance, so an approach costs only its logarithm, at any size.
        double byChance = Square(distance / SafeDeviations) / variance;
        double byDrift = 0.5 * (drift < 0 ? aboveFloor : belowCeiling) / Math.Abs(drift);
        double safe = Math.Max(Math.Min(byChance, byDrift), FewestEvents / eventRate);
        if (isTrigger)
            safe = Math.Max(safe / TriggerCaution, Math.Min(safe, FollowedEvents / eventRate));

        double deviation = Math.Sqrt(total * (eventRate > 0 ? variance / eventRate : 1));
        double forTail = EventsEach * Math.Max(1, distance / (30 * deviation)) * total / eventRate;
        double allowed = Math.Min(AllowedBias(distance, deviation) / total, AllowedBiasAtLowest(goal, bias));
        double forMean = planned * Math.Sqrt(allowed / bias);
        double accurate = Math.Max(Math.Min(forTail, forMean), calibration.ShortestAffordable);

        return new(Math.Max(Math.Min(safe, accurate), _shortest), safe);
    }

    /// <summary>Each member counts by its share, so the large relative bias of a rare class matters little.</summary>
    private double BiasOf(StoppingThresholds goal, ReadOnlySpan<long> totals)
    {
        if (goal.Members is [int only])
            return _bias[only];
        double individuals = 0;
        foreach (int member in goal.Members)
            individuals += _bias[member] * totals[member];
        return Math.Max(individuals / Math.Max(goal.Total(totals), 1), LeastBias);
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
    private double AllowedBiasAtLowest(StoppingThresholds goal, double bias)
    {
        if (goal.Floor <= 0)
            return double.PositiveInfinity;
        var (least, most, lastFall) = LowestOf(goal.Members);
        double doubt = lastFall + bias * goal.Floor;
        double distance = Math.Max(Math.Max(least - goal.Floor, goal.Floor - most) - doubt, 0);
        return AllowedBias(distance, Math.Sqrt(goal.Floor)) / goal.Floor;
    }

    /// <summary>
    /// The mean field's lowest total of a sum is no less than its members' lowest totals added up, and no more than its
    /// lowest at an output time.
    /// </summary>
    private (double Least, double Most, double LastFall) LowestOf(int[] members)
    {
        var course = calibration.WithLeaps;
        if (members is [int only])
            return (course.Lowest[only].Total, course.Lowest[only].Total, course.Lowest[only].LastFall);
        if (members != _lowestMembers)
        {
            _lowestMembers = members;
            _lowest = FindLowest(course, members, model.Habitat.Volume);
        }
        return _lowest;
    }

    private static (double, double, double) FindLowest(DeterministicLeapTrajectory course, int[] members, double volume)
    {
        double least = members.Sum(member => course.Lowest[member].Total);
        double most = volume * course.Means.Min(means => members.Sum(member => means[member]));
        return (least, most, members.Sum(member => course.Lowest[member].LastFall));
    }

    private static double Square(double value) => value * value;
}
