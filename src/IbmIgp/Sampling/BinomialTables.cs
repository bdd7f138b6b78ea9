using System.Numerics;
using System.Runtime.CompilerServices;

namespace IbmIgp.Sampling;

/// <summary>
/// Binomial draws for one chance that is used again and again. Successes add up over groups of trials, so the trials
/// are split by their digits in base 32, and each digit's successes are looked up by Walker's alias method. A table is
/// made when it is first needed. Threads may share it, since any of them would make the same table.
/// </summary>
/// <param name="chance">Strictly between 0 and 1.</param>
internal sealed class BinomialTables(double chance)
{
    private const int DigitBits = 5;
    private const int Digits = 3;
    private const int Base = 1 << DigitBits;

    /// <summary>
    /// Counts that are rarer than this, beside the commonest, are beyond what 64 random bits can show.
    /// </summary>
    private const double Negligible = 1e-19;

    /// <summary>Enough for the widest table. The other 53 bits of a column hold its threshold.</summary>
    private const int AliasBits = 11;
    private const ulong AliasMask = (1 << AliasBits) - 1;

    private readonly ulong[]?[] _tables = new ulong[]?[Digits * Base];

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public long Draw(ref RandomStream random, long trials)
    {
        if (trials >= 1 << (Digits * DigitBits))
        {
            // Lending a copy lets the caller keep its stream in registers.
            var lent = random;
            long drawn = RejectionSampler.Binomial(ref lent, trials, chance);
            random = lent;
            return drawn;
        }
        long successes = 0;
        for (int place = 0; trials > 0; place++, trials >>= DigitBits)
        {
            int digit = (int)trials & (Base - 1);
            var table = _tables[place * Base + digit] ?? Tabulate(place, digit);
            successes += AliasTable.At(table, random.NextBits());
        }
        return successes;
    }

    private ulong[] Tabulate(int place, int digit)
    {
        int trials = digit << (place * DigitBits);
        int mode = Math.Min((int)((trials + 1) * chance), trials);
        double odds = chance / (1 - chance);
        List<double> weights = [1];
        for (int count = mode; count > 0 && weights[^1] > Negligible; count--)
            weights.Add(weights[^1] * count / (odds * (trials - count + 1)));
        int least = mode - (weights.Count - 1);
        weights.Reverse();
        for (int count = mode; count < trials && weights[^1] > Negligible; count++)
            weights.Add(weights[^1] * odds * (trials - count) / (count + 1));
        var table = AliasTable.Build(least, weights);
        Volatile.Write(ref _tables[place * Base + digit], table);
        return table;
    }

    /// <summary>
    /// Columns of equal chance, each of which gives its own count below a threshold, and else another. A table is
    /// one bare array, the least count and then the columns, since every further object is a further wait for memory.
    /// </summary>
    private static class AliasTable
    {
        /// <summary>For the counts from the least on, by Vose's construction.</summary>
        public static ulong[] Build(int least, List<double> weights)
        {
            var columns = new ulong[BitOperations.RoundUpToPowerOf2((uint)weights.Count)];
            double scale = columns.Length / weights.Sum();
            var heights = new double[columns.Length];
            var low = new Stack<int>();
            var high = new Stack<int>();
            for (int i = 0; i < heights.Length; i++)
            {
                heights[i] = i < weights.Count ? weights[i] * scale : 0;
                columns[i] = (ulong)i;
                (heights[i] < 1 ? low : high).Push(i);
            }
            while (low.Count > 0 && high.Count > 0)
            {
                int filled = low.Pop();
                int giver = high.Pop();
                ulong threshold = (ulong)(heights[filled] * (1L << (64 - AliasBits)));
                columns[filled] = (threshold << AliasBits) | (uint)giver;
                heights[giver] = heights[giver] + heights[filled] - 1;
                (heights[giver] < 1 ? low : high).Push(giver);
            }
            return [(ulong)least, .. columns];
        }

        /// <summary>The low bits pick the column, and the high bits are held against its threshold.</summary>
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public static long At(ulong[] table, ulong bits)
        {
            long own = (long)bits & (table.Length - 2);
            ulong column = table[own + 1];
            long alias = (long)(column & AliasMask);
            // All ones if it is below. A branch here could not be predicted, and would cost more than all the rest.
            long isBelow = ((long)(bits >> AliasBits) - (long)(column >> AliasBits)) >> 63;
            return (long)table[0] + alias + ((own - alias) & isBelow);
        }
    }
}
