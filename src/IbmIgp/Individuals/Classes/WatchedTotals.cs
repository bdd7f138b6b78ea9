using System.Runtime.CompilerServices;

namespace IbmIgp.Individuals.Classes;

/// <summary>Running totals of the sums whose floors and ceilings an engine must report.</summary>
internal sealed class WatchedTotals(int populations)
{
    private readonly int[][] _sumsOf = [.. Enumerable.Repeat(Array.Empty<int>(), populations)];
    private int[][] _members = [];
    private (long Total, long Floor, long Ceiling)[] _sums = [];

    public bool IsAtLimit => Array.Exists(_sums, sum => sum.Total <= sum.Floor || sum.Total >= sum.Ceiling);

    public void Set(ReadOnlySpan<StoppingThresholds> sums, ReadOnlySpan<long> counts)
    {
        if (!HasSameMembers(sums))
            Index(sums);
        for (int i = 0; i < sums.Length; i++)
            _sums[i] = (sums[i].Total(counts), sums[i].Floor, sums[i].Ceiling);
    }

    /// <summary>Follows a change in one count.</summary>
    /// <returns>Whether a sum is now at a limit, from which the event's other changes may yet take it back.</returns>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool Shift(int population, int by)
    {
        bool isAtLimit = false;
        foreach (int i in _sumsOf[population])
        {
            ref var sum = ref _sums[i];
            sum.Total += by;
            if (sum.Total <= sum.Floor || sum.Total >= sum.Ceiling)
                isAtLimit = true;
        }
        return isAtLimit;
    }

    private bool HasSameMembers(ReadOnlySpan<StoppingThresholds> sums)
    {
        bool same = sums.Length == _members.Length;
        for (int i = 0; same && i < sums.Length; i++)
            same = sums[i].Members == _members[i] || sums[i].HasMembers(_members[i]);
        return same;
    }

    private void Index(ReadOnlySpan<StoppingThresholds> sums)
    {
        _members = Array.ConvertAll(sums.ToArray(), sum => sum.Members);
        _sums = new (long, long, long)[sums.Length];
        Array.Fill(_sumsOf, []);
        for (int i = 0; i < sums.Length; i++)
        {
            foreach (int member in _members[i])
                _sumsOf[member] = [.. _sumsOf[member], i];
        }
        // Neighbours mostly have the same list, and one copy of it stays in the cache.
        for (int population = 1; population < populations; population++)
        {
            if (_sumsOf[population].AsSpan().SequenceEqual(_sumsOf[population - 1]))
                _sumsOf[population] = _sumsOf[population - 1];
        }
    }
}
