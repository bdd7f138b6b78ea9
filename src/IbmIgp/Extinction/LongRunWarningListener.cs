using System.Diagnostics;
using IbmIgp.Text;

namespace IbmIgp.Extinction;

/// <summary>A job that knows roughly the most that one of its units can take.</summary>
internal interface ITimedJob
{
    /// <summary>Whether its units have begun. Until then nothing is known.</summary>
    bool HasBegun { get; }

    /// <summary>On one core, if the unit runs to the end.</summary>
    double MaxSecondsPerUnit();
}

/// <summary>
/// Passes on what it hears, and warns once if a job looks set to take hours. A replicate stops at the loss, so the cost
/// of a whole run is only a ceiling, and with a generous end time a far too high one. So the job is first left to show
/// its pace.
/// </summary>
/// <param name="listener">Hears everything, and the warning.</param>
/// <param name="patience">How long units run before their pace is judged.</param>
internal sealed class LongRunWarningListener(ProgressListener listener, TimeSpan patience) : ProgressListener
{
    private const double Hour = 3600;

    private readonly Stopwatch _clock = new();
    private (ITimedJob Job, Lazy<double> Ceiling, int Workers)? _watched;

    /// <summary>Takes the progress that follows to be this job's.</summary>
    public void Watch(ITimedJob job, long units, EnsembleOptions options)
    {
        long share = options.UnitsForThisProcess(units);
        int workers = (int)Math.Min(options.WorkerCount, share);
        double unitsPerWorker = Math.Ceiling((double)share / workers);
        double workersPerCore = Math.Max(1, (double)workers / Environment.ProcessorCount);
        _watched = (job, new(() => job.MaxSecondsPerUnit() * unitsPerWorker * workersPerCore), workers);
    }

    /// <summary>Takes the progress that follows to be that of other work.</summary>
    public void StopWatching() => _watched = null;

    public override void BeginStage(string doing) => listener.BeginStage(doing);

    public override void Note(string news) => listener.Note(news);

    public override void ShowEarlySummary(string lines) => listener.ShowEarlySummary(lines);

    public override void Warn(string warning) => listener.Warn(warning);

    public override void ReportProgress(double share)
    {
        listener.ReportProgress(share);
        if (_watched is not var (job, ceiling, workers) || !job.HasBegun)
            return;
        _clock.Start();
        double atThisPace = share > 0 ? _clock.Elapsed.TotalSeconds / share : double.PositiveInfinity;
        if (_clock.Elapsed < patience || atThisPace <= Hour || ceiling.Value <= Hour)
            return;
        _watched = null;
        listener.Warn(
            $"This may take up to about {DurationText.Rough(Math.Min(atThisPace, ceiling.Value))} on "
                + $"{NumberText.Count(workers, "worker")}, and less if populations are lost early. "
                + "For less, use fewer --replicates, a smaller --size or a shorter --until, or "
                + "split the work with --shard. Ctrl-C keeps what is finished."
        );
    }
}
