using IbmIgp.Extinction;
using IbmIgp.Extinction.Splitting;
using IbmIgp.Individuals;
using MathNet.Numerics.Distributions;
using static IbmIgp.Tests.Extinction.Cases;

namespace IbmIgp.Tests.Extinction;

public class SplittingTests(ITestOutputHelper output)
{
    /// <summary>Each test must have enough repeats to notice an estimate that is wrong by this factor.</summary>
    private const double DetectableFactor = 1.5;

    /// <summary>For each independent repeat, its estimate of the risk at each output time.</summary>
    private static double[][] Repeats(ExtinctionProblem problem, int? copies, int repeats)
    {
        var splitting = new RareEventSplitting(problem, copies);
        var engine = splitting.Engine.Create();
        return [.. Enumerable.Range(0, repeats).Select(repeat => splitting.Repeat(repeat, engine).Risk.ToArray())];
    }

    private static ExtinctionResults Summarise(ExtinctionProblem problem, IEnumerable<double[]> repeats)
    {
        var estimates = new SplittingEstimates(problem);
        foreach (double[] risks in repeats)
        {
            foreach (var (time, risk) in risks.Index())
                estimates.Add(time, risk);
        }
        return estimates.ToResults("");
    }

    private static ExtinctionResults Split(Model model, string? species, int? copies, int repeats)
    {
        var problem = new ExtinctionProblem(model, species);
        return Summarise(problem, Repeats(problem, copies, repeats));
    }

    private void AssertFinalRisk(double exact, Model model, string? species, int? copies, int repeats) =>
        AssertRisk(exact, [.. Repeats(new(model, species), copies, repeats).Select(risks => risks[^1])]);

    /// <summary>The repeats agree with the exact risk, and rule out a risk 1.5 times higher or lower.</summary>
    private void AssertRisk(double exact, double[] estimates)
    {
        double mean = estimates.Average();
        double error = Statistically.StandardErrorOfMean(estimates);
        output.WriteLine($"The estimate is {mean / exact:F3} ± {error / exact:F3} of the exact {exact:G4}.");
        Statistically.Mean(exact, estimates, "risk");

        double tolerance = Statistically.StandardErrors * error;
        Assert.True(mean + tolerance < exact * DetectableFactor, "The repeats do not rule out a higher risk.");
        Assert.True(mean - tolerance > exact / DetectableFactor, "The repeats do not rule out a lower risk.");
    }

    /// <summary>The lattice gas's risks are from its master equation.</summary>
    [Fact]
    public void A_rare_loss_that_depends_on_another_species_and_a_deadline_is_found() =>
        AssertFinalRisk(0.001979548, LatticeGas(50, 20, 3, 1), "Y", copies: 400, repeats: 70);

    [Fact(Explicit = true)]
    public void So_is_one_as_rare_as_one_in_a_billion() =>
        AssertFinalRisk(8.94191397173e-10, LatticeGas(100, 33, 26, 6), "Y", copies: 3000, repeats: 100);

    [Fact]
    public void It_is_unbiased_with_a_handful_of_copies_that_nearly_all_tie() =>
        AssertFinalRisk(Math.Pow(1 - Math.Exp(-0.7), 4), Pool(4, 0.7, Deaths), null, copies: 10, repeats: 1500);

    [Fact]
    public void The_whole_curve_is_estimated_and_times_too_early_to_resolve_keep_an_upper_bound()
    {
        var problem = new ExtinctionProblem(Pool(14, 1, Deaths), null);
        double[][] repeats = Repeats(problem, copies: 400, repeats: 60);
        double[] estimates = [.. repeats.Select(risks => risks[80])];
        AssertRisk(Math.Pow(1 - Math.Exp(-0.8), 14), estimates);

        var curve = Summarise(problem, repeats).Risk;
        AssertClose(estimates.Average(), curve[80].Value);
        Assert.Equal(0, curve[2].Lower);
        Assert.InRange(curve[2].Upper!.Value, Math.Pow(1 - Math.Exp(-0.02), 14), curve[80].Value!.Value);
    }

    [Theory]
    [InlineData(8, 400, 60)]
    [InlineData(22, 1000, 300, Explicit = true)]
    public void It_follows_a_switching_environment(int count, int copies, int repeats) =>
        AssertFinalRisk(SwitchingRisk(count, 0.6), Model.Parse(Switching(count, 0.6)), null, copies, repeats);

    [Fact]
    public void It_finds_a_loss_that_needs_a_rare_value_of_slow_noise_at_the_start()
    {
        var (model, exact) = UnderSlowNoise(count: 3);
        AssertFinalRisk(exact, model, null, copies: 400, repeats: 200);
    }

    /// <summary>These repeats are so skewed that even 600 do not quite rule out a factor of 1.5.</summary>
    [Fact(Explicit = true)]
    public void It_stays_unbiased_when_that_value_is_far_rarer()
    {
        var (model, exact) = UnderSlowNoise(count: 8);
        Statistically.Mean(exact, Repeats(new(model, null), copies: 1000, repeats: 600).Select(risks => risks[^1]));
    }

    /// <summary>One step of the noise lasts the whole run, so the risk is an average over a normal law.</summary>
    private static (Model Model, double Risk) UnderSlowNoise(int count)
    {
        var model = Pool(
            count,
            0.05,
            """dies = "N -> 0 @ exp(z)" """,
            """noise.z = { kind = "ornstein-uhlenbeck", sd = 0.3, correlation_time = 1, step = 1 }"""
        );
        double RiskGiven(double z) => Math.Pow(1 - Math.Exp(-0.05 * Math.Exp(0.3 * z)), count);
        const double Step = 0.01;
        var deviates = Enumerable.Range(-800, 1601).Select(i => i * Step);
        return (model, deviates.Sum(z => Math.Exp(-z * z / 2) * RiskGiven(z)) * Step / Math.Sqrt(2 * Math.PI));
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
            species.N = { count = 6{{(lattice ? "" : ", diffusion = 0.1")}} }
            events.dies = "N -> {{(lattice ? "empty" : "0")}} @ 1"
            """
        );
        AssertFinalRisk(Math.Pow(1 - Math.Exp(-0.7), 6), model, null, copies: 150, repeats: 40);
    }

    [Theory]
    [InlineData(0.3, 30)]
    [InlineData(1, 10)]
    [InlineData(1.5, 10)]
    public void Intervals_cover_the_mean_of_lognormal_repeats(double sd, int repeats)
    {
        const double Mean = 1e-9;
        var problem = new ExtinctionProblem(Pool(5, 1, Deaths).With("run.every", 1), null);
        var law = new LogNormal(Math.Log(Mean) - sd * sd / 2, sd, new Random(1));
        var covered = new bool[1000];
        for (int study = 0; study < covered.Length; study++)
        {
            var risk = Summarise(problem, law.Samples().Take(repeats).Select(last => new[] { 0, last })).Risk[^1];
            covered[study] = risk.Lower <= Mean && Mean <= risk.Upper;
        }
        Statistically.Share(0.95, covered, "coverage");
    }

    [Fact]
    public void Repeats_that_are_too_few_for_their_spread_get_a_warning()
    {
        var problem = new ExtinctionProblem(Pool(5, 1, Deaths).With("run.every", 1), null);
        double[][] few = [.. Enumerable.Range(1, 5).Select(i => new[] { 0, i * 1e-9 })];
        Assert.Contains("too few for their spread", Assert.Single(Summarise(problem, few).Warnings));
        Assert.Empty(Summarise(problem, Enumerable.Repeat(few, 6).SelectMany(repeats => repeats)).Warnings);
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
        var model = LatticeGas(sites, prey, predators, until);
        var found = Split(model, "Y", null, ExtinctionOptions.DefaultRepeats).Risk[^1];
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
        string environment,
        string keys,
        string births
    )
    {
        var model = Model.Parse(
            $$"""
            {{environment}}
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

    /// <summary>Each study has its own seed, and so its own pilot runs.</summary>
    [Theory(Explicit = true)]
    [InlineData("lattice gas", 250, ExtinctionOptions.DefaultRepeats)]
    [InlineData("deaths", 200, 10)]
    public void Its_intervals_cover_the_truth_95_times_in_100(string name, int copies, int repeats)
    {
        const int Studies = 100;
        bool isGas = name == "lattice gas";
        var model = isGas ? LatticeGas(50, 20, 5, 1) : Pool(34, 1, Deaths);
        string species = isGas ? "Y" : "N";
        double exact = isGas ? 3.19877819355e-05 : Math.Pow(1 - Math.Exp(-1), 34);
        var studies = Enumerable
            .Range(1, Studies)
            .Select(seed => Split(model.With("run.seed", seed), species, copies, repeats))
            .ToList();

        bool Covers(ExtinctionResults study) => study.Risk[^1].Lower <= exact && exact <= study.Risk[^1].Upper;
        int tooLow = studies.Count(study => study.Risk[^1].Upper < exact);
        int unwarned = studies.Count(study => !Covers(study) && study.Warnings.Count == 0);
        output.WriteLine(
            $"{studies.Count(Covers)} of {Studies} intervals cover {exact:G4}. "
                + $"Of the others, {tooLow} are too low, and {unwarned} came with no warning."
        );
        Statistically.Mean(exact, studies.Select(study => study.Risk[^1].Value!.Value));
        Statistically.Share(0.95, studies.Select(Covers), "coverage");
    }
}
