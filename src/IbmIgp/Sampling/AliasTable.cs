using System.Runtime.CompilerServices;

namespace IbmIgp.Sampling;

/// <summary>Draws an index in proportion to fixed weights, in constant time (Walker 1977, Vose 1991).</summary>
internal sealed class AliasTable
{
    private readonly (double Kept, int Alias)[] _columns;

    /// <param name="weights">None is negative, and their sum is positive.</param>
    public AliasTable(ReadOnlySpan<double> weights) => _columns = Columns(weights, weights.Length);

    /// <summary>
    /// So many columns of equal chance, at least one for each weight. A column gives its own index with the chance
    /// that it keeps, which is below 1, and otherwise its alias.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static (double Kept, int Alias)[] Columns(ReadOnlySpan<double> weights, int count)
    {
        double sum = 0;
        int heaviest = 0;
        for (int i = 0; i < weights.Length; i++)
        {
            sum += weights[i];
            heaviest = weights[i] > weights[heaviest] ? i : heaviest;
        }
        double scale = count / sum;
        var columns = new (double Kept, int Alias)[count];
        var heights = new double[count];
        var light = new Stack<int>();
        var heavy = new Stack<int>();
        for (int i = 0; i < count; i++)
        {
            double weight = i < weights.Length ? weights[i] : 0;
            heights[i] = double.IsFinite(scale) ? weight * scale : weight / sum * count;
            // A column that rounding leaves unpaired must not lead to an index without weight.
            columns[i] = (0, weight > 0 ? i : heaviest);
            (heights[i] < 1 ? light : heavy).Push(i);
        }
        while (light.Count > 0 && heavy.TryPop(out int giver))
        {
            int taker = light.Pop();
            columns[taker] = (heights[taker], giver);
            heights[giver] = heights[giver] + heights[taker] - 1;
            (heights[giver] < 1 ? light : heavy).Push(giver);
        }
        return columns;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public int Draw(ref RandomStream random)
    {
        int index = (int)Math.BigMul(random.NextBits(), (ulong)_columns.Length, out ulong fraction);
        var (kept, alias) = _columns[index];
        return (long)(fraction >> 11) * (1.0 / (1L << 53)) < kept ? index : alias;
    }
}
