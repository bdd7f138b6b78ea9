using IbmIgp.Extinction;
using IbmIgp.Extinction.Establishment;
using static IbmIgp.Tests.Extinction.Cases;
using static IbmIgp.Tests.Extinction.StructuredCases;

namespace IbmIgp.Tests.Extinction;

public sealed class StructuredExtinctionTests : IDisposable
{
    private static readonly ExtinctionOptions Master = new() { Using = ExtinctionMethod.Master };
    private static readonly ExtinctionOptions Splitting = new()
    {
        Using = ExtinctionMethod.Splitting,
        Copies = 200,
        Repeats = 10,
    };

    private readonly string _root = Directory.CreateTempSubdirectory("ibmigp-structured-").FullName;
    private int _folders;

    public void Dispose() => Directory.Delete(_root, recursive: true);

    [Fact]
    public void The_turtles_have_the_risk_of_their_generating_function()
    {
        // The known risk comes from iterating the generating function.
        var model = Model.Load("turtles");
        var results = Run(model, new());
        AssertNear(0.657270405, Risk(results));
        Assert.Empty(results.Warnings);
        Assert.Equal(
            ["breeders", "turtle"],
            results.Read("extinctions").Select(row => (string?)row["species"]).Distinct().Order()
        );
        var branching = Run(model.With("run.replicates", 2), new() { Established = 1_000_000 });
        AssertClose(1 - 0.657270405, Figure(branching, "branching_establishment").Value, 1e-8);
    }

    [Fact]
    public void A_group_that_can_come_back_says_so()
    {
        var results = Run(Model.Load("turtles").With("run.replicates", 20), new() { Species = "breeders" });
        Assert.Contains("breeders can come back through a pulse", Assert.Single(results.Warnings));
        Assert.DoesNotContain("first", results.Summary);
    }

    [Theory]
    [InlineData("population")]
    [InlineData("seed+plant")]
    public void A_rare_loss_of_a_group_has_its_closed_form(string group)
    {
        var model = Model.Parse(Sprouting);
        double expected = Math.Pow(1 - Math.Exp(-1), 32);
        var exact = Run(model, Master with { Species = group });
        AssertClose(expected, Risk(exact).Value);
        // The tally is no part of the state: 1 to 16 individuals, in two kinds.
        Assert.Contains("with 152 states", exact.Summary);
        Assert.Empty(exact.Warnings);
        AssertNear(expected, Risk(Run(model, Splitting with { Species = group })));
        var later = Run(model.With("run.until", 3), new() { Species = group });
        AssertNear(Math.Pow(1 - Math.Exp(-3), 32), Risk(later));
    }

    [Fact(Explicit = true)]
    public void The_seed_bank_has_its_known_risk()
    {
        var model = Model.Parse(SeedBank);
        AssertClose(1.3408303e-05, Risk(Run(model, Master with { Species = "seed+plant" })).Value);
        AssertNear(
            1.3408303e-05,
            Risk(Run(model, new() { Species = "seed+plant", Using = ExtinctionMethod.Splitting }))
        );
    }

    [Theory]
    [InlineData("[1, 0]", 1, null, 0.25)]
    [InlineData("[0, 7]", 1, 5.0, 0.5)]
    [InlineData("[60, 40]", 3, null, 1 - 0.75 * 0.75 * 0.5)]
    public void Founders_establish_with_the_chance_of_the_branching_process(
        string start,
        int founders,
        double? release,
        double expected
    )
    {
        var model = Model.Parse(JuvenilesAndAdults).With("start", start);
        var options = new ExtinctionOptions
        {
            Founders = founders,
            ReleaseAt = release,
            Established = 40,
        };
        var results = Run(model, options);
        AssertClose(expected, Figure(results, "branching_establishment").Value, 1e-5);
        AssertNear(expected, Figure(results, "establishment"));
        AssertClose(
            expected,
            Figure(Run(model, options with { Using = ExtinctionMethod.Master }), "establishment").Value,
            1e-4
        );
        Assert.DoesNotContain(results.Read("estimates"), row => "expected_minimum".Equals(row["quantity"]));
    }

    [Fact]
    public void Founders_from_a_level_start_are_spread_over_its_classes_and_others_keep_their_start()
    {
        var model = Model.Parse(
            """
            habitat = { kind = "well-mixed", size = 1 }
            run.until = 1
            species.A = { classes.trait = { from = 0, to = 1, count = 10 }, initial = 4 }
            events.dies = "A -> 0 @ 1"
            """
        );
        var founded = FounderEstablishment.Introduce(model, model.FindSum("A[trait > 0]"), founders: 3, releaseAt: 0);
        Assert.Equal([4, 0, 1, 0, 0, 1, 0, 0, 1, 0], founded.Start.Totals);
    }

    /// <summary>Each of 0 to 19 adults, all numbers being as likely, eats the founder at the rate 0.2.</summary>
    [Theory, InlineData(0.0), InlineData(0.5)]
    public void Classes_without_founders_keep_their_uncertain_start(double release)
    {
        var model = Model.Parse(Cannibals("count"));
        var options = new ExtinctionOptions
        {
            Species = "N[young]",
            Founders = 1,
            ReleaseAt = release,
            MeanField = false,
        };
        double expected = Enumerable.Range(0, 20).Average(adults => Math.Exp(-0.2 * adults * (1 - release)));
        AssertNear(expected, Figure(Run(model, options), "establishment"));
    }

    [Fact]
    public void Founders_do_not_fix_an_uncertain_density_of_other_classes() =>
        AssertFails.Saying<InputException>("the others have an uncertain 'initial'", () =>
            Run(Model.Parse(Cannibals("initial")), new() { Species = "N[young]", Founders = 1 })
        );

    private static string Cannibals(string startKey) =>
        $$"""
            habitat = { kind = "well-mixed", size = 1 }
            run = { until = 1, replicates = 200 }
            parameters.n = 2
            uncertainty.n = { distribution = "uniform", low = 0, high = 20 }
            species.N = { classes.stage = ["young", "old"], {{startKey}} = "if(stage == old, floor(n), 5)" }
            events.eaten = "N[young] + N[old] -> N[old] @ 0.2"
            """;

    [Fact]
    public void Movement_in_a_level_habitat_does_not_change_the_branching_value()
    {
        var model = Model
            .Parse(
                JuvenilesAndAdults.Replace(
                    "kind = \"well-mixed\"",
                    "kind = \"grid\", x = [0, 1], cells = 4",
                    StringComparison.Ordinal
                )
            )
            .With("species.bird.diffusion", "0.1 * stage")
            .With("run.replicates", 2);
        var results = Run(
            model,
            new()
            {
                Founders = 1,
                Established = 20,
                MeanField = false,
            }
        );
        AssertClose(0.25, Figure(results, "branching_establishment").Value, 1e-3);
    }

    [Fact]
    public void Years_of_several_pulses_have_the_risk_of_their_generating_functions()
    {
        var model = Model.Parse(Years);
        AssertClose(YearsRisk(), Risk(Run(model, Master with { Cutoff = 12 })).Value);
        AssertNear(YearsRisk(), Risk(Run(model, Splitting)));
        var results = Run(model, new() { Established = 1000 });
        AssertNear(YearsRisk(), Risk(results));
        AssertClose(1 - YearsRisk(), Figure(results, "branching_establishment").Value, 1e-12);
    }

    [Theory]
    // Of 2 juveniles and 1 adult, 1 or 2 are taken, and the adult is among them with chance 1/3 or 2/3.
    [InlineData("""{ at = 1, remove = { bird = 1.25 } }""", 0.75 / 3 + 0.25 * 2 / 3)]
    [InlineData("""{ at = 1, remove = { bird = "total(bird) - 1" } }""", 2.0 / 3)]
    [InlineData("""{ every = 1, when = "total(bird) > 2", remove = { bird = 1 } }""", 1.0 / 3)]
    [InlineData("""{ at = 1, events.shot = "bird -> 0 @ 1 / (1 + total(bird))" }""", 0.25)]
    [InlineData("""{ when = "total(bird) > 1", remove = { bird = 1 } }""", 1.0 / 3)]
    public void Management_takes_the_adult_with_the_chance_worked_by_hand(string pulse, double expected)
    {
        var model = Model.Parse(Years).With("pulses", $"[{pulse}]");
        AssertClose(expected, Risk(Run(model, Master with { Species = "bird[adult]" })).Value);
        AssertNear(expected, Risk(Run(model, new() { Species = "bird[adult]" })));
    }

    [Theory]
    // It acts once, as its test goes on holding.
    [InlineData("""{ when = "total(N) <= 2", survival = { N = 0.5 } }""", 1.0 / 3 + 1.5 / 4 + 0.5)]
    // The tally that it reads is part of the state.
    [InlineData("""{ when = "total(N) <= 1 and total(used) < 2", add = { N = 2, used = 1 } }""", 3.5)]
    // One sets off the other.
    [InlineData(
        """{ when = "total(N) == 5", set = { N = 1 } }, { when = "total(N) == 2", add = { N = 3 } }""",
        4.0 / 3
    )]
    // At one time they act in the order of the file, whether they are timed or set off.
    [InlineData("""{ at = 0, add = { N = 2 } }, { when = "total(N) == 3", set = { N = 1 } }""", 1.0 / 5 + 1.0 / 4 + 1)]
    [InlineData("""{ when = "total(N) == 3", set = { N = 1 } }, { at = 0, add = { N = 1 } }""", 1.5)]
    [InlineData(
        """
            { at = 0, add = { N = 2 } }, { when = "total(N) == 5", set = { N = 1 } },
            { at = 0, add = { N = "total(N)" } }
            """,
        1.5
    )]
    public void Pulses_with_a_test_alone_give_the_mean_time_worked_by_hand(string pulses, double expected)
    {
        var model = Pool(3, 40, Deaths, $"species.used.tally = true\npulses = [{pulses}]");
        AssertClose(expected, MeanTime(Run(model, Master)).Value);
        AssertNear(expected, MeanTime(Run(model, new())));
    }

    [Fact]
    public void A_triggered_pulse_shares_out_a_rate_that_changes_with_time()
    {
        var model = Pool(
            2,
            1,
            """dies = "N -> 0 @ 2 * t" """,
            """pulses = [{ when = "total(N) == 1", survival = { N = 0.25 } }]"""
        );
        double expected = 0.75 * (1 - Math.Exp(-2)) + 0.25 * Math.Pow(1 - Math.Exp(-1), 2);
        AssertClose(expected, Risk(Run(model, Master)).Value);
    }

    [Fact]
    public void The_expected_minimum_is_that_of_the_gamblers_ruin()
    {
        var results = Run(Model.Parse(Growing), new());
        AssertNear(5 - (1 - 1.0 / 32), Figure(results, "expected_minimum"));
        var withThreshold = Run(Model.Parse(Growing).With("run.replicates", 10), new() { Threshold = 1 });
        Assert.DoesNotContain(withThreshold.Read("estimates"), row => "expected_minimum".Equals(row["quantity"]));
    }

    [Theory]
    [InlineData("""{ when = "total(N) >= 5", set = { N = 3 } }""", false)]
    [InlineData("""{ every = 1, add = { N = "total(N) / 2" } }""", false)]
    [InlineData("""{ every = 1, when = "total(N) < 2", add = { N = 1 } }""", true)]
    public void Only_a_pulse_that_can_act_without_the_species_brings_it_back(string pulse, bool comesBack)
    {
        var problem = new ExtinctionProblem(Pool(3, 5, Deaths, $"pulses = [{pulse}]"), null);
        Assert.Equal(comesBack, problem.RecolonisationWarning() is not null);
    }

    [Fact]
    public void Founders_that_are_born_to_their_hosts_get_no_branching_value()
    {
        var model = Model.Parse(
            """
            habitat = { kind = "well-mixed", size = 1 }
            run = { until = 3, replicates = 10 }
            species = { host.count = 50, wasp.count = 1 }
            [[pulses]]
            every = 1
            events = { stung = "host -> wasp @ 1 - exp(-wasp / 20)", dies = "wasp -> 0 @ 1" }
            """
        );
        var results = Run(model, new() { Species = "wasp", Founders = 2 });
        Assert.Empty(results.Warnings);
        Assert.Contains("no branching-process value: wasp is born to other species", results.Summary);
    }

    [Fact]
    public void A_change_of_class_is_no_loss()
    {
        var results = Run(
            Model.Parse(JuvenilesAndAdults).With("events.dies", "bird -> 0 @ 0").With("run.until", 0.1),
            new()
        );
        Assert.Contains("The loss is impossible", results.Summary);
    }

    [Fact]
    public void A_species_is_lost_first_when_all_its_classes_are()
    {
        var model = Model.Parse(
            """
            habitat = { kind = "well-mixed", size = 1 }
            run = { until = 50, replicates = 4000 }
            species.A = { classes.stage = ["young", "old"], count = "1 - stage" }
            species.B.count = 1
            events = { ages = "A[young] -> A[old] @ 1", dies = "A[old] -> 0 @ 1", leaves = "B -> 0 @ 1" }
            """
        );
        var results = Run(model, new() { Species = "B" });
        AssertNear(0.25, Figure(results, "lost_first", "A"));
        Assert.Contains("A is lost first", results.Summary);
    }

    [Fact]
    public void Shards_resuming_and_workers_give_the_same_tables()
    {
        var model = Model.Load("turtles").With("run.replicates", 60);
        var whole = Run(model, new() { Workers = 1 });
        var options = new ExtinctionOptions
        {
            Out = Path.Combine(_root, "pieces"),
            Workers = 3,
            Report = false,
        };
        Study.Extinction(model.With("run.replicates", 25), options, TestContext.Current.CancellationToken);
        Study.Extinction(model, options with { Shard = new(2, 2) }, TestContext.Current.CancellationToken);
        Assert.Equal(Csv(whole), Csv(Study.Extinction(model, options, TestContext.Current.CancellationToken)));
    }

    [Fact]
    public void What_has_no_answer_is_refused_by_name()
    {
        var sprouting = Model.Parse(Sprouting);
        Assert.Contains("is a tally", Refusal(sprouting, new() { Species = "dead" }));
        var empty = sprouting.With("species.seed.count", 0);
        Assert.Contains("of which kind its founders", Refusal(empty, new() { Species = "population", Founders = 2 }));
        var timed = Pool(3, 1, Deaths, """pulses = [{ when = "t > 0.5", add = { N = 1 } }]""");
        Assert.Contains("a pulse that uses t", Refusal(timed, Master));
        Assert.Contains("The master equation would have", Refusal(Model.Load("turtles"), Master));
        var culled = Model.Parse(Years).With("pulses", "[{ every = 1, remove = { bird = 1 } }]");
        Assert.Contains("fates are not independent", Run(culled, new() { Founders = 5 }).Summary);
    }

    private static IntervalEstimate Estimate(IReadOnlyDictionary<string, object?> row, string value) =>
        new((double?)row[value], (double?)row["lower"], (double?)row["upper"]);

    private static IntervalEstimate Risk(Results results) =>
        Estimate(results.Read("risk").MaxBy(row => (double?)row["time"])!, "probability");

    private static IntervalEstimate MeanTime(Results results) =>
        Estimate(results.Read("persistence").Single(), "mean_time");

    private static IntervalEstimate Figure(Results results, string quantity, string? species = null)
    {
        var rows = results.Read("estimates").Where(row => quantity.Equals(row["quantity"]));
        return Estimate(rows.Single(row => species is null || species.Equals(row["species"])), "value");
    }

    private static string Csv(Results results)
    {
        using var text = new StringWriter();
        foreach (string table in results.Tables)
            results.Export(table, text);
        return text.ToString();
    }

    private string Refusal(Model model, ExtinctionOptions options) =>
        Assert.Throws<InputException>(() => Run(model, options)).Message;

    private Results Run(Model model, ExtinctionOptions options)
    {
        _folders++;
        var placed = options with { Out = Path.Combine(_root, $"out{_folders}"), Report = false };
        return Study.Extinction(model, placed, TestContext.Current.CancellationToken);
    }
}
