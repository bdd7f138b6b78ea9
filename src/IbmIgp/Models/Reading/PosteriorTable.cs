using System.Collections.Concurrent;
using System.Globalization;
using IbmIgp.Text;

namespace IbmIgp.Models.Reading;

/// <summary>
/// A table of joint draws, as Stan, JAGS or R save it. Only the columns that are used need hold numbers.
/// </summary>
internal sealed class PosteriorTable
{
    private const int MostNamed = 20;

    private readonly CsvTable _table;
    private readonly List<CsvRow> _rows;
    private readonly DecimalMarkDetector _marks;
    private readonly ConcurrentDictionary<int, double[]> _values = new();

    /// <exception cref="InputException">It has no headings, or no rows.</exception>
    public PosteriorTable(string path, byte[] bytes)
    {
        var text = new DelimitedText(path, TextFiles.Decode(bytes));
        _table = new(text, "A table of draws needs a row of headings that name the parameters.");
        // CmdStan may save its warm-up, which is no sample of the posterior, above this comment.
        var endOfWarmUp = text.Rows().FirstOrDefault(row => row.IsComment && IsEndOfWarmUp(row));
        _rows = [.. _table.Rows().Where(row => endOfWarmUp is null || row.Line > endOfWarmUp.Line)];
        if (_rows.Count == 0)
            throw new InputException($"{path} has no rows of draws.");
        _marks = new(text.Separator);
        foreach (string field in _rows.Take(DelimitedText.SampleRows).SelectMany(row => row.Fields))
        {
            if (CsvField.IsNumber(field))
                _marks.Observe(field);
        }
    }

    private string Name => _table.Text.Name;
    private IReadOnlyList<string> Headings => _table.Headings;

    /// <summary>The column of each parameter, or entry of a lookup, that has one.</summary>
    /// <exception cref="InputException">None has, one has two, or a list's columns do not cover it.</exception>
    public Dictionary<string, int> ColumnsOf(TomlTableNode parameters)
    {
        var columns = new Dictionary<string, int>();
        foreach (var parameter in parameters.Entries)
        {
            foreach (var (name, column) in ColumnsOf(parameter))
            {
                if (!columns.TryAdd(name, column))
                    throw new InputException($"{Name} has two columns for '{name}'.");
            }
        }
        if (columns.Count == 0)
            throw new InputException($"No column of {Name} is named after a parameter. It has {List(Headings)}.");
        return columns;
    }

    /// <summary>Names the columns other than these; null if there are none.</summary>
    public string? UnusedWarning(IReadOnlyCollection<int> used)
    {
        var unused = Headings.Where((heading, column) => heading.Length > 0 && !used.Contains(column)).ToList();
        return unused.Count == 0
            ? null
            : $"These columns of {Name} name no parameter, and are not used: {List(unused)}.";
    }

    /// <exception cref="InputException">A row has no number in that column.</exception>
    public double[] Values(int column) => _values.GetOrAdd(column, _ => [.. _rows.Select(row => Number(row, column))]);

    private static bool IsEndOfWarmUp(CsvRow row) =>
        string.Join(' ', row.Fields).Contains("Adaptation terminated", StringComparison.Ordinal);

    private static string List(IReadOnlyList<string> headings)
    {
        var named = headings.Where(heading => heading.Length > 0).Select(heading => CsvField.Shorten(heading)).ToList();
        string more = named.Count > MostNamed ? $" and {NumberText.Count(named.Count - MostNamed)} more" : "";
        return string.Join(", ", named.Take(MostNamed)) + more;
    }

    /// <summary>
    /// The key in `stays.1` or `stays[1]`, or in the `stays.1.` that R makes of the latter; else null.
    /// </summary>
    private static string? KeyIn(string heading, string lookup)
    {
        if (!heading.StartsWith(lookup, StringComparison.Ordinal))
            return null;
        return heading[lookup.Length..] switch
        {
            ['[', .. var key, ']'] => key,
            ['.', .. var key] => key.TrimEnd('.'),
            _ => null,
        };
    }

    private IEnumerable<(string Name, int Column)> ColumnsOf(TomlEntry parameter)
    {
        if (!Lookup.IsLookup(parameter.Value))
            return Headings.Index().Where(one => one.Item == parameter.Key).Select(one => (one.Item, one.Index));
        var lookup = new Lookup(parameter);
        var keyed = Headings
            .Select((heading, column) => (Key: KeyIn(heading, lookup.Name)!, Column: column))
            .Where(one => one.Key is not null)
            .ToList();
        var numbered = keyed.FindAll(one => int.TryParse(one.Key, CultureInfo.InvariantCulture, out _));
        bool hasNumericKeys = lookup.Entries.Any(entry => NumberText.TryParse(entry.Key, out _));
        if (numbered.Count > 0 && (parameter.Value is TomlArrayNode || !hasNumericKeys))
            return InOrder(lookup, numbered, isList: parameter.Value is TomlArrayNode);
        return keyed
            .Where(one => lookup.Entries.Any(entry => entry.Key == one.Key))
            .Select(one => (lookup.NameOf(one.Key), one.Column));
    }

    private IEnumerable<(string, int)> InOrder(Lookup lookup, List<(string Key, int Column)> numbered, bool isList)
    {
        if (!isList)
            throw new InputException(
                $"The columns of '{lookup.Name}' in {Name} are numbered, but its entries have labels. "
                    + $"Name the columns after those, as in {lookup.NameOf(lookup.Entries[0].Key)}."
            );
        var sorted = numbered
            .Select(one => (Number: int.Parse(one.Key, CultureInfo.InvariantCulture), one.Column))
            .Order()
            .ToList();
        int count = lookup.Entries.Count;
        int first = sorted[0].Number;
        if (first is 0 or 1 && sorted.Select(one => one.Number).SequenceEqual(Enumerable.Range(first, count)))
            return lookup.Entries.Zip(sorted, (entry, one) => (lookup.NameOf(entry.Key), one.Column));
        throw new InputException(
            $"The columns of '{lookup.Name}' in {Name} must be numbered 0 to {count - 1} or 1 to {count}, "
                + $"one for each of its entries. There are {List([.. sorted.Select(one => Headings[one.Column])])}."
        );
    }

    private double Number(CsvRow row, int column)
    {
        string field = row[column];
        bool isNumber = _table.Text.TryNumber(field, out double value);
        if (isNumber && !_marks.IsAmbiguous(field))
            return value;
        string found = isNumber
            ? DecimalMarkDetector.AmbiguityMessage(field)
            : $"'{CsvField.Shorten(field)}', and every draw must be a finite number.";
        throw new InputException($"{_table.Text.DescribeLine(row.Line)}: '{Headings[column]}' is {found}");
    }
}
