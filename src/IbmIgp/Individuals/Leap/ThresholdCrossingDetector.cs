using System.Runtime.CompilerServices;

namespace IbmIgp.Individuals.Leap;

/// <summary>
/// Follows the watched sums from event to event within a leap, so that a visit to a threshold, to a new low or to 0 is
/// seen even if the next event would undo it, and so that losses in one leap have an order. While a leap holds only an
/// event or two, the symmetric order of the events makes the chance of a visit right to second order. In a longer leap
/// all the deaths at once would be a false visit.
/// </summary>
/// <param name="populations">How many populations the model has.</param>
internal sealed class ThresholdCrossingDetector(int populations)
{
    /// <summary>For each population, the indices of the <see cref="ReportingLimits.Sums"/> that hold it.</summary>
    private readonly List<int>[] _sumsOf = [.. Enumerable.Range(0, populations).Select(_ => new List<int>())];

    private ReportingLimits _limits = null!;
    private FollowedSum[] _sums = [];
    private int _draws;
    private int _lastLossDraw;

    /// <summary>Whether a barrier was reached at which the leap must stop.</summary>
    public bool IsReached { get; private set; }

    /// <summary>Whether a sum other than the goal's fell to 0 in this leap, even if it came back.</summary>
    public bool SawOtherLoss { get; private set; }

    /// <summary>The lowest total in this leap of one of <see cref="ReportingLimits.Sums"/>.</summary>
    public long Lowest(int sum) => (long)_sums[sum].Lowest;

    /// <summary>Must follow any change of the limits.</summary>
    public void Watch(ReportingLimits limits)
    {
        _limits = limits;
        var sums = limits.Sums;
        if (_sums.Length != sums.Length)
            _sums = new FollowedSum[sums.Length];
        foreach (var holders in _sumsOf)
            holders.Clear();
        for (int i = 0; i < sums.Length; i++)
        {
            foreach (int member in sums[i].Members)
                _sumsOf[member].Add(i);
            bool isGoals = limits.Goal is { } goal && goal.HasMembers(sums[i].Members);
            _sums[i].IsOther = i < limits.FirstLowest && !isGoals;
        }
    }

    /// <param name="totals">Each population's total before the leap.</param>
    /// <param name="stopsAt">For each barrier, whether the leap is short enough for a visit to it to count.</param>
    public void Begin(ReadOnlySpan<long> totals, ReadOnlySpan<bool> stopsAt)
    {
        _draws = 0;
        IsReached = false;
        SawOtherLoss = false;
        for (int i = 0; i < _sums.Length; i++)
        {
            ref var sum = ref _sums[i];
            sum.Total = _limits.Sums[i].Total(totals);
            sum.Lowest = sum.Total;
            sum.LossDraw = 0;
            sum.StopsLeap = i >= _limits.FirstBarrier && stopsAt[i - _limits.FirstBarrier];
        }
    }

    /// <summary>How many firings of an event may come before a pulse's test must be looked at again.</summary>
    public double FiringsUntilTrigger(LeapEventKernel reaction)
    {
        double firings = double.PositiveInfinity;
        // What a firing does to a total is then not known beforehand.
        if (Array.Exists(reaction.Sends, sent => !sent.AllArrive))
            return firings;
        int firstTrigger = _limits.FirstBarrier + (_limits.Goal is null ? 0 : 1);
        for (int i = firstTrigger; i < _sums.Length; i++)
        {
            double change = 0;
            foreach (var (population, by) in reaction.Changes)
                change += _sumsOf[population].Contains(i) ? by : 0;
            foreach (var sent in reaction.Sends)
                change += _sumsOf[sent.Population].Contains(i) ? sent.Count : 0;
            if (change == 0 || !_sums[i].StopsLeap)
                continue;
            long threshold = change < 0 ? _limits.Sums[i].Floor : _limits.Sums[i].Ceiling;
            firings = Math.Min(firings, Math.Ceiling((threshold - _sums[i].Total) / change));
        }
        return Math.Max(firings, 1);
    }

    /// <summary>Counts those whom an event has sent off and who will arrive. <see cref="Add"/> must follow.</summary>
    public void AddArrivals(int population, double arrivals)
    {
        foreach (int sum in _sumsOf[population])
            _sums[sum].Total += arrivals;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Add(LeapEventKernel reaction, double firings)
    {
        if (firings == 0)
            return;
        _draws++;
        foreach (var (population, by) in reaction.Changes)
        {
            foreach (int sum in _sumsOf[population])
                _sums[sum].Total += firings * by;
        }
        // Only now, since an individual that changes its class must not seem to leave for a moment.
        foreach (var (population, _) in reaction.Changes)
        {
            foreach (int sum in _sumsOf[population])
                Inspect(sum);
        }
        foreach (var sent in reaction.Sends)
        {
            foreach (int sum in _sumsOf[sent.Population])
                Inspect(sum);
        }
    }

    /// <summary>Gives the other sums' losses times in their order. Only those of one event share a time.</summary>
    /// <param name="start">When the leap began.</param>
    /// <param name="last">The time of its last loss.</param>
    /// <param name="times">Takes the time for each of the model's sums, or NaN.</param>
    public void DateOtherLosses(double start, double last, Span<double> times)
    {
        for (int i = 0; i < times.Length; i++)
        {
            double earlier = (last - start) * (_lastLossDraw - _sums[i].LossDraw) / _lastLossDraw;
            times[i] = _sums[i].LossDraw > 0 ? last - earlier : double.NaN;
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void Inspect(int index)
    {
        ref var sum = ref _sums[index];
        ref readonly var limits = ref _limits.Sums[index];
        sum.Lowest = Math.Min(sum.Lowest, sum.Total);
        IsReached |= sum.StopsLeap && (sum.Total <= limits.Floor || sum.Total >= limits.Ceiling);
        bool isGoal = index == _limits.FirstBarrier && _limits.Goal is not null;
        bool isLost = isGoal ? sum.Total <= limits.Floor : sum.IsOther && sum.Total <= 0;
        if (!isLost || sum.LossDraw > 0)
            return;
        sum.LossDraw = _draws;
        _lastLossDraw = _draws;
        SawOtherLoss |= !isGoal;
    }

    private struct FollowedSum
    {
        public double Total;
        public double Lowest;

        /// <summary>The leap's draw that first took it to 0, or to the goal's floor, from 1; 0 if none did.</summary>
        public int LossDraw;

        /// <summary>Whether it is one of the model's sums, and not the goal's.</summary>
        public bool IsOther;
        public bool StopsLeap;
    }
}
