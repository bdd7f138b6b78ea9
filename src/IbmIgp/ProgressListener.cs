namespace IbmIgp;

/// <summary>
/// Hears how a study is getting on. This one does nothing; the terminal's draws a bar. Calls may come from any thread.
/// </summary>
internal class ProgressListener
{
    /// <summary>Something new has begun, such as "Solving the mean field".</summary>
    public virtual void BeginStage(string doing) { }

    /// <summary>How much of the present stage is done, from 0 to 1.</summary>
    public virtual void ReportProgress(double share) { }

    /// <summary>News that does not bear on the results, such as a repair.</summary>
    public virtual void Note(string news) { }

    /// <summary>Lines of the summary that are known already, while other work goes on.</summary>
    public virtual void ShowEarlySummary(string lines) { }

    public virtual void Warn(string warning) { }
}
