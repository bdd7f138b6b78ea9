using System.Buffers.Binary;
using System.Numerics;
using System.Runtime.CompilerServices;
using System.Text;

namespace IbmIgp.Storage;

/// <summary>
/// A column's values as the body of a Parquet page: integers in the encoding DELTA_BINARY_PACKED, and all else PLAIN.
/// Nulls are left out, and <see cref="AddPresence"/> says where they were.
/// </summary>
internal static class ParquetEncodings
{
    private const int BlockLength = 1024;
    private const int MiniblockLength = 32;
    private const int Miniblocks = BlockLength / MiniblockLength;

    /// <summary>
    /// The definition levels of a column that may hold nulls, as one bit-packed run after its length.
    /// </summary>
    /// <returns>The number of nulls.</returns>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static int AddPresence(PageBuffer page, Array values, int rows)
    {
        int start = page.Length;
        page.AddInt32(0);
        page.AddVarint((ulong)(rows + 7) / 8 << 1 | 1);
        var bits = ClearedBits(page, rows);
        double[]? reals = values as double[];
        bool?[]? flags = values as bool?[];
        object?[]? others = values as object?[];
        int nulls = 0;
        for (int row = 0; row < rows; row++)
        {
            bool isNull =
                reals is not null ? double.IsNaN(reals[row])
                : flags is not null ? flags[row] is null
                : others![row] is null;
            if (isNull)
                nulls++;
            else
                bits[row / 8] |= (byte)(1 << row % 8);
        }
        int end = page.Length + bits.Length;
        page.Length = start;
        page.AddInt32(end - start - sizeof(int));
        page.Length = end;
        return nulls;
    }

    /// <returns>The least and the greatest of them.</returns>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static (long Least, long Greatest) AddIntegers(PageBuffer page, ReadOnlySpan<long> values)
    {
        page.AddVarint(BlockLength);
        page.AddVarint(Miniblocks);
        page.AddVarint((ulong)values.Length);
        page.AddZigzag(values[0]);
        long least = values[0];
        long greatest = values[0];
        Span<long> deltas = stackalloc long[BlockLength];
        for (int first = 1; first < values.Length; first += BlockLength)
        {
            var block = values.Slice(first, Math.Min(BlockLength, values.Length - first));
            long previous = values[first - 1];
            long leastDelta = long.MaxValue;
            for (int i = 0; i < block.Length; i++)
            {
                long value = block[i];
                deltas[i] = value - previous;
                leastDelta = Math.Min(leastDelta, value - previous);
                least = Math.Min(least, value);
                greatest = Math.Max(greatest, value);
                previous = value;
            }
            int padded = (block.Length + MiniblockLength - 1) / MiniblockLength * MiniblockLength;
            for (int i = block.Length; i < padded; i++)
                deltas[i] = leastDelta;
            AddBlock(page, deltas[..padded], leastDelta);
        }
        return (least, greatest);
    }

    /// <returns>The least and the greatest of them, apart from NaN.</returns>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static (double Least, double Greatest) AddReals(PageBuffer page, ReadOnlySpan<double> values, bool nanIsNull)
    {
        var room = page.Room(sizeof(double) * values.Length);
        int used = 0;
        double least = double.PositiveInfinity;
        double greatest = double.NegativeInfinity;
        foreach (double value in values)
        {
            if (nanIsNull && double.IsNaN(value))
                continue;
            BinaryPrimitives.WriteDoubleLittleEndian(room.Slice(used, sizeof(double)), value);
            used += sizeof(double);
            if (value < least)
                least = value;
            if (value > greatest)
                greatest = value;
        }
        page.Length += used;
        return (least, greatest);
    }

    /// <summary>Texts are mostly short names in ASCII, for which a plain loop is quicker than any call.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static void AddTexts(PageBuffer page, ReadOnlySpan<string?> values, bool mayBeNull)
    {
        const int MostBytesEach = 3;
        foreach (string? value in values)
        {
            if (value is null && mayBeNull)
                continue;
            string text = value ?? "";
            var room = page.Room(sizeof(int) + MostBytesEach * text.Length);
            var bytes = room[sizeof(int)..];
            int allBits = 0;
            for (int i = 0; i < text.Length; i++)
            {
                bytes[i] = (byte)text[i];
                allBits |= text[i];
            }
            int length = allBits < 128 ? text.Length : Encoding.UTF8.GetBytes(text, bytes);
            BinaryPrimitives.WriteInt32LittleEndian(room, length);
            page.Length += sizeof(int) + length;
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static void AddFlags(PageBuffer page, ReadOnlySpan<bool?> values)
    {
        var bits = ClearedBits(page, values.Length);
        int count = 0;
        foreach (bool? value in values)
        {
            if (value == true)
                bits[count / 8] |= (byte)(1 << count % 8);
            if (value is not null)
                count++;
        }
        page.Length += (count + 7) / 8;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static void AddBytes(PageBuffer page, ReadOnlySpan<byte[]> values)
    {
        foreach (byte[] value in values)
        {
            page.AddInt32(value.Length);
            page.Add(value);
        }
    }

    private static Span<byte> ClearedBits(PageBuffer page, int count)
    {
        int length = (count + 7) / 8;
        var bits = page.Room(length)[..length];
        bits.Clear();
        return bits;
    }

    /// <summary>
    /// The least delta, each miniblock's width in bits, and then the deltas' excesses in those widths.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static void AddBlock(PageBuffer page, ReadOnlySpan<long> deltas, long leastDelta)
    {
        page.AddZigzag(leastDelta);
        var room = page.Room(Miniblocks + sizeof(long) * (deltas.Length + 1));
        room[..Miniblocks].Clear();
        int used = Miniblocks;
        for (int index = 0; index < deltas.Length / MiniblockLength; index++)
        {
            var miniblock = deltas.Slice(index * MiniblockLength, MiniblockLength);
            ulong allBits = 0;
            foreach (long delta in miniblock)
                allBits |= (ulong)(delta - leastDelta);
            int width = 64 - BitOperations.LeadingZeroCount(allBits);
            room[index] = (byte)width;
            if (width > 0)
                Pack(miniblock, leastDelta, width, room[used..]);
            used += width * MiniblockLength / 8;
        }
        page.Length += used;
    }

    /// <summary>Lowest bits first. It may write one word more than it fills.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static void Pack(ReadOnlySpan<long> deltas, long leastDelta, int width, Span<byte> target)
    {
        ulong word = 0;
        int filled = 0;
        foreach (long delta in deltas)
        {
            ulong excess = (ulong)(delta - leastDelta);
            word |= excess << filled;
            filled += width;
            if (filled < 64)
                continue;
            BinaryPrimitives.WriteUInt64LittleEndian(target, word);
            target = target[sizeof(ulong)..];
            filled -= 64;
            word = filled == 0 ? 0 : excess >> (width - filled);
        }
        BinaryPrimitives.WriteUInt64LittleEndian(target, word);
    }
}
