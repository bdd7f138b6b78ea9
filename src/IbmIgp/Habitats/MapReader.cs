using IbmIgp.Text;

namespace IbmIgp.Habitats;

/// <summary>A map's values, numbered as a habitat's cells are (lowest row first). NaN is no data. A CSV matrix has no extent.</summary>
internal sealed record Map(int Columns, int Rows, double[] Values, (Axis X, Axis Y)? Extent);

/// <summary>Reads an ESRI ASCII grid or a CSV matrix, told apart by their content.</summary>
internal static class MapReader
{
    public const int MostCells = 1 << 24;
    public const long LargestFile = 512 << 20;

    private static readonly string[] HeaderKeys =
        ["ncols", "nrows", "xllcorner", "yllcorner", "xllcenter", "yllcenter", "cellsize", "dx", "dy", "nodata_value"];

    private static readonly string[] NoDataWords = ["", "NA", "NAN", "-NAN", "#N/A", "N/A", "NULL", "*", "-1.#IND", "1.#QNAN"];

    /// <exception cref="InputException">It names the file, the place and the cause.</exception>
    public static Map Read(string name, byte[] bytes)
    {
        if (bytes is [(byte)'I', (byte)'I', 42 or 43, 0, ..] or [(byte)'M', (byte)'M', 0, 42 or 43, ..])
            throw new InputException($"{name}: this is a TIFF or GeoTIFF image. Export it as an ESRI ASCII grid, as with gdal_translate -of AAIGrid.");
        if (bytes is [(byte)'P', (byte)'K', 3, 4, ..])
            throw new InputException($"{name}: this is a workbook or a zip archive. Save the map as CSV or as an ESRI ASCII grid.");
        string text = TextFiles.Decode(bytes);
        var words = new Words(text);
        return words.MoveNext() && HeaderKeys.Contains(Key(words.Current)) ? ReadAsciiGrid(name, text) : ReadMatrix(name, text);
    }

    private static Map ReadAsciiGrid(string name, string text)
    {
        var words = new Words(text);
        var header = new Dictionary<string, double>();
        bool more;
        while ((more = words.MoveNext()) && char.IsLetter(words.Current[0]) && !IsNoData(words.Current) && (HeaderKeys.Contains(Key(words.Current)) || header.Count < 5 || words.Current.Length > 5))
        {
            string key = Key(words.Current);
            if (!HeaderKeys.Contains(key))
                throw Mistake($"'{Clip(key)}' is not a header key of an ASCII grid.{Spelling.Suggest(key, HeaderKeys)}");
            double value = double.NaN;
            if (!words.MoveNext() || !(DelimitedText.TryLooseNumber(words.Current, out value) || (key == "nodata_value" && IsNoData(words.Current))))
                throw Mistake($"{key} needs a number.");
            if (!header.TryAdd(key, IsNoData(words.Current) ? double.NaN : value))
                throw Mistake($"{key} is given twice.");
        }
        var (x, y) = (ReadAxis("ncols", "x"), ReadAxis("nrows", "y"));
        CheckSize(name, x.Cells, y.Cells);
        double noData = header.GetValueOrDefault("nodata_value", double.NaN);
        var values = new double[x.Cells * y.Cells];
        int count = 0;
        for (; more; more = words.MoveNext(), count++)
        {
            if (count == values.Length)
                throw Mistake($"There are more values than the {x.Cells} columns and {y.Cells} rows of the header.");
            if (!DelimitedText.TryLooseNumber(words.Current, out double value))
                value = IsNoData(words.Current) ? double.NaN : throw Mistake($"'{Clip(words.Current)}' is not a number.");
            // Tools print the largest float, a common no-data value, to different lengths in the header and in the body.
            bool missing = value == noData || (Math.Abs(noData) > 1e30 && Math.Abs(value / noData - 1) < 1e-5);
            values[(y.Cells - 1 - count / x.Cells) * x.Cells + count % x.Cells] = missing ? double.NaN : value;
        }
        return count == values.Length
            ? new Map(x.Cells, y.Cells, values, (x, y))
            : throw new InputException($"{name}: the header promises {x.Cells} columns and {y.Cells} rows, which is {values.Length} values, but there are {count}.");

        Axis ReadAxis(string countKey, string axis)
        {
            double cells = Required(countKey), spacing = header.TryGetValue("d" + axis, out double own) ? own : Required("cellsize");
            if (cells < 1 || cells > MostCells || !double.IsInteger(cells))
                throw new InputException($"{name}: {countKey} must be a whole number from 1 to {Numbers.Count(MostCells)}.");
            double from = header.TryGetValue(axis + "llcenter", out double centre) ? centre - spacing / 2 : Required(axis + "llcorner");
            double to = from + cells * spacing;
            return to > from && double.IsFinite(to - from) ? new Axis(from, to, (int)cells) : throw new InputException($"{name}: the cell size must be positive.");
        }

        double Required(string key) => header.TryGetValue(key, out double value) ? value : throw new InputException($"{name}: the header lacks {key}.");

        InputException Mistake(string cause) => new($"{name}:{words.Place()}: {cause}");
    }

    private static Map ReadMatrix(string name, string text)
    {
        var table = new DelimitedText(text);
        var rows = new List<double[]>();
        int labels = 0, headings = 0, blank = 0;
        bool lastIsSpare = true;
        foreach (var (line, fields) in table.Rows())
        {
            if (rows.Count == 0 && IsComment(fields[0]))
                continue;
            if (rows.Count == 0 && headings == 0 && IsHeading(table, fields))
            {
                (headings, labels, lastIsSpare) = (fields.Length, fields[0].Length == 0 ? 1 : 0, false);
                continue;
            }
            // R's write.table gives no heading to its column of row names.
            if (rows.Count == 0 && headings > 0 && fields.Length == headings + 1)
                labels = 1;
            var row = new double[fields.Length - labels];
            if (rows.Count > 0 && row.Length != rows[0].Length)
                throw new InputException($"{name}:{line}: this row has {row.Length} values, but the first has {rows[0].Length}.");
            for (int i = 0; i < row.Length; i++)
            {
                string field = fields[i + labels];
                if (!table.TryNumber(field, out row[i]))
                    row[i] = IsNoData(field) ? double.NaN : throw new InputException($"{name}:{line}: '{Clip(field)}' in column {i + labels + 1} is not a number.");
            }
            rows.Add(row);
            blank = Array.TrueForAll(fields, field => field.Length == 0) ? blank + 1 : 0;
            // Rows that all end with a separator have no column there, unless empty fields are how this file says "no data".
            lastIsSpare &= blank > 0 || Array.IndexOf(fields, "") == fields.Length - 1;
            CheckSize(name, row.Length, rows.Count - blank);
        }
        rows.RemoveRange(rows.Count - blank, blank);
        if (rows.Count == 0 || rows[0].Length == 0)
            throw new InputException($"{name}: the map holds no values.");
        if (headings == 0 && rows is [{ Length: > 2 } top, var second, ..] && !top.SequenceEqual(second) && IsColumnNumbers(table.Rows().First().Fields))
        {
            throw new InputException($"{name}: the first row is 0, 1, 2, …, which may be column numbers or values. " +
                "If pandas wrote them, save with header=False. If they are values, write the first as 0.0.");
        }
        rows.Reverse();
        int columns = rows[0].Length - (lastIsSpare ? 1 : 0);
        return new Map(columns, rows.Count, [.. rows.SelectMany(row => row.Take(columns))], null);
    }

    /// <summary>As NumPy writes above a matrix. A spreadsheet's errors, such as #REF!, have no space after the mark.</summary>
    private static bool IsComment(string field) => field == "#" || field.StartsWith("# ", StringComparison.Ordinal);

    /// <summary>Column names as R writes them, or the empty corner and 0, 1, 2, … of pandas.</summary>
    private static bool IsHeading(DelimitedText table, string[] fields)
    {
        var names = fields[0].Length == 0 ? fields[1..] : fields;
        return names.Length > 0 && (Array.TrueForAll(names, field => !IsNoData(field) && char.IsLetter(field[0]))
            || (names.Length > 1 && names.Length < fields.Length && names.Index().All(field => table.TryNumber(field.Item, out double value) && value == field.Index)));
    }

    private static bool IsColumnNumbers(string[] fields) => fields.Index().All(field => field.Item == Numbers.Exact(field.Index));

    private static void CheckSize(string name, long columns, long rows)
    {
        if (columns * rows > MostCells)
            throw new InputException($"{name}: a map may have at most {Numbers.Count(MostCells)} (2^24) cells.");
    }

    private static bool IsNoData(ReadOnlySpan<char> word) => word.Length < 8 && NoDataWords.Contains(word.ToString().ToUpperInvariant());

    private static string Key(ReadOnlySpan<char> word) => Clip(word).ToLowerInvariant().Replace("centre", "center", StringComparison.Ordinal);

    private static string Clip(ReadOnlySpan<char> word) => word.Length > 40 ? $"{word[..40]}…" : word.ToString();

    /// <summary>Walks over the words of a text without copying them.</summary>
    private sealed class Words(string text)
    {
        private int _start, _end;

        public ReadOnlySpan<char> Current => text.AsSpan(_start, _end - _start);

        public bool MoveNext()
        {
            for (_start = _end; _start < text.Length && char.IsWhiteSpace(text[_start]);)
                _start++;
            for (_end = _start; _end < text.Length && !char.IsWhiteSpace(text[_end]);)
                _end++;
            return _end > _start;
        }

        public string Place() => $"{text.AsSpan(0, _start).Count('\n') + 1}:{_start - text.AsSpan(0, _start).LastIndexOf('\n')}";
    }
}
