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
    public const int ScratchLength = 6 * Batch;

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
/// (<see cref="Expand"/>), and find the chance of none for the others (<see cref="PrepareSearch"/>).</item>
/// <item>For those, add up the chances of 0, 1, 2, … (<see cref="Search"/>).</item>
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

    // The rows of the scratch. A guess that is in doubt is negative.
    private const int Guess = 0;
    private const int Direction = GuessedBinomialQuantile.Batch;
    private const int Left = 2 * Direction;
    private const int Term = 3 * Direction;
    private const int RatioBase = 4 * Direction;
    private const int RatioSlope = 5 * Direction;

    private const float LargeMean = (float)SimdBinomialQuantile<T>.LargeMean;
    private const float Doubtful = -1e9f;

    /// <summary>Below this mean, the count is a whole number that a single holds exactly.</summary>
    private const float LargestMean = 1 << 22;

    /// <summary>
    /// Over twice the error in a sum of chances: 5e-6 from the exponent of the first term, and 3e-6 from the ratios.
    /// </summary>
    private const float SumError = 2e-5f;

    private static uint AllLanes
    {
        [MethodImpl(Inline)]
        get => (1u << 2 * T.Count) - 1;
    }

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
            T.Store(TF.Upper(guess), ref drawn, SecondHalf(i, count));
            T.Store(TF.Lower(guess), ref drawn, i);
        }
        return TF.LanesLess(least, TF.Of(0)) == 0;
    }

    /// <summary>Where the elements end in the middle of a vector, its first half stands in for the second.</summary>
    [MethodImpl(Inline)]
    private static int SecondHalf(int first, int count) => Math.Min(first + T.Count, count - T.Count);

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
            int j = SecondHalf(i, count);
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
            if (small != AllLanes)
            {
                TF variance = mean * (TF.Of(1) - rarer);
                guess = TF.IfLess(mean, TF.Of(LargeMean), guess, whole + Expand(fraction, variance, p, uniform));
            }
            TF.Store(TF.IfLess(whole, TF.Of(LargestMean), guess, TF.Of(Doubtful)), ref scratch, Guess + i);

            // The rarer outcome is absent with a chance of at least 1 - mean, which settles most of a sparse habitat.
            uniform = TF.IfLess(half, p, TF.Of(1) - uniform, uniform);
            if ((small & ~TF.LanesLess(uniform + mean, TF.Of(1 - SumError))) == 0)
                continue;
            open |= bit;
            TF.Store(TF.IfLess(half, p, TF.Of(-1), TF.Of(1)), ref scratch, Direction + i);
            PrepareSearch(mean, rarer, uniform, ref Unsafe.Add(ref scratch, i));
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

    /// <summary>The chance of k is that of k - 1 times base + slope / k.</summary>
    [MethodImpl(Inline)]
    private static void PrepareSearch(TF mean, TF rarer, TF uniform, ref float scratch)
    {
        // Lanes with large means get a search that is over at once.
        var left = TF.IfLess(mean, TF.Of(LargeMean), uniform + TF.Of(SumError), TF.Of(-1));
        mean = TF.Min(mean, TF.Of(LargeMean));
        var none = SingleFunctions<TF, T>.Exp2(mean * SingleFunctions<TF, T>.Log2OfComplementOver(rarer));
        TF inverse = TF.Of(1) / (TF.Of(1) - rarer);
        TF.Store(left - none, ref scratch, Left);
        TF.Store(none, ref scratch, Term);
        TF.Store(TF.Of(1) - inverse, ref scratch, RatioBase);
        TF.Store((mean + rarer) * inverse, ref scratch, RatioSlope);
    }

    /// <summary>
    /// Counts the sums that lie below the uniform number. That number was raised by the error, so a sum is too near it
    /// if what is left is less than twice the error and not negative.
    /// </summary>
    [MethodImpl(Inline)]
    private static void Search(ref float scratch)
    {
        var left = TF.Load(ref scratch, Left);
        var term = TF.Load(ref scratch, Term);
        var ratioBase = TF.Load(ref scratch, RatioBase);
        var ratioSlope = TF.Load(ref scratch, RatioSlope);
        TF nearest = TF.Of(1);
        TF count = TF.OfBits(0);
        var reciprocals = Reciprocals;
        int k = 0;
        // Testing after every fourth term makes the number of rounds easier for the processor to foresee.
        do
        {
            count = TF.AddBits(count, TF.OfBits(4));
            TakeTerm(TF.Fma(ratioSlope, TF.Of(reciprocals[k]), ratioBase), ref term, ref left, ref nearest, ref count);
            TakeTerm(
                TF.Fma(ratioSlope, TF.Of(reciprocals[k + 1]), ratioBase),
                ref term,
                ref left,
                ref nearest,
                ref count
            );
            TakeTerm(
                TF.Fma(ratioSlope, TF.Of(reciprocals[k + 2]), ratioBase),
                ref term,
                ref left,
                ref nearest,
                ref count
            );
            TakeTerm(
                TF.Fma(ratioSlope, TF.Of(reciprocals[k + 3]), ratioBase),
                ref term,
                ref left,
                ref nearest,
                ref count
            );
            k += 4;
        } while (TF.LanesLess(left, TF.Of(0)) != AllLanes && k < reciprocals.Length);
        var guess = TF.Fma(TF.OfInteger(count), TF.Load(ref scratch, Direction), TF.Load(ref scratch, Guess));
        TF.Store(TF.IfLess(nearest, TF.Of(2 * SumError), TF.Of(Doubtful), guess), ref scratch, Guess);
    }

    [MethodImpl(Inline)]
    private static void TakeTerm(TF ratio, ref TF term, ref TF left, ref TF nearest, ref TF count)
    {
        count = TF.AddBits(count, TF.SignAsInteger(left));
        nearest = TF.MinNotNegative(nearest, left);
        // The tiny addition keeps terms from becoming subnormal, on which some processors are a hundred times slower.
        term = TF.Fma(term, ratio, TF.Of(1e-20f));
        left -= term;
    }

    /// <summary>
    /// 1/1, 1/2, …. The terms beyond add up to under 1e-7, so a search that is not over by then is in doubt.
    /// </summary>
    private static ReadOnlySpan<float> Reciprocals =>
        [
            1,
            1f / 2,
            1f / 3,
            1f / 4,
            1f / 5,
            1f / 6,
            1f / 7,
            1f / 8,
            1f / 9,
            1f / 10,
            1f / 11,
            1f / 12,
            1f / 13,
            1f / 14,
            1f / 15,
            1f / 16,
            1f / 17,
            1f / 18,
            1f / 19,
            1f / 20,
            1f / 21,
            1f / 22,
            1f / 23,
            1f / 24,
        ];
}
