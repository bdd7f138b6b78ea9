using IbmIgp.Extinction;
using IbmIgp.Extinction.Splitting;
using IbmIgp.Individuals;
using static IbmIgp.Tests.Extinction.Cases;

namespace IbmIgp.Tests.Extinction;

public class SplittingTests(ITestOutputHelper output)
{
    private static ExtinctionResults Split(Model model, string? species, int? copies, int repeats, long threshold = 0)
    {
        var question = new ExtinctionProblem(model, species, threshold);
        var splitter = new RareEventSplitting(question, copies);
        var estimates = new SplittingEstimates(question);
        var engine = splitter.Engine.Create();
        for (int repeat = 0; repeat < repeats; repeat++)
        {
            foreach (var (time, risk) in splitter.Repeat(repeat, engine).Risk.Index())
                estimates.Add(time, risk);
        }
        return estimates.ToResults("");
    }

    private static void AssertSharp(double expected, IntervalEstimate answer, double factor = 3)
    {
        AssertNear(expected, answer);
        Assert.InRange(answer.Upper!.Value / answer.Lower!.Value, 1, factor);
    }

    [Fact]
    public void A_rare_loss_that_depends_on_another_species_and_a_deadline_is_found() =>
        AssertSharp(8.94191397173e-10, Split(LatticeGas(100, 33, 26, 6), "Y", 1500, 12).Risk[^1]);

    [Fact]
    public void It_is_unbiased_with_a_handful_of_copies_that_nearly_all_tie()
    {
        var splitter = new RareEventSplitting(new(Pool(4, 0.7, Deaths), null), 10);
        var engine = splitter.Engine.Create();
        Statistically.Mean(
            Math.Pow(1 - Math.Exp(-0.7), 4),
            Enumerable.Range(0, 1500).Select(repeat => splitter.Repeat(repeat, engine).Risk[^1])
        );
    }

    [Fact]
    public void The_whole_curve_is_estimated_and_times_too_early_to_resolve_keep_an_upper_bound()
    {
        var findings = Split(Pool(20, 1, Deaths), null, 500, 20);
        AssertSharp(Math.Pow(1 - Math.Exp(-0.8), 20), findings.Risk[80]);
        Assert.Equal(0, findings.Risk[2].Lower);
        Assert.InRange(
            findings.Risk[2].Upper!.Value,
            Math.Pow(1 - Math.Exp(-0.02), 20),
            findings.Risk[80].Value!.Value
        );
    }

    [Fact]
    public void It_follows_a_switching_environment() =>
        AssertSharp(SwitchingRisk(22, 0.6), Split(Model.Parse(Switching(22, 0.6)), null, 1000, 12).Risk[^1]);

    [Theory]
    [InlineData(2000, 48, 4)]
    [InlineData(null, ExtinctionOptions.DefaultRepeats, 2, Explicit = true)]
    public void It_finds_a_loss_that_needs_a_rare_value_of_slow_noise_at_the_start(
        int? copies,
        int repeats,
        double factor
    )
    {
        // One step of the noise lasts the whole run, so the risk is an average over a normal law.
        var model = Pool(
            12,
            0.05,
            """dies = "N -> 0 @ exp(z)" """,
            """noise.z = { kind = "ornstein-uhlenbeck", sd = 0.3, correlation_time = 1, step = 1 }"""
        );
        double exact =
            Enumerable
                .Range(-800, 1601)
                .Select(i => i / 100.0)
                .Sum(z => Math.Exp(-z * z / 2) * Math.Pow(1 - Math.Exp(-0.05 * Math.Exp(0.3 * z)), 12))
            / 100
            / Math.Sqrt(2 * Math.PI);
        var found = Split(model, null, copies, repeats).Risk[^1];
        output.WriteLine($"{ExtinctionSummaryText.Show(found)} against {exact}");
        AssertSharp(exact, found, factor);
    }

    [Theory]
    [InlineData("""{ kind = "grid", x = [0, 1], cells = [4], size = 16 }""", "exact")]
    [InlineData("""{ kind = "grid", x = [0, 1], cells = [4], size = 16 }""", "leap")]
    [InlineData("""{ kind = "lattice", cells = [5, 5], stirring = 1 }""", "exact")]
    public void It_works_in_space(string habitat, string method)
    {
        bool lattice = habitat.Contains("lattice", StringComparison.Ordinal);
        var model = Model.Parse(
            $$"""
            habitat = {{habitat}}
            run = { until = 0.7, method = "{{method}}" }
            species.N = { count = 16{{(lattice ? "" : ", diffusion = 0.1")}} }
            events.dies = "N -> {{(lattice ? "empty" : "0")}} @ 1"
            """
        );
        AssertSharp(Math.Pow(1 - Math.Exp(-0.7), 16), Split(model, null, 500, 12).Risk[^1]);
    }

    [Fact]
    public void A_loss_that_is_proved_impossible_has_no_risk() =>
        Assert.Equal(
            IntervalEstimate.Exactly(0),
            Split(Pool(5, 1, """fight = "2 N -> N @ 1" """), null, 20, 2).Risk[^1]
        );

    [Fact]
    public void Any_other_loss_that_is_never_seen_gets_no_bound_and_a_warning()
    {
        var findings = Split(Pool(5, 1, """dies = "N -> 0 @ (N > 3)" """), null, 20, 2);
        Assert.Equal(new(0, 0, null), findings.Risk[^1]);
        Assert.Contains("No repeat saw the loss", Assert.Single(findings.Warnings));
    }

    [Theory(Explicit = true)]
    [InlineData(50, 17, 13, 2, 3.83373557271e-09)]
    [InlineData(100, 33, 26, 6, 8.94191397173e-10)]
    [InlineData(210, 70, 55, 20, 1.41443174043e-09)]
    public void Default_settings_give_one_in_a_billion_within_a_factor_of_one_and_a_half(
        int sites,
        int prey,
        int predators,
        double until,
        double risk
    )
    {
        var found = Split(LatticeGas(sites, prey, predators, until), "Y", null, ExtinctionOptions.DefaultRepeats).Risk[
            ^1
        ];
        output.WriteLine(
            $"{sites} sites: {ExtinctionSummaryText.Show(found)}, which is {found.Value / risk:F3} of the truth"
        );
        Assert.InRange(found.Value!.Value / risk, 1 / 1.5, 1.5);
    }

    [Theory(Explicit = true)]
    [InlineData("habitat = { kind = 'grid', x = [0, 1], cells = [4], size = 24 }", "diffusion = 0.05", "2.5 * x + 0.5")]
    [InlineData(
        "habitat = { kind = 'well-mixed', size = 40 }\nnoise.z = { kind = "
            + "'ornstein-uhlenbeck', sd = 0.2, correlation_time = 3 }",
        "label = 'pool'",
        "2 * exp(z)"
    )]
    public void It_agrees_with_a_large_plain_ensemble_where_place_or_noise_matters(
        string world,
        string keys,
        string births
    )
    {
        var model = Model.Parse(
            $$"""
            {{world}}
            run.until = 3
            species.N = { initial = 0.7, {{keys}} }
            events = { born = "N -> 2 N @ {{births}}", dies = "N -> 0 @ 1", crowded = "2 N -> N @ 1" }
            """
        );
        var plan = new SimulationPlan(model) { OutputTimes = [] };
        var engine = EngineFactory.Prepare(plan).Create();
        int lost = Enumerable
            .Range(0, 200)
            .Sum(batch =>
                engine
                    .RunAll(Enumerable.Range(5000 * batch, 5000).Select(number => new Replicate(plan, number)))
                    .Count(replicate => replicate.Total(0) == 0)
            );
        var split = Split(model.With("run.seed", 2), null, null, ExtinctionOptions.DefaultRepeats).Risk[^1];
        output.WriteLine($"{lost} lost in a million; splitting gives {ExtinctionSummaryText.Show(split)}");
        double error = double.Hypot(Math.Sqrt(lost) / 1e6, (split.Upper!.Value - split.Lower!.Value) / 4);
        Assert.InRange(
            split.Value!.Value - lost / 1e6,
            -Statistically.StandardErrors * error,
            Statistically.StandardErrors * error
        );
    }

    [Fact(Explicit = true)]
    public void Its_interval_covers_the_truth_at_least_88_times_in_100()
    {
        const double Risk = 3.19877819355e-05;
        var found = Enumerable
            .Range(1, 100)
            .Select(seed =>
                Split(LatticeGas(50, 20, 5, 1).With("run.seed", seed), "Y", 250, ExtinctionOptions.DefaultRepeats).Risk[
                    ^1
                ]
            )
            .ToList();
        int covered = found.Count(answer => answer.Lower <= Risk && Risk <= answer.Upper);
        output.WriteLine(
            $"covered {covered} times in 100; the mean estimate is "
                + $"{found.Average(answer => answer.Value) / Risk:F3} of the truth"
        );
        Assert.InRange(covered, 88, 100);
        Statistically.Mean(Risk, found.Select(answer => answer.Value!.Value));
    }
}
