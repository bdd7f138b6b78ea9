using OxyPlot;

namespace IbmIgp.Drawing;

/// <summary>Turns values into the colours of a heat map. Charts that share one can be compared by eye.</summary>
internal sealed record ColourScale(string Title, double From, double To, string[] Stops)
{
    /// <summary>Shades in a map. Pixel 0 is kept for no value.</summary>
    public const int Shades = 127;

    /// <summary>Viridis, which also reads in grey.</summary>
    public static ColourScale Sequential(string title, double from, double to) =>
        new(
            title,
            from,
            to > from ? to : from + Math.Max(1, Math.Abs(from)),
            ["#440154", "#472d7b", "#3b528b", "#2c728e", "#21918c", "#28ae80", "#5ec962", "#addc30", "#fde725"]
        );

    /// <summary>Blue below zero and red above.</summary>
    public static ColourScale Diverging(string title, double reach) =>
        new(
            title,
            reach > 0 ? -reach : -1,
            reach > 0 ? reach : 1,
            ["#2166ac", "#67a9cf", "#d1e5f0", "#f7f7f7", "#fddbc7", "#ef8a62", "#b2182b"]
        );

    public byte Pixel(double value) =>
        double.IsNaN(value)
            ? (byte)0
            : (byte)(1 + Math.Round(Math.Clamp((value - From) / (To - From), 0, 1) * (Shades - 1)));

    /// <summary>The colour at a share of the way from one end to the other.</summary>
    private static OxyColor At(OxyColor[] stops, double share)
    {
        double place = share * (stops.Length - 1);
        int stop = Math.Min((int)place, stops.Length - 2);
        return OxyColor.Interpolate(stops[stop], stops[stop + 1], place - stop);
    }

    public OxyColor[] Palette()
    {
        var stops = Array.ConvertAll(Stops, OxyColor.Parse);
        var palette = new OxyColor[Shades];
        for (int shade = 0; shade < Shades; shade++)
            palette[shade] = At(stops, (double)shade / (Shades - 1));
        return palette;
    }
}
