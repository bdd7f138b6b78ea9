using System.Diagnostics.CodeAnalysis;
using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;
using System.Runtime.Intrinsics.X86;

namespace IbmIgp.Compilation;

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

    /// <summary>The instruction gives its second operand for a tie or a NaN, just as the selection does.</summary>
    [MethodImpl(Inline)]
    public static SimdVector512 Min(SimdVector512 a, SimdVector512 b) =>
        Avx512F.IsSupported ? new(Avx512F.Min(b._lanes, a._lanes)) : Select(Less(b, a), b, a);

    [MethodImpl(Inline)]
    public static SimdVector512 Max(SimdVector512 a, SimdVector512 b) =>
        Avx512F.IsSupported ? new(Avx512F.Max(b._lanes, a._lanes)) : Select(Less(a, b), b, a);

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
        Avx512F.IsSupported ? new(Avx512F.GetExponent(a._lanes)) : SimdCompositeOperations.Exponent(a);

    [MethodImpl(Inline)]
    public static SimdVector512 Mantissa(SimdVector512 a) =>
        Avx512F.IsSupported ? new(Avx512F.GetMantissa(a._lanes, 0)) : SimdCompositeOperations.Mantissa(a);
}
