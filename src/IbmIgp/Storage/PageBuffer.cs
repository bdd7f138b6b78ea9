using System.Buffers.Binary;
using System.Runtime.CompilerServices;

namespace IbmIgp.Storage;

/// <summary>Bytes that are gathered for a Parquet file. Numbers are little-endian. It grows as needed.</summary>
internal sealed class PageBuffer
{
    private byte[] _bytes = new byte[1024];

    public int Length { get; set; }
    public ReadOnlySpan<byte> Written => _bytes.AsSpan(0, Length);

    /// <summary>
    /// At least so many bytes after those written. The caller adds to <see cref="Length"/> what it uses.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Span<byte> Room(int bytes)
    {
        if (_bytes.Length - Length < bytes)
            Array.Resize(ref _bytes, Math.Max(checked(Length + bytes), 2 * _bytes.Length));
        return _bytes.AsSpan(Length);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Add(byte value)
    {
        Room(1)[0] = value;
        Length++;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Add(ReadOnlySpan<byte> bytes)
    {
        bytes.CopyTo(Room(bytes.Length));
        Length += bytes.Length;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void AddInt32(int value)
    {
        BinaryPrimitives.WriteInt32LittleEndian(Room(sizeof(int)), value);
        Length += sizeof(int);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void AddInt64(long value)
    {
        BinaryPrimitives.WriteInt64LittleEndian(Room(sizeof(long)), value);
        Length += sizeof(long);
    }

    /// <summary>Seven bits to a byte, lowest first, the top bit set if more follow.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void AddVarint(ulong value)
    {
        for (; value >= 128; value >>= 7)
            Add((byte)(value | 128));
        Add((byte)value);
    }

    /// <summary>A varint whose lowest bit is the sign.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void AddZigzag(long value) => AddVarint((ulong)((value << 1) ^ (value >> 63)));
}
