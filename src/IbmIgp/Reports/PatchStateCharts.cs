using IbmIgp.Drawing;
using IbmIgp.Habitats;
using IbmIgp.Theory;
using IbmIgp.Theory.Growth;
using IbmIgp.Theory.Spatial;

namespace IbmIgp.Reports;

/// <summary>The findings of `analyze` as maps of a network.</summary>
internal static class PatchStateCharts
{
    private const int MostStates = 6;
    private const int MostSpecies = 4;
    private const int Pixels = 128;

    /// <summary>The stable states come first, and of those the richest.</summary>
    public static ReportPage AddPatchStates(
        this ReportPage page,
        Model model,
        IReadOnlyList<SpatialSteadyState> states,
        Func<int, bool> isStable
    )
    {
        var map = new PatchMap((PatchHabitat)model.Habitat, Pixels);
        page.Section("Where they live").Paragraph(map.Description);
        var drawn = states.Index().OrderByDescending(one => (isStable(one.Index), one.Item.Present.Count));
        foreach (var (number, state) in drawn.Take(MostStates))
        {
            string stability = isStable(number) ? ", stable" : "";
            page.Subsection($"State {number}: {state.Present.Described(model)}{stability}");
            page.Figures(Maps(map, model, $"state-{number}", state));
        }
        return page;
    }

    public static IEnumerable<Chart> Maps(string species, PatchStructure structure)
    {
        var map = new PatchMap(structure.Patches, Pixels);
        yield return Amounts(map, $"shares-{species}", "Share of the individuals", structure.Shares, "share");
        if (!double.IsNaN(structure.ReproductiveValues[0]))
            yield return Amounts(
                map,
                $"values-{species}",
                "Reproductive value",
                structure.ReproductiveValues,
                "relative"
            );
    }

    private static IEnumerable<Chart> Maps(PatchMap map, Model model, string stem, SpatialSteadyState state)
    {
        foreach (
            var species in model.DeclaredSpecies.Where(one => one.Members.Any(state.Present.Has)).Take(MostSpecies)
        )
        {
            double[] densities = species
                .Members.Select(state.Field)
                .Aggregate((sum, field) => [.. sum.Zip(field, (a, b) => a + b)]);
            yield return Amounts(map, $"{stem}-{species.Name}", species.Name, densities, "density");
        }
        var known = state.Invasions.Where(one => one.Fitness.Concat(one.Profile).All(double.IsFinite));
        foreach (var (invader, _, profile, fitness) in known.Take(MostSpecies))
        {
            string name = model.PopulationNames[invader];
            var signs = ColourScale.Diverging("growth rate", fitness.Max(Math.Abs));
            yield return map.Of($"{stem}-fitness-{invader}", $"Fitness of {name}", fitness, signs, false, false);
            yield return Amounts(map, $"{stem}-profile-{invader}", $"Profile of {name}", profile, "relative density");
        }
    }

    private static Chart Amounts(PatchMap map, string name, string title, double[] values, string unit) =>
        map.Of(name, title, values, ColourScale.Sequential(unit, 0, values.Max()), isSmall: false, zeroIsHollow: true);
}
