using IbmIgp.Habitats;
using IbmIgp.MeanField.Ode;
using IbmIgp.MeanField.Pde;

namespace IbmIgp.MeanField;

/// <summary>
/// The solver's error in time, measured as the change between two solutions at different tolerances. It estimates the
/// error of the looser one, and bounds that of the tighter.
/// </summary>
/// <param name="InMeans">In the habitat's mean density, [time][species].</param>
/// <param name="InCells">The largest in any cell, [snapshot][species].</param>
internal sealed record TimeSteppingError(double[][] InMeans, double[][] InCells)
{
    /// <summary>Beyond these, rounding takes over or the PDE becomes very slow.</summary>
    private const double TightestOde = 1e-10;
    private const double TightestPde = 1e-8;

    public static double DefaultTolerance(Habitat habitat) =>
        habitat is not GridHabitat ? OdeStepper.DefaultTolerance
        : habitat.CoordinateNames.Count == 1 ? PdeStepper.DefaultOnLine
        : PdeStepper.DefaultTolerance;

    /// <summary>The next tolerance to try after this one, or null if a tighter one would not help.</summary>
    public static double? Tighter(Habitat habitat, double? tolerance)
    {
        bool isPde = habitat is GridHabitat;
        double next = (tolerance ?? DefaultTolerance(habitat)) / (isPde ? 10 : 100);
        double tightest = isPde ? TightestPde : TightestOde;
        return next > 0.99 * tightest ? next : null;
    }

    /// <summary>Both solutions have the same times.</summary>
    public static TimeSteppingError Between(MeanFieldSolution looser, MeanFieldSolution tighter)
    {
        double[][] inMeans = [.. looser.Means.Zip(tighter.Means, (a, b) => a.Zip(b, Distance).ToArray())];
        double[][] inCells = [.. looser.Fields.Zip(tighter.Fields, (a, b) => a.Zip(b, LargestDistance).ToArray())];
        CarryForward(inMeans, tighter.Means);
        return new(inMeans, inCells);
    }

    private static double Distance(double a, double b) => Math.Abs(a - b);

    private static double LargestDistance(double[] a, double[] b) => a.Zip(b, Distance).Max();

    /// <summary>
    /// Two solutions that are out of phase still cross, and the error is not 0 there. So each error is raised to the
    /// largest so far, either as a density or as a share of the mean field, whichever is less.
    /// </summary>
    private static void CarryForward(double[][] errors, double[][] means)
    {
        for (int s = 0; errors.Length > 0 && s < errors[0].Length; s++)
        {
            double absolute = 0;
            double relative = 0;
            for (int time = 0; time < errors.Length; time++)
            {
                double error = errors[time][s];
                double mean = means[time][s];
                absolute = Math.Max(absolute, error);
                relative = mean > 0 ? Math.Max(relative, error / mean) : relative;
                errors[time][s] = Math.Max(error, double.MinNumber(absolute, relative * mean));
            }
        }
    }
}
