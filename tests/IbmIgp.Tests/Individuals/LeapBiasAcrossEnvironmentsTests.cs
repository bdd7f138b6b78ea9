using IbmIgp.Individuals;
using IbmIgp.MeanField;
using static IbmIgp.Tests.Individuals.EngineCase;

namespace IbmIgp.Tests.Individuals;

public class LeapBiasAcrossEnvironmentsTests
{
    [Fact]
    public void The_reported_bias_covers_rare_booms_that_the_first_replicate_does_not_meet()
    {
        const string Booms = "noise.w = { kind = \"switching\", values = [0, 8], leaving_rates = [0.03, 1] }";
        const string Settings = "until = 10, seed = 2, replicates = 40";
        var model = Model(PoolLeap, "N=1e12", "N -> 2 N @ 1+w; N -> 0 @ N", Settings, Booms).With("habitat.size", 1e12);
        var reported = EngineFactory.Prepare(new(model)).Bias;
        var replicates = Run(model, 40);
        var solver = new MeanFieldSolver(model);
        var stepper = MeanFieldStepperFactory.Create(model, 1e-9, 1);
        double worst = 0;
        for (int replicate = 0; replicate < replicates.Count; replicate++)
        {
            var truth = solver.Solve(stepper, replicate, CancellationToken.None);
            foreach (var (i, time) in truth.Times.Index())
            {
                double mean = replicates.At(time).ElementAt(replicate) / 1e12;
                worst = Math.Max(worst, Math.Abs(mean / truth.Means[i][0] - 1));
            }
        }
        Assert.InRange(worst, 0.005, 1.01 * reported.RelativeBounds[0]);
        Assert.Contains(reported.Warnings, warning => warning.Contains("environment"));
    }
}
