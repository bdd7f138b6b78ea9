using IbmIgp.MeanField;
using IbmIgp.Models;
using IbmIgp.Sampling;
using MathNet.Numerics.Distributions;

namespace IbmIgp.Tests.Sampling;

public class ValueDistributionTests
{
    [Theory]
    [InlineData("'normal', mean = 1, sd = 2")]
    [InlineData("'lognormal', mean = 2, sd = 2")]
    [InlineData("'beta', mean = 0.25, sd = 0.25")]
    [InlineData("'gamma', mean = 6, sd = 'sqrt(18)'")]
    [InlineData("'uniform', low = -1, high = 3")]
    public void Independent_noise_has_its_whole_law(string law)
    {
        const int Draws = 20_000;
        var schedule = new EnvironmentSchedule(WithNoise(law), 0);
        var shares = new double[Draws];
        for (int period = 0; period < Draws; period++)
        {
            schedule.AdvanceTo(period + 0.5);
            shares[period] = ShareBelow(law, schedule.Signals[0]);
        }
        Statistically.Mean(0, shares.Zip(shares.Skip(1), (one, next) => (one - 0.5) * (next - 0.5)));
        double distance = shares.Order().Select((share, i) => Math.Abs(share - (i + 0.5) / Draws)).Max();
        // Kolmogorov's statistic passes this once in 10,000.
        Assert.InRange(distance * Math.Sqrt(Draws), 0, 2.23);
    }

    /// <summary>The quantiles are SciPy's.</summary>
    [Theory]
    [InlineData("gamma", 1, 5, -2, 1.218633227074e-40)]
    [InlineData("gamma", 1, 5, 1, 0.1944765375643)]
    [InlineData("gamma", 1, 5, 6, 372.2025537559)]
    [InlineData("gamma", 1, 0.5, -7, 0.0005888219340137)]
    [InlineData("gamma", 1, 0.5, 7, 9.11623437893)]
    [InlineData("gamma", 1, 0.001, -4, 0.9960049989989)]
    [InlineData("gamma", 1, 0.001, 0.1, 1.000099669981)]
    [InlineData("gamma", 1, 0.0001, 3, 1.000300026667)]
    [InlineData("beta", 0.5, 0.48, -1, 1.783126708781e-12)]
    [InlineData("beta", 0.5, 0.48, 0.1, 0.8815118020471)]
    [InlineData("beta", 0.01, 0.05, -2, 7.264159195266e-57)]
    [InlineData("beta", 0.01, 0.05, 4, 0.8669272570738)]
    [InlineData("beta", 0.999, 0.001, -6, 0.9794228489013)]
    [InlineData("beta", 0.999, 0.001, 2, 0.9999771138005)]
    [InlineData("beta", 0.3, 0.0002, -3, 0.2994002033412)]
    [InlineData("beta", 0.3, 0.0002, 5, 0.3010006085481)]
    public void Quantiles_hold_for_extreme_shapes(string kind, double mean, double sd, double score, double expected)
    {
        ValueDistribution law = kind == "beta" ? new BetaDistribution(mean, sd) : new GammaDistribution(mean, sd);
        Assert.Equal(expected, law.FromNormal(score), Math.Min(1e-7 * expected, 1e-5 * sd));
    }

    [Theory]
    [InlineData("'beta', mean = 0.9, sd = 0.3", "must have an sd below 0.3")]
    [InlineData("'beta', mean = 1.2, sd = 0.1", "between 0 and 1")]
    [InlineData("'lognormal', mean = 0, sd = 1", "positive for a lognormal")]
    [InlineData("'uniform', low = 2, high = 1", "no less than 'low'")]
    [InlineData("'uniform', mean = 2, sd = 1", "has no key 'mean'")]
    public void An_impossible_distribution_is_refused(string law, string cause) =>
        AssertFails.Saying<InputException>(cause, () => WithNoise(law));

    [Fact]
    public void A_pulse_at_the_end_of_a_period_sees_its_value()
    {
        var model = WithNoise("'uniform', low = 0, high = 1").With("pulses", "{ every = 1, survival.X = 'year' }");
        var schedule = new EnvironmentSchedule(model, 0);
        double expected = 1;
        for (int year = 0; year < 3; year++)
        {
            schedule.AdvanceTo(year + 0.5);
            expected *= schedule.Signals[0];
        }
        var solution = new MeanFieldSolver(model).Solve(TestContext.Current.CancellationToken);
        Assert.Equal(expected, solution.Means[^1][0], 1e-12);
    }

    [Fact]
    public void Correlation_falls_exponentially_with_distance_and_points_may_coincide()
    {
        double[] x = [0, 3, 3, 0, 1, 40, 2];
        double[] y = [0, 4, 4, 1, 1, 0, 0];
        var noise = new OrnsteinUhlenbeckNoise("w", 1, 0.2, 1) { Patches = CorrelatedNormals.At(x, y, 4) };
        var random = new RandomStream(1, RandomStreamPurpose.Analysis, 0);
        var values = new double[x.Length];
        var draws = new List<double[]>();
        for (
            long step = noise.Start(values, default, ref random);
            step < 20_000;
            step = noise.Change(values, step, ref random)
        )
            draws.Add([.. values]);
        for (int i = 0; i < x.Length; i++)
        {
            for (int j = 0; j <= i; j++)
            {
                double distance = double.Hypot(x[i] - x[j], y[i] - y[j]);
                Statistically.Mean(Math.Exp(-distance / 4), draws.Select(draw => draw[i] * draw[j]));
            }
        }
        Assert.All(draws, draw => Assert.Equal(draw[1], draw[2], 1e-12));
    }

    [Fact]
    public void A_correlation_distance_needs_patches() =>
        AssertFails.Saying<InputException>("is for patches", () =>
            WithNoise("'normal', mean = 0, sd = 1, correlation_distance = 1")
        );

    [Fact]
    public void Patches_have_their_own_values_in_the_schedule_and_in_a_pulse()
    {
        var model = Model.Parse(
            """
            habitat = { kind = "patches", size = 1, patches = [{ x = 0, y = 0 }, { x = 3, y = 4 }] }
            species.X.initial = 1
            pulses = [{ every = 1, when = "all >= 0", survival.X = "wet * all" }]
            run.until = 1
            [noise]
            wet.kind = "independent"
            wet.every = 1
            wet.distribution = "uniform"
            wet.low = 0
            wet.high = 1
            wet.correlation_distance = 5
            all = { kind = "independent", every = 1, distribution = "uniform", low = 0, high = 1 }
            """
        );
        var schedules = Enumerable.Range(0, 20_000).Select(replicate => new EnvironmentSchedule(model, replicate));
        // The correlation of the quantiles of normal values whose own is r is 6 / π × asin(r / 2).
        double expected = 6 / Math.PI * Math.Asin(Math.Exp(-1) / 2);
        Statistically.Mean(expected, schedules.Select(one => 12 * (one.Signals[0] - 0.5) * (one.Signals[1] - 0.5)));
        double[][] after = PulsedDensities.Apply(
            model,
            model.Pulses[0],
            [
                [1, 1],
            ],
            1,
            [0.2, 0.6, 0.5]
        );
        Assert.Equal([0.1, 0.3], after[0]);
        AssertFails.Saying<InputException>("differs by patch", () =>
            model.With("pulses", "{ when = 'wet > 0.5', survival.X = 0 }")
        );
    }

    /// <summary>The beta's shapes are 1/2 and 3/2, and the gamma's is 2, so both have closed forms.</summary>
    private static double ShareBelow(string law, double x) =>
        law[1] switch
        {
            'n' => Normal.CDF(1, 2, x),
            'l' => Normal.CDF(Math.Log(2) / 2, Math.Sqrt(Math.Log(2)), Math.Log(x)),
            'b' => 2 / Math.PI * (Math.Asin(Math.Sqrt(x)) + Math.Sqrt(x * (1 - x))),
            'g' => 1 - Math.Exp(-x / 3) * (1 + x / 3),
            _ => (x + 1) / 4,
        };

    private static Model WithNoise(string law) =>
        Model.Parse(
            $$"""
            habitat = { kind = "well-mixed", size = 1 }
            species.X.count = 1
            noise.year = { kind = "independent", every = 1, distribution = {{law}} }
            run.until = 3
            """
        );
}
