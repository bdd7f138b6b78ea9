using IbmIgp.Extinction;
using IbmIgp.Sampling;
using static IbmIgp.Tests.Extinction.Cases;

namespace IbmIgp.Tests.Extinction;

public class SurvivalAnalysisTests
{
    private static ExtinctionResults Of(Model model, IEnumerable<double> times)
    {
        var survival = new SurvivalAnalysis(new(model, null));
        foreach (double time in times)
            survival.Add(time <= model.Run.Until ? time : double.NaN);
        return survival.ToResults("");
    }

    private static IEnumerable<double> Exponential(int count, int seed)
    {
        var random = new RandomStream(seed, RandomStreamPurpose.Analysis, 0);
        return Enumerable.Range(0, count).Select(_ => random.NextExponential());
    }

    [Theory]
    [InlineData(50)]
    [InlineData(4)]
    [InlineData(1)]
    public void Intervals_cover_the_mean_and_the_median_whatever_is_censored(double until)
    {
        var model = Pool(1, until, Deaths).With("run.every", until);
        var samples = Enumerable.Range(0, 400).Select(seed => Of(model, Exponential(300, seed))).ToList();
        var means = samples
            .Select(results =>
                results.MeanTime.Value is null
                    ? results[ExtinctionQuantityNames.ExtrapolatedMeanTime]
                    : results.MeanTime
            )
            .OfType<IntervalEstimate>()
            .ToList();
        Assert.InRange(means.Count, 300, 400);
        Statistically.Share(0.95, means.Select(mean => mean.Lower <= 1 && mean.Upper >= 1));
        Statistically.Share(
            0.95,
            samples
                .Select(results => results[ExtinctionQuantityNames.MedianTime]!.Value)
                .Select(median => median.Lower <= Math.Log(2) && median.Upper >= Math.Log(2))
        );
    }

    [Fact]
    public void With_many_survivors_the_mean_and_the_median_have_only_lower_bounds()
    {
        var results = Of(Pool(1, 0.5, Deaths), Exponential(2000, 1));
        Assert.Equal((null, null), (results.MeanTime.Value, results.MeanTime.Upper));
        Assert.Equal(new(null, 0.5, null), results[ExtinctionQuantityNames.MedianTime]);
        AssertNear(1 - Math.Exp(-0.5), results[ExtinctionQuantityNames.RestrictedMeanTime]!.Value);
    }

    [Fact]
    public void Survivors_that_are_safe_are_not_extrapolated()
    {
        var results = Of(
            Pool(1, 6, Deaths),
            Exponential(5000, 1).Select((time, i) => i % 25 == 0 ? double.PositiveInfinity : time)
        );
        Assert.Null(results.MeanTime.Value);
        Assert.Null(results[ExtinctionQuantityNames.ExtrapolatedMeanTime]);
    }

    [Fact]
    public void Intervals_have_a_width_when_none_or_all_are_lost()
    {
        var none = Of(Pool(1, 1, Deaths), Enumerable.Repeat(2.0, 100));
        AssertClose(1 - Math.Pow(0.025, 0.01), none.Risk[^1].Upper);
        Assert.Contains("--using splitting", Assert.Single(none.Notes));
        AssertClose(Math.Pow(0.025, 0.01), Of(Pool(1, 50, Deaths), Exponential(100, 1)).Risk[^1].Lower);
    }
}
