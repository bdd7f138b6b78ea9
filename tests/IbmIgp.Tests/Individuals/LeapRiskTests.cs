using IbmIgp.Individuals;
using static IbmIgp.Tests.Individuals.EngineCase;

namespace IbmIgp.Tests.Individuals;

/// <summary>
/// Risks and times of extinction by leaps, against formulas, the master equation and the exact engine.
/// </summary>
public class LeapRiskTests
{
    private const string Logistic = "N -> 2 N @ 2; N -> 0 @ 1; 2 N -> N @ 1";

    /// <summary>The risks are from the master equation.</summary>
    [Theory]
    [InlineData(10_000, 9550, 0.12129, 800)]
    [InlineData(60, 35, 0.57278, 600)]
    public void A_logistic_population_falls_to_a_threshold_as_often_as_it_should(
        int size,
        int threshold,
        double risk,
        int replicates
    )
    {
        var model = Model(PoolLeap, $"N={size}", Logistic, "until = 20").With("habitat.size", size);
        var runs = Run(model, replicates, new StoppingThresholds(0, threshold));
        Statistically.Share(risk, runs.Select(run => run.ReachedThreshold));
        Assert.All(runs, run => Assert.Equal(run.ReachedThreshold, run.Total(0) <= threshold));
    }

    /// <summary>
    /// Near its balance the logistic is an Ornstein–Uhlenbeck process with the variance 2N and the rate 1. From the
    /// balance, it comes back to it by t with the chance erfc(z / √(2 (e^2t − 1))) from z deviations above.
    /// </summary>
    [Fact]
    public void A_threshold_one_deviation_away_is_resolved_among_a_billion()
    {
        var model = Model(PoolLeap, "N=1000044721", Logistic, "until = 0.5, every = 0.5").With("habitat.size", 1e9);
        var runs = Run(model, 300, new StoppingThresholds(0, 1_000_000_000));
        Statistically.Share(0.44554, runs.Select(run => run.ReachedThreshold));
    }

    /// <summary>With rates that ignore density, the total is a birth–death chain, whatever the cells.</summary>
    [Theory]
    [InlineData("[3, 2]", 300)]
    [InlineData("[20, 15]", 200, Explicit = true)]
    public void A_threshold_on_a_grid_is_reached_with_the_gamblers_chance(string cells, int replicates)
    {
        var model = Model(GridLeap, "N=5004", "N -> 2 N @ 1.25; N -> 0 @ 1", "until = 0.2, every = 0.2");
        var runs = Run(model.With("habitat.cells", cells), replicates, new StoppingThresholds(0, 5000));
        Statistically.Share(Math.Pow(0.8, 4), runs.Select(run => run.ReachedThreshold));
    }

    /// <summary>An outbreak is minor with the chance 1/R0, and then lasts ln(R0 / (R0 − 1)) / γ on average.</summary>
    [Fact]
    public void One_infective_in_a_million_starts_a_major_outbreak_as_a_branching_process_does()
    {
        const string Events = "S + I -> 2 I @ 2; I -> 0 @ 1; 0 -> S @ 0.1; S -> 0 @ 0.1";
        var model = Model(PoolLeap, "S=1000000,I=1", Events, "until = 15, every = 15").With("habitat.size", 1e6);
        var losses = Run(model, 1500).Select(run => run.LossTimes[1]).ToList();
        Statistically.Share(0.5, losses.Select(double.IsNaN));
        Statistically.Mean(Math.Log(2), losses.Where(double.IsFinite));
    }

    /// <summary>The time is the largest of n exponentials, whose mean is the nth harmonic number.</summary>
    [Theory]
    [InlineData(1, 1, 10_000)]
    [InlineData(1e9, 21.300482, 300)]
    public void Pure_death_ends_on_time(double count, double meanTime, int replicates)
    {
        var runs = Run(
            Model(PoolLeap, $"N={count:F0}", "N -> 0 @ 1", "until = 100, every = 100"),
            replicates,
            new StoppingThresholds(0, 0)
        );
        Statistically.Mean(meanTime, runs.Select(run => run.LossTimes[0]));
        Assert.All(runs, run => Assert.Equal(run.LossTimes[0], run.Time));
    }

    /// <summary>
    /// The chance that a birth–death chain reaches one end first is a ratio of sums of products of its rates.
    /// </summary>
    [Theory]
    [InlineData(20, 22, 0)]
    [InlineData(1_000_000, 1_000_700, 900_000)]
    public void An_Allee_threshold_divides_fates_as_it_should(int size, int start, int floor)
    {
        int ceiling = size + Math.Max(size / 10, 60);
        double logProduct = 0;
        double largest = 0;
        double above = 0;
        double all = 0;
        var logProducts = new List<double> { 0 };
        for (int n = floor + 1; n < ceiling; n++)
        {
            double births = 0.25 + 0.75 * (n - 1.0) / size;
            logProduct -= Math.Log(births);
            logProducts.Add(logProduct);
            largest = Math.Max(largest, logProduct);
        }
        foreach (var (i, log) in logProducts.Index())
        {
            all += Math.Exp(log - largest);
            above += floor + i >= start ? Math.Exp(log - largest) : 0;
        }
        const string Events = "N -> 2 N @ 0.25; 2 N -> 3 N @ 0.75; N -> 0 @ 1";
        var model = Model(PoolLeap, $"N={start}", Events, "until = 40").With("habitat.size", size);
        var runs = Run(model, 300, new StoppingThresholds(0, floor, ceiling));
        Statistically.Share(above / all, runs.Select(run => run.Total(0) <= floor));
    }

    [Theory]
    // Fade-out in the trough after an epidemic.
    [InlineData("N=10,S=3990", "S + N -> 2 N @ 0.3; N -> 0 @ 1; 0 -> S @ 0.3; S -> 0 @ 0.03", "", 0)]
    // Litters, and deaths in pairs.
    [InlineData("N=400", "N -> 5 N @ 0.25; 2 N -> 0 @ 0.5", "", 310)]
    [InlineData("N=400", "N -> 2 N @ 1 + 0.5 * sin(t); 2 N -> N @ 1", "", 245)]
    [InlineData("N=400", "N -> 2 N @ 1; 2 N -> N @ 1", "pulses = [{ every = 3, survival = { N = 0.3 } }]", 92)]
    [InlineData(
        "N=400",
        "N -> 2 N @ exp(w); 2 N -> N @ 1",
        "noise.w = { kind = \"ornstein-uhlenbeck\", sd = 0.3, correlation_time = 2 }",
        230
    )]
    public void Risks_agree_with_the_exact_engine(string counts, string events, string more, int threshold)
    {
        const int Replicates = 200;
        var model = Model(PoolLeap, counts, events, "until = 30", more);
        var goal = new StoppingThresholds(0, threshold);
        var leaped = Run(model, Replicates, goal);
        var exact = Run(model.With("run.method", "exact"), Replicates, goal);
        Assert.InRange(exact.Average(run => run.ReachedThreshold ? 1.0 : 0), 0.05, 0.95);
        Statistically.Mean(
            0,
            leaped.Zip(exact, (a, b) => (a.ReachedThreshold ? 1.0 : 0) - (b.ReachedThreshold ? 1 : 0)),
            "risk"
        );
        Statistically.Mean(0, leaped.Zip(exact, (a, b) => a.Time - b.Time), "time");
    }

    [Fact]
    public void A_step_that_is_given_is_shortened_near_a_threshold()
    {
        var model = Model(PoolLeap, "N=60", Logistic, "until = 20, every = 1, step = 0.5").With("habitat.size", 60);
        Statistically.Share(
            0.57278,
            Run(model, 400, new StoppingThresholds(0, 35)).Select(run => run.ReachedThreshold)
        );
    }
}
