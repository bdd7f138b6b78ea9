using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace IbmIgp.Extinction.Master;

/// <summary>
/// Packs a total for each population into one number, so that adding two such numbers adds the totals. Each has a spare
/// bit, which shows when a sum passes its cap. A population whose cap is 0 is left out. If there are several places,
/// the counts in each follow the totals.
/// </summary>
internal sealed class CountPacking
{
    private readonly int[] _shifts;
    private readonly long _bias;
    private readonly long _spareBits;

    public CountPacking(long[] caps, int places)
    {
        Caps = caps;
        Places = places;
        long[] fields = [.. caps, .. caps.SelectMany(cap => Enumerable.Repeat(cap, places > 1 ? places : 0))];
        _shifts = new int[fields.Length + 1];
        for (int s = 0; s < fields.Length; s++)
        {
            int bits = fields[s] == 0 ? 0 : BitOperations.Log2((ulong)fields[s]) + 1;
            _shifts[s + 1] = _shifts[s] + (bits == 0 ? 0 : bits + 1);
            _bias += ((1L << bits) - 1 - fields[s]) << _shifts[s];
            _spareBits |= bits == 0 ? 0 : 1L << (_shifts[s] + bits);
        }
    }

    public long[] Caps { get; }

    public int Places { get; }

    public bool Fits => _shifts[^1] < 64;

    /// <summary>So many in one entry, which is population × places + place.</summary>
    public long Pack(int entry, long count) =>
        (count << _shifts[entry / Places]) + (Places > 1 ? count << _shifts[Caps.Length + entry] : 0);

    public long CountOf(int entry, long packed) => Field(Places > 1 ? Caps.Length + entry : entry, packed);

    public bool PassesCap(long sum) => ((sum + _bias) & _spareBits) != 0;

    public int FirstPastCap(long sum)
    {
        int population = 0;
        while (Field(population, sum) <= Caps[population])
            population++;
        return population;
    }

    private long Field(int index, long packed) => (packed & ((1L << _shifts[index + 1]) - 1)) >> _shifts[index];
}

/// <summary>The joint chances of the counts of all populations, up to their caps.</summary>
internal sealed class CountDistribution(CountPacking packing)
{
    /// <summary>By packed counts.</summary>
    public Dictionary<long, double> Chances { get; } = [];

    /// <summary>For each population, the chance that was set aside when it passed its cap.</summary>
    public double[] PastCap { get; } = new double[packing.Caps.Length];

    /// <summary>Adds an outcome with so many of one population in one place, and nobody else.</summary>
    public CountDistribution Add(int entry, long count, double chance)
    {
        int population = entry / packing.Places;
        long cap = packing.Caps[population];
        if (cap > 0 && count > cap)
            PastCap[population] += chance;
        else
            Add(cap == 0 ? 0 : packing.Pack(entry, count), chance);
        return this;
    }

    /// <summary>Adds the distribution of the sum of two independent outcomes, times a weight.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void AddConvolution(CountDistribution first, CountDistribution second, double weight)
    {
        double firstWithin = 0;
        foreach (var (counts, chance) in first.Chances)
        {
            firstWithin += chance;
            foreach (var (more, otherChance) in second.Chances)
                Add(counts + more, weight * chance * otherChance);
        }
        for (int s = 0; s < PastCap.Length; s++)
            PastCap[s] += weight * (first.PastCap[s] + firstWithin * second.PastCap[s]);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void Add(long counts, double chance)
    {
        if (chance <= SparseTransitionMatrix.Negligible)
            return;
        if (packing.PassesCap(counts))
            PastCap[packing.FirstPastCap(counts)] += chance;
        else
            CollectionsMarshal.GetValueRefOrAddDefault(Chances, counts, out _) += chance;
    }
}
