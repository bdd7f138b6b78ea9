using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace IbmIgp.Individuals.Grid.Cells;

/// <summary>
/// The ranges of `near` for which a cell's bounds hold, so that a hop need not visit all the cells that count it.
/// <list type="number">
/// <item>
/// A count that `near` reads stays within a fixed share below the top of its interval. So a sum of those tops, which
/// change only with the intervals, bounds the mean on both sides.
/// </item>
/// <item>
/// Only the cells whose bounds need it are watched: they keep that sum, and an interval around it. In all others the
/// bounds hold for any mean.
/// </item>
/// <item>
/// <see cref="NoteIntervals"/> passes a new top on to the watched cells in reach. One whose sum leaves its interval is
/// no longer watched, and waits in <see cref="Expired"/> for new bounds.
/// </item>
/// </list>
/// </summary>
internal sealed class NearIntervals
{
    /// <summary>The interval of a count that is read reaches at most a quarter of it to each side.</summary>
    private const int ReachDivisor = 4;

    /// <summary>So the count is at least 3/5 of the top. This is less, to cover rounding.</summary>
    private const double LeastShareOfTop = 0.59;

    private const double RoundingMargin = 1 + 1e-6;

    // The ends of a sum's interval, as multiples of the sum. A sum that starts at 0 expires at any change, and no other
    // changes its size, so the rounding errors of its updates stay small beside it.
    private const double LowestShare = 0.5;
    private const double HighestShare = 1.5;

    private const double MoreThanAnyCount = 1e20;

    private static readonly WatchedSum Unwatched = new(0, double.NegativeInfinity, double.PositiveInfinity);

    private readonly GridRateFormulas _rates;
    private readonly NearSums[] _means;
    private readonly RssaChannelArray _channels;
    private readonly PossiblyOccupiedCells _activeCells;
    private readonly WeightRun[] _room;
    private readonly bool[] _isRead;

    // [mean][cell].
    private readonly double[][] _tops;
    private readonly WatchedSum[][] _sums;

    // The watched cells, and for each cell its place among them, counted from 1.
    private readonly List<int> _watched = [];
    private readonly int[] _ranks;

    private bool _zeroWidth;

    public NearIntervals(GridRateFormulas rates, RssaChannelArray channels, PossiblyOccupiedCells activeCells)
    {
        int cells = rates.Model.Habitat.Places;
        _rates = rates;
        _means = rates.Near;
        _channels = channels;
        _activeCells = activeCells;
        _room = new WeightRun[_means.Max(mean => mean.MostRuns)];
        _isRead = new bool[channels.Species];
        foreach (int member in _means.SelectMany(mean => mean.Members))
            _isRead[member] = true;
        _tops = Array.ConvertAll(_means, _ => new double[cells]);
        _sums = Array.ConvertAll(_means, _ => Enumerable.Repeat(Unwatched, cells).ToArray());
        _ranks = new int[cells];
    }

    /// <summary>The cells whose bounds, and those on hops into them, no longer hold.</summary>
    public Stack<int> Expired { get; } = [];

    /// <summary>While it is set, the range of every mean, in shares of the most that it could ever be.</summary>
    public (double Low, double High)? Supposed { get; set; }

    /// <summary>Terms summed so far, as a measure of work.</summary>
    public long Work { get; private set; }

    /// <summary>How far the interval of a count may reach.</summary>
    public long FarthestReach(int species, long count) => _isRead[species] ? count / ReachDivisor : long.MaxValue;

    /// <summary>The real mean in a cell now.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public double Now(int index, int cell) =>
        _means[index].ScaleOf(cell) * SumAround(index, cell, new MemberCounts(_channels, _means[index].Members));

    /// <summary>The range for which bounds must hold. Movement always has the cells that it reads watched.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public (double Low, double High) Range(int index, int cell)
    {
        if (_rates.MovementReadsNear)
            Watch(cell);
        if (Supposed is not null || _ranks[cell] == 0)
        {
            var (low, high) = Supposed ?? (0, 1);
            double most = MoreThanAnyCount * _means[index].Heaviest;
            return (low * most, high * most);
        }
        var sum = _sums[index][cell];
        double scale = _means[index].ScaleOf(cell);
        return _zeroWidth
            ? (scale * sum.Low, scale * sum.High)
            : (scale * sum.Low * LeastShareOfTop, scale * sum.High * RoundingMargin);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Watch(int cell)
    {
        if (_ranks[cell] > 0)
            return;
        _watched.Add(cell);
        _ranks[cell] = _watched.Count;
        for (int index = 0; index < _means.Length; index++)
        {
            double sum = SumAround(index, cell, new IntervalTops(_tops[index]));
            _sums[index][cell] = _zeroWidth ? new(sum, sum, sum) : new(sum, LowestShare * sum, HighestShare * sum);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void StopWatching(int cell)
    {
        if (_ranks[cell] == 0)
            return;
        int last = _watched[^1];
        _watched[_ranks[cell] - 1] = last;
        _ranks[last] = _ranks[cell];
        _watched.RemoveAt(_watched.Count - 1);
        _ranks[cell] = 0;
        foreach (var sums in _sums)
            sums[cell] = Unwatched;
    }

    /// <summary>For counts that have just been loaded.</summary>
    public void Reset()
    {
        StopWatchingAll(zeroWidth: false);
        foreach (double[] tops in _tops)
            Array.Clear(tops);
    }

    /// <param name="zeroWidth">Whether every interval, of a count or a sum, is from now on the value itself.</param>
    public void StopWatchingAll(bool zeroWidth)
    {
        while (_watched.Count > 0)
            StopWatching(_watched[^1]);
        Expired.Clear();
        _zeroWidth = zeroWidth;
    }

    /// <summary>Takes note of a cell's new intervals.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void NoteIntervals(int cell)
    {
        for (int index = 0; index < _means.Length; index++)
        {
            double top = 0;
            foreach (int member in _means[index].Members)
                top += _channels[cell, member].High;
            double change = top - _tops[index][cell];
            _tops[index][cell] = top;
            if (change != 0 && _watched.Count > 0)
                PassOn(index, cell, change);
        }
    }

    public void Write(BinaryWriter writer)
    {
        writer.Write(_zeroWidth);
        writer.Write(_watched.Count);
        foreach (int cell in _watched)
        {
            writer.Write(cell);
            foreach (var sums in _sums)
                writer.WriteAll([sums[cell]]);
        }
        foreach (int cell in _activeCells.Cells)
        {
            foreach (double[] tops in _tops)
                writer.Write(tops[cell]);
        }
    }

    /// <summary>Comes after the active cells have been read.</summary>
    public void Read(BinaryReader reader)
    {
        Reset();
        _zeroWidth = reader.ReadBoolean();
        for (int left = reader.ReadInt32(); left > 0; left--)
        {
            int cell = reader.ReadInt32();
            _watched.Add(cell);
            _ranks[cell] = _watched.Count;
            foreach (var sums in _sums)
                reader.ReadAll(sums.AsSpan(cell, 1));
        }
        foreach (int cell in _activeCells.Cells)
        {
            foreach (double[] tops in _tops)
                tops[cell] = reader.ReadDouble();
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private double SumAround<T>(int index, int cell, T counts)
        where T : struct, IPlaceCounts
    {
        Work += Math.Min(_means[index].Terms, _activeCells.Count);
        return _means[index].SumAround(cell, counts, _activeCells.Cells, _room);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void PassOn(int index, int cell, double change)
    {
        var mean = _means[index];
        var sums = _sums[index];
        Work += Math.Min(mean.Terms, _watched.Count);
        if (mean.PrefersList(_watched.Count))
        {
            // Backwards, since the last takes the place of one that expires.
            for (int i = _watched.Count - 1; i >= 0; i--)
                Add(sums, _watched[i], change * mean.Between(cell, _watched[i]));
            return;
        }
        double[] weights = mean.WeightsToward;
        foreach (var run in mean.RunsToward(cell, _room))
        {
            for (int i = 0; i < run.Length; i++)
                Add(sums, run.Place + i, change * weights[run.Weight + i]);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void Add(WatchedSum[] sums, int cell, double change)
    {
        ref var sum = ref sums[cell];
        sum.Value += change;
        if (sum.Value >= sum.Low && sum.Value <= sum.High)
            return;
        StopWatching(cell);
        Expired.Push(cell);
    }

    [StructLayout(LayoutKind.Sequential)]
    private record struct WatchedSum(double Value, double Low, double High);

    private readonly struct IntervalTops(double[] tops) : IPlaceCounts
    {
        public double In(int place) => tops[place];
    }

    private readonly struct MemberCounts(RssaChannelArray channels, int[] members) : IPlaceCounts
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public double In(int place)
        {
            long count = 0;
            foreach (int member in members)
                count += channels[place, member].Count;
            return count;
        }
    }
}
