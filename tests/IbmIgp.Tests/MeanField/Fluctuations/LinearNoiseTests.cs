using IbmIgp.Individuals;
using IbmIgp.MeanField;
using IbmIgp.MeanField.Fluctuations;
using IbmIgp.Tests.Individuals;

namespace IbmIgp.Tests.MeanField.Fluctuations;

public class LinearNoiseTests(ITestOutputHelper output)
{
    private static LinearNoisePrediction Predict(Model model, params double[] times) =>
        LinearNoiseApproximation.Predict(model, times, model.Rectangle.Dimensions > 0 ? times : [], default);

    private static Model Pool(string events, string more = "") =>
        EngineCase.Model(EngineCase.Pool, "A=200", events, "until = 4", more);

    /// <summary>
    /// The reference solved the covariance equation by DOP853, and checked it against the master equation's limit.
    /// </summary>
    [Fact]
    public void The_lattice_gas_has_the_reference_sd()
    {
        double[][] variances =
        [
            [0.371324104921, 0.0380860666696],
            [0.712059342575, 0.207130855404],
            [2.20613989696, 0.789723887019],
            [1.23405012225, 0.376561424653],
            [1.23356790668, 0.376394680823],
        ];
        var sds = Predict(Model.Load("lattice-gas").With("run.until", 1000), 1, 5, 20, 100, 1000).Sd;
        double worst = sds.SelectMany(row => row)
            .Zip(variances.SelectMany(row => row), (sd, variance) => Math.Abs(sd / Math.Sqrt(variance / 1000) - 1))
            .Max();
        output.WriteLine($"Worst relative error: {worst:g2}");
        Assert.True(worst < 1e-6);
    }

    [Theory]
    [InlineData(1, 50.7668520158, 10.6259847842)]
    [InlineData(5, 55.2306398182, 12.3265426016)]
    public void On_100_sites_the_corrected_mean_is_five_times_nearer_the_master_equation(
        double time,
        double prey,
        double predators
    )
    {
        var model = Model.Load("lattice-gas").With("habitat.size", 100);
        double[] corrected = Predict(model, time).Mean[0];
        double[] limit = new MeanFieldSolver(model) { OutputTimes = [time] }
            .Solve()
            .Means[0];
        foreach (var (s, exact) in new[] { prey / 100, predators / 100 }.Index())
        {
            double gain = Math.Abs((limit[s] - exact) / (corrected[s] - exact));
            output.WriteLine($"t = {time}, species {s}: {gain:F1} times nearer");
            Assert.True(gain >= 5);
        }
    }

    /// <summary>
    /// Under A -> 2 A and its reverse, the stationary count is Poisson given that it is not 0, so the mean has no
    /// shift.
    /// </summary>
    [Fact]
    public void Counting_distinct_pairs_cancels_the_curvature_of_logistic_growth()
    {
        var prediction = Predict(Pool("A -> 2 A @ 10; 2 A -> A @ 10"), 4);
        Assert.Equal(1, prediction.Mean[0][0], 1e-7);
        Assert.Equal(Math.Sqrt(400) / 400, prediction.Sd[0][0], 1e-7);
        // Crowding by the density, which counts the individual itself, lowers the mean by one individual.
        Assert.Equal(1 - 1.0 / 400, Predict(Pool("A -> 2 A @ 10; A -> 0 @ 10 * A"), 4).Mean[0][0], 1e-7);
    }

    [Fact]
    public void Deaths_and_pulses_give_binomial_variances()
    {
        var sds = Predict(
            Pool(
                "A -> 0 @ 0.1 * t",
                "pulses = [{ at = 1, survival = { A = 0.5 } }, { at = 2, add = { "
                    + "A = 70 } }, { at = 3, set = { A = 50 } }]"
            ),
            1,
            2,
            3,
            4
        ).Sd;
        double[] expected = [Sd(200, 0.5 * Math.Exp(-0.05)), Sd(200, 0.5 * Math.Exp(-0.2)), 0, Sd(50, Math.Exp(-0.35))];
        Assert.All(expected.Zip(sds), pair => Assert.Equal(pair.First, pair.Second[0], 1e-8));

        static double Sd(int trials, double chance) => Math.Sqrt(trials * chance * (1 - chance)) / 400;
    }

    [Fact]
    public void The_prediction_ends_where_a_rate_switches_and_the_correction_where_it_kinks()
    {
        var switched = Predict(Pool("A -> 2 A @ if(A < 1, 1, 0.1)"), 0.5, 2);
        Assert.True(switched.Sd[0][0] > 0 && double.IsNaN(switched.Sd[1][0]));
        Assert.Contains("ends after t = 0.5: a rate switches", switched.Note);
        var kinked = Predict(Pool("A -> 2 A @ min(1, 1 / A)"), 0.5, 2);
        Assert.True(kinked.Mean[0][0] > 0 && double.IsNaN(kinked.Mean[1][0]) && kinked.Sd[1][0] > 0);
        Assert.Null(Predict(Pool("A -> 2 A @ if(A > 0, 1 / A, 0)"), 0.5, 2).Note);
    }

    [Theory]
    [InlineData("lattice-gas", "neighbours", "correlations between a lattice's neighbours")]
    public void Where_there_is_no_prediction_the_note_says_why(string name, string scenario, string reason)
    {
        var prediction = Predict(Model.Load(name, scenario), 1);
        Assert.Null(prediction.Sd);
        Assert.Contains(reason, prediction.Note);
    }

    /// <summary>
    /// Individuals that ignore each other are in any cell, or alive at all, binomially. That needs both hop and
    /// placement noise.
    /// </summary>
    [Theory]
    [InlineData("x = [0, 1], cells = [30]")]
    [InlineData("x = [0, 1], cells = [30], boundary = 'periodic'")]
    [InlineData("x = [0, 1], y = [0, 1], cells = [7, 4], inside = 'x + y < 1.4'")]
    public void Independent_walkers_have_binomial_variances(string grid)
    {
        var model = Model.Parse(
            $$"""
            habitat = { kind = "grid", size = 10000, {{grid}} }
            species.A.initial = "1 + sin(6 * x)"
            species.A.motility = "0.01 + x"
            species.A.taxis = [{ along = "x", sensitivity = 0.3 }]
            events.dies = "A -> 0 @ x * (1 + sin(3 * t))"
            pulses = [{ at = 1, survival = { A = 0.7 } }]
            run.until = 2
            """
        );
        double[] times = [0, 0.01, 0.5, 1, 2];
        var prediction = Predict(model, times);
        var limit = new MeanFieldSolver(model) { OutputTimes = times, SnapshotTimes = times }.Solve();
        long total = model.Start.Totals[0];
        for (int i = 0; i < times.Length; i++)
        {
            Check(limit.Means[i][0], model.Habitat.Volume, prediction.Sd[i][0]);
            foreach (var (density, sd) in limit.Fields[i][0].Zip(prediction.FieldSd[i][0]))
                Check(density, model.Rectangle.CellVolume, sd);
        }

        void Check(double density, double volume, double sd)
        {
            double expected = Math.Sqrt(Math.Max(density * volume * (1 - density * volume / total), 0)) / volume;
            Assert.Equal(expected, sd, 0.01 * expected + 1e-9);
        }
    }

    [Fact]
    public void Crowding_smoothed_taxis_and_pulses_on_a_grid_give_the_ensembles_variances()
    {
        var model = Model.Parse(
            """
            habitat = { kind = "grid", size = 1500, x = [0, 1], cells = [3] }
            species.A = { initial = "0.5 + x", motility = "0.05 + 0.1 * B" }
            species.B.initial = 1
            species.B.diffusion = 0.03
            species.B.taxis = [{ along = "A", sensitivity = -0.25, smoothing = 0.05 }]
            events = { born = "A -> 2 A @ 1 + x", eaten = "A + B -> 2 B @ 1", dies = "B -> 0 @ 1" }
            pulses = [{ at = 0.3, set = { A = 1000 } }, { at = 0.6, add = { B = 400 }, set = { A = 1800 } }]
            run = { until = 1, every = 0.5 }
            """
        );
        var prediction = Predict(model, 0.5, 1);
        var replicates = EngineCase.Run(model, 1500);
        for (int s = 0; s < 2; s++)
        {
            Statistically.Variance(Math.Pow(1500 * prediction.Sd[0][s], 2), replicates.At(0.5, s));
            Statistically.Variance(Math.Pow(1500 * prediction.Sd[1][s], 2), replicates.At(1, s));
            for (int cell = 0; cell < 3; cell++)
                Statistically.Variance(
                    Math.Pow(500 * prediction.FieldSd[1][s][cell], 2),
                    replicates.Select(replicate => (double)replicate.Counts[3 * s + cell])
                );
        }
    }

    [Fact(Explicit = true)]
    public void Avoidance_at_a_large_size_has_the_predicted_sd()
    {
        var model = Model.Load("avoidance").With("habitat.size", 1e8).With("run.until", 50);
        double[] times = [1, 10, 25, 50];
        var prediction = Predict(model, times);
        var replicates = EngineCase.Run(new SimulationPlan(model), Enumerable.Range(0, 800));
        foreach (var (i, time) in times.Index())
        {
            for (int s = 0; s < 3; s++)
            {
                double sd = IbmIgp.Statistics.RunningMoments.Of(replicates.At(time, s)).Sd / 1e8;
                output.WriteLine(
                    $"t = {time}, {model.PopulationNames[s]}: sd / predicted = "
                        + $"{sd / prediction.Sd[i][s]:F3} (standard error 0.025)"
                );
                Statistically.Variance(Math.Pow(1e8 * prediction.Sd[i][s], 2), replicates.At(time, s));
            }
        }
    }
}
