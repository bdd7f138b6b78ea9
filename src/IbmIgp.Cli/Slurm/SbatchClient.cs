using System.ComponentModel;
using System.Diagnostics;

namespace IbmIgp.Cli.Slurm;

/// <summary>Slurm's command for submitting a job. It is started directly, with no shell between.</summary>
/// <param name="path">The program.</param>
/// <param name="say">Hears what it has to say besides the job's number.</param>
internal sealed class SbatchClient(string path, Action<string> say)
{
    /// <summary>Options that would break the link between the two jobs.</summary>
    private static readonly string[] Reserved = ["--array", "-a", "--wrap", "--test-only"];

    /// <exception cref="InputException">It is not on the PATH.</exception>
    public static SbatchClient Find(Action<string> say)
    {
        string folders = Environment.GetEnvironmentVariable("PATH") ?? "";
        foreach (string folder in folders.Split(Path.PathSeparator, StringSplitOptions.RemoveEmptyEntries))
        {
            string program = Path.GetFullPath(Path.Combine(folder, "sbatch"));
            if (File.Exists(program))
                return new(program, say);
        }
        throw new InputException(
            "sbatch is not on the PATH. Run `submit` on a cluster's login node, or add --dry-run to see the scripts."
        );
    }

    /// <exception cref="InputException">They are not options that a user may give.</exception>
    public static List<string> ReadOptions(string text)
    {
        var words = ShellQuoting.Split(text)
            ?? throw new InputException($"--sbatch {text}: a quotation mark is left open.");
        if (words is [var first, ..] && !first.StartsWith('-'))
            throw new InputException($"--sbatch needs options of sbatch, such as \"--time=2:00:00\", not '{first}'.");
        foreach (string word in words)
        {
            if (Array.Find(Reserved, option => IsOption(word, option)) is { } reserved)
                throw new InputException(
                    $"--sbatch cannot have {reserved}: `submit` arranges the jobs itself. See them with --dry-run."
                );
        }
        return words;
    }

    /// <param name="arguments">They include --parsable.</param>
    /// <param name="consequence">Where things stand if this fails.</param>
    /// <returns>The job that was queued.</returns>
    /// <exception cref="SimulationException">Slurm refused the job.</exception>
    public QueuedSlurmJob Submit(IEnumerable<string> arguments, string consequence)
    {
        try
        {
            using var process = Process.Start(
                new ProcessStartInfo(path, arguments)
                {
                    RedirectStandardInput = true,
                    RedirectStandardOutput = true,
                    RedirectStandardError = true,
                }
            )!;
            process.StandardInput.Close();
            var complaints = process.StandardError.ReadToEndAsync();
            string output = process.StandardOutput.ReadToEnd().Trim();
            string said = complaints.Result.Trim();
            process.WaitForExit();
            if (process.ExitCode != 0)
            {
                string advice = said.Contains("array", StringComparison.OrdinalIgnoreCase)
                    ? " Most clusters allow at most 1,000 --shards."
                    : "";
                throw new SimulationException($"Slurm refused the job. {consequence}{advice}\n{said}");
            }
            if (said.Length > 0)
                say(said);
            // Some sites print a banner.
            return output.Split('\n').Select(QueuedSlurmJob.Parse).LastOrDefault(job => job is not null)
                ?? throw new SimulationException(
                    $"sbatch gave no job number, so look in squeue before you submit again. It said: {output}"
                );
        }
        catch (Win32Exception error)
        {
            throw new SimulationException($"{path} could not be started. {consequence}\n{error.Message}", error);
        }
    }

    /// <summary>A short option may have its value joined to it, and a long one may have it after an =.</summary>
    private static bool IsOption(string word, string option) =>
        option.Length == 2 ? word.StartsWith(option, StringComparison.Ordinal) : word.Split('=')[0] == option;
}
