using System.Runtime.CompilerServices;

namespace IbmIgp.Individuals.Classes;

/// <summary>
/// Picks a class in constant time. Each class holds enough tickets, all worth the same rate, to cover its count times
/// its per-capita bound. Where individuals are few a ticket is about one of them, and where they are many it stands for
/// many, so memory does not grow with them. A spare ticket is given up when it is drawn, and so need not be looked for.
/// </summary>
internal sealed class ClassTickets(long[] counts)
{
    /// <summary>A class's last ticket is only partly used, which wastes little if it has about this many.</summary>
    private const int UsualTicketsEach = 32;

    /// <summary>A ticket is worth a little more than the average individual, so that most need only one.</summary>
    private const double LeastIndividuals = 1.06;

    private const int SpareSlots = 64;

    /// <summary>More than are ever dealt, so a class that needs as many is dealt with before they are used.</summary>
    private const double TooManyTickets = 1e9;

    private readonly double[] _bounds = new double[counts.Length];
    private readonly Holding[] _holdings = new Holding[counts.Length];

    /// <summary>
    /// A deal makes at most 33 tickets a class. They may double before the next, and one event may add one a class.
    /// </summary>
    private readonly int[] _owners = new int[3 * (UsualTicketsEach + 1) * counts.Length + 2 * SpareSlots];

    private double _ticketsPerRate;
    private int _count;
    private int _fewest;
    private int _most;

    /// <summary>
    /// The slots that are drawn from. The last few are blank, so that this need not change with each event.
    /// </summary>
    public int Slots { get; private set; }

    /// <summary>The draws in a unit of time.</summary>
    public double Pace => Slots / _ticketsPerRate;

    /// <summary>Whether <see cref="FitSlots"/> is due.</summary>
    public bool NeedsFitting => !Fits(_count);

    /// <summary>Whether there are so many tickets that it is time to deal again.</summary>
    public bool AreTooMany => _count > _most;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool Fits(int count) => count >= _fewest && count <= Slots;

    public bool HasBound(int actor) => double.IsFinite(_bounds[actor]);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void SetBound(int actor, double perCapita)
    {
        _bounds[actor] = perCapita;
        ref var holding = ref _holdings[actor];
        holding.NeedOfEach = Math.Min(perCapita * _ticketsPerRate, TooManyTickets);
        holding.SetCount(counts[actor]);
    }

    /// <summary>Without a bound, a class has too few tickets as soon as it has an individual.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void ForgetBound(int actor) => SetBound(actor, double.PositiveInfinity);

    /// <summary>
    /// Chooses what a ticket is worth and deals them all anew. Each occupied class must have a bound.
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
        double wanted = Math.Min(individuals / LeastIndividuals, UsualTicketsEach * occupied);
        _ticketsPerRate = Math.Max(wanted, 1 / LeastIndividuals) / Math.Max(total, 1e-200);
        _count = 0;
        _most = int.MaxValue;
        for (int actor = 0; actor < counts.Length; actor++)
        {
            _holdings[actor].Held = 0;
            SetBound(actor, _bounds[actor]);
            if (counts[actor] > 0)
                TryCover(actor);
        }
        _most = 2 * _count + SpareSlots;
        FitSlots();
    }

    /// <summary>Gives an occupied class all the tickets that it lacks.</summary>
    /// <returns>False if there would be so many that it is time to deal again.</returns>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool TryCover(int actor)
    {
        ref var holding = ref _holdings[actor];
        double lacking = Math.Ceiling(holding.Need) - holding.Held;
        if (lacking <= 0)
            return true;
        if (_count + lacking > _most)
            return false;
        _owners.AsSpan(_count, (int)lacking).Fill(actor);
        _count += (int)lacking;
        holding.Held += (int)lacking;
        return true;
    }

    public void FitSlots()
    {
        int margin = _count == 0 ? 0 : 2 + (int)Math.Sqrt(_count);
        Slots = _count + margin;
        _fewest = Math.Min(_count, Math.Max(_count - margin, 1));
    }

    /// <summary>Takes back the tickets from a cursor that has changed them.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Close(in Cursor cursor) => _count = cursor.Count;

    public void Save(BinaryWriter writer)
    {
        writer.WriteAll([_count, _fewest, _most, Slots]);
        writer.Write(_ticketsPerRate);
        writer.WriteAll<double>(_bounds);
        writer.WriteAll<Holding>(_holdings);
        writer.WriteAll<int>(_owners.AsSpan(0, _count));
    }

    public void Restore(BinaryReader reader)
    {
        _count = reader.ReadInt32();
        _fewest = reader.ReadInt32();
        _most = reader.ReadInt32();
        Slots = reader.ReadInt32();
        _ticketsPerRate = reader.ReadDouble();
        reader.ReadAll<double>(_bounds);
        reader.ReadAll<Holding>(_holdings);
        reader.ReadAll(_owners.AsSpan(0, _count));
    }

    /// <summary>One class's account, in tickets.</summary>
    internal struct Holding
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
    /// The tickets as a loop holds them, in registers. Whether an event adds or frees a ticket cannot be foreseen, so
    /// neither takes a branch.
    /// </summary>
    internal ref struct Cursor
    {
        private readonly ref Holding _holdings;
        private readonly ref int _owners;

        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public Cursor(ClassTickets tickets)
        {
            _holdings = ref tickets._holdings.At(0);
            _owners = ref tickets._owners.At(0);
            Count = tickets._count;
        }

        /// <summary>The slots from here on are blank.</summary>
        public int Count { get; private set; }

        /// <summary>For a blank slot it is some class, which means nothing.</summary>
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public readonly ref int OwnerOf(int slot) => ref _owners.Plus(slot);

        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public readonly ref Holding HoldingOf(int actor) => ref _holdings.Plus(actor);

        /// <summary>Takes note of a class's new count, and gives it one more ticket if it lacks any.</summary>
        /// <returns>Whether it still lacks some.</returns>
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public bool CoverWithOne(int actor, long count)
        {
            ref var holding = ref HoldingOf(actor);
            long held = holding.Held;
            long surplus = held - holding.SetCount(count);
            long added = surplus >>> 63;
            holding.Held = held + added;
            OwnerOf(Count) = actor;
            Count += (int)added;
            return surplus < -1;
        }

        /// <summary>
        /// <see cref="CoverWithOne"/> and then <see cref="DropIfSpare"/>, for the class that was drawn.
        /// </summary>
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public bool CoverOrDrop(int slot, int actor, ref Holding holding, long count)
        {
            long held = holding.Held;
            long lacking = holding.SetCount(count) - held;
            long spare = lacking >> 63;
            long gained = spare + (-lacking >>> 63);
            holding.Held = held + gained;
            OwnerOf(Count) = actor;
            OwnerOf(slot) = actor + ((int)spare & (OwnerOf(Count - 1) - actor));
            Count += (int)gained;
            return lacking > 1;
        }

        /// <summary>Takes away the ticket that was drawn, if its class can do without.</summary>
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public void DropIfSpare(int slot, ref Holding holding)
        {
            // All ones if a ticket is spare, and else 0.
            long spare = (holding.WholeNeed - holding.Held) >> 63;
            holding.Held += spare;
            int owner = OwnerOf(slot);
            OwnerOf(slot) = owner + ((int)spare & (OwnerOf(Count - 1) - owner));
            Count += (int)spare;
        }
    }
}
