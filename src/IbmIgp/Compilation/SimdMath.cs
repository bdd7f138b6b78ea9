using System.Runtime.CompilerServices;

namespace IbmIgp.Compilation;

/// <summary>
/// Elementary functions on vectors, good to a few units in the last place. The framework's own give different bits on
/// different processors; these use only correctly rounded operations, so a cluster gets the laptop's numbers.
/// </summary>
internal static class SimdMath<T>
    where T : unmanaged, ISimdVector<T>
{
    private const MethodImplOptions Inline = MethodImplOptions.AggressiveInlining;

    /// <summary>Adding this rounds to a whole number, which is then found in the low bits.</summary>
    private const double RoundingShift = 6755399441055744;

    private const double Ln2High = 0.6931471803691238;
    private const double Ln2Low = 1.9082149292705877e-10;

    [MethodImpl(Inline)]
    public static T Exp(T x)
    {
        x = T.Select(T.Less(x, T.Of(-750)), T.Of(-750), T.Select(T.Less(T.Of(750), x), T.Of(750), x));
        var power = T.Fma(x, T.Of(1.4426950408889634), T.Of(RoundingShift)) - T.Of(RoundingShift);
        var rest = T.Fma(power, T.Of(-Ln2Low), T.Fma(power, T.Of(-Ln2High), x));
        // Scaling in two halves reaches subnormal results and overflow without special cases.
        var half = T.Floor(power * T.Of(0.5));
        return T.Fma(ExpM1OverX(rest), rest, T.Of(1)) * TwoTo(half) * TwoTo(power - half);
    }

    /// <summary>The same bits as <see cref="Exp"/> for less work, between -700 and 700.</summary>
    [MethodImpl(Inline)]
    public static T ExpOfModerate(T x)
    {
        var shifted = T.Fma(x, T.Of(1.4426950408889634), T.Of(RoundingShift));
        var power = shifted - T.Of(RoundingShift);
        var rest = T.Fma(power, T.Of(-Ln2Low), T.Fma(power, T.Of(-Ln2High), x));
        return T.AddBits(T.Fma(ExpM1OverX(rest), rest, T.Of(1)), shifted << 52);
    }

    /// <summary>The logarithm of a positive, finite, normal number.</summary>
    [MethodImpl(Inline)]
    private static T LogOfNormal(T x)
    {
        // With x = 2^power × m, m between √½ and √2, and s = (m - 1) / (m + 1), log x = power × log 2 + 2 atanh s.
        var shifted = T.AddBits(x, T.OfBits(0x3FF0000000000000 - 0x3FE6A09E667F3BCD));
        var m = T.AddBits(shifted & T.OfBits(0x000FFFFFFFFFFFFF), T.OfBits(0x3FE6A09E667F3BCD));
        T power = SimdCompositeOperations.Exponent(shifted);
        T s = (m - T.Of(1)) / (m + T.Of(1));
        T z = s * s;
        T z2 = z * z;
        var even = T.Fma(
            T.Fma(T.Fma(T.Fma(T.Of(2.0 / 17), z2, T.Of(2.0 / 13)), z2, T.Of(2.0 / 9)), z2, T.Of(2.0 / 5)),
            z2,
            T.Of(2)
        );
        var odd = T.Fma(
            T.Fma(T.Fma(T.Fma(T.Of(2.0 / 19), z2, T.Of(2.0 / 15)), z2, T.Of(2.0 / 11)), z2, T.Of(2.0 / 7)),
            z2,
            T.Of(2.0 / 3)
        );
        return T.Fma(power, T.Of(0.6931471805599453), s * T.Fma(odd, z, even));
    }

    [MethodImpl(Inline)]
    public static T Log(T x)
    {
        var tiny = T.Less(x, T.Of(1e-300));
        var log =
            LogOfNormal(T.Select(tiny, x * T.Of(18446744073709551616.0), x)) - (tiny & T.Of(64 * 0.6931471805599453));
        var otherwise = T.Select(
            T.Equal(x, T.Of(0)),
            T.Of(double.NegativeInfinity),
            T.Select(T.Less(x, T.Of(0)), T.Of(double.NaN), x)
        );
        return T.Select(T.Less(T.Of(0), x) & T.Less(x, T.Of(double.PositiveInfinity)), log, otherwise);
    }

    [MethodImpl(Inline)]
    public static T Sin(T x) => ShiftedSine(x, 0);

    [MethodImpl(Inline)]
    public static T Cos(T x) => ShiftedSine(x, 1);

    /// <summary>The sine of an angle of up to π/4 either way.</summary>
    [MethodImpl(Inline)]
    public static T SinNearZero(T x)
    {
        var z = x * x;
        var series = T.Fma(
            T.Fma(T.Fma(T.Of(-1.0 / 1307674368000), z, T.Of(1.0 / 6227020800)), z, T.Of(-1.0 / 39916800)),
            z,
            T.Of(1.0 / 362880)
        );
        return T.Fma(
            T.Fma(T.Fma(T.Fma(series, z, T.Of(-1.0 / 5040)), z, T.Of(1.0 / 120)), z, T.Of(-1.0 / 6)),
            z * x,
            x
        );
    }

    [MethodImpl(Inline)]
    public static T Tanh(T x)
    {
        var twice = T.Abs(x) * T.Of(2);
        var grown = T.Select(T.Less(twice, T.Of(0.35)), ExpM1OverX(twice) * twice, Exp(twice) - T.Of(1));
        return T.Select(T.Less(T.Of(40), twice), T.Of(1), grown / (grown + T.Of(2))) | (x & T.Of(-0.0));
    }

    /// <summary>The jump rate against a pull of this size: size / (exp(size / spread) - 1).</summary>
    [MethodImpl(Inline)]
    public static T Drift(T spread, T size)
    {
        var z = T.Select(T.Equal(size, T.Of(0)), size, size / spread);
        var small = T.Less(z, T.Of(2));
        T gentle = spread * Bernoulli(z);
        return SimdCompositeOperations.All(small) ? gentle : T.Select(small, gentle, size / (Exp(z) - T.Of(1)));
    }

    public static T Power(T a, T b) => EachLane(a, b, Math.Pow);

    [MethodImpl(Inline)]
    public static T Mod(T a, T b)
    {
        var turns = T.Floor(a / b);
        var rest = T.Fma(T.Of(0) - turns, b, a);
        // The quotient can round up to a whole number, which leaves the remainder just the wrong side of 0.
        var mended = T.Select(T.Less(rest * (T.Of(1) | (b & T.Of(-0.0))), T.Of(0)), rest + b, rest);
        var ordinary = T.Less(T.Abs(turns), T.Of(1e15)) & T.Less(T.Abs(b), T.Of(double.PositiveInfinity));
        return SimdCompositeOperations.All(ordinary)
            ? mended
            : T.Select(ordinary, mended, EachLane(a, b, Expressions.OperatorArithmetic.Mod));
    }

    /// <summary>x / (exp(x) - 1) for x up to 2. But for -x/2 it is even, and that part is Chebyshev's fit.</summary>
    [MethodImpl(Inline)]
    private static T Bernoulli(T x)
    {
        T y = x * x;
        T z = y * y;
        var even = T.Fma(T.Of(7.939122545738755e-15), z, T.Of(1.337453631372164e-11));
        var odd = T.Fma(T.Of(-1.3353284066568832e-16), z, T.Of(-3.3607045869831e-13));
        even = T.Fma(even, z, T.Of(2.087674239758217e-08));
        odd = T.Fma(odd, z, T.Of(-5.284052060828175e-10));
        even = T.Fma(even, z, T.Of(3.306878306602823e-05));
        odd = T.Fma(odd, z, T.Of(-8.267195678332887e-07));
        even = T.Fma(even, z, T.Of(0.08333333333333333));
        odd = T.Fma(odd, z, T.Of(-0.0013888888888885572));
        return T.Fma(T.Fma(odd, y, even), y, T.Fma(x, T.Of(-0.5), T.Of(1)));
    }

    /// <summary>(exp(x) - 1) / x for |x| up to 0.35, by Taylor's series in two interleaved halves.</summary>
    [MethodImpl(Inline)]
    private static T ExpM1OverX(T x)
    {
        var z = x * x;
        var even = T.Fma(
            T.Fma(T.Fma(T.Of(1.0 / 6227020800), z, T.Of(1.0 / 39916800)), z, T.Of(1.0 / 362880)),
            z,
            T.Of(1.0 / 5040)
        );
        var odd = T.Fma(
            T.Fma(T.Fma(T.Of(1.0 / 479001600), z, T.Of(1.0 / 3628800)), z, T.Of(1.0 / 40320)),
            z,
            T.Of(1.0 / 720)
        );
        even = T.Fma(T.Fma(even, z, T.Of(1.0 / 120)), z, T.Of(1.0 / 6));
        odd = T.Fma(T.Fma(odd, z, T.Of(1.0 / 24)), z, T.Of(0.5));
        return T.Fma(T.Fma(even, x, odd), x, T.Of(1));
    }

    [MethodImpl(Inline)]
    private static T TwoTo(T power) => (power + T.Of(RoundingShift + 1023)) << 52;

    /// <summary>sin(x + quarters × π/2).</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static T ShiftedSine(T x, double quarters)
    {
        var turns = T.Fma(x, T.Of(2 / Math.PI), T.Of(RoundingShift)) - T.Of(RoundingShift);
        var r = T.Fma(
            turns,
            T.Of(1.4973849048591698e-33),
            T.Fma(turns, T.Of(-6.123233995736766e-17), T.Fma(turns, T.Of(-Math.PI / 2), x))
        );
        var z = r * r;
        var sin = SinNearZero(r);
        var cos = T.Fma(
            T.Fma(T.Fma(T.Of(1.0 / 20922789888000), z, T.Of(-1.0 / 87178291200)), z, T.Of(1.0 / 479001600)),
            z,
            T.Of(-1.0 / 3628800)
        );
        cos = T.Fma(T.Fma(T.Fma(cos, z, T.Of(1.0 / 40320)), z, T.Of(-1.0 / 720)), z, T.Of(1.0 / 24));
        cos = T.Fma(T.Fma(cos, z, T.Of(-0.5)), z, T.Of(1));
        var quadrant = turns + T.Of(RoundingShift + quarters);
        var wave = T.Select(T.Equal((quadrant << 63) | T.Of(1), T.Of(1)), sin, cos) ^ ((quadrant << 62) & T.Of(-0.0));
        var far = T.Less(T.Of(1e12), T.Abs(x));
        if (T.Signs(far) == 0)
            return wave;
        var byLibrary = EachLane(x, T.Of(quarters), static (angle, isCos) =>
            isCos == 0 ? Math.Sin(angle) : Math.Cos(angle)
        );
        return T.Select(far, byLibrary, wave);
    }

    private static T EachLane(T a, T b, Func<double, double, double> function)
    {
        Span<double> lanes = stackalloc double[16];
        T.Store(a, ref lanes[0], 0);
        T.Store(b, ref lanes[0], 8);
        for (int i = 0; i < T.Count; i++)
            lanes[i] = function(lanes[i], lanes[8 + i]);
        return T.Load(ref lanes[0], 0);
    }
}
