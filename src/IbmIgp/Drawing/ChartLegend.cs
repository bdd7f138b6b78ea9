using OxyPlot;

namespace IbmIgp.Drawing;

/// <summary>
/// A key in rows under a chart. OxyPlot's own cuts off what does not fit; this one makes the figure taller.
/// </summary>
internal sealed class ChartLegend
{
    private const int MostEntries = 40;
    private const double RowHeight = 18;
    private const double SwatchWidth = 20;
    private const double FontSize = 12;

    private readonly List<(string Label, Action<SvgCanvas, OxyRect> Swatch)> _entries = [];

    public void AddLine(string? label, LinePen pen) =>
        Add(label, (canvas, box) =>
            canvas.DrawLine(
                [new(box.Left, box.Center.Y), new(box.Right, box.Center.Y)],
                pen.Colour,
                pen.Thickness,
                default,
                pen.Dashes,
                default
            )
        );

    public void AddPatch(string? label, OxyColor fill) =>
        Add(label, (canvas, box) =>
            canvas.DrawRectangle(
                box,
                fill,
                fill.A == 255 ? OxyColor.Parse(Colours.Grey) : OxyColors.Undefined,
                0.5,
                default
            )
        );

    public void AddSymbol(string? label, PointSymbol symbol) =>
        Add(label, (canvas, box) => symbol.Draw(canvas, box.Center));

    /// <returns>The height that it took.</returns>
    public double Draw(SvgCanvas canvas, double left, double top, double width)
    {
        double across = 0;
        double down = 0;
        var shown =
            _entries.Count <= MostEntries
                ? _entries
                : [.. _entries[..MostEntries], ($"and {_entries.Count - MostEntries} more", (_, _) => { })];
        foreach (var (label, swatch) in shown)
        {
            string text = MarkupText.Shorten(label, (int)((width - SwatchWidth) / 6));
            double needed = SwatchWidth + 5 + SvgCanvas.WiderFont * SvgCanvas.Width(text, FontSize);
            if (across > 0 && across + needed > width)
            {
                across = 0;
                down += RowHeight;
            }
            swatch(canvas, new(left + across, top + down + 3, SwatchWidth, 11));
            canvas.Write(left + across + SwatchWidth + 5, top + down + 8.5, text, FontSize);
            across += needed + 10;
        }
        return _entries.Count == 0 ? 0 : down + RowHeight + 4;
    }

    private void Add(string? label, Action<SvgCanvas, OxyRect> swatch)
    {
        if (label is not null && !_entries.Exists(entry => entry.Label == label))
            _entries.Add((label, swatch));
    }
}
