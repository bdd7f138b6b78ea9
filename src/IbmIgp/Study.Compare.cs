using IbmIgp.Comparison;
using IbmIgp.Ensembles;
using IbmIgp.MeanField.Accuracy;
using IbmIgp.Models;
using IbmIgp.Reports;
using IbmIgp.Storage;
using IbmIgp.Text;

namespace IbmIgp;

public static partial class Study
{
    /// <summary>
    /// Makes the comparison and the report of a run again, from its stored tables. An incomplete run is compared as far
    /// as it goes, and any other incomplete ensemble is summarised, with a warning.
    /// </summary>
    /// <param name="folder">The folder of a run, or of an unfinished sweep, extinction or convergence study.</param>
    /// <param name="options">
    /// The workers, and whether to write the report. For a sweep over a table, <see cref="SweepOptions.Points"/>.
    /// </param>
    /// <param name="cancellation">Stops the work.</param>
    /// <exception cref="InputException">The folder holds no such study, or holds no replicates yet.</exception>
    public static Results Compare(string folder, StudyOptions? options = null, CancellationToken cancellation = default)
    {
        var stored = Results.Open(folder);
        if (options is { Out: not null } or EnsembleOptions { Shard: not null })
            throw new InputException(
                "A comparison is written to the folder of its run, by one process, so --out and --shard have no effect."
            );
        if (options is SweepOptions { Points: not null } && !stored.Record.Settings.ContainsKey("--points"))
            throw new InputException(
                $"--points has no effect, since '{folder}' holds no sweep over a table of points."
            );
        if (stored.Record.Command != "run")
            return PartialResultsBuilder.Summarise(stored, options ?? new(), cancellation);
        using var opened = ResultsFolder.Reopen(folder, options ?? new());
        var job = new RunJob(stored.Model, SnapshotOptions.Stored(opened.Record), 0);
        var completed = new CompletedUnits(opened, job);
        long held = completed[RunTables.ComparedTotals(stored.Model)].Count;
        bool complete =
            !completed.Gaps(default, job.Replicates).Any() && RunJob.TablesOfFirstFew.All(one => IsWhole(opened, one));
        if (held == 0)
            throw new InputException(
                $"'{folder}' is incomplete: it holds no replicates yet. {opened.Record.HowToFinish} to finish it."
            );
        if (!complete)
        {
            string lack =
                held < job.Replicates
                    ? $"it holds {NumberText.Count(held)} of {NumberText.Count(job.Replicates)} replicates. "
                        + "Those that finish first, such as those that die out, may not be typical"
                    : "some of its files are missing";
            opened.Warn(
                $"{RunManifest.IncompleteWarning} {lack}. "
                    + $"{opened.Record.HowToFinish}, without --shard, to finish it."
            );
        }
        opened.Events = completed.Events;
        opened.WarnOfOtherVersion();
        return CompareStored(opened, job, complete, null, cancellation);
    }

    private static bool IsWhole(ResultsFolder folder, TableSchema table) =>
        !folder.Record.Parts.TryGetValue(table.Name, out int parts) || folder.Read(table).Parts.Count == parts;

    private static Results CompareStored(
        ResultsFolder folder,
        RunJob job,
        bool complete,
        ComparisonHeadStart? headStart,
        CancellationToken cancellation
    )
    {
        var run = new StoredRun(folder, job.Plan);
        foreach (string warning in folder.Record.PersistentWarnings)
            folder.Warn(warning);
        MeanFieldComparison comparison;
        try
        {
            comparison = CompareWithEarlySummary(
                run,
                () => CompareWithMeanField(run, job, headStart?.Finish(), cancellation),
                cancellation
            );
        }
        catch (SimulationException error) when (MeanFieldStallGuard.IsSolverFailure(error))
        {
            folder.Warn(MeanFieldStallGuard.FailureWarning(error.Message));
            return FinishWithoutMeanField(folder, job, complete, cancellation);
        }
        comparison = comparison with { Uncertainty = RunUncertainty.Of(comparison, cancellation) };
        comparison = comparison with { Pairs = PairComparison.Of(comparison, cancellation) };
        comparison = comparison with { Spectra = FluctuationSpectra.Of(comparison, job.Ripples, cancellation) };
        comparison.Write();
        cancellation.ThrowIfCancellationRequested();
        folder.WriteReport(() => RunPage.Create(comparison));
        return folder.Finish(
            $"{Opening(comparison)}\n{comparison.Summary()}{UncertaintySummary(comparison)}",
            complete
        );
    }

    private static void RehearseReport(MeanFieldComparison comparison, CancellationToken cancellation)
    {
        comparison = comparison with { Spectra = FluctuationSpectra.Of(comparison, null, cancellation) };
        _ = Opening(comparison) + comparison.Summary();
        if (comparison.Run.Folder.Options.Report)
            _ = RunPage.Create(comparison).Html();
    }

    private static MeanFieldComparison CompareWithMeanField(
        StoredRun run,
        RunJob job,
        ComparisonSoFar? soFar,
        CancellationToken cancellation
    )
    {
        var folder = run.Folder;
        var model = run.Model;
        // Under a random environment the comparison solves each replicate's own mean field, and gives their average.
        var meanField = model.HasRandomEnvironment() ? null : run.MeanField();
        if (meanField is null && !model.HasRandomEnvironment())
        {
            var solver = CreateSolver(job.Plan, folder.Options);
            // `compare` is asked for nothing else, so it waits however long the mean field takes.
            meanField =
                folder.Options is RunOptions
                    ? MeanFieldStallGuard.Solve(solver, 0, cancellation)
                    : solver.Solve(cancellation);
            StoreMeanField(folder, model, meanField);
        }
        var leapBias = job.FindLeapBias(cancellation);
        foreach (string warning in leapBias?.AllWarnings ?? [])
            folder.Warn(warning);
        if (SparseCellsWarning.For(model) is { } sparse)
            folder.Warn(sparse);
        var comparison = MeanFieldComparison.Of(run, meanField, leapBias, soFar, cancellation);
        if (meanField is null || comparison.ReplacesMeanField)
            StoreMeanField(folder, model, comparison.ByPopulation);
        int workers = folder.Options.WorkerCount;
        if (MeanFieldAccuracyChecks.GridWarning(model, comparison.ByPopulation, workers, cancellation) is { } coarse)
            folder.Warn(coarse);
        return comparison;
    }

    /// <summary>Makes a comparison. If that takes a while, tells meanwhile how the individuals ended.</summary>
    private static MeanFieldComparison CompareWithEarlySummary(
        StoredRun run,
        Func<MeanFieldComparison> compare,
        CancellationToken cancellation
    )
    {
        var comparing = Task.Factory.StartNew(
            compare,
            CancellationToken.None,
            TaskCreationOptions.LongRunning,
            TaskScheduler.Default
        );
        try
        {
            if (Task.WaitAny([comparing], TimeSpan.FromSeconds(3)) < 0)
            {
                var listener = run.Folder.Options.Listener;
                var ensemble = MeanFieldComparison.OfIndividuals(run, cancellation);
                listener.ShowEarlySummary($"{run.Model.Title}\n{Scope(ensemble)}{IndividualsSummary(ensemble)}");
                listener.Note(
                    "The replicates are stored, and the comparison with the mean field is still to come. "
                        + "To do without it, press Ctrl-C and run with --no-mean-field."
                );
            }
        }
        finally
        {
            // It writes to the folder, so it must end before the folder is let go.
            Task.WaitAny([comparing], CancellationToken.None);
        }
        return comparing.GetAwaiter().GetResult();
    }

    private static Results FinishWithoutMeanField(
        ResultsFolder folder,
        RunJob job,
        bool complete,
        CancellationToken cancellation
    )
    {
        foreach (string warning in folder.Record.PersistentWarnings)
            folder.Warn(warning);
        folder.Options.Listener.BeginStage("Summing up the replicates");
        var ensemble = MeanFieldComparison.OfIndividuals(new StoredRun(folder, job.Plan), cancellation);
        ensemble = ensemble with { Uncertainty = RunUncertainty.Of(ensemble, cancellation) };
        ensemble = ensemble with { Pairs = PairComparison.WithoutTheory(ensemble) };
        ensemble.Write();
        folder.WriteReport(() => EnsembleOnlyPage.Create(ensemble));
        return folder.Finish(Opening(ensemble) + IndividualsSummary(ensemble) + UncertaintySummary(ensemble), complete);
    }

    private static string IndividualsSummary(MeanFieldComparison ensemble) =>
        string.Concat(ensemble.DescribeIndividuals().Select(line => "\n  " + line));

    private static string UncertaintySummary(MeanFieldComparison comparison) =>
        string.Concat(comparison.Uncertainty?.Lines().Select(line => "\n" + line) ?? []);

    private static string Opening(MeanFieldComparison comparison) =>
        $"{comparison.Model.Title}\n{comparison.Answer()}\n{Scope(comparison)}";

    private static string Scope(MeanFieldComparison comparison)
    {
        var model = comparison.Model;
        string events = comparison.CountsEvents ? $", {NumberText.Count(comparison.Run.Folder.Events)} events" : "";
        return $"{NumberText.Count(comparison.Replicates, "replicate")} "
            + $"to t = {NumberText.Short(model.Run.Until, 9)}{events}.";
    }
}
