using IbmIgp.Models;

namespace IbmIgp.Comparison;

internal static class LatticeNeighbourDependence
{
    /// <summary>
    /// Whether, on a lattice, what happens to a site depends on those around it. If not, the lattice is as good as
    /// mixed.
    /// </summary>
    public static bool SitesInteract(this Model model) =>
        model.Events.Any(happening =>
            happening.Left.Sum(term => term.Count) > 1
            || model.MeanFieldRate(happening).Names().Any(model.PopulationNames.Contains)
        );
}
