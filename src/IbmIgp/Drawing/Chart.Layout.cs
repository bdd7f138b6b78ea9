using OxyPlot;
using OxyPlot.Axes;

namespace IbmIgp.Drawing;

// From the top: the title, the plot with its axes and perhaps a colour bar, and the legend.
internal sealed partial class Chart
{
    private const double TitleHeight = 32;
    private const double FootHeight = 44;
    private const double BarGap = 8;
    private const double BarWidth = 10;

    /// <summary>Whether it is narrow enough for four in a row. Its colour bar then lies underneath.</summary>
    public bool Small { get; init; }

    /// <summary>The plot's height over its width. A map of a habitat gives its true shape.</summary>
    public double Aspect { get; init; } = 0.6;

    /// <summary>The whole figure, with its title and legend, fit both for a page and for a file of its own.</summary>
    public string Svg()
    {
        double width = Small ? 310 : 480;
        double aspect = Math.Clamp(Aspect, 0.12, 4);
        double roughWidth = width - (_colourBar is null || Small ? 70 : 130);
        double roughHeight = Math.Min(roughWidth * aspect, 1.1 * width);
        var across = x.ToAxis(AxisPosition.Bottom, _left, _right, _hasMarkers ? 0.04 : 0, roughHeight / aspect);
        var up = y.ToAxis(AxisPosition.Left, _bottom, _top, 0.05, roughHeight);
        var bar = ColourBarAxis(Small ? roughHeight / aspect : roughHeight);

        // The least margins are the same for most charts, so that those side by side line up and a slider's frames stay
        // still.
        double left = Math.Max(Small ? 52 : 62, Margin(up));
        double right = bar is null || Small ? 20 : Math.Max(58, Margin(bar)) + BarGap + BarWidth;
        right = Math.Max(right, Overhang(across, width - left - right));
        if (bar is not null && Small)
            right = Math.Max(right, Overhang(bar, width - left - right));
        double foot = bar is not null && Small ? 2 * FootHeight + BarWidth : FootHeight;
        double plotHeight = Math.Min((width - left - right) * aspect, 1.1 * width);
        right = width - left - plotHeight / aspect;
        var canvas = new SvgCanvas();
        var plot = new PlotModel
        {
            Padding = new(0),
            PlotMargins = new(left, TitleHeight, right, foot),
            PlotAreaBorderColor = OxyColor.Parse(Colours.Grey),
            PlotAreaBorderThickness = _hasMap ? new(1) : new(1, 0, 0, 1),
            Axes = { across, up },
        };
        if (!_hasMap)
        {
            up.MajorGridlineStyle = LineStyle.Solid;
            up.MajorGridlineColor = OxyColor.Parse(Colours.Pale);
        }
        if (bar is { Position: AxisPosition.Bottom })
        {
            // OxyPlot would put the titles of both axes at the very bottom.
            string? acrossTitle = across.Title;
            across.Title = null;
            canvas.Write(
                left + (width - left - right - SvgCanvas.Width(acrossTitle ?? "")) / 2,
                TitleHeight + plotHeight + 31,
                acrossTitle ?? ""
            );
        }
        if (bar is not null)
        {
            bar.Key = "bar";
            bar.AxisDistance = (Small ? FootHeight : BarGap) + BarWidth;
            plot.Axes.Add(bar);
        }
        foreach (var layer in _layers)
            layer(plot);

        double height = TitleHeight + plotHeight + foot;
        ((IPlotModel)plot).Update(true);
        ((IPlotModel)plot).Render(canvas, new(0, 0, width, height));
        if (plot.GetLastPlotException() is { } failure)
            throw new InvalidOperationException($"The chart '{name}' could not be drawn.", failure);
        DrawColourBar(canvas, plot.PlotArea);
        double size = Math.Clamp(14 * (width - 16) / (1.08 * SvgCanvas.Width(title, 14)), 11, 14);
        canvas.Write(8, 14, MarkupText.Shorten(title, (int)(width / 5.8)), size, bold: true);
        return canvas.Finish(width, height + _legend.Draw(canvas, Small ? 8 : 16, height, width - 24), title);
    }

    private Axis? ColourBarAxis(double length)
    {
        if (_colourBar is null)
            return null;
        var scale = new ChartAxis(_colourBar.Title, _colourBar.From, _colourBar.To);
        return scale.ToAxis(Small ? AxisPosition.Bottom : AxisPosition.Right, least: 0, most: 0, margin: 0, length);
    }

    private void DrawColourBar(SvgCanvas canvas, OxyRect plotArea)
    {
        if (_colourBar is null)
            return;
        byte[] shades = [.. Enumerable.Range(1, ColourScale.Shades).Select(shade => (byte)shade)];
        byte[] png = PngEncoder.Encode(shades, Small ? ColourScale.Shades : 1, _colourBar.Palette());
        OxyRect place = Small
            ? new(plotArea.Left, plotArea.Bottom + FootHeight, plotArea.Width, BarWidth)
            : new(plotArea.Right + BarGap, plotArea.Top, BarWidth, plotArea.Height);
        canvas.DrawPng(png, place);
    }

    /// <summary>The room that an upright axis needs for its labels and title.</summary>
    private static double Margin(Axis axis) =>
        Ticks(axis).Select(tick => LabelWidth(axis, tick)).DefaultIfEmpty().Max() + 34;

    /// <summary>How far the labels of a level axis of about this length reach beyond its right end.</summary>
    private static double Overhang(Axis axis, double length)
    {
        Func<double, double> place = axis is LogarithmicAxis ? Math.Log : value => value;
        return Ticks(axis)
            .Select(tick =>
                SvgCanvas.WiderFont * LabelWidth(axis, tick) / 2
                + 2
                - 0.9 * length * (place(axis.Maximum) - place(tick)) / (place(axis.Maximum) - place(axis.Minimum))
            )
            .DefaultIfEmpty()
            .Max();
    }

    private static double LabelWidth(Axis axis, double tick) =>
        SvgCanvas.Width(axis.LabelFormatter(tick), axis.FontSize);

    private static IList<double> Ticks(Axis axis)
    {
        if (axis is LogarithmicAxis)
        {
            axis.GetTickValues(out var round, out _, out _);
            return round;
        }
        var ticks = new List<double>();
        for (
            double multiple = Math.Ceiling(axis.Minimum / axis.MajorStep);
            multiple <= axis.Maximum / axis.MajorStep + 1e-6;
            multiple++
        )
            ticks.Add(multiple * axis.MajorStep);
        return ticks;
    }
}
