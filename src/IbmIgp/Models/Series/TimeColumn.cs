using System.Runtime.InteropServices;
using System.Text.RegularExpressions;
using IbmIgp.Text;

namespace IbmIgp.Models.Series;

/// <summary>
/// How a file's times are kept: as whole numbers where possible, so that their differences are exact.
/// </summary>
/// <param name="Order">Null if the times are numbers. Dates are kept in milliseconds.</param>
/// <param name="Scale">What numbers are multiplied by.</param>
/// <param name="Offset">If the file writes time zones, that of its earliest row, on whose clock all are kept.</param>
internal sealed record TimeFormat(DateOrder? Order, double Scale = 1, double? Offset = null)
{
    public bool HasDates => Order is not null;

    public string Show(double stamp) => HasDates ? WrittenDate.Show(stamp) : NumberText.Exact(stamp / Scale);
}

/// <summary>Collects a column of numbers or dates, and decides from all of them how they are to be read.</summary>
internal sealed partial class TimeColumn(DelimitedText text, string heading)
{
    private const string UseIso = "Write the dates as year-month-day, such as 2024-01-31.";

    private static readonly string[] OrderNames = ["day-first", "month-first", "year-first"];

    private readonly List<double> _numbers = [];
    private readonly List<double> _offsets = [];
    private readonly NumberColumn _reader = new(text);
    private readonly SwappedDateCheck _swaps = new();

    /// <summary>The dates in each <see cref="DateOrder"/>; null once a row has ruled that order out.</summary>
    private readonly List<double>?[] _readings =
    [
        [],
        [],
        [],
    ];

    private WrittenDate? _firstDate;
    private string _example = "";

    public static bool IsTime(string field) => CsvField.IsNumber(field) || WrittenDate.TryParse(field, out _);

    /// <returns>False if the field is neither a number nor a date.</returns>
    public bool TryAdd(string field, int line)
    {
        if (_firstDate is null && _reader.TryRead(field, line, out double number))
        {
            _numbers.Add(number);
            return true;
        }
        if (_numbers.Count > 0 || !WrittenDate.TryParse(field, out var date))
            return false;
        _firstDate ??= date;
        if (date.HasDay != _firstDate.Value.HasDay)
            return false;
        if (date.Offset.HasValue != _firstDate.Value.Offset.HasValue)
            throw Error(line, $"'{field}': some times have a time zone and some have none. Give all or none.");
        if (date.Offset is { } offset)
            _offsets.Add(offset);
        AddReadings(date, field, line);
        _swaps.Add(date);
        return true;
    }

    /// <exception cref="InputException">The file does not settle how its times are meant.</exception>
    public (double[] Stamps, TimeFormat Format) Finish()
    {
        if (_firstDate is not { } first)
            return FinishNumbers();
        var order = ChooseOrder();
        double[] stamps = [.. _readings[(int)order]!];
        if (!first.HasDay && stamps.Zip(stamps.Skip(1)).Any(pair => pair.Second < pair.First))
            throw new InputException($"{text.Name}: the times of day go back, and have no dates. Add the dates.");
        if (first.HasShortYear && stamps.Max() - stamps.Min() > 98 * 365.25 * WrittenDate.MillisecondsInDay)
            throw new InputException($"{text.Name}: the centuries of its two-digit years are not clear. {UseIso}");
        if (_offsets.Count == 0)
            return (stamps, new(order));
        double clock = _offsets[Array.IndexOf(stamps, stamps.Min())];
        for (int i = 0; i < stamps.Length; i++)
            stamps[i] += clock - _offsets[i];
        return (stamps, new(order, Offset: clock));
    }

    /// <summary>A warning if some dates seem to have day and month exchanged. There is a line for each row.</summary>
    public string? SwappedDatesWarning(TimeFormat format, int[] lines)
    {
        if (_example.Length == 0 || format.Order is not { } order || _swaps.FirstRowOutOfOrder(order) is not { } row)
            return null;
        var stamps = _readings[(int)order]!;
        return $"{text.DescribeLine(lines[row])}: the file may mix day-first and month-first dates. All are read as "
            + $"{OrderNames[(int)order]}, so {format.Show(stamps[row])} follows "
            + $"{format.Show(stamps[row - 1])} here. The rows would be in better order if some had day and month "
            + $"exchanged. {UseIso}";
    }

    private void AddReadings(WrittenDate date, string field, int line)
    {
        bool isDate = false;
        for (int order = 0; order < _readings.Length; order++)
        {
            if (_readings[order] is { } reading && date.In((DateOrder)order) is { } stamp)
            {
                reading.Add(stamp);
                isDate = true;
            }
            else
                _readings[order] = null;
        }
        if (!isDate)
        {
            bool fitsAnother = Enum.GetValues<DateOrder>().Any(order => date.In(order) is not null);
            string cause = fitsAnother ? "has day and month in another order than an earlier row" : "is no date";
            throw Error(line, $"'{field}' {cause}. {UseIso}");
        }
        if (_example.Length == 0 && date.In(DateOrder.DayFirst) != date.In(DateOrder.MonthFirst))
            _example = field;
    }

    private DateOrder ChooseOrder()
    {
        var possible = Array.FindAll(Enum.GetValues<DateOrder>(), order => _readings[(int)order] is not null);
        var first = _readings[(int)possible[0]]!;
        if (Array.TrueForAll(possible, order => _readings[(int)order]!.SequenceEqual(first)))
            return possible.Contains(DateOrder.YearFirst) ? DateOrder.YearFirst : possible[0];
        DateOrder? headed = OrderInHeading().Match(heading).Value.ToLowerInvariant() switch
        {
            ['d' or 't' or 'j', ..] => DateOrder.DayFirst,
            ['m', ..] => DateOrder.MonthFirst,
            ['y', ..] => DateOrder.YearFirst,
            _ => null,
        };
        if (headed is { } stated && possible.Contains(stated))
            return stated;
        string readings = string.Join(" or ", possible.Select(order => OrderNames[(int)order]));
        string example = _example.Length > 0 ? $", such as '{_example}'," : "";
        throw new InputException(
            $"{text.Name}: its dates{example} could be "
                + $"{readings}, and no row settles which. "
                + $"{UseIso} Or put the order in the column's heading, as in date (dd/mm/yyyy)."
        );
    }

    private (double[] Stamps, TimeFormat Format) FinishNumbers()
    {
        _reader.CheckMarks();
        if (_numbers.TrueForAll(number => WrittenDate.FromDigits(number) is not null))
            return ([.. _numbers.Select(number => WrittenDate.FromDigits(number)!.Value)], new(DateOrder.YearFirst));
        for (double scale = 1; scale <= 1e9; scale *= 10)
        {
            if (!_numbers.TrueForAll(number => Math.Round(number * scale) / scale == number))
                continue;
            foreach (ref double number in CollectionsMarshal.AsSpan(_numbers))
                number = Math.Round(number * scale);
            return ([.. _numbers], new(null, scale));
        }
        return ([.. _numbers], new(null));
    }

    private InputException Error(int line, string cause) => new($"{text.DescribeLine(line)}: {cause}");

    [GeneratedRegex(@"(dd|tt|jj)[-/.]mm[-/.]\w|mm[-/.]dd[-/.]y|yy[-/.]mm[-/.]dd", RegexOptions.IgnoreCase)]
    private static partial Regex OrderInHeading();
}

/// <summary>
/// Reads a column's numbers, and checks at the end that none of them could hold a mark for thousands.
/// </summary>
internal sealed class NumberColumn(DelimitedText text)
{
    private readonly DecimalMarkDetector _marks = new(text.Separator);

    /// <summary>The first doubtful field with each mark.</summary>
    private readonly Dictionary<char, (string Field, int Line)> _doubtful = [];

    public bool TryRead(string field, int line, out double value)
    {
        if (!CsvField.TryNumber(field, out value))
            return false;
        if (CsvField.MayBeThousands(field))
            _doubtful.TryAdd(field[^4], (field, line));
        else
            _marks.Observe(field);
        return true;
    }

    public void CheckMarks()
    {
        foreach (var (field, line) in _doubtful.Values)
        {
            if (_marks.IsAmbiguous(field))
                throw new InputException(
                    $"{text.DescribeLine(line)}: it has {DecimalMarkDetector.AmbiguityMessage(field)}"
                );
        }
    }
}
