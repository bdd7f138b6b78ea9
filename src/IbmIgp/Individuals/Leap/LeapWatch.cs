using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using IbmIgp.Compilation;
using IbmIgp.Models;
using IbmIgp.Sampling;

namespace IbmIgp.Individuals.Leap;

/// <summary>
/// Keeps leaps from missing what a replicate is watched for. It limits their length by the rare sums, the barriers and
/// the lowest totals, decides which sums are followed from event to event, and finds the lows within a leap.
/// </summary>
internal sealed class LeapWatch(Model model, NearExtinctionLeapLimiter limiter)
{
    /// <summary>The most events in a leap for which a sum is followed from event to event.</summary>
    private const double MostFollowedEvents = 2;

    /// <summary>The species and groups that can be lost, which a tally cannot.</summary>
    private readonly PopulationSum[] _living =
    [
        .. model.Sums.Where(sum => sum is not DeclaredSpecies { IsTally: true }),
    ];

    private readonly ThresholdCrossingDetector _detector = new(model.Populations.Count);

    // For each sum whose lowest total is kept and then each barrier, as found when the leaps were planned.
    private readonly List<SpeciesTotalChangeRates> _rates = [];
    private readonly List<bool> _isFollowed = [];

    private long[] _beforeLeap = [];
    private long[] _lowest = [];

    /// <summary>Null while nothing is watched.</summary>
    public ReportingLimits? Limits { get; private set; }

    /// <summary>After <see cref="FindLowest"/>, the low of each of <see cref="SimulationPlan.LowestOf"/>.</summary>
    public ReadOnlySpan<long> LowestInLeap => _lowest;

    public void SetLimits(ReportingLimits? limits)
    {
        Limits = limits;
        int lows = limits is null ? 0 : limits.FirstBarrier - limits.FirstLowest;
        Array.Resize(ref _beforeLeap, lows);
        Array.Resize(ref _lowest, lows);
        if (limits is not null && limits.Sums.Length > limits.FirstLowest)
            _detector.Watch(limits);
    }

    /// <summary>The strictest of the limits on the next leaps.</summary>
    /// <param name="totals">Each population's total.</param>
    /// <param name="time">When to take the rates.</param>
    /// <param name="planned">The leap that the schedule has here.</param>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public LeapLengthLimit FindLimit(ReadOnlySpan<long> totals, double time, double planned)
    {
        var limit = LeapLengthLimit.None;
        _rates.Clear();
        foreach (var sum in Limits is null ? [] : Limits.Sums[Limits.FirstLowest..])
        {
            var rates = limiter.RatesOf(sum.Members, time);
            bool isLowest = _rates.Count < _lowest.Length;
            bool isTrigger = _rates.Count >= _lowest.Length + (Limits!.Goal is null ? 0 : 1);
            limit = limit.And(
                isLowest
                    ? limiter.ForLowest(sum, sum.Total(totals), rates)
                    : limiter.ForThresholds(sum, totals, rates, planned, isTrigger)
            );
            if (isTrigger)
                limit = limit.And(limiter.ForTrigger(sum, sum.Total(totals), rates));
            _rates.Add(rates);
        }
        foreach (var sum in _living)
        {
            long total = sum.Of(totals);
            if (total is > 0 and < NearExtinctionLeapLimiter.RareBelow && !IsGoal(sum))
                limit = limit.And(limiter.ForRareSpecies(total, limiter.RatesOf(sum.Members, time)));
        }
        return limit;
    }

    /// <summary>Takes the length that was chosen after <see cref="FindLimit"/>.</summary>
    public void SetLength(double length)
    {
        _isFollowed.Clear();
        foreach (var rates in _rates)
            _isFollowed.Add(rates.Events * length <= MostFollowedEvents);
    }

    /// <returns>The detector for the next leap, or null if it needs none.</returns>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public ThresholdCrossingDetector? BeginLeap(ReadOnlySpan<long> totals)
    {
        if (Limits is null || _isFollowed.Count == 0)
            return null;
        for (int i = 0; i < _lowest.Length; i++)
            _beforeLeap[i] = Limits.Sums[Limits.FirstLowest + i].Total(totals);
        if (!_isFollowed.Contains(true) && !(Limits.Goal is not null && IsAnotherRare(totals)))
            return null;
        _detector.Begin(totals, CollectionsMarshal.AsSpan(_isFollowed)[_lowest.Length..]);
        return _detector;
    }

    /// <summary>
    /// Finds the lows within the leap just taken. One of many events is taken as a Brownian bridge between its ends,
    /// since the ends alone would miss the dips.
    /// </summary>
    /// <returns>Whether one of them is a new lowest total.</returns>
    public bool FindLowest<T>(ReadOnlySpan<long> totals, double length, BatchBinomialSampler<T> sampler)
        where T : unmanaged, ISimdVector<T>
    {
        bool isNew = false;
        for (int i = 0; i < _lowest.Length; i++)
        {
            int index = Limits!.FirstLowest + i;
            var sum = Limits.Sums[index];
            long after = sum.Total(totals);
            if (_isFollowed[i])
                _lowest[i] = _detector.Lowest(index);
            else
            {
                double uniform = sampler.Buffer.Uniforms(LeapKernelInputs.WidestVector);
                long dip = LowestOfBridge(_beforeLeap[i], after, _rates[i].Variance * length, uniform);
                // A dip that is only inferred must not contradict what was seen: no loss, and no goal reached.
                long floor = Limits.Goal is { } goal && goal.HasMembers(sum.Members) ? Math.Max(goal.Floor, 0) : 0;
                _lowest[i] = Math.Min(after, Math.Max(dip, floor + 1));
            }
            isNew |= _lowest[i] <= sum.Floor;
        }
        return isNew;
    }

    public void Write(BinaryWriter writer)
    {
        writer.Write(_rates.Count);
        writer.WriteAll<SpeciesTotalChangeRates>(CollectionsMarshal.AsSpan(_rates));
        writer.WriteAll<bool>(CollectionsMarshal.AsSpan(_isFollowed));
    }

    public void Read(BinaryReader reader)
    {
        CollectionsMarshal.SetCount(_rates, reader.ReadInt32());
        CollectionsMarshal.SetCount(_isFollowed, _rates.Count);
        reader.ReadAll(CollectionsMarshal.AsSpan(_rates));
        reader.ReadAll(CollectionsMarshal.AsSpan(_isFollowed));
    }

    /// <summary>The chance of reaching m, below both ends a and b, is exp(-2 (a - m) (b - m) / variance).</summary>
    private static long LowestOfBridge(long before, long after, double variance, double uniform)
    {
        double change = Math.Abs(after - before);
        double dip = (Math.Sqrt(change * change - 2 * variance * Math.Log(uniform)) - change) / 2;
        return Math.Min(before, after) - (long)Math.Min(dip, ModelLimits.Individuals);
    }

    private bool IsGoal(PopulationSum sum) => Limits?.Goal is { } goal && goal.HasMembers(sum.Members);

    private bool IsAnotherRare(ReadOnlySpan<long> totals)
    {
        foreach (var sum in _living)
        {
            if (sum.Of(totals) < NearExtinctionLeapLimiter.RareBelow && !IsGoal(sum))
                return true;
        }
        return false;
    }
}
