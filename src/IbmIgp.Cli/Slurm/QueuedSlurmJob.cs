namespace IbmIgp.Cli.Slurm;

/// <summary>
/// A job in Slurm's queue. Where a site has several clusters, its number means something only on its own.
/// </summary>
internal sealed record QueuedSlurmJob(string Number, string? Cluster = null)
{
    /// <summary>Reads a line of `sbatch --parsable`: "4711" or "4711;name". Null for any other line.</summary>
    public static QueuedSlurmJob? Parse(string line)
    {
        string[] fields = line.Split(';', StringSplitOptions.TrimEntries);
        if (fields[0].Length == 0 || !fields[0].All(char.IsAsciiDigit))
            return null;
        return new(fields[0], fields is [_, { Length: > 0 } cluster, ..] ? cluster : null);
    }

    public override string ToString() => Cluster is null ? Number : $"{Number} on cluster {Cluster}";
}
