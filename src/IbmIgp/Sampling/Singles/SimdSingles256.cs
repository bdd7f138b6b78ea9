using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;
using IbmIgp.Compilation;

namespace IbmIgp.Sampling.Singles;

internal readonly struct SimdSingles256(Vector256<float> lanes) : ISimdSingles<SimdSingles256, SimdVector256>
{
    private const MethodImplOptions Inline = MethodImplOptions.AggressiveInlining;
    private readonly Vector256<float> _lanes = lanes;

    [MethodImpl(Inline)]
    public static SimdSingles256 Of(float value) => new(Vector256.Create(value));

    [MethodImpl(Inline)]
    public static SimdSingles256 OfBits(int bits) => new(Vector256.Create(bits).AsSingle());

    [MethodImpl(Inline)]
    public static SimdSingles256 Load(ref float source, int offset) =>
        new(Vector256.LoadUnsafe(ref source, (nuint)offset));

    [MethodImpl(Inline)]
    public static void Store(SimdSingles256 a, ref float target, int offset) =>
        a._lanes.StoreUnsafe(ref target, (nuint)offset);

    [MethodImpl(Inline)]
    public static SimdSingles256 Narrow(SimdVector256 lower, SimdVector256 upper) =>
        new(
            Vector256.Narrow(
                Unsafe.BitCast<SimdVector256, Vector256<double>>(lower),
                Unsafe.BitCast<SimdVector256, Vector256<double>>(upper)
            )
        );

    [MethodImpl(Inline)]
    public static SimdVector256 Lower(SimdSingles256 a) => new(Vector256.WidenLower(a._lanes));

    [MethodImpl(Inline)]
    public static SimdVector256 Upper(SimdSingles256 a) => new(Vector256.WidenUpper(a._lanes));

    [MethodImpl(Inline)]
    public static SimdSingles256 operator +(SimdSingles256 a, SimdSingles256 b) => new(a._lanes + b._lanes);

    [MethodImpl(Inline)]
    public static SimdSingles256 operator -(SimdSingles256 a, SimdSingles256 b) => new(a._lanes - b._lanes);

    [MethodImpl(Inline)]
    public static SimdSingles256 operator *(SimdSingles256 a, SimdSingles256 b) => new(a._lanes * b._lanes);

    [MethodImpl(Inline)]
    public static SimdSingles256 operator /(SimdSingles256 a, SimdSingles256 b) => new(a._lanes / b._lanes);

    [MethodImpl(Inline)]
    public static SimdSingles256 Fma(SimdSingles256 a, SimdSingles256 b, SimdSingles256 c) =>
        new(Vector256.FusedMultiplyAdd(a._lanes, b._lanes, c._lanes));

    [MethodImpl(Inline)]
    public static SimdSingles256 Min(SimdSingles256 a, SimdSingles256 b) =>
        new(Vector256.MinNative(a._lanes, b._lanes));

    [MethodImpl(Inline)]
    public static SimdSingles256 Abs(SimdSingles256 a) => new(Vector256.Abs(a._lanes));

    [MethodImpl(Inline)]
    public static SimdSingles256 Floor(SimdSingles256 a) => new(Vector256.Floor(a._lanes));

    [MethodImpl(Inline)]
    public static SimdSingles256 Sqrt(SimdSingles256 a) => new(Vector256.Sqrt(a._lanes));

    [MethodImpl(Inline)]
    public static SimdSingles256 IfLess(
        SimdSingles256 a,
        SimdSingles256 b,
        SimdSingles256 then,
        SimdSingles256 otherwise
    ) => new(Vector256.ConditionalSelect(Vector256.LessThan(a._lanes, b._lanes), then._lanes, otherwise._lanes));

    [MethodImpl(Inline)]
    public static uint LanesLess(SimdSingles256 a, SimdSingles256 b) =>
        Vector256.LessThan(a._lanes, b._lanes).ExtractMostSignificantBits();

    [MethodImpl(Inline)]
    public static SimdSingles256 AddBits(SimdSingles256 a, SimdSingles256 b) =>
        new((a._lanes.AsInt32() + b._lanes.AsInt32()).AsSingle());

    [MethodImpl(Inline)]
    public static SimdSingles256 SubtractBits(SimdSingles256 a, SimdSingles256 b) =>
        new((a._lanes.AsInt32() - b._lanes.AsInt32()).AsSingle());

    [MethodImpl(Inline)]
    public static SimdSingles256 MinNotNegative(SimdSingles256 a, SimdSingles256 b) =>
        new(Vector256.Min(a._lanes.AsUInt32(), b._lanes.AsUInt32()).AsSingle());

    [MethodImpl(Inline)]
    public static SimdSingles256 SignAsInteger(SimdSingles256 a) => new((a._lanes.AsInt32() >> 31).AsSingle());

    [MethodImpl(Inline)]
    public static SimdSingles256 ToExponent(SimdSingles256 a) => new((a._lanes.AsInt32() << 23).AsSingle());

    [MethodImpl(Inline)]
    public static SimdSingles256 FromExponent(SimdSingles256 a) => new((a._lanes.AsInt32() >> 23).AsSingle());

    [MethodImpl(Inline)]
    public static SimdSingles256 OfInteger(SimdSingles256 a) => new(Vector256.ConvertToSingle(a._lanes.AsInt32()));
}
