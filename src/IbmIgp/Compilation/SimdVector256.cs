using System.Diagnostics.CodeAnalysis;
using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;
using System.Runtime.Intrinsics.X86;

namespace IbmIgp.Compilation;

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

    /// <summary>The instruction gives its second operand for a tie or a NaN, just as the selection does.</summary>
    [MethodImpl(Inline)]
    public static SimdVector256 Min(SimdVector256 a, SimdVector256 b) =>
        Avx.IsSupported ? new(Avx.Min(b._lanes, a._lanes)) : Select(Less(b, a), b, a);

    [MethodImpl(Inline)]
    public static SimdVector256 Max(SimdVector256 a, SimdVector256 b) =>
        Avx.IsSupported ? new(Avx.Max(b._lanes, a._lanes)) : Select(Less(a, b), b, a);

    [MethodImpl(Inline)]
    public static SimdVector256 Abs(SimdVector256 a) => new(Vector256.Abs(a._lanes));

    [MethodImpl(Inline)]
    public static SimdVector256 Floor(SimdVector256 a) => new(Vector256.Floor(a._lanes));

    [MethodImpl(Inline)]
    public static SimdVector256 Sqrt(SimdVector256 a) => new(Vector256.Sqrt(a._lanes));

    [MethodImpl(Inline)]
    public static ulong Signs(SimdVector256 a) => a._lanes.ExtractMostSignificantBits();
}
