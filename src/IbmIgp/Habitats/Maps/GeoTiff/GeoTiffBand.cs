using System.Globalization;
using System.Text.RegularExpressions;
using System.Xml.Linq;
using BitMiracle.LibTiff.Classic;
using IbmIgp.Text;

namespace IbmIgp.Habitats.Maps.GeoTiff;

/// <summary>
/// One band of a GeoTIFF at its full resolution. Its no-data code, mask, scale and offset mean what they do in GDAL.
/// </summary>
internal sealed partial record GeoTiffBand : Raster
{
    private const TiffTag GdalMetadata = (TiffTag)42112;
    private const int LargestSidecar = 1 << 24;

    private readonly string _name;
    private readonly Func<Stream> _open;
    private readonly GeoTiffPlacement _placement;
    private readonly int _band;

    private GeoTiffBand(string name, Func<Stream> open, TiffImage image, GeoTiffPlacement placement, int band)
        : base(image.Columns, image.Rows, placement.Extent)
    {
        _name = name;
        _open = open;
        _placement = placement;
        _band = band;
        Projection = placement.Projection;
    }

    /// <summary>The bands, without one that only says where there are data. No values are read yet.</summary>
    /// <param name="name">The file, for messages.</param>
    /// <param name="open">Gives its content.</param>
    /// <param name="path">Where it lies, if it is on disk.</param>
    /// <exception cref="InputException">It is damaged, or not supported.</exception>
    public static List<Raster> AllIn(string name, Func<Stream> open, string? path) => TiffFile.Use(name, open, file =>
        {
            var image = new TiffImage(file);
            var placement = new GeoTiffPlacement(file, image.Columns, image.Rows);
            string[] warnings = [.. new[] { placement.Warning, SidecarWarning(name, path) }.OfType<string>()];
            return Enumerable
                .Range(0, HasAlpha(file, image) ? image.Bands - 1 : image.Bands)
                .Select(Raster (band) => new GeoTiffBand(name, open, image, placement, band) { Warnings = warnings })
                .ToList();
        });

    public override RasterMap Read(CellRun columns, CellRun rows)
    {
        if ((long)columns.Count * rows.Count > MapReader.MostCells)
        {
            string coarsen = TiffFile.Command("gdal_translate -outsize 10% 10% -r average", _name);
            throw new InputException(
                $"{_name}: at most {NumberText.Count(MapReader.MostCells)} (2^24) cells of a map can be read, and the "
                    + $"grid covers {NumberText.Count(columns.Count)} × {NumberText.Count(rows.Count)}. Give a smaller "
                    + "'window' in [habitat], or make the map coarser with: "
                    + $"{coarsen} (-r mode for classes)"
            );
        }
        if (columns.Count == 0 || rows.Count == 0)
            return new(columns.Count, rows.Count, [], null);
        var storedColumns = _placement.StartsAtRight ? columns with { First = Columns - columns.End } : columns;
        var storedRows = _placement.StartsAtTop ? rows with { First = Rows - rows.End } : rows;
        double[] values = TiffFile.Use(_name, _open, file => ReadValues(file, storedColumns, storedRows));
        // Reversing all the values reverses both the rows and the columns.
        if (_placement.StartsAtTop)
            Array.Reverse(values);
        if (_placement.StartsAtTop != _placement.StartsAtRight)
        {
            for (int row = 0; row < rows.Count; row++)
                Array.Reverse(values, row * columns.Count, columns.Count);
        }
        var warnings = NoDataCodes.UndeclaredCodeWarnings(_name, values, code => $"say so with {Declaring(code)}");
        return new(columns.Count, rows.Count, values, null) { Warnings = [.. warnings] };
    }

    private static bool HasAlpha(TiffFile file, TiffImage image) =>
        image.Bands is 2 or 4
        && (ExtraSample?)file.Whole(TiffTag.EXTRASAMPLES) is ExtraSample.ASSOCALPHA or ExtraSample.UNASSALPHA;

    /// <summary>GDAL lets files beside a raster change its meaning, and a results folder would not keep them.</summary>
    private static string? SidecarWarning(string name, string? path)
    {
        if (path is null)
            return null;
        var notes = new FileInfo(path + ".aux.xml");
        bool notesMatter =
            notes is { Exists: true, Length: > 0 and < LargestSidecar }
            && MeaningInNotes().IsMatch(File.ReadAllText(notes.FullName));
        if (!notesMatter && !File.Exists(path + ".msk"))
            return null;
        return $"{name}: the file {name}{(notesMatter ? ".aux.xml" : ".msk")} is not read, though it may change the "
            + $"map's values or place. Bring it in with: {TiffFile.Command("gdalwarp", name)}";
    }

    private static double NoDataCode(TiffFile file) =>
        file.Text(TiffTag.GDAL_NODATA).Trim().ToLowerInvariant() switch
        {
            "" or "nan" or "-nan" or "1.#qnan" or "-1.#qnan" or "-1.#ind" => double.NaN,
            "inf" or "1.#inf" => double.PositiveInfinity,
            "-inf" or "-1.#inf" => double.NegativeInfinity,
            var text => double.Parse(text.Replace(',', '.'), CultureInfo.InvariantCulture),
        };

    /// <summary>Moves to the image that says which cells have data, if there is one.</summary>
    private static bool MoveToMask(TiffFile file)
    {
        while (!file.Library.LastDirectory())
        {
            if (!file.Library.ReadDirectory())
                throw new InvalidDataException("an overview or a mask cannot be understood");
            if (file.Whole(TiffTag.SUBFILETYPE) == (int)FileType.MASK)
                return true;
        }
        return false;
    }

    private static void Mask(double[] values, double[] mask)
    {
        for (int cell = 0; cell < values.Length; cell++)
            values[cell] = mask[cell] == 0 ? double.NaN : values[cell];
    }

    [GeneratedRegex("<(NoDataValue|Scale|Offset|GeoTransform)[ >]")]
    private static partial Regex MeaningInNotes();

    private string Declaring(string code) => TiffFile.Command($"gdal_translate -a_nodata {code}", _name);

    private double[] ReadValues(TiffFile file, CellRun columns, CellRun rows)
    {
        var image = new TiffImage(file);
        bool hasCode = file.Text(TiffTag.GDAL_NODATA).Length > 0;
        double code = NoDataCode(file);
        double storedCode = image.Samples.Rounded(code);
        double scale = Metadata(file, "scale") ?? 1;
        double offset = Metadata(file, "offset") ?? 0;
        double[] values = image.Read(_band, columns, rows, absent: hasCode ? double.NaN : 0);
        foreach (ref double value in values.AsSpan())
        {
            bool isNoData = double.IsNaN(value) || value == storedCode || NoDataCodes.MatchesHuge(value, code);
            value = isNoData ? double.NaN : value * scale + offset;
        }
        if (!hasCode && HasAlpha(file, image))
            Mask(values, image.Read(image.Bands - 1, columns, rows, absent: 0));
        var mask = MoveToMask(file) ? new TiffImage(file) : null;
        if (mask?.Columns == Columns && mask.Rows == Rows)
            Mask(values, mask.Read(Math.Min(_band, mask.Bands - 1), columns, rows, absent: 0));
        double infinite = Array.Find(values, double.IsInfinity);
        if (infinite != 0)
        {
            throw new InputException(
                $"{_name}: some values are infinite. If they stand for no data, say so with: "
                    + Declaring(infinite > 0 ? "inf" : "-inf")
            );
        }
        return values;
    }

    private double? Metadata(TiffFile file, string role)
    {
        string text = file.Text(GdalMetadata);
        if (!text.Contains(role, StringComparison.Ordinal))
            return null;
        return (double?)
            XElement
                .Parse(text)
                .Elements("Item")
                .FirstOrDefault(item =>
                    (string?)item.Attribute("role") == role && (int?)item.Attribute("sample") == _band
                );
    }
}
