namespace IbmIgp.Extinction.Master;

/// <summary>
/// Numbers the ways in which up to so many individuals can be shared among places, by the combinatorial number system.
/// Smaller totals come first. In one place, the number is the count.
/// </summary>
internal sealed class CountNumbering
{
    /// <summary>With several places, a table as long as the cap is kept for each.</summary>
    public const long HighestCap = 1_000_000;

    /// <summary>[k - 1][n]: the ways to put fewer than n individuals in the places from 0 to k.</summary>
    private readonly long[][] _fewerThan;

    public CountNumbering(long cap, int places)
    {
        _fewerThan = new long[places - 1][];
        for (int k = 0; k < _fewerThan.Length; k++)
        {
            _fewerThan[k] = new long[cap + 2];
            for (int n = 1; n <= cap + 1; n++)
                _fewerThan[k][n] = _fewerThan[k][n - 1] + (k == 0 ? n : _fewerThan[k - 1][n]);
        }
        Count = places == 1 ? cap + 1 : _fewerThan[^1][^1];
    }

    public long Count { get; }

    /// <summary><see cref="Count"/>, even where it is too large for a whole number.</summary>
    public static double Ways(long cap, int places) =>
        Enumerable.Range(1, places).Aggregate(1.0, (ways, k) => ways * (cap + k) / k);

    public long NumberOf(ReadOnlySpan<long> counts)
    {
        long soFar = counts[0];
        long number = soFar;
        for (int place = 1; place < counts.Length; place++)
        {
            soFar += counts[place];
            number += _fewerThan[place - 1][soFar];
        }
        return number;
    }

    public void Decode(long number, Span<long> counts)
    {
        for (int place = counts.Length - 1; place > 0; place--)
        {
            int found = Array.BinarySearch(_fewerThan[place - 1], number);
            counts[place] = found >= 0 ? found : ~found - 1;
            number -= _fewerThan[place - 1][counts[place]];
        }
        counts[0] = number;
        for (int place = counts.Length - 1; place > 0; place--)
            counts[place] -= counts[place - 1];
    }
}
