using System.Runtime.CompilerServices;
using IbmIgp.Compilation;
using IbmIgp.Sampling;

namespace IbmIgp.Individuals.Leap;

/// <summary>Shares leavers among the places of a row, exactly, at a cost that hardly grows with their number.</summary>
/// <remarks>
/// Independent Poisson counts are multinomial given their sum, and can be drawn side by side. So a round aims at a
/// little less than all, is thrown away if it comes to too many, and leaves about twice the square root of their
/// number to the next round. The last few are drawn one by one.
/// </remarks>
internal sealed class MultinomialScatter<T>(BatchBinomialSampler<T> sampler)
    where T : unmanaged, ISimdVector<T>
{
    private const MethodImplOptions Hot = MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining;

    /// <summary>A round costs as much as so many single draws, and one more for each place.</summary>
    private const int DrawsPerRound = 16;

    private double[] _trials = [];
    private double[] _chances = [];
    private double[] _drawn = [];

    /// <summary>Adds the leavers to the arrivals, whose last entry takes those who die.</summary>
    [MethodImpl(Hot)]
    public void Scatter(LandingRow row, long leavers, long[] arrivals, ref RandomStream random)
    {
        while (leavers > row.Chances.Length + DrawsPerRound)
            leavers -= DrawRound(row, leavers, arrivals);
        var own = random;
        int[] places = row.Places;
        var alias = row.Alias;
        for (long i = 0; i < leavers; i++)
            arrivals[places[alias.Draw(ref own)]]++;
        random = own;
    }

    /// <returns>How many it placed.</returns>
    [MethodImpl(Hot)]
    private long DrawRound(LandingRow row, double leavers, long[] arrivals)
    {
        int length = row.Chances.Length;
        if (_trials.Length < length)
            MakeRoom(length);
        T aim = T.Of((leavers - 2 * Math.Sqrt(leavers)) / PoissonSampler.Trials);
        for (int i = 0; i < length; i += T.Count)
            T.Store(aim * T.Load(ref row.Chances[0], i), ref _chances[0], i);
        var drawn = _drawn.AsSpan(0, length);
        sampler.Draw(_trials, _chances, drawn);
        double placed = LeapCellCounts.Sum(drawn);
        if (placed > leavers)
            return 0;
        int[] places = row.Places;
        for (int i = 0; i < places.Length; i++)
            arrivals[places[i]] += double.ConvertToIntegerNative<long>(drawn[i]);
        return (long)placed;
    }

    private void MakeRoom(int length)
    {
        _trials = [.. Enumerable.Repeat(PoissonSampler.Trials, length)];
        _chances = new double[length];
        _drawn = new double[length];
    }
}
