using OxyPlot;

namespace IbmIgp.Drawing;

/// <summary>Colours that stay apart for colour-blind readers: those of Okabe and Ito, then of Paul Tol.</summary>
internal static class Colours
{
    public const string Ink = "#1b1f24";
    public const string Grey = "#757d87";
    public const string Pale = "#e9ebee";
    public const string White = "#ffffff";

    private static readonly string[] Distinct =
    [
        "#0072b2",
        "#d55e00",
        "#009e73",
        "#cc79a7",
        "#e69f00",
        "#56b4e9",
        "#332288",
        "#999933",
        "#882255",
        "#44aa99",
        "#aa4499",
        "#117733",
    ];

    /// <summary>
    /// The colour of a species, or of any other numbered thing. There are twelve, and then they repeat.
    /// </summary>
    public static string Of(int index) => Distinct[index % Distinct.Length];

    /// <summary>A colour mixed with white: 0 leaves it, and 1 is white.</summary>
    public static string Lighter(string colour, double by) =>
        Hex(OxyColor.Interpolate(OxyColor.Parse(colour), OxyColors.White, by));

    /// <summary>Dark enough to show on top of the colour itself, and still of its hue.</summary>
    public static string Darker(string colour) =>
        Hex(OxyColor.Interpolate(OxyColor.Parse(colour), OxyColors.Black, 0.3));

    public static string Hex(OxyColor colour) => "#" + Convert.ToHexStringLower([colour.R, colour.G, colour.B]);
}
