using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;
using IbmIgp.Compilation;

namespace IbmIgp.Sampling.Singles;

internal readonly struct SimdSingles512(Vector512<float> lanes) : ISimdSingles<SimdSingles512, SimdVector512>
{
    private const MethodImplOptions Inline = MethodImplOptions.AggressiveInlining;
    private readonly Vector512<float> _lanes = lanes;

    [MethodImpl(Inline)]
    public static SimdSingles512 Of(float value) => new(Vector512.Create(value));

    [MethodImpl(Inline)]
    public static SimdSingles512 OfBits(int bits) => new(Vector512.Create(bits).AsSingle());

    [MethodImpl(Inline)]
    public static SimdSingles512 Load(ref float source, int offset) =>
        new(Vector512.LoadUnsafe(ref source, (nuint)offset));

    [MethodImpl(Inline)]
    public static void Store(SimdSingles512 a, ref float target, int offset) =>
        a._lanes.StoreUnsafe(ref target, (nuint)offset);

    [MethodImpl(Inline)]
    public static SimdSingles512 Narrow(SimdVector512 lower, SimdVector512 upper) =>
        new(
            Vector512.Narrow(
                Unsafe.BitCast<SimdVector512, Vector512<double>>(lower),
                Unsafe.BitCast<SimdVector512, Vector512<double>>(upper)
            )
        );

    [MethodImpl(Inline)]
    public static SimdVector512 Lower(SimdSingles512 a) => new(Vector512.WidenLower(a._lanes));

    [MethodImpl(Inline)]
    public static SimdVector512 Upper(SimdSingles512 a) => new(Vector512.WidenUpper(a._lanes));

    [MethodImpl(Inline)]
    public static SimdSingles512 operator +(SimdSingles512 a, SimdSingles512 b) => new(a._lanes + b._lanes);

    [MethodImpl(Inline)]
    public static SimdSingles512 operator -(SimdSingles512 a, SimdSingles512 b) => new(a._lanes - b._lanes);

    [MethodImpl(Inline)]
    public static SimdSingles512 operator *(SimdSingles512 a, SimdSingles512 b) => new(a._lanes * b._lanes);

    [MethodImpl(Inline)]
    public static SimdSingles512 operator /(SimdSingles512 a, SimdSingles512 b) => new(a._lanes / b._lanes);

    [MethodImpl(Inline)]
    public static SimdSingles512 Fma(SimdSingles512 a, SimdSingles512 b, SimdSingles512 c) =>
        new(Vector512.FusedMultiplyAdd(a._lanes, b._lanes, c._lanes));

    [MethodImpl(Inline)]
    public static SimdSingles512 Min(SimdSingles512 a, SimdSingles512 b) =>
        new(Vector512.MinNative(a._lanes, b._lanes));

    [MethodImpl(Inline)]
    public static SimdSingles512 Abs(SimdSingles512 a) => new(Vector512.Abs(a._lanes));

    [MethodImpl(Inline)]
    public static SimdSingles512 Floor(SimdSingles512 a) => new(Vector512.Floor(a._lanes));

    [MethodImpl(Inline)]
    public static SimdSingles512 Sqrt(SimdSingles512 a) => new(Vector512.Sqrt(a._lanes));

    [MethodImpl(Inline)]
    public static SimdSingles512 IfLess(
        SimdSingles512 a,
        SimdSingles512 b,
        SimdSingles512 then,
        SimdSingles512 otherwise
    ) => new(Vector512.ConditionalSelect(Vector512.LessThan(a._lanes, b._lanes), then._lanes, otherwise._lanes));

    [MethodImpl(Inline)]
    public static uint LanesLess(SimdSingles512 a, SimdSingles512 b) =>
        (uint)Vector512.LessThan(a._lanes, b._lanes).ExtractMostSignificantBits();

    [MethodImpl(Inline)]
    public static SimdSingles512 AddBits(SimdSingles512 a, SimdSingles512 b) =>
        new((a._lanes.AsInt32() + b._lanes.AsInt32()).AsSingle());

    [MethodImpl(Inline)]
    public static SimdSingles512 SubtractBits(SimdSingles512 a, SimdSingles512 b) =>
        new((a._lanes.AsInt32() - b._lanes.AsInt32()).AsSingle());

    [MethodImpl(Inline)]
    public static SimdSingles512 MinNotNegative(SimdSingles512 a, SimdSingles512 b) =>
        new(Vector512.Min(a._lanes.AsUInt32(), b._lanes.AsUInt32()).AsSingle());

    [MethodImpl(Inline)]
    public static SimdSingles512 SignAsInteger(SimdSingles512 a) => new((a._lanes.AsInt32() >> 31).AsSingle());

    [MethodImpl(Inline)]
    public static SimdSingles512 ToExponent(SimdSingles512 a) => new((a._lanes.AsInt32() << 23).AsSingle());

    [MethodImpl(Inline)]
    public static SimdSingles512 FromExponent(SimdSingles512 a) => new((a._lanes.AsInt32() >> 23).AsSingle());

    [MethodImpl(Inline)]
    public static SimdSingles512 OfInteger(SimdSingles512 a) => new(Vector512.ConvertToSingle(a._lanes.AsInt32()));
}
