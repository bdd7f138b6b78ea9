using System.IO.Compression;
using IbmIgp.Habitats.Maps.GeoTiff;
using IbmIgp.Text;

namespace IbmIgp.Habitats.Maps;

/// <summary>
/// Unpacks a gzipped map. The size that such a file states cannot be trusted, so a first pass measures the content
/// without keeping it.
/// </summary>
internal static class GzippedMap
{
    /// <summary>A table of x, y and value may have this many fields for one cell.</summary>
    private const int FieldsOfOneCell = 16;

    /// <summary>Room for headers, titles and comments.</summary>
    private const int SpareLines = 1000;

    private static ReadOnlySpan<byte> EndMark => "The gzip stream ended as it should."u8;

    public static bool Recognises(ReadOnlySpan<byte> bytes) => bytes is [0x1F, 0x8B, ..];

    /// <exception cref="InputException">It is damaged, or too large.</exception>
    public static byte[] Unpack(string name, byte[] packed)
    {
        byte[] marked = WithEndMark(packed);
        try
        {
            long length = Measure(name, marked) - EndMark.Length;
            if (length < 0)
                throw new InvalidDataException();
            using var stream = Open(marked);
            var content = new byte[length];
            var end = new byte[EndMark.Length];
            stream.ReadExactly(content);
            stream.ReadExactly(end);
            return EndMark.SequenceEqual(end) ? content : throw new InvalidDataException();
        }
        catch (InvalidDataException)
        {
            throw new InputException($"{name}: this gzip file is cut short or damaged. Copy or download it again.");
        }
    }

    /// <summary>
    /// The framework takes a stream that is cut short for a whole one. A further member comes through only if the
    /// stream before it was whole.
    /// </summary>
    private static byte[] WithEndMark(byte[] packed)
    {
        using var mark = new MemoryStream();
        using (var packer = new GZipStream(mark, CompressionLevel.Fastest, leaveOpen: true))
            packer.Write(EndMark);
        return [.. packed, .. mark.ToArray()];
    }

    private static GZipStream Open(byte[] packed) => new(new MemoryStream(packed), CompressionMode.Decompress);

    private static long Measure(string name, byte[] packed)
    {
        using var stream = Open(packed);
        var buffer = new byte[1 << 16];
        int read = stream.ReadAtLeast(buffer, 4, throwOnEndOfStream: false);
        var fields = TiffFile.Recognises(buffer) ? null : new FieldCounter();
        long length = 0;
        while (read > 0)
        {
            length += read;
            fields?.Add(buffer.AsSpan(0, read));
            if (length > MapReader.LargestFile)
                throw TooLarge(name, $"{NumberText.Count(MapReader.LargestFile >> 20)} MB");
            if (fields?.LeastCells > MapReader.MostCells)
                throw TooLarge(name, $"{NumberText.Count(MapReader.MostCells)} (2^24) cells");
            read = stream.Read(buffer);
        }
        return length;
    }

    private static InputException TooLarge(string name, string limit) =>
        new(
            $"{name}: this would unpack to more than {limit}, which is the limit for a map. "
                + "Save it as a GeoTIFF that is not gzipped, and use a 'window' of it."
        );

    /// <summary>Counts a text's fields without knowing which separator it has.</summary>
    private sealed class FieldCounter
    {
        private readonly long[] _signs = new long[256];
        private long _words;
        private bool _isInWord;

        public long LeastCells
        {
            get
            {
                long lines = Math.Max(_signs['\n'], _signs['\r']);
                long fields = new[] { _words, _signs[','], _signs[';'], _signs['\t'], _signs['|'] }.Max();
                return Math.Max(lines - SpareLines, fields - FieldsOfOneCell * (lines + SpareLines));
            }
        }

        public void Add(ReadOnlySpan<byte> text)
        {
            foreach (byte sign in text)
            {
                // UTF-16 has a zero beside each sign.
                if (sign == 0)
                    continue;
                _signs[sign]++;
                if (sign > ' ' && !_isInWord)
                    _words++;
                _isInWord = sign > ' ';
            }
        }
    }
}
