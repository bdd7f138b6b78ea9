using System.Diagnostics.CodeAnalysis;
using System.Runtime.CompilerServices;

namespace IbmIgp.Compilation;

/// <summary>
/// A vector of doubles of some width. Code written against it does the same arithmetic in every lane at every width, so
/// its results agree bit for bit. Comparisons give lanes of all ones or all zeros; the bit operations see each lane as
/// a ulong.
/// </summary>
internal interface ISimdVector<TSelf>
    where TSelf : unmanaged, ISimdVector<TSelf>
{
    static abstract int Count { get; }
    static abstract TSelf Of(double value);
    static abstract TSelf OfBits(ulong bits);
    static abstract TSelf Load(ref double source, int offset);
    static abstract void Store(TSelf a, ref double target, int offset);

    static abstract TSelf operator +(TSelf a, TSelf b);

    static abstract TSelf operator -(TSelf a, TSelf b);

    static abstract TSelf operator *(TSelf a, TSelf b);

    static abstract TSelf operator /(TSelf a, TSelf b);

    static abstract TSelf operator &(TSelf a, TSelf b);

    static abstract TSelf operator |(TSelf a, TSelf b);

    static abstract TSelf operator ^(TSelf a, TSelf b);

    static abstract TSelf operator <<(TSelf a, int bits);

    static abstract TSelf operator >>>(TSelf a, int bits);

    static abstract TSelf RotateLeft(TSelf a, [ConstantExpected] byte bits);
    static abstract TSelf AddBits(TSelf a, TSelf b);
    static abstract TSelf Fma(TSelf a, TSelf b, TSelf c);
    static abstract TSelf Less(TSelf a, TSelf b);
    static abstract TSelf Equal(TSelf a, TSelf b);
    static abstract TSelf Select(TSelf mask, TSelf a, TSelf b);
    static abstract TSelf Abs(TSelf a);
    static abstract TSelf Floor(TSelf a);
    static abstract TSelf Sqrt(TSelf a);
    static abstract ulong Signs(TSelf a);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    static virtual TSelf Xor(TSelf a, TSelf b, TSelf c) => a ^ b ^ c;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    static virtual TSelf Min(TSelf a, TSelf b) => TSelf.Select(TSelf.Less(b, a), b, a);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    static virtual TSelf Max(TSelf a, TSelf b) => TSelf.Select(TSelf.Less(a, b), b, a);

    /// <summary>For a positive normal number m × 2^e, with m in [1, 2): e.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    static virtual TSelf Exponent(TSelf a) => SimdCompositeOperations.Exponent(a);

    /// <summary>For the same number: m.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    static virtual TSelf Mantissa(TSelf a) => SimdCompositeOperations.Mantissa(a);
}
