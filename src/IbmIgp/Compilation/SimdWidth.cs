using System.Runtime.Intrinsics;

namespace IbmIgp.Compilation;

internal static class SimdWidth
{
    /// <summary>The lanes of the widest vector that this machine handles in hardware: 8, 4, or else 2.</summary>
    public static int Widest =>
        Vector512.IsHardwareAccelerated ? 8
        : Vector256.IsHardwareAccelerated ? 4
        : 2;
}
