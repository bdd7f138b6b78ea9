using IbmIgp.Ensembles;
using IbmIgp.Habitats;
using IbmIgp.Individuals;
using IbmIgp.MeanField;
using IbmIgp.MeanField.Fluctuations;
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

    /// <summary>Streams the stored totals once, in the order of the replicates, so the result does not depend on how they were split.</summary>
    /// <param name="run">The stored run.</param>
    /// <param name="meanField">Its mean field; null under a random environment, where each replicate's own is solved here.</param>
    /// <param name="engine">For leaps, the prepared engine, which knows their bias.</param>
    /// <param name="cancellation">Stops the work.</param>
    public static RunComparison Of(StoredRun run, MeanFieldSolution? meanField, PreparedEngine? engine, CancellationToken cancellation)
    {
        var (model, options) = (run.Model, run.Folder.Options);
        var solver = new MeanFieldSolver(model) { OutputTimes = run.OutputTimes, SnapshotTimes = run.SnapshotTimes, Workers = options.WorkerCount };
        options.Listener.Stage(model.HasRandomEnvironment() ? "Solving the mean field in each replicate's environment" : "Comparing");
        // The prediction needs only the model, so a second worker makes it while the totals are read.
        var predicting = new Task<Prediction>(() => LinearNoise.Predict(model, run.OutputTimes, run.SnapshotTimes, cancellation), TaskCreationOptions.LongRunning);
        if (options.WorkerCount > 1)
            predicting.Start(TaskScheduler.Default);
        var sums = new EnsembleSums(model, run.OutputTimes);
        if (model.HasRandomEnvironment())
        {
            var average = new MeanFieldAverage();
            foreach (var (replicate, own) in solver.InEachEnvironment(run.Totals(), replicate => replicate.Number, cancellation))
            {
                average.Add(own);
                sums.Add(replicate.Totals, sums.Counts(own));
                options.Listener.Progress((double)sums.Count / model.Run.Replicates);
            }
            meanField = average.Result();
        }
        else
        {
            meanField ??= solver.Solve(cancellation);
            if (model.Habitat.Kind == HabitatKind.Lattice)
                meanField = meanField with { SnapshotTimes = run.SnapshotTimes, Fields = solver.Solve(cancellation).Fields };
            double[] expected = sums.Counts(meanField);
            foreach (var (_, totals) in run.Totals())
            {
                cancellation.ThrowIfCancellationRequested();
                sums.Add(totals, expected);
                if (sums.Count % 4096 == 0)
                    options.Listener.Progress((double)sums.Count / model.Run.Replicates);
            }
        }
        if (model.Habitat.Kind == HabitatKind.Grid)
            options.Listener.Stage("Predicting the fluctuations");
        if (options.WorkerCount == 1)
            predicting.RunSynchronously(TaskScheduler.Default);
        var prediction = predicting.GetAwaiter().GetResult();
        SpeciesCurves[] curves = [.. model.Species.Select((_, s) => sums.Curves(s, meanField) with
        {
            StepBias = Of(engine?.StepBias, s),
            PredictedMean = Of(prediction.Mean, s),
            PredictedSd = Of(prediction.Sd, s),
        })];
        var comparison = new RunComparison(run, sums.Count, meanField, prediction, curves, []);
        var cells = CellTest.Of(comparison);
        return comparison with { Verdicts = new Judge(sums, curves, engine?.Stepping?.RelativeBias, cells).Verdicts(cancellation) };

        static double[]? Of(double[][]? byTime, int species) => byTime is null ? null : Array.ConvertAll(byTime, row => row[species]);
    }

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
