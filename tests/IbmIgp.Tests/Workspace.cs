using System.Diagnostics;
using IbmIgp.Cli;
using IbmIgp.Cli.Terminal;

namespace IbmIgp.Tests;

/// <summary>What a command printed, and its exit code.</summary>
internal sealed record Printed(int Code, string Output, string Error);

/// <summary>A temporary folder, and ways to run the command in it as a user would.</summary>
internal sealed class Workspace : IDisposable
{
    private readonly DirectoryInfo _root = Directory.CreateTempSubdirectory("ibmigp test ");

    /// <summary>The full path of a file or folder in the workspace.</summary>
    public string this[string name] => Path.Combine(_root.FullName, name);

    /// <summary>Runs the command in this process.</summary>
    public static Printed Command(params string[] arguments)
    {
        using StringWriter output = new() { NewLine = "\n" };
        using StringWriter error = new() { NewLine = "\n" };
        int code = CommandLineApp.Run(arguments, new TerminalOutput(output, error));
        return new(code, output.ToString(), error.ToString());
    }

    /// <summary>Starts the command in a process of its own.</summary>
    public static Process Start(IEnumerable<string> arguments, params (string Name, string Value)[] environment)
    {
        string dotnet = Environment.GetEnvironmentVariable("DOTNET_HOST_PATH") ?? "dotnet";
        string command = typeof(CommandLineApp).Assembly.Location;
        var start = new ProcessStartInfo(dotnet, [command, .. arguments])
        {
            RedirectStandardOutput = true,
            RedirectStandardError = true,
        };
        foreach (var (name, value) in environment)
            start.Environment[name] = value;
        return Process.Start(start)!;
    }

    /// <summary>Waits for a started command to end.</summary>
    public static Printed Await(Process process)
    {
        using (process)
        {
            var output = process.StandardOutput.ReadToEndAsync();
            var error = process.StandardError.ReadToEndAsync();
            process.WaitForExit();
            return new(process.ExitCode, output.Result, error.Result);
        }
    }

    /// <summary>A table as `export` prints it.</summary>
    public static string Csv(Results results, string table)
    {
        using var text = new StringWriter();
        results.Export(table, text);
        return text.ToString();
    }

    /// <summary>Both are complete, and every table is the same to the last digit.</summary>
    public static void AssertSame(Results expected, Results actual)
    {
        Assert.True(expected.IsComplete && actual.IsComplete);
        Assert.Equal(expected.Tables, actual.Tables);
        Assert.Equal(expected.Events, actual.Events);
        foreach (string table in expected.Tables)
            Assert.Equal(Csv(expected, table), Csv(actual, table));
    }

    /// <summary>Every file under a folder, with its bytes.</summary>
    public static Dictionary<string, string> Contents(string folder) =>
        Directory
            .EnumerateFiles(folder, "*", SearchOption.AllDirectories)
            .ToDictionary(path => path, path => Convert.ToHexString(File.ReadAllBytes(path)));

    /// <summary>Writes a file in the workspace, and gives its full path.</summary>
    public string Write(string name, string text)
    {
        Directory.CreateDirectory(Path.GetDirectoryName(this[name])!);
        File.WriteAllText(this[name], text);
        return this[name];
    }

    public void Dispose() => _root.Delete(recursive: true);
}
