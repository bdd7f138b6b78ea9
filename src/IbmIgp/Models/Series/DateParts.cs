using System.Globalization;
using IbmIgp.Text;

namespace IbmIgp.Models.Series;

/// <summary>
/// The columns that complete a column of years or of days, as in YEAR, MO, DY or date, hour. One that is absent is -1.
/// </summary>
internal sealed record DateParts(int Month, int Day, int DayOfYear, int Hour, int Minute)
{
    private static readonly string[] Years = ["year", "yr", "yyyy"];
    private static readonly string[] Months = ["month", "mon", "mo", "mm"];
    private static readonly string[] Days = ["day", "dy", "dd"];
    private static readonly string[] DaysOfYear = ["doy", "yday"];
    private static readonly string[] Hours = ["hour", "hr", "hh"];
    private static readonly string[] Minutes = ["minute"];

    /// <summary>Null if no heading names such a part.</summary>
    public static DateParts? Find(string[] headings, int time, int value, bool timeIsDay)
    {
        if (!timeIsDay && !Years.Contains(headings[time], StringComparer.OrdinalIgnoreCase))
            return null;
        int dayOfYear = timeIsDay ? -1 : Headed(DaysOfYear);
        int month = timeIsDay || dayOfYear >= 0 ? -1 : Headed(Months);
        int day = month < 0 ? -1 : Headed(Days);
        // A rainfall in "mm" is no month.
        if (month >= 0 && day < 0 && headings[month] == "mm")
            return null;
        int hour = timeIsDay || dayOfYear >= 0 || day >= 0 ? Headed(Hours) : -1;
        bool isAny = dayOfYear >= 0 || month >= 0 || hour >= 0;
        return isAny ? new(month, day, dayOfYear, hour, hour < 0 ? -1 : Headed(Minutes)) : null;

        int Headed(string[] names) =>
            Enumerable
                .Range(0, headings.Length)
                .FirstOrDefault(i => i != value && names.Contains(headings[i], StringComparer.OrdinalIgnoreCase), -1);
    }

    /// <summary>The whole date. Parts that make none give a text that is none.</summary>
    public string Join(string time, CsvRow row)
    {
        if (!TimeColumn.IsTime(time))
            return time;
        string date = time;
        string day = Day < 0 ? "1" : row[Day];
        if (DayOfYear >= 0)
            date = FromDayOfYear(time, row[DayOfYear]);
        else if (Month >= 0)
            date = $"{time}-{row[Month]}-{day}";
        if (Hour < 0)
            return date;
        string minute = Minute < 0 ? "0" : row[Minute];
        return row[Hour].Contains(':') ? $"{date} {row[Hour]}" : $"{date} {row[Hour]}:{minute}";
    }

    private static string FromDayOfYear(string yearText, string dayText)
    {
        string noDate = $"{yearText} day {dayText}";
        if (!CsvField.TryNumber(yearText, out double year) || !CsvField.TryNumber(dayText, out double day))
            return noDate;
        if (year is < 1000 or >= 9000 || day is < 1 or > 366 || !double.IsInteger(year) || !double.IsInteger(day))
            return noDate;
        var date = new DateOnly((int)year, 1, 1).AddDays((int)day - 1);
        return date.Year == year ? date.ToString("yyyy-MM-dd", CultureInfo.InvariantCulture) : noDate;
    }
}
