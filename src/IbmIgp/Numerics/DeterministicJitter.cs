using System.Runtime.CompilerServices;

namespace IbmIgp.Numerics;

/// <summary>A fixed pattern with no symmetry, for starting iterations and breaking ties.</summary>
internal static class DeterministicJitter
{
    /// <summary>A number between -1 and 1.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static double At(int index)
    {
        ulong bits = (ulong)(index + 1) * 0x9E3779B97F4A7C15;
        bits = (bits ^ (bits >> 31)) * 0xBF58476D1CE4E5B9;
        return (long)(bits ^ (bits >> 29)) * (1.0 / long.MaxValue);
    }
}
