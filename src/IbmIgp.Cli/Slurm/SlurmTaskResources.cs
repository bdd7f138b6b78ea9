using System.Globalization;
using IbmIgp.Text;

namespace IbmIgp.Cli.Slurm;

/// <summary>
/// What each task asks Slurm for. A cost is judged by this, since a login node says little of the others.
/// </summary>
/// <param name="Cores">One unless more are asked for.</param>
/// <param name="Memory">In bytes, or null if it is left to the cluster.</param>
internal sealed record SlurmTaskResources(int Cores, double? Memory)
{
    /// <summary>Values that cannot be read are left for sbatch to refuse.</summary>
    public static SlurmTaskResources Of(IReadOnlyList<string> options)
    {
        bool hasCores = int.TryParse(
            Value(options, "--cpus-per-task", "-c"),
            CultureInfo.InvariantCulture,
            out int asked
        );
        int cores = hasCores ? Math.Clamp(asked, 1, StudyOptions.MostWorkers) : 1;
        return new(cores, Bytes(Value(options, "--mem")) ?? cores * Bytes(Value(options, "--mem-per-cpu")));
    }

    /// <summary>The last value given, as in "--mem=4G", "--mem 4G" or "-c8".</summary>
    private static string? Value(IReadOnlyList<string> options, string name, string? letter = null)
    {
        string? value = null;
        foreach (var (index, word) in options.Index())
        {
            if (word == name || word == letter)
                value = options.ElementAtOrDefault(index + 1);
            else if (word.StartsWith(name + "=", StringComparison.Ordinal))
                value = word[(name.Length + 1)..];
            else if (letter is not null && word.StartsWith(letter, StringComparison.Ordinal))
                value = word[letter.Length..];
        }
        return value;
    }

    /// <summary>Slurm counts in megabytes unless a unit is given, and takes 0 for all that a node has.</summary>
    private static double? Bytes(string? text)
    {
        string size = text?.ToUpperInvariant().TrimEnd('B') ?? "";
        int unit = size.Length == 0 ? -1 : "KMGT".IndexOf(size[^1], StringComparison.Ordinal);
        if (!NumberText.TryParse(unit < 0 ? size : size[..^1], out double amount))
            return null;
        if (amount == 0)
            return double.PositiveInfinity;
        return amount * Math.Pow(1024, unit < 0 ? 2 : unit + 1);
    }
}
