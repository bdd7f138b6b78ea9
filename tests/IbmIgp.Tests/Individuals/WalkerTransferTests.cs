using IbmIgp.Compilation;
using IbmIgp.Individuals.Leap;

namespace IbmIgp.Tests.Individuals;

public class WalkerTransferTests
{
    private const int Row = 248;

    /// <summary>Evenly spaced numbers stand in for random ones, so the moments have no sampling error.</summary>
    [Theory]
    [InlineData(12, 0.5)]
    [InlineData(24, 0.26)]
    [InlineData(6100, 0.001)]
    [InlineData(70, 0.9)]
    [InlineData(3e7 + 1, 0.3)]
    [InlineData(1e14, 1e-12)]
    [InlineData(1e14, 1 - 1e-12)]
    public void Large_numbers_have_the_mean_variance_and_skewness_of_the_binomial(double present, double chance)
    {
        double[] moved = Draw(present, chance);
        double[] deviations = Array.ConvertAll(moved, count => count - present * chance);
        double variance = present * chance * (1 - chance);
        Assert.All(moved, count => Assert.True(count >= 0 && count <= present && double.IsInteger(count)));
        Assert.Equal(0, deviations.Average() / (present * Math.Min(chance, 1 - chance)), 1e-4);
        Assert.Equal(1, deviations.Average(d => d * d) / variance, 0.002);
        Assert.Equal(
            (1 - 2 * chance) / Math.Sqrt(variance),
            deviations.Average(d => d * d * d) / Math.Pow(variance, 1.5),
            0.01
        );
    }

    [Theory]
    [InlineData(1, 0.001)]
    [InlineData(1, 0.6)]
    [InlineData(11, 0.5)]
    [InlineData(40, 0.93)]
    [InlineData(5, 1)]
    [InlineData(2e12, 1e-12)]
    public void Small_numbers_are_binomial(double present, double chance)
    {
        double[] moved = Draw(present, chance);
        double rarer = Math.Min(chance, 1 - chance);
        double share = rarer < 1e-9 ? Math.Exp(-present * rarer) : Math.Pow(1 - rarer, present);
        for (int k = 0; k < 12; k++)
        {
            double count = chance > 0.5 ? present - k : k;
            Assert.Equal(share, moved.Count(one => one == count) / (double)moved.Length, 2.0 / moved.Length);
            share *= (present - k) / (k + 1) * rarer / (1 - rarer);
        }
    }

    private static double[] Draw(double present, double chance)
    {
        var moved = new double[256 * Row];
        var rough = new float[Row + 8];
        var scratch = new float[WalkerTransfer.ScratchLength];
        double[] chances = [.. Enumerable.Repeat(chance, Row)];
        for (int first = 0; first < moved.Length; first += Row)
        {
            double[] source = [.. Enumerable.Repeat(present, Row)];
            for (int i = 0; i < Row; i++)
                rough[i] = (float)(1 + (first + i + 0.5) / moved.Length);
            var rows = new WalkerRows
            {
                Source = ref source[0],
                Target = ref moved[first],
                Chances = ref chances[0],
                RoughUniforms = ref rough[0],
                Key = first,
                Count = Row,
            };
            WalkerTransfer.Move<SimdVector512>(rows, ref scratch[0]);
            Assert.Equal(present, source[^1] + moved[first + Row - 1]);
        }
        return moved;
    }
}
