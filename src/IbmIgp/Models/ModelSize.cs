using IbmIgp.Habitats;
using IbmIgp.Text;

namespace IbmIgp.Models;

/// <summary>The one measure of how large a habitat is, whatever its kind.</summary>
internal static class ModelSize
{
    /// <summary>The habitat's `size`; on a lattice, the number of sites.</summary>
    public static double Size(this Model model) => model.Habitat.Kind == HabitatKind.Lattice ? model.Habitat.Cells : model.Habitat.Size;

    /// <summary>The override that sets that size. A lattice keeps its shape, and so gets about that many sites.</summary>
    public static KeyValuePair<string, string> SizeOverride(this Model model, double size) => model.Habitat.Kind == HabitatKind.Lattice
        ? new("habitat.cells", $"[{string.Join(", ", Sides(model.Habitat, size).Select(Numbers.Exact))}]")
        : new("habitat.size", Numbers.Exact(size));

    public static Model WithSize(this Model model, double size) => model.With([model.SizeOverride(size)]);

    /// <summary>A size near the one asked for that <see cref="WithSize"/> gives exactly.</summary>
    public static double PossibleSize(this Model model, double size)
    {
        if (model.Habitat.Kind != HabitatKind.Lattice)
            return model.HasSites ? Math.Round(size) : size;
        // The sites of an oblong, once rounded, may round to other sides again. Each rounding moves them the same way, so this ends.
        while (size <= Limits.Cells && Sides(model.Habitat, size).Aggregate((a, b) => a * b) is var sites && sites != size)
            size = sites;
        return size;
    }

    private static IEnumerable<double> Sides(Habitat lattice, double sites) =>
        Enumerable.Range(0, lattice.Dimensions).Select(axis => Math.Round(lattice.Along(axis).Cells * Math.Pow(sites / lattice.Cells, 1.0 / lattice.Dimensions)));
}
