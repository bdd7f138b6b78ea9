using System.Diagnostics;
using IbmIgp.Cli;
using IbmIgp.Cli.Slurm;
using IbmIgp.Cli.Terminal;

namespace IbmIgp.Tests.Cli;

/// <summary>What can be tested without Slurm. The script tests/slurm/run uses a real one.</summary>
public sealed class SubmitTests : IDisposable
{
    private readonly DirectoryInfo _scratch = Directory.CreateTempSubdirectory();

    public void Dispose() => _scratch.Delete(recursive: true);

    [Fact]
    public void A_shell_hands_on_every_word_as_it_was_typed()
    {
        Assert.SkipWhen(OperatingSystem.IsWindows(), "It needs a POSIX shell.");
        string[] words = ["it's $HOME.toml", "--set", "title=\"a\" `b` $(c); d\n#SBATCH --time=1", "", "*", "~", @"back\slash", "λ=1"];
        string folder = _scratch.CreateSubdirectory("a 'folder' $x").FullName;
        var jobs = new SlurmJobs(["sh", "-c", "printf '%s|' \"${PWD##*/}\" \"$SLURM_CPUS_PER_TASK\" \"$@\"", "sh"], ["run", .. words], 8, folder, _scratch.FullName, []);
        jobs.Save();
        Assert.Equal(["a 'folder' $x", "6", "run", "--shard", "3/8", .. words, ""], Shell(jobs.ArrayPath).Split('|'));
        Assert.Equal(["a 'folder' $x", "6", "run", .. words, ""], Shell(jobs.FinishPath).Split('|'));

        static string Shell(string script)
        {
            var start = new ProcessStartInfo("sh", [script]) { RedirectStandardOutput = true, Environment = { ["SLURM_ARRAY_TASK_ID"] = "3", ["SLURM_CPUS_ON_NODE"] = "6" } };
            start.Environment.Remove("SLURM_CPUS_PER_TASK");
            using var shell = Process.Start(start);
            return shell.StandardOutput.ReadToEnd();
        }
    }

    [Fact]
    public void A_dry_run_prints_both_jobs_and_writes_nothing()
    {
        string folder = Path.Combine(_scratch.FullName, "100%");
        var (code, output, _) = Run("submit", "--shards", "8", "--dry-run", "--sbatch", "--time=5 --comment 'two words'", "--", "sweep", "lattice-gas", "--vary", "k=1,2", "--out", folder);
        Assert.Equal(0, code);
        Assert.Contains("sweep --shard \"$SLURM_ARRAY_TASK_ID/8\" lattice-gas --vary k=1,2", output, StringComparison.Ordinal);
        Assert.Matches(@"100%%.slurm.shard-%A_%a\.log'? --time=5 --comment 'two words' --array=1-8 ", output);
        Assert.Contains("--dependency=afterany:", output, StringComparison.Ordinal);
        Assert.False(Directory.Exists(folder));
    }

    [Theory]
    [InlineData("--shards 0 -- run lattice-gas", "--shards needs a whole number from 1")]
    [InlineData("-- run lattice-gas", "needs --shards")]
    [InlineData("--shards 2", "needs a run, converge, extinction or sweep after --")]
    [InlineData("--shards 2 -- solve lattice-gas", "not 'solve'")]
    [InlineData("--shards 2 -- run lattice-gas --shard 1/2", "Leave out --shard")]
    [InlineData("--shards 2 -- run lattice-gas --set ebra=1", "Did you mean 'ebar'?")]
    [InlineData("--shards 2 -- sweep lattice-gas --vary species.X.initial=0.1,2,0.2", "At point 1")]
    [InlineData("--shards 2 -- sweep lattice-gas --vary k=1,2 --set k=3", "--set k has no effect")]
    [InlineData("--shards 2 -- sweep lattice-gas --vary size=50,60 --size 9", "--size has no effect")]
    [InlineData("--shards 2 -- sweep lattice-gas --vary k=1,2 --every 3", "--every has no effect")]
    [InlineData("--shards 2 -- extinction lattice-gas --species Y --using master", "cannot be split into shards")]
    [InlineData("--shards 2 --sbatch --array=1-9 -- run lattice-gas", "cannot have --array")]
    [InlineData("--shards 2 --sbatch --comment='open -- run lattice-gas", "left open")]
    [InlineData("--shards 2 --sbatch long -- run lattice-gas", "needs options of sbatch")]
    public void Mistakes_show_before_anything_is_queued(string line, string expected)
    {
        var (code, output, error) = Run(["submit", "--dry-run", .. line.Split(' ')]);
        Assert.Equal((2, ""), (code, output));
        Assert.Contains(expected, error, StringComparison.Ordinal);
    }

    [Theory]
    [InlineData("sweep lattice-gas --vary k=1,2 --until 1", "")]
    [InlineData("sweep lattice-gas --vary k=1,3 --until 1", "--vary is k=1,2 there")]
    [InlineData("run lattice-gas --until 1", "the results of `sweep`")]
    public void A_folder_of_other_results_is_refused_before_anything_is_queued(string line, string expected)
    {
        Study.Sweep(Model.Load("lattice-gas").With("run.until", 1).With("run.replicates", 1), new() { Vary = ["k=1,2"], Out = _scratch.FullName, Report = false });
        var (code, _, error) = Run(["submit", "--shards", "2", "--dry-run", "--", .. line.Split(' '), "--out", _scratch.FullName]);
        Assert.Equal(expected.Length == 0 ? 0 : 2, code);
        Assert.Contains(expected, error, StringComparison.Ordinal);
    }

    [Fact]
    public void The_answers_of_sbatch_are_understood()
    {
        Assert.SkipWhen(OperatingSystem.IsWindows(), "It needs a POSIX shell.");
        var heard = new List<string>();
        var standIn = new Sbatch("/bin/sh", heard.Add);
        Assert.Equal(new QueuedJob("4711", "north"), standIn.Submit(["-c", "echo Welcome; echo '4711;north'; echo low priority >&2"], ""));
        Assert.Equal(["low priority"], heard);
        string refusal = Assert.Throws<SimulationException>(() => standIn.Submit(["-c", "echo Invalid job array specification >&2; exit 1"], "Nothing was submitted.")).Message;
        Assert.Equal("Slurm refused the job. Nothing was submitted. Most clusters allow at most 1,000 --shards.\nInvalid job array specification", refusal);
    }

    private static (int Code, string Output, string Error) Run(params string[] arguments)
    {
        using StringWriter output = new(), error = new();
        return (App.Run(arguments, new Screen(output, error)), output.ToString(), error.ToString());
    }
}
