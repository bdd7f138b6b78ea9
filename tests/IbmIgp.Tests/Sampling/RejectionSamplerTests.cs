using IbmIgp.Sampling;
using MathNet.Numerics.Distributions;

namespace IbmIgp.Tests.Sampling;

public class RejectionSamplerTests
{
    private const int Draws = 500_000;

    [Theory]
    [InlineData(1, 0.3)]
    [InlineData(19, 0.5)]
    [InlineData(20, 0.5)]
    [InlineData(66, 0.83)]
    [InlineData(900_000, 1e-5)]
    [InlineData(6698, 0.0486)]
    [InlineData(999_999, 0.4)]
    [InlineData(3_000_000, 0.01)]
    public void Binomial_draws_have_the_binomial_law(int trials, double chance)
    {
        var random = new RandomStream(1, RandomStreamPurpose.Analysis, trials);
        AssertLaw(() => RejectionSampler.Binomial(ref random, trials, chance), k => Binomial.PMF(chance, trials, k));
    }

    [Theory]
    [InlineData(1, 0.3)]
    [InlineData(31, 0.999)]
    [InlineData(63, 0.5)]
    [InlineData(64, 0.5)]
    [InlineData(1023, 0.7)]
    [InlineData(1024, 0.001)]
    [InlineData(6698, 0.0486)]
    [InlineData(32_767, 0.5)]
    [InlineData(32_768, 0.9)]
    public void Tabulated_draws_have_the_binomial_law(int trials, double chance)
    {
        var random = new RandomStream(3, RandomStreamPurpose.Analysis, trials);
        var tables = new BinomialTables(chance);
        AssertLaw(() => tables.Draw(ref random, trials), k => Binomial.PMF(chance, trials, k));
    }

    [Theory]
    [InlineData(0.02)]
    [InlineData(9.99)]
    [InlineData(10)]
    [InlineData(127)]
    [InlineData(1020)]
    [InlineData(900_000)]
    [InlineData(2_000_000)]
    public void Poisson_draws_have_the_Poisson_law(double mean)
    {
        var random = new RandomStream(2, RandomStreamPurpose.Analysis, (long)mean);
        AssertLaw(() => RejectionSampler.Poisson(ref random, mean), k => Poisson.PMF(mean, k));
    }

    /// <summary>Pearson's test, with neighbouring values pooled until each bin expects enough.</summary>
    private static void AssertLaw(Func<long> draw, Func<int, double> mass)
    {
        var seen = Enumerable.Range(0, Draws).CountBy(_ => (int)draw()).ToDictionary();
        var bins = new List<(double Expected, double Found)>();
        (double Expected, double Found) open = default;
        for (int k = seen.Keys.Min(), last = seen.Keys.Max(); k <= last; k++)
        {
            open = (open.Expected + Draws * mass(k), open.Found + seen.GetValueOrDefault(k));
            if (open.Expected < 500)
                continue;
            bins.Add(open);
            open = default;
        }
        bins[^1] = (Draws - bins.SkipLast(1).Sum(bin => bin.Expected), bins[^1].Found + open.Found);
        double statistic = bins.Sum(bin => Math.Pow(bin.Found - bin.Expected, 2) / bin.Expected);
        Assert.InRange(ChiSquared.CDF(bins.Count - 1, statistic), 0, 0.9999);
    }
}
