using System.Numerics;

namespace IbmIgp.Statistics;

/// <summary>
/// The mean and variance of counts, from exact sums. They are the same to the last digit in whatever order the counts
/// come, so a sharded or resumed run gives the tables of an unbroken one.
/// </summary>
internal struct CountMoments
{
    private UInt128 _sum,
        _squares;

    public long Count { get; private set; }

    /// <summary>NaN with no values.</summary>
    public readonly double Mean => (double)_sum / Count;

    /// <summary>The unbiased estimate; NaN with fewer than two values.</summary>
    public readonly double Variance =>
        Count < 2 ? double.NaN : (double)((BigInteger)_squares * Count - (BigInteger)_sum * _sum) / Count / (Count - 1);

    public readonly double Sd => Math.Sqrt(Variance);

    /// <param name="count">0 or more.</param>
    public void Add(long count)
    {
        Count++;
        _sum += (ulong)count;
        _squares = checked(_squares + Math.BigMul((ulong)count, (ulong)count));
    }
}
