using System.Runtime.CompilerServices;
using IbmIgp.Compilation;
using IbmIgp.Habitats;
using IbmIgp.Numerics;
using IbmIgp.Sampling;

namespace IbmIgp.Individuals.Leap;

/// <summary>
/// Movement along one axis, at a cost that depends neither on numbers nor on motility. Each individual walks with
/// frozen jump rates for an exponential time whose mean is the span, which is the implicit Euler step. Nobody is lost,
/// any span is stable, and the law at rest is kept.
/// </summary>
/// <remarks>
/// A sweep up a line carries each walker to the highest cell that it ever reaches, and a sweep down carries it from
/// there to where it stops: one binomial draw a cell each way. On a ring, a walker may also reach the last cell the
/// short way round, and leave it that way, which takes one more draw in each sweep. Arrays are [place along the
/// line][lane], with a lane for each line of each species, so a vector serves several lines. A wall or a mask is a face
/// whose rates are 0.
/// </remarks>
internal sealed class AxisMovementSweep<T>
    where T : unmanaged, ISimdVector<T>
{
    private const MethodImplOptions Hot = MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining;

    /// <summary>
    /// Up to so many lanes, as in a habitat that is a line, single draws are quicker than a vector that is mostly
    /// padding.
    /// </summary>
    private const int FewLanes = 3;

    private readonly BatchBinomialSampler<T>? _sampler;
    private readonly int _axis;
    private readonly int _length;
    private readonly int _lines;
    private readonly int _lanes;
    private readonly int _width;
    private readonly bool _isRing;

    // Rates are those of the face above each place. On a ring, counts have one more place, for walkers on their way
    // round.
    private readonly AlignedArray<double> _counts;
    private readonly AlignedArray<double> _forward;
    private readonly AlignedArray<double> _backward;
    private readonly AlignedArray<double> _up;
    private readonly AlignedArray<double> _down;
    private readonly AlignedArray<double> _toLast;
    private readonly AlignedArray<double> _fromLast;
    private readonly AlignedArray<double> _row;
    private double _factoredSpan = double.NaN;
    private bool _isValid;

    public AxisMovementSweep(CellRectangle rectangle, int axis, int movers, BatchBinomialSampler<T>? sampler)
    {
        _sampler = sampler;
        _axis = axis;
        _length = rectangle.Along(axis).Cells;
        _lines = rectangle.Along(1 - axis).Cells;
        _isRing = rectangle.Along(axis).IsPeriodic;
        _lanes = movers * _lines;
        _width = LeapKernelInputs.Pad(_lanes);
        int size = checked((_length + 1) * _width);
        _counts = new(size);
        _forward = new(size);
        _backward = new(size);
        _up = new(size);
        _down = new(size);
        _toLast = new(_isRing ? size : 0);
        _fromLast = new(_isRing ? size : 0);
        _row = new(_width);
    }

    public void SetRates(int mover, ReadOnlySpan<double> forward, ReadOnlySpan<double> backward)
    {
        Gather(forward, _forward, mover);
        Gather(backward, _backward, mover);
        _factoredSpan = double.NaN;
    }

    public void SetCounts(int mover, double[] counts) => Gather(counts, _counts, mover);

    public void GetCounts(int mover, double[] counts)
    {
        if (_axis == 0)
            StridedCopy.Transpose(_counts.AsSpan(mover * _lines), _width, counts, _length, _length, _lines);
        else
            StridedCopy.Copy(_counts.AsSpan(mover * _lines), _width, counts, _lines, _length, _lines);
    }

    /// <returns>False if a rate is infinite.</returns>
    [MethodImpl(Hot)]
    public bool Sweep(double span)
    {
        if (_length == 1)
            return true;
        if (span != _factoredSpan && _isRing)
            FactorRing(span);
        else if (span != _factoredSpan)
            FactorLine(span);
        _factoredSpan = span;
        _isValid = true;
        int last = _length - 1;
        int round = _length;
        _counts.AsSpan(round * _width).Clear();
        for (int i = 0; i < last; i++)
        {
            Transfer(i, i + 1, _up, i);
            if (_isRing)
                Transfer(i, last, _toLast, i);
        }
        if (_isRing)
            Transfer(last, round, _up, last);
        for (int i = last; i > 0; i--)
        {
            Transfer(i, i - 1, _down, i);
            if (_isRing)
                Transfer(round, i - 1, _fromLast, i - 1);
        }
        return _isValid;
    }

    private void Gather(ReadOnlySpan<double> cells, AlignedArray<double> lanes, int mover)
    {
        if (_axis == 0)
            StridedCopy.Transpose(cells, _length, lanes.AsSpan(mover * _lines), _width, _lines, _length);
        else
            StridedCopy.Copy(cells, _lines, lanes.AsSpan(mover * _lines), _width, _length, _lines);
    }

    /// <summary>Everyone at one place goes to another with the chance that a table has at some place.</summary>
    [MethodImpl(Hot)]
    private void Transfer(int from, int to, in AlignedArray<double> chances, int at)
    {
        ref double source = ref _counts[from * _width];
        ref double target = ref _counts[to * _width];
        ref double chance = ref chances[at * _width];
        ref double drawn = ref _row[0];
        bool expected = _sampler is null;
        if (!expected && _lanes <= FewLanes)
        {
            for (int lane = 0; lane < _lanes; lane++)
            {
                double moved = _sampler!.Draw(Unsafe.Add(ref source, lane), Unsafe.Add(ref chance, lane));
                Unsafe.Add(ref source, lane) -= moved;
                Unsafe.Add(ref target, lane) += moved;
                _isValid &= !double.IsNaN(moved);
            }
            return;
        }
        if (!expected)
            _isValid &= _sampler!.Draw(
                _counts.AsSpan(from * _width, _width),
                chances.AsSpan(at * _width, _width),
                _row.AsSpan(0, _width)
            );
        for (int lane = 0, width = _width; lane < width; lane += T.Count)
        {
            var present = T.Load(ref source, lane);
            var moved = expected ? present * T.Load(ref chance, lane) : T.Load(ref drawn, lane);
            T.Store(present - moved, ref source, lane);
            T.Store(T.Load(ref target, lane) + moved, ref target, lane);
        }
    }

    /// <summary>
    /// A walker in a cell stops with weight 1, goes up, or goes down and stops before it is back. The last of these is
    /// its jump rate times the chance that a walker in the cell below never goes up.
    /// </summary>
    [MethodImpl(Hot)]
    private void FactorLine(double span)
    {
        ref double forward = ref _forward[0];
        ref double backward = ref _backward[0];
        ref double up = ref _up[0];
        ref double down = ref _down[0];
        ref double row = ref _row[0];
        _row.AsSpan().Clear();
        T spans = T.Of(span);
        int width = _width;
        int size = _length * width;
        for (int first = 0; first < size; first += width)
        {
            for (int lane = 0; lane < width; lane += T.Count)
            {
                T below = T.Load(ref row, lane);
                T above = spans * T.Load(ref forward, first + lane);
                T stays = T.Of(1) + below;
                // One division serves all three shares.
                T total = stays + above;
                T inverse = T.Of(1) / (stays * total);
                T share = stays * inverse;
                T.Store(SimdCompositeOperations.Min(above * share, T.Of(1)), ref up, first + lane);
                T.Store(SimdCompositeOperations.Min(below * total * inverse, T.Of(1)), ref down, first + lane);
                T.Store(spans * T.Load(ref backward, first + lane) * stays * share, ref row, lane);
            }
        }
    }

    /// <summary>As for a line, but a walker that goes down may also come out at the last cell.</summary>
    [MethodImpl(Hot)]
    private void FactorRing(double span)
    {
        ref double forward = ref _forward[0];
        ref double backward = ref _backward[0];
        ref double up = ref _up[0];
        ref double down = ref _down[0];
        ref double toLast = ref _toLast[0];
        ref double fromLast = ref _fromLast[0];
        for (int lane = 0; lane < _width; lane += T.Count)
        {
            int last = (_length - 1) * _width + lane;
            // Reach is the weight with which a walker leaves the last cell by the short way and gets as high as this
            // one.
            T below = T.Of(0);
            T round = T.Of(span) * T.Load(ref backward, last);
            T reach = T.Of(span) * T.Load(ref forward, last);
            T landed = T.Of(0);
            for (int i = lane; i < last; i += _width)
            {
                T above = T.Of(span) * T.Load(ref forward, i);
                T stays = T.Of(1) + below;
                T total = stays + round + above;
                T rises = above / total;
                T stops = stays / total;
                T lands = reach * stops;
                T back = T.Of(span) * T.Load(ref backward, i);
                landed += lands;
                T.Store(rises, ref up, i);
                T.Store(below / stays, ref down, i);
                T.Store(round / (stays + round), ref toLast, i);
                T.Store((lands / landed) & T.Less(T.Of(0), landed), ref fromLast, i);
                below = back * stops;
                round = back * round / total;
                reach = reach * rises;
            }
            T.Store(landed / (T.Of(1) + below + landed), ref up, last);
            T.Store(below / (T.Of(1) + below), ref down, last);
        }
    }
}
