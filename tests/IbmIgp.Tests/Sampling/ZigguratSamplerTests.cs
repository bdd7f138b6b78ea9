using IbmIgp.Sampling;

namespace IbmIgp.Tests.Sampling;

public class ZigguratSamplerTests
{
    [Fact]
    public void Draws_are_exponential_from_the_peak_to_the_tail()
    {
        var random = new RandomStream(1, RandomStreamPurpose.Analysis, 0);
        double[] draws = [.. Enumerable.Range(0, 3_000_000).Select(_ => ZigguratSampler.Exponential(ref random))];
        Statistically.Mean(1, draws);
        foreach (double x in new[] { 0.01, 0.06, 0.5, 2, 5, 7.5, 9 })
            Statistically.Share(Math.Exp(-x), draws.Select(draw => draw > x), $"beyond {x}");
    }
}
