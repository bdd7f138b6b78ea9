using IbmIgp.Habitats;
using IbmIgp.Text;

namespace IbmIgp.Models;

/// <summary>The one measure of how large a habitat is, whatever its kind.</summary>
internal static class ModelSize
{
    /// <summary>The habitat's `size`; on a lattice, the number of sites.</summary>
    public static double Size(this Model model) => model.Habitat.Kind == HabitatKind.Lattice ? model.Habitat.Cells : model.Habitat.Size;

    /// <summary>The override that sets that size. A lattice keeps its shape, and so gets about that many sites.</summary>
    public static KeyValuePair<string, string> SizeOverride(this Model model, double size)
    {
        var habitat = model.Habitat;
        if (habitat.Kind != HabitatKind.Lattice)
            return new("habitat.size", Numbers.Exact(size));
        double scale = Math.Pow(size / habitat.Cells, 1.0 / habitat.Dimensions);
        return new("habitat.cells", $"[{string.Join(", ", Enumerable.Range(0, habitat.Dimensions).Select(axis => Numbers.Exact(Math.Round(habitat.Along(axis).Cells * scale))))}]");
    }

    public static Model WithSize(this Model model, double size) => model.With([model.SizeOverride(size)]);
}
