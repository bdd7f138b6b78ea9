using IbmIgp.Text;

namespace IbmIgp.Habitats.Maps;

/// <summary>Reads an ESRI ASCII grid: a header of keys and numbers, then the values from the top left.</summary>
internal sealed class AsciiGridReader
{
    private const string NoDataKey = "nodata_value";

    private static readonly string[] HeaderKeys =
    [
        "ncols",
        "nrows",
        "xllcorner",
        "yllcorner",
        "xllcenter",
        "yllcenter",
        "cellsize",
        "dx",
        "dy",
        NoDataKey,
    ];

    private readonly string _name;
    private readonly WordScanner _words;
    private readonly Dictionary<string, double> _header = [];

    private AsciiGridReader(string name, string text)
    {
        _name = name;
        _words = new WordScanner(text);
    }

    public static bool Recognises(string text)
    {
        var words = new WordScanner(text);
        return words.MoveNext() && HeaderKeys.Contains(Key(words.Current));
    }

    /// <param name="name">The file, for messages.</param>
    /// <param name="text">Its content.</param>
    /// <param name="isNoData">
    /// Given a value and the header's code (NaN if it has none). By default, Esri's rule.
    /// </param>
    public static RasterMap Read(string name, string text, Func<double, double, bool>? isNoData = null) =>
        new AsciiGridReader(name, text).Read(isNoData);

    private RasterMap Read(Func<double, double, bool>? isNoData)
    {
        bool more = ReadHeader();
        var x = ReadAxis("ncols", "x");
        var y = ReadAxis("nrows", "y");
        MapReader.CheckSize(_name, x.Cells, y.Cells);
        double code = _header.GetValueOrDefault(NoDataKey, double.NaN);
        isNoData ??= _header.ContainsKey(NoDataKey)
            ? NoDataCodes.Matches
            : (value, _) => NoDataCodes.IsStandardCode(value);
        var values = new double[x.Cells * y.Cells];
        int count = 0;
        for (; more; more = _words.MoveNext())
        {
            if (count == values.Length)
                throw Mistake($"There are more values than the {x.Cells} columns and {y.Cells} rows of the header.");
            double value = ReadValue(code);
            int row = y.Cells - 1 - count / x.Cells;
            values[row * x.Cells + count % x.Cells] = isNoData(value, code) ? double.NaN : value;
            count++;
        }
        if (count < values.Length)
        {
            throw new InputException(
                $"{_name}: the header promises {x.Cells} columns and {y.Cells} rows, "
                    + $"which is {values.Length} values, but there are {count}."
            );
        }
        return new RasterMap(x.Cells, y.Cells, values, (x, y));
    }

    /// <returns>Whether anything follows it.</returns>
    private bool ReadHeader()
    {
        while (_words.MoveNext())
        {
            string key = Key(_words.Current);
            if (!HeaderKeys.Contains(key))
            {
                // After a whole header, a short word is a bad value rather than a bad key.
                if (!char.IsLetter(key[0]) || !CsvField.IsWord(key) || (_header.Count >= 5 && key.Length <= 5))
                    return true;
                throw Mistake(
                    $"'{key}' is not a header key of an ASCII grid.{SpellingSuggestions.Suggest(key, HeaderKeys)}"
                );
            }
            if (!_header.TryAdd(key, ReadHeaderValue(key)))
                throw Mistake($"{key} is given twice.");
        }
        return false;
    }

    private double ReadHeaderValue(string key)
    {
        bool given = _words.MoveNext();
        if (given && CsvField.TryNumber(_words.Current, out double value))
            return value;
        if (given && key == NoDataKey && CsvField.IsMissing(_words.Current))
            return double.NaN;
        // The largest double, rounded for printing, is beyond the range of a double.
        if (given && key == NoDataKey && IsBeyondRange(_words.Current))
            return double.PositiveInfinity;
        throw Mistake($"{key} needs a number.");
    }

    private double ReadValue(double code)
    {
        if (CsvField.TryNumber(_words.Current, out double value))
            return value;
        if (CsvField.IsMissing(_words.Current) || (double.IsInfinity(code) && IsBeyondRange(_words.Current)))
            return double.NaN;
        throw Mistake($"'{CsvField.Shorten(_words.Current)}' is not a number.");
    }

    private static bool IsBeyondRange(ReadOnlySpan<char> word) =>
        CsvField.IsInfinite(word) || (!NumberText.TryParse(word, out double value) && double.IsInfinity(value));

    private GridAxis ReadAxis(string countKey, string axis)
    {
        double cells = Required(countKey);
        double spacing = _header.TryGetValue("d" + axis, out double own) ? own : Required("cellsize");
        if (cells < 1 || cells > MapReader.MostCells || !double.IsInteger(cells))
        {
            throw new InputException(
                $"{_name}: {countKey} must be a whole number from 1 to {NumberText.Count(MapReader.MostCells)}."
            );
        }
        double from = _header.TryGetValue(axis + "llcenter", out double centre)
            ? centre - spacing / 2
            : Required(axis + "llcorner");
        double to = from + cells * spacing;
        return to > from && double.IsFinite(to - from)
            ? new GridAxis(from, to, (int)cells)
            : throw new InputException($"{_name}: the cell size must be positive.");
    }

    private double Required(string key) =>
        _header.TryGetValue(key, out double value)
            ? value
            : throw new InputException($"{_name}: the header lacks {key}.");

    private InputException Mistake(string cause) => new($"{_name}:{_words.LineAndColumn()}: {cause}");

    private static string Key(ReadOnlySpan<char> word) =>
        CsvField.Shorten(word).ToLowerInvariant().Replace("centre", "center", StringComparison.Ordinal);

    /// <summary>Walks over the words of a text without copying them.</summary>
    private sealed class WordScanner(string text)
    {
        private int _start,
            _end;

        public ReadOnlySpan<char> Current => text.AsSpan(_start, _end - _start);

        public bool MoveNext()
        {
            _start = _end;
            while (_start < text.Length && IsSeparator(text[_start]))
                _start++;
            _end = _start;
            while (_end < text.Length && !IsSeparator(text[_end]))
                _end++;
            return _end > _start;
        }

        private static bool IsSeparator(char sign) => char.IsWhiteSpace(sign) || sign == ';';

        public string LineAndColumn() =>
            $"{text.AsSpan(0, _start).Count('\n') + 1}:{_start - text.AsSpan(0, _start).LastIndexOf('\n')}";
    }
}
