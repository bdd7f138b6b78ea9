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
        var completed = new CompletedUnits(folder, job);
        if (options.Mode == StudyMode.SummariseStored)
        {
            AcceptIncomplete(folder, job, completed);
            return true;
        }
        using var queue = new WorkQueue(job, completed, options.Shard);
        var checkpoints = new CheckpointStore(folder);
        JobFolderCheck.RefuseConflict(folder.Root, folder.Record, job, completed, queue);
        folder.Events = completed.Events;
        folder.WarnOfOtherVersion();
        bool summarisedHalfWay = folder.Record is { Complete: false, Summary.Length: > 0 };
        if (queue.Count > 0 || folder.Record.Replicates != job.Replicates || summarisedHalfWay)
            folder.Reset(job.Replicates, job.Tables.Concat(job.ReplicateIndependentTables));
        if (queue.Count < queue.UnitsInShard)
            options.Listener.Note(
                $"{NumberText.Count(queue.UnitsInShard - queue.Count)} of "
                    + $"{NumberText.Count(queue.UnitsInShard)} {job.UnitNoun} are done already."
            );
        if (queue.Count > 0)
            RunWorkers(folder, job, options, queue, completed, checkpoints, cancellation);
        if (options.Shard is null)
            checkpoints.Clear();
        return options.Shard is null;
    }

    private static void AcceptIncomplete(ResultsFolder folder, ResumableJob job, CompletedUnits completed)
    {
        long held = completed[job.Tables[0]].Count;
        long asked = job.Groups * folder.Record.Replicates;
        string warning =
            held < asked ? " Those that finish first, such as those that die out, may not be typical." : "";
        folder.Events = completed.Events;
        folder.Warn(
            $"{RunManifest.IncompleteWarning} it holds {NumberText.Count(held)} "
                + $"of {NumberText.Count(asked)} {job.UnitNoun}."
                + $"{warning} {folder.Record.HowToFinish}, without --shard, to finish it."
        );
        folder.WarnOfOtherVersion();
    }

    private static void RunWorkers(
        ResultsFolder folder,
        ResumableJob job,
        EnsembleOptions options,
        WorkQueue queue,
        CompletedUnits completed,
        CheckpointStore checkpoints,
        CancellationToken cancellation
    )
    {
        using var stop = CancellationTokenSource.CreateLinkedTokenSource(cancellation);
        int workers = (int)Math.Min(options.WorkerCount, queue.Count);
        var writer = new FinishedUnitWriter(folder, job, completed, checkpoints, options.CommitEvery, workers)
        {
            Expected = queue.Count,
            // Shards are many, and their files may be rationed. The sums of fields are written whole with each part.
            StoresAhead = workers > 1 && options.Shard is null && !job.SumsFields,
        };
        var contexts = Enumerable
            .Range(0, workers)
            .Select(_ => new WorkerContext(queue, writer, checkpoints, options, stop.Token))
            .ToList();
        options.Listener.BeginStage($"Simulating {NumberText.Count(queue.Count)} {job.UnitNoun}");
        new WorkerPool(stop).Run(job, contexts, writer, ReportProgress);
        folder.Events += writer.Events;
        if (writer.Stored == queue.Count)
            return;
        if (!cancellation.IsCancellationRequested)
            throw new InvalidOperationException($"Only {writer.Stored} of {queue.Count} {job.UnitNoun} were finished.");
        string kept = NumberText.Count(queue.UnitsInShard - queue.Count + writer.Stored);
        string partWay =
            checkpoints.Count > 0 && options.Shard is null ? $", and {checkpoints.Count} more part-way" : "";
        throw new JobInterruptedException(
            $"{kept} of {NumberText.Count(queue.UnitsInShard)} {job.UnitNoun} are kept in '{folder.Root}'{partWay}.",
            cancellation
        );

        void ReportProgress()
        {
            double done = contexts.Sum(context => context.FinishedUnits + context.UnitsInProgress);
            options.Listener.ReportProgress(Math.Min(1, done / queue.Count));
        }
    }
}

/// <summary>A cancellation whose message says what was kept.</summary>
internal sealed class JobInterruptedException(string kept, CancellationToken cancellation)
    : OperationCanceledException(kept, cancellation);
