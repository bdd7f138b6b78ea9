using OxyPlot;

namespace IbmIgp.Drawing;

/// <summary>A circle in the units of a chart's axes, which must have the same scale.</summary>
internal readonly record struct Disc(double X, double Y, double Radius);

// A network is discs and the links between them.
internal sealed partial class Chart
{
    private const double LeastRadius = 1.5;
    private const double ArrowLength = 6;

    /// <summary>Lines between discs. One that leads one way only has an arrow.</summary>
    public Chart Links(IReadOnlyList<(Disc From, Disc To, bool IsOneWay)> links) =>
        Draw(
            (canvas, plot) =>
            {
                var ends = new List<ScreenPoint>();
                foreach (var (from, to, isOneWay) in links)
                {
                    var start = ToScreen(plot, from.X, from.Y);
                    var end = ToScreen(plot, to.X, to.Y);
                    ends.AddRange(start, end);
                    if (isOneWay)
                        ends.AddRange(Arrowhead(start, end));
                }
                canvas.DrawLineSegments(ends, OxyColor.Parse(Colours.Grey), 0.7, default, null, default);
            }
        );

    /// <summary>Discs with values as colours, the small over the large.</summary>
    /// <param name="discs">Their places.</param>
    /// <param name="values">One for each. NaN is left white.</param>
    /// <param name="scale">Null to leave out the colour bar and make all alike.</param>
    /// <param name="hint">What a disc says to the pointer; null for nothing.</param>
    public Chart Discs(Disc[] discs, double[] values, ColourScale? scale, Func<int, string>? hint)
    {
        _colourBar = scale;
        _hasMap = true;
        OxyColor[] palette = [OxyColors.White, .. scale?.Palette() ?? []];
        var outline = OxyColor.Parse(Colours.Grey);
        var plain = OxyColor.Parse(Colours.Lighter(Colours.Of(0), 0.6));
        return Draw(
            (canvas, plot) =>
            {
                foreach (var (i, disc) in discs.Index().OrderByDescending(one => one.Item.Radius))
                {
                    var centre = ToScreen(plot, disc.X, disc.Y);
                    double radius = Math.Max(disc.Radius * plot.Axes[0].Scale, LeastRadius);
                    var box = new OxyRect(centre.X - radius, centre.Y - radius, 2 * radius, 2 * radius);
                    var fill = scale is null ? plain : palette[scale.Pixel(values[i])];
                    if (hint is null)
                        DrawDisc();
                    else
                        canvas.DrawWithHint(hint(i), DrawDisc);

                    void DrawDisc() => canvas.DrawEllipse(box, fill, outline, 0.7, default);
                }
            }
        );
    }

    /// <summary>A name above each disc.</summary>
    public Chart Names(Disc[] discs, IReadOnlyList<string> names) =>
        Draw(
            (canvas, plot) =>
            {
                const double Size = 11;
                var area = plot.PlotArea;
                foreach (var (disc, name) in discs.Zip(names))
                {
                    string shown = MarkupText.Shorten(name, 16);
                    double width = SvgCanvas.WiderFont * SvgCanvas.Width(shown, Size);
                    var top = ToScreen(plot, disc.X, disc.Y + disc.Radius);
                    double left = Math.Max(Math.Min(top.X - width / 2, area.Right - width), area.Left + 2);
                    canvas.Write(left, Math.Max(top.Y - 7, area.Top + 6), shown, Size);
                }
            }
        );

    /// <summary>The ends of two strokes, a little past the middle of a link; none if it is too short.</summary>
    private static ScreenPoint[] Arrowhead(ScreenPoint start, ScreenPoint end)
    {
        var along = end - start;
        if (along.Length < 2 * ArrowLength)
            return [];
        var tip = start + along * 0.6;
        var back = along * (-ArrowLength / along.Length);
        var aside = new ScreenVector(back.Y, -back.X) * 0.45;
        return [tip, tip + back + aside, tip, tip + back - aside];
    }
}
