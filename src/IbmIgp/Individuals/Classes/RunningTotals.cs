using System.Runtime.CompilerServices;

namespace IbmIgp.Individuals.Classes;

/// <summary>
/// The total of each species, which come first, and of any other set of populations that is asked about. A total may
/// have limits that must be reported, and a window for the rates that depend on it. One test serves for both.
/// </summary>
internal sealed class RunningTotals
{
    private readonly long[] _counts;
    private readonly Dictionary<int[], int> _indexOf = new(new SameMembers());
    private readonly int[][] _othersOf;
    private Entry[] _entries = [];

    public RunningTotals(Model model, long[] counts)
    {
        _counts = counts;
        _othersOf = [.. model.Populations.Select(_ => Array.Empty<int>())];
        foreach (var species in model.DeclaredSpecies)
            Add(species.Members);
    }

    /// <summary>Whether any total is kept besides those of species.</summary>
    public bool HasOthers { get; private set; }

    public bool IsAtLimit =>
        Array.Exists(_entries, entry => entry.Total <= entry.Floor || entry.Total >= entry.Ceiling);

    public long this[int index] => _entries[index].Total;

    /// <summary>Adds the totals up again, after the counts have been replaced.</summary>
    public void Recount()
    {
        foreach (var (members, index) in _indexOf)
            _entries[index].Total = new StoppingThresholds(members, 0).Total(_counts);
    }

    public void SetLimits(ReadOnlySpan<StoppingThresholds> sums)
    {
        foreach (ref var entry in _entries.AsSpan())
        {
            entry.Floor = -1;
            entry.Ceiling = long.MaxValue;
        }
        foreach (var sum in sums)
        {
            int index = _indexOf.TryGetValue(sum.Members, out int known) ? known : AddOther(sum.Members);
            _entries[index].Floor = Math.Max(_entries[index].Floor, sum.Floor);
            _entries[index].Ceiling = Math.Min(_entries[index].Ceiling, sum.Ceiling);
        }
        foreach (ref var entry in _entries.AsSpan())
            entry.Combine();
    }

    public void SetWindow(int species, long low, long high)
    {
        _entries[species].WindowLow = low;
        _entries[species].WindowHigh = high;
        _entries[species].Combine();
    }

    /// <summary>Follows a change in the total of a species.</summary>
    /// <returns>
    /// Whether that is now at a limit or out of its window, from which the event's other changes may yet take it back.
    /// </returns>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool ShiftSpecies(int species, int by) => _entries.At(species).Shift(by);

    /// <summary>How far the total of a species may fall, and rise, before <see cref="ShiftSpecies"/> says so.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public (long Fall, long Rise) RoomOf(int species) => _entries.At(species).Room;

    /// <summary>Follows a change in one count, as <see cref="ShiftSpecies"/> does, in the other totals.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool ShiftOthers(int population, int by)
    {
        bool isOutside = false;
        foreach (int other in _othersOf.At(population))
            isOutside |= _entries.At(other).Shift(by);
        return isOutside;
    }

    private int Add(int[] members)
    {
        _indexOf[members] = _entries.Length;
        var entry = new Entry
        {
            Total = new StoppingThresholds(members, 0).Total(_counts),
            Floor = -1,
            Ceiling = long.MaxValue,
            WindowHigh = long.MaxValue,
        };
        entry.Combine();
        _entries = [.. _entries, entry];
        return _entries.Length - 1;
    }

    private int AddOther(int[] members)
    {
        int index = Add(members);
        foreach (int member in members)
            _othersOf[member] = [.. _othersOf[member], index];
        HasOthers = true;
        return index;
    }

    /// <summary>
    /// The total is kept as its height above the least allowed, so that one comparison tests both ends.
    /// </summary>
    private struct Entry
    {
        public long Floor;
        public long Ceiling;
        public long WindowLow;
        public long WindowHigh;
        private long _least;
        private long _height;
        private ulong _heightsAllowed;

        public long Total
        {
            readonly get => _least + _height;
            set => _height = value - _least;
        }

        public readonly (long Fall, long Rise) Room => (_height, (long)_heightsAllowed - 1 - _height);

        public void Combine()
        {
            long total = Total;
            _least = Math.Max(Floor + 1, WindowLow);
            _heightsAllowed = (ulong)Math.Max(Math.Min(Ceiling - 1, WindowHigh) - _least + 1, 0);
            Total = total;
        }

        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public bool Shift(int by)
        {
            long height = _height + by;
            _height = height;
            return (ulong)height >= _heightsAllowed;
        }
    }

    private sealed class SameMembers : IEqualityComparer<int[]>
    {
        public bool Equals(int[]? x, int[]? y) => x == y || x.AsSpan().SequenceEqual(y);

        public int GetHashCode(int[] members) => members.Length == 0 ? 0 : members[0] * 8191 + members.Length;
    }
}
