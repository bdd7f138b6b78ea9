using IbmIgp.Statistics;

namespace IbmIgp.Tests.Statistics;

public class RunningMomentsTests
{
    [Fact]
    public void Moments_survive_a_large_offset()
    {
        long[] counts = [.. new long[] { 4, 7, 13, 16 }.Select(count => count + 999_999_999_999_000)];
        var exact = default(CountMoments);
        foreach (long count in counts)
            exact.Add(count);
        Assert.Equal((999_999_999_999_010, 30), (exact.Mean, exact.Variance));
        var running = RunningMoments.Of(new[] { 4, 7, 13, 16 }.Select(value => value + 1e9));
        Assert.Equal((1e9 + 10, 30), (running.Mean, running.Variance));
    }

    [Fact]
    public void One_value_has_no_variance()
    {
        var counts = default(CountMoments);
        counts.Add(5);
        Assert.Equal((5, double.NaN), (counts.Mean, counts.Sd));
        Assert.Equal(double.NaN, RunningMoments.Of([5]).Sd);
    }
}
