using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using IbmIgp.Compilation;

namespace IbmIgp.Sampling;

/// <summary>
/// Inverts the binomial distribution function in every lane, for chances of a half or less. Inversion takes one random
/// number a draw and rejects none, which suits vectors. The idea of an expansion with an error bound, and an exact sum
/// only where the bound leaves doubt, is that of Giles's inverse Poisson function.
/// </summary>
internal static class SimdBinomialQuantile<T>
    where T : unmanaged, ISimdVector<T>
{
    /// <summary>From this mean on use <see cref="Bracket"/>, and below it <see cref="Search"/>.</summary>
    public const double LargeMean = 6;

    /// <summary>
    /// The least and the most that the quantile at a standard normal deviate can be. They differ in under 1% of draws
    /// at the smallest mean, a share that falls as mean^-1.5; <see cref="BinomialTails.Quantile"/> then decides.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static void Bracket(T trials, T chance, T w, out T least, out T most)
    {
        // The Cornish-Fisher expansion with Sheppard's correction, in powers of 1/σ.
        T spread = T.Fma(T.Of(0) - chance, chance, chance);
        T skew = T.Fma(chance, T.Of(-2), T.Of(1));
        T w2 = w * w;
        var sigma = T.Sqrt(trials * spread);
        var inverse = T.Of(1) / sigma;
        var zeroth = T.Fma(skew, T.Fma(w2, T.Of(1.0 / 6), T.Of(-1.0 / 6)), T.Of(0.5));
        var cubic = T.Fma(spread, T.Of(-2.0 / 72), T.Of(-1.0 / 72));
        var linear = T.Fma(spread, T.Of(14.0 / 72), T.Of(-2.0 / 72));
        var first = w * T.Fma(cubic, w2, linear);
        var second =
            skew * (spread + T.Of(2)) * T.Fma(T.Fma(w2, T.Of(3.0 / 1620), T.Of(7.0 / 1620)), w2, T.Of(-16.0 / 1620));
        // At least 1.5 times the error, for every law and deviate; the tests hold it against exact sums.
        var doubt = T.Fma(w2 * w2, w2 * T.Of(0.002), T.Of(0.03)) * inverse * (inverse * inverse);
        // The whole part of the mean is kept aside, so that the rest is still resolved when the mean is 1e15.
        var whole = T.Floor(trials * chance);
        var rest = T.Fma(
            T.Fma(second, inverse, first),
            inverse,
            T.Fma(sigma, w, T.Fma(trials, chance, T.Of(0) - whole) + zeroth)
        );
        least = whole + T.Floor(rest - doubt);
        most = whole + T.Floor(rest + doubt);
    }

    /// <summary>The chance of no success at all, for a mean below <see cref="LargeMean"/>.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static T ChanceOfNone(T trials, T chance)
    {
        // log(1 - p) = -2 atanh(s), with s = p / (2 - p) at most a third. Its series keeps every digit of a tiny p, and
        // has no branch.
        T s = chance / (T.Of(2) - chance);
        T z = s * s;
        T z2 = z * z;
        T z4 = z2 * z2;
        var first = T.Fma(T.Fma(T.Fma(T.Of(1.0 / 25), z4, T.Of(1.0 / 17)), z4, T.Of(1.0 / 9)), z4, T.Of(1));
        var second = T.Fma(T.Fma(T.Fma(T.Of(1.0 / 27), z4, T.Of(1.0 / 19)), z4, T.Of(1.0 / 11)), z4, T.Of(1.0 / 3));
        var third = T.Fma(T.Fma(T.Fma(T.Of(1.0 / 29), z4, T.Of(1.0 / 21)), z4, T.Of(1.0 / 13)), z4, T.Of(1.0 / 5));
        var fourth = T.Fma(T.Fma(T.Fma(T.Of(1.0 / 31), z4, T.Of(1.0 / 23)), z4, T.Of(1.0 / 15)), z4, T.Of(1.0 / 7));
        return SimdMath<T>.ExpOfModerate(
            T.Of(-2) * trials * s * T.Fma(T.Fma(fourth, z, third), z2, T.Fma(second, z, first))
        );
    }

    /// <summary>The quantile at a uniform number, found by adding up the chances of 0, 1, 2, ….</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static T Search(T trials, T chance, T chanceOfNone, T uniform) =>
        // Rounding can leave 1e-16 of the uniform number unspent.
        SimdCompositeOperations.Min(CountSumsBelow(trials, chance, chanceOfNone, uniform), trials);

    /// <summary>The same with no limit, so that negative trials and chances give a negative binomial.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static T CountSumsBelow(T trials, T chance, T chanceOfNone, T uniform)
    {
        T term = chanceOfNone;
        T odds = chance / (T.Of(1) - chance);
        T left = uniform - term;
        T untried = trials;
        T count = T.Of(0);
        T one = T.Of(1);
        ref double reciprocals = ref MemoryMarshal.GetReference(Reciprocals);
        // Testing after every fourth term makes the number of rounds easier for the processor to foresee.
        for (int k = 0; k < Reciprocals.Length && T.Signs(T.Less(T.Of(0), left)) != 0; k += 4)
        {
            T first = term * (untried * odds * T.Of(Unsafe.Add(ref reciprocals, k)));
            T second = first * ((untried - one) * odds * T.Of(Unsafe.Add(ref reciprocals, k + 1)));
            T third = second * ((untried - T.Of(2)) * odds * T.Of(Unsafe.Add(ref reciprocals, k + 2)));
            term = third * ((untried - T.Of(3)) * odds * T.Of(Unsafe.Add(ref reciprocals, k + 3)));
            T afterFirst = left - first;
            T afterSecond = afterFirst - second;
            T afterThird = afterSecond - third;
            count += (T.Less(T.Of(0), left) & one) + (T.Less(T.Of(0), afterFirst) & one);
            count += (T.Less(T.Of(0), afterSecond) & one) + (T.Less(T.Of(0), afterThird) & one);
            left = afterThird - term;
            untried -= T.Of(4);
        }
        return count;
    }

    /// <summary>1/1, 1/2, …, as far as a term can reach 1e-18.</summary>
    private static ReadOnlySpan<double> Reciprocals =>
        [
            1.0,
            1.0 / 2,
            1.0 / 3,
            1.0 / 4,
            1.0 / 5,
            1.0 / 6,
            1.0 / 7,
            1.0 / 8,
            1.0 / 9,
            1.0 / 10,
            1.0 / 11,
            1.0 / 12,
            1.0 / 13,
            1.0 / 14,
            1.0 / 15,
            1.0 / 16,
            1.0 / 17,
            1.0 / 18,
            1.0 / 19,
            1.0 / 20,
            1.0 / 21,
            1.0 / 22,
            1.0 / 23,
            1.0 / 24,
            1.0 / 25,
            1.0 / 26,
            1.0 / 27,
            1.0 / 28,
            1.0 / 29,
            1.0 / 30,
            1.0 / 31,
            1.0 / 32,
            1.0 / 33,
            1.0 / 34,
            1.0 / 35,
            1.0 / 36,
            1.0 / 37,
            1.0 / 38,
            1.0 / 39,
            1.0 / 40,
        ];
}
