using System.Runtime.CompilerServices;
using IbmIgp.Individuals;

namespace IbmIgp.Extinction.Splitting;

/// <summary>
/// Copies in order of safety, in levels of those that tie. A copy's claim to children is its weight over its rarity,
/// the weight of all that are no safer. Such claims add up to about the same within each tenfold step in rarity.
/// </summary>
internal sealed class ImportanceRanking
{
    // Each copy's level, and where each level ends in the order.
    private readonly int[] _levels;
    private readonly List<int> _ends = [];

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public ImportanceRanking(List<Replicate> copies, Func<Replicate, double> safetyOf)
    {
        var safety = new double[copies.Count];
        Order = new int[copies.Count];
        _levels = new int[copies.Count];
        for (int i = 0; i < safety.Length; i++)
        {
            safety[i] = safetyOf(copies[i]);
            Order[i] = i;
        }
        Array.Sort(safety, Order);
        for (int i = 0; i < safety.Length; i++)
        {
            _levels[Order[i]] = _ends.Count;
            if (i == safety.Length - 1 || safety[i + 1] != safety[i])
                _ends.Add(i + 1);
        }
    }

    /// <summary>The copies, from the least safe on.</summary>
    public int[] Order { get; }

    /// <param name="weights">The copies' weights.</param>
    /// <param name="floor">Added to every rarity, so that what is rarer still claims little.</param>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public double[] OffspringShares(List<double> weights, double floor)
    {
        var claims = new double[Order.Length];
        double rarity = floor;
        for (int level = 0; level < _ends.Count; level++)
        {
            foreach (int copy in Level(level))
                rarity += weights[copy];
            foreach (int copy in Level(level))
                claims[copy] = weights[copy] / rarity;
        }
        return claims;
    }

    /// <summary>
    /// Claims where rarity is the weight that is no safer in either of two rankings, summed in a Fenwick tree.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public double[] JointOffspringShares(ImportanceRanking other, List<double> weights, double floor)
    {
        var claims = new double[Order.Length];
        var tree = new double[other._ends.Count + 1];
        for (int level = 0; level < _ends.Count; level++)
        {
            foreach (int copy in Level(level))
            {
                for (int node = other._levels[copy] + 1; node < tree.Length; node += node & -node)
                    tree[node] += weights[copy];
            }
            foreach (int copy in Level(level))
            {
                double rarity = floor;
                for (int node = other._levels[copy] + 1; node > 0; node -= node & -node)
                    rarity += tree[node];
                claims[copy] = weights[copy] / rarity;
            }
        }
        return claims;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private ReadOnlySpan<int> Level(int level) => Order.AsSpan((level == 0 ? 0 : _ends[level - 1]).._ends[level]);
}
