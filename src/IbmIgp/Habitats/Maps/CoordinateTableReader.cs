using System.Text.RegularExpressions;
using IbmIgp.Text;

namespace IbmIgp.Habitats.Maps;

/// <summary>
/// Reads a map with a row for each cell, in any order: its x, its y and its value. Other cells have no data.
/// </summary>
internal static class CoordinateTableReader
{
    /// <summary>Columns that GIS tools and xarray add for their own bookkeeping.</summary>
    private static readonly string[] Identifiers =
    [
        "id",
        "fid",
        "oid",
        "oid_",
        "objectid",
        "pointid",
        "cell",
        "index",
        "band",
        "spatial_ref",
    ];

    public readonly record struct MapPoint(int Line, double X, double Y, double Value);

    /// <summary>Whether a row of headings names an x and a y, or an x and the values along a line.</summary>
    public static bool Recognises(DelimitedText text)
    {
        var heading = text.Rows()
            .Take(DelimitedText.SampleRows)
            .TakeWhile(row => row.IsComment || !row.Fields.Any(CsvField.IsNumber))
            .LastOrDefault(row =>
                row.Width > 0 && (!row.IsComment || row.Fields.Any(MapGridInference.NameOfY().IsMatch))
            );
        var names = Names(heading?.Fields ?? []).FindAll(name => name.Length > 0);
        if (!names.Exists(MapGridInference.NameOfX().IsMatch))
            return false;
        bool isLine =
            names is [var first, var second]
            && heading!.Width >= text.Rows().Take(20).Last().Width - 1
            && (first == "x" || second == "x");
        return isLine || names.Exists(MapGridInference.NameOfY().IsMatch);
    }

    public static RasterMap Read(DelimitedText text, MapValueParser values)
    {
        var table = new CsvTable(text, "the first row must name the columns, as in x,y,value.");
        // NumPy puts "# " before the headings, which is a field of its own where spaces are the separator.
        var names = Names(table.Headings is ["#", ..] ? table.Headings.Skip(1) : table.Headings);
        int x = Find(names, MapGridInference.NameOfX());
        int y = Find(names, MapGridInference.NameOfY());
        if (x < 0)
        {
            throw new InputException(
                $"{text.Name}:{table.HeadingLine}: this row must name the columns, as in x,y,value."
            );
        }
        var warnings = new List<string>();
        int value = ValueColumn(table, names, [x, y], warnings);
        var cells = new List<MapPoint>();
        foreach (var row in table.Rows())
        {
            var cell = new MapPoint(row.Line, Number(row, x), y < 0 ? 0 : Number(row, y), Number(row, value));
            if (double.IsNaN(cell.X + cell.Y))
            {
                throw new InputException(
                    $"{text.Name}:{row.Line}: this row lacks its {names[double.IsNaN(cell.X) ? x : y]}."
                );
            }
            cells.Add(cell);
        }
        return Arrange(text.Name, cells) with
        {
            HasDegreeHeadings = MapGridInference.NameOfDegrees().IsMatch(names[x]),
            Warnings = warnings,
        };

        double Number(CsvRow row, int column) => values.Read(row.Line, column, row[column]);
    }

    /// <exception cref="InputException">The cells do not lie on a grid, or one is given twice.</exception>
    public static RasterMap Arrange(string name, IReadOnlyList<MapPoint> cells)
    {
        if (cells.Count == 0)
            throw new InputException($"{name}: the map holds no values.");
        var (x, y) = MapGridInference.Extent(name, cells.Select(cell => cell.X), cells.Select(cell => cell.Y));
        var values = new double[x.Cells * y.Cells];
        Array.Fill(values, double.NaN);
        var lines = new int[values.Length];
        foreach (var cell in cells)
        {
            int index = MapGridInference.Index(y, cell.Y) * x.Cells + MapGridInference.Index(x, cell.X);
            if (lines[index] > 0)
            {
                throw new InputException(
                    $"{name}:{cell.Line}: the cell at x = {NumberText.Exact(cell.X)}, "
                        + $"y = {NumberText.Exact(cell.Y)} was already given in line {lines[index]}. "
                        + "Keep one row for each cell."
                );
            }
            lines[index] = cell.Line;
            values[index] = cell.Value;
        }
        return new RasterMap(x.Cells, y.Cells, values, (x, y));
    }

    /// <summary>The last of the shortest matches: x rather than x_error, or the X that R puts over row names.</summary>
    private static int Find(List<string> names, Regex pattern) =>
        Enumerable
            .Range(0, names.Count)
            .Where(column => pattern.IsMatch(names[column]))
            .OrderBy(column => names[column].Length)
            .ThenByDescending(column => column)
            .FirstOrDefault(-1);

    private static int ValueColumn(CsvTable table, List<string> names, int[] coordinates, List<string> warnings)
    {
        const string Advice = "To leave a column out, start its heading with #.";
        string place = $"{table.Text.Name}:{table.HeadingLine}";
        var others = Enumerable
            .Range(0, names.Count)
            .Except(coordinates)
            .Where(column => names[column] is [not '#', ..])
            .ToList();
        if (others.Count > 1)
        {
            others.RemoveAll(column =>
                Identifiers.Contains(names[column].ToLowerInvariant()) || (column == 0 && names[0] == "X")
            );
        }
        if (others is [int only])
            return only;
        var numeric = others.FindAll(column => table.Rows().Any(row => CsvField.IsNumber(row[column])));
        if (numeric is not [int value])
        {
            string found = others.Count == 0 ? "none." : $"{List(others)}. {Advice}";
            throw new InputException($"{place}: beside x and y a map needs one column of values, but this has {found}");
        }
        warnings.Add(
            $"{place}: the map is the column {List(numeric)}. "
                + $"There are no numbers in {List(others.Except(numeric))}. {Advice}"
        );
        return value;

        string List(IEnumerable<int> columns) =>
            string.Join(", ", columns.Take(8).Select(column => CsvField.Shorten(names[column])));
    }

    /// <summary>The headings, without a comment mark before a first that names a coordinate.</summary>
    private static List<string> Names(IEnumerable<string> headings)
    {
        List<string> names = [.. headings];
        string first = names.FirstOrDefault("").TrimStart('#', ' ');
        if (MapGridInference.NameOfX().IsMatch(first) || MapGridInference.NameOfY().IsMatch(first))
            names[0] = first;
        return names;
    }
}
