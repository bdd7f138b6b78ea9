using OxyPlot;

namespace IbmIgp.Drawing;

/// <summary>Faint is for single runs and other background; Thin for guides such as nullclines.</summary>
internal enum LineKind
{
    Solid,
    Dashed,
    Dotted,
    Thin,
    Faint,
}

internal enum MarkerShape
{
    Dot,
    Ring,
    Square,
    Diamond,
    Triangle,
    Cross,
}

/// <summary>How a line is drawn. Dashes are in units of the thickness.</summary>
internal sealed record LinePen(OxyColor Colour, double Thickness, double[]? Dashes)
{
    public static LinePen For(string colour, LineKind stroke) =>
        stroke switch
        {
            LineKind.Dashed => new(OxyColor.Parse(colour), 1.7, [3.5, 2.2]),
            LineKind.Dotted => new(OxyColor.Parse(colour), 1.5, [1, 1.8]),
            LineKind.Thin => new(OxyColor.Parse(colour), 1, null),
            LineKind.Faint => new(OxyColor.FromAColor(115, OxyColor.Parse(colour)), 0.7, null),
            _ => new(OxyColor.Parse(colour), 2.2, null),
        };
}

/// <summary>How a point is drawn.</summary>
internal sealed record PointSymbol(MarkerShape Marker, OxyColor Colour, double Size)
{
    public void Draw(SvgCanvas canvas, ScreenPoint place)
    {
        var shape = Marker switch
        {
            MarkerShape.Square => MarkerType.Square,
            MarkerShape.Diamond => MarkerType.Diamond,
            MarkerShape.Triangle => MarkerType.Triangle,
            MarkerShape.Cross => MarkerType.Cross,
            _ => MarkerType.Circle,
        };
        canvas.DrawMarker(
            place,
            shape,
            null,
            Size,
            Marker == MarkerShape.Ring ? OxyColors.White : Colour,
            Colour,
            Marker is MarkerShape.Ring or MarkerShape.Cross ? 1.6 : 0,
            default
        );
    }
}
