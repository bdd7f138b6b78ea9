using System.Runtime.CompilerServices;

namespace IbmIgp.Compilation;

/// <summary>Operations on vectors that are built from those of <see cref="ISimdVector{TSelf}"/>.</summary>
internal static class SimdCompositeOperations
{
    private const MethodImplOptions Inline = MethodImplOptions.AggressiveInlining;

    /// <summary>The lesser; a NaN in the first argument is kept.</summary>
    [MethodImpl(Inline)]
    public static T Min<T>(T a, T b)
        where T : unmanaged, ISimdVector<T> => T.Min(a, b);

    /// <summary>The greater; a NaN in the first argument is kept.</summary>
    [MethodImpl(Inline)]
    public static T Max<T>(T a, T b)
        where T : unmanaged, ISimdVector<T> => T.Max(a, b);

    [MethodImpl(Inline)]
    public static bool All<T>(T mask)
        where T : unmanaged, ISimdVector<T> => T.Signs(mask) == (1UL << T.Count) - 1;

    [MethodImpl(Inline)]
    public static T Exponent<T>(T a)
        where T : unmanaged, ISimdVector<T> => ((a >>> 52) | T.Of(1L << 52)) - T.Of((1L << 52) + 1023);

    [MethodImpl(Inline)]
    public static T Mantissa<T>(T a)
        where T : unmanaged, ISimdVector<T> => (a & T.OfBits((1UL << 52) - 1)) | T.Of(1);
}
