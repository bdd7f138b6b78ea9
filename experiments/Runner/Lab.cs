using System.Collections.Concurrent;
using System.Diagnostics;
using System.Globalization;
using System.Security.Cryptography;
using System.Text;

namespace IbmIgp.Experiments;

/// <summary>One of our figures beside a value computed independently, and the difference that is allowed.</summary>
internal sealed record Check(string Quantity, double Ours, double Reference, double Allowed)
{
    public bool Agrees => Math.Abs(Ours - Reference) <= Allowed;
}

/// <summary>
/// Runs one paper's commands through the product's command line, each only once, and keeps what its README will show.
/// </summary>
internal sealed class Lab(string folder, string scratch, string[] ibmigp, bool quick)
{
    private readonly ConcurrentDictionary<string, Lazy<Results>> _done = new();
    private readonly Dictionary<string, double[]> _reference = File.ReadLines(Path.Combine(folder, "reference.csv"))
        .Skip(1)
        .Select(line => line.Split(';'))
        .ToDictionary(
            fields => fields[0],
            fields => Array.ConvertAll(fields[1..], field => double.Parse(field, CultureInfo.InvariantCulture))
        );

    public string Folder => folder;
    public bool IsQuick => quick;
    public IEnumerable<string> Commands => _done.Keys;
    public ConcurrentDictionary<string, Check> Checks { get; } = new();

    /// <summary>The files of the figures to keep, by their new names.</summary>
    public ConcurrentDictionary<string, string> Figures { get; } = new();

    /// <summary>The reference values that no claim was checked against.</summary>
    public IEnumerable<string> Unchecked => _reference.Keys.Except(Checks.Keys);

    /// <summary>A setting for the full study, and a cheaper one for the quick form.</summary>
    public T Either<T>(T full, T inQuickForm) => quick ? inQuickForm : full;

    /// <summary>Runs a command in the paper's folder. Its words are parted by spaces.</summary>
    public Results Run(string command) => _done.GetOrAdd(command.Trim(), line => new(() => Execute(line))).Value;

    /// <summary>Keeps one of a report's figures.</summary>
    public void Keep(Results results, string figure, string name)
    {
        if (!quick)
            Figures[name] = Path.Combine(results.Folder, "figures", figure + ".svg");
    }

    /// <summary>
    /// A figure that is not sampled, which must agree with the reference within the reference's own error.
    /// </summary>
    public double Exact(string quantity, double ours)
    {
        Compare(quantity, ours, ourError: 0);
        return ours;
    }

    /// <summary>A figure from an ensemble, which may also be four of its standard errors off.</summary>
    public Estimate Sampled(string quantity, Estimate ours)
    {
        Compare(quantity, ours.Value, 4 * (ours.Upper - ours.Lower) / (2 * 1.96));
        return ours;
    }

    /// <summary>
    /// A figure from a PDE on a grid, one half as fine and one a quarter as fine, extrapolated so that the errors in
    /// the square and the fourth power of the cell's side cancel. The quick form takes one coarse grid, and checks
    /// nothing.
    /// </summary>
    public double Refined(string quantity, int cells, int quickCells, Func<int, double> onGrid) =>
        quick
            ? onGrid(quickCells)
            : Exact(quantity, (64 * onGrid(cells) - 20 * onGrid(cells / 2) + onGrid(cells / 4)) / 45);

    private void Compare(string quantity, double ours, double ourError) =>
        Checks[quantity] = new(quantity, ours, _reference[quantity][0], _reference[quantity][1] + ourError);

    private Results Execute(string command)
    {
        string hash = Convert.ToHexString(SHA256.HashData(Encoding.UTF8.GetBytes(command)));
        string results = Path.Combine(scratch, hash[..12]);
        string[] words = command.Split(' ', StringSplitOptions.RemoveEmptyEntries);
        List<string> arguments = [.. ibmigp[1..], .. words, "--out", results, "--quiet"];
        if (quick)
            arguments.Add("--no-report");
        var start = new ProcessStartInfo(ibmigp[0], arguments)
        {
            WorkingDirectory = folder,
            RedirectStandardOutput = true,
            RedirectStandardError = true,
        };
        var clock = Stopwatch.StartNew();
        using var process = Process.Start(start)!;
        var errors = process.StandardError.ReadToEndAsync();
        process.StandardOutput.ReadToEnd();
        process.WaitForExit();
        string elapsed = $"{clock.Elapsed.TotalSeconds:F1} s".PadLeft(9);
        Console.WriteLine($"{elapsed}  ibmigp {command}");
        if (process.ExitCode != 0)
            throw new InvalidOperationException($"ibmigp {command} failed: {errors.Result}");
        return Results.Open(results);
    }
}
