using static IbmIgp.Tests.Extinction.Cases;

namespace IbmIgp.Tests.Extinction;

public sealed class PulsedExtinctionTests : IDisposable
{
    private const string Pool = """{ kind = "well-mixed", size = 1 }""";
    private const string Line = """{ kind = "grid", size = 1, x = [0, 1], cells = [3] }""";

    private const string WrightFisher = """
        habitat = { kind = "well-mixed", size = 1 }
        species = { A.count = 3, B.count = 7 }
        run = { until = 300, replicates = 400 }
        [[pulses]]
        every = 1
        events = { lost = "A -> B @ total(B) / 10", gained = "B -> A @ total(A) / 10" }
        """;

    private readonly string _root = Directory.CreateTempSubdirectory("ibmigp-pulsed-").FullName;

    public void Dispose() => Directory.Delete(_root, recursive: true);

    [Theory]
    [InlineData(Pool)]
    [InlineData(Line)]
    public void No_leap_steps_over_a_rescue(string habitat)
    {
        string text = $$"""
            habitat = {{habitat}}
            species.A.count = 300
            run = { until = 15, replicates = 200, method = "leap" }
            events.dies = "A -> 0 @ 1"
            [[pulses]]
            when = "total(A) <= 1"
            add.A = 4
            """;
        var results = Run(text, ExtinctionMethod.Ensemble);
        Assert.All(results.Read("risk"), row => Assert.Equal(0.0, row["probability"]));
    }

    [Fact]
    public void No_long_leap_steps_over_a_threshold_among_many()
    {
        const string Text = """
            habitat = { kind = "well-mixed", size = 1 }
            species = { A.count = 1, B.count = 3000 }
            run = { until = 2, replicates = 500, method = "leap" }
            events.dies = "B -> 0 @ 1"
            [[pulses]]
            when = "total(B) == 1000"
            survival.A = 0
            """;
        Assert.Equal(1.0, Run(Text, ExtinctionMethod.Ensemble).Read("risk").Last()["probability"]);
    }

    [Theory]
    [InlineData(ExtinctionMethod.Master)]
    [InlineData(ExtinctionMethod.Ensemble)]
    public void A_neutral_allele_is_fixed_for_good_with_its_frequency(ExtinctionMethod method)
    {
        var results = Run(WrightFisher, method);
        Assert.Empty(results.Warnings);
        Assert.Contains("mean time is infinite", results.Summary);
        double tolerance = method == ExtinctionMethod.Master ? 1e-9 : 4 * Math.Sqrt(0.3 * 0.7 / 400);
        Assert.Equal(0.3, Figure(results, "never_lost")!.Value, tolerance);
    }

    [Fact]
    public void An_allele_that_mutation_renews_is_never_safe_and_can_come_back()
    {
        var results = Run(WrightFisher.Replace("/ 10", "/ 20 + 0.1"), ExtinctionMethod.Master);
        Assert.Contains("can come back through a pulse", Assert.Single(results.Warnings));
        Assert.DoesNotContain("infinite", results.Summary);
    }

    [Fact]
    public void The_median_is_the_pulse_that_brings_the_risk_to_a_half()
    {
        string text = PoolText(1, 0.3, "", "[[pulses]]\nevery = 0.1\nsurvival.N = 0.5");
        AssertClose(0.1, Figure(Run(text, ExtinctionMethod.Master, "N"), "median_time"));
    }

    private static double? Figure(Results results, string quantity) =>
        (double?)results.Read("estimates").Single(row => (string?)row["quantity"] == quantity)["value"];

    private Results Run(string text, ExtinctionMethod method, string species = "A")
    {
        var options = new ExtinctionOptions
        {
            Species = species,
            Report = false,
            Using = method,
            Out = Path.Combine(_root, "results"),
        };
        return Study.Extinction(Model.Parse(text), options, TestContext.Current.CancellationToken);
    }
}
