using IbmIgp.Habitats;
using IbmIgp.Storage;

namespace IbmIgp.Theory.Growth;

/// <summary>The tables of growth when rare, and those of `--trait`.</summary>
internal static class GrowthTables
{
    private static readonly TableSchema Growth = new(
        "growth",
        keys: 1,
        TableColumn.Text("species"),
        TableColumn.Real("rate"),
        TableColumn.Real("multiplier"),
        TableColumn.Real("lower"),
        TableColumn.Real("upper")
    );

    private static readonly TableSchema Structure = new(
        "stable_structure",
        keys: 3,
        TableColumn.Text("species"),
        TableColumn.Text("class"),
        TableColumn.Real("value"),
        TableColumn.Text("label"),
        TableColumn.Real("share"),
        TableColumn.Real("reproductive_value")
    );

    private static readonly TableSchema AmongPatches = new(
        "stable_patches",
        keys: 2,
        TableColumn.Text("species"),
        TableColumn.Text("patch"),
        TableColumn.Real("share"),
        TableColumn.Real("reproductive_value")
    );

    private static readonly TableSchema Elasticities = new(
        "elasticities",
        keys: 2,
        TableColumn.Text("species"),
        TableColumn.Text("parameter"),
        TableColumn.Real("sensitivity"),
        TableColumn.Real("elasticity")
    );

    private static readonly TableSchema PairwiseInvasion = new(
        "pairwise_invasion",
        keys: 3,
        TableColumn.Text("species"),
        TableColumn.Real("resident"),
        TableColumn.Real("mutant"),
        TableColumn.Real("growth_rate")
    );

    private static readonly TableSchema SingularValues = new(
        "singular_values",
        keys: 2,
        TableColumn.Text("species"),
        TableColumn.Real("value"),
        TableColumn.Text("kind")
    );

    public static void Write(this ResultsFolder folder, GrowthAnalysis analysis)
    {
        folder.Write(Growth, rows =>
        {
            foreach (var one in analysis.Species)
            {
                var (lower, upper) = one.Growth.Interval ?? (double.NaN, double.NaN);
                rows.Add(one.Sum.Name, one.Growth.Rate, one.Multiplier, lower, upper);
            }
        });
        folder.Write(Structure, rows =>
        {
            foreach (var one in analysis.Species)
                one.Structures.ForEach(structure => AddStructure(rows, one.Sum.Name, structure));
        });
        if (analysis.Model.Habitat is PatchHabitat)
            folder.Write(AmongPatches, rows =>
            {
                foreach (var one in analysis.Species.Where(one => one.AmongPatches is not null))
                {
                    var (patches, shares, values) = one.AmongPatches!;
                    foreach (var (patch, name) in patches.Names.Index())
                        rows.Add(one.Sum.Name, name, shares[patch], values[patch]);
                }
            });
        folder.Write(Elasticities, rows =>
        {
            foreach (var one in analysis.Species)
                one.Elasticities.ForEach(row => rows.Add(one.Sum.Name, row.Parameter, row.Sensitivity, row.Elasticity));
        });
    }

    public static void Write(this ResultsFolder folder, TraitAnalysis analysis)
    {
        var values = analysis.Values;
        folder.Write(PairwiseInvasion, rows =>
        {
            foreach (var species in analysis.Trait.Species)
            {
                for (int pair = 0; pair < values.Length * values.Length; pair++)
                {
                    var (resident, mutant) = Math.DivRem(pair, values.Length);
                    rows.Add(
                        species.Name,
                        values[resident],
                        values[mutant],
                        analysis.Residents[resident].Rates[mutant]
                    );
                }
            }
        });
        folder.Write(SingularValues, rows =>
        {
            foreach (var species in analysis.Trait.Species)
            {
                foreach (var singular in analysis.SingularValues)
                    rows.Add(species.Name, singular.Value, singular.Kind);
            }
        });
    }

    private static void AddStructure(TableRowWriter rows, string species, StableStructure structure)
    {
        var list = structure.List;
        foreach (var (i, value) in list.Values.Index())
            rows.Add(species, list.Name, value, list.Labels?[i], structure.Shares[i], structure.ReproductiveValues[i]);
    }
}
