using System.Buffers.Binary;
using System.IO.Compression;
using OxyPlot;

namespace IbmIgp.Drawing;

/// <summary>
/// Writes maps as PNG with a palette. OxyPlot's encoder does not compress, which makes a page ten times larger.
/// </summary>
internal static class PngEncoder
{
    /// <param name="pixels">Rows from the bottom. 0 is transparent, and n is the nth colour.</param>
    /// <param name="columns">The width.</param>
    /// <param name="palette">At most 255 colours.</param>
    public static byte[] Encode(byte[] pixels, int columns, OxyColor[] palette)
    {
        int rows = pixels.Length / columns;
        using var packed = new MemoryStream();
        using (var deflater = new ZLibStream(packed, CompressionLevel.Optimal))
        {
            // Each row starts with its filter, which is 0 for none.
            var lines = new byte[rows * (columns + 1)];
            for (int row = 0; row < rows; row++)
                pixels.AsSpan((rows - 1 - row) * columns, columns).CopyTo(lines.AsSpan(row * (columns + 1) + 1));
            deflater.Write(lines);
        }
        var colours = new List<byte> { 255, 255, 255 };
        foreach (var colour in palette)
            colours.AddRange(colour.R, colour.G, colour.B);
        return
        [
            0x89,
            .. "PNG\r\n\u001a\n"u8,
            .. Chunk("IHDR"u8, [.. BigEndian((uint)columns), .. BigEndian((uint)rows), 8, 3, 0, 0, 0]),
            .. Chunk("PLTE"u8, [.. colours]),
            .. Chunk("tRNS"u8, [0]),
            .. Chunk("IDAT"u8, packed.ToArray()),
            .. Chunk("IEND"u8, []),
        ];
    }

    private static byte[] Chunk(ReadOnlySpan<byte> kind, byte[] data)
    {
        byte[] body = [.. kind, .. data];
        uint check = uint.MaxValue;
        foreach (byte next in body)
        {
            check ^= next;
            for (int bit = 0; bit < 8; bit++)
                check = (check >> 1) ^ ((check & 1) * 0xEDB88320);
        }
        return [.. BigEndian((uint)data.Length), .. body, .. BigEndian(~check)];
    }

    private static byte[] BigEndian(uint value)
    {
        var bytes = new byte[4];
        BinaryPrimitives.WriteUInt32BigEndian(bytes, value);
        return bytes;
    }
}
