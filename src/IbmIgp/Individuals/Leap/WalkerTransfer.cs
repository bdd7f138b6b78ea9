using System.Numerics;
using System.Runtime.CompilerServices;
using IbmIgp.Compilation;
using IbmIgp.Sampling;
using IbmIgp.Sampling.Singles;

namespace IbmIgp.Individuals.Leap;

/// <summary>A row of cells whose walkers each move with some chance to the same lane of another row.</summary>
internal ref struct WalkerRows
{
    public ref double Source;
    public ref double Target;
    public ref double Chances;

    /// <summary>From <see cref="RandomNumberBuffer{T}.RoughUniforms"/>, with their key.</summary>
    public ref float RoughUniforms;
    public long Key;

    /// <summary>A multiple of 8, up to <see cref="GuessedBinomialQuantile.Batch"/>.</summary>
    public int Count;
}

internal static class WalkerTransfer
{
    public const int ScratchLength = SmallCountSearch.ScratchLength + 2 * GuessedBinomialQuantile.Batch;

    /// <inheritdoc cref="WalkerTransfer{TF, T}.Move"/>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static void Move<T>(in WalkerRows rows, ref float scratch)
        where T : unmanaged, ISimdVector<T>
    {
        if (T.Count == 8)
            WalkerTransfer<SimdSingles512, SimdVector512>.Move(rows, ref scratch);
        else if (T.Count == 4)
            WalkerTransfer<SimdSingles256, SimdVector256>.Move(rows, ref scratch);
        else
            WalkerTransfer<SimdSingles128, SimdVector128>.Move(rows, ref scratch);
    }
}

/// <summary>
/// Moves a binomial number of each cell's walkers. Where fewer than six are expected to go, or to stay, the draw is
/// exact. Elsewhere it has the binomial's mean (to 0.01%), variance (to 0.2%) and skewness (to 0.01), which costs a
/// fraction as much, and lies within about 3.3 standard deviations. No total depends on the tails that are left out.
/// </summary>
/// <remarks>
/// <list type="number">
/// <item>Draw how far the large numbers lie from their means (<see cref="DrawDeviation"/>).</item>
/// <item>Search for the small numbers that are not surely 0 (<see cref="Search"/>).</item>
/// <item>Add the means, round, and move the walkers (<see cref="Apply"/>).</item>
/// </list>
/// Only deviations are in single precision, so counts may have any size.
/// </remarks>
internal static class WalkerTransfer<TF, T>
    where TF : unmanaged, ISimdSingles<TF, T>
    where T : unmanaged, ISimdVector<T>
{
    private const MethodImplOptions Inline = MethodImplOptions.AggressiveInlining;

    // The rows of the scratch that follow those of the search, which counts those who go (+1) or those who stay (-1).
    private const int Deviation = SmallCountSearch.ScratchLength;
    private const int Direction = Deviation + GuessedBinomialQuantile.Batch;

    /// <summary>Draws the walkers and moves them. A chance of NaN makes both counts NaN.</summary>
    [MethodImpl(Inline)]
    public static void Move(in WalkerRows rows, ref float scratch)
    {
        if (!NobodyMoves(rows))
            DrawAndMove(rows, ref scratch);
    }

    /// <summary>A glance settles most rows of a sparse habitat, as the draws would have.</summary>
    [MethodImpl(Inline)]
    private static bool NobodyMoves(in WalkerRows rows)
    {
        for (int i = 0; i < rows.Count; i += 2 * T.Count)
        {
            int j = SingleFunctions<TF, T>.SecondHalf(i, rows.Count);
            T lower = T.Load(ref rows.Source, i) * T.Load(ref rows.Chances, i);
            T upper = T.Load(ref rows.Source, j) * T.Load(ref rows.Chances, j);
            var uniform = TF.Load(ref rows.RoughUniforms, i) - TF.Of(GuessedBinomialQuantile.RoughOffset);
            // Doubling the mean rules out the cells in which a search would count those who stay.
            uint still = SmallCountSearch<TF, T>.SurelyNone(TF.Of(2) * TF.Narrow(lower, upper), uniform);
            if (still != SingleFunctions<TF, T>.AllLanes)
                return false;
        }
        return true;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private static void DrawAndMove(in WalkerRows rows, ref float scratch)
    {
        for (ulong open = Begin(rows, ref scratch); open != 0; open &= open - 1)
            Search(rows, BitOperations.TrailingZeroCount(open) * 2 * T.Count, ref scratch);
        ref double source = ref rows.Source;
        ref double target = ref rows.Target;
        ref double chances = ref rows.Chances;
        for (int i = 0, count = rows.Count; i < count; i += 2 * T.Count)
        {
            TF raised = TF.Load(ref scratch, Deviation + i) + TF.Of(0.5f);
            Apply(TF.Lower(raised), ref source, ref target, ref chances, i);
            if (i + T.Count < count)
                Apply(TF.Upper(raised), ref source, ref target, ref chances, i + T.Count);
        }
    }

    /// <returns>A bit for each vector that needs a search.</returns>
    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private static ulong Begin(in WalkerRows rows, ref float scratch)
    {
        ref double source = ref rows.Source;
        ref double chances = ref rows.Chances;
        ref float uniforms = ref rows.RoughUniforms;
        ulong open = 0;
        ulong bit = 1;
        for (int i = 0, count = rows.Count; i < count; i += 2 * T.Count, bit <<= 1)
        {
            int j = SingleFunctions<TF, T>.SecondHalf(i, count);
            T lower = T.Load(ref source, i) * T.Load(ref chances, i);
            T upper = T.Load(ref source, j) * T.Load(ref chances, j);
            var going = TF.Narrow(lower, upper);
            var staying = TF.Narrow(T.Load(ref source, i) - lower, T.Load(ref source, j) - upper);
            var p = TF.Narrow(T.Load(ref chances, i), T.Load(ref chances, j));
            var uniform = TF.Load(ref uniforms, i) - TF.Of(GuessedBinomialQuantile.RoughOffset);

            var mean = TF.Min(going, staying);
            var rarer = TF.Min(p, TF.Of(1) - p);
            TF large = TF.Of(SmallCountSearch.LargeMean);
            uint small = TF.LanesLess(mean, large);
            var deviation = TF.IfLess(staying, going, staying, TF.Of(0) - going);
            if (small != SingleFunctions<TF, T>.AllLanes)
                deviation = TF.IfLess(mean, large, deviation, DrawDeviation(mean - mean * rarer, p, uniform));
            TF.Store(deviation, ref scratch, Deviation + i);
            if ((small & ~SmallCountSearch<TF, T>.SurelyNone(mean, uniform)) == 0)
                continue;
            open |= bit;
            TF.Store(TF.IfLess(staying, going, TF.Of(-1), TF.Of(1)), ref scratch, Direction + i);
            SmallCountSearch<TF, T>.PrepareBinomial(mean, rarer, uniform, ref Unsafe.Add(ref scratch, i));
        }
        return open;
    }

    /// <summary>
    /// The first two terms of the Cornish-Fisher expansion. The variance that the second adds, and the 1/12 that
    /// rounding will, are taken off the first. With a mean of 6 it is never below -6.4, so no count is negative.
    /// </summary>
    [MethodImpl(Inline)]
    private static TF DrawDeviation(TF variance, TF p, TF uniform)
    {
        // This has the normal deviate's first seven moments, and its density at 0.
        var x = TF.Fma(uniform, TF.Of(2), TF.Of(-1));
        TF square = x * x;
        TF pole = TF.Of(0.0657466975f) / (TF.Of(1.03786788f) - square);
        TF w = x * (TF.Fma(square, TF.Of(0.383953701f), TF.Of(1.18995215f)) + pole);

        var skew = TF.Fma(p, TF.Of(-1f / 3), TF.Of(1f / 6));
        var spread = TF.Sqrt(variance + TF.Fma(skew * skew, TF.Of(-2), TF.Of(-1f / 12)));
        return TF.Fma(spread, w, skew * TF.Fma(w, w, TF.Of(-1)));
    }

    [MethodImpl(Inline)]
    private static void Search(in WalkerRows rows, int first, ref float scratch)
    {
        var count = SmallCountSearch<TF, T>.Count(ref Unsafe.Add(ref scratch, first));
        var deviation = TF.Fma(count, TF.Load(ref scratch, Direction + first), TF.Load(ref scratch, Deviation + first));
        TF.Store(deviation, ref scratch, Deviation + first);
        uint doubtful = TF.LanesLess(count, TF.Of(0));
        if (doubtful != 0)
            Settle(rows, first, doubtful, ref scratch);
    }

    /// <summary>Works out the counts that are in doubt, with their uniform numbers in full.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private static void Settle(in WalkerRows rows, int first, uint doubtful, ref float scratch)
    {
        for (; doubtful != 0; doubtful &= doubtful - 1)
        {
            int i = first + BitOperations.TrailingZeroCount(doubtful);
            if (i >= rows.Count)
                return;
            double present = Unsafe.Add(ref rows.Source, i);
            double chance = Unsafe.Add(ref rows.Chances, i);
            double uniform = RandomNumberBuffer<T>.InFull(Unsafe.Add(ref rows.RoughUniforms, i), rows.Key, i);
            double rarer = BinomialSampler.Quantile(present, Math.Min(chance, 1 - chance), uniform);
            double moved = Unsafe.Add(ref scratch, Direction + i) > 0 ? rarer : present - rarer;
            Unsafe.Add(ref scratch, Deviation + i) = (float)(moved - present * chance);
        }
    }

    [MethodImpl(Inline)]
    private static void Apply(T raisedDeviation, ref double source, ref double target, ref double chances, int i)
    {
        var present = T.Load(ref source, i);
        var moved = T.Floor(present * T.Load(ref chances, i) + raisedDeviation);
        T.Store(present - moved, ref source, i);
        T.Store(T.Load(ref target, i) + moved, ref target, i);
    }
}
