using System.Runtime.CompilerServices;

namespace IbmIgp.Individuals.Grid.Walkers;

/// <summary>
/// A batch of proposals for walkers, decoded ahead in a loop without branches. That tells which memory to ask for and
/// where the proposals of events are, and leaves the runs of hops between them very little to do.
/// </summary>
internal sealed unsafe class WalkerProposalBatch(
    RandomWalkerRates rates,
    WalkerProposalTable proposalTable,
    IndividualList[] individualLists
)
{
    /// <summary>With more tallies than this, they too are asked for ahead of use.</summary>
    private const int CountsInCache = 1 << 17;

    private readonly WalkerProposal[] _entries = GC.AllocateArray<WalkerProposal>(
        PoissonProposalStream.MaxBatchLength,
        pinned: true
    );
    private readonly int[] _events = GC.AllocateArray<int>(PoissonProposalStream.MaxBatchLength + 1, pinned: true);
    private readonly double[] _chances = GC.AllocateArray<double>(PoissonProposalStream.MaxBatchLength, pinned: true);

    public WalkerProposal* Entries => PinnedArrays.Address(_entries);

    /// <summary>
    /// Where in the batch the next proposal of events is, and the later ones after it, and last the batch's length.
    /// </summary>
    public int* NextEvent { get; set; }

    public void Decode(PoissonProposalStream proposals)
    {
        if (rates.HopsVaryInSpace)
            Decode<VaryingHopRates>(proposals);
        else
            Decode<UniformHopRates>(proposals);
        if ((long)individualLists.Length * individualLists[0].PackedCounts.Length > CountsInCache)
            PrefetchCounts(proposals);
    }

    /// <summary>Makes a run of hops, unless one takes a cell over the bound on its count.</summary>
    /// <returns>Where that one is in the batch, or else the end of the run.</returns>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public int Hop(int start, int end, ref long hops) =>
        (int)(
            rates.HopsVaryInSpace
                ? Hop<VaryingHopRates>(Entries, PinnedArrays.Address(_chances), start, end, ref hops)
                : Hop<UniformHopRates>(Entries, null, start, end, ref hops)
        );

    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private static nint Hop<THabitat>(WalkerProposal* entries, double* chances, nint next, nint end, ref long hops)
        where THabitat : struct
    {
        long made = 0;
        for (var entry = entries + next; next < end; next++, entry++)
        {
            var kind = entry->Kind;
            int* place = entry->Individual;
            ushort* tallies = kind->PackedCounts;
            nint cell = *place;
            nuint tally = tallies[cell];
            nint step = kind->Steps[tally % IndividualList.CountUnit];
            if (typeof(THabitat) == typeof(VaryingHopRates))
                step &= -(nint)Unsafe.BitCast<bool, byte>(chances[next] < kind->Shares[cell & kind->SharesMask]);
            made += Unsafe.BitCast<bool, byte>(step != 0);
            tallies[cell] = (ushort)(tally - IndividualList.CountUnit);
            cell += step;
            *place = (int)cell;
            ushort arrived = (ushort)(tallies[cell] + IndividualList.CountUnit);
            tallies[cell] = arrived;
            if (arrived >= kind->PackedCountLimit)
                break;
        }
        hops += made;
        return next;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private void Decode<THabitat>(PoissonProposalStream proposals)
        where THabitat : struct
    {
        var slots = proposalTable.Slots;
        int* events = PinnedArrays.Address(_events);
        NextEvent = events;
        double* chances = PinnedArrays.Address(_chances);
        nint length = proposalTable.TotalRate > 0 ? proposals.Length : 0;
        nuint mask = proposalTable.SlotMask;
        var entry = Entries + proposals.Taken;
        fixed (ulong* batch = proposals.Bits)
        {
            for (nint i = proposals.Taken; i < length; i++, entry++)
            {
                var kind = slots[batch[i] & mask];
                entry->Kind = kind;
                double position = double.MinNative(
                    (long)(batch[i] >> WalkerProposalTable.SlotBits) * kind->Scale,
                    kind->LastIndex
                );
                long individual = double.ConvertToIntegerNative<long>(position);
                var address = kind->Cells + individual;
                entry->Individual = address;
                MemoryPrefetch.CacheLine(address);
                if (typeof(THabitat) == typeof(VaryingHopRates))
                    chances[i] = position - individual;
                *events = (int)i;
                events += kind->IsOfEvents;
            }
        }
        *events = proposals.Length;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void PrefetchCounts(PoissonProposalStream proposals)
    {
        var entries = Entries;
        for (nint i = proposals.Taken, length = proposalTable.TotalRate > 0 ? proposals.Length : 0; i < length; i++)
        {
            ushort* tally = entries[i].Kind->PackedCounts + *entries[i].Individual;
            MemoryPrefetch.CacheLine(tally);
            MemoryPrefetch.CacheLine(tally + entries[i].Kind->UsualStep);
        }
        foreach (var list in individualLists)
        {
            ushort* tallies = PinnedArrays.Address(list.PackedCounts);
            for (int* at = NextEvent; *at < proposals.Length; at++)
                MemoryPrefetch.CacheLine(tallies + *entries[*at].Individual);
        }
    }

    /// <summary>One proposal: its kind, and the individual's place in the list of its species.</summary>
    public struct WalkerProposal
    {
        public WalkerProposalKind* Kind;
        public int* Individual;
    }

    // The loops above assign inside expressions so that no value is read back from memory. These are their type
    // arguments, so that each loop is compiled once with the test of a face's share and once without.
    private struct VaryingHopRates;

    private struct UniformHopRates;
}
