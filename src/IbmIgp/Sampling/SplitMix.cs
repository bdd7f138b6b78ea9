using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;

namespace IbmIgp.Sampling;

/// <summary>
/// SplitMix64 (Steele, Lea and Flood 2014). Its states are a seed plus the multiples of a step, so its numbers can be
/// had in any order.
/// </summary>
internal static class SplitMix
{
    public const ulong Step = 0x9E3779B97F4A7C15;

    private const ulong FirstMultiplier = 0xBF58476D1CE4E5B9;
    private const ulong SecondMultiplier = 0x94D049BB133111EB;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static ulong Of(ulong state)
    {
        state = (state ^ state >> 30) * FirstMultiplier;
        state = (state ^ state >> 27) * SecondMultiplier;
        return state ^ state >> 31;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static Vector512<ulong> Of(Vector512<ulong> states)
    {
        states = (states ^ states >> 30) * FirstMultiplier;
        states = (states ^ states >> 27) * SecondMultiplier;
        return states ^ states >> 31;
    }
}
