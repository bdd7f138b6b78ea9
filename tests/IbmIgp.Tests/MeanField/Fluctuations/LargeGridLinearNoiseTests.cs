using IbmIgp.MeanField;
using IbmIgp.MeanField.Fluctuations;

namespace IbmIgp.Tests.MeanField.Fluctuations;

public class LargeGridLinearNoiseTests
{
    private static LinearNoisePrediction Predict(Model model) =>
        LinearNoiseApproximation.Predict(model, model.Run.OutputTimes(), [], default);

    [Theory]
    [InlineData("cells = [30, 24], inside = 'x + y < 1.8'", false)]
    [InlineData("cells = [28, 28], boundary = 'periodic'", false)]
    [InlineData("cells = [28, 28], boundary = 'absorbing'", false)]
    [InlineData("cells = [320, 320]", true, Explicit = true)]
    public void The_survivors_among_independent_walkers_are_binomial(string grid, bool isCoarsened)
    {
        var model = Model.Parse(
            $$"""
            habitat = { kind = "grid", size = 1e6, x = [0, 1], y = [0, 1], {{grid}} }
            species.A = { initial = "1 + sin(6 * x)", motility = "0.005 + 0.01 * y", drift = [0.03, 0] }
            events.dies = "A -> 0 @ x * (1 + sin(3 * t))"
            pulses = [{ at = 1, survival = { A = 0.7 }, where = "y < 0.5" }]
            run = { until = 2, every = 0.25 }
            """
        );
        var prediction = Predict(model);
        Assert.Equal(isCoarsened, prediction.Note?.Contains("an estimate of the error") ?? false);
        double[][] means = prediction.CoarseMeans ?? new MeanFieldSolver(model).Solve().Means;
        double volume = model.Habitat.Volume;
        foreach (var (mean, sd) in means.Zip(prediction.Sd))
        {
            double count = mean[0] * volume;
            double expected = Math.Sqrt(Math.Max(count * (1 - count / model.Start.Totals[0]), 0));
            Assert.Equal(expected, sd[0] * volume, 0.01 * expected + 0.01);
        }
    }

    [Theory]
    [InlineData(0.01, 0.5)]
    [InlineData(0.02, 1)]
    public void Those_that_a_river_has_not_yet_washed_out_are_binomial(double diffusion, double every)
    {
        var model = Model.Parse(
            FormattableString.Invariant(
                $$"""
                habitat = { kind = "grid", size = 1e6, x = [0, 1], cells = [100], boundary = "absorbing" }
                species.A = { initial = "x < 0.2", diffusion = {{diffusion}}, drift = [0.5] }
                run = { until = 2, every = {{every}} }
                """
            )
        );
        var (sds, error) = new AdjointLinearNoise(model, model.Run.OutputTimes(), default).Solve(1e10)!.Value;
        Assert.InRange(error, 0, AdjointLinearNoise.ConvergedError);
        foreach (var (mean, sd) in new MeanFieldSolver(model).Solve().Means.Zip(sds).Skip(1))
        {
            double count = mean[0] * 1e6;
            Assert.Equal(1, sd[0] * 1e6 / Math.Sqrt(count * (1 - count / 2e5)), 0.02);
        }
    }

    [Fact]
    public void With_less_work_allowed_it_takes_a_coarser_grid_and_then_says_that_it_has_none()
    {
        var model = Model.Parse(
            """
            habitat = { kind = "grid", size = 1e6, x = [0, 1], y = [0, 1], cells = [96, 96] }
            species.A = { initial = "1 + x", diffusion = 0.01 }
            events.dies = "A -> 0 @ 1"
            run = { until = 1, every = 0.5 }
            """
        );
        double[] times = model.Run.OutputTimes();
        var coarse = LinearNoiseApproximation.Predict(model, times, [], default, mostWork: 2e8);
        Assert.Contains("an estimate of the error", coarse.Note);
        double expected = Math.Sqrt(1.5e6 * Math.Exp(-1) * (1 - Math.Exp(-1))) / 1e6;
        Assert.Equal(expected, coarse.Sd![^1][0], 0.01 * expected);
        var none = LinearNoiseApproximation.Predict(model, times, [], default, mostWork: 1e6);
        Assert.Null(none.Sd);
        Assert.Contains("would take too long", none.Note);
    }

    [Theory]
    [InlineData("1", "diffusion = 0.02", true)]
    [InlineData("1", "motility = '0.01 + 0.01 * A', taxis = [{ along = 'A', sensitivity = 0.01 }]", true)]
    [InlineData("'2 * x'", "diffusion = 0.02", false)]
    [InlineData("1", "diffusion = 0.02, drift = [0.2, 0]", false)]
    [InlineData("1", "motility = '0.01 + 0.05 * x'", false)]
    public void Only_a_grid_that_stays_even_fluctuates_like_one_pool(string initial, string movement, bool staysEven)
    {
        var model = Model.Parse(
            $$"""
            habitat = { kind = "grid", size = 1e6, x = [0, 1], y = [0, 1], cells = [20, 20], inside = "x + y < 1.7" }
            species.A = { initial = 0.5, diffusion = 0.01 }
            species.B = { initial = {{initial}}, {{movement}} }
            events = { born = "A -> 2 A @ 2", crowded = "2 A -> A @ 1", eats = "A + B -> 2 B @ 1", dies = "B -> 0 @ 1" }
            run = { until = 2, every = 0.5 }
            """
        );
        double[] times = model.Run.OutputTimes();
        var withoutWork = LinearNoiseApproximation.Predict(model, times, [], default, mostWork: 1);
        Assert.Equal(staysEven, withoutWork.Sd is not null);
        if (!staysEven)
            return;
        double[][] adjoint = new AdjointLinearNoise(model, times, default).Solve(1e10).Value.Sd;
        foreach (var (expected, found) in adjoint.SelectMany(row => row).Zip(withoutWork.Sd.SelectMany(row => row)))
            Assert.Equal(expected, found, 0.005 * expected + 1e-9);
    }

    [Theory]
    [InlineData("x = [0, 1], cells = [12]")]
    [InlineData("x = [0, 1], y = [0, 1], cells = [5, 4], boundary = 'periodic'")]
    public void The_adjoint_equation_gives_what_the_whole_covariance_gives(string grid)
    {
        var model = Model.Parse(
            $$"""
            habitat = { kind = "grid", size = 15000, {{grid}} }
            species.A = { initial = "0.5 + x", motility = "0.02 + 0.03 * B" }
            species.B.initial = 1
            species.B.diffusion = 0.03
            species.B.taxis = [{ along = "A", sensitivity = -0.25, smoothing = 0.05 }]
            species.C = { initial = "x", diffusion = 0.01, taxis = [{ along = "B", sensitivity = 0.02 }] }
            groups.both = ["A", "B"]
            events = { born = "A -> 2 A @ 1 + 2 * x", eaten = "A + B -> 2 B @ 1", dies = "B -> 0 @ 1 + C" }
            pulses = [
                { at = 0.3, set = { A = 10000 } },
                { at = 1, add = { B = 4000 }, set = { A = 30000 } },
                { at = 2, remove = { B = 500 }, where = "x < 0.5" },
            ]
            run = { until = 4, every = 0.5 }
            """
        );
        double[] times = model.Run.OutputTimes();
        double[][] whole = Predict(model).Sd;
        double[][] adjoint = new AdjointLinearNoise(model, times, default).Solve(1e9).Value.Sd;
        for (int s = 0; s < model.Sums.Count; s++)
        {
            // Both methods measure their error against a twentieth of the peak where an sd is less than that.
            double floor = 0.05 * whole.Max(row => row[s]);
            foreach (var (expected, found) in whole.Zip(adjoint))
                Assert.Equal(expected[s], found[s], AdjointLinearNoise.ConvergedError * Math.Max(expected[s], floor));
        }
    }
}
