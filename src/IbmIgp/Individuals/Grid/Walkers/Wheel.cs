using System.Runtime.CompilerServices;

namespace IbmIgp.Individuals.Grid.Walkers;

/// <summary>One kind of proposal: a herd's hops in one direction, its events, or immigration. It holds all that a hop needs.</summary>
internal unsafe struct Sector
{
    /// <summary>Turns 53 random bits into an individual's number plus a uniform fraction.</summary>
    public double Scale;

    /// <summary>The number of the last stand-in, to whom goes whatever falls beyond.</summary>
    public double End;

    public int* Cells;
    public ushort* Tallies;

    /// <summary>See <see cref="Stride"/>. The shares are indexed through the mask, which is 0 where all faces are alike.</summary>
    public int* Steps;

    public double* Shares;
    public nint SharesMask, UsualStep;

    /// <summary>The least tally that is over the herd's cap.</summary>
    public nuint OverCap;

    /// <summary>1 or 0.</summary>
    public nint IsOfEvents;

    /// <summary>The herd; for immigration, one past the last.</summary>
    public int Species;

    /// <summary>The rate at which each individual is proposed; for immigration, the whole rate.</summary>
    public double Rate;
}

/// <summary>
/// Shares proposals out among the sectors, by slots of equal rate. A sector has enough for somewhat more individuals than
/// there are, so that births and deaths seldom change the total rate.
/// </summary>
internal sealed unsafe class Wheel
{
    public const int SlotBits = 11;

    private const int SectorsPerHerd = Neighbourhood.Directions + 1;

    private readonly Herd[] _herds;
    private readonly Sector[] _sectors;
    private readonly nint[] _slots;
    private readonly int[] _slotCounts;

    public Wheel(WalkerRates rates, Herd[] herds)
    {
        _herds = herds;
        _sectors = GC.AllocateArray<Sector>(SectorsPerHerd * herds.Length + 1, pinned: true);
        _slots = GC.AllocateArray<nint>(herds.Length == 1 ? 256 : herds.Length <= 4 ? 512 : 1 << SlotBits, pinned: true);
        _slotCounts = new int[_sectors.Length];
        for (int i = 0; i < _sectors.Length; i++)
        {
            var (species, direction) = Math.DivRem(i, SectorsPerHerd);
            _sectors[i] = species < herds.Length && direction < Neighbourhood.Directions && rates.Strides[species][direction] is var stride
                ? new() { Rate = stride.Fastest, Steps = Pinned.Address(stride.Steps), UsualStep = stride.UsualStep, Shares = Pinned.Address(stride.Shares), SharesMask = stride.IsEven ? 0 : -1 }
                : new() { IsOfEvents = 1 };
            _sectors[i].Species = species;
        }
    }

    public Sector** Slots => (Sector**)Pinned.Address(_slots);
    public uint SlotMask => (uint)_slots.Length - 1;
    public double TotalRate { get; private set; }

    /// <summary>The rate of proposals that the herds need, with bounds on each one's events for an individual, and on immigration.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public double Need(ReadOnlySpan<double> eventBounds)
    {
        for (int s = 0; s < _herds.Length; s++)
            _sectors[SectorsPerHerd * s + Neighbourhood.Directions].Rate = eventBounds[s];
        _sectors[^1].Rate = eventBounds[_herds.Length];
        double total = 0;
        for (int i = 0; i < _sectors.Length; i++)
            total += NeedOf(i);
        return total;
    }

    /// <summary>Lays the wheel out for what <see cref="Need"/> last returned.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void LayOut(double need)
    {
        double worth = need / (_slots.Length - _sectors.Length);
        int spare = _slots.Length, largest = 0;
        for (int i = 0; i < _sectors.Length; i++)
        {
            spare -= _slotCounts[i] = NeedOf(i) > 0 ? (int)(NeedOf(i) / worth) + 1 : 0;
            largest = _slotCounts[i] > _slotCounts[largest] ? i : largest;
        }
        _slotCounts[largest] += spare;
        (TotalRate, _sectors[^1].Rate) = (worth * _slots.Length, worth * _slotCounts[^1]);
        Fill();
    }

    public void Write(BinaryWriter writer)
    {
        writer.WriteAll([TotalRate, .. _sectors.Select(sector => sector.Rate)]);
        writer.WriteAll<int>(_slotCounts);
    }

    /// <summary>Comes after the herds have been read.</summary>
    public void Read(BinaryReader reader)
    {
        TotalRate = reader.ReadDouble();
        foreach (ref var sector in _sectors.AsSpan())
            sector.Rate = reader.ReadDouble();
        reader.ReadAll<int>(_slotCounts);
        Fill();
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private double NeedOf(int sector) => _sectors[sector].Rate * (sector == _sectors.Length - 1 ? 1 : _herds[_sectors[sector].Species].Most);

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Fill()
    {
        for (int i = 0, slot = 0; i < _sectors.Length; slot += _slotCounts[i++])
        {
            var sector = Pinned.Address(_sectors) + i;
            _slots.AsSpan(slot, _slotCounts[i]).Fill((nint)sector);

            // Immigration points at an individual too, though it has no use for one, so that decoding needs no exception.
            var herd = _herds[sector->Species % _herds.Length];
            double individuals = sector->Species < _herds.Length ? TotalRate / _slots.Length * _slotCounts[i] / sector->Rate : 0;
            sector->Cells = Pinned.Address(herd.Cells);
            sector->Tallies = Pinned.Address(herd.Tallies);
            (sector->Scale, sector->End, sector->OverCap) = (individuals / (1L << (64 - SlotBits)), herd.Most, (nuint)(herd.Cap + 1) * Herd.One);
        }
    }
}
