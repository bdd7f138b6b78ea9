using IbmIgp.Text;

namespace IbmIgp.Models.Series;

/// <summary>
/// Looks for dates that have day and month the other way round from the rest of their file. A spreadsheet leaves such a
/// mixture when it converts only those dates that it can read in its own order. The sign is that the rows are out of
/// order as they are read, but fall into order if some have day and month exchanged.
/// </summary>
internal sealed class SwappedDateCheck
{
    /// <summary>Exchanges bring a little order to any shuffled file, so they must bring this many times more.</summary>
    private const int LeastGain = 4;

    /// <summary>
    /// By row, as days from the year 1. Both are the same where the date can be read in only one way.
    /// </summary>
    private readonly List<(int DayFirst, int MonthFirst)> _days = [];

    public void Add(WrittenDate date)
    {
        double? dayFirst = date.In(DateOrder.DayFirst);
        double? monthFirst = date.In(DateOrder.MonthFirst);
        _days.Add((Day(dayFirst ?? monthFirst), Day(monthFirst ?? dayFirst)));

        static int Day(double? stamp) => (int)((stamp ?? 0) / WrittenDate.MillisecondsInDay);
    }

    /// <summary>The first row that is out of order, if exchanges would explain the disorder; otherwise null.</summary>
    public int? FirstRowOutOfOrder(DateOrder order)
    {
        if (order == DateOrder.YearFirst)
            return null;
        int[] read = [.. _days.Select(day => order == DateOrder.DayFirst ? day.DayFirst : day.MonthFirst)];
        int reversals = Math.Min(Reversals(1).Count(), Reversals(-1).Count());
        if (reversals == 0)
            return null;
        int direction = FewestReversals(1) <= FewestReversals(-1) ? 1 : -1;
        return LeastGain * FewestReversals(direction) < reversals ? Reversals(direction).First() : null;

        IEnumerable<int> Reversals(int direction) =>
            Enumerable.Range(1, read.Length - 1).Where(row => direction * (read[row] - read[row - 1]) < 0);
    }

    /// <summary>How few steps can go against a direction in time, if each row may be read either way.</summary>
    private int FewestReversals(int direction)
    {
        // The fewest so far, for each way of reading the latest row.
        (int DayFirst, int MonthFirst) fewest = (0, 0);
        for (int row = 1; row < _days.Count; row++)
        {
            var before = _days[row - 1];
            fewest = (Reaching(_days[row].DayFirst), Reaching(_days[row].MonthFirst));

            int Reaching(int day) =>
                Math.Min(
                    fewest.DayFirst + Step(before.DayFirst, day),
                    fewest.MonthFirst + Step(before.MonthFirst, day)
                );
        }
        return Math.Min(fewest.DayFirst, fewest.MonthFirst);

        int Step(int from, int to) => direction * (to - from) < 0 ? 1 : 0;
    }
}
