using IbmIgp.MeanField;
using IbmIgp.Models;
using IbmIgp.Storage;

namespace IbmIgp.Ensembles;

/// <summary>
/// The tables of replicates and of the mean field, and how their rows are laid out. <see cref="StoredRun"/> relies on
/// that layout.
/// </summary>
internal static class RunTables
{
    public static readonly TableSchema Totals = new(
        "totals",
        3,
        TableColumn.Integer("replicate"),
        TableColumn.Real("time"),
        TableColumn.Text("species"),
        TableColumn.Integer("count")
    );

    /// <summary>
    /// Where there are groups: each replicate's counts by <see cref="Model.Sums"/> at each time, as one
    /// <see cref="PackedSnapshot"/>. A group that picks classes cannot be added up from `totals`.
    /// </summary>
    public static readonly TableSchema SumTotals = new(
        "sum_totals",
        0,
        TableColumn.Integer("replicate"),
        TableColumn.Bytes("counts")
    )
    {
        IsPrivate = true,
    };

    public static readonly TableSchema Extinctions = new(
        "extinctions",
        2,
        TableColumn.Integer("replicate"),
        TableColumn.Text("species"),
        TableColumn.Real("time"),
        TableColumn.Flag("extinct")
    );

    public static readonly TableSchema MeanField = new(
        "meanfield",
        2,
        TableColumn.Real("time"),
        TableColumn.Text("species"),
        TableColumn.Real("density")
    );

    /// <summary>The table from which the comparison takes the replicates.</summary>
    public static TableSchema ComparedTotals(Model model) => model.Groups.Count > 0 ? SumTotals : Totals;

    public static void AddSumTotals(this TableRowWriter rows, long replicate, PackedSnapshot totals)
    {
        int row = rows.Reserve(1);
        rows.Values<long>(0)[row] = replicate;
        rows.Values<byte[]>(1)[row] = totals.Packed;
    }

    /// <summary>
    /// Gives the writer of one replicate's totals, from its counts by <see cref="Model.Sums"/>. These are most of a
    /// run's rows, so they are copied a column at a time.
    /// </summary>
    public static Action<TableRowWriter, long, PackedSnapshot> TotalsWriter(Model model, double[] outputTimes)
    {
        var times = new double[outputTimes.Length * model.SpeciesNames.Count];
        var species = new string[times.Length];
        for (int row = 0; row < times.Length; row++)
        {
            times[row] = outputTimes[row / model.SpeciesNames.Count];
            species[row] = model.SpeciesNames[row % model.SpeciesNames.Count];
        }
        int declared = model.SpeciesNames.Count;
        int groups = model.Sums.Count - declared;
        return (rows, replicate, totals) =>
        {
            int first = rows.Reserve(times.Length);
            rows.Values<long>(0).AsSpan(first, times.Length).Fill(replicate);
            times.CopyTo(rows.Values<double>(1), first);
            species.CopyTo(rows.Values<string>(2), first);
            totals.CopySome(rows.Values<long>(3).AsSpan(first, times.Length), take: declared, skip: groups);
        };
    }

    /// <summary>
    /// A species that is absent at the end has the time since when; one that is present has the time of the end.
    /// </summary>
    public static void AddExtinctions(
        this TableRowWriter rows,
        Model model,
        long replicate,
        double[] lossTimes,
        double end
    )
    {
        for (int s = 0; s < lossTimes.Length; s++)
            rows.Add(
                replicate,
                model.Sums[s].Name,
                double.IsNaN(lossTimes[s]) ? end : lossTimes[s],
                !double.IsNaN(lossTimes[s])
            );
    }

    /// <summary>
    /// Writes `meanfield`; with classes, `meanfield_classes`; and with snapshots, the density in each place.
    /// </summary>
    public static void Write(this ResultsFolder folder, Model model, MeanFieldSolution byPopulation)
    {
        var solution = byPopulation.Summed(model);
        folder.Write(MeanField, rows =>
        {
            for (int i = 0; i < solution.Times.Length; i++)
            {
                for (int s = 0; s < model.Sums.Count; s++)
                    rows.Add(solution.Times[i], model.Sums[s].Name, solution.Means[i][s]);
            }
        });
        if (ClassTotal.AllOf(model) is { Length: > 0 } classes)
        {
            double[][] densities = classes.AddUp(byPopulation.Means);
            folder.Write(ClassTables.MeanField, rows =>
                ClassTables.AddDensities(rows, classes, solution.Times, densities)
            );
        }
        if (!model.Habitat.HasLocalDensities || solution.SnapshotTimes.Length == 0)
            return;
        folder.Write(SnapshotTables.Of(model).MeanField, rows =>
        {
            var layout = new SnapshotTableLayout(model);
            for (int i = 0; i < solution.SnapshotTimes.Length; i++)
                layout.Write(rows, null, solution.SnapshotTimes[i], solution.Fields[i]);
        });
    }
}
