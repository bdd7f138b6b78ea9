using System.IO.Compression;
using BitMiracle.LibTiff.Classic;
using IbmIgp.Text;
using ZstdSharp;

namespace IbmIgp.Habitats.Maps.GeoTiff;

/// <summary>
/// The stored numbers of the image at which a TIFF is open. They lie in blocks, which are strips or tiles, and only
/// the blocks that are needed are unpacked.
/// </summary>
internal sealed class TiffImage
{
    private const Compression Zstd = (Compression)50000;
    private const string Recompress = "gdal_translate -co COMPRESS=DEFLATE";

    private readonly TiffFile _file;
    private readonly Compression _compression;
    private readonly bool _isTiled;
    private readonly int _blockColumns;
    private readonly int _blockRows;

    /// <exception cref="InputException">The image is stored in a way that is not supported.</exception>
    public TiffImage(TiffFile file)
    {
        _file = file;
        Columns = file.Whole(TiffTag.IMAGEWIDTH) ?? 0;
        Rows = file.Whole(TiffTag.IMAGELENGTH) ?? 0;
        Bands = file.Whole(TiffTag.SAMPLESPERPIXEL) ?? 1;
        _compression = (Compression)(file.Whole(TiffTag.COMPRESSION) ?? 1);
        _isTiled = file.Library.IsTiled();
        _blockColumns = _isTiled ? file.Whole(TiffTag.TILEWIDTH) ?? 0 : Columns;
        _blockRows = _isTiled ? file.Whole(TiffTag.TILELENGTH) ?? 0 : RowsInStrip();
        if (Columns < 1 || Rows < 1 || Bands < 1 || _blockColumns < 1 || _blockRows < 1)
            throw new InvalidDataException("it has no cells");
        bool hasPredictor = _compression is Compression.LZW or Compression.ADOBE_DEFLATE or Compression.DEFLATE or Zstd;
        var format = (SampleFormat)(file.Whole(TiffTag.SAMPLEFORMAT) ?? 1);
        Samples = new(
            format == SampleFormat.VOID ? SampleFormat.UINT : format,
            file.Whole(TiffTag.BITSPERSAMPLE) ?? 1,
            file.Whole(TiffTag.PLANARCONFIG) == (int)PlanarConfig.SEPARATE ? 1 : Bands,
            hasPredictor ? (Predictor)(file.Whole(TiffTag.PREDICTOR) ?? 1) : Predictor.NONE
        );
        if (!hasPredictor && _compression is not (Compression.NONE or Compression.PACKBITS))
            throw file.Refuse($"the compression {NameOf(_compression)} is not supported", Recompress);
        RefuseUnsupported();
        if (_compression == Compression.LZW)
            file.Library.SetField(TiffTag.PREDICTOR, Predictor.NONE);
    }

    public int Columns { get; }
    public int Rows { get; }
    public int Bands { get; }
    public TiffSamples Samples { get; }

    /// <summary>One band's numbers in some columns and rows, in the file's order.</summary>
    /// <param name="band">From 0.</param>
    /// <param name="columns">From the file's first.</param>
    /// <param name="rows">Likewise.</param>
    /// <param name="absent">The value in blocks that a sparse file leaves out.</param>
    public double[] Read(int band, CellRun columns, CellRun rows, double absent)
    {
        var values = new double[columns.Count * rows.Count];
        Array.Fill(values, absent);
        long[] offsets = _file.Values<long>(_isTiled ? TiffTag.TILEOFFSETS : TiffTag.STRIPOFFSETS);
        long[] lengths = _file.Values<long>(_isTiled ? TiffTag.TILEBYTECOUNTS : TiffTag.STRIPBYTECOUNTS);
        int blocksAcross = (Columns - 1) / _blockColumns + 1;
        int blocksDown = (Rows - 1) / _blockRows + 1;
        var (plane, sample) = Math.DivRem(band, Samples.PerCell);
        int rowBytes = (int)Samples.BytesIn(_blockColumns);
        var buffer = new byte[rowBytes * _blockRows];
        for (int down = rows.First / _blockRows; down <= (rows.End - 1) / _blockRows; down++)
        {
            for (int across = columns.First / _blockColumns; across <= (columns.End - 1) / _blockColumns; across++)
            {
                int block = (plane * blocksDown + down) * blocksAcross + across;
                if (offsets[block] == 0 || lengths[block] == 0)
                    continue;
                if (offsets[block] < 0 || lengths[block] < 0 || lengths[block] > _file.Length - offsets[block])
                    throw new EndOfStreamException();
                int top = down * _blockRows;
                int storedRows = _isTiled ? _blockRows : Math.Min(_blockRows, Rows - top);
                bool wasSwapped = Unpack(block, lengths[block], buffer, storedRows * rowBytes);
                CopyBlock(across * _blockColumns, top, wasSwapped);
            }
        }
        return values;

        void CopyBlock(int left, int top, bool wasSwapped)
        {
            int first = Math.Max(columns.First, left);
            int end = left + Math.Min(columns.End - left, _blockColumns);
            for (int row = Math.Max(rows.First, top); row < rows.End && row - top < _blockRows; row++)
            {
                var stored = buffer.AsSpan((row - top) * rowBytes, rowBytes);
                Samples.Restore(stored, _file.Library.IsByteSwapped(), wasSwapped);
                var wanted = values.AsSpan((row - rows.First) * columns.Count, columns.Count);
                for (int column = first; column < end; column++)
                    wanted[column - columns.First] = Samples.Read(stored, (column - left) * Samples.PerCell + sample);
            }
        }
    }

    private static string NameOf(Compression compression) =>
        (int)compression switch
        {
            2 or 3 or 4 => "CCITT",
            6 or 7 => "JPEG",
            34712 => "JPEG 2000",
            34887 => "LERC",
            34925 => "LZMA",
            50001 => "WebP",
            50002 or 52546 => "JPEG XL",
            int number => $"with the number {number}",
        };

    private int RowsInStrip() => _file.Whole(TiffTag.ROWSPERSTRIP) is int rows and > 0 ? Math.Min(rows, Rows) : Rows;

    private void RefuseUnsupported()
    {
        if (Samples.Format is SampleFormat.COMPLEXINT or SampleFormat.COMPLEXIEEEFP)
            throw _file.Refuse("complex values are not supported", "gdal_translate -ot Float64");
        if (!Samples.IsSupported)
        {
            throw _file.Refuse($"values of {Samples.Bits} bits are not supported", "gdal_translate -ot Float64");
        }
        if (!Enum.IsDefined(Samples.Predictor))
            throw _file.Refuse($"the predictor {(int)Samples.Predictor} is not supported", Recompress);
        if (_file.Whole(TiffTag.PHOTOMETRIC) == (int)Photometric.YCBCR)
            throw _file.Refuse("YCbCr colours are not supported", Recompress);
        if (_file.Whole(TiffTag.FILLORDER) == (int)FillOrder.LSB2MSB)
            throw _file.Refuse("a reversed order of bits is not supported", Recompress);
        if ((double)Samples.BytesIn(_blockColumns) * _blockRows > MapReader.LargestFile)
        {
            throw _file.Refuse(
                $"one strip or tile would unpack to more than {NumberText.Count(MapReader.LargestFile >> 20)} MB",
                $"{Recompress} -co TILED=YES"
            );
        }
    }

    /// <returns>Whether the bytes of each number were reversed, which the library does when it unpacks.</returns>
    private bool Unpack(int block, long packedLength, byte[] buffer, int length)
    {
        var library = _file.Library;
        if (_compression is Compression.NONE or Compression.LZW or Compression.PACKBITS)
        {
            int unpacked = _isTiled
                ? library.ReadEncodedTile(block, buffer, 0, length)
                : library.ReadEncodedStrip(block, buffer, 0, length);
            return unpacked == length ? library.IsByteSwapped() : throw Damaged(block);
        }
        var packed = new byte[packedLength];
        int read = _isTiled
            ? library.ReadRawTile(block, packed, 0, packed.Length)
            : library.ReadRawStrip(block, packed, 0, packed.Length);
        if (read != packed.Length || !TryUnpackStream(packed, buffer.AsSpan(0, length)))
            throw Damaged(block);
        return false;
    }

    /// <summary>The library lacks ZSTD, and the framework's Deflate is faster than its own.</summary>
    private bool TryUnpackStream(byte[] packed, Span<byte> block)
    {
        using var source = new MemoryStream(packed);
        using Stream stream =
            _compression == Zstd ? new DecompressionStream(source) : new ZLibStream(source, CompressionMode.Decompress);
        try
        {
            stream.ReadExactly(block);
            // Reaching the end tests the checksum. Only a last strip may hold more rows than the image has left.
            return stream.ReadByte() < 0 || block.Length < Samples.BytesIn(_blockColumns) * _blockRows;
        }
        catch (Exception error) when (error is InvalidDataException or IOException or ZstdException)
        {
            return false;
        }
    }

    private InvalidDataException Damaged(int block) =>
        new($"its {(_isTiled ? "tile" : "strip")} {block + 1} cannot be unpacked");
}
