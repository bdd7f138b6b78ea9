using System.Runtime.CompilerServices;

namespace IbmIgp.Individuals.Grid.Walkers;

/// <summary>One kind of proposal: a herd's hops along x or along y, its events, or immigration. It holds all that a hop needs.</summary>
internal unsafe struct Sector
{
    /// <summary>Turns 53 random bits into twice an individual's number, plus the way that it hops, plus a uniform fraction.</summary>
    public double Scale;

    /// <summary>Twice the herd's size. Whatever falls beyond goes to the stand-in.</summary>
    public double End;

    public int* Cells, Tallies;

    /// <summary><see cref="Neighbourhood.Steps"/> from the axis' first direction on; null for events.</summary>
    public int* Steps;

    /// <summary><see cref="Stride.Shares"/>, to be indexed through the mask, which is 0 where all faces are alike.</summary>
    public double* Shares;

    public int SharesMask;

    /// <summary>The usual step up the axis.</summary>
    public int Row;

    /// <summary>The least tally that is over the herd's cap.</summary>
    public int OverCap;

    /// <summary>The herd; for immigration, one past the last.</summary>
    public int Species;

    /// <summary>The rate at which each individual is proposed; for immigration, the whole rate.</summary>
    public double Rate;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public readonly double Position(ulong bits) => double.MinNative((long)(bits >> Wheel.SlotBits) * Scale, End);
}

/// <summary>
/// Shares proposals out among the sectors, by slots of equal rate. A sector has enough for somewhat more individuals than
/// there are, so that births and deaths seldom change the total rate.
/// </summary>
internal sealed unsafe class Wheel
{
    public const int SlotBits = 11, SectorsPerHerd = 3;

    private readonly Herd[] _herds;
    private readonly Sector[] _sectors;
    private readonly nint[] _slots;

    // The arrays that sectors point into.
    private readonly int[] _steps;
    private readonly List<double[]> _shares = [];

    // What the wheel was laid out for: each sector's slots, and the range of each herd's size.
    private readonly int[] _slotCounts, _fewest, _most;

    public Wheel(WalkerRates rates, Neighbourhood neighbourhood, int columns, Herd[] herds)
    {
        _herds = herds;
        _sectors = GC.AllocateArray<Sector>(SectorsPerHerd * herds.Length + 1, pinned: true);
        _slots = GC.AllocateArray<nint>(herds.Length <= 4 ? 256 : 1 << SlotBits, pinned: true);
        (_slotCounts, _fewest, _most) = (new int[_sectors.Length], new int[herds.Length], new int[herds.Length]);
        _steps = Pinned(neighbourhood.Steps);
        for (int i = 0; i < _sectors.Length; i++)
        {
            var (species, axis) = Math.DivRem(i, SectorsPerHerd);
            _sectors[i].Species = species;
            if (species == herds.Length || axis == 2)
                continue;
            var stride = rates.Strides[species][axis];
            _shares.Add(stride.Shares ?? Pinned([1.0]));
            (_sectors[i].Rate, _sectors[i].SharesMask, _sectors[i].Row) = (2 * stride.Fastest, stride.Shares is null ? 0 : -1, axis == 0 ? 1 : columns);
            _sectors[i].Steps = Address(_steps) + 2 * axis;
            _sectors[i].Shares = Address(_shares[^1]);
        }
    }

    public Sector** Slots => (Sector**)Address(_slots);
    public uint SlotMask => (uint)_slots.Length - 1;
    public double TotalRate { get; private set; }

    /// <summary>The rate of proposals that the herds need, with bounds on each one's events for an individual, and on immigration.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public double Need(ReadOnlySpan<double> eventBounds)
    {
        for (int s = 0; s < _herds.Length; s++)
        {
            int size = _herds[s].Size, slack = size == 0 ? 0 : size / 64 + 3;
            (_fewest[s], _most[s], _sectors[SectorsPerHerd * s + 2].Rate) = (Math.Max(size - slack, Math.Min(size, 1)), size + slack, eventBounds[s]);
        }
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

    /// <summary>Takes note of a herd's new size.</summary>
    /// <returns>Whether the layout still suits it.</returns>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool Follow(int species)
    {
        int size = _herds[species].Size;
        var own = Address(_sectors) + SectorsPerHerd * species;
        own[0].End = own[1].End = own[2].End = 2 * size;
        return size >= _fewest[species] && size <= _most[species];
    }

    public void Write(BinaryWriter writer)
    {
        writer.Write(TotalRate);
        writer.WriteAll([.. _sectors.Select(sector => sector.Rate)]);
        writer.WriteAll([.. _slotCounts, .. _fewest, .. _most]);
        foreach (var herd in _herds)
            herd.Write(writer);
    }

    public void Read(BinaryReader reader)
    {
        TotalRate = reader.ReadDouble();
        foreach (ref var sector in _sectors.AsSpan())
            sector.Rate = reader.ReadDouble();
        foreach (int[] values in (int[][])[_slotCounts, _fewest, _most])
            reader.ReadAll<int>(values);
        for (int s = 0; s < _herds.Length; s++)
            _herds[s].Read(reader, _most[s]);
        Fill();
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static T* Address<T>(T[] pinned) where T : unmanaged => (T*)Unsafe.AsPointer(ref pinned[0]);

    private static T[] Pinned<T>(T[] values) where T : unmanaged
    {
        var copy = GC.AllocateArray<T>(values.Length, pinned: true);
        values.CopyTo(copy, 0);
        return copy;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private double NeedOf(int sector) => _sectors[sector].Rate * (sector == _sectors.Length - 1 ? 1 : _most[_sectors[sector].Species]);

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Fill()
    {
        for (int i = 0, slot = 0; i < _sectors.Length; slot += _slotCounts[i++])
        {
            var sector = Address(_sectors) + i;
            _slots.AsSpan(slot, _slotCounts[i]).Fill((nint)sector);
            double rate = TotalRate / _slots.Length * _slotCounts[i];
            if (sector->Species == _herds.Length)
                continue;
            var herd = _herds[sector->Species];
            herd.Reserve(_most[sector->Species]);
            sector->Cells = Address(herd.Cells);
            sector->Tallies = Address(herd.Tallies);
            (sector->Scale, sector->End, sector->OverCap) = (2 * rate / sector->Rate / (1L << (64 - SlotBits)), 2 * herd.Size, (herd.Cap + 1) * Herd.One);
        }
    }
}
