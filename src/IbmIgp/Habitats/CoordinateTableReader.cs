using IbmIgp.Text;

namespace IbmIgp.Habitats;

/// <summary>Reads a map with a row for each cell, in any order: its x, its y and its value. Other cells have no data.</summary>
internal static class CoordinateTableReader
{
    private static readonly string[] Identifiers = ["id", "fid", "oid", "oid_", "objectid", "pointid", "cell", "index"];

    public readonly record struct Cell(int Line, double X, double Y, double Value);

    /// <summary>Whether a row of headings names an x and a y.</summary>
    public static bool Recognises(DelimitedText text)
    {
        var heading = text.Rows().Take(DelimitedText.SampleRows)
            .TakeWhile(row => row.IsComment || !row.Fields.Any(Fields.IsNumber))
            .LastOrDefault(row => row.Width > 0 && (!row.IsComment || Names(row.Fields).Any(Coordinates.NameOfY().IsMatch)));
        return heading is not null
            && Names(heading.Fields).Any(Coordinates.NameOfX().IsMatch)
            && Names(heading.Fields).Any(Coordinates.NameOfY().IsMatch);
    }

    public static Map Read(DelimitedText text, MapValues values)
    {
        var table = new HeadedTable(text, "the first row must name the columns, as in x,y,value.");
        // NumPy puts "# " before the headings, which is a field of its own where spaces are the separator.
        var names = Names(table.Headings is ["#", ..] ? table.Headings.Skip(1) : table.Headings);
        int x = names.FindIndex(Coordinates.NameOfX().IsMatch);
        int y = names.FindIndex(Coordinates.NameOfY().IsMatch);
        var others = Enumerable.Range(0, names.Count).Where(column => column != x && column != y)
            .Where(column => names[column] is [not '#', ..]).ToList();
        if (others.Count > 1)
            others.RemoveAll(column => Identifiers.Contains(names[column].ToLowerInvariant()));
        if (x < 0 || y < 0 || others is not [int value])
        {
            string found = others.Count == 0 ? "none."
                : $"{string.Join(", ", others.Take(8).Select(column => Fields.Clip(names[column])))}. " +
                    "To leave a column out, start its heading with #.";
            throw new InputException(
                $"{text.Name}:{table.HeadingLine}: beside x and y a map needs one column of values, but this has {found}");
        }
        var cells = new List<Cell>();
        foreach (var row in table.Rows())
        {
            var cell = new Cell(row.Line, Number(row, x), Number(row, y), Number(row, value));
            if (double.IsNaN(cell.X + cell.Y))
                throw new InputException($"{text.Name}:{row.Line}: this row lacks its {names[double.IsNaN(cell.X) ? x : y]}.");
            cells.Add(cell);
        }
        return Arrange(text.Name, cells) with { NamesDegrees = Coordinates.NameOfDegrees().IsMatch(names[y]) };

        double Number(TextRow row, int column) => values.Read(row.Line, column, row[column]);
    }

    /// <exception cref="InputException">The cells do not lie on a grid, or one is given twice.</exception>
    public static Map Arrange(string name, IReadOnlyList<Cell> cells)
    {
        if (cells.Count == 0)
            throw new InputException($"{name}: the map holds no values.");
        var (x, y) = Coordinates.Extent(name, cells.Select(cell => cell.X), cells.Select(cell => cell.Y));
        var values = new double[x.Cells * y.Cells];
        Array.Fill(values, double.NaN);
        var lines = new int[values.Length];
        foreach (var cell in cells)
        {
            int index = Coordinates.Index(y, cell.Y) * x.Cells + Coordinates.Index(x, cell.X);
            if (lines[index] > 0)
            {
                throw new InputException($"{name}:{cell.Line}: the cell at x = {Numbers.Exact(cell.X)}, " +
                    $"y = {Numbers.Exact(cell.Y)} was already given in line {lines[index]}. Keep one row for each cell.");
            }
            lines[index] = cell.Line;
            values[index] = cell.Value;
        }
        return new Map(x.Cells, y.Cells, values, (x, y));
    }

    /// <summary>The headings, without a comment mark before a first that names a coordinate.</summary>
    private static List<string> Names(IEnumerable<string> headings)
    {
        List<string> names = [.. headings];
        string first = names.FirstOrDefault("").TrimStart('#', ' ');
        if (Coordinates.NameOfX().IsMatch(first) || Coordinates.NameOfY().IsMatch(first))
            names[0] = first;
        return names;
    }
}
