using System.Runtime.InteropServices;

namespace IbmIgp.Individuals;

/// <summary>Runs of plain values in a checkpoint, as they lie in memory.</summary>
internal static class BinarySpanExtensions
{
    public static void WriteAll<T>(this BinaryWriter writer, ReadOnlySpan<T> values)
        where T : unmanaged => writer.Write(MemoryMarshal.AsBytes(values));

    public static void ReadAll<T>(this BinaryReader reader, Span<T> values)
        where T : unmanaged => reader.ReadExactly(MemoryMarshal.AsBytes(values));
}
