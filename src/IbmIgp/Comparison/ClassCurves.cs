using IbmIgp.Ensembles;
using IbmIgp.MeanField;
using IbmIgp.Models;

namespace IbmIgp.Comparison;

/// <summary>Each class's mean density over the habitat, [output time][class]. Null stands for no such data.</summary>
/// <param name="Classes">The classes.</param>
/// <param name="MeanField">That of the mean field; NaN throughout if it was not solved.</param>
internal sealed record ClassCurves(ClassTotal[] Classes, double[][] MeanField)
{
    /// <summary>How many replicates <see cref="Mean"/> and <see cref="Sd"/> cover.</summary>
    public long Replicates { get; init; }

    public double[][]? Mean { get; init; }
    public double[][]? Sd { get; init; }

    /// <summary>The first replicate, if its classes were kept.</summary>
    public double[][]? Example { get; init; }

    public static ClassCurves Of(Model model, MeanFieldSolution solution)
    {
        var classes = ClassTotal.AllOf(model);
        return new(classes, classes.AddUp(solution.Means));
    }

    /// <summary>The replicates of a run, beside a mean field by population, which may be NaN throughout.</summary>
    public static ClassCurves Of(StoredRun run, MeanFieldSolution solution)
    {
        var curves = Of(run.Model, solution);
        if (curves.Classes.Length == 0 || run.FieldSums.Classes.IsEmpty)
            return curves;
        long replicates = run.FieldSums.Units.Count;
        var (mean, sd) = run.FieldSums.Classes.Moments(replicates);
        double[] example = [.. run.ClassCounts(0).Select(count => (double)count)];
        return curves with
        {
            Replicates = replicates,
            Mean = Densities(mean),
            Sd = Densities(sd),
            Example = example.Length > 0 ? Densities(example) : null,
        };

        double[][] Densities(double[] counts) =>
            [.. counts.Select(count => count / run.Model.Habitat.Volume).Chunk(curves.Classes.Length)];
    }
}
