using IbmIgp.Text;

namespace IbmIgp.Models.Series;

/// <summary>
/// Where a file has a series' times and values. The headings are found by their names, so that any titles, notes and
/// tables about the station may come before them, and rows of units after them.
/// </summary>
/// <param name="Text">The file.</param>
/// <param name="Headings">One for each field of a row.</param>
/// <param name="FirstLine">That of the first row of data.</param>
/// <param name="Time">The column of times.</param>
/// <param name="Value">The column of values.</param>
internal sealed record SeriesColumns(DelimitedText Text, string[] Headings, int FirstLine, int Time, int Value)
{
    private const int MostRowsAboveData = 2000;

    /// <summary>Whether the time of day has a column of its own, after the date.</summary>
    public bool HasClockColumn { get; init; }

    /// <summary>Null unless the date is spread over several columns.</summary>
    private DateParts? Parts { get; init; }

    /// <param name="name">The file, for messages.</param>
    /// <param name="content">Its text.</param>
    /// <param name="time">The heading of the times; null for the first column.</param>
    /// <param name="column">The heading of the values.</param>
    /// <exception cref="InputException">There are no such columns, or no data in them.</exception>
    public static SeriesColumns Find(string name, string content, string? time, string column)
    {
        var likeliest = new DelimitedText(name, content);
        var others = DelimitedText.Separators.Select(separator => new DelimitedText(name, content, separator));
        var found = others.Prepend(likeliest).Select(text => Find(text, time, column)).OfType<SeriesColumns>();
        return found.FirstOrDefault()?.WithDateParts() ?? throw NotFound(likeliest, time, column);
    }

    public string TimeIn(CsvRow row) =>
        HasClockColumn ? $"{row[Time]} {row[Time + 1]}".Trim() : Parts?.Join(row[Time], row) ?? row[Time];

    public bool IsHeading(CsvRow row) => row[Value] == Headings[Value] && !TimeColumn.IsTime(TimeIn(row));

    /// <summary>
    /// Parts are joined only if the times repeat without them, so a yearly census that notes its month stays in years.
    /// </summary>
    private SeriesColumns WithDateParts()
    {
        var times = Text.Rows().Where(row => row.Line >= FirstLine).Select(row => row[Time]).Where(TimeColumn.IsTime);
        if (HasClockColumn || times.FirstOrDefault() is not { } first)
            return this;
        bool isDay = CsvField.TryNumber(first, out double digits)
            ? first.Length == 8 && WrittenDate.FromDigits(digits) is not null
            : WrittenDate.TryParse(first, out var day) && !day.HasClock;
        if (DateParts.Find(Headings, Time, Value, isDay) is not { } parts)
            return this;
        var seen = new HashSet<string>();
        return times.All(seen.Add) ? this : this with { Parts = parts };
    }

    private static SeriesColumns? Find(DelimitedText text, string? time, string column)
    {
        CsvRow? heading = null;
        foreach (var row in text.Rows().Take(MostRowsAboveData))
        {
            string[] names = NamesIn(row, text);
            if (names.Length > 1 && IndexOf(names, column) >= 0 && (time is null || IndexOf(names, time) >= 0))
                heading = row;
            else if (heading is not null && !row.IsComment && Under(text, heading, row, time, column) is { } found)
                return found;
        }
        return null;
    }

    /// <summary>Null unless the row is one of data.</summary>
    private static SeriesColumns? Under(DelimitedText text, CsvRow heading, CsvRow row, string? time, string column)
    {
        string[] names = NamesIn(heading, text);
        // R's write.table gives its column of row names no heading.
        if (heading.StartsQuoted && row.StartsQuoted && row.Width == names.Length + 1)
            names = ["", .. names];
        int value = IndexOf(names, column);
        bool hasRowNames = (CsvField.HeadsRowNames(names[0]) || names[0] == "#") && names.Length > 2 && value != 1;
        bool skipsFirst = hasRowNames && row[0] is "" or "0" or "1";
        int firstColumn = skipsFirst ? 1 : 0;
        int times = time is null ? firstColumn : IndexOf(names, time);
        if (!TimeColumn.IsTime(row[times]) && !(row[times] is [>= '0' and <= '9', ..] && CsvField.IsNumber(row[value])))
            return null;
        string where = text.DescribeLine(heading.Line);
        if (times == value)
            throw new InputException($"{where}: '{column}' cannot hold both the times and the values. Give 'time'.");
        if (names.Count(name => Matches(name, column)) > 1)
            throw new InputException($"{where}: several columns are called '{column}'.{EncodingAdvice(names)}");
        bool isDay = WrittenDate.TryParse(row[times], out var day) && !day.HasClock;
        return new(text, names, row.Line, times, value)
        {
            HasClockColumn = isDay && IsOnlyClock(row[times + 1]) && !NamesTimeOfSomething(names, times + 1),
        };
    }

    private static bool IsOnlyClock(string field) => WrittenDate.TryParse(field, out var clock) && !clock.HasDay;

    /// <summary>The time of a sunrise or of a day's maximum is not that of the row.</summary>
    private static bool NamesTimeOfSomething(string[] names, int column) =>
        column >= names.Length
        || Array.Exists(["sun", "max", "min", "length"], word =>
            names[column].Contains(word, StringComparison.OrdinalIgnoreCase)
        );

    /// <summary>NumPy and some weather services write their headings as a comment.</summary>
    private static string[] NamesIn(CsvRow row, DelimitedText text)
    {
        string[] names = [.. row.Fields.Select(name => string.Concat(name.Select(TextFiles.ToAsciiSign)).Trim())];
        if (names[0] == "#" && text.Separator == ' ')
            return names[1..];
        if (names[0] is ['#', _, ..])
            names[0] = names[0].TrimStart('#', ' ');
        return names;
    }

    /// <summary>A heading in other capitals will do, if it is the only one.</summary>
    private static int IndexOf(string[] names, string wanted)
    {
        int exact = Array.FindIndex(names, name => Matches(name, wanted));
        return exact >= 0 || names.Count(IsAlike) != 1 ? exact : Array.FindIndex(names, IsAlike);

        bool IsAlike(string name) => name.Equals(wanted, StringComparison.OrdinalIgnoreCase);
    }

    /// <summary>In a legacy encoding, only a heading's plain letters can be compared.</summary>
    private static bool Matches(string name, string wanted) =>
        name == string.Concat(wanted.Select(TextFiles.ToAsciiSign)).Trim()
        || (
            name.Contains(TextFiles.Undecodable)
            && !wanted.All(char.IsAscii)
            && name.Where(char.IsAscii).SequenceEqual(wanted.Where(char.IsAscii))
        );

    private static string EncodingAdvice(string[] names) =>
        names.Any(name => name.Contains(TextFiles.Undecodable)) ? $" {TextFiles.SaveAsUtf8}" : "";

    private static InputException NotFound(DelimitedText text, string? time, string column)
    {
        var rows = text.Rows().Where(row => row.Width > 0).Take(DelimitedText.SampleRows).ToList();
        var heading = rows.Find(row => IndexOf(NamesIn(row, text), column) >= 0)
            ?? rows.FindAll(row => !row.Fields.Any(TimeColumn.IsTime)).MaxBy(row => row.Width);
        if (heading is null)
            return new($"{text.Name}: a series needs a row of headings, such as date,{column}, and rows under it.");
        string[] names = NamesIn(heading, text);
        string known = string.Join(", ", names.Take(30).Select(name => CsvField.Shorten(name)));
        foreach (var (key, wanted) in new[] { ("column", column), ("time", time) })
        {
            if (wanted is not null && IndexOf(names, wanted) < 0)
                return new(
                    $"{text.Name} has no column '{wanted}'.{SpellingSuggestions.Suggest(wanted, names)} "
                        + $"Its columns are {known}. Name one with '{key}'.{EncodingAdvice(names)}"
                );
        }
        if (names.Length == 1)
            return new($"{text.Name} has only the column '{known}'. A series also needs a column of times or dates.");
        return new(
            $"{text.Name}: no row has a number or a date in the column '{time ?? names[0]}'. "
                + $"Name the column of times with 'time'. Its columns are {known}."
        );
    }
}
