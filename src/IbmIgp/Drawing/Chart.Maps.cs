using OxyPlot;
using OxyPlot.Annotations;

namespace IbmIgp.Drawing;

// A map fills the whole chart, so its scales need both ends. Cells run along x first, from the lowest x and y.
internal sealed partial class Chart
{
    private ColourScale? _colourBar;
    private bool _hasMap;

    /// <summary>A map with more cells than this along a side is shown in blocks.</summary>
    public int MostPixels { get; init; } = 256;

    /// <summary>Values as colours, with a colour bar. NaN is left blank. A block shows the mean of its cells.</summary>
    public Chart HeatMap(double[] values, int columns, ColourScale scale)
    {
        var blocks = new MapDownsampler(columns, values.Length / columns, MostPixels);
        _colourBar = scale;
        return AddImage(Array.ConvertAll(blocks.Means(values), scale.Pixel), blocks.Columns, scale.Palette());
    }

    /// <summary>
    /// Each cell is an index into the kinds (at most 255), or -1 for blank. A block shows its middle cell.
    /// </summary>
    public Chart Categories(IReadOnlyList<int> cells, int columns, IReadOnlyList<(string? Label, string Colour)> kinds)
    {
        var blocks = new MapDownsampler(columns, cells.Count / columns, MostPixels);
        foreach (var (label, colour) in kinds)
            _legend.AddPatch(label, OxyColor.Parse(colour));
        return AddImage(
            [.. blocks.MiddleCells().Select(cell => (byte)(cells[cell] + 1))],
            blocks.Columns,
            [.. kinds.Select(kind => OxyColor.Parse(kind.Colour))]
        );
    }

    /// <summary>
    /// Lines between cells of different kinds, in black on white so that they show over any colour. Kind -1 has none.
    /// </summary>
    public Chart Borders(IReadOnlyList<int> cells, int columns, string? label = null)
    {
        var blocks = new MapDownsampler(columns, cells.Count / columns, 128);
        int[] kinds = [.. blocks.MiddleCells().Select(cell => cells[cell])];
        var corners = new List<(int Column, int Row)>();
        for (int i = 0; i < kinds.Length; i++)
        {
            var (row, column) = Math.DivRem(i, blocks.Columns);
            if (column > 0 && Differ(kinds[i], kinds[i - 1]))
                corners.AddRange((column, row), (column, row + 1));
            if (row > 0 && Differ(kinds[i], kinds[i - blocks.Columns]))
                corners.AddRange((column, row), (column + 1, row));
        }
        _legend.AddLine(corners.Count > 0 ? label : null, new(OxyColor.Parse(Colours.Ink), 1.6, null));
        return Draw(
            (canvas, plot) =>
            {
                var area = plot.PlotArea;
                var ends = corners.ConvertAll(corner => new ScreenPoint(
                    area.Left + area.Width * corner.Column / blocks.Columns,
                    area.Bottom - area.Height * corner.Row / blocks.Rows
                ));
                canvas.DrawLineSegments(ends, OxyColors.White, 3.6, default, null, default);
                canvas.DrawLineSegments(ends, OxyColor.Parse(Colours.Ink), 1.6, default, null, default);
            }
        );

        static bool Differ(int one, int other) => one != other && one >= 0 && other >= 0;
    }

    private Chart AddImage(byte[] pixels, int columns, OxyColor[] palette)
    {
        byte[] png = PngEncoder.Encode(pixels, columns, palette);
        _hasMap = true;
        return Draw((canvas, plot) => canvas.DrawPng(png, plot.PlotArea), AnnotationLayer.BelowAxes);
    }
}
