using IbmIgp.Habitats.Maps;
using IbmIgp.Text;

namespace IbmIgp.Habitats;

/// <summary>Reads an ESRI ASCII grid, a CSV matrix or a table of x, y and value, told apart by their content.</summary>
internal static class MapReader
{
    public const int MostCells = 1 << 24;
    public const long LargestFile = 512 << 20;

    private const string Advice = "Save the map as CSV, or as a GeoTIFF, as with gdal_translate -of GTiff.";

    /// <exception cref="InputException">It names the file, the place and the cause.</exception>
    public static RasterMap Read(string name, byte[] bytes)
    {
        string text = TextFiles.DecodeTable(name, bytes, Advice);
        var map = AsciiGridReader.Recognises(text) ? AsciiGridReader.Read(name, text) : ReadTable(new(name, text));
        var codes = NoDataCodes.UndeclaredCodeWarnings(name, map.Values, _ => "write NA in its place");
        return map with { Warnings = [.. map.Warnings, .. codes] };
    }

    public static void CheckSize(string name, double columns, double rows)
    {
        if (columns * rows > MostCells)
            throw new InputException($"{name}: a map may have at most {NumberText.Count(MostCells)} (2^24) cells.");
    }

    private static RasterMap ReadTable(DelimitedText text)
    {
        string first = text.Rows().FirstOrDefault()?[0].ToUpperInvariant() ?? "";
        if (first.StartsWith("NORTH:", StringComparison.Ordinal) || first == "DSAA")
            throw new InputException($"{text.Name}: this is a GRASS or Surfer grid. {Advice}");
        if (first == "NCOLS")
        {
            throw new InputException(
                $"{text.Name}: an ESRI ASCII grid needs spaces where this has '{text.Separator}'."
            );
        }
        var values = new MapValueParser(text);
        var map = CoordinateTableReader.Recognises(text)
            ? CoordinateTableReader.Read(text, values)
            : new MatrixMapReader(text, values).Read();
        return map with { Warnings = [.. map.Warnings, .. values.Finish(map.Values)] };
    }
}
