using IbmIgp.Ensembles;

namespace IbmIgp.Tests.Ensembles;

public class SnapshotSumsTests
{
    [Theory]
    [InlineData(0L)]
    [InlineData(120L)]
    [InlineData((1L << 28) - 5)]
    [InlineData(1_000_000_000L)]
    [InlineData(4_000_000_000L)]
    [InlineData(1_000_000_000_000_000L)]
    public void Field_sums_lose_no_digits_to_large_counts_in_any_split(long offset)
    {
        // 2, 4, 4, 4, 5, 5, 7, 10 have the mean 41/8 and the variance 327/56.
        long[] values = [2, 4, 4, 4, 5, 5, 7, 10];
        var whole = Sum(0, 8);
        var joined = Sum(5, 8);
        using var stored = new MemoryStream();
        Sum(0, 5).Write(new(stored));
        stored.Position = 0;
        joined.Add(SnapshotSums.Read(new(stored)));

        var (mean, sd) = joined.Moments(1);
        Assert.Equal([0, offset + 41.0 / 8, offset], mean);
        Assert.Equal([0, Math.Sqrt(327.0 / 56), 0], sd, (a, b) => Math.Abs(a - b) < 1e-15);
        Assert.Equal(whole.Moments(1).Sd, sd);
        Assert.True(double.IsNaN(Sum(0, 1).Moments(0).Sd[0]));

        SnapshotSums Sum(int from, int to)
        {
            var sums = new SnapshotSums();
            for (int i = from; i < to; i++)
                sums.Add(
                    new(0, i),
                    [PackedSnapshot.Of([1, 127, 128]), PackedSnapshot.Of([0, offset + values[i], offset])]
                );
            return sums;
        }
    }

    [Fact]
    public void Replicates_count_once_however_they_are_batched()
    {
        var sums = new SnapshotSums();
        for (int i = 1; i <= 41; i++)
            sums.Add(new(0, i), [PackedSnapshot.Of([10 * i])]);
        // The numbers 1 to n have the mean (n + 1) / 2 and the variance n (n + 1) / 12.
        var (mean, sd) = sums.Moments(0);
        Assert.Equal(210, mean[0]);
        Assert.Equal(10 * Math.Sqrt(41 * 42 / 12.0), sd[0], 1e-12);
    }
}
