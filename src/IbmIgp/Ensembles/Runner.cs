using IbmIgp.Storage;
using IbmIgp.Text;

namespace IbmIgp.Ensembles;

/// <summary>Does the units of a <see cref="Job"/> that a folder lacks.</summary>
internal static class Runner
{
    /// <summary>Simulates and stores what is missing, and sets <see cref="ResultsFolder.Events"/>.</summary>
    /// <param name="folder">The folder. Its options give the workers and the shard.</param>
    /// <param name="job">The work.</param>
    /// <param name="cancellation">Stops the workers. What is finished is stored first.</param>
    /// <returns>True if the folder now holds every unit; false for a shard, which should then return <see cref="ResultsFolder.FinishShard"/>.</returns>
    public static bool Run(ResultsFolder folder, Job job, CancellationToken cancellation)
    {
        var options = folder.Options as EnsembleOptions ?? new() { Workers = folder.Options.Workers, Listener = folder.Options.Listener };
        var holdings = new Holdings(folder, job);
        if (options.Mode == StudyMode.SummariseStored)
        {
            TakeAsItIs(folder, job, holdings);
            return true;
        }
        using var backlog = new Backlog(job, holdings, options.Shard);
        var checkpoints = new Checkpoints(folder);
        Admission.RefuseConflict(folder.Root, folder.Record, job, holdings, backlog);
        folder.Events = holdings.Events;
        folder.WarnOfOtherVersion();
        bool summarisedHalfWay = folder.Record is { Complete: false, Summary.Length: > 0 };
        if (backlog.Count > 0 || folder.Record.Replicates != job.Replicates || summarisedHalfWay)
            folder.Reset(job.Replicates, job.Tables.Concat(job.Lasting));
        if (backlog.Count < backlog.Share)
            options.Listener.Note($"{Numbers.Count(backlog.Share - backlog.Count)} of {Numbers.Count(backlog.Share)} {job.Noun} are done already.");
        if (backlog.Count > 0)
            Work(folder, job, options, backlog, holdings, checkpoints, cancellation);
        if (options.Shard is null)
            checkpoints.Clear();
        return options.Shard is null;
    }

    private static void TakeAsItIs(ResultsFolder folder, Job job, Holdings holdings)
    {
        long held = holdings[job.Tables[0]].Count;
        long asked = job.Groups * folder.Record.Replicates;
        string caution = held < asked ? " Those that finish first, such as those that die out, may not be typical." : "";
        folder.Events = holdings.Events;
        folder.Warn($"{RunRecord.IncompleteWarning} it holds {Numbers.Count(held)} of {Numbers.Count(asked)} {job.Noun}." +
            $"{caution} {folder.Record.Remedy}, without --shard, to finish it.");
        folder.WarnOfOtherVersion();
    }

    private static void Work(ResultsFolder folder, Job job, EnsembleOptions options, Backlog backlog, Holdings holdings, Checkpoints checkpoints, CancellationToken cancellation)
    {
        using var stop = CancellationTokenSource.CreateLinkedTokenSource(cancellation);
        int workers = (int)Math.Min(options.WorkerCount, backlog.Count);
        var writer = new PartWriter(folder, job, holdings, checkpoints, options.CommitEvery, workers);
        var shifts = Enumerable.Range(0, workers).Select(_ => new Shift(backlog, writer, checkpoints, options, stop.Token)).ToList();
        options.Listener.Stage($"Simulating {Numbers.Count(backlog.Count)} {job.Noun}");
        new Crew(stop).Run(job, shifts, writer, () => options.Listener.Progress(Math.Min(1, shifts.Sum(shift => shift.Delivered + shift.InHand) / backlog.Count)));
        folder.Events += writer.Events;
        if (writer.Stored == backlog.Count)
            return;
        if (!cancellation.IsCancellationRequested)
            throw new InvalidOperationException($"Only {writer.Stored} of {backlog.Count} {job.Noun} were finished.");
        throw new Interruption($"{Numbers.Count(backlog.Share - backlog.Count + writer.Stored)} of {Numbers.Count(backlog.Share)} {job.Noun} are kept in '{folder.Root}'" +
            $"{(checkpoints.Count > 0 && options.Shard is null ? $", and {checkpoints.Count} more part-way" : "")}.", cancellation);
    }
}

/// <summary>A cancellation whose message says what was kept.</summary>
internal sealed class Interruption(string kept, CancellationToken cancellation) : OperationCanceledException(kept, cancellation);
