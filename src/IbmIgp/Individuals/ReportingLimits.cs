using System.Runtime.CompilerServices;

namespace IbmIgp.Individuals;

/// <summary>
/// The totals at which an engine must next report a replicate. They catch each sum's loss, its return, a new lowest
/// total, the goal, a change in a pulse's test and runaway growth. Most engines watch single populations only, so each
/// sum's margin is shared among its members: no sum can reach a limit before a member does, and the margins are shared
/// afresh at each report.
/// </summary>
/// <param name="plan">What is watched.</param>
/// <param name="sharesMargins">Whether the floors and ceilings of single populations are wanted.</param>
internal sealed class ReportingLimits(SimulationPlan plan, bool sharesMargins = true)
{
    private StoppingThresholds[] _sums = new StoppingThresholds[plan.Sums.Length + plan.LowestOf.Count + 1];
    private int _count;

    /// <summary>For each population. A floor of -1 is never reached.</summary>
    public long[] Floors { get; } = new long[plan.Model.Populations.Count];

    public long[] Ceilings { get; } = new long[plan.Model.Populations.Count];

    /// <summary>
    /// All that is watched: the model's sums, then those of <see cref="SimulationPlan.LowestOf"/> with floors just
    /// under their lowest totals, and then the <see cref="Barriers"/>.
    /// </summary>
    public ReadOnlySpan<StoppingThresholds> Sums => _sums.AsSpan(0, _count);

    /// <summary>The thresholds that no leap may step over. The goal, if any, and then those of pulses.</summary>
    public ReadOnlySpan<StoppingThresholds> Barriers => Sums[FirstBarrier..];

    public int FirstLowest { get; } = plan.Sums.Length;
    public int FirstBarrier { get; } = plan.Sums.Length + plan.LowestOf.Count;
    public StoppingThresholds? Goal { get; private set; }

    /// <summary>Sets the limits for a replicate that has just observed these totals.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Set(Replicate replicate, ReadOnlySpan<long> totals)
    {
        _count = 0;
        for (int s = 0; sharesMargins && s < Floors.Length; s++)
        {
            Floors[s] = -1;
            Ceilings[s] = long.MaxValue;
        }
        var sums = plan.Sums;
        for (int i = 0; i < sums.Length; i++)
        {
            bool isPresent = double.IsNaN(replicate.LossTimes[i]);
            Add(new(sums[i], isPresent ? 0 : -1, isPresent ? plan.RunawayTotals[i] : 1), totals);
        }
        for (int i = 0; i < replicate.LowestTotals.Length; i++)
            Add(new(plan.LowestOf[i], replicate.LowestTotals[i] - 1), totals);
        Goal = replicate.StoppingThresholds;
        if (Goal is { } goal)
            Add(goal, totals);
        if (replicate.Triggers is { } triggers)
            AddTriggers(triggers, totals);
    }

    /// <summary>Whether a total has left the range within which a pulse's test cannot change.</summary>
    public bool IsTriggerReached(ReadOnlySpan<long> totals)
    {
        foreach (ref readonly var barrier in Barriers[(Goal is null ? 0 : 1)..])
        {
            if (barrier.IsReached(totals))
                return true;
        }
        return false;
    }

    /// <summary>Whether a sum itself, and not only a member's share, is at a limit.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public bool IsReached(ReadOnlySpan<long> totals)
    {
        foreach (ref readonly var sum in Sums)
        {
            if (sum.IsReached(totals))
                return true;
        }
        return false;
    }

    private void AddTriggers(TriggerWatch triggers, ReadOnlySpan<long> totals)
    {
        foreach (var ranges in triggers.Ranges)
        {
            for (int i = 0; i < ranges.Count; i++)
            {
                if (ranges.Limits(i) is not { Floor: < 0, Ceiling: long.MaxValue })
                    Add(ranges.Limits(i), totals);
            }
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void Add(StoppingThresholds sum, ReadOnlySpan<long> totals)
    {
        if (_count == _sums.Length)
            Array.Resize(ref _sums, 2 * _count);
        _sums[_count] = sum;
        _count++;
        if (!sharesMargins)
            return;
        if (sum.Members is [int only])
        {
            Floors[only] = Math.Max(Floors[only], sum.Floor);
            Ceilings[only] = Math.Min(Ceilings[only], sum.Ceiling);
        }
        else
            Share(sum, totals);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Share(StoppingThresholds sum, ReadOnlySpan<long> totals)
    {
        if (sum.Members.Length == 0)
            return;
        long total = sum.Total(totals);
        if (sum.Floor == 0)
            WatchLargest(sum.Members, totals);
        else if (sum.Floor > 0)
            ShareFall(sum.Members, total - sum.Floor - 1, totals);
        if (sum.Ceiling == long.MaxValue)
            return;
        long rise = (sum.Ceiling - total - 1) / sum.Members.Length;
        foreach (int member in sum.Members)
            Ceilings[member] = Math.Min(Ceilings[member], totals[member] + rise + 1);
    }

    /// <summary>A sum is not lost while its largest member is there, whatever becomes of the others.</summary>
    private void WatchLargest(int[] members, ReadOnlySpan<long> totals)
    {
        int largest = members[0];
        foreach (int member in members)
            largest = totals[member] > totals[largest] ? member : largest;
        Floors[largest] = Math.Max(Floors[largest], 0);
    }

    /// <summary>
    /// Lets each member fall by the same number. One that is smaller than that may vanish unreported, and what it
    /// cannot use goes to the others.
    /// </summary>
    /// <param name="members">The populations.</param>
    /// <param name="margin">How far they may fall together, which is less than their total.</param>
    /// <param name="totals">Each population's total.</param>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void ShareFall(int[] members, long margin, ReadOnlySpan<long> totals)
    {
        long fall = 0;
        long unused;
        int larger;
        do
        {
            unused = margin;
            larger = 0;
            foreach (int member in members)
            {
                unused -= Math.Min(totals[member], fall);
                larger += totals[member] > fall ? 1 : 0;
            }
            fall += unused / larger;
        } while (unused >= larger);
        foreach (int member in members)
        {
            if (totals[member] <= fall)
                continue;
            long own = unused > 0 ? fall + 1 : fall;
            unused--;
            Floors[member] = Math.Max(Floors[member], totals[member] - own - 1);
        }
    }
}
