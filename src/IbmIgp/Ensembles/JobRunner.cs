using IbmIgp.Storage;
using IbmIgp.Text;

namespace IbmIgp.Ensembles;

/// <summary>Does the units of a <see cref="ResumableJob"/> that a folder lacks.</summary>
internal static class JobRunner
{
    /// <summary>Simulates and stores what is missing, and sets <see cref="ResultsFolder.Events"/>.</summary>
    /// <param name="folder">The folder. Its options give the workers and the shard.</param>
    /// <param name="job">The work.</param>
    /// <param name="cancellation">Stops the workers. What is finished is stored first.</param>
    /// <returns>
    /// True if the folder now holds every unit; false for a shard, which should then return
    /// <see cref="ResultsFolder.FinishShard"/>.
    /// </returns>
    public static bool Run(ResultsFolder folder, ResumableJob job, CancellationToken cancellation)
    {
        var options =
            folder.Options as EnsembleOptions
            ?? new() { Workers = folder.Options.Workers, Listener = folder.Options.Listener };
        var holdings = new CompletedUnits(folder, job);
        if (options.Mode == StudyMode.SummariseStored)
        {
            AcceptIncomplete(folder, job, holdings);
            return true;
        }
        using var backlog = new WorkQueue(job, holdings, options.Shard);
        var checkpoints = new CheckpointStore(folder);
        JobPrecheck.RefuseConflict(folder.Root, folder.Record, job, holdings, backlog);
        folder.Events = holdings.Events;
        folder.WarnOfOtherVersion();
        bool summarisedHalfWay = folder.Record is { Complete: false, Summary.Length: > 0 };
        if (backlog.Count > 0 || folder.Record.Replicates != job.Replicates || summarisedHalfWay)
            folder.Reset(job.Replicates, job.Tables.Concat(job.ReplicateIndependentTables));
        if (backlog.Count < backlog.UnitsInShard)
            options.Listener.Note(
                $"{NumberText.Count(backlog.UnitsInShard - backlog.Count)} of "
                    + $"{NumberText.Count(backlog.UnitsInShard)} {job.UnitNoun} are done already."
            );
        if (backlog.Count > 0)
            RunWorkers(folder, job, options, backlog, holdings, checkpoints, cancellation);
        if (options.Shard is null)
            checkpoints.Clear();
        return options.Shard is null;
    }

    private static void AcceptIncomplete(ResultsFolder folder, ResumableJob job, CompletedUnits holdings)
    {
        long held = holdings[job.Tables[0]].Count;
        long asked = job.Groups * folder.Record.Replicates;
        string caution =
            held < asked ? " Those that finish first, such as those that die out, may not be typical." : "";
        folder.Events = holdings.Events;
        folder.Warn(
            $"{RunManifest.IncompleteWarning} it holds {NumberText.Count(held)} "
                + $"of {NumberText.Count(asked)} {job.UnitNoun}."
                + $"{caution} {folder.Record.HowToFinish}, without --shard, to finish it."
        );
        folder.WarnOfOtherVersion();
    }

    private static void RunWorkers(
        ResultsFolder folder,
        ResumableJob job,
        EnsembleOptions options,
        WorkQueue backlog,
        CompletedUnits holdings,
        CheckpointStore checkpoints,
        CancellationToken cancellation
    )
    {
        using var stop = CancellationTokenSource.CreateLinkedTokenSource(cancellation);
        int workers = (int)Math.Min(options.WorkerCount, backlog.Count);
        var writer = new TablePartWriter(folder, job, holdings, checkpoints, options.CommitEvery, workers);
        var shifts = Enumerable
            .Range(0, workers)
            .Select(_ => new WorkerContext(backlog, writer, checkpoints, options, stop.Token))
            .ToList();
        options.Listener.BeginStage($"Simulating {NumberText.Count(backlog.Count)} {job.UnitNoun}");
        new WorkerPool(stop).Run(job, shifts, writer, () =>
            options.Listener.ReportProgress(
                Math.Min(1, shifts.Sum(shift => shift.FinishedUnits + shift.UnitsInProgress) / backlog.Count)
            )
        );
        folder.Events += writer.Events;
        if (writer.Stored == backlog.Count)
            return;
        if (!cancellation.IsCancellationRequested)
            throw new InvalidOperationException(
                $"Only {writer.Stored} of {backlog.Count} {job.UnitNoun} were finished."
            );
        throw new JobInterruptedException(
            $"{NumberText.Count(backlog.UnitsInShard - backlog.Count + writer.Stored)} of "
                + $"{NumberText.Count(backlog.UnitsInShard)} {job.UnitNoun} are kept in '{folder.Root}'"
                + $"{(checkpoints.Count > 0 && options.Shard is null ? $", and {checkpoints.Count} more part-way" : "")}.",
            cancellation
        );
    }
}

/// <summary>A cancellation whose message says what was kept.</summary>
internal sealed class JobInterruptedException(string kept, CancellationToken cancellation)
    : OperationCanceledException(kept, cancellation);
