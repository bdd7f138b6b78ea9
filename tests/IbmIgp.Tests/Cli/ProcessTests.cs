using System.ComponentModel;
using System.Diagnostics;
using System.Globalization;
using IbmIgp.Storage;
using IbmIgp.Tests.Ensembles;

namespace IbmIgp.Tests.Cli;

/// <summary>What only a process of its own can show: signals, kills and the runtime's switches.</summary>
public sealed class ProcessTests(ITestOutputHelper log) : IDisposable
{
    private readonly Workspace _space = new();

    public void Dispose() => _space.Dispose();

    [Theory]
    [InlineData("DOTNET_EnableAVX512")]
    [InlineData("DOTNET_EnableHWIntrinsic")]
    public void Totals_do_not_depend_on_vector_instructions(string setting)
    {
        string[] run = [.. "run omnivory --size 30 --until 20 --replicates 70 --no-report --out".Split(' ')];
        Assert.Equal(0, Workspace.Command([.. run, _space["usual"], "--workers", "1"]).Code);
        Assert.Equal(
            0,
            Workspace.Await(Workspace.Start([.. run, _space["plain"], "--workers", "2"], (setting, "0"))).Code
        );
        Assert.All(["totals", "extinctions"], table =>
            Assert.Equal(
                Workspace.Csv(Results.Open(_space["usual"]), table),
                Workspace.Csv(Results.Open(_space["plain"]), table)
            )
        );
    }

    [Theory]
    [InlineData("TERM", 143)]
    [InlineData("HUP", 129)]
    public void A_signal_keeps_what_is_finished_and_says_how_to_go_on(string signal, int code)
    {
        Assert.SkipWhen(OperatingSystem.IsWindows(), "There are no such signals.");
        Assert.SkipWhen(
            signal == "HUP" && IgnoresHangUp(),
            "Under nohup, the command inherits that SIGHUP is ignored."
        );
        var process = Workspace.Start([
            .. "run lattice-gas --size 2 --replicates 1e7 --workers 1 --out".Split(' '),
            _space["out"],
        ]);
        while (!Directory.Exists(_space["out/totals"]) && !process.HasExited)
            Thread.Sleep(10);
        Process.Start("sh", ["-c", $"kill -{signal} {process.Id}"]).WaitForExit();
        var printed = Workspace.Await(process);

        long kept = Results.Open(_space["out"]).OpenTable("extinctions").Rows().Count() / 2;
        Assert.Equal(code, printed.Code);
        Assert.Contains(
            $"Interrupted. {kept.ToString("N0", CultureInfo.InvariantCulture)} of 10,000,000 replicates are kept",
            printed.Error,
            StringComparison.Ordinal
        );
        Assert.Contains("Run the same command again", printed.Error, StringComparison.Ordinal);
    }

    [Fact(Explicit = true)]
    public void Fifty_kills_at_random_moments_change_nothing()
    {
        string path = _space.Write("m.toml", SmallModels.PatchText);
        var random = new Random(1);
        int kills = 0;
        int finishing = 0;
        int replicates = 3000;
        string[] options = ["--size", "100", "--fields", "3", "--workers", "1"];
        string[] Run(string folder) =>
            ["run", path, "--replicates", $"{replicates}", .. options, "--out", _space[folder]];

        // Parts are stored a hundred times as often as usual, so that kills land in commits. Whenever the work runs
        // out, more is asked for.
        while (kills < 50)
        {
            using var process = Workspace.Start(Run("killed"), (EnsembleOptions.CommitVariable, "0.03"));
            if (EndsWithin(process, TimeSpan.FromMilliseconds(random.Next(500, 1800))))
            {
                Assert.Equal(0, process.ExitCode);
                replicates += 1000;
                continue;
            }
            process.Kill();
            process.WaitForExit();
            kills++;
            var stored = new StoredTable(ResultsFolderLayout.Files(_space["killed/extinctions"]))
                .Rows()
                .Select(row => (row.Integer(0), row.Text(1)))
                .ToList();
            Assert.Equal(stored.Count, stored.Distinct().Count());
            if (stored.Count != 2 * replicates)
                continue;
            finishing++;
            if (finishing % 2 == 0)
                replicates += 1000;
        }
        Assert.Equal(0, Workspace.Command(Run("killed")).Code);
        Assert.Equal(0, Workspace.Command(Run("whole")).Code);
        Workspace.AssertSame(Results.Open(_space["whole"]), Results.Open(_space["killed"]));
        log.WriteLine(
            $"{kills} kills, {finishing} of them after the last replicate; {replicates} replicates in "
                + $"{ResultsFolderLayout.Files(_space["killed/totals"]).Length} parts; all tables equal."
        );
    }

    [Fact(Explicit = true)]
    public void Eight_processes_at_once_give_the_tables_of_one()
    {
        string[] run =
        [
            "run",
            _space.Write("m.toml", SmallModels.PatchText),
            .. "--replicates 3001 --fields 5 --workers 1 --out".Split(' '),
        ];
        var shards = Enumerable
            .Range(1, 8)
            .Select(index => Workspace.Start([.. run, _space["split"], "--shard", $"{index}/8"]))
            .ToList();
        Assert.All(shards.Select(Workspace.Await), printed => Assert.Equal(0, printed.Code));
        Assert.Contains(
            "3,001 of 3,001 replicates are done already",
            Workspace.Command([.. run, _space["split"]]).Error,
            StringComparison.Ordinal
        );
        Assert.Equal(0, Workspace.Command([.. run, _space["whole"]]).Code);
        Workspace.AssertSame(Results.Open(_space["whole"]), Results.Open(_space["split"]));
    }

    private static bool IgnoresHangUp()
    {
        using var shell = Process.Start("sh", ["-c", "kill -HUP $$"]);
        shell.WaitForExit();
        return shell.ExitCode == 0;
    }

    /// <summary>By its own processor time, so that a busy machine does not move all the kills to the start.</summary>
    private static bool EndsWithin(Process process, TimeSpan limit)
    {
        try
        {
            while (!process.WaitForExit(5))
            {
                if (process.TotalProcessorTime > limit)
                    return false;
            }
        }
        catch (Exception error) when (error is InvalidOperationException or Win32Exception)
        {
            process.WaitForExit();
        }
        return true;
    }
}
