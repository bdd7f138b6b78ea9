using System.Runtime.CompilerServices;

namespace IbmIgp.Ensembles;

/// <summary>
/// A replicate's counts in every cell at one time, or its totals at every time. Counts are mostly small, so they are
/// packed seven bits to a byte.
/// </summary>
internal sealed class PackedSnapshot(int length, byte[] packed)
{
    /// <summary>Species × cells.</summary>
    public int Length => length;

    public byte[] Packed => packed;

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static PackedSnapshot Of(ReadOnlySpan<long> counts)
    {
        int size = 0;
        int at = 0;
        foreach (long count in counts)
            size += (int)((uint)long.Log2(count) / 7) + 1;
        var bytes = new byte[size];
        foreach (long count in counts)
            VarintEncoding.Write(bytes, ref at, (ulong)count);
        return new(counts.Length, bytes);
    }

    /// <summary>[species × cells + cell].</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public long[] Counts()
    {
        var counts = new long[length];
        for (int i = 0, at = 0; i < length; i++)
            counts[i] = VarintEncoding.ReadLong(packed, ref at);
        return counts;
    }

    /// <summary>Takes so many counts and skips so many, by turns, until the target is full.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void CopySome(Span<long> target, int take, int skip)
    {
        int at = 0;
        for (int first = 0; first < target.Length; first += take)
        {
            foreach (ref long count in target.Slice(first, take))
                count = VarintEncoding.ReadLong(packed, ref at);
            for (int i = 0; i < skip; i++)
                VarintEncoding.ReadLong(packed, ref at);
        }
    }
}

/// <summary>
/// Whole numbers in as many bytes as they need: seven bits to a byte, lowest first, the top bit set if more follow.
/// </summary>
internal static class VarintEncoding
{
    public const int LongestNumber = 19;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static void Write(byte[] bytes, ref int at, UInt128 value)
    {
        for (; value > ulong.MaxValue; value >>= 7)
            bytes[at++] = (byte)((byte)value | 128);
        Write(bytes, ref at, (ulong)value);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static void Write(byte[] bytes, ref int at, ulong value)
    {
        for (; value >= 128; value >>= 7)
            bytes[at++] = (byte)((byte)value | 128);
        bytes[at++] = (byte)value;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static long ReadLong(byte[] bytes, ref int at)
    {
        long value = bytes[at] & 127;
        for (int shift = 7; bytes[at++] >= 128; shift += 7)
            value |= (long)(bytes[at] & 127) << shift;
        return value;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static UInt128 Read(byte[] bytes, ref int at)
    {
        // Nearly all numbers end within the nine bytes that need no 128-bit arithmetic.
        ulong low = 0;
        int shift = 0;
        for (; shift < 63; shift += 7)
        {
            ulong next = bytes[at++];
            low |= (next & 127) << shift;
            if (next < 128)
                return low;
        }
        UInt128 value = low;
        for (; bytes[at - 1] >= 128; shift += 7)
            value |= (UInt128)((uint)bytes[at++] & 127) << shift;
        return value;
    }
}
