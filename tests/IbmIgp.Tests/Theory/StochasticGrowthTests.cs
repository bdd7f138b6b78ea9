using IbmIgp.Theory.Growth;
using static IbmIgp.Tests.Theory.Analysed;
using static IbmIgp.Tests.Theory.AnalysisWorkspace;

namespace IbmIgp.Tests.Theory;

public sealed class StochasticGrowthTests : IDisposable
{
    private const string OnePool = "habitat = { kind = 'well-mixed', size = 100 }\nrun = { until = 50 }\n";

    private const string Lognormal = """
        noise.w = { kind = "independent", every = 1, distribution = "lognormal", mean = 1.05, sd = 0.3 }
        species.A = { initial = 1 }
        pulses = [{ every = 1, events.seeds = "A -> poisson(w) A @ 1" }]
        """;

    /// <summary>Each year each patch multiplies its number by 0.4 or by 2, and then a share m changes patch.</summary>
    private const string TwoSinks = """
        habitat = { kind = "patches", size = 100, patches = [{ area = 1 }, { area = 1 }] }
        run = { until = 50 }
        definitions.m = 0.5
        species.A = { initial = 1, dispersal = { at = "pulse" } }
        pulses = [
          { every = 1, events.seeds = "A -> poisson(if(w < 0.5, 0.4, 2)) A @ 1" },
          { every = 1, disperse = { A = "m" } },
        ]
        [noise.w]
        kind = "independent"
        every = 1
        distribution = "uniform"
        low = 0
        high = 1
        correlation_distance = 0
        """;

    /// <summary>In each environment one class grows at the rate 1, and the other declines as fast.</summary>
    private const string TwoTypes = """
        noise.w = { kind = "switching", values = [0, 1], leaving_rates = [0.5, 0.5] }
        species.A = { classes.kind = { from = 0, to = 1 }, initial = 1 }
        events.born = "A -> A + A[kind = kind] @ 2 * (kind == w)"
        events.dies = "A -> 0 @ 1"
        events.switches = "A -> A[kind = 1 - kind] @ 0.3"
        """;

    private static readonly double LognormalRate = Math.Log(1.05) - Math.Log(1 + Math.Pow(0.3 / 1.05, 2)) / 2;
    private static readonly double TogetherRate = 0.25 * Math.Log(0.4 * 2) + 0.5 * Math.Log(1.2);
    private static readonly double ApartRate = 0.5 * Math.Log(0.4 * 2);

    private readonly AnalysisWorkspace _space = new();

    public void Dispose() => _space.Dispose();

    /// <summary>Following the fast noise through hundreds of the rare pulses would take hours.</summary>
    [Fact]
    public void A_life_cycle_follows_only_the_noises_and_pulses_that_it_feels()
    {
        const string Unrelated = """
            species = { A.initial = 1, B.initial = 1, C.initial = 1 }
            noise.w = { kind = "independent", every = 0.01, distribution = "uniform", low = 0, high = 1 }
            events = { a = "A -> 0 @ w", b = "B -> 2 B @ 0.01", c = "C -> 0 @ 0.3" }
            pulses = [{ rate = 0.0001, survival = { B = 0.1 } }]
            """;
        var rows = _space.Analyse(OnePool + Unrelated).Read("growth").ToList();

        Assert.Equal(3, rows.Count);
        foreach (var (row, truth) in rows.Zip([-0.5, 0.01 + 0.0001 * Math.Log(0.1), -0.3]))
            Assert.Equal(truth, (double)row["rate"]!, 1e-5);
    }

    /// <summary>Lewontin and Cohen (1969).</summary>
    [Fact]
    public void The_rate_is_the_mean_logarithm_of_the_multiplier()
    {
        var results = _space.Analyse(OnePool + Lognormal, new() { Report = true });

        AssertRate(LognormalRate, results);
        Assert.Equal(Workspace.Csv(results, "growth"), Workspace.Csv(_space.Analyse(OnePool + Lognormal), "growth"));
    }

    [Fact]
    public void Catastrophes_take_their_rate_times_the_logarithm_of_survival()
    {
        var results = _space.Analyse(
            OnePool
                + """
                parameters = { r = 0.2, nu = 0.1, s = 0.2 }
                species.A = { initial = 1 }
                events.born = "A -> 2 A @ r"
                pulses = [{ rate = "nu", survival = { A = "s" } }]
                """
        );

        AssertRate(0.2 + 0.1 * Math.Log(0.2), results);
        double[] elasticities = Column(results, "elasticities", "elasticity");
        Close([0.1 * Math.Log(0.2), 0.1, 0.2], elasticities.Order(), 1e-4);
    }

    [Fact]
    public void Noise_and_seasons_in_a_rate_average_out()
    {
        var results = _space.Analyse(
            OnePool
                + """
                noise.w = { kind = "ornstein-uhlenbeck", sd = 0.2, correlation_time = 1, step = 1 }
                species.A = { initial = 1 }
                events = { born = "A -> 2 A @ exp(w) * (1 + 0.5 * sin(pi * t))", dies = "A -> 0 @ 1 + A" }
                """
        );

        AssertRate(Math.Exp(0.02) - 1, results);
    }

    /// <summary>
    /// Tuljapurkar (1982): log λ less half the variance of the entries, weighted by their elasticities.
    /// </summary>
    [Fact]
    public void Small_noise_in_a_matrix_lowers_growth_by_half_its_variance()
    {
        var results = _space.Analyse(
            OnePool
                + """
                noise.w = { kind = "independent", every = 1, distribution = "uniform", low = 0.7, high = 1.3 }
                species.B = { classes.stage = ["young", "adult"], initial = 1 }
                [[pulses]]
                every = 1
                events.matures = "B[young] -> B[adult] @ 0.5"
                events.dies = "B -> 0 @ if(stage == adult, 0.2, 0.5)"
                events.breeds = "B[adult] -> B[adult] + poisson(0.6 * w) B[young] @ 1"
                """
        );

        double multiplier = 0.4 + Math.Sqrt(0.46);
        double elasticity = 0.3 / (multiplier * (2 * multiplier - 0.8));
        double loss = Math.Log(multiplier) - Column(results, "growth", "rate").Single();
        Close(0.5 * elasticity * elasticity * 0.6 * 0.6 / 12, loss, relative: 0.1);
    }

    /// <summary>Jansen and Yoshimura (1998).</summary>
    [Fact]
    public void Two_sinks_persist_only_together()
    {
        AssertRate(TogetherRate, _space.Analyse(TwoSinks));
        AssertRate(ApartRate, _space.Analyse(Model.Parse(TwoSinks).With("m", 0)));
    }

    [Fact]
    public void Switching_types_grow_at_the_rate_of_their_stationary_law() =>
        AssertRate(TwoTypesRate(), _space.Analyse(OnePool + TwoTypes));

    [Fact]
    public void Local_catastrophes_end_patches_that_nobody_can_reach()
    {
        var model = Model
            .Parse(TwoSinks)
            .With([
                new("species.A", "{ initial = 1 }"),
                new("pulses", "[{ rate = 0.1, local = true, survival = { A = 0 } }]"),
            ]);

        Assert.Equal(0, Column(_space.Analyse(model), "growth", "multiplier").Single());
    }

    [Fact]
    public void A_chance_that_noise_takes_out_of_range_leaves_no_rate()
    {
        var model = Model.Parse(OnePool + Lognormal).With("pulses", "[{ every = 1, survival = { A = 'w / 2.5' } }]");

        var results = _space.Analyse(model);

        Assert.Null(results.Read("growth").Single()["rate"]);
        Assert.Contains("It must be from 0 to 1", results.Summary);
    }

    /// <summary>Fewer than 15 of 20 has a chance below 0.001 if the interval is right.</summary>
    [Theory(Explicit = true)]
    [InlineData("lognormal")]
    [InlineData("two types")]
    [InlineData("apart")]
    public void The_interval_covers_the_true_rate(string name)
    {
        var (model, truth) = name switch
        {
            "lognormal" => (Model.Parse(OnePool + Lognormal), LognormalRate),
            "two types" => (Model.Parse(OnePool + TwoTypes), TwoTypesRate()),
            _ => (Model.Parse(TwoSinks).With("m", 0), ApartRate),
        };

        int covered = Enumerable.Range(1, 20).Count(Covers);

        TestContext.Current.TestOutputHelper!.WriteLine($"{name}: {covered} of 20");
        Assert.InRange(covered, 15, 20);

        bool Covers(int seed)
        {
            var analysis = new GrowthAnalysis(model.With("run.seed", seed), null, default);
            var (lower, upper) = analysis.Species[0].Growth.Interval!.Value;
            return lower <= truth && truth <= upper;
        }
    }

    /// <summary>
    /// The difference z between the shares of the favoured class and the other follows z' = 1 - z² - 0.6 z, and changes
    /// its sign at each switch. The rate is the mean of z. With roots a and b of that slope, its stationary density is
    /// exp(-0.5 ∫ (1 / f(z) - 1 / f(-z)) dz) / f(z) between -a and a, where f(z) = (a - z)(z - b).
    /// </summary>
    private static double TwoTypesRate()
    {
        double a = -0.3 + Math.Sqrt(1.09);
        double b = -0.3 - Math.Sqrt(1.09);
        double power = 0.5 / (a - b);
        // z = a tanh(u) removes the singular ends.
        double[] steps = [.. Enumerable.Range(-6000, 12_001).Select(i => i / 100.0)];
        return steps.Sum(u => a * Math.Tanh(u) * Density(u)) / steps.Sum(Density);

        double Density(double u)
        {
            double z = a * Math.Tanh(u);
            double slope = a / Math.Pow(Math.Cosh(u), 2);
            double belowTop = 2 * a / (1 + Math.Exp(2 * u));
            return Math.Pow(a * slope / (b * b - z * z), power) * slope / (belowTop * (z - b));
        }
    }

    /// <summary>The interval is as narrow as promised, and the truth is within four standard errors.</summary>
    private static void AssertRate(double truth, Results results)
    {
        var row = results.Read("growth").Single();
        double halfWidth = ((double)row["upper"] - (double)row["lower"]) / 2;
        Assert.InRange(halfWidth, 0, 0.002);
        Close(truth, (double)row["rate"], 0, 2 * halfWidth);
        Assert.Empty(results.Warnings);
    }
}
