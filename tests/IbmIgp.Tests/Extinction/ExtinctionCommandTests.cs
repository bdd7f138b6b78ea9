using IbmIgp.Cli;
using IbmIgp.Cli.Terminal;
using IbmIgp.Extinction;
using static IbmIgp.Tests.Extinction.Cases;

namespace IbmIgp.Tests.Extinction;

public sealed class ExtinctionCommandTests(ITestOutputHelper output) : IDisposable
{
    private readonly string _root = Directory.CreateTempSubdirectory("ibmigp-extinction-").FullName;
    private int _folders;

    public void Dispose() => Directory.Delete(_root, recursive: true);

    private (int Exit, string Errors, string Folder) Try(string model, string options, string? folder = null)
    {
        if (model.Contains('\n', StringComparison.Ordinal))
        {
            File.WriteAllText(Path.Combine(_root, "model.toml"), model);
            model = Path.Combine(_root, "model.toml");
        }
        _folders++;
        folder ??= Path.Combine(_root, $"out{_folders}");
        using StringWriter printed = new();
        using StringWriter errors = new();
        return (
            CommandLineApp.Run(
                ["extinction", model, "--out", folder, .. options.Split(' ', StringSplitOptions.RemoveEmptyEntries)],
                new TerminalOutput(printed, errors)
            ),
            errors.ToString(),
            folder
        );
    }

    private Results Run(string model, string options, string? folder = null, bool report = false)
    {
        var (exit, errors, made) = Try(model, options + (report ? "" : " --no-report"), folder);
        Assert.True(exit == 0, errors);
        return Results.Open(made);
    }

    private static IntervalEstimate Read(
        Results results,
        string table,
        string value,
        Func<IReadOnlyDictionary<string, object?>, bool> where
    )
    {
        var row = results.Read(table).Single(where);
        return new((double?)row[value], (double?)row["lower"], (double?)row["upper"]);
    }

    private static IntervalEstimate RiskAt(Results results, double time) =>
        Read(results, "risk", "probability", row => time.Equals(row["time"]));

    private static IntervalEstimate Figure(Results results, string quantity, string species) =>
        Read(results, "estimates", "value", row => quantity.Equals(row["quantity"]) && species.Equals(row["species"]));

    private static string Csv(Results results) =>
        string.Concat(
            results.Tables.Select(table =>
            {
                using var text = new StringWriter();
                results.Export(table, text);
                return text.ToString();
            })
        );

    [Theory]
    [InlineData("seasons", "--using master")]
    [InlineData("seasons", "--replicates 20000")]
    [InlineData("seasons", "--using splitting --copies 200 --replicates 12")]
    [InlineData("switching", "--using master")]
    [InlineData("switching", "--replicates 20000")]
    public void Seasons_follow_kendall_and_switching_its_master_equation_at_any_output_interval(
        string environment,
        string options
    )
    {
        string model = environment == "seasons" ? PoolText(1, 6, SeasonalBirths) : Switching(5, 6);
        var coarse = Run(model, options + " --every 3");
        var fine = Run(model, options + " --every 0.05");
        foreach (double time in (double[])[3, 6])
        {
            double exact = environment == "seasons" ? Kendall(time) : SwitchingRisk(5, time);
            output.WriteLine($"t = {time}: {ExtinctionSummaryText.Show(RiskAt(fine, time))} against {exact}");
            if (options.Contains("master", StringComparison.Ordinal))
                AssertClose(exact, RiskAt(fine, time).Value, 1e-7);
            else
                AssertNear(exact, RiskAt(fine, time));
            AssertClose(RiskAt(fine, time).Value!.Value, RiskAt(coarse, time).Value, 1e-8);
        }
    }

    [Theory]
    [InlineData("--size 30", 47.5815729131)]
    [InlineData("--size 50", 128.824250362)]
    [InlineData("--size 100", 1478.89949945)]
    [InlineData("--size 30 --scenario bistable", 23.1244176399)]
    [InlineData("--size 50 --scenario bistable", 39.6214887209)]
    [InlineData("--size 100 --scenario bistable", 107.623801385)]
    public void An_ensemble_finds_the_mean_times_of_the_lattice_gas(string options, double exact)
    {
        var mean = Read(Run("lattice-gas", options + " --species Y --until 1e5"), "persistence", "mean_time", _ =>
            true
        );
        string verdict = mean.Lower <= exact && exact <= mean.Upper ? "covered" : "missed";
        output.WriteLine($"{ExtinctionSummaryText.Show(mean)} against {exact}: {verdict}");
        AssertNear(exact, mean);
    }

    [Fact]
    public void A_threshold_ends_each_replicate_and_the_first_to_go_is_counted()
    {
        var results = Run(
            PoolText(3, 30, Deaths + """, other = "M -> 0 @ 2" """, "species.M.count = 1\nspecies.Absent.count = 0"),
            "--species N --threshold 2 --replicates 4000"
        );
        AssertNear(1 / 3.0, Read(results, "persistence", "mean_time", _ => true));
        AssertNear(0.6, Figure(results, "lost_first", "N"));
        AssertNear(0.4, Figure(results, "lost_first", "M"));
        Assert.Equal(0, Figure(results, "lost_first", "Absent").Value);
        Assert.InRange(results.Events, 4000, 8000);
    }

    [Theory]
    [InlineData("--replicates 4000")]
    [InlineData("--using splitting --copies 100 --replicates 10")]
    [InlineData("--using master")]
    public void Founders_released_later_establish_as_the_branching_process_says(string options)
    {
        var results = Run(
            PoolText(50, 25, """born = "N -> 2 N @ if(t < 5, 0, 2)", dies = "N -> 0 @ 1" """),
            options + " --founders 2 --release-at 5 --established 30"
        );
        Assert.Equal(0, RiskAt(results, 5).Value);
        AssertClose(0.75, Figure(results, "branching_establishment", "N").Value);
        if (options.Contains("master", StringComparison.Ordinal))
            AssertClose(0.75, Figure(results, "establishment", "N").Value);
        else
            AssertNear(0.75, Figure(results, "establishment", "N"));
    }

    [Fact]
    public void Founders_who_are_joined_by_a_pulse_at_the_start_get_no_branching_value()
    {
        var results = Run(
            PoolText(
                1,
                20,
                """born = "N -> 2 N @ 2", dies = "N -> 0 @ 1" """,
                "pulses = [{ at = 0, add = { N = 2 } }]"
            ),
            "--established 40 --using master"
        );
        AssertClose(1 - Math.Pow(0.5, 3), Figure(results, "establishment", "N").Value);
        Assert.Contains(
            "There is no branching-process value: N also arrives from outside, or from other species.",
            results.Summary
        );
    }

    [Theory]
    [InlineData("--size 30 --until 50", 200)]
    [InlineData("--size 30 --until 50 --founders 3 --release-at 10", 200)]
    [InlineData("--size 30 --until 1 --using splitting --copies 50", 6)]
    public void Shards_and_added_replicates_give_the_same_tables(string options, int replicates)
    {
        string whole = $"--species Y {options} --replicates {replicates}";
        string folder = Path.Combine(_root, "parts");
        Run("lattice-gas", $"--species Y {options} --replicates {replicates / 3} --workers 1", folder);
        Assert.False(Run("lattice-gas", whole + " --shard 3/3", folder).IsComplete);
        Assert.Equal(Csv(Run("lattice-gas", whole + " --workers 3")), Csv(Run("lattice-gas", whole, folder)));
    }

    [Fact]
    public void The_report_says_that_the_mean_field_persists_where_individuals_do_not()
    {
        var results = Run("lattice-gas", "--species Y --size 30 --using master", report: true);
        Assert.Contains("The mean field persists, but", results.Summary);
        Assert.Contains("The mean field persists, but", File.ReadAllText(results.ReportPath!));
        Assert.All(["risk", "times", "quasi-stationary-Y"], figure =>
            Assert.True(File.Exists(Path.Combine(results.Folder, "figures", figure + ".svg")))
        );
        Assert.Contains("The mean field does not keep N", Run(PoolText(5, 20, Deaths), "").Summary);
    }

    [Fact]
    public void With_immigration_it_says_that_the_first_loss_is_measured()
    {
        var results = Run(PoolText(1, 50, Deaths + """, arrives = "0 -> N @ 1" """), "--using master");
        Assert.Contains(
            "can come back through the event 'arrives', so its loss need not last. What is measured is the first time",
            Assert.Single(results.Warnings)
        );
        AssertClose(Math.E - 1, Read(results, "persistence", "mean_time", _ => true).Value);
    }

    [Theory]
    [InlineData("--species y", "The model has no species 'y'. Did you mean 'Y'? It has X, Y.")]
    [InlineData("", "Say which species with --species. The model has X, Y.")]
    [InlineData(
        "--species Y --threshold 100",
        "Y starts with 100 individuals, so it is at or below --threshold 100 from the start."
    )]
    [InlineData("--species Y --size 2", "Y starts with no individuals")]
    [InlineData("--species Y --using spliting", "Did you mean 'splitting'?")]
    [InlineData("--species Y --using master --size 100000", "would have 5,000,050,000 states")]
    [InlineData("--species Y --using master --scenario neighbours", "needs a well-mixed habitat")]
    [InlineData(
        "--species Y --using master --set noise.z={kind='ornstein-uhlenbeck',sd=1,correlation_time=1}",
        "cannot be exact for the Ornstein-Uhlenbeck noise 'z'"
    )]
    [InlineData("--species Y --using master --replicates 5", "--replicates has no effect with --using master.")]
    [InlineData("--species Y --using master --cutoff 5", "--cutoff 5 is below the start")]
    [InlineData("--species Y --using splitting --replicates 1", "2 or more repeats")]
    [InlineData("--species Y --copies 100", "--copies has no effect without --using splitting.")]
    [InlineData("--species Y --release-at 5", "--release-at has no effect without --founders.")]
    [InlineData("--species Y --founders 2 --release-at 100", "is not before the end of the run")]
    [InlineData("--species Y --established 50", "so it is established at 50 from the start")]
    public void Bad_input_gets_a_clear_message_and_leaves_no_folder(string options, string message)
    {
        var (exit, errors, folder) = Try("lattice-gas", options);
        Assert.Contains(message, errors);
        Assert.Equal(2, exit);
        Assert.False(Directory.Exists(folder));
    }

    [Theory]
    [InlineData("ensemble")]
    [InlineData("splitting")]
    [InlineData("master")]
    public void Noise_that_drives_a_rate_negative_is_named_with_a_remedy(string method)
    {
        var (exit, errors, _) = Try(
            PoolText(
                20,
                5,
                """dies = "N -> 0 @ 0.1 + z" """,
                """noise.z = { kind = "switching", values = [1, -1], leaving_rates = [1, 1] }"""
            ),
            "--using " + method
        );
        Assert.Contains("the rate of 'dies' is -0.9", errors);
        Assert.Contains("exp(noise) or max(", errors);
        Assert.Equal(1, exit);
    }
}
