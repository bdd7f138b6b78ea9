using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace IbmIgp.Sampling;

/// <summary>
/// Binomial draws for one chance that is used again and again. Successes add up over groups of trials, so the trials
/// are split into a remainder under 64, a multiple of 64 and a multiple of 1,024, and each part's successes are looked
/// up by Walker's alias method. Tables are made as larger numbers of trials come up. Threads may share it.
/// </summary>
/// <param name="chance">Strictly between 0 and 1.</param>
internal sealed class BinomialTables(double chance)
{
    private const int Small = 64;
    private const int Medium = 1024;
    private const int Large = 32_768;

    // Where the tables of each kind of part begin, after those of the remainders.
    private const int FirstMedium = Small;
    private const int FirstLarge = FirstMedium + Medium / Small;

    /// <summary>
    /// Counts that are rarer than this, beside the commonest, are beyond what 64 random bits can show.
    /// </summary>
    private const double Negligible = 1e-19;

    /// <summary>Enough for the widest table. The other 53 bits of a column hold its threshold.</summary>
    private const int AliasBits = 11;
    private const ulong AliasMask = (1 << AliasBits) - 1;

    private readonly CountTable[] _tables = new CountTable[FirstLarge + Large / Medium];

    /// <summary>
    /// The columns of the remainders, 64 for each, so that finding one needs no other look at memory.
    /// </summary>
    private readonly ulong[] _small = new ulong[Small * Small];

    private readonly Lock _making = new();
    private int _made;
    private volatile int _coveredBelow;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public long Draw(ref RandomStream random, long trials)
    {
        if (trials >= Large)
            return RejectionSampler.Binomial(ref random, trials, chance);
        if (!Covers(trials))
            Cover((int)trials);
        return LookUp(ref random, trials);
    }

    /// <summary>Whether the tables for so many trials have been made.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool Covers(long trials) => (ulong)trials < (uint)_coveredBelow;

    /// <summary>
    /// <see cref="Draw"/> for trials that it <see cref="Covers"/>. It calls nothing, so a loop can keep its stream in
    /// registers. Even no trials are looked up, since whether a small class is empty cannot be foreseen.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public long LookUp(ref RandomStream random, long trials)
    {
        nuint all = (nuint)trials;
        ulong bits = random.NextBits();
        nuint own = (nuint)bits % Small;
        ulong column = Unsafe.Add(ref MemoryMarshal.GetArrayDataReference(_small), all % Small * Small + own);
        long successes = Choose(column, (long)own, bits);
        if (all < Small)
            return successes;
        ref var tables = ref MemoryMarshal.GetArrayDataReference(_tables);
        successes += Unsafe.Add(ref tables, FirstMedium + all % Medium / Small).At(random.NextBits());
        if (all < Medium)
            return successes;
        return successes + Unsafe.Add(ref tables, FirstLarge + all / Medium).At(random.NextBits());
    }

    /// <summary>A column gives its own count if the high bits are below its threshold, and else its alias.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static long Choose(ulong column, long own, ulong bits)
    {
        // All ones if they are below. A branch here could not be predicted, and would cost more than all the rest.
        long isBelow = ((long)(bits >> AliasBits) - (long)(column >> AliasBits)) >> 63;
        long alias = (long)(column & AliasMask);
        return alias ^ ((own ^ alias) & isBelow);
    }

    /// <summary>Packs each column's threshold and alias into one word.</summary>
    private static void FillColumns(Span<ulong> columns, List<double> weights)
    {
        var unpacked = AliasTable.Columns(CollectionsMarshal.AsSpan(weights), columns.Length);
        for (int i = 0; i < columns.Length; i++)
        {
            ulong threshold = (ulong)(unpacked[i].Kept * (1L << (64 - AliasBits)));
            columns[i] = (threshold << AliasBits) | (uint)unpacked[i].Alias;
        }
    }

    private static int TrialsOf(int table) =>
        table switch
        {
            < FirstMedium => table,
            < FirstLarge => (table - FirstMedium) * Small,
            _ => (table - FirstLarge) * Medium,
        };

    private void Cover(int trials)
    {
        lock (_making)
        {
            for (; _made < _tables.Length && TrialsOf(_made) <= trials; _made++)
                Tabulate(_made);
            _coveredBelow = TrialsOf(_made);
        }
    }

    private void Tabulate(int table)
    {
        int trials = TrialsOf(table);
        int mode = Math.Min((int)((trials + 1) * chance), trials);
        double odds = chance / (1 - chance);
        List<double> weights = [1];
        for (int count = mode; count > 0 && weights[^1] > Negligible; count--)
            weights.Add(weights[^1] * count / (odds * (trials - count + 1)));
        int least = mode - (weights.Count - 1);
        weights.Reverse();
        for (int count = mode; count < trials && weights[^1] > Negligible; count++)
            weights.Add(weights[^1] * odds * (trials - count) / (count + 1));
        if (table < FirstMedium)
            FillColumns(_small.AsSpan(table * Small, Small), [.. new double[least], .. weights]);
        else
            _tables[table] = new(least, weights);
    }

    /// <summary>
    /// The columns for the counts from the least on. It is a struct that knows its size, since every further object is
    /// a further wait for memory.
    /// </summary>
    private readonly struct CountTable
    {
        private readonly ulong[] _columns;
        private readonly uint _lastColumn;
        private readonly uint _least;

        public CountTable(int least, List<double> weights)
        {
            _columns = new ulong[BitOperations.RoundUpToPowerOf2((uint)weights.Count)];
            _lastColumn = (uint)_columns.Length - 1;
            _least = (uint)least;
            FillColumns(_columns, weights);
        }

        /// <summary>The low bits pick the column.</summary>
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public long At(ulong bits)
        {
            long own = (uint)bits & _lastColumn;
            ulong column = Unsafe.Add(ref MemoryMarshal.GetArrayDataReference(_columns), (nint)own);
            return _least + Choose(column, own, bits);
        }
    }
}
