using System.Runtime.CompilerServices;

namespace IbmIgp.Compilation;

/// <summary>
/// The functions that emitted code calls, each named after its operation, on the framework's vector type.
/// </summary>
internal static class SimdKernelFunctions<T, TVector>
    where T : unmanaged, ISimdVector<T>
    where TVector : struct
{
    // Compiled once and fully: the tiers in between would run a hot function many times slower for a tenth of a second.
    private const MethodImplOptions Hot = MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining;

    [MethodImpl(Hot)]
    public static TVector Exp(TVector a) => Out(SimdMath<T>.Exp(In(a)));

    [MethodImpl(Hot)]
    public static TVector Log(TVector a) => Out(SimdMath<T>.Log(In(a)));

    [MethodImpl(Hot)]
    public static TVector Sin(TVector a) => Out(SimdMath<T>.Sin(In(a)));

    [MethodImpl(Hot)]
    public static TVector Cos(TVector a) => Out(SimdMath<T>.Cos(In(a)));

    [MethodImpl(Hot)]
    public static TVector Tanh(TVector a) => Out(SimdMath<T>.Tanh(In(a)));

    [MethodImpl(Hot)]
    public static TVector Power(TVector a, TVector b) => Out(SimdMath<T>.Power(In(a), In(b)));

    [MethodImpl(Hot)]
    public static TVector Mod(TVector a, TVector b) => Out(SimdMath<T>.Mod(In(a), In(b)));

    /// <summary>Kernels of taxis do little else, and a call would pass its vectors through memory.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining | MethodImplOptions.AggressiveOptimization)]
    public static TVector Drift(TVector a, TVector b) => Out(SimdMath<T>.Drift(In(a), In(b)));

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static T In(TVector a) => Unsafe.BitCast<TVector, T>(a);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static TVector Out(T a) => Unsafe.BitCast<T, TVector>(a);
}
