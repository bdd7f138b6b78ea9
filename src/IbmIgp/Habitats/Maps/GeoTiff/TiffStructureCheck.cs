using BitMiracle.LibTiff.Classic;

namespace IbmIgp.Habitats.Maps.GeoTiff;

/// <summary>
/// Checks that all the tags of a TIFF lie within the file. The library would drop one that does not, such as the code
/// for no data, and would set aside as much memory as a damaged count asks for.
/// </summary>
internal sealed class TiffStructureCheck
{
    private const int MostImages = 1000;

    /// <summary>The bytes in a value of each of TIFF's types.</summary>
    private static readonly int[] Widths = [0, 1, 1, 2, 4, 8, 1, 1, 2, 4, 8, 4, 8, 4, 0, 0, 8, 8, 8];

    private readonly Stream _file;
    private readonly bool _isBigEndian;
    private readonly int _offsetWidth;

    private TiffStructureCheck(Stream file)
    {
        _file = file;
        _isBigEndian = Number(2) == 0x4D4D;
        _offsetWidth = Number(2) == 43 ? 8 : 4;
    }

    /// <exception cref="EndOfStreamException">Something lies beyond the file's end.</exception>
    /// <exception cref="InvalidDataException">The tags contradict each other.</exception>
    public static void Check(Stream file) => new TiffStructureCheck(file).CheckImages();

    private void CheckImages()
    {
        _file.Position = _offsetWidth;
        long next = Number(_offsetWidth);
        for (int image = 0; next != 0 && image < MostImages; image++)
        {
            RequireInFile(next, 1);
            _file.Position = next;
            CheckBlockCount(ReadTags());
            next = Number(_offsetWidth);
        }
    }

    /// <summary>How many values each tag has, and its value if that is one.</summary>
    private Dictionary<TiffTag, (long Count, long Value)> ReadTags()
    {
        var tags = new Dictionary<TiffTag, (long, long)>();
        long entries = Number(_offsetWidth == 8 ? 8 : 2);
        RequireInFile(_file.Position, 12.0 * entries);
        for (long entry = 0; entry < entries; entry++)
        {
            var tag = (TiffTag)Number(2);
            int width = Widths.ElementAtOrDefault((int)Number(2));
            long count = Number(_offsetWidth);
            long end = _file.Position + _offsetWidth;
            if (width == 0)
                throw new InvalidDataException("a tag has no known type");
            bool isInEntry = (double)count * width <= _offsetWidth;
            long value = Number(isInEntry ? Math.Min(width, _offsetWidth) : _offsetWidth);
            if (!isInEntry)
                RequireInFile(value, (double)count * width);
            if (!tags.TryAdd(tag, (count, count == 1 ? value : 1)))
                throw new InvalidDataException("a tag is given twice");
            _file.Position = end;
        }
        return tags;
    }

    private static void CheckBlockCount(Dictionary<TiffTag, (long Count, long Value)> tags)
    {
        double columns = Value(TiffTag.IMAGEWIDTH, 0);
        double rows = Value(TiffTag.IMAGELENGTH, 0);
        double across = Math.Ceiling(columns / Value(TiffTag.TILEWIDTH, columns));
        double down = Math.Ceiling(rows / Value(TiffTag.TILELENGTH, Value(TiffTag.ROWSPERSTRIP, rows)));
        double planes = Value(TiffTag.PLANARCONFIG, 1) == 2 ? Value(TiffTag.SAMPLESPERPIXEL, 1) : 1;
        long listed = tags.GetValueOrDefault(TiffTag.TILEOFFSETS, tags.GetValueOrDefault(TiffTag.STRIPOFFSETS)).Count;
        if (across * down * planes != listed)
            throw new InvalidDataException("its size does not fit its list of strips or tiles");

        double Value(TiffTag tag, double otherwise) => tags.TryGetValue(tag, out var found) ? found.Value : otherwise;
    }

    private void RequireInFile(long start, double bytes)
    {
        if (start + bytes > _file.Length)
            throw new EndOfStreamException();
    }

    private long Number(int width)
    {
        Span<byte> bytes = stackalloc byte[width];
        _file.ReadExactly(bytes);
        ulong value = 0;
        for (int i = 0; i < width; i++)
            value = value << 8 | bytes[_isBigEndian ? i : width - 1 - i];
        return (long)Math.Min(value, long.MaxValue);
    }
}
