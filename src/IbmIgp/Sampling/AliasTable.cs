using System.Runtime.CompilerServices;

namespace IbmIgp.Sampling;

/// <summary>Draws an index in proportion to fixed weights, in constant time (Walker 1977, Vose 1991).</summary>
internal sealed class AliasTable
{
    private readonly (double Kept, int Alias)[] _columns;

    /// <param name="weights">None is negative, and their sum is positive.</param>
    public AliasTable(ReadOnlySpan<double> weights)
    {
        double sum = 0;
        int heaviest = 0;
        for (int i = 0; i < weights.Length; i++)
        {
            sum += weights[i];
            heaviest = weights[i] > weights[heaviest] ? i : heaviest;
        }
        _columns = new (double, int)[weights.Length];
        var light = new Stack<int>();
        var heavy = new Stack<int>();
        for (int i = 0; i < weights.Length; i++)
        {
            // A column that rounding leaves unpaired must not lead to an index without weight.
            _columns[i] = (weights[i] / sum * weights.Length, heaviest);
            (_columns[i].Kept < 1 ? light : heavy).Push(i);
        }
        while (light.Count > 0 && heavy.TryPop(out int giver))
        {
            int taker = light.Pop();
            _columns[taker].Alias = giver;
            _columns[giver].Kept -= 1 - _columns[taker].Kept;
            (_columns[giver].Kept < 1 ? light : heavy).Push(giver);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public int Draw(ref RandomStream random)
    {
        int index = (int)Math.BigMul(random.NextBits(), (ulong)_columns.Length, out ulong fraction);
        var (kept, alias) = _columns[index];
        return (long)(fraction >> 11) * (1.0 / (1L << 53)) < kept ? index : alias;
    }
}
