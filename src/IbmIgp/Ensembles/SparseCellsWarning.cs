using IbmIgp.Expressions;
using IbmIgp.Habitats;
using IbmIgp.MeanField;
using IbmIgp.Models;
using IbmIgp.Models.Dispersing;
using IbmIgp.Text;

namespace IbmIgp.Ensembles;

/// <summary>The warning that a typical individual of some species has few others in its cell.</summary>
internal static class SparseCellsWarning
{
    /// <summary>
    /// With fewer individuals than this in a cell, chance meetings there differ much from their expected number.
    /// </summary>
    private const double FewInACell = 10;

    /// <summary>
    /// Measured at the start. Null if there is no need, as on patches, whose sizes are facts and not a choice of grid.
    /// </summary>
    public static string? For(Model model)
    {
        var sparse = model.Habitat is GridHabitat ? SparseSpecies(model, [model.Start.RoundedDensities]) : [];
        if (sparse.Count == 0)
            return null;
        return $"Cells hold few individuals: about {string.Join(", ", sparse)} where they live. "
            + "Wherever rates depend on densities, the ensemble may then differ from the mean field, "
            + "and change with the number of cells. "
            + $"Raise --size or use {model.Landscape.FewerCells} if that is not meant.";
    }

    /// <summary>Whether some species has few in a cell or a patch, over the snapshots of a solution.</summary>
    public static bool AppliesTo(Model model, MeanFieldSolution solution)
    {
        double[][][] fields = solution.Fields.Length > 0 ? solution.Fields : [model.Start.RoundedDensities];
        return model.Habitat.HasLocalDensities && SparseSpecies(model, fields).Count > 0;
    }

    private static List<string> SparseSpecies(Model model, double[][][] byPopulation)
    {
        double[][][] fields = Array.ConvertAll(byPopulation, model.FieldsBySpecies);
        var sparse = new List<string>();
        foreach (var (s, species) in model.DeclaredSpecies.Index().Where(one => !one.Item.IsTally))
        {
            double count = fields.Average(field => Company(model.Habitat, field[s]));
            if (count is > 0 and < FewInACell && CellsMatterTo(model, species))
                sparse.Add($"{NumberText.Short(count, 2)} of {species.Name}");
        }
        return sparse;
    }

    /// <summary>
    /// Kernels and `near` have ranges of their own. With them, the cell matters only to a species that is met there.
    /// </summary>
    private static bool CellsMatterTo(Model model, DeclaredSpecies species)
    {
        if (model.NearMeans.Count == 0 && !model.HasDispersal())
            return true;
        var meetings = model.Events.Where(happening => happening.Left.Sum(term => term.Count) > 1);
        if (meetings.SelectMany(happening => happening.Left).Any(term => species.Members.Contains(term.Species)))
            return true;
        var read = Expr.NamesIn(model.ExpressionsWithPulses());
        return species.Members.Any(member => read.Contains(model.PopulationNames[member]));
    }

    /// <summary>
    /// The number in the place of the average individual, so that a dense clump in an empty habitat does not count as
    /// sparse.
    /// </summary>
    private static double Company(Habitat habitat, double[] densities)
    {
        double total = 0;
        double squares = 0;
        for (int place = 0; place < densities.Length; place++)
        {
            double count = densities[place] * habitat.VolumeOf(place);
            total += count;
            squares += count * count;
        }
        return total > 0 ? squares / total : 0;
    }
}
