using IbmIgp.Text;
using OxyPlot;
using OxyPlot.Axes;

namespace IbmIgp.Drawing;

/// <summary>
/// One axis of a chart. An end that is not given follows the data. A title alone stands for a linear scale.
/// </summary>
internal sealed record ChartAxis(string Title, double? From = null, double? To = null, bool Log = false)
{
    /// <summary>If given, the axis has a tick at 0, 1, 2, … with these labels.</summary>
    public IReadOnlyList<string>? Labels { get; init; }

    /// <summary>For positions that mean nothing.</summary>
    public bool IsHidden { get; init; }

    public static implicit operator ChartAxis(string title) => new(title);

    /// <summary>
    /// The axis of a map whose cells are centred on these ascending values. Unless they are evenly spaced, on a linear
    /// or a logarithmic scale, cell i is at i.
    /// </summary>
    public static ChartAxis Cells(string title, IReadOnlyList<double> centres)
    {
        int last = centres.Count - 1;
        if (last > 1 && IsEven(value => value))
        {
            double halfCell = (centres[last] - centres[0]) / last / 2;
            return new(title, centres[0] - halfCell, centres[last] + halfCell);
        }
        if (last > 1 && centres[0] > 0 && IsEven(Math.Log))
        {
            double halfCellRatio = Math.Pow(centres[last] / centres[0], 0.5 / last);
            return new(title, centres[0] / halfCellRatio, centres[last] * halfCellRatio, Log: true);
        }
        return new(title, -0.5, last + 0.5) { Labels = [.. centres.Select(value => NumberText.Short(value))] };

        bool IsEven(Func<double, double> place)
        {
            double start = place(centres[0]);
            double range = place(centres[last]) - start;
            return Enumerable.Range(0, last).All(i => Math.Abs((place(centres[i]) - start) / range * last - i) < 0.05);
        }
    }

    public bool CanShow(double value) => Math.Abs(value) < 1e300 && (!Log || value > 1e-300);

    /// <summary>
    /// The axis for data from least to most (infinite if there are none), with a margin as a share of their range.
    /// </summary>
    public Axis ToAxis(AxisPosition position, double least, double most, double margin, double length)
    {
        var (from, to) = Ends(least, most, margin);
        bool across = position == AxisPosition.Bottom;
        Axis axis = Log ? new RoundLogAxis() : new LinearAxis();
        axis.Position = position;
        axis.IsAxisVisible = !IsHidden;
        axis.Minimum = from;
        axis.Maximum = to;
        axis.Title = Title.Length == 0 || IsHidden ? null : MarkupText.Shorten(Title, Math.Max(12, (int)(length / 6)));
        axis.TickStyle = TickStyle.Outside;
        axis.MajorTickSize = 4;
        axis.MinorTickSize = 0;
        axis.TicklineColor = OxyColor.Parse(Colours.Grey);
        axis.FontSize = 12;
        axis.TitleFontSize = SvgCanvas.FontSize;
        axis.AxisTitleDistance = across ? 6 : 10;
        axis.AxisTickToLabelDistance = 3;
        axis.ClipTitle = false;
        axis.LabelFormatter = value => NumberText.Short(!Log && Math.Abs(value) < 1e-9 * (to - from) ? 0 : value, 10);
        if (Labels is { } labels)
        {
            double room = across ? labels.Max(label => SvgCanvas.Width(label)) + 10 : 20;
            axis.MajorStep = Math.Ceiling(labels.Count * room / length);
            axis.MinorStep = axis.MajorStep;
            axis.LabelFormatter = value => labels.ElementAtOrDefault((int)Math.Round(value)) ?? "";
        }
        else if (!Log)
        {
            double room = across ? Math.Max(44, SvgCanvas.Width(NumberText.Short(to, 3)) + 24) : 32;
            double step = RoundStep((to - from) / Math.Max(2, length / room));
            // One label alone gives no scale.
            while (Math.Floor(to / step) <= Math.Ceiling(from / step))
                step = RoundStep(0.35 * step);
            axis.MajorStep = step;
            axis.MinorStep = step;
        }
        return axis;
    }

    /// <summary>The least of 1, 2 or 5 times a power of ten that is no less than this.</summary>
    private static double RoundStep(double step)
    {
        double power = Math.Pow(10, Math.Floor(Math.Log10(step)));
        return power
            * (step / power) switch
            {
                <= 1 => 1,
                <= 2 => 2,
                <= 5 => 5,
                _ => 10,
            };
    }

    private (double From, double To) Ends(double least, double most, double margin)
    {
        Func<double, double> place = Log ? Math.Log10 : value => value;
        double? first = From is { } start && CanShow(start) ? start : null;
        double? last = To is { } end && CanShow(end) ? end : null;
        if (least > most)
        {
            least = first ?? last ?? 1;
            most = least;
        }
        double from = place(first ?? Math.Min(least, last ?? least));
        double to = place(last ?? Math.Max(most, first ?? most));
        double size = Math.Max(Math.Abs(from), Math.Abs(to));
        bool flat = !(to - from > 1e-7 * size + 1e-290);
        double room =
            !flat ? margin * (to - from)
            : Log ? 0.5
            : size > 1e-290 ? 0.1 * size
            : 1;
        if (last is null || (flat && first is not null))
            to = Math.Max(from, to) + room;
        if (first is null)
            from -= room;
        return Log ? (Math.Pow(10, from), Math.Pow(10, Math.Min(to, 305))) : (from, to);
    }

    /// <summary>Has ticks at round numbers however few or many decades it spans.</summary>
    private sealed class RoundLogAxis : LogarithmicAxis
    {
        public override void GetTickValues(
            out IList<double> majorLabelValues,
            out IList<double> majorTickValues,
            out IList<double> minorTickValues
        )
        {
            double low = Math.Log10(Minimum);
            double high = Math.Log10(Maximum);
            double decades = high - low;
            var ticks = new List<double>();
            if (decades < 0.8)
            {
                double step = RoundStep((Maximum - Minimum) / 6);
                for (double multiple = Math.Ceiling(Minimum / step); multiple * step <= Maximum; multiple++)
                    ticks.Add(multiple * step);
            }
            else
            {
                double stride = Math.Ceiling(decades / 7);
                double[] multiples = decades < 2.2 ? [1, 2, 5] : [1];
                for (double power = Math.Floor(low / stride) * stride; power <= high + 1e-9; power += stride)
                    ticks.AddRange(
                        multiples
                            .Select(multiple => multiple * Math.Pow(10, power))
                            .Where(tick => tick >= Minimum * (1 - 1e-9) && tick <= Maximum * (1 + 1e-9))
                    );
            }
            majorLabelValues = ticks;
            majorTickValues = ticks;
            minorTickValues = [];
        }
    }
}
