using System.Runtime.CompilerServices;
using IbmIgp.Compilation;

namespace IbmIgp.Sampling.Singles;

/// <summary>The functions that a first guess at a draw needs. Most are Chebyshev's fits.</summary>
internal static class SingleFunctions<TF, T>
    where TF : unmanaged, ISimdSingles<TF, T>
    where T : unmanaged, ISimdVector<T>
{
    /// <summary>The least 4u(1 - u) for <see cref="NormalDeviate"/>, which is 3.8 standard deviations out.</summary>
    public const float LeastCentrality = 1f / 4096;

    private const MethodImplOptions Inline = MethodImplOptions.AggressiveInlining;

    /// <summary>Adding this rounds to a whole number, which is then found in the low bits.</summary>
    private const float RoundingShift = 12582912;

    private const int BitsOfRootHalf = 0x3F3504F3;

    public static uint AllLanes
    {
        [MethodImpl(Inline)]
        get => (1u << 2 * T.Count) - 1;
    }

    /// <summary>
    /// Where the doubles for the upper half of a vector begin. If the elements end in the middle of a vector, its first
    /// half stands in for the second, which must therefore be stored first.
    /// </summary>
    [MethodImpl(Inline)]
    public static int SecondHalf(int first, int count) => Math.Min(first + T.Count, count - T.Count);

    /// <summary>The normal quantile at u, to within 4e-6, in the form that Giles gave the inverse of erf.</summary>
    /// <param name="uniform">u.</param>
    /// <param name="centrality">4u(1 - u).</param>
    [MethodImpl(Inline)]
    public static TF NormalDeviate(TF uniform, TF centrality)
    {
        TF x = Log2(centrality);
        TF square = x * x;
        var even = TF.Fma(TF.Of(-3.04989318e-9f), square, TF.Of(-4.45736315e-6f));
        var odd = TF.Fma(TF.Of(-1.83191683e-7f), square, TF.Of(-5.1989991e-5f));
        even = TF.Fma(even, square, TF.Of(-1.90803926e-4f));
        odd = TF.Fma(odd, square, TF.Of(1.98674381e-3f));
        even = TF.Fma(even, square, TF.Of(0.0154749827f));
        odd = TF.Fma(odd, square, TF.Of(-0.454958429f));
        even = TF.Fma(even, square, TF.Of(2.50662157f));
        return TF.Fma(odd, x, even) * (uniform - TF.Of(0.5f));
    }

    /// <summary>log₂(1 - p) / p for p up to a half, to within 4e-7.</summary>
    [MethodImpl(Inline)]
    public static TF Log2OfComplementOver(TF p)
    {
        TF square = p * p;
        var even = TF.Fma(TF.Of(1.49468831f), square, TF.Of(-0.0697659296f));
        var odd = TF.Fma(TF.Of(-1.67152671f), square, TF.Of(-1.08864097f));
        even = TF.Fma(even, square, TF.Of(-0.478984607f));
        odd = TF.Fma(odd, square, TF.Of(-0.390215876f));
        even = TF.Fma(even, square, TF.Of(-1.44269486f));
        odd = TF.Fma(odd, square, TF.Of(-0.721393935f));
        return TF.Fma(odd, p, even);
    }

    /// <summary>The same by its series, for p within 0.16 of 0 on either side, to within 8e-7.</summary>
    [MethodImpl(Inline)]
    public static TF Log2OfComplementOverSmall(TF p)
    {
        const float First = -1.44269504f;
        TF square = p * p;
        var even = TF.Fma(TF.Fma(TF.Of(First / 7), square, TF.Of(First / 5)), square, TF.Of(First / 3));
        var odd = TF.Fma(TF.Fma(TF.Of(First / 6), square, TF.Of(First / 4)), square, TF.Of(First / 2));
        return TF.Fma(odd, p, TF.Fma(even, square, TF.Of(First)));
    }

    /// <summary>2^x for x from -100 to 100, to within a share of 3e-7.</summary>
    [MethodImpl(Inline)]
    public static TF Exp2(TF x)
    {
        TF shifted = x + TF.Of(RoundingShift);
        TF rest = x - (shifted - TF.Of(RoundingShift));
        TF square = rest * rest;
        var even = TF.Fma(TF.Of(0.00967603192f), square, TF.Of(0.240221075f));
        var odd = TF.Fma(TF.Of(0.00133908634f), square, TF.Of(0.0555035711f));
        even = TF.Fma(even, square, TF.Of(1.00000008f));
        odd = TF.Fma(odd, square, TF.Of(0.693147188f));
        return TF.AddBits(TF.Fma(odd, rest, even), TF.ToExponent(shifted));
    }

    /// <summary>Of a positive normal number, to within 1e-6 and the rounding of the result.</summary>
    [MethodImpl(Inline)]
    private static TF Log2(TF value)
    {
        // The value is 2^power × (1 + x), with 1 + x between √½ and √2.
        var power = TF.FromExponent(TF.SubtractBits(value, TF.OfBits(BitsOfRootHalf)));
        TF x = TF.SubtractBits(value, TF.ToExponent(power)) - TF.Of(1);
        TF square = x * x;
        var even = TF.Fma(TF.Of(0.168186591f), square, TF.Of(0.296119557f));
        var odd = TF.Fma(TF.Of(-0.267963871f), square, TF.Of(-0.359524455f));
        even = TF.Fma(even, square, TF.Of(0.480613125f));
        odd = TF.Fma(odd, square, TF.Of(-0.721360179f));
        even = TF.Fma(even, square, TF.Of(1.44269652f));
        return TF.Fma(TF.Fma(odd, x, even), x, TF.OfInteger(power));
    }
}
