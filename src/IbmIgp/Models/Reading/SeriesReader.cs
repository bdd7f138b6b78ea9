using IbmIgp.Models.Series;
using IbmIgp.Text;

namespace IbmIgp.Models.Reading;

/// <summary>Reads [series].</summary>
/// <param name="source">Gives the files.</param>
/// <param name="scope">Learns what each series' name stands for.</param>
/// <param name="until">The end of the run.</param>
internal sealed class SeriesReader(ModelSource source, ModelSymbolTable scope, double until)
{
    private readonly List<(TomlSectionReader Keys, SeriesTable Table)> _tables = [];

    public List<string> Warnings { get; } = [];

    public List<EnvironmentSignal> Read(TomlTableNode table)
    {
        var series = table.Entries.Select(ReadSeries).OfType<SeriesSignal>().ToList();
        foreach (var one in series)
            scope.DefineSeries(one.Name, one.Expression);
        CheckAgreement();
        return [.. series.SelectMany(one => one.WithParts)];
    }

    /// <summary>Whole years from the zero, and the share of the way to its next anniversary.</summary>
    private static double CalendarYears(double zero, double stamp)
    {
        var start = WrittenDate.ToDateTime(zero);
        int years = (int)Math.Floor((stamp - zero) / (365.2425 * WrittenDate.MillisecondsInDay));
        if (stamp < Anniversary(years))
            years--;
        else if (stamp >= Anniversary(years + 1))
            years++;
        return years + (stamp - Anniversary(years)) / (Anniversary(years + 1) - Anniversary(years));

        double Anniversary(int count) =>
            WrittenDate.ToMilliseconds(start.AddYears(Math.Clamp(count, 1 - start.Year, 9999 - start.Year)));
    }

    private SeriesSignal? ReadSeries(TomlEntry entry)
    {
        int mistakes = scope.Mistakes.Count;
        var keys = new TomlSectionReader(scope, entry.Value, $"[series.{entry.Key}]");
        keys.Allow("file", "time", "column", "between", "zero", "unit", "period").Require("file");
        string? file = keys.Text("file");
        string? time = keys.Text("time");
        string column = keys.Text("column") ?? entry.Key;
        bool interpolates = keys.Choice("between", "steps", "lines") == "lines";
        string? unit = keys.Choice("unit", "hour", "day", "week", "year");
        double? period = keys.Number("period", NumberConstraint.Positive);
        if (file is null || scope.Mistakes.Count > mistakes)
            return null;
        SeriesTable table;
        try
        {
            table = source.Maps.Derived((file, time, column, interpolates), () =>
                new SeriesTable(file, source.Maps.Bytes(file), time, column, interpolates)
            );
        }
        catch (InputException error)
        {
            keys.AddMistake("file", error.Mistakes[0].Replace("map file", "file", StringComparison.Ordinal));
            return null;
        }
        _tables.Add((keys, table));
        Warnings.AddRange(table.Warnings);
        if (ReadZero(keys, table) is not { } zero || !UnitFits(keys, table, unit))
            return null;
        var series = InModelTime(table, zero, unit, interpolates ? table.Stamps[^1] : table.StampAfterLast, period);
        var signal = new SeriesSignal(entry.Key, series, interpolates, file, column);
        if (period is null)
            CheckCoversRun(keys, signal);
        else
            CheckPeriod(keys, signal);
        return signal;
    }

    private MeasuredSeries InModelTime(SeriesTable table, double zero, string? unit, double end, double? period)
    {
        if (table.Format.HasDates && unit == "year")
        {
            double[] years = source.Maps.Derived((table, zero), () =>
                Array.ConvertAll(table.Stamps, stamp => CalendarYears(zero, stamp))
            );
            return new(table, years, 0, 1, CalendarYears(zero, end), period);
        }
        double length = unit switch
        {
            _ when !table.Format.HasDates => table.Format.Scale,
            "hour" => WrittenDate.MillisecondsInDay / 24,
            "week" => WrittenDate.MillisecondsInDay * 7,
            _ => WrittenDate.MillisecondsInDay,
        };
        return new(table, table.Stamps, zero, length, end, period);
    }

    private static bool UnitFits(TomlSectionReader keys, SeriesTable table, string? unit)
    {
        bool holdsYears = table.Stamps[0] / table.Format.Scale > 1000 && table.Stamps[^1] / table.Format.Scale < 3000;
        if (unit is null || table.Format.HasDates || (unit == "year" && holdsYears))
            return true;
        keys.AddMistake("unit", "'unit' is for dates. These times are numbers, which are in the model's own unit.");
        return false;
    }

    private static double? ReadZero(TomlSectionReader keys, SeriesTable table)
    {
        var format = table.Format;
        if (keys.Table["zero"] is not { } node)
            return table.Stamps[0];
        if (format.Order is not { } order)
            return keys.Number("zero", NumberConstraint.Any) * format.Scale is { } scaled
                ? ScaledZero(keys, node, scaled)
                : null;
        string written = node is TomlTextNode text ? text.Value.Trim() : TomlWriter.Value(node);
        if (NumberText.TryParse(written, out double digits) && WrittenDate.FromDigits(digits) is { } compact)
            return compact;
        if (WrittenDate.TryParse(written, out var date) && date.In(order) is { } stamp)
            return stamp + (format.Offset - date.Offset ?? 0);
        keys.AddMistake("zero", "The file's times are dates, so 'zero' must be a date such as \"2024-01-31\".");
        return null;
    }

    /// <summary>A date in quotes would otherwise pass for a subtraction.</summary>
    private static double? ScaledZero(TomlSectionReader keys, TomlNode node, double scaled)
    {
        if (node is not TomlTextNode text || CsvField.IsNumber(text.Value) || !WrittenDate.TryParse(text.Value, out _))
            return Math.Abs(scaled - Math.Round(scaled)) < 1e-14 * Math.Abs(scaled) ? Math.Round(scaled) : scaled;
        keys.AddMistake("zero", "The file's times are numbers, so 'zero' must be a number too.");
        return null;
    }

    private void CheckCoversRun(TomlSectionReader keys, SeriesSignal signal)
    {
        var series = signal.Series;
        string extent = $"The series '{signal.Name}' has {series.Table.Extent}";
        if (series.Begin > 0)
            keys.AddMistake(
                "zero",
                $"{extent}, so the run begins before its data, which start at t = "
                    + $"{NumberText.Short(series.Begin, 9)}. Make 'zero' later, or repeat it with 'period'."
            );
        else if (until > series.End * (1 + 1e-9))
            keys.AddMistake(
                "file",
                $"{extent}, so its data end at t = {NumberText.Short(series.End, 9)}, and the run goes on to t = "
                    + $"{NumberText.Short(until, 9)}. Shorten the run, or repeat the series with 'period'."
            );
        else if (series.Table.Format.HasDates && !keys.Has("unit"))
            CheckDaysAreMeant(signal);
    }

    private void CheckDaysAreMeant(SeriesSignal signal)
    {
        const int DaysInShortestMonth = 28;
        var series = signal.Series;
        double spacing = (series.End - series.Begin) / series.Rows;
        if (spacing >= DaysInShortestMonth && until < spacing)
            Warnings.Add(
                $"The dates of the series '{signal.Name}' are counted in days, so the whole run is shorter than one "
                    + "of its rows. If the model's time is in years, give the series unit = \"year\"."
            );
    }

    private void CheckPeriod(TomlSectionReader keys, SeriesSignal signal)
    {
        const int FewestEvenRows = 10;
        var series = signal.Series;
        double[] values = series.Table.Values;
        EnvironmentReader.LimitChanges(keys, "period", (until + Math.Abs(series.Begin)) * signal.Frequency);
        int unused = values.Length - series.Rows;
        double span = series.End - series.Begin;
        string first = series.Table.Format.Show(series.Table.Stamps[series.FirstRow]);
        if (unused > 1 || (unused == 1 && values[0] != values[^1]))
            Warnings.Add(
                $"The series '{signal.Name}' is longer than its period, which begins with the row of {first} "
                    + $"and leaves out {NumberText.Count(unused, "row")}."
            );
        else if (values.Length >= FewestEvenRows && series.Period > span * (1 + 3.0 / values.Length))
            Warnings.Add(
                $"The series '{signal.Name}' has data for only {NumberText.Short(span, 6)} of its period of "
                    + $"{NumberText.Short(series.Period.Value, 6)}. The rest is bridged."
            );
    }

    private void CheckAgreement()
    {
        var dated = _tables.FindAll(one => one.Table.Format.HasDates);
        if (dated.DistinctBy(one => one.Keys.Text("unit") ?? "day").Count() > 1)
            Warnings.Add("The series have different values of 'unit', though the model has only one unit of time.");
        var starts = _tables
            .Select(one => (one.Table.Format, Stamp: one.Table.Stamps[0]))
            .DistinctBy(one => (one.Format.HasDates, one.Stamp / one.Format.Scale - (one.Format.Offset ?? 0)))
            .Select(one => one.Format.Show(one.Stamp))
            .ToList();
        foreach (var (keys, _) in _tables.Where(one => starts.Count > 1 && !one.Keys.Has("zero")))
            keys.AddMistake(
                "file",
                $"The series have different first rows ({string.Join(" and ", starts)}), so {keys.Name} needs "
                    + "'zero', the time that is t = 0."
            );
    }
}
