using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;
using IbmIgp.Compilation;

namespace IbmIgp.Sampling;

/// <summary>The operations on vectors that sampling needs beyond those of <see cref="IWide{TSelf}"/>.</summary>
internal static class WideExtras
{
    private const MethodImplOptions Inline = MethodImplOptions.AggressiveInlining;

    [MethodImpl(Inline)]
    public static T Sqrt<T>(T a) where T : unmanaged, IWide<T> =>
        typeof(T) == typeof(Wide512) ? Unsafe.BitCast<Vector512<double>, T>(Vector512.Sqrt(Unsafe.BitCast<T, Vector512<double>>(a)))
        : typeof(T) == typeof(Wide256) ? Unsafe.BitCast<Vector256<double>, T>(Vector256.Sqrt(Unsafe.BitCast<T, Vector256<double>>(a)))
        : Unsafe.BitCast<Vector128<double>, T>(Vector128.Sqrt(Unsafe.BitCast<T, Vector128<double>>(a)));

    /// <summary>The lesser; a NaN in the first argument is kept.</summary>
    [MethodImpl(Inline)]
    public static T Min<T>(T a, T b) where T : unmanaged, IWide<T> => T.Select(T.Less(b, a), b, a);

    /// <summary>The greater; a NaN in the first argument is kept.</summary>
    [MethodImpl(Inline)]
    public static T Max<T>(T a, T b) where T : unmanaged, IWide<T> => T.Select(T.Less(a, b), b, a);

    [MethodImpl(Inline)]
    public static bool All<T>(T mask) where T : unmanaged, IWide<T> => T.Signs(mask) == (1UL << T.Count) - 1;
}
