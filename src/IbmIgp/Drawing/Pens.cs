using OxyPlot;

namespace IbmIgp.Drawing;

/// <summary>Faint is for single runs and other background; Thin for guides such as nullclines.</summary>
internal enum Stroke { Solid, Dashed, Dotted, Thin, Faint }

internal enum Marker { Dot, Ring, Square, Diamond, Triangle, Cross }

/// <summary>How a line is drawn. Dashes are in units of the thickness.</summary>
internal sealed record Pen(OxyColor Colour, double Thickness, double[]? Dashes)
{
    public static Pen For(string colour, Stroke stroke) => stroke switch
    {
        Stroke.Dashed => new(OxyColor.Parse(colour), 1.7, [3.5, 2.2]),
        Stroke.Dotted => new(OxyColor.Parse(colour), 1.5, [1, 1.8]),
        Stroke.Thin => new(OxyColor.Parse(colour), 1, null),
        Stroke.Faint => new(OxyColor.FromAColor(115, OxyColor.Parse(colour)), 0.7, null),
        _ => new(OxyColor.Parse(colour), 2.2, null),
    };
}

/// <summary>How a point is drawn.</summary>
internal sealed record Symbol(Marker Marker, OxyColor Colour, double Size)
{
    public void Draw(SvgCanvas canvas, ScreenPoint place)
    {
        var shape = Marker switch { Marker.Square => MarkerType.Square, Marker.Diamond => MarkerType.Diamond, Marker.Triangle => MarkerType.Triangle, Marker.Cross => MarkerType.Cross, _ => MarkerType.Circle };
        canvas.DrawMarker(place, shape, null, Size, Marker == Marker.Ring ? OxyColors.White : Colour, Colour, Marker is Marker.Ring or Marker.Cross ? 1.6 : 0, default);
    }
}
