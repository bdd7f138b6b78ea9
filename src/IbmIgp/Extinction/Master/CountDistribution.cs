using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace IbmIgp.Extinction.Master;

/// <summary>
/// Packs a count for each population into one number, so that adding two such numbers adds the counts. Each count has
/// a spare bit, which shows when a sum passes its cap. A population whose cap is 0 is left out.
/// </summary>
internal sealed class CountPacking
{
    private readonly int[] _shifts;
    private readonly long _bias;
    private readonly long _spareBits;

    public CountPacking(long[] caps)
    {
        Caps = caps;
        _shifts = new int[caps.Length + 1];
        for (int s = 0; s < caps.Length; s++)
        {
            int bits = caps[s] == 0 ? 0 : BitOperations.Log2((ulong)caps[s]) + 1;
            _shifts[s + 1] = _shifts[s] + (bits == 0 ? 0 : bits + 1);
            _bias += ((1L << bits) - 1 - caps[s]) << _shifts[s];
            _spareBits |= bits == 0 ? 0 : 1L << (_shifts[s] + bits);
        }
    }

    public long[] Caps { get; }

    public bool Fits => _shifts[^1] < 64;

    public long Pack(int population, long count) => count << _shifts[population];

    public long CountOf(int population, long packed) =>
        (packed & ((1L << _shifts[population + 1]) - 1)) >> _shifts[population];

    public bool PassesCap(long sum) => ((sum + _bias) & _spareBits) != 0;

    public int FirstPastCap(long sum)
    {
        int population = 0;
        while (CountOf(population, sum) <= Caps[population])
            population++;
        return population;
    }
}

/// <summary>The joint chances of the counts of all populations, up to their caps.</summary>
internal sealed class CountDistribution(CountPacking packing)
{
    /// <summary>By packed counts.</summary>
    public Dictionary<long, double> Chances { get; } = [];

    /// <summary>For each population, the chance that was set aside when it passed its cap.</summary>
    public double[] PastCap { get; } = new double[packing.Caps.Length];

    /// <summary>Adds an outcome with so many of one population, and nobody else.</summary>
    public CountDistribution Add(int population, long count, double chance)
    {
        long cap = packing.Caps[population];
        if (cap > 0 && count > cap)
            PastCap[population] += chance;
        else
            Add(cap == 0 ? 0 : packing.Pack(population, count), chance);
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
