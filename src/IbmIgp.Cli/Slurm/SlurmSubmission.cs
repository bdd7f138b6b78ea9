using IbmIgp.Storage;

namespace IbmIgp.Cli.Slurm;

/// <summary>
/// The two jobs of one submission: an array with a task for each shard, and the same command without a shard. Users'
/// text appears only in quoted words of a script or in single arguments of sbatch, never in an #SBATCH line.
/// </summary>
/// <param name="Program">The words that start ibmigp.</param>
/// <param name="Command">The command and its options.</param>
/// <param name="Shards">The tasks in the array.</param>
/// <param name="WorkingFolder">Where the command's relative paths start.</param>
/// <param name="LogFolder">Where scripts and logs go.</param>
/// <param name="Options">The user's options for sbatch.</param>
internal sealed record SlurmSubmission(
    IReadOnlyList<string> Program,
    IReadOnlyList<string> Command,
    int Shards,
    string WorkingFolder,
    string LogFolder,
    IReadOnlyList<string> Options
)
{
    public string ArrayPath => Path.Combine(LogFolder, "shards.sh");
    public string FinishPath => Path.Combine(LogFolder, "finish.sh");

    private string ArrayScript => Script($" --shard \"$SLURM_ARRAY_TASK_ID/{Shards}\"");
    private string FinishScript => Script("");

    /// <summary>This very build, since a seed gives the same replicates only within one version.</summary>
    public static string[] ThisProgram()
    {
        string path = Environment.ProcessPath ?? "ibmigp";
        return Path.GetFileNameWithoutExtension(path) == "dotnet"
            ? [path, Path.Combine(AppContext.BaseDirectory, typeof(SlurmSubmission).Assembly.GetName().Name + ".dll")]
            : [path];
    }

    public string[] ArrayArguments() => Arguments([$"--array=1-{Shards}"], "shard-%A_%a.log", ArrayPath);

    /// <summary>
    /// With afterok, one failed task would leave this job pending for ever. As it is, it does that task's work.
    /// </summary>
    public string[] FinishArguments(QueuedSlurmJob array)
    {
        string[] cluster = array.Cluster is null ? [] : [$"--clusters={array.Cluster}"];
        return Arguments([.. cluster, $"--dependency=afterany:{array.Number}"], "finish-%j.log", FinishPath);
    }

    public string Preview() =>
        $"""
            ==> {ArrayPath} <==
            {ArrayScript}
            ==> {FinishPath} <==
            {FinishScript}
            ==> They would be submitted with <==
            sbatch {ShellQuoting.Join(ArrayArguments())}
            sbatch {ShellQuoting.Join(FinishArguments(new("ARRAY_JOB")))}

            """;

    /// <summary>Also makes the folder for the logs, without which a job fails and leaves no trace.</summary>
    /// <exception cref="InputException">The folder cannot be written.</exception>
    public void Save()
    {
        if (Path.DirectorySeparatorChar == '/' && LogFolder.Contains('\\', StringComparison.Ordinal))
            throw new InputException(
                $"Slurm cannot name its logs under '{LogFolder}', which has a backslash. Choose another --out."
            );
        try
        {
            Directory.CreateDirectory(LogFolder);
            File.WriteAllText(ArrayPath, ArrayScript);
            File.WriteAllText(FinishPath, FinishScript);
        }
        catch (Exception error) when (AtomicFileWriter.IsDiskFault(error))
        {
            throw new InputException(
                $"Cannot write to '{LogFolder}': "
                    + $"{AtomicFileWriter.DescribeFault(error)}. "
                    + "Mend that, or choose another --out."
            );
        }
    }

    /// <summary>
    /// Slurm reads the whole path of a log as a pattern, where %% is a plain %. Of two options it takes the later.
    /// </summary>
    private string[] Arguments(string[] role, string log, string script) =>
        [
            "--parsable",
            "--output=" + Path.Combine(LogFolder.Replace("%", "%%", StringComparison.Ordinal), log),
            .. Options,
            .. role,
            script,
        ];

    /// <summary>
    /// The shell gives way to the program, so that Slurm's SIGTERM reaches it and its finished work is kept.
    /// </summary>
    private string Script(string shard) =>
        string.Join(
            '\n',
            "#!/bin/sh",
            $"#SBATCH --job-name=ibmigp-{Command[0]}",
            "set -eu",
            "# Cores are not always fenced, so ibmigp uses no more than this.",
            "export SLURM_CPUS_PER_TASK=\"${SLURM_CPUS_PER_TASK:-${SLURM_CPUS_ON_NODE:-1}}\"",
            $"cd {ShellQuoting.Quote(WorkingFolder)}",
            $"exec {ShellQuoting.Join([.. Program, Command[0]])}{shard} {ShellQuoting.Join(Command.Skip(1))}",
            ""
        );
}
