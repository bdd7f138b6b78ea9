namespace IbmIgp;

/// <summary>Hears how a study is getting on. This one does nothing; the terminal's draws a bar. Calls may come from any thread.</summary>
internal class Listener
{
    /// <summary>Something new has begun, such as "Solving the mean field".</summary>
    public virtual void Stage(string doing)
    {
    }

    /// <summary>How much of the present stage is done, from 0 to 1.</summary>
    public virtual void Progress(double share)
    {
    }

    /// <summary>News that does not bear on the results, such as a repair.</summary>
    public virtual void Note(string news)
    {
    }

    /// <summary>Lines of the summary that are known already, while other work goes on.</summary>
    public virtual void Answer(string lines)
    {
    }

    public virtual void Warn(string warning)
    {
    }
}
