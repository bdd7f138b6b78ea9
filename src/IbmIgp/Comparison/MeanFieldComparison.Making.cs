using IbmIgp.Ensembles;
using IbmIgp.MeanField;
using IbmIgp.Models;
using IbmIgp.Storage;

namespace IbmIgp.Comparison;

internal sealed partial record MeanFieldComparison
{
    public static readonly TableSchema Table = new(
        "comparison",
        2,
        TableColumn.Real("time"),
        TableColumn.Text("species"),
        TableColumn.Real("mean"),
        TableColumn.Real("sd"),
        TableColumn.Real("se"),
        TableColumn.Real("meanfield"),
        TableColumn.Real("z"),
        TableColumn.Real("predicted_mean"),
        TableColumn.Real("predicted_sd")
    );

    private static readonly TableSchema FieldsTable = new(
        "comparison_fields",
        4,
        TableColumn.Real("time"),
        TableColumn.Real("x"),
        TableColumn.Real("y"),
        TableColumn.Text("species"),
        TableColumn.Real("mean"),
        TableColumn.Real("sd"),
        TableColumn.Real("meanfield")
    );

    private static readonly TableSchema VarianceTable = new(
        "variance",
        2,
        TableColumn.Real("time"),
        TableColumn.Text("species"),
        TableColumn.Real("environmental"),
        TableColumn.Real("demographic")
    );

    /// <summary>
    /// Tests the stored totals against the mean field, which is solved more accurately if that is needed to judge a
    /// gap.
    /// </summary>
    /// <param name="run">The stored run.</param>
    /// <param name="meanField">
    /// Its mean field; null under a random environment, where each replicate's own is solved here.
    /// </param>
    /// <param name="leapBias">Null if the replicates are exact.</param>
    /// <param name="cancellation">Stops the work.</param>
    public static MeanFieldComparison Of(
        StoredRun run,
        MeanFieldSolution? meanField,
        LeapBias? leapBias,
        CancellationToken cancellation
    ) => new MeanFieldComparer(run, leapBias, cancellation).Compare(meanField);

    /// <summary>
    /// Writes `comparison`; with snapshots, `comparison_fields`; and under a random environment, `variance`.
    /// </summary>
    public void Write()
    {
        WriteCurves(Table, (rows, name, i, own) =>
            rows.Add(
                Times[i],
                name,
                own.Mean[i],
                own.Sd[i],
                own.Se[i],
                own.MeanField[i],
                own.Z(i),
                own.PredictedMean?[i],
                own.PredictedSd?[i]
            )
        );
        if (Model.HasRandomEnvironment())
            WriteCurves(VarianceTable, (rows, name, i, own) =>
                rows.Add(Times[i], name, own.Environment?.Environmental[i], own.Environment?.Demographic[i])
            );
        if (SnapshotTimes.Length > 0)
            Run.Folder.Write(FieldsTable, WriteFields);
    }

    private void WriteCurves(TableSchema table, Action<TableRowWriter, string, int, SpeciesCurves> add) =>
        Run.Folder.Write(table, rows =>
        {
            for (int i = 0; i < Times.Length; i++)
            {
                for (int s = 0; s < Curves.Count; s++)
                    add(rows, Model.SpeciesNames[s], i, Curves[s]);
            }
        });

    private void WriteFields(TableRowWriter rows)
    {
        var layout = new SnapshotTableLayout(Model);
        foreach (var (i, time) in SnapshotTimes.Index())
        {
            var (mean, sd) = Fields(i);
            layout.Write(rows, null, time, mean, sd, MeanField.Fields[i]);
        }
    }
}
