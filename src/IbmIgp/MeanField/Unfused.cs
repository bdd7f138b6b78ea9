using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace IbmIgp.MeanField;

/// <summary>Arithmetic that rounds each product before adding it, so its last bits differ from those of <see cref="Habitats.Solving.Rows"/>.</summary>
internal static class Unfused
{
    /// <summary>Adds a multiple of one row to another.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static void AddMultiple(Span<double> target, double factor, ReadOnlySpan<double> source)
    {
        var wideTarget = MemoryMarshal.Cast<double, Vector<double>>(target);
        var wideSource = MemoryMarshal.Cast<double, Vector<double>>(source)[..wideTarget.Length];
        for (int i = 0; i < wideTarget.Length; i++)
            wideTarget[i] += factor * wideSource[i];
        for (int i = wideTarget.Length * Vector<double>.Count; i < target.Length; i++)
            target[i] += factor * source[i];
    }
}
