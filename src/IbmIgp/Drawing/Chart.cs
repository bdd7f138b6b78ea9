using OxyPlot;
using OxyPlot.Annotations;
using OxyPlot.Series;

namespace IbmIgp.Drawing;

/// <summary>
/// One figure, built layer on layer. Colours are "#rrggbb" (see <see cref="Colours"/>). A layer with a label gets a
/// place in the legend, once for each label. NaN, and on a logarithmic scale anything not above 0, leaves a gap.
/// </summary>
/// <param name="name">The stem of its file in figures/. Users' scripts rely on it, so it depends on no result.</param>
/// <param name="title">A few words above it.</param>
/// <param name="x">The horizontal axis.</param>
/// <param name="y">The vertical axis.</param>
internal sealed partial class Chart(string name, string title, ChartAxis x, ChartAxis y)
{
    private readonly List<Action<PlotModel>> _layers = [];
    private readonly ChartLegend _legend = new();
    private double _left = double.PositiveInfinity;
    private double _right = double.NegativeInfinity;
    private double _bottom = double.PositiveInfinity;
    private double _top = double.NegativeInfinity;
    private bool _hasMarkers;

    public string Name => name;

    /// <summary>Shown under the chart on a page, and not in its file.</summary>
    public string? Caption { get; init; }

    /// <summary>
    /// A longer series is thinned to this, keeping its peaks and troughs, so that a page's size is bounded.
    /// </summary>
    public int MostPoints { get; init; } = 1600;

    public Chart Line(
        IReadOnlyList<double> xs,
        IReadOnlyList<double> ys,
        string colour,
        string? label = null,
        LineKind stroke = LineKind.Solid
    )
    {
        var points = PlotThinning.IndicesKeepingExtremes(ys, MostPoints).ConvertAll(i => Include(xs[i], ys[i]));
        var pen = LinePen.For(colour, stroke);
        _legend.AddLine(label, pen);
        return Add(plot => plot.Series.Add(CreateLineSeries(points, pen)));
    }

    /// <summary>Says in the legend what a kind of line means, whatever its colour.</summary>
    public Chart AddLegendKey(LineKind stroke, string meaning)
    {
        _legend.AddLine(meaning, LinePen.For(Colours.Ink, stroke));
        return this;
    }

    /// <summary>A translucent band. On a logarithmic scale, a lower edge of 0 reaches the foot of the chart.</summary>
    public Chart Band(
        IReadOnlyList<double> xs,
        IReadOnlyList<double> lower,
        IReadOnlyList<double> upper,
        string colour,
        string? label = null
    ) => Area(xs, lower, upper, OxyColor.FromAColor(56, OxyColor.Parse(colour)), label);

    /// <summary>Bars between edges, of which there is one more than of heights.</summary>
    public Chart Histogram(
        IReadOnlyList<double> edges,
        IReadOnlyList<double> heights,
        string colour,
        string? label = null
    )
    {
        var corners = Enumerable.Range(0, 2 * heights.Count);
        double[] xs = [.. corners.Select(i => edges[(i + 1) / 2])];
        double[] tops = [.. corners.Select(i => heights[i / 2])];
        return Area(xs, new double[xs.Length], tops, OxyColor.FromAColor(120, OxyColor.Parse(colour)), label)
            .Line(xs, tops, colour, null, LineKind.Thin);
    }

    /// <summary>Markers, with error bars from lower to upper if those are given.</summary>
    public Chart Points(
        IReadOnlyList<double> xs,
        IReadOnlyList<double> ys,
        string colour,
        string? label = null,
        MarkerShape marker = MarkerShape.Dot,
        IReadOnlyList<double>? lower = null,
        IReadOnlyList<double>? upper = null
    )
    {
        var kept = PlotThinning.IndicesKeepingExtremes(ys, MostPoints);
        var points = kept.ConvertAll(i => Include(xs[i], ys[i])).FindAll(point => point.IsDefined());
        var bars =
            lower is null || upper is null
                ? []
                : VerticalSpans(kept, xs, lower, upper).FindAll(span => !double.IsNaN(span.X));
        var symbol = new PointSymbol(marker, OxyColor.Parse(colour), points.Count > 60 ? 2 : 3.5);
        _hasMarkers = true;
        _legend.AddSymbol(label, symbol);
        return Draw(
            (canvas, plot) =>
            {
                var ends = bars.SelectMany(bar =>
                    new[]
                    {
                        ToScreen(plot, bar.X, Math.Max(bar.Lower, plot.Axes[1].Minimum)),
                        ToScreen(plot, bar.X, bar.Upper),
                    }
                );
                canvas.DrawLineSegments([.. ends], symbol.Colour, 1.2, default, null, default);
                var area = plot.PlotArea.Inflate(0.5, 0.5);
                foreach (var place in points.Select(point => ToScreen(plot, point.X, point.Y)).Where(area.Contains))
                    symbol.Draw(canvas, place);
            }
        );
    }

    /// <summary>A line across the whole chart at one value of y.</summary>
    public Chart HorizontalLine(
        double at,
        string colour = Colours.Grey,
        string? label = null,
        LineKind stroke = LineKind.Thin
    )
    {
        Include(double.NaN, at);
        var pen = LinePen.For(colour, stroke);
        _legend.AddLine(label, pen);
        return !y.CanShow(at)
            ? this
            : Add(plot =>
                plot.Series.Add(CreateLineSeries([new(plot.Axes[0].Minimum, at), new(plot.Axes[0].Maximum, at)], pen))
            );
    }

    /// <summary>A word or two beside a point.</summary>
    public Chart Annotate(double atX, double atY, string text) =>
        !Include(atX, atY).IsDefined()
            ? this
            : Draw(
                (canvas, plot) =>
                {
                    var place = ToScreen(plot, atX, atY);
                    var shown = MarkupText.Shorten(text, 30);
                    double width = SvgCanvas.Width(shown, 12);
                    canvas.Write(
                        place.X + width + 8 > plot.PlotArea.Right ? place.X - width - 6 : place.X + 6,
                        place.Y - 16 < plot.PlotArea.Top ? place.Y + 11 : place.Y - 9,
                        shown,
                        12
                    );
                }
            );

    private static ScreenPoint ToScreen(PlotModel plot, double atX, double atY) =>
        plot.Axes[0].Transform(atX, atY, plot.Axes[1]);

    private static LineSeries CreateLineSeries(List<DataPoint> points, LinePen pen)
    {
        var series = new LineSeries
        {
            Color = pen.Colour,
            StrokeThickness = pen.Thickness,
            Dashes = pen.Dashes,
            MinimumSegmentLength = 0.5,
        };
        series.Points.AddRange(points);
        return series;
    }

    private Chart Area(
        IReadOnlyList<double> xs,
        IReadOnlyList<double> lower,
        IReadOnlyList<double> upper,
        OxyColor fill,
        string? label
    )
    {
        var spans = VerticalSpans(
            [
                .. PlotThinning
                    .IndicesKeepingExtremes(lower, MostPoints / 2)
                    .Union(PlotThinning.IndicesKeepingExtremes(upper, MostPoints / 2))
                    .Order(),
            ],
            xs,
            lower,
            upper
        );
        _legend.AddPatch(label, fill);
        return Add(plot =>
        {
            AreaSeries? stretch = null;
            foreach (var span in spans)
            {
                if (double.IsNaN(span.X))
                {
                    stretch = null;
                    continue;
                }
                if (stretch is null)
                {
                    stretch = new()
                    {
                        Fill = fill,
                        Color = OxyColors.Transparent,
                        Color2 = OxyColors.Transparent,
                        MinimumSegmentLength = 0.5,
                    };
                    plot.Series.Add(stretch);
                }
                stretch.Points.Add(new(span.X, span.Upper));
                stretch.Points2.Add(new(span.X, Math.Max(span.Lower, plot.Axes[1].Minimum)));
            }
        });
    }

    private List<ValueRangeAtX> VerticalSpans(
        List<int> kept,
        IReadOnlyList<double> xs,
        IReadOnlyList<double> lower,
        IReadOnlyList<double> upper
    ) =>
        kept.ConvertAll(i =>
        {
            Include(xs[i], lower[i]);
            return new ValueRangeAtX(
                Include(xs[i], upper[i]).IsDefined() && !double.IsNaN(lower[i]) ? xs[i] : double.NaN,
                lower[i],
                upper[i]
            );
        });

    /// <summary>Widens the chart to hold a point, and gives it back, undefined if it cannot be shown.</summary>
    private DataPoint Include(double atX, double atY)
    {
        if (x.CanShow(atX))
        {
            _left = Math.Min(_left, atX);
            _right = Math.Max(_right, atX);
        }
        if (y.CanShow(atY) && !(atX < x.From || atX > x.To))
        {
            _bottom = Math.Min(_bottom, atY);
            _top = Math.Max(_top, atY);
        }
        return x.CanShow(atX) && y.CanShow(atY) ? new(atX, atY) : DataPoint.Undefined;
    }

    private Chart Add(Action<PlotModel> layer)
    {
        _layers.Add(layer);
        return this;
    }

    private Chart Draw(Action<SvgCanvas, PlotModel> draw, AnnotationLayer layer = AnnotationLayer.AboveSeries) =>
        Add(plot => plot.Annotations.Add(new CanvasAnnotation(draw) { Layer = layer }));

    private sealed record ValueRangeAtX(double X, double Lower, double Upper);

    /// <summary>
    /// Drawn once the axes are laid out. It may overlap the frame a little, so that a marker at 0 is whole.
    /// </summary>
    private sealed class CanvasAnnotation(Action<SvgCanvas, PlotModel> draw) : Annotation
    {
        public override void Render(IRenderContext rc) => draw((SvgCanvas)rc, PlotModel);

        public override OxyRect GetClippingRect() => PlotModel.PlotArea.Inflate(5, 5);
    }
}
