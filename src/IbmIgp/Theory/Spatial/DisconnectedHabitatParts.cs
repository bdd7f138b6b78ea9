using IbmIgp.Habitats;
using IbmIgp.Text;

namespace IbmIgp.Theory.Spatial;

/// <summary>
/// The parts of a habitat between which nobody moves, with the residents' means and the invasion rates in each.
/// </summary>
internal sealed class DisconnectedHabitatParts
{
    private const int MostListed = 8;

    public DisconnectedHabitatParts(SteadyStateSystem system, IReadOnlyList<SpatialSteadyState> states)
    {
        var habitat = system.Model.Habitat;
        var patches = habitat as PatchHabitat;
        var names = system.Model.PopulationNames;
        int[] parts = system.Connectivity.ConnectedComponents([.. system.AllSpecies.Members()], withNear: true);
        int count = parts.Max() + 1;
        if (count == 1)
            return;
        Sentence =
            $"The habitat has {NumberText.Count(count)} parts between which nobody moves. "
            + "Means are over all of them. An invasion rate is that of the best part, and holds only if the invader "
            + "is brought there."
            + (
                system.Totals.Count > 0
                    ? " Any conserved total is kept in each part separately, at the value of the start."
                    : ""
            );
        if (count > MostListed)
            return;
        var rows = new List<string[]>();
        foreach (var (number, state) in states.Index())
        {
            for (int part = 0; part < count; part++)
            {
                bool[] within = [.. parts.Select(own => own == part)];
                var means = names.Select((_, s) => Total(state.Field(s)) / Total([.. within.Select(_ => 1.0)]));
                var rates = SpatialInvasionRates
                    .At(system, state.Present, state.Densities, within)
                    .Where(invasion => double.IsFinite(invasion.Rate + state.Rate(invasion.Species)))
                    .Select(invasion => $"{names[invasion.Species]} {SpatialAnalysis.Rate(invasion.Rate, state)}");
                rows.Add([
                    NumberText.Count(number),
                    patches?.Names[parts.IndexOf(part)] ?? habitat.Locate(parts.IndexOf(part)).Trim(),
                    NumberText.Count(within.Count(isIn => isIn)),
                    .. means.Select(
                        (mean, s) =>
                            NumberText.Short(mean < SteadyStateSystem.VanishingShare * state.Means[s] ? 0 : mean, 6)
                    ),
                    string.Join(", ", rates),
                ]);

                double Total(double[] field) => habitat.WeightedSum([.. field.Select((one, i) => within[i] ? one : 0)]);
            }
        }
        string[] places = patches is null ? ["first cell", "cells"] : ["first patch", "patches"];
        Listing = new(
            "In each part",
            ["state", .. places, .. names.Select(name => $"mean {name}"), "invasion rates"],
            rows
        );
    }

    /// <summary>Null if the habitat is all one.</summary>
    public string? Sentence { get; }

    /// <summary>Null also if there are too many parts to list.</summary>
    public DisplayTable? Listing { get; }
}
