using System.Runtime.CompilerServices;

namespace IbmIgp.Sampling;

/// <summary>
/// Poisson draws by inversion with a guide table (Chen and Asau 1974), for a caller that is free to round its mean up.
/// Most draws are one look at a table that is small enough to stay in the cache.
/// </summary>
internal sealed class TabulatedPoisson
{
    /// <summary>The means are its multiples.</summary>
    public const int MeanStep = 4;
    public const int GreatestMean = 256;

    private const int GuideBits = 10;

    /// <summary>Marks a part of the unit interval that holds more than one count.</summary>
    private const short Divided = short.MinValue;

    private static readonly TabulatedPoisson?[] Tables = new TabulatedPoisson?[GreatestMean / MeanStep + 1];

    /// <summary>The chance of each count or fewer. What lies beyond the last is less than 1e-20.</summary>
    private readonly double[] _cumulative;

    /// <summary>The least count in each of many equal parts of the unit interval.</summary>
    private readonly short[] _guide = new short[1 << GuideBits];

    private TabulatedPoisson(int mean)
    {
        _cumulative = new double[mean + (int)(10 * Math.Sqrt(mean)) + 20];
        double weight = 1;
        double sum = 0;
        for (int count = 0; count < _cumulative.Length; count++)
        {
            sum += weight;
            _cumulative[count] = sum;
            weight *= mean / (count + 1.0);
        }
        foreach (ref double chance in _cumulative.AsSpan())
            chance /= sum;
        int least = 0;
        for (int part = 0; part < _guide.Length; part++)
        {
            least = Search(least, (double)part / _guide.Length);
            bool isWhole = _cumulative[least] >= (part + 1.0) / _guide.Length;
            _guide[part] = (short)(isWhole ? least : least + Divided);
        }
    }

    /// <summary>For a mean of so many times <see cref="MeanStep"/>, up to <see cref="GreatestMean"/>.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static int Draw(ref RandomStream random, int steps)
    {
        ref var table = ref Tables[steps];
        table ??= new(steps * MeanStep);
        ulong bits = random.NextBits();
        int least = table._guide[(int)(bits >> (64 - GuideBits))];
        return least >= 0 ? least : table.Search(least - Divided, (long)(bits >> 11) * (1.0 / (1L << 53)));
    }

    private int Search(int least, double uniform)
    {
        int count = least;
        while (uniform >= _cumulative[count])
            count++;
        return count;
    }
}
