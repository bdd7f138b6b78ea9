using System.Runtime.CompilerServices;

namespace IbmIgp.Individuals.Grid.Walkers;

/// <summary>
/// A batch of proposals for walkers, decoded ahead in a loop without branches. That tells which memory to ask for and where
/// the proposals of events are, and leaves the runs of hops between them very little to do.
/// </summary>
internal sealed unsafe class Batch(WalkerRates rates, Wheel wheel, Herd[] herds)
{
    /// <summary>With more tallies than this, they too are asked for ahead of use.</summary>
    private const int TalliesInCache = 1 << 17;

    private readonly Entry[] _entries = GC.AllocateArray<Entry>(Proposals.Longest, pinned: true);
    private readonly int[] _events = GC.AllocateArray<int>(Proposals.Longest + 1, pinned: true);
    private readonly double[] _chances = GC.AllocateArray<double>(Proposals.Longest, pinned: true);

    public Entry* Entries => Pinned.Address(_entries);

    /// <summary>Where in the batch the next proposal of events is, and the later ones after it, and last the batch's length.</summary>
    public int* NextEvent { get; set; }

    public void Decode(Proposals proposals)
    {
        if (rates.IsPatchy)
            Decode<Patchy>(proposals);
        else
            Decode<Even>(proposals);
        if ((long)herds.Length * herds[0].Tallies.Length > TalliesInCache)
            Expect(proposals);
    }

    /// <summary>Makes a run of hops, unless one takes a cell over its cap.</summary>
    /// <returns>Where that one is in the batch, or else the end of the run.</returns>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public int Hop(int start, int end, ref long hops) => (int)(rates.IsPatchy
        ? Hop<Patchy>(Entries, Pinned.Address(_chances), start, end, ref hops)
        : Hop<Even>(Entries, null, start, end, ref hops));

    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private static nint Hop<THabitat>(Entry* entries, double* chances, nint next, nint end, ref long hops) where THabitat : struct
    {
        long made = 0;
        for (var entry = entries + next; next < end; next++, entry++)
        {
            var sector = entry->Sector;
            int* place = entry->Place;
            ushort* tallies = sector->Tallies;
            nint cell = *place;
            nuint tally = tallies[cell];
            nint step = sector->Steps[tally % Herd.One];
            if (typeof(THabitat) == typeof(Patchy))
                step &= -(nint)Unsafe.BitCast<bool, byte>(chances[next] < sector->Shares[cell & sector->SharesMask]);
            made += Unsafe.BitCast<bool, byte>(step != 0);
            tallies[cell] = (ushort)(tally - Herd.One);
            *place = (int)(cell += step);
            if ((tallies[cell] += Herd.One) >= sector->OverCap)
                break;
        }
        hops += made;
        return next;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private void Decode<THabitat>(Proposals proposals) where THabitat : struct
    {
        var slots = wheel.Slots;
        int* events = NextEvent = Pinned.Address(_events);
        double* chances = Pinned.Address(_chances);
        nint length = wheel.TotalRate > 0 ? proposals.Length : 0;
        nuint mask = wheel.SlotMask;
        var entry = Entries + proposals.Taken;
        fixed (ulong* batch = proposals.Bits)
        {
            for (nint i = proposals.Taken; i < length; i++, entry++)
            {
                var sector = entry->Sector = slots[batch[i] & mask];
                double position = double.MinNative((long)(batch[i] >> Wheel.SlotBits) * sector->Scale, sector->End);
                long individual = double.ConvertToIntegerNative<long>(position);
                Prefetch.Line(entry->Place = sector->Cells + individual);
                if (typeof(THabitat) == typeof(Patchy))
                    chances[i] = position - individual;
                *events = (int)i;
                events += sector->IsOfEvents;
            }
        }
        *events = proposals.Length;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Expect(Proposals proposals)
    {
        var entries = Entries;
        for (nint i = proposals.Taken, length = wheel.TotalRate > 0 ? proposals.Length : 0; i < length; i++)
        {
            ushort* tally = entries[i].Sector->Tallies + *entries[i].Place;
            Prefetch.Line(tally);
            Prefetch.Line(tally + entries[i].Sector->UsualStep);
        }
        foreach (var herd in herds)
        {
            ushort* tallies = Pinned.Address(herd.Tallies);
            for (int* at = NextEvent; *at < proposals.Length; at++)
                Prefetch.Line(tallies + *entries[*at].Place);
        }
    }

    /// <summary>One proposal: its kind, and the individual's place in the list of its herd.</summary>
    public struct Entry
    {
        public Sector* Sector;
        public int* Place;
    }

    // Type arguments, so that each loop is compiled once with the test of a face's share and once without.
    private struct Patchy;

    private struct Even;
}
