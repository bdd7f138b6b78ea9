using System.Runtime.CompilerServices;
using IbmIgp.Compilation;

namespace IbmIgp.Sampling;

/// <summary>
/// Exponential draws from uniform ones, in every lane. A waiting time needs no relative precision near 0, which halves
/// the work of a logarithm.
/// </summary>
internal static class SimdExponentialSampler<T>
    where T : unmanaged, ISimdVector<T>
{
    private const double Root2 = 1.4142135623730951;
    private const double Ln2 = 0.6931471805599453;

    /// <summary>
    /// Twice the error of the polynomial. It keeps every draw above 0, so that a rate of 0 gives an endless wait and
    /// not NaN.
    /// </summary>
    private const double Margin = 2e-14;

    /// <summary>-log of a number in (0, 1] that is not subnormal, too large by up to 4e-14.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static T At(T uniform)
    {
        // With uniform = 2^e × m and s = (√2 - m) / (√2 + m), this is 2 atanh s - (e + ½) log 2. The polynomial is
        // Chebyshev's fit.
        T m = T.Mantissa(uniform);
        T s = (T.Of(Root2) - m) / (T.Of(Root2) + m);
        T z = s * s;
        var series = T.Fma(
            T.Fma(T.Fma(T.Of(0.19608245305704075), z, T.Of(0.22174240003765905)), z, T.Of(0.28572166372494656)),
            z,
            T.Of(0.39999994889749985)
        );
        series = T.Fma(T.Fma(series, z, T.Of(0.6666666667958581)), z, T.Of(1.9999999999999472));
        return T.Fma(s, series, T.Fma(T.Exponent(uniform), T.Of(-Ln2), T.Of(Margin - Ln2 / 2)));
    }
}
