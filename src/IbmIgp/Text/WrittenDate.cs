using System.Globalization;

namespace IbmIgp.Text;

/// <summary>The ways to read a date such as 03/04/05.</summary>
internal enum DateOrder
{
    DayFirst,
    MonthFirst,
    YearFirst,
}

/// <summary>
/// A date and a time of day as a file has them, before it is known in which order the file puts day and month.
/// </summary>
internal struct WrittenDate
{
    public const double MillisecondsInDay = 86_400_000;

    /// <summary>A year of two digits from this on is of the twentieth century.</summary>
    public const int Pivot = 50;

    private static readonly string[] Months = CultureInfo.InvariantCulture.DateTimeFormat.MonthNames[..12];

    private static readonly string[] Weekdays = CultureInfo.InvariantCulture.DateTimeFormat.DayNames;

    /// <summary>Hours ahead of UTC, as groups of names.</summary>
    private static readonly (string[] Names, int Hours)[] Zones =
    [
        (["Z", "UTC", "GMT", "WET"], 0),
        (["CET", "MEZ", "BST", "WEST"], 1),
        (["CEST", "MESZ", "EET"], 2),
        (["EEST"], 3),
        (["JST"], 9),
        (["AEST"], 10),
        (["AEDT"], 11),
        (["NZST"], 12),
        (["NZDT"], 13),
        (["EDT"], -4),
        (["EST", "CDT"], -5),
        (["CST", "MDT"], -6),
        (["MST", "PDT"], -7),
        (["PST"], -8),
    ];

    private int _first;
    private int _second;
    private int _third;
    private bool _isSettled;
    private bool _mayBeYearFirst;
    private double _sinceMidnight;

    /// <summary>Milliseconds ahead of UTC; null if no zone is written.</summary>
    public double? Offset { get; private set; }

    public bool HasDay { get; private set; }
    public bool HasClock { get; private set; }
    public bool HasShortYear { get; private set; }

    /// <summary>Such as 2024-01-31, 31.1.24 14:00, Jan 31, 2024 2:00 PM, 2024-01-31T14:00:00+01:00, or 14:00.</summary>
    public static bool TryParse(ReadOnlySpan<char> text, out WrittenDate date)
    {
        date = new()
        {
            _first = 2000,
            _second = 1,
            _third = 1,
            _isSettled = true,
        };
        text = WithColons(WithoutWeekday(text));
        int colon = text.IndexOf(':');
        int clock = colon < 0 ? text.Length : text[..colon].LastIndexOfAnyExceptInRange('0', '9') + 1;
        date.HasClock = colon >= 0;
        date.HasDay = clock > 0;
        var day = date.HasClock ? text[..clock].TrimEnd("T_, ") : text;
        bool dayIsRead = date.HasDay ? date.ReadDay(day) : date.HasClock;
        return dayIsRead && (!date.HasClock || date.ReadClock(text[clock..]));
    }

    /// <summary>Reads 20240131, 2024013114, 202401311400 or 202401, as weather services write them.</summary>
    public static double? FromDigits(double number)
    {
        if (number is < 1e5 or >= 1e14 || !double.IsInteger(number))
            return null;
        long digits = number < 1e6 ? (long)number * 100 + 1 : (long)number;
        while (digits < 10_000_000_000_000)
            digits *= 100;
        var (day, clock) = Math.DivRem(digits, 1_000_000);
        if (day / 10_000 is < 1700 or > 2200 || clock > 240_000 || clock / 100 % 100 > 59 || clock % 100 > 59)
            return null;
        double seconds = clock / 10_000 * 3600 + clock / 100 % 100 * 60 + clock % 100;
        return Midnight((int)(day / 10_000), (int)(day / 100 % 100), (int)(day % 100)) + 1000 * seconds;
    }

    public static DateTime ToDateTime(double milliseconds) => new((long)milliseconds * TimeSpan.TicksPerMillisecond);

    public static double ToMilliseconds(DateTime date) => date.Ticks / TimeSpan.TicksPerMillisecond;

    public static string Show(double milliseconds) =>
        ToDateTime(milliseconds)
            .ToString(
                milliseconds % MillisecondsInDay == 0 ? "yyyy-MM-dd" : "yyyy-MM-dd HH:mm:ss",
                CultureInfo.InvariantCulture
            );

    /// <summary>Milliseconds from the year 1 on its own clock; null if it is no date in that order.</summary>
    public readonly double? In(DateOrder order)
    {
        double? midnight = order switch
        {
            _ when _isSettled => Midnight(_first, _second, _third),
            DateOrder.DayFirst => Midnight(FullYear(_third), _second, _first),
            DateOrder.MonthFirst => Midnight(FullYear(_third), _first, _second),
            _ when _mayBeYearFirst => Midnight(FullYear(_first), _second, _third),
            _ => null,
        };
        return midnight + _sinceMidnight;
    }

    private static ReadOnlySpan<char> WithoutWeekday(ReadOnlySpan<char> text)
    {
        var rest = text;
        var word = TakeWord(ref rest);
        for (int day = 0; day < Weekdays.Length && word.Length >= 3; day++)
        {
            if (Weekdays[day].AsSpan().StartsWith(word, StringComparison.OrdinalIgnoreCase))
                return rest.TrimStart(",. ");
        }
        return text;
    }

    /// <summary>Gives the clock of 20240131T1400 or 20240131T140000Z its colons.</summary>
    private static ReadOnlySpan<char> WithColons(ReadOnlySpan<char> text)
    {
        if (text.Length < 13 || text[8] != 'T' || text[9..13].ContainsAnyExceptInRange('0', '9'))
            return text;
        string beforeSeconds = text.Length > 13 && char.IsAsciiDigit(text[13]) ? ":" : "";
        return $"{text[..11]}:{text[11..13]}{beforeSeconds}{text[13..]}";
    }

    private static double? Midnight(int year, int month, int day) =>
        year is > 1 and < 9000 && month is >= 1 and <= 12 && day >= 1 && day <= DateTime.DaysInMonth(year, month)
            ? ToMilliseconds(new(year, month, day))
            : null;

    /// <returns>The number at the start, which is taken off; -1 if there is none.</returns>
    private static int TakeNumber(ref ReadOnlySpan<char> text, out int digits)
    {
        int number = 0;
        for (digits = 0; digits < Math.Min(text.Length, 9) && char.IsAsciiDigit(text[digits]); digits++)
            number = 10 * number + text[digits] - '0';
        text = text[digits..];
        return digits > 0 ? number : -1;
    }

    private static ReadOnlySpan<char> TakeWord(ref ReadOnlySpan<char> text)
    {
        int length = 0;
        while (length < text.Length && char.IsLetter(text[length]))
            length++;
        var word = text[..length];
        text = text[length..];
        return word;
    }

    private static bool Take(ref ReadOnlySpan<char> text, string start)
    {
        bool isThere = text.StartsWith(start, StringComparison.OrdinalIgnoreCase);
        text = isThere ? text[start.Length..] : text;
        return isThere;
    }

    private static int MonthNamed(ReadOnlySpan<char> word)
    {
        for (int month = 0; month < Months.Length && word.Length >= 3; month++)
        {
            if (Months[month].AsSpan().StartsWith(word, StringComparison.OrdinalIgnoreCase))
                return month + 1;
        }
        return -1;
    }

    private readonly int FullYear(int year) => HasShortYear ? year + (year < Pivot ? 2000 : 1900) : year;

    private bool ReadDay(ReadOnlySpan<char> text)
    {
        Span<int> numbers = stackalloc int[3];
        Span<int> digits = stackalloc int[3];
        bool hasDash = text.Contains('-');
        bool hasSlash = text.Contains('/');
        int count = 0;
        int month = 0;
        while (!text.IsEmpty)
        {
            if (char.IsAsciiDigit(text[0]) && count < 3)
            {
                numbers[count] = TakeNumber(ref text, out digits[count]);
                count++;
            }
            else if (char.IsLetter(text[0]) && month == 0)
                month = MonthNamed(TakeWord(ref text));
            else if (TextFiles.ToAsciiSign(text[0]) is '-' or '/' or '.' or ',' or ' ' && count + month > 0)
                text = text[1..];
            else
                return false;
        }
        switch (count, month)
        {
            case (1, 0) when digits[0] == 8 && HasClock:
                return Settle(numbers[0] / 10_000, numbers[0] / 100 % 100, numbers[0] % 100);
            case (1, > 0) when digits[0] == 4:
                return Settle(numbers[0], month, 1);
            case (2, > 0) when digits[0] == 4:
                return Settle(numbers[0], month, numbers[1]);
            case (2, > 0) when digits[1] is 2 or 4:
                HasShortYear = digits[1] == 2;
                return Settle(FullYear(numbers[1]), month, numbers[0]);
            case (2, 0) when (hasDash || hasSlash) && digits.Contains(4):
                return digits[0] == 4 ? Settle(numbers[0], numbers[1], 1) : Settle(numbers[1], numbers[0], 1);
            case (3, 0) when digits[0] == 4:
                return Settle(numbers[0], numbers[1], numbers[2]);
            case (3, 0) when digits[2] is 2 or 4:
                HasShortYear = digits[2] == 2;
                _mayBeYearFirst = HasShortYear && hasDash && digits[0] == 2;
                Settle(numbers[0], numbers[1], numbers[2]);
                _isSettled = false;
                return true;
            default:
                return false;
        }
    }

    private bool Settle(int year, int month, int day)
    {
        _first = year;
        _second = month;
        _third = day;
        return true;
    }

    private bool ReadClock(ReadOnlySpan<char> text)
    {
        int hour = TakeNumber(ref text, out _);
        int minute = Take(ref text, ":") ? TakeNumber(ref text, out _) : -1;
        double second = Take(ref text, ":") ? TakeNumber(ref text, out _) : 0;
        if (second >= 0 && (Take(ref text, ".") || Take(ref text, ",")))
            second += Math.Max(0, TakeNumber(ref text, out int decimals)) / Math.Pow(10, decimals);
        text = text.TrimStart();
        bool isMorning = Take(ref text, "am") || Take(ref text, "a.m.");
        bool isAfternoon = !isMorning && (Take(ref text, "pm") || Take(ref text, "p.m."));
        if (hour < 0 || minute is < 0 or > 59 || second is < 0 or >= 61 || ((isMorning || isAfternoon) && hour > 12))
            return false;
        if (isMorning || isAfternoon)
            hour = hour % 12 + (isAfternoon ? 12 : 0);
        _sinceMidnight = Math.Round(1000 * (3600.0 * hour + 60 * minute + second));
        return _sinceMidnight <= MillisecondsInDay && (text.IsWhiteSpace() || ReadZone(text.Trim()));
    }

    private bool ReadZone(ReadOnlySpan<char> text)
    {
        string name = TakeWord(ref text).ToString().ToUpperInvariant();
        int zone = name.Length == 0 ? 0 : Array.FindIndex(Zones, known => known.Names.Contains(name));
        if (zone < 0)
            return false;
        Offset = 3_600_000.0 * Zones[zone].Hours;
        if (text.IsEmpty)
            return true;
        char sign = TextFiles.ToAsciiSign(text[0]);
        text = text[1..];
        int hours = TakeNumber(ref text, out int digits);
        int minutes = Take(ref text, ":") ? TakeNumber(ref text, out _) : 0;
        if (digits > 2)
            (hours, minutes) = Math.DivRem(hours, 100);
        Offset = (sign == '-' ? -60_000.0 : 60_000) * (60 * hours + minutes);
        return zone == 0 && sign is '+' or '-' && hours is >= 0 and <= 14 && minutes is >= 0 and < 60 && text.IsEmpty;
    }
}
