using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;
using IbmIgp.Compilation;

namespace IbmIgp.Sampling.Singles;

internal static class GuessedBinomialQuantile
{
    /// <summary>The most elements at a time.</summary>
    public const int Batch = 256;

    /// <summary>The room that a batch needs to work in.</summary>
    public const int ScratchLength = SmallCountSearch.ScratchLength + 2 * Batch;

    /// <summary>Beyond this mean, so many guesses are in doubt that double precision is quicker.</summary>
    public const double LargestUsefulMean = 2e5;

    /// <summary>
    /// A rough uniform number is a single from 1 to 2. Less this, it lies within 2^-24 of the true one.
    /// </summary>
    public const float RoughOffset = 1 - 1f / (1 << 24);

    /// <inheritdoc cref="GuessedBinomialQuantile{TF, T}.Find"/>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static bool Find<T>(in BinomialRows rows, ref float scratch)
        where T : unmanaged, ISimdVector<T> =>
        T.Count switch
        {
            8 => GuessedBinomialQuantile<SimdSingles512, SimdVector512>.Find(rows, ref scratch),
            4 => GuessedBinomialQuantile<SimdSingles256, SimdVector256>.Find(rows, ref scratch),
            _ => GuessedBinomialQuantile<SimdSingles128, SimdVector128>.Find(rows, ref scratch),
        };

    /// <summary>Makes rough uniform numbers of a multiple of 8 true ones.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static void Roughen(ref double uniforms, ref float rough, int count)
    {
        for (nuint i = 0; i < (nuint)count; i += 4)
        {
            var lower = Vector128.LoadUnsafe(ref uniforms, i) + Vector128.Create<double>(RoughOffset);
            var upper = Vector128.LoadUnsafe(ref uniforms, i + 2) + Vector128.Create<double>(RoughOffset);
            Vector128.Narrow(lower, upper).StoreUnsafe(ref rough, i);
        }
    }
}

/// <summary>The first elements of a batch of draws, whose count is a multiple of 8.</summary>
internal ref struct BinomialRows
{
    public ref double Trials;
    public ref double Chances;

    /// <summary>Up to 8 more are read, and not used.</summary>
    public ref float RoughUniforms;
    public ref double Drawn;
    public int Count;
}

/// <summary>
/// Gives the counts of <see cref="BinomialSampler.Quantile"/>, many times faster. It guesses each in single precision,
/// which has twice the lanes and needs half the terms, and knows how far a guess can be out. The few guesses that lie
/// that near a step of the quantile are not used, so rounding never reaches a result.
/// </summary>
/// <remarks>
/// <list type="number">
/// <item>Guess the counts whose means are large, by the expansion of <see cref="SimdBinomialQuantile{T}.Bracket"/>
/// (<see cref="Expand"/>), and find the chance of none for the others.</item>
/// <item>For those, add up the chances of 0, 1, 2, … (<see cref="SmallCountSearch{TF, T}"/>).</item>
/// <item>Leave the doubtful ones to the caller, who knows their uniform numbers in full.</item>
/// </list>
/// Each step is a loop of its own. Nobody can foresee when a search ends, and all else would wait for it.
/// </remarks>
internal static class GuessedBinomialQuantile<TF, T>
    where TF : unmanaged, ISimdSingles<TF, T>
    where T : unmanaged, ISimdVector<T>
{
    private const MethodImplOptions Inline = MethodImplOptions.AggressiveInlining;
    private const MethodImplOptions Hot = MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining;

    // The rows of the scratch that follow those of the search. A guess that is in doubt is negative.
    private const int Guess = SmallCountSearch.ScratchLength;
    private const int Direction = Guess + GuessedBinomialQuantile.Batch;

    private const float LargeMean = SmallCountSearch.LargeMean;
    private const float Doubtful = SmallCountSearch.Doubtful;

    /// <summary>Below this mean, the count is a whole number that a single holds exactly.</summary>
    private const float LargestMean = 1 << 22;

    /// <summary>Sets each draw to the quantile of its law, or to a negative number if that is in doubt.</summary>
    /// <returns>True if none is in doubt.</returns>
    [MethodImpl(Hot)]
    public static bool Find(in BinomialRows rows, ref float scratch)
    {
        for (ulong open = Begin(rows, ref scratch); open != 0; open &= open - 1)
            Search(ref Unsafe.Add(ref scratch, BitOperations.TrailingZeroCount(open) * 2 * T.Count));
        ref double drawn = ref rows.Drawn;
        int count = rows.Count;
        TF least = TF.Of(0);
        for (int i = 0; i < count; i += 2 * T.Count)
        {
            var guess = TF.Load(ref scratch, Guess + i);
            least = TF.Min(least, guess);
            T.Store(TF.Upper(guess), ref drawn, SingleFunctions<TF, T>.SecondHalf(i, count));
            T.Store(TF.Lower(guess), ref drawn, i);
        }
        return TF.LanesLess(least, TF.Of(0)) == 0;
    }

    /// <returns>A bit for each vector that needs a search.</returns>
    [MethodImpl(Hot)]
    private static ulong Begin(in BinomialRows rows, ref float scratch)
    {
        ref double trials = ref rows.Trials;
        ref double chances = ref rows.Chances;
        ref float uniforms = ref rows.RoughUniforms;
        int count = rows.Count;
        ulong open = 0;
        ulong bit = 1;
        for (int i = 0; i < count; i += 2 * T.Count, bit <<= 1)
        {
            // The whole part of the mean is kept aside, so that the rest is still resolved when the mean is large.
            int j = SingleFunctions<TF, T>.SecondHalf(i, count);
            T lower = T.Load(ref trials, i) * T.Load(ref chances, i);
            T upper = T.Load(ref trials, j) * T.Load(ref chances, j);
            T lowerWhole = T.Floor(lower);
            T upperWhole = T.Floor(upper);
            var whole = TF.Narrow(lowerWhole, upperWhole);
            var fraction = TF.Narrow(lower - lowerWhole, upper - upperWhole);
            var n = TF.Narrow(T.Load(ref trials, i), T.Load(ref trials, j));
            var p = TF.Narrow(T.Load(ref chances, i), T.Load(ref chances, j));
            var uniform = TF.Load(ref uniforms, i) - TF.Of(GuessedBinomialQuantile.RoughOffset);

            // A search counts the rarer outcome: successes up from 0, or failures down from all.
            TF half = TF.Of(0.5f);
            var mean = TF.Min(whole + fraction, n - whole - fraction);
            var rarer = TF.Min(p, TF.Of(1) - p);
            var guess = TF.IfLess(half, p, n, TF.Of(0));
            uint small = TF.LanesLess(mean, TF.Of(LargeMean));
            if (small != SingleFunctions<TF, T>.AllLanes)
            {
                TF variance = mean * (TF.Of(1) - rarer);
                guess = TF.IfLess(mean, TF.Of(LargeMean), guess, whole + Expand(fraction, variance, p, uniform));
            }
            TF.Store(TF.IfLess(whole, TF.Of(LargestMean), guess, TF.Of(Doubtful)), ref scratch, Guess + i);

            uniform = TF.IfLess(half, p, TF.Of(1) - uniform, uniform);
            if ((small & ~SmallCountSearch<TF, T>.SurelyNone(mean, uniform)) == 0)
                continue;
            open |= bit;
            TF.Store(TF.IfLess(half, p, TF.Of(-1), TF.Of(1)), ref scratch, Direction + i);
            SmallCountSearch<TF, T>.PrepareBinomial(mean, rarer, uniform, ref Unsafe.Add(ref scratch, i));
        }
        return open;
    }

    /// <summary>The count less the whole part of its mean.</summary>
    [MethodImpl(Inline)]
    private static TF Expand(TF fraction, TF variance, TF p, TF uniform)
    {
        TF centrality = TF.Of(4) * uniform * (TF.Of(1) - uniform);
        var w = SingleFunctions<TF, T>.NormalDeviate(uniform, centrality);
        TF w2 = w * w;
        TF w6 = w2 * w2 * w2;
        var sigma = TF.Sqrt(variance);
        TF inverse = TF.Of(1) / sigma;
        TF spread = p * (TF.Of(1) - p);
        var skew = TF.Fma(p, TF.Of(-2), TF.Of(1));
        var zeroth = TF.Fma(skew, TF.Fma(w2, TF.Of(1f / 6), TF.Of(-1f / 6)), fraction);
        var cubic = TF.Fma(spread, TF.Of(-2f / 72), TF.Of(-1f / 72));
        var linear = TF.Fma(spread, TF.Of(14f / 72), TF.Of(-2f / 72));
        TF first = w * TF.Fma(cubic, w2, linear);
        var quartic = TF.Fma(TF.Fma(w2, TF.Of(3f / 1620), TF.Of(7f / 1620)), w2, TF.Of(-16f / 1620));
        TF second = skew * (spread + TF.Of(2)) * quartic;
        var rest = TF.Fma(TF.Fma(second, inverse, first), inverse, TF.Fma(sigma, w, zeroth));
        var nearest = TF.Floor(rest + TF.Of(0.5f));

        // To the doubt of the expansion is added that of the deviate. In the tails, it comes from the rough uniform.
        TF ofExpansion = TF.Fma(w6, TF.Of(0.002f), TF.Of(0.03f)) * (inverse * inverse * inverse);
        var doubt = TF.Fma(TF.Fma(w6, TF.Of(2e-7f), TF.Of(8e-6f)), sigma, ofExpansion);
        var guess = TF.IfLess(TF.Abs(rest - nearest) + doubt, TF.Of(0.5f), nearest, TF.Of(Doubtful));
        return TF.IfLess(TF.Of(SingleFunctions<TF, T>.LeastCentrality), centrality, guess, TF.Of(Doubtful));
    }

    [MethodImpl(Inline)]
    private static void Search(ref float scratch)
    {
        var count = SmallCountSearch<TF, T>.Count(ref scratch);
        var guess = TF.Fma(count, TF.Load(ref scratch, Direction), TF.Load(ref scratch, Guess));
        TF.Store(TF.IfLess(count, TF.Of(0), count, guess), ref scratch, Guess);
    }
}
