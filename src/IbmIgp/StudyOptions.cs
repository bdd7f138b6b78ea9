namespace IbmIgp;

/// <summary>
/// What every kind of study can be told. The model's own settings, such as replicates and seed, are set with
/// <see cref="Model.With(string, double)"/>.
/// </summary>
public record StudyOptions
{
    internal const int MostWorkers = 4096;

    /// <summary>
    /// The results folder. By default results/NAME for a run, and results/NAME-COMMAND for the others.
    /// </summary>
    public string? Out { get; init; }

    /// <summary>
    /// The threads to use. By default, the cores that the process may use. Results do not depend on it.
    /// </summary>
    public int? Workers { get; init; }

    /// <summary>Whether to write report.html.</summary>
    public bool Report { get; init; } = true;

    /// <summary>Hears of progress and warnings as they come.</summary>
    internal ProgressListener Listener { get; init; } = new();

    internal StudyMode Mode { get; init; }

    /// <summary>The bytes that the work will have, if it is to be done on another machine.</summary>
    internal double? Memory { get; init; }

    /// <summary>Slurm does not always fence a job's cores, so its allowance counts too.</summary>
    internal int WorkerCount =>
        Workers
        ?? (
            int.TryParse(Environment.GetEnvironmentVariable("SLURM_CPUS_PER_TASK"), out int allowed) && allowed > 0
                ? Math.Min(allowed, Environment.ProcessorCount)
                : Environment.ProcessorCount
        );

    /// <exception cref="InputException">An option is out of range.</exception>
    internal void Check()
    {
        if (Mistakes().ToList() is { Count: > 0 } mistakes)
            throw new InputException(mistakes);
    }

    internal virtual IEnumerable<string> Mistakes()
    {
        if (Workers is < 1 or > MostWorkers)
            yield return $"--workers must be from 1 to {MostWorkers}, not {Workers}.";
        if (Out is not null && (string.IsNullOrWhiteSpace(Out) || Out.Contains('\0', StringComparison.Ordinal)))
            yield return "--out needs the path of a folder.";
    }
}

/// <summary>The options of a study that simulates replicates, and so can be resumed and split.</summary>
public record EnsembleOptions : StudyOptions
{
    /// <summary>Sets the seconds between parts. A file system that limits the number of files calls for more.</summary>
    internal const string CommitVariable = "IBMIGP_COMMIT_SECONDS";

    /// <summary>Do only share Index (from 1) of Count. A last call without it fills any gaps and finishes.</summary>
    public (int Index, int Count)? Shard { get; init; }

    /// <summary>How often finished work is stored.</summary>
    internal TimeSpan CommitEvery { get; init; } =
        TimeSpan.FromSeconds(
            Text.NumberText.TryParse(Environment.GetEnvironmentVariable(CommitVariable), out double seconds)
                ? Math.Clamp(seconds, 0.01, 3600)
                : 3
        );

    /// <summary>How long a replicate runs between checkpoints.</summary>
    internal TimeSpan CheckpointEvery { get; init; } = TimeSpan.FromSeconds(30);

    /// <summary>For estimates of cost: how much of the work is not stored yet, from 0 to 1.</summary>
    internal double FractionLeft { get; init; } = 1;

    /// <summary>The most of so many units that fall to this process.</summary>
    internal long UnitsForThisProcess(long units) =>
        (long)Math.Ceiling(FractionLeft * ((units - 1) / (Shard?.Count ?? 1) + 1));

    internal override IEnumerable<string> Mistakes() =>
        Shard is var (index, count) && (index < 1 || index > count)
            ? base.Mistakes().Append($"--shard I/N needs I from 1 to N, not {index}/{count}.")
            : base.Mistakes();
}
