using IbmIgp.Habitats;
using IbmIgp.Numerics;

namespace IbmIgp.Individuals.Grid.Cells;

/// <summary>How far changes in a signal can move the rise of its smoothed form across any one face.</summary>
/// <param name="PerL1Norm">Times the sum of the changes' sizes.</param>
/// <param name="PerL2Norm">
/// Times the root of the sum of their squares, which is the better bound once there are many.
/// </param>
internal readonly record struct SmoothingSensitivity(double PerL1Norm, double PerL2Norm)
{
    /// <summary>Up to so many cells, it is worth a solve for each to find the least factors that hold.</summary>
    private const int MostCellsMeasured = 5000;

    /// <summary>Covers the rounding in those solves.</summary>
    private const double RoundingMargin = 1 + 1e-6;

    public static SmoothingSensitivity Of(Rectangle rectangle, GridNeighbours neighbourhood, double smoothing)
    {
        // The flow that smoothing sends across a face, rise × ε/h², cannot exceed its source. And a mode of Δ with
        // eigenvalue -λ/ε gives squared rises that sum to (h²/ε) λ/(1 + λ)², which is at most h²/4ε.
        double ratio =
            Enumerable
                .Range(0, rectangle.Dimensions)
                .Max(axis => rectangle.Along(axis).Spacing * rectangle.Along(axis).Spacing) / smoothing;
        return rectangle.Cells > MostCellsMeasured
            ? new(Math.Min(ratio, 1), Math.Sqrt(ratio) / 2)
            : Measure(rectangle, neighbourhood, HelmholtzSmoother.For(rectangle, smoothing));
    }

    private static SmoothingSensitivity Measure(
        Rectangle rectangle,
        GridNeighbours neighbourhood,
        HelmholtzSmoother smoother
    )
    {
        var (lower, upper) = neighbourhood.OpenFaces(rectangle);
        double[] response = new double[rectangle.Cells];
        double[] squares = new double[lower.Length];
        double steepest = 0;
        foreach (int source in Enumerable.Range(0, rectangle.Cells).Where(cell => rectangle.Inside[cell]))
        {
            Array.Clear(response);
            response[source] = 1;
            smoother.Apply(response, response);
            for (int face = 0; face < squares.Length; face++)
            {
                double rise = response[upper[face]] - response[lower[face]];
                steepest = double.MaxNative(steepest, Math.Abs(rise));
                squares[face] += rise * rise;
            }
        }
        return new(RoundingMargin * steepest, RoundingMargin * Math.Sqrt(squares.DefaultIfEmpty().Max()));
    }
}
