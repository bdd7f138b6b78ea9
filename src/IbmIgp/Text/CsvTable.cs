namespace IbmIgp.Text;

/// <summary>
/// A table whose columns have names. Titles and comments above the headings, comments among the rows and empty rows
/// are passed over. Every other row is given to the caller, to read or to refuse.
/// </summary>
internal sealed class CsvTable
{
    /// <exception cref="InputException">There is a row of values, but no row of headings above it.</exception>
    /// <param name="text">The file.</param>
    /// <param name="headingsRule">What the headings must be, for messages, as a sentence.</param>
    public CsvTable(DelimitedText text, string headingsRule)
    {
        Text = text;
        var sample = text.Rows().Where(row => row.Width > 0).Take(DelimitedText.SampleRows).ToList();
        if (sample.Count == 0)
            return;
        int firstValues = FirstRowOfValues(sample);
        if (firstValues == 0)
            throw new InputException($"{text.DescribeLine(sample[0].Line)}: {headingsRule}");
        var heading =
            firstValues < 0
                ? sample.Find(row => !row.IsComment) ?? sample[0]
                : ChooseHeading(sample[..firstValues], sample[firstValues]);
        HeadingLine = heading.Line;
        List<string> names =
        [
            .. heading.Fields.Select(name => string.Concat(name.Select(TextFiles.ToAsciiSign)).Trim()),
        ];
        if (HasUnheadedRowNames(heading, sample.FindAll(row => row.Line > heading.Line && !row.IsComment)))
            names.Insert(0, "");
        else if (CsvField.HeadsRowNames(names[0]))
            names[0] = "";
        Headings = names;
    }

    public DelimitedText Text { get; }
    public int HeadingLine { get; }

    /// <summary>One for each column. That of a first column of row names is empty.</summary>
    public IReadOnlyList<string> Headings { get; } = [];

    /// <summary>The rows under the headings, read as they are asked for.</summary>
    /// <exception cref="InputException">A value has no heading.</exception>
    public IEnumerable<CsvRow> Rows()
    {
        // In a first column of labels, "# 3" is a label like any other.
        bool labelled = Headings is ["" or ['#', ..], ..];
        foreach (var row in Text.Rows().Where(row => row.Line > HeadingLine && row.Width > 0))
        {
            if (row.IsComment && !(labelled && row.Fields.Skip(1).Any(CsvField.IsNumber)))
                continue;
            for (int column = 1; column < row.Fields.Length; column++)
            {
                if (row[column].Length > 0 && (column >= Headings.Count || Headings[column].Length == 0))
                    throw MissingHeadingError(row, column);
            }
            yield return row;
        }
    }

    private InputException MissingHeadingError(CsvRow row, int column)
    {
        string advice =
            Text.Separator == ',' && Headings.Count == 1
                ? "If the comma is a decimal mark, put a line sep=; at the top of the file."
                : "Every column needs one, and a field that contains the separator must be in quotes.";
        return new(
            $"{Text.DescribeLine(row.Line)}: '{CsvField.Shorten(row[column])}' in column {column + 1} has no heading "
                + $"in line {HeadingLine}. {advice}"
        );
    }

    /// <summary>
    /// The first row with a number, apart from such lines as "Year, 2020" above wider headings; or -1.
    /// </summary>
    private int FirstRowOfValues(List<CsvRow> rows)
    {
        var lastWords = rows.FindLast(row => !row.IsComment && row.Fields.Count(CsvField.IsWord) == row.Width);
        return rows.FindIndex(row => !row.IsComment && row.Fields.Any(CsvField.IsNumber) && !IsPreamble(row));

        bool IsPreamble(CsvRow row) =>
            !CsvField.IsNumber(row[0])
            && lastWords?.Line > row.Line
            && (lastWords.Width > row.Width || row[0] is ['#', ..] || Text.Separator == ' ');
    }

    /// <summary>
    /// The first row that could name the values, so that a row of units or of words under it is not lost unseen.
    /// A row that starts with # is the heading only if no other can be.
    /// </summary>
    private CsvRow ChooseHeading(List<CsvRow> above, CsvRow values)
    {
        int needed = Array.FindLastIndex(values.Fields, CsvField.IsNumber) + 1;
        var able = above.FindAll(row => row.Width >= needed && row.Fields.All(CouldBeName));
        if (Text.Separator == ' ')
            return above.FindLast(row => row.Fields.Length - values.Fields.Length is 0 or -1) ?? above[^1];
        return able.Find(row => row[0] is not ['#', ..])
            ?? able.LastOrDefault()
            ?? above.AsEnumerable().Reverse().MaxBy(row => row.Width)!;

        static bool CouldBeName(string text) =>
            text is ['#', ..] || CsvField.HeadsRowNames(text) || (CsvField.IsWord(text) && !text.Contains(' '));
    }

    /// <summary>R's write.table gives no heading, not even an empty one, to its column of row names.</summary>
    private bool HasUnheadedRowNames(CsvRow heading, List<CsvRow> rows)
    {
        if (rows.Count == 0 || heading[0].Length == 0 || rows.Exists(row => row.Width != heading.Fields.Length + 1))
            return false;
        bool counted = rows.Count > 1 && rows.Index().All(row => row.Item[0] == NumberText.Exact(row.Index + 1));
        return (heading.StartsQuoted && rows.TrueForAll(row => row.StartsQuoted)) || (counted && Text.Separator != ',');
    }
}
