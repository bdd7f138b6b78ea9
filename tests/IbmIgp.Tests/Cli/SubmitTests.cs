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
        string[] words =
        [
            "it's $HOME.toml",
            "--set",
            "title=\"a\" `b` $(c); d\n#SBATCH --time=1",
            "",
            "*",
            "~",
            @"back\slash",
            "λ=1",
        ];
        string folder = _scratch.CreateSubdirectory("a 'folder' $x").FullName;
        var jobs = new SlurmSubmission(
            ["sh", "-c", "printf '%s|' \"${PWD##*/}\" \"$SLURM_CPUS_PER_TASK\" \"$@\"", "sh"],
            ["run", .. words],
            8,
            folder,
            _scratch.FullName,
            []
        );
        jobs.Save();
        Assert.Equal(["a 'folder' $x", "6", "run", "--shard", "3/8", .. words, ""], Shell(jobs.ArrayPath).Split('|'));
        Assert.Equal(["a 'folder' $x", "6", "run", .. words, ""], Shell(jobs.FinishPath).Split('|'));

        static string Shell(string script)
        {
            var start = new ProcessStartInfo("sh", [script])
            {
                RedirectStandardOutput = true,
                Environment = { ["SLURM_ARRAY_TASK_ID"] = "3", ["SLURM_CPUS_ON_NODE"] = "6" },
            };
            start.Environment.Remove("SLURM_CPUS_PER_TASK");
            using var shell = Process.Start(start);
            return shell.StandardOutput.ReadToEnd();
        }
    }

    [Fact]
    public void A_dry_run_prints_both_jobs_and_writes_nothing()
    {
        string folder = Path.Combine(_scratch.FullName, "100%");
        var (code, output, _) = Run([
            .. "submit --shards 8 --dry-run --sbatch".Split(' '),
            "--time=5 --comment 'two words'",
            .. "-- sweep lattice-gas --vary k=1,2 --out".Split(' '),
            folder,
        ]);
        Assert.Equal(0, code);
        Assert.Contains(
            "sweep --shard \"$SLURM_ARRAY_TASK_ID/8\" lattice-gas --vary k=1,2",
            output,
            StringComparison.Ordinal
        );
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
    [InlineData("--shards 2 -- run lattice-gas --size 1e11 --replicates 1e7", "would take about")]
    [InlineData("--shards 2 -- sweep lattice-gas --vary k=1,2 --size 1e11 --replicates 1e7", "would take about")]
    [InlineData("--shards 2 -- converge lattice-gas --sizes 100,1000,1e11 --replicates 1e7", "would take about")]
    [InlineData(
        "--shards 2 -- extinction lattice-gas --species Y --method leap --set run.step=1e-15",
        "leaps to reach"
    )]
    [InlineData("--shards 2 --sbatch --mem=20M -- run lattice-gas", "of memory")]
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
        Study.Sweep(
            Model.Load("lattice-gas").With("run.until", 1).With("run.replicates", 1),
            new()
            {
                Vary = ["k=1,2"],
                Out = _scratch.FullName,
                Report = false,
            }
        );
        var (code, _, error) = Run([
            .. "submit --shards 2 --dry-run --".Split(' '),
            .. line.Split(' '),
            "--out",
            _scratch.FullName,
        ]);
        Assert.Equal(expected.Length == 0 ? 0 : 2, code);
        Assert.Contains(expected, error, StringComparison.Ordinal);
    }

    [Theory]
    [InlineData("extinction --species prey --founders 2", "", "")]
    [InlineData("extinction --species prey --founders 2 --release-at 1", "", "")]
    [InlineData("extinction --species prey --using splitting --copies 20 --replicates 2", "", "")]
    [InlineData("extinction --species prey", "--threshold 2", "--threshold is 0 there")]
    [InlineData("converge", "--sizes 10,20,50", "--sizes is 10,20,40 there")]
    [InlineData("run", "--replicates 3", "already holds replicates")]
    public void A_begun_study_is_judged_as_the_command_judges_it(string begun, string change, string expected)
    {
        using var space = new Workspace();
        string[] line =
        [
            .. begun.Split(' '),
            space.Write("m.toml", Ensembles.SmallModels.PoolText),
            "--out",
            space["out"],
        ];
        string[] sizes = begun == "converge" ? ["--sizes", "10,20,40"] : [];
        Assert.Equal(0, Run([.. line, .. sizes, "--shard", "1/2"]).Code);
        var before = Workspace.Contents(space["out"]);

        string[] again = [.. line, .. change.Split(' ', StringSplitOptions.RemoveEmptyEntries)];
        var (code, _, error) = Run(["submit", "--shards", "2", "--dry-run", "--", .. again]);
        Assert.Equal(expected.Length == 0 ? 0 : 2, code);
        Assert.Contains(expected, error, StringComparison.Ordinal);
        Assert.Equal(before, Workspace.Contents(space["out"]));
        Assert.Equal(code, Run([.. again, "--shard", "2/2"]).Code);
    }

    [Fact]
    public void A_folder_that_is_in_use_is_refused()
    {
        using var working = IbmIgp.Storage.ResultsFolder.Open(
            "run",
            Model.Load("lattice-gas"),
            new() { Out = _scratch.FullName }
        );
        var (code, _, error) = Run([
            .. "submit --shards 2 --dry-run -- run lattice-gas --out".Split(' '),
            _scratch.FullName,
        ]);
        Assert.Equal(2, code);
        Assert.Contains("Another ibmigp is working", error, StringComparison.Ordinal);
    }

    [Theory]
    [InlineData("--time=5", 1, null)]
    [InlineData("-c8 --mem 2G", 8, 2048.0)]
    [InlineData("--cpus-per-task=4 --mem-per-cpu=500", 4, 2000.0)]
    public void A_cost_is_judged_by_what_a_task_asks_for(string options, int cores, double? megabytes) =>
        Assert.Equal(new(cores, megabytes * 1024 * 1024), SlurmTaskResources.Of(options.Split(' ')));

    [Fact]
    public void The_second_job_goes_to_the_cluster_of_the_first()
    {
        Assert.SkipWhen(OperatingSystem.IsWindows(), "It needs a POSIX shell.");
        using var space = new Workspace();
        string sbatch = space.Write("bin/sbatch", "#!/bin/sh\necho \"$*\" >> \"$0.log\"\necho '4711;north'\n");
        if (!OperatingSystem.IsWindows())
            File.SetUnixFileMode(sbatch, UnixFileMode.UserRead | UnixFileMode.UserExecute);
        string[] line =
        [
            .. "submit --shards 2 --sbatch".Split(' '),
            "-M north,south",
            .. "-- run lattice-gas --out".Split(' '),
            space["out"],
        ];
        var printed = Workspace.Await(
            Workspace.Start(line, ("PATH", $"{space["bin"]}:{Environment.GetEnvironmentVariable("PATH")}"))
        );

        Assert.Contains("Submitted job 4711 on cluster north", printed.Output, StringComparison.Ordinal);
        Assert.Contains(
            "-M north,south --clusters=north --dependency=afterany:4711 ",
            File.ReadAllLines(sbatch + ".log")[1],
            StringComparison.Ordinal
        );
    }

    [Fact]
    public void The_answers_of_sbatch_are_understood()
    {
        Assert.SkipWhen(OperatingSystem.IsWindows(), "It needs a POSIX shell.");
        var heard = new List<string>();
        var standIn = new SbatchClient("/bin/sh", heard.Add);
        Assert.Equal(
            new QueuedSlurmJob("4711", "north"),
            standIn.Submit(["-c", "echo Welcome; echo '4711;north'; echo low priority >&2"], "")
        );
        Assert.Equal(["low priority"], heard);
        string refusal = Assert
            .Throws<SimulationException>(() =>
                standIn.Submit(["-c", "echo Invalid job array specification >&2; exit 1"], "Nothing was submitted.")
            )
            .Message;
        Assert.Equal(
            "Slurm refused the job. Nothing was submitted. "
                + "Most clusters allow at most 1,000 --shards.\nInvalid job array specification",
            refusal
        );
    }

    private static (int Code, string Output, string Error) Run(params string[] arguments)
    {
        using StringWriter output = new();
        using StringWriter error = new();
        return (CommandLineApp.Run(arguments, new TerminalOutput(output, error)), output.ToString(), error.ToString());
    }
}
