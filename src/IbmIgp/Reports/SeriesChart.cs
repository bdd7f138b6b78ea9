using IbmIgp.Drawing;
using IbmIgp.Models.Series;

namespace IbmIgp.Reports;

/// <summary>A series as the model meets it, so that a wrong zero, unit or column shows at a glance.</summary>
internal static class SeriesChart
{
    /// <summary>Of more rows than this, an even sample is drawn.</summary>
    private const int MostRows = 100_000;

    public static Chart Of(SeriesSignal signal, int index, double until)
    {
        var series = signal.Series;
        long first = series.RowAt(0);
        long last = series.RowAt(Math.BitDecrement(until));
        long stride = 1 + (last - first) / MostRows;
        var times = new List<double>();
        var values = new List<double>();
        for (long row = first; row <= last; row += stride)
        {
            double slope = signal.Interpolates ? series.SlopeOf(row) : 0;
            foreach (double time in new[] { Math.Max(0, series.TimeOf(row)), Math.Min(until, series.TimeOf(row + 1)) })
            {
                times.Add(time);
                values.Add(series.ValueOf(row) + slope * (time - series.TimeOf(row)));
            }
        }
        return new Chart($"series-{index + 1}", signal.Name, "time", signal.Column).Line(times, values, Colours.Of(0));
    }
}
