using System.Diagnostics.CodeAnalysis;
using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;

namespace IbmIgp.Compilation;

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
