using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;
using IbmIgp.Compilation;

namespace IbmIgp.Sampling.Singles;

internal readonly struct SimdSingles128(Vector128<float> lanes) : ISimdSingles<SimdSingles128, SimdVector128>
{
    private const MethodImplOptions Inline = MethodImplOptions.AggressiveInlining;
    private readonly Vector128<float> _lanes = lanes;

    [MethodImpl(Inline)]
    public static SimdSingles128 Of(float value) => new(Vector128.Create(value));

    [MethodImpl(Inline)]
    public static SimdSingles128 OfBits(int bits) => new(Vector128.Create(bits).AsSingle());

    [MethodImpl(Inline)]
    public static SimdSingles128 Load(ref float source, int offset) =>
        new(Vector128.LoadUnsafe(ref source, (nuint)offset));

    [MethodImpl(Inline)]
    public static void Store(SimdSingles128 a, ref float target, int offset) =>
        a._lanes.StoreUnsafe(ref target, (nuint)offset);

    [MethodImpl(Inline)]
    public static SimdSingles128 Narrow(SimdVector128 lower, SimdVector128 upper) =>
        new(
            Vector128.Narrow(
                Unsafe.BitCast<SimdVector128, Vector128<double>>(lower),
                Unsafe.BitCast<SimdVector128, Vector128<double>>(upper)
            )
        );

    [MethodImpl(Inline)]
    public static SimdVector128 Lower(SimdSingles128 a) => new(Vector128.WidenLower(a._lanes));

    [MethodImpl(Inline)]
    public static SimdVector128 Upper(SimdSingles128 a) => new(Vector128.WidenUpper(a._lanes));

    [MethodImpl(Inline)]
    public static SimdSingles128 operator +(SimdSingles128 a, SimdSingles128 b) => new(a._lanes + b._lanes);

    [MethodImpl(Inline)]
    public static SimdSingles128 operator -(SimdSingles128 a, SimdSingles128 b) => new(a._lanes - b._lanes);

    [MethodImpl(Inline)]
    public static SimdSingles128 operator *(SimdSingles128 a, SimdSingles128 b) => new(a._lanes * b._lanes);

    [MethodImpl(Inline)]
    public static SimdSingles128 operator /(SimdSingles128 a, SimdSingles128 b) => new(a._lanes / b._lanes);

    [MethodImpl(Inline)]
    public static SimdSingles128 Fma(SimdSingles128 a, SimdSingles128 b, SimdSingles128 c) =>
        new(Vector128.FusedMultiplyAdd(a._lanes, b._lanes, c._lanes));

    [MethodImpl(Inline)]
    public static SimdSingles128 Min(SimdSingles128 a, SimdSingles128 b) =>
        new(Vector128.MinNative(a._lanes, b._lanes));

    [MethodImpl(Inline)]
    public static SimdSingles128 Abs(SimdSingles128 a) => new(Vector128.Abs(a._lanes));

    [MethodImpl(Inline)]
    public static SimdSingles128 Floor(SimdSingles128 a) => new(Vector128.Floor(a._lanes));

    [MethodImpl(Inline)]
    public static SimdSingles128 Sqrt(SimdSingles128 a) => new(Vector128.Sqrt(a._lanes));

    [MethodImpl(Inline)]
    public static SimdSingles128 IfLess(
        SimdSingles128 a,
        SimdSingles128 b,
        SimdSingles128 then,
        SimdSingles128 otherwise
    ) => new(Vector128.ConditionalSelect(Vector128.LessThan(a._lanes, b._lanes), then._lanes, otherwise._lanes));

    [MethodImpl(Inline)]
    public static uint LanesLess(SimdSingles128 a, SimdSingles128 b) =>
        Vector128.LessThan(a._lanes, b._lanes).ExtractMostSignificantBits();

    [MethodImpl(Inline)]
    public static SimdSingles128 AddBits(SimdSingles128 a, SimdSingles128 b) =>
        new((a._lanes.AsInt32() + b._lanes.AsInt32()).AsSingle());

    [MethodImpl(Inline)]
    public static SimdSingles128 SubtractBits(SimdSingles128 a, SimdSingles128 b) =>
        new((a._lanes.AsInt32() - b._lanes.AsInt32()).AsSingle());

    [MethodImpl(Inline)]
    public static SimdSingles128 MinNotNegative(SimdSingles128 a, SimdSingles128 b) =>
        new(Vector128.Min(a._lanes.AsUInt32(), b._lanes.AsUInt32()).AsSingle());

    [MethodImpl(Inline)]
    public static SimdSingles128 SignAsInteger(SimdSingles128 a) => new((a._lanes.AsInt32() >> 31).AsSingle());

    [MethodImpl(Inline)]
    public static SimdSingles128 ToExponent(SimdSingles128 a) => new((a._lanes.AsInt32() << 23).AsSingle());

    [MethodImpl(Inline)]
    public static SimdSingles128 FromExponent(SimdSingles128 a) => new((a._lanes.AsInt32() >> 23).AsSingle());

    [MethodImpl(Inline)]
    public static SimdSingles128 OfInteger(SimdSingles128 a) => new(Vector128.ConvertToSingle(a._lanes.AsInt32()));
}
