using IbmIgp.Comparison;
using static IbmIgp.Tests.Ensembles.SmallModels;
using Row = System.Collections.Generic.IReadOnlyDictionary<string, object?>;

namespace IbmIgp.Tests.Comparison;

/// <summary>The tables, verdicts and reports of species with classes, of groups and of tallies.</summary>
public sealed class ClassResultsTests : IDisposable
{
    private const string Beaks = """
        habitat = { kind = "well-mixed", size = 1000 }
        run = { until = 400 }

        [species.finch]
        classes.beak = { from = -2, to = 2, count = 41, mutation = 0.02 }
        initial = "0.5 * (abs(beak - 1) < 0.01)"

        [events]
        born = "finch -> 2 finch @ 1"
        dies = "finch -> 0 @ sum(finch, exp(-(beak - finch.beak)^2 / 0.72)) / exp(-beak^2 / 2)"
        """;

    private const string Harvest = """
        habitat = { kind = "well-mixed", size = 1 }
        species = { deer = { count = 100 }, bag = { tally = true } }
        run = { until = 20, every = 1, replicates = 500 }
        events = { born = "deer -> 2 deer @ 1", dies = "deer -> 0 @ 0.5 + 0.5 * deer / 200" }
        pulses = [{ every = 1, events.shot = "deer -> bag @ max(0, 1 - 100 / total(deer))" }]
        """;

    private const string Pool = """{ kind = "well-mixed", size = 60 }""";
    private const string Line = """{ kind = "grid", x = [0, 1], cells = [4], size = 60 }""";

    private readonly Workspace _space = new();

    public void Dispose() => _space.Dispose();

    /// <summary>The means and standard deviations come from iterating the branching process's two moments.</summary>
    [Fact]
    public void A_matrix_model_has_one_total_and_one_group_with_their_exact_moments()
    {
        var results = Study.Run(
            Model.Load("turtles").With("run.replicates", 400),
            Into(_space["out"]) with
            {
                Fields = 2,
            }
        );

        Assert.Equal(["turtle"], SpeciesIn(results, "totals"));
        foreach (string table in new[] { "meanfield", "comparison", "extinctions" })
            Assert.Equal(["breeders", "turtle"], SpeciesIn(results, table));
        var turtle = At(results, "comparison", 100, "turtle").Single();
        var breeders = At(results, "comparison", 100, "breeders").Single();
        Assert.Equal(34.9126277, Real(turtle, "meanfield"), 1e-6);
        Assert.Equal(0.0880293409, Real(breeders, "meanfield"), 1e-9);
        Assert.Equal(101.984579, Real(turtle, "predicted_sd"), 1e-4);
        Assert.Equal(0.3474395, Real(breeders, "predicted_sd"), 1e-6);
        Assert.Equal(2, results.Summary.Split("within sampling error").Length - 1);

        var small = At(results, "comparison_classes", 10, "turtle").Single(row => row["label"] is "small");
        Assert.Equal(3788.0521, Real(small, "meanfield"), 1e-3);
        Assert.Equal(3788.0521, Real(small, "mean"), Statistically.StandardErrors * 567.606 / Math.Sqrt(400));
        Assert.Equal(2 * 101 * 7, results.Read("classes").Count());
    }

    /// <summary>
    /// Few breeders with large clutches make the counts very skewed. At 5%, 7 of 40 is a 1 in 300 chance.
    /// </summary>
    [Fact]
    public void A_matrix_model_seldom_differs_by_chance_and_never_by_finite_numbers()
    {
        var model = Model.Load("turtles").With("run.replicates", 20);
        var verdicts = Enumerable
            .Range(1, 40)
            .Select(seed => Study.Run(model.With("run.seed", seed), Into(_space[$"{seed}"])).Summary)
            .SelectMany(summary => summary.Split('\n')[3..])
            .ToList();

        var alarms = verdicts.FindAll(verdict => !verdict.Contains("within sampling error", StringComparison.Ordinal));
        Assert.InRange(alarms.Count(alarm => alarm.StartsWith("  turtle", StringComparison.Ordinal)), 0, 6);
        Assert.InRange(alarms.Count(alarm => alarm.StartsWith("  breeders", StringComparison.Ordinal)), 0, 6);
        Assert.All(alarms, alarm => Assert.Contains("finite numbers are not the cause", alarm));
    }

    [Fact]
    public void The_mean_field_of_a_trait_is_given_class_by_class()
    {
        var results = Study.Solve(Model.Parse(Beaks), new() { Out = _space["out"], Tolerance = 1e-10 });

        double total = Real(At(results, "meanfield", 400, "finch").Single(), "density");
        var classes = At(results, "meanfield_classes", 400, "finch");
        Assert.Equal(1.66299893, total, 1e-6);
        Assert.Equal(0.0843097714, Real(classes[20], "density"), 1e-6);
        Assert.Equal(0.000213032072, classes.Sum(row => Real(row, "value") * Real(row, "density")) / total, 1e-6);
        Assert.All(classes, row => Assert.Null(row["label"]));
        Assert.True(File.Exists(_space["out/figures/classes-finch-beak-meanfield.svg"]));
    }

    [Fact]
    public void The_predicted_sd_of_an_evolving_trait_ends_before_it_outgrows_the_mean()
    {
        var model = Model.Parse(Beaks).With("run.until", 80).With("run.replicates", 1);
        var results = Study.Run(model, Into(_space["out"]) with { Report = true });

        var predicted = results.Read("comparison").TakeWhile(row => row["predicted_sd"] is not null).ToList();
        Assert.InRange(predicted.Count, 10, 100);
        Assert.All(predicted, row => Assert.InRange(Real(row, "predicted_sd"), 0, Real(row, "meanfield")));
        Assert.Contains("a predicted sd exceeds its mean", File.ReadAllText(results.ReportPath!));
    }

    /// <summary>The figures are the master equation's.</summary>
    [Fact]
    public void A_tally_is_counted_and_compared_but_never_said_to_be_lost()
    {
        var results = Study.Run(Model.Parse(Harvest), Into(_space["out"]) with { Report = true });

        double[] deer = [.. At(results, "totals", 20, "deer").Select(Count)];
        Statistically.Mean(99.7881672, deer);
        Statistically.Variance(4.51983237 * 4.51983237, deer);
        Statistically.Mean(484.935108, At(results, "totals", 20, "bag").Select(Count));
        Assert.Contains("No replicate was without", File.ReadAllText(results.ReportPath!));
    }

    [Theory]
    [InlineData(Pool)]
    [InlineData(Line)]
    public void The_sums_agree_with_the_replicates_that_they_cover(string habitat)
    {
        var results = Study.Run(Fish(habitat), Into(_space["out"]) with { Fields = 24 });

        var counts = At(results, "classes", 2, "fish");
        foreach (var row in At(results, "comparison_classes", 2, "fish"))
        {
            var same = counts.Where(one => Equals(one["class"], row["class"]) && Equals(one["value"], row["value"]));
            double[] densities = [.. same.Select(one => Count(one) / 60)];
            double mean = densities.Average();
            Assert.Equal(mean, Real(row, "mean"), 1e-12);
            Assert.Equal(Math.Sqrt(densities.Sum(one => (one - mean) * (one - mean)) / 23), Real(row, "sd"), 1e-12);
        }
        double total = At(results, "totals", 2, "fish").Sum(Count);
        Assert.Equal(total, counts.Where(row => row["class"] is "stage").Sum(Count));
        Assert.Equal(total, counts.Where(row => row["class"] is "boldness").Sum(Count));
        double adults = counts.Where(row => row["label"] is "adult").Sum(Count) / 24 / 60;
        Assert.Equal(adults, Real(At(results, "comparison", 2, "adults").Single(), "mean"), 1e-12);
        if (habitat == Pool)
            return;
        foreach (string table in new[] { "fields", "meanfield_fields", "comparison_fields" })
            Assert.Equal(["catch", "fish"], SpeciesIn(results, table));
        Assert.Equal(total, At(results, "fields", 2, "fish").Sum(Count));
    }

    [Theory]
    [InlineData(Pool)]
    [InlineData(Line)]
    public void Resuming_shards_workers_and_compare_give_the_same_tables(string habitat)
    {
        var model = Fish(habitat);
        var whole = Study.Run(model, Into(_space["whole"]) with { Fields = 5, Workers = 1 });

        var split = Into(_space["split"]) with { Fields = 5, Workers = 3 };
        Study.Run(model, split with { Shard = (3, 3) });
        Study.Run(model, split with { Shard = (1, 3) });
        Workspace.AssertSame(whole, Study.Run(model, split));

        Study.Run(model.With("run.replicates", 7), Into(_space["grown"]));
        Workspace.AssertSame(whole, Study.Run(model, Into(_space["grown"]) with { Fields = 5 }));
        Workspace.AssertSame(whole, Study.Compare(_space["grown"], new() { Report = false }));
        Assert.Equal(whole.Summary, Results.Open(_space["grown"]).Summary);

        Directory.Delete(_space["grown/_state"], recursive: true);
        Workspace.AssertSame(whole, Study.Run(model, Into(_space["grown"]) with { Fields = 5 }));

        Study.Run(model, Into(_space["later"]) with { Fields = 5, MeanField = false, Report = true });
        Workspace.AssertSame(whole, Study.Run(model, Into(_space["later"]) with { Fields = 5 }));
    }

    [Fact]
    public void Converge_gives_one_answer_for_each_species()
    {
        var options = new ConvergeOptions { Out = _space["out"], Sizes = [100, 400, 1600] };
        var results = Study.Converge(Fish(Pool), options);

        Assert.Equal(["catch", "fish"], SpeciesIn(results, "convergence"));
        var fit = results.Read("convergence_fit").Single(row => row["species"] is "fish");
        double standardError = (Real(fit, "upper") - Real(fit, "lower")) / 4;
        Assert.Equal(-0.5, Real(fit, "slope"), Statistically.StandardErrors * standardError);
    }

    [Fact]
    public void A_thousand_classes_get_one_verdict_and_a_small_report_that_says_why_nothing_is_predicted()
    {
        var model = Model.Parse(
            """
            habitat = { kind = "well-mixed", size = 2000 }
            run = { until = 0.5, replicates = 6 }
            species.A = { classes.trait = { from = -1, to = 1, count = 1000 }, count = "2 + 0 * trait" }
            pulses = [{ every = 0.1, events.dies = "A -> 0 @ 0.1 * trait^2" }]
            """
        );
        var results = Study.Run(model, Into(_space["out"]) with { Report = true });

        Assert.Equal(4, results.Summary.Split('\n').Length);
        Assert.All(results.Read("comparison"), row => Assert.Null(row["predicted_sd"]));
        string page = File.ReadAllText(results.ReportPath!);
        Assert.Contains("up to 100 classes", page);
        Assert.InRange(page.Length, 0, 500_000);
    }

    [Theory]
    [InlineData("events.dies = 'A -> 0 @ 0.1 * t'", true)]
    [InlineData("events.lays = 'A -> A + poisson(2) A[young] @ 0.5'", true)]
    [InlineData("add = { 'A[young]' = '0.1 * total(A)' }", true)]
    [InlineData("events.dies = 'A -> 0 @ A / (1 + A)'", false)]
    [InlineData("events.lays = 'A -> A + poisson(1 / (1 + A)) A[young] @ 1'", false)]
    [InlineData("survival = { A = '1 / (1 + total(A))' }", false)]
    [InlineData("survival = { A = 0.5 }, when = 'total(A) > 5'", false)]
    [InlineData("remove = { A = 3 }", false)]
    public void A_pulse_is_linear_only_if_no_individual_s_fate_depends_on_the_others(string effect, bool isLinear)
    {
        var model = Model.Parse(
            $$"""
            habitat = { kind = "well-mixed", size = 10 }
            run.until = 2
            species.A = { classes.stage = ["young", "old"], initial = 1 }
            groups.elders = ["A[old]"]
            pulses = [{ every = 1, {{effect}} }]
            """
        );
        Assert.Equal([isLinear, isLinear], LinearSpeciesFinder.InTotal(model));
    }

    private static Model Fish(string habitat) =>
        Model.Parse(
            $$"""
            habitat = {{habitat}}
            run = { until = 2, every = 0.5, replicates = 24 }
            groups.adults = ["fish[adult]"]
            species.catch.tally = true

            [species.fish]
            classes.stage = ["fry", "adult"]
            classes.boldness = { from = 0, to = 1, count = 3, mutation = 0.1 }
            initial = 0.2
            {{(habitat == Line ? "diffusion = 0.05" : "")}}

            [events]
            born = "fish[adult] -> fish + fish[fry] @ 1 + boldness"
            grows = "fish[fry] -> fish[adult] @ 1"
            dies = "fish -> 0 @ 0.5 * fish"

            [[pulses]]
            every = 1
            events.caught = "fish[adult] -> catch @ 0.3 * boldness"
            """
        );

    private static IEnumerable<string> SpeciesIn(Results results, string table) =>
        results.Read(table).Select(row => (string)row["species"]!).Distinct().Order(StringComparer.Ordinal);

    private static List<Row> At(Results results, string table, double time, string species) =>
        [.. results.Read(table).Where(row => Real(row, "time") == time && species.Equals(row["species"]))];

    private static double Real(Row row, string column) => (double)row[column]!;

    private static double Count(Row row) => (long)row["count"]!;
}
