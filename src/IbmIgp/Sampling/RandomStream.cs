using System.Numerics;
using System.Runtime.CompilerServices;

namespace IbmIgp.Sampling;

/// <summary>What a stream is for. Streams for different purposes are independent.</summary>
internal enum RandomStreamPurpose
{
    Individuals,
    Environment,
    Start,
    Analysis,
    Parameters,
}

/// <summary>
/// Blackman and Vigna's xoshiro256++. It is a mutable struct, so that a hot loop can hold it in registers: pass it by
/// ref.
/// </summary>
internal struct RandomStream
{
    public ulong S0,
        S1,
        S2,
        S3;

    /// <summary>The stream that belongs to one seed, purpose and number (usually a replicate's).</summary>
    public RandomStream(long seed, RandomStreamPurpose purpose, long number)
    {
        // Each step can be undone, so different arguments never give the same state.
        S0 = (ulong)seed;
        S1 = (ulong)number;
        S2 = (ulong)purpose;
        S3 = 0;
        for (int round = 0; round < 3; round++)
        {
            S1 = Scramble(S1 + S0);
            S2 = Scramble(S2 + S1);
            S3 = Scramble(S3 + S2);
            S0 = Scramble(S0 + S3);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public ulong NextBits()
    {
        ulong result = BitOperations.RotateLeft(S0 + S3, 23) + S0;
        ulong shifted = S1 << 17;
        S2 ^= S0;
        S3 ^= S1;
        S1 ^= S2;
        S0 ^= S3;
        S2 ^= shifted;
        S3 = BitOperations.RotateLeft(S3, 45);
        return result;
    }

    /// <summary>Uniform in [0, 1).</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public double NextUniform() => (long)(NextBits() >> 11) * (1.0 / (1L << 53));

    /// <summary>Uniform among 0 … count - 1, to within count / 2^64.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public long NextBelow(long count) => (long)Math.BigMul(NextBits(), (ulong)count, out _);

    /// <summary>Exponential with mean 1.</summary>
    public double NextExponential() => -Math.Log(1 - NextUniform());

    /// <summary>Standard normal, by Box and Muller's method.</summary>
    public double NextNormal() => Math.Sqrt(2 * NextExponential()) * double.CosPi(2 * NextUniform());

    /// <summary>A new stream, independent of what this one gives afterwards.</summary>
    public RandomStream Branch() => new((long)NextBits(), RandomStreamPurpose.Individuals, (long)NextBits());

    public readonly void Write(BinaryWriter writer)
    {
        foreach (ulong word in (ReadOnlySpan<ulong>)[S0, S1, S2, S3])
            writer.Write(word);
    }

    public static RandomStream Read(BinaryReader reader) =>
        new()
        {
            S0 = reader.ReadUInt64(),
            S1 = reader.ReadUInt64(),
            S2 = reader.ReadUInt64(),
            S3 = reader.ReadUInt64(),
        };

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static ulong Scramble(ulong z) => SplitMix.Of(z + SplitMix.Step);
}
