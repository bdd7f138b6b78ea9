using IbmIgp.MeanField;
using IbmIgp.Models;
using IbmIgp.Text;

namespace IbmIgp.Ensembles;

/// <summary>The warning that a typical individual of some species has few others in its cell.</summary>
internal static class SparseCellsWarning
{
    /// <summary>
    /// With fewer individuals than this in a cell, chance meetings there differ much from their expected number.
    /// </summary>
    private const double FewInACell = 10;

    /// <summary>Measured over the snapshots of a solution, or else at the start. Null if there is no need.</summary>
    public static string? For(Model model, MeanFieldSolution? solution = null)
    {
        if (!model.Habitat.HasLocalDensities)
            return null;
        var fields = solution?.Fields is { Length: > 0 } solved ? solved : [model.Start.RoundedDensities];
        var sparse = new List<string>();
        fields = Array.ConvertAll(fields, model.FieldsBySpecies);
        foreach (var (s, species) in model.DeclaredSpecies.Index().Where(one => !one.Item.IsTally))
        {
            double count = fields.Average(field => Crowding(field[s])) * model.Habitat.TypicalVolume;
            if (count is > 0 and < FewInACell)
                sparse.Add($"{NumberText.Short(count, 2)} of {species.Name}");
        }
        if (sparse.Count == 0)
            return null;
        return $"Cells hold few individuals: about {string.Join(", ", sparse)} where they live. "
            + "Wherever rates depend on densities, the ensemble may then differ from the mean field, "
            + "and change with the number of cells. "
            + $"Raise --size or use {model.Landscape.FewerCells} if that is not meant.";
    }

    /// <summary>
    /// The density that the average individual meets, so that a dense patch in an empty habitat does not count as
    /// sparse.
    /// </summary>
    private static double Crowding(double[] densities)
    {
        double sum = densities.Sum();
        return sum > 0 ? densities.Sum(density => density * density) / sum : 0;
    }
}
