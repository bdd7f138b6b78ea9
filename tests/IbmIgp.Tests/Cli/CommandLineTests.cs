using IbmIgp.Tests.Ensembles;

namespace IbmIgp.Tests.Cli;

public sealed class CommandLineTests : IDisposable
{
    private readonly Workspace _space = new();

    public void Dispose() => _space.Dispose();

    [Theory]
    [InlineData("rn", "'rn' is not a command. Did you mean 'run'?")]
    [InlineData("run", "`run` needs MODEL")]
    [InlineData("run latice-gas", "Did you mean 'lattice-gas'?")]
    [InlineData("run lattice-gas omnivory", "'omnivory' is one word too many")]
    [InlineData("run lattice-gas --replicate 5", "has no option --replicate. Did you mean '--replicates'?")]
    [InlineData("run lattice-gas —seed 3", "begins with a typeset dash")]
    [InlineData("run lattice-gas --until", "--until needs a value")]
    [InlineData("run lattice-gas --out --quiet", "--out needs a value")]
    [InlineData("run lattice-gas --seed 1 --seed 2", "--seed is given more than once")]
    [InlineData("run lattice-gas --seed 1 --set run.seed=2", "say the same thing")]
    [InlineData("run lattice-gas --size 1,5", "--size needs a number")]
    [InlineData("run lattice-gas --shard 0/2", "I from 1 to N")]
    [InlineData("run lattice-gas --shard 2", "the form I/N")]
    [InlineData("run lattice-gas --snapshots 3", "--snapshots has no effect in a well-mixed habitat")]
    [InlineData("run avoidance --snapshots 1", "counts the first time and the last")]
    [InlineData("run avoidance --snapshots 0 --fields 2", "--fields has no effect with --snapshots 0")]
    [InlineData("run avoidance --replicates 2 --fields 3", "more than the 2 replicates")]
    [InlineData(
        "run lattice-gas --set species.X.count=9 --set species.X.initial=0.2",
        "species.X.initial has no effect"
    )]
    [InlineData(
        "sweep lattice-gas --set species.X.count=9 --vary species.X.initial=0.1,0.2",
        "Use species.X.count instead"
    )]
    [InlineData("solve lattice-gas --method leap", "--method has no effect on `solve`")]
    [InlineData("solve lattice-gas --replicates 5", "--replicates has no effect")]
    [InlineData("solve lattice-gas --seed 5", "--seed has no effect")]
    [InlineData("solve lattice-gas --size 5", "--size has no effect")]
    [InlineData("solve lattice-gas --tolerance 0", "--tolerance must be from")]
    [InlineData("compare no-such-folder", "There is no results folder")]
    [InlineData("export . totals", "is not a results folder")]
    [InlineData("models omnivore", "Did you mean 'omnivory'?")]
    [InlineData("check lattice-gas --set mX=-1", "prey_dies")]
    public void A_mistake_gives_exit_2_and_one_message(string line, string message)
    {
        var printed = Workspace.Command(line.Split(' '));
        Assert.Equal(
            (2, ""),
            (printed.Code, printed.Output.StartsWith("Intraguild", StringComparison.Ordinal) ? "" : printed.Output)
        );
        Assert.Contains(message, printed.Error, StringComparison.Ordinal);
        Assert.Single(printed.Error.Split('\n'), text => text.StartsWith("error: ", StringComparison.Ordinal));
    }

    [Fact]
    public void A_name_without_its_extension_and_a_folder_in_use_come_with_advice()
    {
        string path = _space.Write("m.toml", SmallModels.PoolText);
        Assert.Contains(
            $"Did you mean '{path}'?",
            Workspace.Command("run", _space["m"]).Error,
            StringComparison.Ordinal
        );
        Workspace.Command("solve", path, "--out", _space["out"], "--no-report");
        Directory.CreateDirectory(_space["out-2"]);
        Assert.Contains(
            $"--out {_space["out-3"]},",
            Workspace.Command("solve", path, "--out", _space["out"], "--set", "k=1").Error,
            StringComparison.Ordinal
        );
    }

    [Fact]
    public void Check_finds_a_bad_rate_at_the_start_of_a_leaping_grid() =>
        Assert.Matches(
            "A run would stop. .*the rate of 'first_born' is -",
            Workspace.Command("check", "clustering", "--set", "events.first_born=u1 -> 2 u1 @ 0.5 - u1").Error
        );

    [Fact]
    public void All_mistakes_are_listed_at_once()
    {
        var printed = Workspace.Command([
            .. "run --wrokers 2 lattice-gas --set kk=1 --set k --until -1 --shard 4/3 --method lep".Split(' '),
        ]);
        Assert.All(
            [
                "'--workers'?",
                "Did you mean 'k'?",
                "KEY=VALUE",
                "'until' must be positive",
                "4/3",
                "Did you mean 'leap'?",
            ],
            part => Assert.Contains(part, printed.Error, StringComparison.Ordinal)
        );
    }

    [Theory]
    [InlineData("--help", "extinction")]
    [InlineData("help run", "--snapshots <N>")]
    [InlineData("solve -h", "--tolerance")]
    [InlineData("--version", ".")]
    [InlineData("models", "scenarios: bistable")]
    [InlineData("models lattice-gas", "[events]")]
    [InlineData("check lattice-gas", "dX/dt = -mX·X + rX·X·empty - k·X·Y")]
    [InlineData("check lattice-gas --scenario neighbours --size 400", "20 × 20 sites")]
    public void Information_goes_to_standard_output(string line, string expected)
    {
        var printed = Workspace.Command(line.Split(' '));
        Assert.Equal((0, ""), (printed.Code, printed.Error));
        Assert.Contains(expected, printed.Output, StringComparison.Ordinal);
    }

    [Fact]
    public void Check_expects_the_events_that_theory_does_and_says_when_they_would_take_hours()
    {
        // At equilibrium 1,000 arrive and 1,000 die in each unit of time.
        string path = _space.Write(
            "m.toml",
            """
            habitat = { kind = 'well-mixed', size = 1000 }
            species.N.initial = 1
            run.until = 7
            events = { comes = '0 -> N @ 1', dies = 'N -> 0 @ 1' }
            """
        );
        Assert.Contains(
            "About 14,000 events in each replicate",
            Workspace.Command("check", path).Output,
            StringComparison.Ordinal
        );
        var slow = Workspace.Command("check", path, "--size", "2e10", "--workers", "1");
        Assert.Matches(
            "warning: .* would take about .* (hours|days) on 1 worker. For less, use --method leap",
            slow.Error
        );
    }

    [Fact]
    public void Check_finds_a_mistake_in_a_scenario_that_was_not_asked_for()
    {
        var printed = Workspace.Command(
            "check",
            _space.Write("m.toml", SmallModels.PoolText + "\n[scenarios.fine]\nk = 1\n[scenarios.broken]\nkk = 1")
        );
        Assert.Equal(2, printed.Code);
        Assert.Matches("In scenario broken: .*m.toml:21:1", printed.Error);
    }

    [Fact]
    public void Run_prints_a_summary_and_the_report_and_obeys_its_options()
    {
        string path = _space.Write("m.toml", "title = \"Bells\\u0007\\u001b[2J\"\n" + SmallModels.PoolText);
        var printed = Workspace.Command([
            "run",
            path,
            "--out",
            _space["out"],
            .. "--size 20 --until 2 --every 1 --replicates 1e1 --seed 5 --set k=0.25".Split(' '),
        ]);
        var results = Results.Open(_space["out"]);

        Assert.Equal(0, printed.Code);
        Assert.Contains($"Report: {results.ReportPath}", printed.Output, StringComparison.Ordinal);
        Assert.StartsWith("Bells  [2J", printed.Output, StringComparison.Ordinal);
        Assert.Equal(
            (20, 5, 0.25),
            (results.Model.Habitat.Size, results.Model.Run.Seed, results.Model.Parameters["k"])
        );
        Assert.StartsWith(
            "replicate,time,species,count\n0,0,hunter,6\n0,0,prey,20\n0,1,",
            Workspace.Command("export", _space["out"], "totals").Output,
            StringComparison.Ordinal
        );
        Assert.Equal(10 * 3 * 2, results.Read("totals").Count());
        Assert.Contains(
            "Did you mean 'totals'?",
            Workspace.Command("export", _space["out"], "total").Error,
            StringComparison.Ordinal
        );
    }

    [Fact]
    public void Quiet_prints_nothing_and_no_report_writes_none()
    {
        Assert.Equal(
            new(0, "", ""),
            Workspace.Command("solve", "lattice-gas", "--out", _space["out"], "--quiet", "--no-report")
        );
        Assert.Null(Results.Open(_space["out"]).ReportPath);
    }

    [Theory]
    [InlineData("run.max_individuals = 100000")]
    [InlineData("", Explicit = true)]
    public void A_mean_field_that_blows_up_gives_exit_1_without_a_stack_trace(string limit)
    {
        string path = _space.Write(
            "m.toml",
            $$"""
            habitat = { kind = 'well-mixed', size = 10 }
            species.N.initial = 1
            events.born = '2 N -> 3 N @ 1'
            run.until = 2
            {{limit}}
            """
        );
        // Otherwise a slow machine would add lines of progress.
        var printed = Workspace.Command("run", path, "--quiet", "--out", _space["out"]);
        Assert.Equal(1, printed.Code);
        Assert.Single(printed.Error.TrimEnd().Split('\n'), line =>
            !line.StartsWith("warning:", StringComparison.Ordinal)
        );
    }
}
