using IbmIgp.Habitats;
using IbmIgp.Storage;
using IbmIgp.Theory.Spatial;

namespace IbmIgp.Theory;

// Steady states and invaders patch by patch.
internal static partial class AnalysisTables
{
    private static readonly TableSchema EquilibriumPatches = new(
        "equilibrium_patches",
        keys: 3,
        TableColumn.Integer("equilibrium"),
        TableColumn.Text("patch"),
        TableColumn.Text("species"),
        TableColumn.Real("density")
    );

    private static readonly TableSchema InvasionPatches = new(
        "invasion_patches",
        keys: 3,
        TableColumn.Integer("equilibrium"),
        TableColumn.Text("patch"),
        TableColumn.Text("invader"),
        TableColumn.Real("profile"),
        TableColumn.Real("fitness")
    );

    public static void WritePatches(this ResultsFolder folder, Model model, IReadOnlyList<SpatialSteadyState> states)
    {
        var names = ((PatchHabitat)model.Habitat).Names;
        var places = states.SelectMany((state, number) => names.Select((_, patch) => (number, state, patch)));
        folder.Write(EquilibriumPatches, rows =>
        {
            foreach (var (number, state, patch) in places)
            {
                foreach (var species in model.DeclaredSpecies)
                {
                    double density = species.Members.Sum(s => state.Densities[s * names.Count + patch]);
                    rows.Add(number, names[patch], species.Name, density);
                }
            }
        });
        folder.Write(InvasionPatches, rows =>
        {
            foreach (var (number, state, patch) in places)
            {
                foreach (var (invader, _, profile, fitness) in state.Invasions)
                    rows.Add(number, names[patch], model.PopulationNames[invader], profile[patch], fitness[patch]);
            }
        });
    }
}
