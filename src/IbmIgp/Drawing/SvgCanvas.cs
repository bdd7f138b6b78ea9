using System.Globalization;
using System.Text;
using OxyPlot;

namespace IbmIgp.Drawing;

/// <summary>
/// What OxyPlot draws on. Beside its own SVG writer, this one makes files several times smaller, clips without ids
/// (which would clash between the charts of a page), and places text by its baseline, which drawing programs and
/// journals need.
/// </summary>
internal sealed class SvgCanvas : ClippingRenderContext
{
    public const double FontSize = 13;

    /// <summary>How much wider text is in DejaVu Sans, which Linux shows where it has no Helvetica or Arial.</summary>
    public const double WiderFont = 1.15;

    private readonly StringBuilder _svg = new();

    /// <summary>The width in Helvetica or Arial, near enough to lay out by.</summary>
    public static double Width(string text, double size = FontSize)
    {
        double width = 0;
        foreach (char letter in text)
            width += letter switch
            {
                _ when " .,:;'|()ijlftrI".Contains(letter) => 0.3,
                'm' or 'w' or 'M' or 'W' or '%' or '@' => 0.86,
                >= 'A' and <= 'Z' => 0.7,
                > '\u2000' => 0.95,
                _ => 0.56,
            };
        return width * size;
    }

    public string Finish(double width, double height, string title) =>
        $"<svg xmlns=\"http://www.w3.org/2000/svg\" xmlns:xlink=\"http://www.w3.org/1999/xlink\" "
        + $"width=\"{Round(width)}\" height=\"{Round(height)}\" viewBox=\"0 0 {Round(width)} "
        + $"{Round(height)}\" role=\"img\" aria-label=\"{MarkupText.Escape(title)}\" "
        + $"font-family=\"Helvetica, Arial, sans-serif\" font-size=\"{Round(FontSize)}\" fill=\"{Colours.Ink}\" "
        + $"stroke-linejoin=\"round\"><rect width=\"100%\" height=\"100%\" fill=\"#fff\"/>{_svg}</svg>";

    public override void DrawLine(
        IList<ScreenPoint> points,
        OxyColor stroke,
        double thickness,
        EdgeRenderingMode edgeRenderingMode,
        double[]? dashArray,
        LineJoin lineJoin
    )
    {
        if (points.Count > 1 && stroke.IsVisible() && thickness > 0)
            AppendPath("<path d=\"", points).AppendStyle(OxyColors.Undefined, stroke, thickness, dashArray);
    }

    public override void DrawLineSegments(
        IList<ScreenPoint> points,
        OxyColor stroke,
        double thickness,
        EdgeRenderingMode edgeRenderingMode,
        double[]? dashArray,
        LineJoin lineJoin
    )
    {
        if (points.Count < 2 || !stroke.IsVisible())
            return;
        for (int i = 0; i + 1 < points.Count; i += 2)
            AppendPath(i == 0 ? "<path d=\"" : "", [points[i], points[i + 1]]);
        AppendStyle(OxyColors.Undefined, stroke, thickness, dashArray);
    }

    public override void DrawPolygon(
        IList<ScreenPoint> points,
        OxyColor fill,
        OxyColor stroke,
        double thickness,
        EdgeRenderingMode edgeRenderingMode,
        double[]? dashArray,
        LineJoin lineJoin
    )
    {
        if (points.Count < 3 || !(fill.IsVisible() || stroke.IsVisible()))
            return;
        AppendPath("<path d=\"", points)._svg.Append('z');
        AppendStyle(fill, stroke, thickness, dashArray);
    }

    public override void DrawEllipse(
        OxyRect rect,
        OxyColor fill,
        OxyColor stroke,
        double thickness,
        EdgeRenderingMode edgeRenderingMode
    )
    {
        _svg.Append(
            "<circle cx=\""
                + Round(rect.Center.X)
                + "\" cy=\""
                + Round(rect.Center.Y)
                + "\" r=\""
                + Round(rect.Width / 2)
        );
        AppendStyle(fill, stroke, thickness, null);
    }

    public override void DrawText(
        ScreenPoint p,
        string text,
        OxyColor fill,
        string? fontFamily,
        double fontSize,
        double fontWeight,
        double rotation,
        HorizontalAlignment horizontalAlignment,
        VerticalAlignment verticalAlignment,
        OxySize? maxSize
    )
    {
        if (string.IsNullOrEmpty(text))
            return;
        double drop =
            fontSize
            * verticalAlignment switch
            {
                VerticalAlignment.Top => 0.9,
                VerticalAlignment.Middle => 0.35,
                _ => -0.25,
            };
        _svg.Append("<text x=\"" + Round(p.X) + "\" y=\"" + Round(p.Y + drop) + "\"")
            .Append(
                horizontalAlignment switch
                {
                    HorizontalAlignment.Center => " text-anchor=\"middle\"",
                    HorizontalAlignment.Right => " text-anchor=\"end\"",
                    _ => "",
                }
            )
            .Append(rotation == 0 ? "" : $" transform=\"rotate({Round(rotation)} {Round(p.X)} {Round(p.Y)})\"")
            .Append(fontSize == FontSize ? "" : $" font-size=\"{Round(fontSize)}\"")
            .Append(fontWeight > FontWeights.Normal ? " font-weight=\"bold\">" : ">")
            .Append(MarkupText.Escape(text))
            .Append("</text>");
    }

    public void Write(double x, double y, string text, double size = FontSize, bool bold = false) =>
        DrawText(
            new(x, y),
            text,
            OxyColors.Black,
            null,
            size,
            bold ? FontWeights.Bold : FontWeights.Normal,
            0,
            HorizontalAlignment.Left,
            VerticalAlignment.Middle,
            null
        );

    /// <summary>Whatever is drawn shows this text when the pointer rests on it.</summary>
    public void DrawWithHint(string hint, Action draw)
    {
        _svg.Append("<g><title>").Append(MarkupText.Escape(hint)).Append("</title>");
        draw();
        _svg.Append("</g>");
    }

    public override OxySize MeasureText(string text, string? fontFamily, double fontSize, double fontWeight) =>
        string.IsNullOrEmpty(text) ? OxySize.Empty : new(Width(text, fontSize), 1.15 * fontSize);

    /// <summary>Stretches a picture over an area, with each pixel a sharp rectangle.</summary>
    public void DrawPng(byte[] png, OxyRect area) =>
        _svg.Append(
                "<image "
                    + Box(area)
                    + " preserveAspectRatio=\"none\" image-rendering=\"optimizeSpeed\" "
                    + "style=\"image-rendering:pixelated\" xlink:href=\"data:image/png;base64,"
            )
            .Append(Convert.ToBase64String(png))
            .Append("\"/>");

    // An inner svg element hides what overflows it, and this view box keeps the coordinates as they are.
    protected override void SetClip(OxyRect clippingRectangle)
    {
        var area = clippingRectangle.Intersect(new(0, 0, 1e4, 1e4));
        _svg.Append(
            "<svg "
                + Box(area)
                + " viewBox=\""
                + string.Join(' ', Round(area.Left), Round(area.Top), Round(area.Width), Round(area.Height))
                + "\">"
        );
    }

    protected override void ResetClip() => _svg.Append("</svg>");

    private static string Box(OxyRect area) =>
        $"x=\"{Round(area.Left)}\" y=\"{Round(area.Top)}\" "
        + $"width=\"{Round(area.Width)}\" height=\"{Round(area.Height)}\"";

    private static string Round(double value) =>
        (Math.Round(Math.Clamp(value, -1e6, 1e6), 1) + 0.0).ToString(CultureInfo.InvariantCulture);

    /// <summary>Leaves out the points that change nothing on a level stretch, or fall on the one before.</summary>
    private SvgCanvas AppendPath(string opening, IList<ScreenPoint> points)
    {
        var last = points[0];
        _svg.Append(opening).Append('M').Append(Round(last.X)).Append(' ').Append(Round(last.Y));
        for (int i = 1; i < points.Count; i++)
        {
            var point = points[i];
            bool idle =
                i + 1 < points.Count
                && Math.Abs(point.Y - last.Y) < 0.1
                && (
                    Math.Abs(point.X - last.X) < 0.1
                    || (
                        Math.Abs(points[i + 1].Y - last.Y) < 0.1
                        && (point.X - last.X) * (points[i + 1].X - point.X) >= 0
                    )
                );
            if (idle)
                continue;
            _svg.Append(' ').Append(Round(point.X)).Append(' ').Append(Round(point.Y));
            last = point;
        }
        return this;
    }

    private void AppendStyle(OxyColor fill, OxyColor stroke, double thickness, double[]? dashes)
    {
        _svg.Append('"');
        if (fill.IsVisible())
            AppendColour("fill", fill);
        else
            _svg.Append(" fill=\"none\"");
        if (stroke.IsVisible() && thickness > 0)
        {
            AppendColour("stroke", stroke);
            if (thickness != 1)
                AppendAttribute("stroke-width", $"{Round(thickness)}");
            if (dashes is not null)
            {
                var lengths = Array.ConvertAll(dashes, dash => Round(dash * thickness));
                AppendAttribute("stroke-dasharray", string.Join(' ', lengths));
            }
        }
        _svg.Append("/>");
    }

    private void AppendColour(string attribute, OxyColor colour)
    {
        AppendAttribute(attribute, Colours.Hex(colour));
        if (colour.A == 255)
            return;
        double opacity = Math.Round(colour.A / 255.0, 2);
        AppendAttribute(attribute + "-opacity", opacity.ToString(CultureInfo.InvariantCulture));
    }

    private void AppendAttribute(string name, string value) =>
        _svg.Append(' ').Append(name).Append("=\"").Append(value).Append('"');
}
