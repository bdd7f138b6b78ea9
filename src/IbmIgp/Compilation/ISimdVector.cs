using System.Diagnostics.CodeAnalysis;
using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;
using System.Runtime.Intrinsics.X86;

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

    /// <summary>For a positive normal number m × 2^e, with m in [1, 2): e.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    static virtual TSelf Exponent(TSelf a) => SimdOperations.Exponent(a);

    /// <summary>For the same number: m.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    static virtual TSelf Mantissa(TSelf a) => SimdOperations.Mantissa(a);
}

internal readonly struct SimdVector512(Vector512<double> lanes) : ISimdVector<SimdVector512>
{
    private const MethodImplOptions Inline = MethodImplOptions.AggressiveInlining;
    private readonly Vector512<double> _lanes = lanes;

    public static int Count => 8;

    [MethodImpl(Inline)]
    public static SimdVector512 Of(double value) => new(Vector512.Create(value));

    [MethodImpl(Inline)]
    public static SimdVector512 OfBits(ulong bits) => new(Vector512.Create(bits).AsDouble());

    [MethodImpl(Inline)]
    public static SimdVector512 Load(ref double source, int offset) =>
        new(Vector512.LoadUnsafe(ref source, (nuint)offset));

    [MethodImpl(Inline)]
    public static void Store(SimdVector512 a, ref double target, int offset) =>
        a._lanes.StoreUnsafe(ref target, (nuint)offset);

    [MethodImpl(Inline)]
    public static SimdVector512 operator +(SimdVector512 a, SimdVector512 b) => new(a._lanes + b._lanes);

    [MethodImpl(Inline)]
    public static SimdVector512 operator -(SimdVector512 a, SimdVector512 b) => new(a._lanes - b._lanes);

    [MethodImpl(Inline)]
    public static SimdVector512 operator *(SimdVector512 a, SimdVector512 b) => new(a._lanes * b._lanes);

    [MethodImpl(Inline)]
    public static SimdVector512 operator /(SimdVector512 a, SimdVector512 b) => new(a._lanes / b._lanes);

    [MethodImpl(Inline)]
    public static SimdVector512 operator &(SimdVector512 a, SimdVector512 b) => new(a._lanes & b._lanes);

    [MethodImpl(Inline)]
    public static SimdVector512 operator |(SimdVector512 a, SimdVector512 b) => new(a._lanes | b._lanes);

    [MethodImpl(Inline)]
    public static SimdVector512 operator ^(SimdVector512 a, SimdVector512 b) => new(a._lanes ^ b._lanes);

    [MethodImpl(Inline)]
    public static SimdVector512 operator <<(SimdVector512 a, int bits) => new((a._lanes.AsUInt64() << bits).AsDouble());

    [MethodImpl(Inline)]
    public static SimdVector512 operator >>>(SimdVector512 a, int bits) =>
        new((a._lanes.AsUInt64() >>> bits).AsDouble());

    [MethodImpl(Inline)]
    public static SimdVector512 RotateLeft(SimdVector512 a, [ConstantExpected] byte bits) =>
        Avx512F.IsSupported
            ? new(Avx512F.RotateLeft(a._lanes.AsUInt64(), bits).AsDouble())
            : (a << bits) | (a >>> (64 - bits));

    [MethodImpl(Inline)]
    public static SimdVector512 AddBits(SimdVector512 a, SimdVector512 b) =>
        new((a._lanes.AsUInt64() + b._lanes.AsUInt64()).AsDouble());

    [MethodImpl(Inline)]
    public static SimdVector512 Fma(SimdVector512 a, SimdVector512 b, SimdVector512 c) =>
        new(Vector512.FusedMultiplyAdd(a._lanes, b._lanes, c._lanes));

    [MethodImpl(Inline)]
    public static SimdVector512 Less(SimdVector512 a, SimdVector512 b) => new(Vector512.LessThan(a._lanes, b._lanes));

    [MethodImpl(Inline)]
    public static SimdVector512 Equal(SimdVector512 a, SimdVector512 b) => new(Vector512.Equals(a._lanes, b._lanes));

    [MethodImpl(Inline)]
    public static SimdVector512 Select(SimdVector512 mask, SimdVector512 a, SimdVector512 b) =>
        new(Vector512.ConditionalSelect(mask._lanes, a._lanes, b._lanes));

    [MethodImpl(Inline)]
    public static SimdVector512 Abs(SimdVector512 a) => new(Vector512.Abs(a._lanes));

    [MethodImpl(Inline)]
    public static SimdVector512 Floor(SimdVector512 a) => new(Vector512.Floor(a._lanes));

    [MethodImpl(Inline)]
    public static SimdVector512 Sqrt(SimdVector512 a) => new(Vector512.Sqrt(a._lanes));

    [MethodImpl(Inline)]
    public static ulong Signs(SimdVector512 a) => a._lanes.ExtractMostSignificantBits();

    [MethodImpl(Inline)]
    public static SimdVector512 Xor(SimdVector512 a, SimdVector512 b, SimdVector512 c) =>
        Avx512F.IsSupported ? new(Avx512F.TernaryLogic(a._lanes, b._lanes, c._lanes, 0x96)) : a ^ b ^ c;

    [MethodImpl(Inline)]
    public static SimdVector512 Exponent(SimdVector512 a) =>
        Avx512F.IsSupported ? new(Avx512F.GetExponent(a._lanes)) : SimdOperations.Exponent(a);

    [MethodImpl(Inline)]
    public static SimdVector512 Mantissa(SimdVector512 a) =>
        Avx512F.IsSupported ? new(Avx512F.GetMantissa(a._lanes, 0)) : SimdOperations.Mantissa(a);
}

internal readonly struct SimdVector256(Vector256<double> lanes) : ISimdVector<SimdVector256>
{
    private const MethodImplOptions Inline = MethodImplOptions.AggressiveInlining;
    private readonly Vector256<double> _lanes = lanes;

    public static int Count => 4;

    [MethodImpl(Inline)]
    public static SimdVector256 Of(double value) => new(Vector256.Create(value));

    [MethodImpl(Inline)]
    public static SimdVector256 OfBits(ulong bits) => new(Vector256.Create(bits).AsDouble());

    [MethodImpl(Inline)]
    public static SimdVector256 Load(ref double source, int offset) =>
        new(Vector256.LoadUnsafe(ref source, (nuint)offset));

    [MethodImpl(Inline)]
    public static void Store(SimdVector256 a, ref double target, int offset) =>
        a._lanes.StoreUnsafe(ref target, (nuint)offset);

    [MethodImpl(Inline)]
    public static SimdVector256 operator +(SimdVector256 a, SimdVector256 b) => new(a._lanes + b._lanes);

    [MethodImpl(Inline)]
    public static SimdVector256 operator -(SimdVector256 a, SimdVector256 b) => new(a._lanes - b._lanes);

    [MethodImpl(Inline)]
    public static SimdVector256 operator *(SimdVector256 a, SimdVector256 b) => new(a._lanes * b._lanes);

    [MethodImpl(Inline)]
    public static SimdVector256 operator /(SimdVector256 a, SimdVector256 b) => new(a._lanes / b._lanes);

    [MethodImpl(Inline)]
    public static SimdVector256 operator &(SimdVector256 a, SimdVector256 b) => new(a._lanes & b._lanes);

    [MethodImpl(Inline)]
    public static SimdVector256 operator |(SimdVector256 a, SimdVector256 b) => new(a._lanes | b._lanes);

    [MethodImpl(Inline)]
    public static SimdVector256 operator ^(SimdVector256 a, SimdVector256 b) => new(a._lanes ^ b._lanes);

    [MethodImpl(Inline)]
    public static SimdVector256 operator <<(SimdVector256 a, int bits) => new((a._lanes.AsUInt64() << bits).AsDouble());

    [MethodImpl(Inline)]
    public static SimdVector256 operator >>>(SimdVector256 a, int bits) =>
        new((a._lanes.AsUInt64() >>> bits).AsDouble());

    [MethodImpl(Inline)]
    public static SimdVector256 RotateLeft(SimdVector256 a, [ConstantExpected] byte bits) =>
        (a << bits) | (a >>> (64 - bits));

    [MethodImpl(Inline)]
    public static SimdVector256 AddBits(SimdVector256 a, SimdVector256 b) =>
        new((a._lanes.AsUInt64() + b._lanes.AsUInt64()).AsDouble());

    [MethodImpl(Inline)]
    public static SimdVector256 Fma(SimdVector256 a, SimdVector256 b, SimdVector256 c) =>
        new(Vector256.FusedMultiplyAdd(a._lanes, b._lanes, c._lanes));

    [MethodImpl(Inline)]
    public static SimdVector256 Less(SimdVector256 a, SimdVector256 b) => new(Vector256.LessThan(a._lanes, b._lanes));

    [MethodImpl(Inline)]
    public static SimdVector256 Equal(SimdVector256 a, SimdVector256 b) => new(Vector256.Equals(a._lanes, b._lanes));

    [MethodImpl(Inline)]
    public static SimdVector256 Select(SimdVector256 mask, SimdVector256 a, SimdVector256 b) =>
        new(Vector256.ConditionalSelect(mask._lanes, a._lanes, b._lanes));

    [MethodImpl(Inline)]
    public static SimdVector256 Abs(SimdVector256 a) => new(Vector256.Abs(a._lanes));

    [MethodImpl(Inline)]
    public static SimdVector256 Floor(SimdVector256 a) => new(Vector256.Floor(a._lanes));

    [MethodImpl(Inline)]
    public static SimdVector256 Sqrt(SimdVector256 a) => new(Vector256.Sqrt(a._lanes));

    [MethodImpl(Inline)]
    public static ulong Signs(SimdVector256 a) => a._lanes.ExtractMostSignificantBits();
}

internal readonly struct SimdVector128(Vector128<double> lanes) : ISimdVector<SimdVector128>
{
    private const MethodImplOptions Inline = MethodImplOptions.AggressiveInlining;
    private readonly Vector128<double> _lanes = lanes;

    public static int Count => 2;

    [MethodImpl(Inline)]
    public static SimdVector128 Of(double value) => new(Vector128.Create(value));

    [MethodImpl(Inline)]
    public static SimdVector128 OfBits(ulong bits) => new(Vector128.Create(bits).AsDouble());

    [MethodImpl(Inline)]
    public static SimdVector128 Load(ref double source, int offset) =>
        new(Vector128.LoadUnsafe(ref source, (nuint)offset));

    [MethodImpl(Inline)]
    public static void Store(SimdVector128 a, ref double target, int offset) =>
        a._lanes.StoreUnsafe(ref target, (nuint)offset);

    [MethodImpl(Inline)]
    public static SimdVector128 operator +(SimdVector128 a, SimdVector128 b) => new(a._lanes + b._lanes);

    [MethodImpl(Inline)]
    public static SimdVector128 operator -(SimdVector128 a, SimdVector128 b) => new(a._lanes - b._lanes);

    [MethodImpl(Inline)]
    public static SimdVector128 operator *(SimdVector128 a, SimdVector128 b) => new(a._lanes * b._lanes);

    [MethodImpl(Inline)]
    public static SimdVector128 operator /(SimdVector128 a, SimdVector128 b) => new(a._lanes / b._lanes);

    [MethodImpl(Inline)]
    public static SimdVector128 operator &(SimdVector128 a, SimdVector128 b) => new(a._lanes & b._lanes);

    [MethodImpl(Inline)]
    public static SimdVector128 operator |(SimdVector128 a, SimdVector128 b) => new(a._lanes | b._lanes);

    [MethodImpl(Inline)]
    public static SimdVector128 operator ^(SimdVector128 a, SimdVector128 b) => new(a._lanes ^ b._lanes);

    [MethodImpl(Inline)]
    public static SimdVector128 operator <<(SimdVector128 a, int bits) => new((a._lanes.AsUInt64() << bits).AsDouble());

    [MethodImpl(Inline)]
    public static SimdVector128 operator >>>(SimdVector128 a, int bits) =>
        new((a._lanes.AsUInt64() >>> bits).AsDouble());

    [MethodImpl(Inline)]
    public static SimdVector128 RotateLeft(SimdVector128 a, [ConstantExpected] byte bits) =>
        (a << bits) | (a >>> (64 - bits));

    [MethodImpl(Inline)]
    public static SimdVector128 AddBits(SimdVector128 a, SimdVector128 b) =>
        new((a._lanes.AsUInt64() + b._lanes.AsUInt64()).AsDouble());

    [MethodImpl(Inline)]
    public static SimdVector128 Fma(SimdVector128 a, SimdVector128 b, SimdVector128 c) =>
        new(Vector128.FusedMultiplyAdd(a._lanes, b._lanes, c._lanes));

    [MethodImpl(Inline)]
    public static SimdVector128 Less(SimdVector128 a, SimdVector128 b) => new(Vector128.LessThan(a._lanes, b._lanes));

    [MethodImpl(Inline)]
    public static SimdVector128 Equal(SimdVector128 a, SimdVector128 b) => new(Vector128.Equals(a._lanes, b._lanes));

    [MethodImpl(Inline)]
    public static SimdVector128 Select(SimdVector128 mask, SimdVector128 a, SimdVector128 b) =>
        new(Vector128.ConditionalSelect(mask._lanes, a._lanes, b._lanes));

    [MethodImpl(Inline)]
    public static SimdVector128 Abs(SimdVector128 a) => new(Vector128.Abs(a._lanes));

    [MethodImpl(Inline)]
    public static SimdVector128 Floor(SimdVector128 a) => new(Vector128.Floor(a._lanes));

    [MethodImpl(Inline)]
    public static SimdVector128 Sqrt(SimdVector128 a) => new(Vector128.Sqrt(a._lanes));

    [MethodImpl(Inline)]
    public static ulong Signs(SimdVector128 a) => a._lanes.ExtractMostSignificantBits();
}

internal static class SimdWidth
{
    /// <summary>The lanes of the widest vector that this machine handles in hardware: 8, 4, or else 2.</summary>
    public static int Widest =>
        Vector512.IsHardwareAccelerated ? 8
        : Vector256.IsHardwareAccelerated ? 4
        : 2;
}
