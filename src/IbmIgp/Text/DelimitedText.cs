using System.Text.RegularExpressions;

namespace IbmIgp.Text;

/// <summary>
/// The one reader of users' tables, as spreadsheets, GIS tools, R and pandas save them. It decides the separator from
/// the first rows, and gives the rows one at a time. <see cref="CsvTable"/> adds the names of the columns.
/// </summary>
internal sealed partial class DelimitedText
{
    /// <summary>The rows from which the layout is decided.</summary>
    public const int SampleRows = 200;

    /// <summary>In order of preference: a comma may be a decimal mark, and a space may be padding.</summary>
    public const string Separators = ";\t,| ";

    private const int SampleCharacters = 1 << 20;

    private readonly string _text;
    private readonly int _start;

    /// <param name="name">The file, for messages.</param>
    /// <param name="text">As <see cref="TextFiles.Decode"/> gives it.</param>
    /// <param name="separator">By default it is found from the text.</param>
    public DelimitedText(string name, string text, char? separator = null)
    {
        Name = name;
        _text = text;
        var hint = SeparatorHint().Match(text);
        _start = hint.Length;
        Separator = hint.Success ? hint.Groups[1].Value[0] : separator ?? Separators.MaxBy(ScoreSeparator);
    }

    public string Name { get; }
    public char Separator { get; }

    /// <summary>The rows, comments included.</summary>
    /// <exception cref="InputException">A stray quotation mark has joined several rows into one.</exception>
    public IEnumerable<CsvRow> Rows()
    {
        var scanner = new CsvRowScanner(_text, Separator, _start);
        while (scanner.Next() is { } row)
        {
            if (scanner.RawRow.Contains('\n') && JoinsRows(row, scanner.RawRow.ToString()))
            {
                throw new InputException(
                    $"{DescribeLine(row.Line)}: a quotation mark opens here and closes on a later line, "
                        + "which would join rows that each look complete. "
                        + "Remove the marks, or the line break between them."
                );
            }
            yield return row;
        }
    }

    /// <summary>
    /// Reads a finite number. Where commas part the fields, "1,234" may well be a thousand, and is none.
    /// </summary>
    public bool TryNumber(string field, out double value) =>
        CsvField.TryNumber(field, out value)
        && !(Separator == ',' && CsvField.MayBeThousands(field) && field[^4] == ',');

    /// <summary>Such as "points.csv, line 4".</summary>
    public string DescribeLine(int line) => $"{Name}, line {line}";

    /// <summary>Ditto marks in a column of notes make valid quotes, and would swallow every other row.</summary>
    private bool JoinsRows(CsvRow row, string written)
    {
        int numbers = row.Fields.Count(CsvField.IsNumber);
        return numbers > 0 && written.Split('\n').Count(LooksComplete) > 1;

        bool LooksComplete(string line) => line.Split(Separator).Count(CsvField.IsNumber) >= numbers;
    }

    /// <summary>
    /// How well a separator explains the first rows. The true one gives rows of numbers that are as long as each other
    /// and as their heading, whatever signs the titles and notes contain. The later items break ties.
    /// </summary>
    private (int EvenRows, int NumberCharacters, int EvenWordRows, bool IsDefault) ScoreSeparator(char separator)
    {
        var rows = Sample(separator);
        var numeric = rows.FindAll(row => row.Fields.Length > 1 && !row.IsComment && row.Fields.Any(CsvField.IsNumber));
        var even = Commonest(numeric);
        int first = even.Count > 0 ? rows.IndexOf(even[0]) : 0;
        bool headed = first > 0 && rows[first - 1].Fields.Length == even[0].Fields.Length;
        int characters = numeric.Sum(row => row.Fields.Where(CsvField.IsNumber).Sum(text => text.Count(char.IsDigit)));
        // A single column stays whole, even if a title above it has spaces and a year.
        if (separator == ' ' && rows.Count(row => row.Fields is [var only] && CsvField.IsNumber(only)) > even.Count)
            return default;
        int wordRows = separator == ' ' ? 0 : Commonest(rows.FindAll(row => row.Fields.Length > 1)).Count;
        return (even.Count + (headed ? 1 : 0), characters, wordRows, separator == '\t' && wordRows == 0);
    }

    private List<CsvRow> Sample(char separator)
    {
        var scanner = new CsvRowScanner(_text, separator, _start);
        var rows = new List<CsvRow>();
        int characters = 0;
        while (
            rows.Count < SampleRows && (characters < SampleCharacters || rows.Count < 4) && scanner.Next() is { } row
        )
        {
            rows.Add(row);
            characters += scanner.RawRow.Length;
        }
        return rows;
    }

    /// <summary>The rows that have the commonest number of fields.</summary>
    private static List<CsvRow> Commonest(List<CsvRow> rows) =>
        [.. rows.GroupBy(row => row.Fields.Length).MaxBy(same => same.Count()) ?? Enumerable.Empty<CsvRow>()];

    [GeneratedRegex("\\A\\s*\"?sep=([;,\\t|])\"?[;,\\t|]*(?=\\n)", RegexOptions.IgnoreCase)]
    private static partial Regex SeparatorHint();
}
