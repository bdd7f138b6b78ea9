using System.Runtime.InteropServices;
using System.Security.Cryptography;
using IbmIgp.Text;

namespace IbmIgp.Models.Series;

/// <summary>
/// One column of a file against its times: in order, each time once, and with missing values bridged. It is read once
/// and shared by all copies of a model.
/// </summary>
internal sealed class SeriesTable
{
    public const int MostRows = 10_000_000;

    /// <summary>What loggers and weather services write where they have no value.</summary>
    private static readonly double[] NoDataCodes =
    [
        -99,
        -99.9,
        -99.99,
        -999,
        -999.9,
        -999.99,
        -6999,
        -7999,
        -9999,
        -9999.9,
        -99999,
        -32767,
        -32768,
        99.99,
        999,
        999.9,
        999.99,
        6999,
        7999,
        9999,
        9999.9,
        99999,
        32767,
    ];

    private readonly string _subject;
    private readonly List<string> _warnings = [];
    private readonly Lazy<string> _digest;

    /// <exception cref="InputException">The file does not hold such a series.</exception>
    public SeriesTable(string file, byte[] bytes, string? time, string column, bool interpolates)
    {
        _subject = $"{file}, column '{column}'";
        string content = TextFiles.DecodeTable(file, bytes, "Save the series as CSV.");
        var columns = SeriesColumns.Find(file, content, time, column);
        var times = new TimeColumn(columns.Text, columns.Headings[columns.Time]);
        var (values, lines) = ReadRows(columns, times);
        (double[] stamps, Format) = times.Finish();
        string? swappedDates = times.SwappedDatesWarning(Format, lines);
        if (swappedDates is not null)
            _warnings.Add(swappedDates);
        (Stamps, Values) = InOrder(columns.Text, stamps, values, lines, swappedDates);
        if (Stamps.Length < 2)
            throw new InputException($"{file}: a series needs rows for two times or more.");
        WarnOfCodes();
        Bridge(interpolates);
        WarnOfGaps();
        Least = Values.Min();
        Greatest = Values.Max();
        _digest = new(() => Digest(Stamps) + Digest(Values));
    }

    /// <summary>The times, ascending, as <see cref="Format"/> says.</summary>
    public double[] Stamps { get; }

    public double[] Values { get; }
    public TimeFormat Format { get; }
    public double Least { get; }
    public double Greatest { get; }
    public IReadOnlyList<string> Warnings => _warnings;

    public string Extent =>
        $"{NumberText.Count(Stamps.Length, "row")} from {Format.Show(Stamps[0])} to {Format.Show(Stamps[^1])}";

    public string Fingerprint => $"{Extent}, digest {_digest.Value}";

    /// <summary>One interval after the last row. Months and years follow the calendar.</summary>
    public double StampAfterLast
    {
        get
        {
            double evenly = 2 * Stamps[^1] - Stamps[^2];
            if (!Format.HasDates)
                return evenly;
            var last = WrittenDate.ToDateTime(Stamps[^1]);
            var before = WrittenDate.ToDateTime(Stamps[^2]);
            int months = 12 * (last.Year - before.Year) + last.Month - before.Month;
            bool isMonthly = months is > 0 and < 1200 && before.AddMonths(months) == last;
            return isMonthly ? WrittenDate.ToMilliseconds(last.AddMonths(months)) : evenly;
        }
    }

    private static string Digest(double[] numbers) =>
        Convert.ToHexStringLower(SHA256.HashData(MemoryMarshal.AsBytes(numbers.AsSpan())))[..8];

    private static bool IsMissing(string field) =>
        CsvField.IsMissing(field) || field is "-" or "--" or "---" or "–" or "—" or "." or "?" or "M" or "#DIV/0!";

    private static InputException Error(DelimitedText text, int line, string cause) =>
        new($"{text.DescribeLine(line)}: {cause}");

    private static void CheckWidth(SeriesColumns columns, CsvRow row)
    {
        int headings = columns.Headings.Length;
        bool isShort = columns.Text.Separator == ' ' && row.Fields.Length < headings && headings > 2;
        if (isShort || (row.Fields.Length > headings && row.Width > headings))
            throw Error(
                columns.Text,
                row.Line,
                $"it has {row.Width} fields under {headings} headings. A field that contains the separator, "
                    + "such as a number with a decimal comma, must be in quotes, and a missing value needs NA."
            );
    }

    /// <summary>The values, with NaN for a missing one, and their lines.</summary>
    private (double[] Values, int[] Lines) ReadRows(SeriesColumns columns, TimeColumn times)
    {
        var text = columns.Text;
        var numbers = new NumberColumn(text);
        var values = new List<double>();
        var lines = new List<int>();
        CsvRow? footer = null;
        foreach (var row in text.Rows())
        {
            if (row.Line < columns.FirstLine || row.IsComment || row.Width == 0 || columns.IsHeading(row))
                continue;
            string time = columns.TimeIn(row);
            if (!times.TryAdd(time, row.Line))
            {
                footer ??= time is [>= '0' and <= '9', ..] ? throw NoTime(row) : row;
                continue;
            }
            if (footer is not null)
                throw NoTime(footer);
            CheckWidth(columns, row);
            string field = row[columns.Value];
            if (!numbers.TryRead(field, row.Line, out double value))
                value = IsMissing(field) ? double.NaN : throw NoValue(row);
            if (values.Count == MostRows)
                throw new InputException($"{text.Name}: a series may have at most {NumberText.Count(MostRows)} rows.");
            values.Add(value);
            lines.Add(row.Line);
        }
        numbers.CheckMarks();
        if (footer is not null)
            _warnings.Add($"{text.DescribeLine(footer.Line)}: from here on the rows have no time, and are left out.");
        return ([.. values], [.. lines]);

        InputException NoTime(CsvRow row) =>
            Error(
                text,
                row.Line,
                $"'{CsvField.Shorten(columns.TimeIn(row))}' cannot be read as a time. The times must be all numbers, "
                    + "or all dates such as 2024-01-31 or 2024-01-31 14:00."
            );

        InputException NoValue(CsvRow row) =>
            Error(
                text,
                row.Line,
                $"'{CsvField.Shorten(row[columns.Value])}' is not a finite number. Write NA where there is no value."
            );
    }

    private (double[] Stamps, double[] Values) InOrder(
        DelimitedText text,
        double[] stamps,
        double[] values,
        int[] lines,
        string? swappedDates
    )
    {
        int[] rows = [.. Enumerable.Range(0, stamps.Length)];
        if (stamps.Zip(stamps.Skip(1)).Any(pair => pair.Second < pair.First))
            Array.Sort(stamps, rows);
        var kept = new double[stamps.Length];
        int count = 0;
        int keptRow = 0;
        for (int i = 0; i < stamps.Length; i++)
        {
            double value = values[rows[i]];
            if (count == 0 || stamps[i] != stamps[count - 1])
                count++;
            else if (double.IsNaN(value) || value == kept[count - 1])
                continue;
            else if (!double.IsNaN(kept[count - 1]))
                throw Repeated(stamps[i], Math.Min(keptRow, rows[i]), Math.Max(keptRow, rows[i]));
            stamps[count - 1] = stamps[i];
            kept[count - 1] = value;
            keptRow = rows[i];
        }
        return count == stamps.Length ? (stamps, kept) : (stamps[..count], kept[..count]);

        InputException Repeated(double stamp, int first, int second) =>
            Error(
                text,
                lines[second],
                $"the time {Format.Show(stamp)} is repeated with two values: {NumberText.Exact(values[second])} here, "
                    + $"and {NumberText.Exact(values[first])} in line {lines[first]}. Keep one station's rows. "
                    + (
                        Format.HasDates
                            ? "If the clocks went back, write the times in UTC or with their offsets."
                            : "If a date is spread over columns, head them year, month and day, or year and doy."
                    )
                    + (swappedDates is null ? "" : $" Also, {swappedDates}")
            );
    }

    private void WarnOfCodes()
    {
        foreach (double code in NoDataCodes.Where(code => Values.AsSpan().Contains(code)))
        {
            if (Array.Exists(Values, value => value / code > 0.5 && !NoDataCodes.Contains(value)))
                continue;
            _warnings.Add(
                $"{_subject}: {NumberText.Exact(code)} is counted as a value in "
                    + $"{NumberText.Count(Values.AsSpan().Count(code), "row")}. "
                    + "If it stands for no data, write NA in its place."
            );
        }
    }

    private void Bridge(bool interpolates)
    {
        int before = -1;
        int missing = 0;
        (int First, int Rows) longest = (0, 0);
        for (int after = 0; after <= Values.Length; after++)
        {
            bool isPastEnd = after == Values.Length;
            if (!isPastEnd && double.IsNaN(Values[after]))
                continue;
            if (isPastEnd && before < 0)
                throw new InputException($"{_subject}: no row has a value.");
            for (int row = before + 1; row < after; row++)
            {
                Values[row] = Values[before < 0 ? after : before];
                if (interpolates && before >= 0 && !isPastEnd)
                {
                    double share = (Stamps[row] - Stamps[before]) / (Stamps[after] - Stamps[before]);
                    Values[row] += share * (Values[after] - Values[before]);
                }
            }
            missing += after - before - 1;
            if (after - before - 1 > longest.Rows)
                longest = (before + 1, after - before - 1);
            before = after;
        }
        if (missing == 0)
            return;
        var (first, length) = longest;
        string how = interpolates ? "by a straight line" : "by the value before";
        bool isAtEnd = first == 0 || first + length == Values.Length;
        _warnings.Add(
            $"{_subject}: {NumberText.Count(missing, "row")} with no value, bridged {how}. The longest stretch is "
                + $"{NumberText.Count(length, "row")} from {Format.Show(Stamps[first])}"
                + (isAtEnd ? ", which is at an end of the series and takes the nearest value." : ".")
        );
    }

    /// <summary>Rows that are left out of an otherwise even series are bridged too, and as easily overlooked.</summary>
    private void WarnOfGaps()
    {
        const int FewestRows = 20;
        if (Stamps.Length < FewestRows)
            return;
        var ends = Enumerable.Range(1, Stamps.Length - 1);
        double usual = ends.Take(101).Select(Interval).Order().ElementAt(Math.Min(Stamps.Length - 1, 101) / 2);
        int gaps = ends.Count(row => Interval(row) > 1.5 * usual);
        if (gaps == 0 || ends.Count(row => Interval(row) == usual) < 0.8 * Stamps.Length)
            return;
        int longest = ends.MaxBy(Interval);
        _warnings.Add(
            $"{_subject}: the rows are evenly spaced but for {NumberText.Count(gaps, "gap")}, bridged. "
                + $"The longest is from {Format.Show(Stamps[longest - 1])} to {Format.Show(Stamps[longest])}."
        );

        double Interval(int row) => Stamps[row] - Stamps[row - 1];
    }
}
