using System.Diagnostics.CodeAnalysis;
using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;
using System.Runtime.Intrinsics.X86;

namespace IbmIgp.Compilation;

/// <summary>
/// A vector of doubles of some width. Code written against it does the same arithmetic in every lane at every width, so its
/// results agree bit for bit. Comparisons give lanes of all ones or all zeros; the bit operations see each lane as a ulong.
/// </summary>
internal interface IWide<TSelf> where TSelf : unmanaged, IWide<TSelf>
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
    static virtual TSelf Exponent(TSelf a) => WideExtras.Exponent(a);

    /// <summary>For the same number: m.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    static virtual TSelf Mantissa(TSelf a) => WideExtras.Mantissa(a);
}

internal readonly struct Wide512(Vector512<double> lanes) : IWide<Wide512>
{
    private const MethodImplOptions Inline = MethodImplOptions.AggressiveInlining;
    private readonly Vector512<double> _lanes = lanes;

    public static int Count => 8;
    [MethodImpl(Inline)] public static Wide512 Of(double value) => new(Vector512.Create(value));
    [MethodImpl(Inline)] public static Wide512 OfBits(ulong bits) => new(Vector512.Create(bits).AsDouble());
    [MethodImpl(Inline)] public static Wide512 Load(ref double source, int offset) => new(Vector512.LoadUnsafe(ref source, (nuint)offset));
    [MethodImpl(Inline)] public static void Store(Wide512 a, ref double target, int offset) => a._lanes.StoreUnsafe(ref target, (nuint)offset);
    [MethodImpl(Inline)] public static Wide512 operator +(Wide512 a, Wide512 b) => new(a._lanes + b._lanes);
    [MethodImpl(Inline)] public static Wide512 operator -(Wide512 a, Wide512 b) => new(a._lanes - b._lanes);
    [MethodImpl(Inline)] public static Wide512 operator *(Wide512 a, Wide512 b) => new(a._lanes * b._lanes);
    [MethodImpl(Inline)] public static Wide512 operator /(Wide512 a, Wide512 b) => new(a._lanes / b._lanes);
    [MethodImpl(Inline)] public static Wide512 operator &(Wide512 a, Wide512 b) => new(a._lanes & b._lanes);
    [MethodImpl(Inline)] public static Wide512 operator |(Wide512 a, Wide512 b) => new(a._lanes | b._lanes);
    [MethodImpl(Inline)] public static Wide512 operator ^(Wide512 a, Wide512 b) => new(a._lanes ^ b._lanes);
    [MethodImpl(Inline)] public static Wide512 operator <<(Wide512 a, int bits) => new((a._lanes.AsUInt64() << bits).AsDouble());
    [MethodImpl(Inline)] public static Wide512 operator >>>(Wide512 a, int bits) => new((a._lanes.AsUInt64() >>> bits).AsDouble());
    [MethodImpl(Inline)] public static Wide512 RotateLeft(Wide512 a, [ConstantExpected] byte bits) => Avx512F.IsSupported ? new(Avx512F.RotateLeft(a._lanes.AsUInt64(), bits).AsDouble()) : (a << bits) | (a >>> (64 - bits));
    [MethodImpl(Inline)] public static Wide512 AddBits(Wide512 a, Wide512 b) => new((a._lanes.AsUInt64() + b._lanes.AsUInt64()).AsDouble());
    [MethodImpl(Inline)] public static Wide512 Fma(Wide512 a, Wide512 b, Wide512 c) => new(Vector512.FusedMultiplyAdd(a._lanes, b._lanes, c._lanes));
    [MethodImpl(Inline)] public static Wide512 Less(Wide512 a, Wide512 b) => new(Vector512.LessThan(a._lanes, b._lanes));
    [MethodImpl(Inline)] public static Wide512 Equal(Wide512 a, Wide512 b) => new(Vector512.Equals(a._lanes, b._lanes));
    [MethodImpl(Inline)] public static Wide512 Select(Wide512 mask, Wide512 a, Wide512 b) => new(Vector512.ConditionalSelect(mask._lanes, a._lanes, b._lanes));
    [MethodImpl(Inline)] public static Wide512 Abs(Wide512 a) => new(Vector512.Abs(a._lanes));
    [MethodImpl(Inline)] public static Wide512 Floor(Wide512 a) => new(Vector512.Floor(a._lanes));
    [MethodImpl(Inline)] public static Wide512 Sqrt(Wide512 a) => new(Vector512.Sqrt(a._lanes));
    [MethodImpl(Inline)] public static ulong Signs(Wide512 a) => a._lanes.ExtractMostSignificantBits();
    [MethodImpl(Inline)] public static Wide512 Xor(Wide512 a, Wide512 b, Wide512 c) => Avx512F.IsSupported ? new(Avx512F.TernaryLogic(a._lanes, b._lanes, c._lanes, 0x96)) : a ^ b ^ c;
    [MethodImpl(Inline)] public static Wide512 Exponent(Wide512 a) => Avx512F.IsSupported ? new(Avx512F.GetExponent(a._lanes)) : WideExtras.Exponent(a);
    [MethodImpl(Inline)] public static Wide512 Mantissa(Wide512 a) => Avx512F.IsSupported ? new(Avx512F.GetMantissa(a._lanes, 0)) : WideExtras.Mantissa(a);
}

internal readonly struct Wide256(Vector256<double> lanes) : IWide<Wide256>
{
    private const MethodImplOptions Inline = MethodImplOptions.AggressiveInlining;
    private readonly Vector256<double> _lanes = lanes;

    public static int Count => 4;
    [MethodImpl(Inline)] public static Wide256 Of(double value) => new(Vector256.Create(value));
    [MethodImpl(Inline)] public static Wide256 OfBits(ulong bits) => new(Vector256.Create(bits).AsDouble());
    [MethodImpl(Inline)] public static Wide256 Load(ref double source, int offset) => new(Vector256.LoadUnsafe(ref source, (nuint)offset));
    [MethodImpl(Inline)] public static void Store(Wide256 a, ref double target, int offset) => a._lanes.StoreUnsafe(ref target, (nuint)offset);
    [MethodImpl(Inline)] public static Wide256 operator +(Wide256 a, Wide256 b) => new(a._lanes + b._lanes);
    [MethodImpl(Inline)] public static Wide256 operator -(Wide256 a, Wide256 b) => new(a._lanes - b._lanes);
    [MethodImpl(Inline)] public static Wide256 operator *(Wide256 a, Wide256 b) => new(a._lanes * b._lanes);
    [MethodImpl(Inline)] public static Wide256 operator /(Wide256 a, Wide256 b) => new(a._lanes / b._lanes);
    [MethodImpl(Inline)] public static Wide256 operator &(Wide256 a, Wide256 b) => new(a._lanes & b._lanes);
    [MethodImpl(Inline)] public static Wide256 operator |(Wide256 a, Wide256 b) => new(a._lanes | b._lanes);
    [MethodImpl(Inline)] public static Wide256 operator ^(Wide256 a, Wide256 b) => new(a._lanes ^ b._lanes);
    [MethodImpl(Inline)] public static Wide256 operator <<(Wide256 a, int bits) => new((a._lanes.AsUInt64() << bits).AsDouble());
    [MethodImpl(Inline)] public static Wide256 operator >>>(Wide256 a, int bits) => new((a._lanes.AsUInt64() >>> bits).AsDouble());
    [MethodImpl(Inline)] public static Wide256 RotateLeft(Wide256 a, [ConstantExpected] byte bits) => (a << bits) | (a >>> (64 - bits));
    [MethodImpl(Inline)] public static Wide256 AddBits(Wide256 a, Wide256 b) => new((a._lanes.AsUInt64() + b._lanes.AsUInt64()).AsDouble());
    [MethodImpl(Inline)] public static Wide256 Fma(Wide256 a, Wide256 b, Wide256 c) => new(Vector256.FusedMultiplyAdd(a._lanes, b._lanes, c._lanes));
    [MethodImpl(Inline)] public static Wide256 Less(Wide256 a, Wide256 b) => new(Vector256.LessThan(a._lanes, b._lanes));
    [MethodImpl(Inline)] public static Wide256 Equal(Wide256 a, Wide256 b) => new(Vector256.Equals(a._lanes, b._lanes));
    [MethodImpl(Inline)] public static Wide256 Select(Wide256 mask, Wide256 a, Wide256 b) => new(Vector256.ConditionalSelect(mask._lanes, a._lanes, b._lanes));
    [MethodImpl(Inline)] public static Wide256 Abs(Wide256 a) => new(Vector256.Abs(a._lanes));
    [MethodImpl(Inline)] public static Wide256 Floor(Wide256 a) => new(Vector256.Floor(a._lanes));
    [MethodImpl(Inline)] public static Wide256 Sqrt(Wide256 a) => new(Vector256.Sqrt(a._lanes));
    [MethodImpl(Inline)] public static ulong Signs(Wide256 a) => a._lanes.ExtractMostSignificantBits();
}

internal readonly struct Wide128(Vector128<double> lanes) : IWide<Wide128>
{
    private const MethodImplOptions Inline = MethodImplOptions.AggressiveInlining;
    private readonly Vector128<double> _lanes = lanes;

    public static int Count => 2;
    [MethodImpl(Inline)] public static Wide128 Of(double value) => new(Vector128.Create(value));
    [MethodImpl(Inline)] public static Wide128 OfBits(ulong bits) => new(Vector128.Create(bits).AsDouble());
    [MethodImpl(Inline)] public static Wide128 Load(ref double source, int offset) => new(Vector128.LoadUnsafe(ref source, (nuint)offset));
    [MethodImpl(Inline)] public static void Store(Wide128 a, ref double target, int offset) => a._lanes.StoreUnsafe(ref target, (nuint)offset);
    [MethodImpl(Inline)] public static Wide128 operator +(Wide128 a, Wide128 b) => new(a._lanes + b._lanes);
    [MethodImpl(Inline)] public static Wide128 operator -(Wide128 a, Wide128 b) => new(a._lanes - b._lanes);
    [MethodImpl(Inline)] public static Wide128 operator *(Wide128 a, Wide128 b) => new(a._lanes * b._lanes);
    [MethodImpl(Inline)] public static Wide128 operator /(Wide128 a, Wide128 b) => new(a._lanes / b._lanes);
    [MethodImpl(Inline)] public static Wide128 operator &(Wide128 a, Wide128 b) => new(a._lanes & b._lanes);
    [MethodImpl(Inline)] public static Wide128 operator |(Wide128 a, Wide128 b) => new(a._lanes | b._lanes);
    [MethodImpl(Inline)] public static Wide128 operator ^(Wide128 a, Wide128 b) => new(a._lanes ^ b._lanes);
    [MethodImpl(Inline)] public static Wide128 operator <<(Wide128 a, int bits) => new((a._lanes.AsUInt64() << bits).AsDouble());
    [MethodImpl(Inline)] public static Wide128 operator >>>(Wide128 a, int bits) => new((a._lanes.AsUInt64() >>> bits).AsDouble());
    [MethodImpl(Inline)] public static Wide128 RotateLeft(Wide128 a, [ConstantExpected] byte bits) => (a << bits) | (a >>> (64 - bits));
    [MethodImpl(Inline)] public static Wide128 AddBits(Wide128 a, Wide128 b) => new((a._lanes.AsUInt64() + b._lanes.AsUInt64()).AsDouble());
    [MethodImpl(Inline)] public static Wide128 Fma(Wide128 a, Wide128 b, Wide128 c) => new(Vector128.FusedMultiplyAdd(a._lanes, b._lanes, c._lanes));
    [MethodImpl(Inline)] public static Wide128 Less(Wide128 a, Wide128 b) => new(Vector128.LessThan(a._lanes, b._lanes));
    [MethodImpl(Inline)] public static Wide128 Equal(Wide128 a, Wide128 b) => new(Vector128.Equals(a._lanes, b._lanes));
    [MethodImpl(Inline)] public static Wide128 Select(Wide128 mask, Wide128 a, Wide128 b) => new(Vector128.ConditionalSelect(mask._lanes, a._lanes, b._lanes));
    [MethodImpl(Inline)] public static Wide128 Abs(Wide128 a) => new(Vector128.Abs(a._lanes));
    [MethodImpl(Inline)] public static Wide128 Floor(Wide128 a) => new(Vector128.Floor(a._lanes));
    [MethodImpl(Inline)] public static Wide128 Sqrt(Wide128 a) => new(Vector128.Sqrt(a._lanes));
    [MethodImpl(Inline)] public static ulong Signs(Wide128 a) => a._lanes.ExtractMostSignificantBits();
}

internal static class Wide
{
    /// <summary>The lanes of the widest vector that this machine handles in hardware: 8, 4, or else 2.</summary>
    public static int Best => Vector512.IsHardwareAccelerated ? 8 : Vector256.IsHardwareAccelerated ? 4 : 2;
}
