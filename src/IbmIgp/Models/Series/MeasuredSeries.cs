using System.Runtime.CompilerServices;

namespace IbmIgp.Models.Series;

/// <summary>
/// A table's rows in the model's time. With a period, the numbering of the rows goes on without end in both directions.
/// </summary>
internal sealed class MeasuredSeries
{
    private readonly double[] _stamps;
    private readonly double[] _values;
    private readonly double _zero;
    private readonly double _unit;

    /// <param name="table">The values.</param>
    /// <param name="stamps">The rows' times on some scale, and on which the next three are.</param>
    /// <param name="zero">What is t = 0.</param>
    /// <param name="unit">A unit of the model's time.</param>
    /// <param name="end">The end of the data.</param>
    /// <param name="period">In the model's time; null if it does not repeat.</param>
    public MeasuredSeries(SeriesTable table, double[] stamps, double zero, double unit, double end, double? period)
    {
        Table = table;
        _stamps = stamps;
        _values = table.Values;
        _zero = zero;
        _unit = unit;
        End = (end - zero) / unit;
        Period = period;
        Rows = stamps.Length;
        if (period is not { } length)
            return;
        // Of longer data, the period that begins at t = 0 is the one to repeat.
        if (Begin < 0 && End >= length)
            FirstRow = RowsUpTo(0) - 1;
        Rows = Math.Max(1, RowsUpTo(TimeInTable(FirstRow) + length * (1 - 1e-12)) - FirstRow);
    }

    public SeriesTable Table { get; }
    public double? Period { get; }

    /// <summary>The time of the table's first row.</summary>
    public double Begin => TimeInTable(0);

    /// <summary>The time up to which the table has data.</summary>
    public double End { get; }

    /// <summary>The first of the table's rows that is used.</summary>
    public int FirstRow { get; }

    /// <summary>How many of the table's rows are used.</summary>
    public int Rows { get; }

    /// <summary>When a row begins; infinity for one after the last.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public double TimeOf(long row)
    {
        if (Period is not { } period)
            return row < Rows ? TimeInTable(row) : double.PositiveInfinity;
        var (cycles, index) = Locate(row);
        return TimeInTable(index) + cycles * period;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public double ValueOf(long row) => _values[Period is null ? row : Locate(row).Index];

    /// <summary>That of the line from a row to the next; 0 after the last.</summary>
    public double SlopeOf(long row)
    {
        double length = TimeOf(row + 1) - TimeOf(row);
        return length is > 0 and < double.PositiveInfinity ? (ValueOf(row + 1) - ValueOf(row)) / length : 0;
    }

    /// <summary>The last row that begins no later than a time, or else the first of all.</summary>
    public long RowAt(double time)
    {
        if (Period is not { } period)
            return Math.Max(0, RowsUpTo(time) - 1);
        long cycles = (long)Math.Floor((time - TimeInTable(FirstRow)) / period);
        long row = cycles * Rows + Math.Min(RowsUpTo(time - cycles * period) - FirstRow, Rows) - 1;
        while (TimeOf(row + 1) <= time)
            row++;
        while (TimeOf(row) > time)
            row--;
        return row;
    }

    /// <summary>The row that a pulse at a time sees, if the series goes in steps.</summary>
    public long RowBefore(double time) => RowAt(Math.BitDecrement(time - EnvironmentSchedule.SameTime * time));

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private double TimeInTable(long index) => (_stamps[index] - _zero) / _unit;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private (long Cycles, long Index) Locate(long row)
    {
        var (cycles, index) = Math.DivRem(row, Rows);
        return index < 0 ? (cycles - 1, FirstRow + index + Rows) : (cycles, FirstRow + index);
    }

    private int RowsUpTo(double time)
    {
        int low = 0;
        int high = _stamps.Length;
        while (low < high)
        {
            int middle = (low + high) / 2;
            if (TimeInTable(middle) <= time)
                low = middle + 1;
            else
                high = middle;
        }
        return low;
    }
}
