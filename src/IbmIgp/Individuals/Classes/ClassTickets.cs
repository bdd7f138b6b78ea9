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
    private const double LeastIndividuals = 1.1;

    private const int SlotsPerBlank = 64;
    private const int SpareSlots = 64;

    private readonly Holding[] _holdings = new Holding[counts.Length];
    private readonly int[] _owners = new int[3 * (UsualTicketsEach + 1) * counts.Length + 2 * SpareSlots];
    private int _count;
    private int _fewest;
    private int _most;

    /// <summary>
    /// The slots that are drawn from. The last few are blank, so that this need not change with each event.
    /// </summary>
    public int Slots { get; private set; }

    /// <summary>The tickets that a unit of rate needs.</summary>
    public double PerRate { get; private set; }

    /// <summary>The mean time between draws.</summary>
    public double MeanWait => PerRate / Slots;

    /// <summary>Whether <see cref="FitSlots"/> is due.</summary>
    public bool NeedsFitting => (uint)(_count - _fewest) > (uint)(Slots - _fewest);

    /// <summary>Whether there are so many tickets that it is time to deal again.</summary>
    public bool AreTooMany => _count > _most;

    public bool IsBlank(int slot) => slot >= _count;

    public int OwnerOf(int slot) => _owners[slot];

    public int HeldBy(int actor) => _holdings[actor].Tickets;

    public bool HasBound(int actor) => double.IsFinite(_holdings[actor].Bound);

    public void SetBound(int actor, double perCapita) => _holdings[actor].Bound = perCapita;

    /// <summary>Without a bound, a class has too few tickets as soon as it has an individual.</summary>
    public void ForgetBound(int actor) => _holdings[actor].Bound = double.PositiveInfinity;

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
            _holdings[actor].Tickets = 0;
            if (counts[actor] == 0 || _holdings[actor].Bound == 0)
                continue;
            total += counts[actor] * _holdings[actor].Bound;
            individuals += counts[actor];
            occupied++;
        }
        double wanted = Math.Min(individuals / LeastIndividuals, UsualTicketsEach * occupied);
        PerRate = Math.Max(wanted, 1 / LeastIndividuals) / Math.Max(total, 1e-200);
        _count = 0;
        _most = int.MaxValue;
        for (int actor = 0; actor < counts.Length; actor++)
        {
            if (counts[actor] > 0)
                TryCover(actor);
        }
        _most = 2 * _count + SpareSlots;
        FitSlots();
    }

    /// <summary>Gives a class all the tickets that it lacks.</summary>
    /// <returns>False if there would be so many that it is time to deal again.</returns>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool TryCover(int actor)
    {
        ref var holding = ref _holdings[actor];
        double lacking = Math.Max(Math.Ceiling(Need(holding, counts[actor])) - holding.Tickets, 0);
        if (lacking > 0 && _count + lacking > _most)
            return false;
        for (int i = 0; i < (int)lacking; i++)
            _owners[_count + i] = actor;
        _count += (int)lacking;
        holding.Tickets += (int)lacking;
        return true;
    }

    /// <summary>
    /// Gives a class one more ticket if it lacks any. It does not branch, as that could not be foreseen.
    /// </summary>
    /// <returns>Whether it then has enough.</returns>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool CoverWithOne(int actor, long count)
    {
        ref var holding = ref _holdings[actor];
        double need = Need(holding, count);
        int added = need > holding.Tickets ? 1 : 0;
        _owners[_count] = actor;
        _count += added;
        holding.Tickets += added;
        return !(need > holding.Tickets);
    }

    /// <summary>Takes away the ticket that was drawn, if its class can do without. It does not branch either.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void DropIfSpare(int slot, int actor)
    {
        ref var holding = ref _holdings[actor];
        int kept = Need(holding, counts[actor]) > holding.Tickets - 1 ? 1 : 0;
        int last = _owners[_count - 1];
        _owners[slot] = last + kept * (actor - last);
        _count += kept - 1;
        holding.Tickets += kept - 1;
    }

    public void FitSlots()
    {
        int margin = _count == 0 ? 0 : 1 + _count / SlotsPerBlank;
        Slots = _count + margin;
        _fewest = Math.Min(_count, Math.Max(_count - margin, 1));
    }

    public void Save(BinaryWriter writer)
    {
        writer.WriteAll([_count, _fewest, _most, Slots]);
        writer.Write(PerRate);
        writer.WriteAll<Holding>(_holdings);
        writer.WriteAll<int>(_owners.AsSpan(0, _count));
    }

    public void Restore(BinaryReader reader)
    {
        _count = reader.ReadInt32();
        _fewest = reader.ReadInt32();
        _most = reader.ReadInt32();
        Slots = reader.ReadInt32();
        PerRate = reader.ReadDouble();
        reader.ReadAll<Holding>(_holdings);
        reader.ReadAll(_owners.AsSpan(0, _count));
    }

    /// <summary>In tickets. It is NaN for an empty class without a bound, and so never more than is held.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private double Need(in Holding holding, long count) => holding.Bound * (count * PerRate);

    private record struct Holding(double Bound, int Tickets);
}
