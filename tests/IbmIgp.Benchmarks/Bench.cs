using System.Diagnostics;
using System.Globalization;
using System.Text.Json;

namespace IbmIgp.Benchmarks;

/// <summary>What one whole process cost. Events is 0 for a command that simulates none.</summary>
internal sealed record Cost(double Wall, double Cpu, double Megabytes, double Events, string Output)
{
    public double NanosecondsPerEvent => 1e9 * Cpu / Events;
}

/// <summary>Runs the product and the baselines as processes under GNU time, in a scratch folder.</summary>
internal sealed class Bench(string ibmigp) : IDisposable
{
    private readonly string _scratch = Directory.CreateTempSubdirectory("ibmigp-bench").FullName;

    /// <summary>How often, at most, a command is timed.</summary>
    public static int Rounds { get; set; } = 3;

    /// <summary>The lowest of the cores that processes are held to.</summary>
    public int FirstCore { get; set; }

    public static string Asset(string path) => Path.Combine(AppContext.BaseDirectory, path);

    public static void Report(string what, string figures) => Console.WriteLine($"| {what} | {figures} |");

    public static string MedianAndRange(IEnumerable<double> ratios)
    {
        double[] sorted = [.. ratios.Order()];
        double median = (sorted[(sorted.Length - 1) / 2] + sorted[sorted.Length / 2]) / 2;
        return $"{median:F2} ({sorted[0]:F2} to {sorted[^1]:F2})";
    }

    /// <summary>A bench of its own, whose processes may run at the same time as this one's.</summary>
    public Bench OnCore(int core) => new(ibmigp) { FirstCore = core };

    /// <summary>Runs a command of the product into a fresh results folder. Arguments are parted by spaces.</summary>
    public Cost Product(string arguments, int cores = 1, params string[] environment)
    {
        string[] words = Array.ConvertAll(arguments.Split(' '), ResolveWorkload);
        string folder = Path.Combine(_scratch, "out");
        if (words[0] == "check")
            return Measure(cores, [ibmigp, .. words]);
        var cost = Measure(cores, ["env", .. environment, ibmigp, .. words, "--quiet", "--out", folder]);
        using var record = JsonDocument.Parse(File.ReadAllText(Path.Combine(folder, "run.json")));
        Directory.Delete(folder, recursive: true);
        return cost with { Events = record.RootElement.GetProperty("events").GetDouble() };
    }

    /// <summary>The full path if the word names one of the workloads' model files, and otherwise the word.</summary>
    private static string ResolveWorkload(string word)
    {
        string path = Asset("Workloads/" + word);
        return word.EndsWith(".toml", StringComparison.Ordinal) && File.Exists(path) ? path : word;
    }

    /// <summary>Compiles and runs one of the C++ baselines.</summary>
    public Cost Baseline(string name, string arguments)
    {
        string program = Path.Combine(_scratch, name);
        if (!File.Exists(program))
            Measure(1, ["g++", "-std=c++17", "-O3", "-march=native", Asset($"Baselines/{name}.cpp"), "-o", program]);
        var cost = Measure(1, [program, .. arguments.Split(' ')]);
        using var printed = JsonDocument.Parse(cost.Output);
        return cost with
        {
            Events = printed.RootElement.TryGetProperty("events", out var events) ? events.GetDouble() : 0,
        };
    }

    /// <summary>Runs one of the Python baselines, with the interpreter that PYTHON names if it is set.</summary>
    public Cost Python(string name, string argument) =>
        Measure(
            1,
            [Environment.GetEnvironmentVariable("PYTHON") ?? "python3", Asset($"Baselines/{name}.py"), argument]
        );

    /// <summary>
    /// Runs the commands in turn, for several rounds, and gives each one's quickest run. Other work on the machine
    /// only ever slows a run.
    /// </summary>
    public static Cost[] Best(params Func<Cost>[] commands)
    {
        Cost[][] rounds = [.. Enumerable.Range(0, Rounds).Select(_ => Array.ConvertAll(commands, run => run()))];
        return [.. commands.Select((_, i) => rounds.Select(round => round[i]).MinBy(cost => cost.Wall)!)];
    }

    /// <summary>Writes a file where the commands will find it.</summary>
    public void Write(string name, string text) => File.WriteAllText(Path.Combine(_scratch, name), text);

    public Cost Measure(int cores, string[] command)
    {
        // The format asks for elapsed, user and system seconds, and peak kilobytes.
        string timing = Path.Combine(_scratch, "timing");
        var start = new ProcessStartInfo(
            "time",
            ["-o", timing, "-f", "%e %U %S %M", "taskset", "-c", $"{FirstCore}-{FirstCore + cores - 1}", .. command]
        )
        {
            WorkingDirectory = _scratch,
            RedirectStandardOutput = true,
            RedirectStandardError = true,
        };
        using var process = Process.Start(start)!;
        var errors = process.StandardError.ReadToEndAsync();
        string output = process.StandardOutput.ReadToEnd();
        process.WaitForExit();
        if (process.ExitCode != 0)
            throw new InvalidOperationException($"{string.Join(' ', command)} failed: {errors.Result}");
        string[] fields = File.ReadAllText(timing).Split(' ');
        double Field(int index) => double.Parse(fields[index], CultureInfo.InvariantCulture);
        return new(Wall: Field(0), Cpu: Field(1) + Field(2), Megabytes: Field(3) / 1024, Events: 0, output);
    }

    public void Dispose() => Directory.Delete(_scratch, recursive: true);
}
