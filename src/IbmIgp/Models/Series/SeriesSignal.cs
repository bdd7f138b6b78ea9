using System.Runtime.CompilerServices;
using IbmIgp.Expressions;
using IbmIgp.Sampling;
using IbmIgp.Text;

namespace IbmIgp.Models.Series;

/// <summary>
/// A measured series. Its counter is the present row. If it interpolates, it is followed by two
/// <see cref="SeriesLinePart"/>s, which it sets too: the slope to the next row, and the time of this one.
/// </summary>
internal sealed record SeriesSignal(string Name, MeasuredSeries Series, bool Interpolates, string File, string Column)
    : EnvironmentSignal(Name)
{
    public override string Noun => "series";
    public override bool IsRandom => false;
    public override bool ChangesAfterPulses => !Interpolates;
    public override double Frequency => Series.Rows / (Series.Period ?? Series.End - Series.Begin);

    public bool IsNeverNegative => Series.Table is { Least: >= 0, Greatest: < 1e30 };

    public string SlopeName => $"{Name}#slope";
    public string SinceName => $"{Name}#since";

    /// <summary>It and the signals that it sets, in order.</summary>
    public EnvironmentSignal[] WithParts =>
        Interpolates ? [this, new SeriesLinePart(SlopeName), new SeriesLinePart(SinceName)] : [this];

    /// <summary>
    /// What its name stands for. A line is kept within the data's range, lest rounding take it below 0.
    /// </summary>
    public Expr Expression
    {
        get
        {
            if (!Interpolates)
                return Expr.Named(Name);
            var elapsed = Expr.Named(ReservedNames.Time) - Expr.Named(SinceName);
            var line = Expr.Named(Name) + Expr.Named(SlopeName) * elapsed;
            return Expr.Max(Expr.Min(line, Series.Table.Greatest), Series.Table.Least);
        }
    }

    /// <summary>The row that a pulse at a time sees.</summary>
    public long RowForPulse(double time) => Interpolates ? Series.RowAt(time) : Series.RowBefore(time);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public long Enter(long row, Span<double> values)
    {
        values[0] = Series.ValueOf(row);
        if (Interpolates)
        {
            values[1] = Series.SlopeOf(row);
            values[2] = Series.TimeOf(row);
        }
        return row;
    }

    public override long Start(Span<double> values, ReplicateSeed replicate, ref RandomStream random) =>
        Enter(RowForPulse(0), values);

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public override long Change(Span<double> values, long counter, ref RandomStream random) =>
        Enter(counter + 1, values);

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public override double NextChange(long counter, double now, ref RandomStream random) => Series.TimeOf(counter + 1);

    public override string Describe()
    {
        var table = Series.Table;
        string repeats = Series.Period is { } period ? $", repeated every {NumberText.Short(period, 6)}" : "";
        return $"{Name} is the series '{Column}' of {File}, in {(Interpolates ? "lines" : "steps")}{repeats}: "
            + $"{table.Extent} (t = {NumberText.Short(Series.Begin, 6)} to {NumberText.Short(Series.End, 6)}), "
            + $"with values from {NumberText.Short(table.Least, 6)} to {NumberText.Short(table.Greatest, 6)}";
    }
}

/// <summary>A value that the <see cref="SeriesSignal"/> before it sets.</summary>
internal sealed record SeriesLinePart(string Name) : EnvironmentSignal(Name)
{
    public override string Noun => "series";
    public override bool IsRandom => false;

    public override long Start(Span<double> values, ReplicateSeed replicate, ref RandomStream random) => 0;
}
