using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using IbmIgp.Sampling;

namespace IbmIgp.Individuals.Lattice;

/// <summary>A site looks at a neighbour at some time, with a uniform chance between 0 and the common rate.</summary>
internal readonly record struct Proposal(double Time, double Chance, int Site, int Other);

/// <summary>
/// Proposals for a crowded lattice. They do not depend on its state, so they are drawn ahead in one tight loop, which also
/// fetches their sites into the cache, and carried out in another.
/// </summary>
internal sealed class ProposalBatch(SiteGeometry geometry, Sites sites)
{
    public Proposal[] Items { get; } = new Proposal[Math.Clamp(sites.Count / 64, 16, 256)];

    /// <summary>How many have been carried out.</summary>
    public int Done { get; private set; }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Draw(ref RandomStream stream, double time, double rate)
    {
        var (random, codes, offsets, neighbours) = (stream, sites.Codes, geometry.Offsets, geometry.Counts);
        double meanWait = 1 / (codes.Length * rate);
        foreach (ref var proposal in Items.AsSpan())
        {
            time += Ziggurat.Exponential(ref random) * meanWait;
            // What is left of the bits after picking the site picks the direction.
            ulong bits = random.NextBits(), spare = bits * (ulong)codes.Length;
            int site = (int)Math.BigMul(bits, (ulong)codes.Length, out _), edges = codes[site] >> 8;
            proposal = new(time, random.NextUniform() * rate, site, site + offsets[edges * SiteGeometry.Directions + (int)(((spare >> 32) * (uint)neighbours[edges]) >> 32)]);
        }
        (stream, Done) = (random, 0);
    }

    /// <summary>
    /// Carries out proposals up to a time, and counts their outcomes. A miss is an outcome that changes nothing, which is cheaper
    /// than a branch that cannot be foreseen.
    /// </summary>
    /// <returns>The outcome of the last proposal taken, if it needs care and so is not carried out; else -1.</returns>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public int Apply(double until, Outcome[] table, int states, int depth)
    {
        var items = Items.AsSpan(Done);
        ref ushort codes = ref MemoryMarshal.GetArrayDataReference(sites.Codes);
        int taken = 0;
        for (; taken < items.Length && items[taken].Time <= until; taken++)
        {
            ref var proposal = ref items[taken];
            ref byte own = ref Sites.StateIn(ref Unsafe.Add(ref codes, proposal.Site)), seen = ref Sites.StateIn(ref Unsafe.Add(ref codes, proposal.Other));
            int first = (own * states + seen) * depth, index = first;
            for (int slot = 1; slot < depth; slot++)
                index += proposal.Chance >= table[first + slot].From ? 1 : 0;
            ref var outcome = ref table[index];
            if (outcome.NeedsCare)
            {
                Done += taken + 1;
                return index;
            }
            (own, seen) = (outcome.Own, outcome.Seen);
            outcome.Hits++;
        }
        Done += taken;
        return -1;
    }

    public void Save(BinaryWriter writer)
    {
        writer.Write(Done);
        writer.Write(MemoryMarshal.AsBytes(Items.AsSpan()));
    }

    public void Restore(BinaryReader reader)
    {
        Done = reader.ReadInt32();
        reader.ReadExactly(MemoryMarshal.AsBytes(Items.AsSpan()));
    }
}
