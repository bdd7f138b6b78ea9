using IbmIgp.Statistics;

namespace IbmIgp.Tests.Statistics;

public class BinomialProportionTests
{
    [Theory]
    [InlineData(1, 2)]
    [InlineData(3, 10)]
    [InlineData(1, 1000)]
    [InlineData(999, 1000)]
    [InlineData(412, 1000)]
    [InlineData(31_000, 100_000)]
    [InlineData(500_000, 1_000_000)]
    public void Each_limit_leaves_a_tail_of_one_in_forty(int successes, int trials)
    {
        var interval = BinomialProportion.Of(successes, trials);
        Assert.Equal(0.025, Mass(interval.Lower, trials, successes, trials), 1e-6);
        Assert.Equal(0.025, Mass(interval.Upper, trials, 0, successes), 1e-6);
    }

    [Fact]
    public void None_and_all_have_one_sided_intervals()
    {
        Assert.Equal((0, 0), (BinomialProportion.Of(0, 10).Share, BinomialProportion.Of(0, 10).Lower));
        Assert.Equal(0.3084971, BinomialProportion.Of(0, 10).Upper, 1e-7);
        Assert.Equal(0.6915029, BinomialProportion.Of(10, 10).Lower, 1e-7);
        Assert.Equal(1, BinomialProportion.Of(10, 10).Upper);
    }

    [Fact]
    public void A_billion_trials_give_the_Poisson_and_the_normal_limits()
    {
        var rare = BinomialProportion.Of(1, 1_000_000_000);
        var even = BinomialProportion.Of(500_000_000, 1_000_000_000);
        Assert.Equal(0.0253178, rare.Lower * 1e9, 1e-5);
        Assert.Equal(5.571643, rare.Upper * 1e9, 1e-3);
        Assert.Equal(1.959964, (even.Upper - 0.5) / Math.Sqrt(0.25e-9), 1e-3);
    }

    /// <summary>Binomial probabilities added one by one.</summary>
    private static double Mass(double chance, int trials, int from, int to)
    {
        double log = trials * Math.Log(1 - chance);
        double mass = 0;
        for (int k = 0; k <= to; k++)
        {
            mass += k >= from ? Math.Exp(log) : 0;
            log += Math.Log((trials - k) / (k + 1.0) * chance / (1 - chance));
        }
        return mass;
    }
}
