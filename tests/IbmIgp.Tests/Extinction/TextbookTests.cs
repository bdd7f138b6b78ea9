using IbmIgp.Extinction;
using static IbmIgp.Tests.Extinction.Cases;

namespace IbmIgp.Tests.Extinction;

/// <summary>What `extinction` and `sweep` say of models whose answers are in the textbooks.</summary>
public sealed class TextbookTests : IDisposable
{
    private const string Linear = """born = "N -> 2 N @ b", dies = "N -> 0 @ 1" """;

    private readonly Workspace _space = new();
    private int _folders;

    public void Dispose() => _space.Dispose();

    private Results Ask(
        string text,
        ExtinctionMethod method = ExtinctionMethod.Ensemble,
        ExtinctionOptions? options = null
    )
    {
        _folders++;
        options ??= new();
        return Study.Extinction(
            Model.Parse(text),
            options with
            {
                Using = method,
                Out = _space[$"{_folders}"],
                Report = false,
            }
        );
    }

    private static IntervalEstimate Figure(Results results, string quantity, string species = "N") =>
        Read(
            results.Read("estimates").Single(row => quantity.Equals(row["quantity"]) && species.Equals(row["species"])),
            "value"
        );

    private static IntervalEstimate Risk(Results results) => Read(results.Read("risk").Last(), "probability");

    private static IntervalEstimate MeanTime(Results results) =>
        Read(results.Read("persistence").Single(), "mean_time");

    private static IntervalEstimate Read(IReadOnlyDictionary<string, object?> row, string column) =>
        new((double?)row[column], (double?)row["lower"], (double?)row["upper"]);

    private static string Voters(string habitat) =>
        $$"""
            habitat = { {{habitat}} }
            run.until = 5000
            species = { N = { count = 6 }, B = { count = 14 } }
            events = { wins = "N + B -> N + N @ 1", loses = "B + N -> B + B @ 1" }
            """;

    [Fact]
    public void Voters_that_take_over_are_never_lost()
    {
        var results = Ask(Voters("kind = 'lattice', cells = [20]"), options: new() { Species = "N" });
        AssertNear(0.3, Figure(results, "never_lost"));
        Assert.Matches("Mean time +infinite", results.Summary);
        Assert.DoesNotContain("--until", results.Summary);
    }

    [Fact]
    public void The_Moran_model_fixes_in_proportion_to_the_start()
    {
        var results = Ask(Voters("kind = 'well-mixed', size = 20"), ExtinctionMethod.Master, new() { Species = "N" });
        AssertClose(0.3, Figure(results, "never_lost").Value);
        Assert.Matches("Mean time +infinite", results.Summary);
    }

    [Fact]
    public void A_gambler_who_reaches_the_goal_is_never_ruined()
    {
        string text = PoolText(3, 500, """wins = "0 -> N @ (N > 0) * (N < 10)", loses = "N -> 0 @ (N < 10) / N" """);
        var played = Ask(text);
        AssertNear(0.3, Figure(played, "never_lost"));
        // The fair game that ends in ruin lasts i (2a - i) / 3 = 17 rounds, at two rounds in a unit of time.
        AssertNear(8.5, Figure(played, "mean_time_if_lost"));
        AssertClose(0.3, Figure(Ask(text, ExtinctionMethod.Master), "never_lost").Value);
    }

    [Theory]
    [InlineData(ExtinctionMethod.Ensemble)]
    [InlineData(ExtinctionMethod.Master)]
    [InlineData(ExtinctionMethod.Splitting)]
    public void Coalescence_never_takes_the_last_lineage(ExtinctionMethod method)
    {
        var options = method == ExtinctionMethod.Splitting ? new ExtinctionOptions { Copies = 10, Repeats = 2 } : null;
        var results = Ask(PoolText(10, 5, """merge = "2 N -> N @ 1" """), method, options);
        Assert.Contains("The loss is impossible", results.Summary);
        Assert.DoesNotContain("try --using", results.Summary);
        Assert.Empty(results.Warnings);
    }

    [Fact]
    public void A_line_that_escapes_is_not_promised_a_mean_time()
    {
        var results = Ask(PoolText(1, 8, Linear, "parameters.b = 2"));
        AssertNear((Math.Exp(8) - 1) / (2 * Math.Exp(8) - 1), Risk(results));
        Assert.Contains("the mean may be infinite", results.Summary);
    }

    [Fact]
    public void A_critical_line_is_given_no_finite_mean_time()
    {
        var results = Ask(
            PoolText(1, 30, Linear, "parameters.b = 1")
                .Replace("until", "replicates = 3000, until", StringComparison.Ordinal)
        );
        AssertNear(30.0 / 31, Risk(results));
        Assert.Null(MeanTime(results).Value);
    }

    [Fact]
    public void Catastrophes_that_spare_nobody_give_an_exponential_time()
    {
        string text = PoolText(
            5,
            100,
            """merge = "2 N -> N @ 1" """,
            "pulses = [{ rate = 0.25, survival = { N = 0 } }]"
        );
        AssertNear(4, MeanTime(Ask(text)));
        AssertClose(4, MeanTime(Ask(text, ExtinctionMethod.Master)).Value);
    }

    [Fact]
    public void Immigration_and_death_first_empty_the_pool_after_a_busy_period()
    {
        var results = Ask(PoolText(1, 200, """comes = "0 -> N @ 2", dies = "N -> 0 @ 1" """));
        AssertNear((Math.Exp(2) - 1) / 2, MeanTime(results));
        Assert.Contains("The mean field persists, but N dies out in", results.Summary);
    }

    [Fact]
    public void Susceptibles_that_outlast_an_epidemic_are_safe()
    {
        const string Epidemic = """
            habitat = { kind = "well-mixed", size = 1 }
            run.until = 100
            species = { N = { count = 2 }, I = { count = 1 } }
            events = { infects = "N + I -> 2 I @ 1", recovers = "I -> 0 @ 1" }
            """;
        // Both are infected with the chance 2/3 × 3/4: the last one escapes only if two recoveries come first.
        var options = new ExtinctionOptions { Species = "N" };
        AssertNear(0.5, Figure(Ask(Epidemic, options: options), "never_lost"));
        AssertClose(0.5, Figure(Ask(Epidemic, ExtinctionMethod.Master, options), "never_lost").Value);
    }

    [Fact]
    public void A_species_that_touches_0_and_returns_was_first()
    {
        // The one J dies at the rate 3 and the one N at the rate 1. J is replaced at once, but only after it is gone.
        var results = Ask(
            """
            habitat = { kind = "well-mixed", size = 1 }
            run.until = 50
            species = { J = { count = 1 }, N = { count = 1 } }
            events = { young_dies = "J -> 0 @ 3", comes = "0 -> J @ 100 * (J < 1)", dies = "N -> 0 @ 1" }
            """,
            options: new() { Species = "N" }
        );
        AssertNear(0.75, Figure(results, "lost_first", "J"));
        AssertNear(0.25, Figure(results, "lost_first"));
        Assert.Contains("J reaches 0 first", results.Summary);
    }

    [Fact]
    public void A_mean_field_on_its_way_down_is_not_said_to_persist()
    {
        string text = PoolText(10_000, 5.5, """dies = "N -> 0 @ d" """, "parameters.d = 1")
            .Replace("until", "replicates = 20, until", StringComparison.Ordinal);
        string summary = Ask(text, options: new() { Threshold = 38 }).Summary;
        Assert.Contains("The mean field declines: N falls from 10,000 to 40.9", summary);
        Assert.DoesNotContain("persists", summary);
        var sweep = Study.Sweep(
            Model.Parse(text),
            new SweepOptions
            {
                Vary = ["d=0,1,3"],
                Out = _space["sweep"],
                Report = false,
            }
        );
        Assert.Contains("at 2 of the 3 points, though it is still declining at 1 point", sweep.Summary);
    }

    [Theory]
    [InlineData(0.1)]
    [InlineData(0.5)]
    [InlineData(0.9)]
    public void A_decline_under_pulses_is_measured_from_peak_to_peak(double lastPhase)
    {
        // The count doubles in each year, and is then cut to 45%. Its tenth peak is 2000 × 0.9⁹ = 775.
        double[] times = [.. Enumerable.Range(1, 1000 + (int)(100 * lastPhase)).Select(i => i / 100.0)];
        double[] counts = Array.ConvertAll(times, t => 1000 * Math.Pow(2, t) * Math.Pow(0.45, Math.Ceiling(t) - 1));
        var meanField = new MeanFieldCountCurves(new(Pool(1000, times[^1], Deaths), null), times, [counts], 0);
        Assert.Contains("declines: the peaks of N fall from 2,000 to 775, and it ends at", meanField.Describe());
    }

    [Fact]
    public void Only_a_lasting_fall_is_a_decline()
    {
        Assert.True(Declines(t => Math.Exp(-t) * (2 + Math.Sin(80 * t))));
        Assert.True(Declines(t => t < 0.93 ? 1 : 1.93 - t));
        Assert.True(Declines(t => Math.Exp(-20 * (t - 0.7) * (t - 0.7))));
        Assert.False(Declines(t => 1 + Math.Exp(-12 * t)));
        for (int phase = 0; phase < 20; phase++)
            Assert.False(Declines(t => 2 + Math.Sin(30 * t + phase)));

        static bool Declines(Func<double, double> curve) =>
            DeclineDetector.Declines([.. Enumerable.Range(0, 401).Select(i => curve(i / 400.0))]);
    }

    [Fact]
    public void The_branching_value_sees_a_brief_late_swarm_of_residents()
    {
        // P' = 1e5 - 1000 P for a hundredth of a unit of time, so ∫ P dt = 1, and a founder lasts with the chance 1/e.
        var results = Ask(
            """
            habitat = { kind = "well-mixed", size = 1 }
            run = { until = 100, replicates = 2 }
            species = { N = { count = 1 }, P = { count = 0 } }
            [events]
            swarms = "0 -> P @ if(t > 77.03 and t < 77.04, 1e5, 0)"
            leaves = "P -> 0 @ 1000"
            eaten = "N + P -> P @ 1"
            """,
            options: new() { Species = "N", Founders = 1 }
        );
        AssertClose(Math.Exp(-1), Figure(results, "branching_establishment").Value, 1e-3);
    }

    [Theory]
    [InlineData("sweep", "--vary", "b=0.5,0.8")]
    [InlineData("extinction", "--using", "ensemble")]
    [InlineData("extinction", "--using", "master")]
    public void A_later_command_adds_the_mean_field(params string[] command)
    {
        string[] asked = [.. command, _space.Write("m.toml", PoolText(5, 3, Linear, "parameters.b = 0.5"))];
        Assert.DoesNotMatch(
            "mean field (it always ends|it persists|declines|keeps)",
            Workspace.Command([.. asked, "--out", _space["a"], "--no-mean-field"]).Output
        );
        if (command[0] == "sweep")
            Assert.All(Results.Open(_space["a"]).Read("outcomes"), row => Assert.Null(row["meanfield"]));
        Assert.Matches(
            "mean field (it always ends|it persists|declines)",
            Workspace.Command([.. asked, "--out", _space["a"]]).Output
        );
        Workspace.Command([.. asked, "--out", _space["b"]]);
        Workspace.AssertSame(Results.Open(_space["b"]), Results.Open(_space["a"]));
    }
}
