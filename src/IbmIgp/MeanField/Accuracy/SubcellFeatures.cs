using IbmIgp.Expressions;
using IbmIgp.Models;
using IbmIgp.Models.Dispersing;

namespace IbmIgp.MeanField.Accuracy;

/// <summary>
/// Finds a start or a rate with features narrower than a cell. Formulas are read at the cells' centres, so such a
/// feature can be missed or magnified on the model's grid and on a coarser one alike.
/// </summary>
internal static class SubcellFeatures
{
    private const int MostPoints = 6000;
    private const int MostPointsInCell = 16;
    private const double LargestChange = 0.04;

    /// <summary>
    /// How many times finer a grid must be to show what the centres misjudge. It is 1 if nothing was found.
    /// </summary>
    public static int Refinement(MeanFieldSolver solver)
    {
        var model = solver.Model;
        int factor = MostPointsInCell;
        while (factor > 1 && model.Rectangle.Cells * Math.Pow(factor, model.Rectangle.Dimensions) > MostPoints)
            factor /= 2;
        if (factor == 1 || TryRefine(model, factor) is not { } fine)
            return 1;
        for (int s = 0; s < model.Populations.Count; s++)
        {
            if (Differ(StartOf(model)[s], StartOf(fine)[s]))
                return factor;
        }
        foreach (var part in PartsOfPlace(model))
        {
            if (Differ(model.Landscape.Evaluate(part), fine.Landscape.Evaluate(part)))
                return factor;
        }
        return 1;

        double[][] StartOf(Model one) =>
            solver.StartAsWritten ? one.Start.WrittenDensities : one.Start.RoundedDensities;

        bool Differ(double[] own, double[] finer)
        {
            double first = MeanSize(model, own);
            double second = MeanSize(fine, finer);
            return Math.Abs(first - second) > LargestChange * Math.Max(first, second);
        }
    }

    /// <summary>
    /// Whether every kernel and every `near` reaches beyond its own cell. If not, wider cells change nothing, and their
    /// agreement is no evidence.
    /// </summary>
    public static bool ResolvesKernels(Model model)
    {
        var rectangle = model.Rectangle;
        double width = Enumerable.Range(0, rectangle.Dimensions).Min(axis => rectangle.Along(axis).Spacing);
        var kernels = model.DispersalKernels();
        return kernels.All(kernel => !(model.ChancesOf(kernel).MeanDistances?.Least < width / 2))
            && model.NearMeans.All(ReachesNeighbours);

        bool ReachesNeighbours(NearMean near) =>
            near.Weight.Evaluate(_ => width) > 0.01 * near.Weight.Evaluate(_ => 0) || near.Weight.Evaluate(_ => 0) == 0;
    }

    /// <summary>Whether dispersal can make a uniform density uneven, or change it by the cells' width.</summary>
    public static bool DispersalShowsCells(Model model)
    {
        var rectangle = model.Rectangle;
        bool isEndless =
            rectangle.InsideCells == rectangle.Cells
            && Enumerable.Range(0, rectangle.Dimensions).All(axis => rectangle.Along(axis).IsPeriodic);
        var dispersals = model.Dispersals();
        return dispersals.Any(one => !isEndless || !one.Kernel.Survival.IsNumber);
    }

    /// <summary>
    /// Null if the model is not valid on that grid, as when a formula is negative between the centres.
    /// </summary>
    public static Model? TryRefine(Model model, int factor)
    {
        try
        {
            return CoarseGridModel.WithKernelsIntegrated(model.Refined(factor));
        }
        catch (InputException)
        {
            return null;
        }
    }

    /// <summary>The largest parts of the rates, the movement and the pulses that depend on place alone.</summary>
    public static List<Expr> PartsOfPlace(Model model)
    {
        List<Expr> open = [.. model.EventsOfFile().Select(happening => happening.Rate)];
        foreach (var species in model.Populations)
            open.AddRange(species.MovementExpressions.Concat(species.DispersalExpressions));
        open.AddRange(model.Pulses.SelectMany(pulse => pulse.Expressions()));
        var seen = new HashSet<Expr>();
        var parts = new List<Expr>();
        for (int i = 0; i < open.Count; i++)
        {
            List<string> names = seen.Add(open[i]) ? [.. open[i].Names()] : [];
            if (!names.Exists(model.Landscape.Names.Contains))
                continue;
            if (names.TrueForAll(model.Landscape.Names.Contains))
                parts.Add(open[i]);
            else
                open.AddRange(open[i].Arguments);
        }
        return parts;
    }

    private static double MeanSize(Model model, double[] values)
    {
        double sum = 0;
        for (int cell = 0; cell < values.Length; cell++)
            sum += model.Rectangle.Inside[cell] ? Math.Abs(values[cell]) : 0;
        return sum / model.Rectangle.InsideCells;
    }
}
