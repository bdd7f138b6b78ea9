using BitMiracle.LibTiff.Classic;

namespace IbmIgp.Habitats.Maps.GeoTiff;

/// <summary>Where a GeoTIFF's cells lie, by the tags and keys of the OGC GeoTIFF standard.</summary>
internal sealed class GeoTiffPlacement
{
    private const int ModelTypeKey = 1024;
    private const int RasterTypeKey = 1025;
    private const int GeographicCodeKey = 2048;
    private const int ProjectedCodeKey = 3072;
    private const int LastProjectionKey = 4095;
    private const int Projected = 1;
    private const int Geographic = 2;
    private const int PixelIsPoint = 2;
    private const int UserDefined = 32767;

    /// <summary>A rotation that moves no corner by this share of a cell is a rounding error.</summary>
    private const double NoRotation = 1e-3;

    /// <exception cref="InputException">The cells are not in rows along x and columns along y.</exception>
    public GeoTiffPlacement(TiffFile file, int columns, int rows)
    {
        var keys = ReadKeys(file);
        Projection = ProjectionOf(keys);
        if (ReadTransform(file, columns, rows) is not var (x, y))
        {
            Warning =
                $"{file.Name}: this TIFF has no coordinates, so it is read like a matrix. If they are in a file beside "
                + $"it, such as a .tfw, bring them in with: {TiffFile.Command("gdal_translate", file.Name)}";
            return;
        }
        // The coordinates of a point are those of its cell's centre.
        double shift = keys.GetValueOrDefault(RasterTypeKey) == PixelIsPoint ? 0.5 : 0;
        Extent = (x.Axis(columns, shift), y.Axis(rows, shift));
        StartsAtRight = x.Step < 0;
        StartsAtTop = y.Step < 0;
    }

    public (GridAxis X, GridAxis Y)? Extent { get; }
    public MapProjection? Projection { get; }
    public bool StartsAtRight { get; }
    public bool StartsAtTop { get; } = true;
    public string? Warning { get; private set; }

    /// <summary>The keys that are numbers.</summary>
    private static Dictionary<int, double> ReadKeys(TiffFile file)
    {
        double[] numbers = file.Values<double>(TiffTag.GEOTIFF_GEODOUBLEPARAMSTAG);
        var keys = new Dictionary<int, double>();
        foreach (ushort[] entry in file.Values<ushort>(TiffTag.GEOTIFF_GEOKEYDIRECTORYTAG).Chunk(4).Skip(1))
        {
            if (entry is [var key, 0, _, var value])
                keys[key] = value;
            else if (entry is [_, (int)TiffTag.GEOTIFF_GEODOUBLEPARAMSTAG, 1, var index])
                keys[entry[0]] = numbers[index];
        }
        return keys;
    }

    private static MapProjection? ProjectionOf(Dictionary<int, double> keys)
    {
        double type = keys.GetValueOrDefault(ModelTypeKey, keys.ContainsKey(ProjectedCodeKey) ? Projected : 0);
        if (type is not (Projected or Geographic))
            return null;
        double code = keys.GetValueOrDefault(type == Geographic ? GeographicCodeKey : ProjectedCodeKey);
        var parameters = keys.Where(key => key.Key is >= GeographicCodeKey and <= LastProjectionKey)
            .Where(key => key.Value != UserDefined)
            .ToDictionary();
        return new(type == Geographic, code is > 0 and < UserDefined ? (int)code : null, parameters);
    }

    private (Steps X, Steps Y)? ReadTransform(TiffFile file, int columns, int rows)
    {
        double[] scale = file.Values<double>(TiffTag.GEOTIFF_MODELPIXELSCALETAG);
        double[] ties = file.Values<double>(TiffTag.GEOTIFF_MODELTIEPOINTTAG);
        double[] matrix = file.Values<double>(TiffTag.GEOTIFF_MODELTRANSFORMATIONTAG);
        if (scale is [not 0, not 0, ..] && ties is [var column, var row, _, var x, var y, ..])
        {
            double width = scale[0];
            double height = scale[1];
            if (height < 0)
            {
                Warning =
                    $"{file.Name}: the cells have a negative height. The first row is taken to be the northern one, "
                    + "as GDAL takes it. Check that the map is not upside down.";
            }
            height = Math.Abs(height);
            return (new(x - column * width, width), new(y + row * height, -height));
        }
        if (matrix.Length == 16)
        {
            bool isRotated =
                Math.Abs(matrix[1]) * rows > NoRotation * Math.Abs(matrix[0])
                || Math.Abs(matrix[4]) * columns > NoRotation * Math.Abs(matrix[5]);
            if (isRotated)
                throw file.Refuse("this raster is rotated or sheared, so its rows do not run along x", "gdalwarp");
            return (new(matrix[3], matrix[0]), new(matrix[7], matrix[5]));
        }
        if (ties.Length > 0)
            throw file.Refuse("this raster is placed by control points, so its cells may not be a grid", "gdalwarp");
        return null;
    }

    /// <summary>The coordinate at which the file begins, and how it changes from one cell to the next.</summary>
    private sealed record Steps(double Start, double Step)
    {
        public GridAxis Axis(int cells, double shift)
        {
            double start = Start - shift * Step;
            double end = start + cells * Step;
            if (start == end || !double.IsFinite(end - start))
                throw new InvalidDataException("its cells have no size");
            return new(Math.Min(start, end), Math.Max(start, end), cells);
        }
    }
}
