using IbmIgp.Habitats;
using IbmIgp.Storage;

namespace IbmIgp.Ensembles;

/// <summary>
/// The tables that have a row for each place at each snapshot. Cells are known by their centres, and patches by their
/// names. <see cref="SnapshotTableLayout"/> gives the rows' order.
/// </summary>
/// <param name="Counts">The first few replicates.</param>
/// <param name="MeanField">The mean field.</param>
/// <param name="Comparison">All replicates beside the mean field. On patches it has the occupancy too.</param>
internal sealed record SnapshotTables(TableSchema Counts, TableSchema MeanField, TableSchema Comparison)
{
    private static readonly TableColumn Time = TableColumn.Real("time");
    private static readonly TableColumn Species = TableColumn.Text("species");
    private static readonly TableColumn Replicate = TableColumn.Integer("replicate");
    private static readonly TableColumn Count = TableColumn.Integer("count");
    private static readonly TableColumn Density = TableColumn.Real("density");
    private static readonly TableColumn Occupied = TableColumn.Real("occupied");
    private static readonly TableColumn[] InCell = [Time, TableColumn.Real("x"), TableColumn.Real("y"), Species];
    private static readonly TableColumn[] InPatch = [Time, TableColumn.Text("patch"), Species];
    private static readonly TableColumn[] Compared =
    [
        TableColumn.Real("mean"),
        TableColumn.Real("sd"),
        TableColumn.Real("meanfield"),
    ];

    public static readonly SnapshotTables OfCells = new(
        new("fields", 5, [Replicate, .. InCell, Count]),
        new("meanfield_fields", 4, [.. InCell, Density]),
        new("comparison_fields", 4, [.. InCell, .. Compared])
    );

    public static readonly SnapshotTables OfPatches = new(
        new("patch_counts", 4, [Replicate, .. InPatch, Count]),
        new("meanfield_patches", 3, [.. InPatch, Density]),
        new("comparison_patches", 3, [.. InPatch, .. Compared, Occupied])
    );

    public static readonly TableSchema GridOccupancy = new("occupancy", 4, [.. InCell, Occupied]);

    public static SnapshotTables Of(Model model) => model.Habitat is PatchHabitat ? OfPatches : OfCells;
}
