using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using System.Runtime.Intrinsics;

namespace IbmIgp.Individuals.Lattice;

/// <summary>A site looks at a neighbour, with a uniform chance between 0 and the common rate.</summary>
internal readonly record struct LatticeProposal(double Chance, int Site, int Other);

/// <summary>
/// A batch of proposals for a crowded lattice. They do not depend on its state, so they are decoded ahead in one tight
/// loop, which also fetches their sites into the cache, and carried out in another.
/// </summary>
internal sealed class LatticeProposalBatch(
    LatticeGeometry geometry,
    LatticeSites sites,
    PoissonProposalStream proposals
)
{
    private readonly LatticeProposal[] _items = new LatticeProposal[PoissonProposalStream.MaxBatchLength];

    public LatticeProposal LastTaken => _items[proposals.Taken - 1];

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Decode(double rate)
    {
        ref ushort codes = ref sites.Codes[0];
        ref int offsets = ref geometry.Offsets[0];
        ref int neighbours = ref geometry.NeighbourCounts[0];
        ref var item = ref _items[proposals.Taken % _items.Length];
        var count = (ulong)sites.Count;
        double scale = rate / (1L << 53);
        foreach (ulong bits in proposals.Bits.AsSpan(proposals.Taken..proposals.Length))
        {
            // A uniform fraction times a number has a uniform whole part, and what is left over is uniform again.
            nint site = (nint)Math.BigMul(bits, count, out _);
            nint edges = Unsafe.Add(ref codes, site) >> 8;
            ulong rest = (bits * count >> 3) * (uint)Unsafe.Add(ref neighbours, edges);
            int step = Unsafe.Add(ref offsets, edges * LatticeGeometry.Directions + (nint)(rest >> 61));
            item = new((long)(rest << 3 >> 11) * scale, (int)site, (int)site + step);
            item = ref Unsafe.Add(ref item, 1);
        }
    }

    /// <summary>
    /// Carries out proposals up to a number, and counts their outcomes. A miss is an outcome that changes nothing,
    /// which is cheaper than a branch that cannot be foreseen.
    /// </summary>
    /// <returns>The outcome of the last proposal taken, if it needs care and so is not carried out; else -1.</returns>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public int Apply(int due, SitePairOutcomeTable table)
    {
        ref ushort codes = ref sites.Codes[0];
        ref SitePairOutcome outcomes = ref table.Outcomes[0];
        ref double starts = ref table.Starts[0];
        ref LatticeProposal items = ref MemoryMarshal.GetReference(_items.AsSpan(0, due));
        nint depth = table.Depth;
        nint states = sites.Totals.Length;
        for (nint next = proposals.Taken; next < due; next++)
        {
            var (chance, site, other) = Unsafe.Add(ref items, next);
            ref byte own = ref LatticeSites.StateIn(ref Unsafe.Add(ref codes, site));
            ref byte seen = ref LatticeSites.StateIn(ref Unsafe.Add(ref codes, other));
            nint first = (own * states + seen) * depth;
            nint index = first + Passed(ref Unsafe.Add(ref starts, first + 1), chance);
            for (
                nint slot = 1 + SitePairOutcomeTable.SlotsPerVector;
                slot < depth;
                slot += SitePairOutcomeTable.SlotsPerVector
            )
                index += Passed(ref Unsafe.Add(ref starts, first + slot), chance);
            ref var outcome = ref Unsafe.Add(ref outcomes, index);
            if (outcome.NeedsSlowPath)
            {
                proposals.Taken = (int)next + 1;
                return (int)index;
            }
            own = outcome.Own;
            seen = outcome.Neighbour;
            outcome.Hits++;
        }
        proposals.Taken = due;
        return -1;
    }

    /// <summary>How many of a group of slots begin at or below a chance.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static nint Passed(ref double starts, double chance) =>
        BitOperations.PopCount(
            Vector256
                .GreaterThanOrEqual(Vector256.Create(chance), Vector256.LoadUnsafe(ref starts))
                .ExtractMostSignificantBits()
        );
}
