using System.Runtime.CompilerServices;
using IbmIgp.Compilation;

namespace IbmIgp.Sampling.Singles;

internal static class SmallCountSearch
{
    /// <summary>The rows that a search works in. They come first in its caller's scratch.</summary>
    public const int ScratchLength = 4 * GuessedBinomialQuantile.Batch;

    /// <summary>Counts are searched for where the mean is less than this.</summary>
    public const float LargeMean = (float)SimdBinomialQuantile<SimdVector128>.LargeMean;

    /// <summary>Stands for a count that single precision cannot decide.</summary>
    public const float Doubtful = -1e9f;
}

/// <summary>
/// Inverts a law with a small mean in single precision, by adding up the chances of 0, 1, 2, …. The law has a variance
/// of mean × (1 - chance): it is binomial, Poisson or negative binomial as the chance is above, at or below 0.
/// </summary>
internal static class SmallCountSearch<TF, T>
    where TF : unmanaged, ISimdSingles<TF, T>
    where T : unmanaged, ISimdVector<T>
{
    private const MethodImplOptions Inline = MethodImplOptions.AggressiveInlining;

    private const int Left = 0;
    private const int Term = GuessedBinomialQuantile.Batch;
    private const int RatioBase = 2 * Term;
    private const int RatioSlope = 3 * Term;

    /// <summary>
    /// Over twice the error in a sum of chances: 5e-6 from the exponent of the first term, and 3e-6 from the ratios.
    /// </summary>
    private const float SumError = 2e-5f;

    /// <summary>
    /// A bit for each lane that needs no search. The chance of none is at least 1 - mean, which settles most of a
    /// sparse habitat.
    /// </summary>
    [MethodImpl(Inline)]
    public static uint SurelyNone(TF mean, TF uniform) => TF.LanesLess(uniform + mean, TF.Of(1 - SumError));

    /// <summary>For chances from 0 to a half. Lanes with large means get a count of 0.</summary>
    [MethodImpl(Inline)]
    public static void PrepareBinomial(TF mean, TF chance, TF uniform, ref float scratch)
    {
        TF large = TF.Of(SmallCountSearch.LargeMean);
        uniform = TF.IfLess(mean, large, uniform, TF.Of(-1));
        var logOfNone = SingleFunctions<TF, T>.Log2OfComplementOver(chance);
        Prepare(TF.Min(mean, large), chance, logOfNone, uniform, ref scratch);
    }

    /// <summary>For chances within 0.16 of 0, on either side, and means up to 4.5.</summary>
    [MethodImpl(Inline)]
    public static void PrepareNearlyPoisson(TF mean, TF chance, TF uniform, ref float scratch) =>
        Prepare(mean, chance, SingleFunctions<TF, T>.Log2OfComplementOverSmall(chance), uniform, ref scratch);

    /// <summary>
    /// Counts the sums that lie below the uniform number. That number was raised by the error, so a sum is too near it
    /// if what is left is less than twice the error and not negative.
    /// </summary>
    /// <returns>The counts, or <see cref="SmallCountSearch.Doubtful"/>.</returns>
    [MethodImpl(Inline)]
    public static TF Count(ref float scratch)
    {
        var left = TF.Load(ref scratch, Left);
        var term = TF.Load(ref scratch, Term);
        var ratioBase = TF.Load(ref scratch, RatioBase);
        var slope = TF.Load(ref scratch, RatioSlope);
        TF nearest = TF.Of(1);
        TF count = TF.OfBits(0);
        var reciprocals = Reciprocals;
        int k = 0;
        // Testing after every fourth term makes the number of rounds easier for the processor to foresee.
        do
        {
            count = TF.AddBits(count, TF.OfBits(4));
            TakeTerm(TF.Fma(slope, TF.Of(reciprocals[k]), ratioBase), ref term, ref left, ref nearest, ref count);
            TakeTerm(TF.Fma(slope, TF.Of(reciprocals[k + 1]), ratioBase), ref term, ref left, ref nearest, ref count);
            TakeTerm(TF.Fma(slope, TF.Of(reciprocals[k + 2]), ratioBase), ref term, ref left, ref nearest, ref count);
            TakeTerm(TF.Fma(slope, TF.Of(reciprocals[k + 3]), ratioBase), ref term, ref left, ref nearest, ref count);
            k += 4;
        } while (TF.LanesLess(left, TF.Of(0)) != SingleFunctions<TF, T>.AllLanes && k < reciprocals.Length);
        return TF.IfLess(nearest, TF.Of(2 * SumError), TF.Of(SmallCountSearch.Doubtful), TF.OfInteger(count));
    }

    /// <summary>
    /// The chance of none is 2^(mean × logOfNone), and that of k is that of k - 1 times base + slope / k (Panjer 1981).
    /// </summary>
    [MethodImpl(Inline)]
    private static void Prepare(TF mean, TF chance, TF logOfNone, TF uniform, ref float scratch)
    {
        var none = SingleFunctions<TF, T>.Exp2(mean * logOfNone);
        TF inverse = TF.Of(1) / (TF.Of(1) - chance);
        TF.Store(uniform + TF.Of(SumError) - none, ref scratch, Left);
        TF.Store(none, ref scratch, Term);
        TF.Store(TF.Of(1) - inverse, ref scratch, RatioBase);
        TF.Store((mean + chance) * inverse, ref scratch, RatioSlope);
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
