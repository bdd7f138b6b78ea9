using IbmIgp.Ensembles;
using IbmIgp.Individuals;
using IbmIgp.MeanField;
using IbmIgp.Models;
using IbmIgp.Storage;

namespace IbmIgp.Comparison;

internal sealed partial record RunComparison
{
    public static readonly Table Table = new("comparison", 2, Column.Real("time"), Column.Text("species"), Column.Real("mean"), Column.Real("sd"), Column.Real("se"),
        Column.Real("meanfield"), Column.Real("z"), Column.Real("predicted_mean"), Column.Real("predicted_sd"));

    private static readonly Table FieldsTable = new("comparison_fields", 4,
        Column.Real("time"), Column.Real("x"), Column.Real("y"), Column.Text("species"), Column.Real("mean"), Column.Real("sd"), Column.Real("meanfield"));

    private static readonly Table VarianceTable = new("variance", 2, Column.Real("time"), Column.Text("species"), Column.Real("environmental"), Column.Real("demographic"));

    /// <summary>Tests the stored totals against the mean field, which is solved more accurately if that is needed to judge a gap.</summary>
    /// <param name="run">The stored run.</param>
    /// <param name="meanField">Its mean field; null under a random environment, where each replicate's own is solved here.</param>
    /// <param name="engine">For leaps, the prepared engine, which knows their bias.</param>
    /// <param name="cancellation">Stops the work.</param>
    public static RunComparison Of(StoredRun run, MeanFieldSolution? meanField, PreparedEngine? engine, CancellationToken cancellation) =>
        new ComparisonMaker(run, engine, cancellation).Make(meanField);

    /// <summary>Writes `comparison`; with snapshots, `comparison_fields`; and under a random environment, `variance`.</summary>
    public void Write()
    {
        WriteCurves(Table, (rows, name, i, own) => rows.Add(Times[i], name, own.Mean[i], own.Sd[i], own.Se[i], own.MeanField[i], own.Z(i), own.PredictedMean?[i], own.PredictedSd?[i]));
        if (Model.HasRandomEnvironment())
            WriteCurves(VarianceTable, (rows, name, i, own) => rows.Add(Times[i], name, own.Environment?.Environmental[i], own.Environment?.Demographic[i]));
        if (SnapshotTimes.Length > 0)
            Run.Folder.Write(FieldsTable, WriteFields);
    }

    private void WriteCurves(Table table, Action<RowWriter, string, int, SpeciesCurves> add) => Run.Folder.Write(table, rows =>
    {
        for (int i = 0; i < Times.Length; i++)
        {
            for (int s = 0; s < Curves.Count; s++)
                add(rows, Model.SpeciesNames[s], i, Curves[s]);
        }
    });

    private void WriteFields(RowWriter rows)
    {
        var layout = new FieldLayout(Model);
        foreach (var (i, time) in SnapshotTimes.Index())
        {
            var (mean, sd) = Fields(i);
            layout.Write(rows, null, time, mean, sd, MeanField.Fields[i]);
        }
    }
}
