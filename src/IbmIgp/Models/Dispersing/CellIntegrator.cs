using IbmIgp.Habitats;
using IbmIgp.Numerics;

namespace IbmIgp.Models.Dispersing;

/// <summary>
/// Integrates a function of the distance from one cell's centre over other cells. Where it is smooth, a few points do.
/// Elsewhere the integral runs over the radius, times the arc within the cell, which takes steps and poles in its
/// stride.
/// </summary>
/// <param name="grid">The cells.</param>
/// <param name="weight">The function.</param>
/// <param name="breaks">Ascending distances near which it is known to be rough.</param>
internal sealed class CellIntegrator(CellRectangle grid, Func<double, double> weight, double[] breaks)
{
    /// <summary>If two rules of fourth order agree this well, their combination of sixth order is taken.</summary>
    private const double Agreement = 1e-4;

    private static readonly double GaussPoint = 0.5 / Math.Sqrt(3);

    private readonly double _width = grid.X.Spacing;
    private readonly double _height = grid.Y.Spacing;

    /// <summary>Over the cell that is so many away along each axis. The own cell's may be infinite.</summary>
    public double Over(int alongX, int alongY)
    {
        double left = Math.Max(alongX - 0.5, 0) * _width;
        double right = (alongX + 0.5) * _width;
        if (grid.Dimensions == 1)
        {
            var line = new AdaptiveQuadrature(weight, breaks);
            return alongX == 0 ? 2 * line.FromZero(right) : line.Between(left, right);
        }
        double bottom = Math.Max(alongY - 0.5, 0) * _height;
        double top = (alongY + 0.5) * _height;
        int nextBreak = AdaptiveQuadrature.FirstAbove(breaks, Length(left, bottom));
        bool isRough = alongX + alongY < 4 || (nextBreak < breaks.Length && breaks[nextBreak] < Length(right, top));
        if (!isRough && ByPoints(alongX * _width, alongY * _height) is { } smooth)
            return smooth;
        int mirrorImages = (alongX == 0 ? 2 : 1) * (alongY == 0 ? 2 : 1);
        return mirrorImages * ByArcs(left, right, bottom, top);
    }

    private static double Length(double x, double y) => Math.Sqrt(x * x + y * y);

    private double? ByPoints(double x, double y)
    {
        double simpson = (Row(-0.5) + 4 * Row(0) + Row(0.5)) / 36;
        double gauss = (Pair(GaussPoint, -GaussPoint) + Pair(GaussPoint, GaussPoint)) / 4;
        if (Math.Abs(simpson - gauss) > Agreement * gauss)
            return null;
        return (0.4 * simpson + 0.6 * gauss) * _width * _height;

        double At(double across, double up) => weight(Length(x + across * _width, y + up * _height));

        double Pair(double across, double up) => At(-across, up) + At(across, up);

        double Row(double up) => Pair(0.5, up) + 4 * At(0, up);
    }

    /// <summary>Over a rectangle in the first quadrant. The arc has a kink at each corner.</summary>
    private double ByArcs(double left, double right, double bottom, double top)
    {
        var radial = new AdaptiveQuadrature(radius => weight(radius) * Arc(radius), breaks);
        double nearest = Length(left, bottom);
        double second = Math.Min(Length(right, bottom), Length(left, top));
        double third = Math.Max(Length(right, bottom), Length(left, top));
        double inner = nearest == 0 ? radial.FromZero(second) : radial.Between(nearest, second);
        return inner + radial.Between(second, third) + radial.Between(third, Length(right, top));

        double Arc(double radius)
        {
            double from = Math.Max(Math.Acos(Math.Min(right / radius, 1)), Math.Asin(Math.Min(bottom / radius, 1)));
            double to = Math.Min(Math.Acos(Math.Min(left / radius, 1)), Math.Asin(Math.Min(top / radius, 1)));
            return radius * Math.Max(to - from, 0);
        }
    }
}
