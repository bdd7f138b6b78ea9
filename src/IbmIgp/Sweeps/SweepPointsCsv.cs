using System.Runtime.InteropServices;
using System.Security.Cryptography;
using System.Text.RegularExpressions;
using IbmIgp.Text;

namespace IbmIgp.Sweeps;

/// <summary>
/// Points of a sweep from a spreadsheet: a row of names, then a row of values for each point. Two kinds of column are
/// left out: one whose heading starts with #, and a first one with no heading, which holds the names of the rows.
/// </summary>
internal sealed partial class SweepPointsCsv
{
    private const int MostMistakes = 10;
    private const long LargestFile = 16 << 20;
    private const string HeadingsRule = "the first row must name the parameters, as in k,ebar.";

    private readonly CsvTable _table;
    private readonly List<CsvRow> _rows;
    private readonly int[] _columns;
    private readonly List<string> _warnings = [];

    /// <exception cref="InputException">
    /// The text is not such a table. Each mistake is named with its line and column.
    /// </exception>
    public SweepPointsCsv(string path, string text)
    {
        _table = new CsvTable(new DelimitedText(path, text), HeadingsRule);
        var headings = _table.Headings;
        _columns = [.. Enumerable.Range(0, headings.Count).Where(column => headings[column] is [not '#', ..])];
        Names = [.. _columns.Select(column => headings[column])];
        _rows = [.. _table.Rows()];
        if (_rows.Count == 0)
        {
            throw new InputException(
                $"{path}: there are no points. The first row names the parameters, and each row after it is a point."
            );
        }
        CheckNames();
        Rows = _rows.ConvertAll(row => Array.ConvertAll(_columns, column => Value(row[column])));
        CheckForSummaries();
        CheckValues();
        CheckForMissingPoints();
    }

    public IReadOnlyList<string> Names { get; }
    public IReadOnlyList<double[]> Rows { get; }

    public static SweepPointsCsv Read(string path)
    {
        var bytes = TextFiles.ReadBytes(path, "table of points", LargestFile);
        return new(path, TextFiles.DecodeTable(path, bytes, "Save the points as CSV."));
    }

    /// <summary>Where the table may not have been meant as it was read.</summary>
    /// <param name="isParameter">Whether the model has a parameter of some name.</param>
    public IEnumerable<string> Warnings(Func<string, bool> isParameter)
    {
        // NumPy puts "# " before the whole row of headings.
        if (_table.Headings[0] is not ['#', ' ', .. var name] || !isParameter(name))
            return _warnings;
        return _warnings.Append(
            $"{_table.Text.DescribeLine(_table.HeadingLine)}: the column '# {name}' is left out, so "
                + $"{name} is not varied. To vary it, remove the #."
        );
    }

    public string Digest()
    {
        double[] values = [.. Rows.SelectMany(row => row)];
        byte[] hash = SHA256.HashData(MemoryMarshal.AsBytes(values.AsSpan()));
        return Convert.ToHexStringLower(hash)[..16];
    }

    /// <summary>Such as "points.csv, line 4".</summary>
    public string FileLocation(int row) => _table.Text.DescribeLine(_rows[row].Line);

    /// <summary>Adding 0 turns -0 into 0, so that both have one digest.</summary>
    private double Value(string field) => _table.Text.TryNumber(field, out double value) ? value + 0.0 : double.NaN;

    private void CheckNames()
    {
        string place = _table.Text.DescribeLine(_table.HeadingLine);
        if (Names.Any(name => name.Contains(TextFiles.Undecodable)))
            throw new InputException($"{place}: {TextFiles.SaveAsUtf8}");
        if (Names.Count == 0 && _table.Headings.Any(heading => heading is ['#', ..]))
            throw new InputException($"{place}: every heading starts with #, so no column is left to vary.");
        if (Names.Count == 0 || Names.Any(CsvField.IsNumber))
            throw new InputException($"{place}: {HeadingsRule}");
    }

    private void CheckValues()
    {
        var marks = new DecimalMarkDetector(_table.Text.Separator);
        var fields = _rows.SelectMany(row => _columns.Select(column => row[column]));
        foreach (string field in fields.Where(CsvField.IsNumber))
            marks.Observe(field);
        var mistakes = new List<string>();
        foreach (var row in _rows)
        {
            foreach (int column in _columns)
            {
                bool isBad = double.IsNaN(Value(row[column])) || marks.IsAmbiguous(row[column]);
                if (!isBad)
                    continue;
                string place = $"{_table.Text.DescribeLine(row.Line)}, column {column + 1}";
                mistakes.Add($"{place}: {_table.Headings[column]} {DescribeBadValue(row, column)}");
                if (mistakes.Count == MostMistakes)
                    throw new InputException(mistakes);
            }
        }
        if (mistakes.Count > 0)
            throw new InputException(mistakes);
    }

    /// <summary>In a table of one column, pandas writes a missing value as "", which looks like an empty row.</summary>
    private void CheckForMissingPoints()
    {
        var missing = _table
            .Text.Rows()
            .FirstOrDefault(row => row.Line > _table.HeadingLine && row is { StartsQuoted: true, Fields: [""] });
        if (missing is not null && _table.Headings.Count == 1)
        {
            _warnings.Add(
                $"{_table.Text.DescribeLine(missing.Line)}: {Names[0]} has no value. Such rows are left out, "
                    + "and have no point's number."
            );
        }
    }

    private string DescribeBadValue(CsvRow row, int column)
    {
        string field = row[column];
        if (CsvField.MayBeThousands(field))
            return $"is {DecimalMarkDetector.AmbiguityMessage(field)}";
        string fault =
            field.Length == 0
                ? "has no value."
                : $"is '{CsvField.Shorten(field)}', which is not a plain number such as 1234.5.";
        bool isNotes = _columns.Length > 1 && !_rows.Exists(other => other[column] is [>= '0' and <= '9', ..]);
        return isNotes ? $"{fault} To leave a column out, start its heading with #." : fault;
    }

    /// <summary>A label alone does not make a summary: "total" and "mean" are also fair names for scenarios.</summary>
    private void CheckForSummaries()
    {
        var sums = new double[_columns.Length];
        for (int row = 0; row < _rows.Count; row++)
        {
            double[] values = Rows[row];
            int added = values.Zip(sums).Count(pair => Agree(pair.First, pair.Second));
            bool isLast = row == _rows.Count - 1;
            if (Array.Find(_rows[row].Fields, CsvField.NamesTotal) is { } label)
            {
                if (added > 0 || values.Any(double.IsNaN))
                {
                    throw new InputException(
                        $"{FileLocation(row)}: '{label}' marks a row of totals, not a point. Delete the row."
                    );
                }
                _warnings.Add(
                    $"{FileLocation(row)}: the row '{label}' is run as a point. If it holds totals, delete it."
                );
            }
            else if (isLast && row > 2 && added == values.Length && (added > 1 || _table.Headings.Count > 1))
                WarnOfSummary(row, "sums");
            else if (
                isLast
                && row > 1
                && values.Zip(sums).All(pair => Agree(pair.First * row, pair.Second))
                && Array.Exists(_rows[row].Fields, MeanLabel().IsMatch)
            )
            {
                WarnOfSummary(row, "means");
            }
            for (int column = 0; column < sums.Length; column++)
                sums[column] += values[column];
        }

        // A spreadsheet saves its sums rounded as it shows them.
        static bool Agree(double shown, double exact) => exact != 0 && Math.Abs(shown / exact - 1) < 0.005;
    }

    private void WarnOfSummary(int row, string kind) =>
        _warnings.Add(
            $"{FileLocation(row)}: the last row holds the {kind} of the rows above it, and is run as a point. "
                + "If it is none, delete it."
        );

    [GeneratedRegex("^(mean|average|avg|mittelwert|moyenne|media):?$", RegexOptions.IgnoreCase)]
    private static partial Regex MeanLabel();
}
