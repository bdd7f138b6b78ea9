using IbmIgp.Text;

namespace IbmIgp.Habitats.Maps;

/// <summary>Reads a map that is laid out as a matrix, perhaps under a title and with headings and labels.</summary>
internal sealed class MatrixMapReader(DelimitedText text, MapValueParser values)
{
    private readonly List<string> _warnings = [];

    public RasterMap Read()
    {
        var top = FindTop() ?? throw NoValues();
        RefuseListOfCells(top);
        var rows = new List<MatrixMapRow>();
        CsvRow? second = null;
        foreach (var row in text.Rows().Where(row => row.Line > top.Line && !row.IsComment))
        {
            second ??= row;
            rows.Add(Parse(row));
            MapReader.CheckSize(text.Name, Math.Max(row.Fields.Length - 2, 1), rows.Count - 1);
        }
        RefuseTotals(top.Line, top.Width > 1 ? top[top.Width - 1] : "");
        foreach (var row in rows)
            RefuseTotals(row.Line, row.First);
        int lastFilled = rows.FindLastIndex(row => row.Width > 0);
        int emptyRows = rows.Count - 1 - lastFilled;
        rows.RemoveRange(lastFilled + 1, emptyRows);
        var layout = MatrixMapHeadings.Of(top, rows, second?.StartsQuoted ?? false);
        if (layout.AmbiguityWarning is not null)
            Warn(layout.AmbiguityWarning);
        if (!layout.Top)
            rows.Insert(0, Parse(top));
        CheckLengths(rows);
        if (!layout.Top && !layout.Left)
            CheckForIndices(top, second, rows);
        var map = Build(layout.Top ? top : null, rows, layout.Left, emptyRows);
        MapReader.CheckSize(text.Name, map.Columns, map.Rows);
        return map with { Warnings = _warnings };
    }

    /// <summary>The first row of the matrix or of its headings, below any comments and titles.</summary>
    private CsvRow? FindTop()
    {
        var rows = text.Rows().Where(row => !row.IsComment).Take(20).ToList();
        int width = rows.Count == 0 ? 0 : rows.Skip(rows.Count / 2).Max(row => row.Width);
        int top = 0;
        for (int i = 0; i < rows.Count - 1 && (rows[i].Width == 0 || IsTitle(rows[i], rows[i + 1], width)); i++)
        {
            // Empty rows are cells with no data, unless they stand above headings or next to a title.
            bool aboveWords = rows[i + 1].Fields.Any(CsvField.IsWord);
            if (rows[i].Width > 0 || top > 0 || aboveWords)
                top = i + 1;
        }
        return rows.ElementAtOrDefault(top);
    }

    private bool IsTitle(CsvRow row, CsvRow next, int width)
    {
        if (row[0] is not ['#', _, ..] && !CsvField.IsWord(row[0]))
            return false;
        if (row[0] is ['#', .., '!' or '?'] || CsvField.IsMissing(row[0]))
            return false;
        // Spaces cut a title into words, of which some may be numbers.
        bool isText = !row.Fields.Any(CsvField.IsNumber) || (text.Separator == ' ' && CsvField.IsWord(row[1]));
        bool headsRowNames = row.Width == width - 1 && (row.Width > 1 || (row.StartsQuoted && next.StartsQuoted));
        bool headsAll = row.Width >= width && row.Width <= Math.Max(width, next.Fields.Length);
        bool isHeading = (headsAll || headsRowNames) && row.Fields[..row.Width].All(MatrixMapHeadings.IsName);
        // With one heading too few, spaces and no quotes, only numbered rows tell headings from a title.
        if (isHeading && headsRowNames && !row.StartsQuoted && !char.IsAsciiDigit(row[0][^1]))
            isHeading = next[0] == "1" || CsvField.IsWord(next[0]);
        return isText && !isHeading;
    }

    private MatrixMapRow Parse(CsvRow row)
    {
        var rest = new double[row.Fields.Length - 1];
        for (int column = 1; column < row.Fields.Length; column++)
            rest[column - 1] = values.Read(row.Line, column, row[column]);
        return new(row.Line, row[0], rest, Array.IndexOf(row.Fields, ""), row.Width);
    }

    private void RefuseTotals(int line, string label)
    {
        if (CsvField.NamesTotal(label))
        {
            throw new InputException(
                $"{text.Name}:{line}: '{label}' marks sums, not cells. Delete any such row and column."
            );
        }
    }

    /// <summary>Row numbers may count from the top or from the bottom, so such a list cannot be placed.</summary>
    private void RefuseListOfCells(CsvRow top)
    {
        string[] names = [.. top.Fields.Select(field => field.ToLowerInvariant())];
        if (names.Any(name => name is "row" or "rows") && names.Any(name => name is "col" or "cols" or "column"))
        {
            throw new InputException(
                $"{text.Name}:{top.Line}: this lists cells by row and column, which does not "
                    + "say which way is up. Head the column numbers x and the row numbers y. Since y rises upwards, "
                    + "make the row numbers negative if the first row is at the top."
            );
        }
    }

    private void CheckLengths(List<MatrixMapRow> rows)
    {
        if (rows.Count == 0)
            throw NoValues();
        if (rows.Find(row => row.Rest.Length != rows[0].Rest.Length) is { } odd)
        {
            throw new InputException(
                $"{text.Name}:{odd.Line}: this row has {odd.Rest.Length + 1} values, "
                    + $"but the first has {rows[0].Rest.Length + 1}."
            );
        }
        int emptyLines = rows[^1].Line - rows[0].Line + 1 - rows.Count;
        if (rows[0].Rest.Length == 0 && emptyLines > 0 && emptyLines != rows.Count - 1)
        {
            Warn(
                $"the column of values has {NumberText.Count(emptyLines, "line")} with none, passed over. "
                    + "Write NA for no data."
            );
        }
    }

    /// <summary>pandas numbers the columns and the rows, and can be told to leave out either.</summary>
    private void CheckForIndices(CsvRow top, CsvRow? second, List<MatrixMapRow> rows)
    {
        bool topCounts =
            top.Fields.Length > 2 && top.Fields.Index().All(field => field.Item == NumberText.Exact(field.Index));
        if (topCounts && rows.Count > 1 && !(second![0] is "0" or "0.0" && rows[0].Rest.SequenceEqual(rows[1].Rest)))
        {
            throw new InputException(
                $"{text.Name}: the first row is 0, 1, 2, …, which may be column numbers or values. "
                    + "If pandas wrote them, save with header=False and index=False. If they are values, "
                    + "write the first as 0.0."
            );
        }
        bool leftCounts = rows.Count > 2 && rows.Index().All(row => row.Item.First == NumberText.Exact(row.Index));
        if (leftCounts && rows[0].Rest.Length > 0 && !SecondColumnRisesByOne(rows))
        {
            Warn(
                "the first column is 0, 1, 2, …, and is read as values. "
                    + "If pandas wrote it, save with index=False. If they are values, write the first as 0.0."
            );
        }
        bool leftIsRowNames =
            top.StartsQuoted
            && rows.Count > 1
            && rows[0].Rest.Length > 0
            && rows.Index().All(row => row.Item.First == NumberText.Exact(row.Index + 1));
        if (leftIsRowNames && !SecondColumnRisesByOne(rows))
        {
            Warn(
                "the first column is \"1\", \"2\", …, and is read as values. "
                    + "If R wrote it, save with row.names=FALSE. If they are values, write the first as 1.0."
            );
        }
    }

    /// <summary>Then a first column that counts is part of a gradient.</summary>
    private static bool SecondColumnRisesByOne(List<MatrixMapRow> rows) =>
        rows.Index().All(row => Math.Abs(row.Item.Rest[0] - rows[0].Rest[0] - row.Index) < 1e-9);

    private RasterMap Build(CsvRow? headings, List<MatrixMapRow> rows, bool labelled, int emptyRows)
    {
        int fields = rows[0].Rest.Length + 1;
        // R's write.table gives no heading to its column of row names, so the headings start one field further on.
        bool lacksCorner = labelled && headings?.Fields.Length == fields - 1 && rows.Exists(row => row.Width == fields);
        int shift = lacksCorner ? 1 : 0;
        if (headings is not null)
            CheckHeadingCount(headings, shift, rows);
        // Rows that all end with a separator have no column there, unless empty fields mean no data.
        bool endsWithSeparator =
            headings is null && fields > 1 && rows.TrueForAll(row => row.Width == 0 || row.FirstEmpty == fields - 1);
        int emptyColumns = endsWithSeparator ? 1 : 0;
        int used = headings is null ? fields - emptyColumns : headings.Width + shift;
        double[][] body = [.. rows.Select(row => ValuesOf(row, labelled, used))];
        if (body[0].Length == 0 || rows.TrueForAll(row => row.Width == 0))
            throw NoValues();
        if (AsCoordinateTable(rows, body) is { } table)
            return table;
        int firstHeading = labelled ? 1 - shift : 0;
        string[] columnHeadings = headings?.Fields[firstHeading..headings.Width] ?? [];
        double[] across = [.. columnHeadings.Select(MapGridInference.InHeading)];
        double[] down = labelled ? [.. rows.Select(row => MapGridInference.InHeading(row.First))] : [];
        // A column of row names that R has read and written again is headed X, which names no coordinate.
        bool hasCorner =
            headings is not null && labelled && shift == 0 && !(headings[0] == "X" && CsvField.IsWord(headings[1]));
        string corner = hasCorner ? headings![0] : "";
        bool areNames =
            headings is not null
            && corner.Length == 0
            && (hasCorner || shift > 0)
            && MatrixMapHeadings.IsName(headings[headings.Width - 1]);
        var map = Orient(corner, across, down, areNames, rows, body);
        if (map.Extent is not null)
            return map;
        return map with { TrailingEmptyColumns = emptyColumns, TrailingEmptyRows = emptyRows };
    }

    private void CheckHeadingCount(CsvRow headings, int shift, List<MatrixMapRow> rows)
    {
        int fields = rows[0].Rest.Length + 1;
        int headed = headings.Width + shift;
        if (headed <= fields && rows.TrueForAll(row => row.Width <= headed))
            return;
        throw new InputException(
            $"{text.Name}:{headings.Line}: there are {headings.Width} headings, but the rows have {fields} fields."
        );
    }

    /// <summary>The values in a row's first so many fields, without its label if it has one.</summary>
    private double[] ValuesOf(MatrixMapRow row, bool labelled, int fields) =>
        labelled ? row.Rest[..(fields - 1)] : [values.Read(row.Line, 0, row.First), .. row.Rest.AsSpan(0, fields - 1)];

    /// <summary>
    /// Places the values by the coordinates in the margins. Without any, the first row is at the top.
    /// </summary>
    /// <remarks>
    /// Under names such as R's X500050 the cells keep the side 1, since released models count their individuals by it.
    /// </remarks>
    private RasterMap Orient(
        string corner,
        double[] across,
        double[] down,
        bool areNames,
        List<MatrixMapRow> rows,
        double[][] body
    )
    {
        bool downIsX = MapGridInference.NameOfX().IsMatch(corner);
        bool named = downIsX || MapGridInference.NameOfY().IsMatch(corner) || corner.AsSpan().ContainsAny('/', '\\');
        bool hasAcross = across.Length > 0 && across.All(double.IsFinite) && (named || !IsNumbering(across));
        bool hasDown = down.Length > 0 && down.All(double.IsFinite) && (named || !IsNumbering(down));
        if (hasAcross && hasDown && !areNames)
        {
            if (Repeated(across) is { } twice)
                throw new InputException($"{text.Name}: two columns have the heading {NumberText.Exact(twice)}.");
            List<CoordinateTableReader.MapPoint> cells = [];
            for (int row = 0; row < body.Length; row++)
            {
                for (int column = 0; column < across.Length; column++)
                {
                    double x = downIsX ? down[row] : across[column];
                    double y = downIsX ? across[column] : down[row];
                    cells.Add(new(rows[row].Line, x, y, body[row][column]));
                }
            }
            var placed = CoordinateTableReader.Arrange(text.Name, cells);
            return placed with { HasDegreeHeadings = MapGridInference.NameOfDegrees().IsMatch(corner) };
        }
        hasAcross = hasAcross && across.Length > 1 && MapGridInference.AreEven(across);
        // The rows that R keeps of a larger matrix have whole numbers that rise by 1, and are no coordinates.
        bool areRowNumbers =
            !named && down is [var first, var next, ..] && next - first == 1 && double.IsInteger(first);
        hasDown = hasDown && down.Length > 1 && MapGridInference.AreEven(down) && !areRowNumbers;
        if (!(hasDown && down[1] > down[0]))
            Array.Reverse(body);
        if (hasAcross && across[1] < across[0])
            Array.ForEach(body, Array.Reverse);
        return new RasterMap(body[0].Length, body.Length, [.. body.SelectMany(row => row)], null)
        {
            HasPartialCoordinates = hasAcross != hasDown,
            UnusedExtent = hasAcross && hasDown ? MapGridInference.Extent(text.Name, across, down) : null,
        };
    }

    /// <summary>Three columns, of which two cover most of a grid with no cell twice, are x, y and a value.</summary>
    private RasterMap? AsCoordinateTable(List<MatrixMapRow> rows, double[][] body)
    {
        if (body[0].Length != 3 || body.Length < 4 || Array.Exists(body, row => double.IsNaN(row[0] + row[1])))
            return null;
        var x = MapGridInference.Fit(body.Select(row => row[0]));
        var y = MapGridInference.Fit(body.Select(row => row[1]));
        if (x is not { Cells: > 1 } || y is not { Cells: > 1 })
            return null;
        if (body.DistinctBy(row => (row[0], row[1])).Count() < body.Length)
            return null;
        double filled = body.Length / ((double)x.Cells * y.Cells);
        // In a gradient, as on a diagonal, no coordinate comes twice.
        if (Math.Max(x.Cells, y.Cells) >= body.Length || filled < (body.Length < 50 ? 0.7 : 0.1))
            return null;
        const string Advice = "If they are x, y and a value, put the headings x, y and value above them.";
        bool areSmallCodes = body.All(row => row[..2].All(value => double.IsInteger(value) && Math.Abs(value) < 100));
        if (areSmallCodes && body.Length < 9)
        {
            Warn($"its three columns are read as three columns of cells. {Advice}");
            return null;
        }
        Warn(
            $"its three columns are read as x, y and a value, since the first two form a grid. {Advice} "
                + "If not, save the map as an ESRI ASCII grid."
        );
        var cells = rows.Zip(body, (row, three) =>
            new CoordinateTableReader.MapPoint(row.Line, three[0], three[1], three[2])
        );
        return CoordinateTableReader.Arrange(text.Name, [.. cells]);
    }

    /// <summary>0, 1, 2, … or 1, 2, 3, ….</summary>
    private static bool IsNumbering(double[] labels) =>
        labels[0] is 0 or 1 && labels.Index().All(label => label.Item == labels[0] + label.Index);

    private static double? Repeated(double[] labels) =>
        labels.CountBy(label => label).Where(same => same.Value > 1).Select(same => (double?)same.Key).FirstOrDefault();

    private void Warn(string warning) => _warnings.Add($"{text.Name}: {warning}");

    private InputException NoValues() => new($"{text.Name}: the map holds no values.");
}
