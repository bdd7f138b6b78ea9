using System.Runtime.CompilerServices;

namespace IbmIgp.Individuals.Classes;

/// <summary>
/// Picks a class in constant time. Each class holds enough entries, all worth the same rate, to cover its count times
/// its per-capita bound. Where individuals are few an entry is about one of them, and where they are many it stands for
/// many, so memory does not grow with them. A spare entry is given up when it is drawn, and so need not be looked for.
/// </summary>
internal sealed class ClassSamplingList(long[] counts)
{
    /// <summary>A class's last entry is only partly used, which wastes little if it has about this many.</summary>
    private const int UsualEntriesEach = 32;

    /// <summary>An entry is worth a little more than the average individual, so that most need only one.</summary>
    private const double LeastIndividuals = 1.06;

    private const int SpareSlots = 64;

    /// <summary>More than are ever dealt, so a class that needs as many is dealt with before they are used.</summary>
    private const double TooManyEntries = 1e9;

    private readonly double[] _bounds = new double[counts.Length];
    private readonly Allocation[] _allocations = new Allocation[counts.Length];

    /// <summary>
    /// A deal makes at most 33 entries a class. They may double before the next, and one event may add one a class.
    /// </summary>
    private readonly int[] _owners = new int[3 * (UsualEntriesEach + 1) * counts.Length + 2 * SpareSlots];

    private double _entriesPerRate;
    private int _count;
    private int _most;

    public ListSlots Slots { get; private set; }

    /// <summary>The draws in a unit of time.</summary>
    public double Pace => Slots.Count / _entriesPerRate;

    /// <summary>Whether <see cref="FitSlots"/> is due.</summary>
    public bool NeedsFitting => !Slots.Fit(_count);

    /// <summary>Whether there are so many entries that it is time to deal again.</summary>
    public bool AreTooMany => _count > _most;

    public bool HasBound(int actor) => double.IsFinite(_bounds[actor]);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void SetBound(int actor, double perCapita)
    {
        _bounds[actor] = perCapita;
        ref var allocation = ref _allocations[actor];
        allocation.NeedOfEach = Math.Min(perCapita * _entriesPerRate, TooManyEntries);
        allocation.SetCount(counts[actor]);
    }

    /// <summary>Without a bound, a class has too few entries as soon as it has an individual.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void ForgetBound(int actor) => SetBound(actor, double.PositiveInfinity);

    /// <summary>
    /// Chooses what an entry is worth and deals them all anew. Each occupied class must have a bound.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Deal()
    {
        double total = 0;
        double individuals = 0;
        int occupied = 0;
        for (int actor = 0; actor < counts.Length; actor++)
        {
            if (counts[actor] == 0 || _bounds[actor] == 0)
                continue;
            total += counts[actor] * _bounds[actor];
            individuals += counts[actor];
            occupied++;
        }
        double wanted = Math.Min(individuals / LeastIndividuals, UsualEntriesEach * occupied);
        _entriesPerRate = Math.Max(wanted, 1 / LeastIndividuals) / Math.Max(total, 1e-200);
        _count = 0;
        _most = int.MaxValue;
        for (int actor = 0; actor < counts.Length; actor++)
        {
            _allocations[actor].Held = 0;
            SetBound(actor, _bounds[actor]);
            if (counts[actor] > 0)
                TryCover(actor);
        }
        _most = 2 * _count + SpareSlots;
        FitSlots();
    }

    /// <summary>Gives an occupied class all the entries that it lacks.</summary>
    /// <returns>False if there would be so many that it is time to deal again.</returns>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool TryCover(int actor)
    {
        ref var allocation = ref _allocations[actor];
        double lacking = Math.Ceiling(allocation.Need) - allocation.Held;
        if (lacking <= 0)
            return true;
        if (_count + lacking > _most)
            return false;
        _owners.AsSpan(_count, (int)lacking).Fill(actor);
        _count += (int)lacking;
        allocation.Held += (int)lacking;
        return true;
    }

    public void FitSlots() => Slots = ListSlots.For(_count);

    /// <summary>Takes back the entries from a cursor that has changed them.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Close(in Cursor cursor) => _count = cursor.Count;

    public void Save(BinaryWriter writer)
    {
        writer.WriteAll([_count, _most, Slots.Count, Slots.FewestFilled]);
        writer.Write(_entriesPerRate);
        writer.WriteAll<double>(_bounds);
        writer.WriteAll<Allocation>(_allocations);
        writer.WriteAll<int>(_owners.AsSpan(0, _count));
    }

    public void Restore(BinaryReader reader)
    {
        _count = reader.ReadInt32();
        _most = reader.ReadInt32();
        Slots = new(reader.ReadInt32(), reader.ReadInt32());
        _entriesPerRate = reader.ReadDouble();
        reader.ReadAll<double>(_bounds);
        reader.ReadAll<Allocation>(_allocations);
        reader.ReadAll(_owners.AsSpan(0, _count));
    }

    /// <summary>One class's account, in entries.</summary>
    internal struct Allocation
    {
        public double NeedOfEach;
        public double Need;

        /// <summary>
        /// Need, rounded up. Whole numbers keep short the chain of results from one event to the next.
        /// </summary>
        public long WholeNeed;

        public long Held;

        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public long SetCount(long count)
        {
            double need = NeedOfEach * count;
            long whole = double.ConvertToIntegerNative<long>(Math.Ceiling(need));
            Need = need;
            WholeNeed = whole;
            return whole;
        }
    }

    /// <summary>
    /// The entries as a loop holds them, in registers. Whether an event adds or frees an entry cannot be foreseen, so
    /// neither takes a branch.
    /// </summary>
    internal ref struct Cursor
    {
        private readonly ref Allocation _allocations;
        private readonly ref int _owners;

        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public Cursor(ClassSamplingList entries)
        {
            _allocations = ref entries._allocations.At(0);
            _owners = ref entries._owners.At(0);
            Count = entries._count;
        }

        /// <summary>The slots from here on are blank.</summary>
        public int Count { get; private set; }

        /// <summary>For a blank slot it is some class, which means nothing.</summary>
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public readonly ref int OwnerOf(int slot) => ref _owners.Plus(slot);

        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public readonly ref Allocation AllocationOf(int actor) => ref _allocations.Plus(actor);

        /// <summary>Takes note of a class's new count, and gives it one more entry if it lacks any.</summary>
        /// <returns>Whether it still lacks some.</returns>
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public bool CoverWithOne(int actor, long count)
        {
            ref var allocation = ref AllocationOf(actor);
            long held = allocation.Held;
            long surplus = held - allocation.SetCount(count);
            long added = surplus >>> 63;
            allocation.Held = held + added;
            OwnerOf(Count) = actor;
            Count += (int)added;
            return surplus < -1;
        }

        /// <summary>
        /// <see cref="CoverWithOne"/> and then <see cref="DropIfSpare"/>, for the class that was drawn.
        /// </summary>
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public bool CoverOrDrop(int slot, int actor, ref Allocation allocation, long count)
        {
            long held = allocation.Held;
            long lacking = allocation.SetCount(count) - held;
            long spare = lacking >> 63;
            long gained = spare + (-lacking >>> 63);
            allocation.Held = held + gained;
            OwnerOf(Count) = actor;
            OwnerOf(slot) = actor + ((int)spare & (OwnerOf(Count - 1) - actor));
            Count += (int)gained;
            return lacking > 1;
        }

        /// <summary>Takes away the entry that was drawn, if its class can do without.</summary>
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public void DropIfSpare(int slot, ref Allocation allocation)
        {
            // All ones if an entry is spare, and else 0.
            long spare = (allocation.WholeNeed - allocation.Held) >> 63;
            allocation.Held += spare;
            int owner = OwnerOf(slot);
            OwnerOf(slot) = owner + ((int)spare & (OwnerOf(Count - 1) - owner));
            Count += (int)spare;
        }
    }
}
