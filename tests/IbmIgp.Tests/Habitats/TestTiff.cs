using System.Numerics;
using System.Runtime.InteropServices;
using BitMiracle.LibTiff.Classic;

namespace IbmIgp.Tests.Habitats;

/// <summary>Writes a GeoTIFF with the library. tests/gdal/run does the like with GDAL, and with more options.</summary>
internal sealed record TestTiff(int Columns, int Rows)
{
    private const int TileSide = 16;
    private const TiffTag GdalMetadata = (TiffTag)42112;

    /// <summary>"wb" is big-endian, and "w8" BigTIFF.</summary>
    public string Mode { get; init; } = "w";
    public Compression Compression { get; init; } = Compression.NONE;
    public Predictor Predictor { get; init; } = Predictor.NONE;
    public bool IsTiled { get; init; }
    public int Bands { get; init; } = 1;
    public string NoData { get; init; }
    public string Metadata { get; init; }
    public int Epsg { get; init; } = 32632;
    public bool IsPoint { get; init; }

    /// <summary>In GDAL's order: x, its steps along a row and down a column, then y and its steps.</summary>
    public double[] Transform { get; init; } = [500000, 100, 0, 6000000, 0, -100];

    /// <summary>Which strips or tiles are written, by their left column and top row.</summary>
    public Func<int, int, bool> HasBlock { get; init; } = (_, _) => true;

    /// <param name="path">Where to.</param>
    /// <param name="value">By the column, the row from the top, and the band.</param>
    public string Write<T>(string path, Func<int, int, int, T> value)
        where T : unmanaged, INumber<T>
    {
        using var tiff = Tiff.Open(path, Mode);
        int width = IsTiled ? TileSide : Columns;
        int height = IsTiled ? TileSide : 3;
        WriteLayout<T>(tiff, height);
        WriteGeography(tiff);
        int block = 0;
        for (int top = 0; top < Rows; top += height)
        {
            for (int left = 0; left < Columns; left += width, block++)
            {
                if (!HasBlock(left, top))
                    continue;
                var numbers = new T[width * (IsTiled ? height : Math.Min(height, Rows - top)) * Bands];
                for (int i = 0; i < numbers.Length; i++)
                    numbers[i] = value(left + i / Bands % width, top + i / Bands / width, i % Bands);
                byte[] bytes = MemoryMarshal.AsBytes(numbers.AsSpan()).ToArray();
                int written = IsTiled
                    ? tiff.WriteEncodedTile(block, bytes, bytes.Length)
                    : tiff.WriteEncodedStrip(block, bytes, bytes.Length);
                Assert.Equal(bytes.Length, written);
            }
        }
        return path;
    }

    private static void SetList(Tiff tiff, TiffTag tag, TiffType type, Array values)
    {
        tiff.MergeFieldInfo([new(tag, -1, -1, type, FieldBit.Custom, true, true, $"{tag}")], 1);
        Assert.True(tiff.SetField(tag, values.Length, values));
    }

    private static void SetText(Tiff tiff, TiffTag tag, string text)
    {
        if (text is null)
            return;
        if (tiff.FindFieldInfo(tag, TiffType.ASCII) is null)
            tiff.MergeFieldInfo([new(tag, -1, -1, TiffType.ASCII, FieldBit.Custom, true, false, $"{tag}")], 1);
        Assert.True(
            tiff.FieldWithTag(tag).PassCount ? tiff.SetField(tag, text.Length, text) : tiff.SetField(tag, text)
        );
    }

    private void WriteLayout<T>(Tiff tiff, int height)
        where T : unmanaged, INumber<T>
    {
        var whole = T.IsNegative(-T.One) ? SampleFormat.INT : SampleFormat.UINT;
        tiff.SetField(TiffTag.IMAGEWIDTH, Columns);
        tiff.SetField(TiffTag.IMAGELENGTH, Rows);
        tiff.SetField(TiffTag.SAMPLESPERPIXEL, Bands);
        tiff.SetField(TiffTag.BITSPERSAMPLE, 8 * Marshal.SizeOf<T>());
        tiff.SetField(TiffTag.SAMPLEFORMAT, T.Zero is float or double ? SampleFormat.IEEEFP : whole);
        tiff.SetField(TiffTag.PHOTOMETRIC, Photometric.MINISBLACK);
        tiff.SetField(TiffTag.PLANARCONFIG, PlanarConfig.CONTIG);
        tiff.SetField(TiffTag.COMPRESSION, Compression);
        if (Predictor != Predictor.NONE)
            tiff.SetField(TiffTag.PREDICTOR, Predictor);
        if (IsTiled)
            tiff.SetField(TiffTag.TILEWIDTH, TileSide);
        tiff.SetField(IsTiled ? TiffTag.TILELENGTH : TiffTag.ROWSPERSTRIP, height);
    }

    private void WriteGeography(Tiff tiff)
    {
        SetText(tiff, TiffTag.GDAL_NODATA, NoData);
        SetText(tiff, GdalMetadata, Metadata);
        if (Transform is not [var x, var width, var shearX, var y, var shearY, var height])
            return;
        if (shearX == 0 && shearY == 0 && width > 0 && height < 0)
        {
            SetList(tiff, TiffTag.GEOTIFF_MODELPIXELSCALETAG, TiffType.DOUBLE, new[] { width, -height, 0 });
            SetList(tiff, TiffTag.GEOTIFF_MODELTIEPOINTTAG, TiffType.DOUBLE, new[] { 0, 0, 0, x, y, 0 });
        }
        else
        {
            double[] matrix = [width, shearX, 0, x, shearY, height, 0, y, 0, 0, 0, 0, 0, 0, 0, 1];
            SetList(tiff, TiffTag.GEOTIFF_MODELTRANSFORMATIONTAG, TiffType.DOUBLE, matrix);
        }
        bool isInDegrees = Epsg == 4326;
        int[][] keys =
        [
            [1, 1, 0, 3],
            [1024, 0, 1, isInDegrees ? 2 : 1],
            [1025, 0, 1, IsPoint ? 2 : 1],
            [isInDegrees ? 2048 : 3072, 0, 1, Epsg],
        ];
        short[] directory = [.. keys.SelectMany(key => key).Select(number => (short)number)];
        SetList(tiff, TiffTag.GEOTIFF_GEOKEYDIRECTORYTAG, TiffType.SHORT, directory);
    }
}
