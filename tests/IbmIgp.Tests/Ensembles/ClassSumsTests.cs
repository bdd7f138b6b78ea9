using IbmIgp.Ensembles;

namespace IbmIgp.Tests.Ensembles;

/// <summary>The sums of classes over replicates, whose small and large counts are added in different ways.</summary>
public class ClassSumsTests
{
    [Fact]
    public void Small_and_large_counts_add_up_together()
    {
        const long Large = 5_000_000_000;
        var first = new ClassSums();
        first.Add(Multiples(1));
        first.Add(Multiples(Large));
        var second = new ClassSums();
        second.Add(Multiples(2));
        first.Add(second);
        var (mean, sd) = first.Moments(3);
        for (int i = 1; i < mean.Length; i++)
        {
            Assert.Equal(i * (Large + 3) / 3.0, mean[i], 1e-4);
            Assert.Equal(1, sd[i] / (i * Math.Sqrt(Large * (Large - 3.0) / 3)), 1e-12);
        }

        static long[] Multiples(long unit) => [.. Enumerable.Range(0, 19).Select(i => i * unit)];
    }
}
