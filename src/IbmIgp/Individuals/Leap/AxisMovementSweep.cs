using System.Runtime.CompilerServices;
using IbmIgp.Compilation;
using IbmIgp.Habitats;
using IbmIgp.Numerics;
using IbmIgp.Sampling;
using IbmIgp.Sampling.Singles;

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
/// whose rates are 0. To second order, part of the span goes to an explicit step first (<see cref="HopOnce"/>).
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
    private readonly AlignedArray<double> _walkingSpans;
    private readonly AlignedArray<float> _scratch = new(WalkerTransfer.ScratchLength);
    private SingleHops? _hops;
    private double _hoppedSpan = double.NaN;
    private (double Span, bool AfterHops)? _factored;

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
        _walkingSpans = new(_width);
    }

    public void SetRates(int mover, ReadOnlySpan<double> forward, ReadOnlySpan<double> backward)
    {
        Gather(forward, _forward, mover);
        Gather(backward, _backward, mover);
        _hoppedSpan = double.NaN;
        _factored = null;
    }

    public void SetCounts(int mover, double[] counts) => Gather(counts, _counts, mover);

    public void GetCounts(int mover, double[] counts)
    {
        if (_axis == 0)
            StridedCopy.Transpose(_counts.AsSpan(mover * _lines), _width, counts, _length, _length, _lines);
        else
            StridedCopy.Copy(_counts.AsSpan(mover * _lines), _width, counts, _lines, _length, _lines);
    }

    /// <summary>The implicit Euler step, for all of a span or for what <see cref="HopOnce"/> has left of it.</summary>
    /// <returns>False if a rate is infinite.</returns>
    [MethodImpl(Hot)]
    public bool Sweep(double span, bool afterHops = false)
    {
        if (_length == 1)
            return true;
        if (_factored != (span, afterHops))
            Factor(span, afterHops);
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
        // A count that is NaN is carried up the line and down to its start.
        return _sampler is null || !double.IsNaN(LeapCellCounts.Sum(_counts.AsSpan(0, _width)));
    }

    /// <summary>
    /// The explicit Euler step, for up to half of a span: each individual hops up, hops down, or stays.
    /// </summary>
    /// <returns>False if a rate is infinite.</returns>
    [MethodImpl(Hot)]
    public bool HopOnce(double span)
    {
        if (_length == 1)
            return true;
        int width = _width;
        int size = _length * width;
        _hops ??= new(size, width);
        var hops = _hops;
        if (span != _hoppedSpan)
            FindHopChances(hops, span);
        ref double counts = ref _counts[0];
        ref double arrived = ref hops.Arrived[0];
        Transfer(ref counts, ref hops.Arrived[width], ref hops.Up[0], size);
        Transfer(ref _counts[width], ref arrived, ref hops.Down[width], size - width);
        if (_isRing)
            Transfer(ref counts, ref hops.Arrived[size - width], ref hops.Down[0], width);
        T sum = T.Of(0);
        for (int i = 0; i < size + width; i += T.Count)
        {
            int cell = i < size ? i : i - size;
            var newcomers = T.Load(ref arrived, i);
            sum += newcomers;
            T.Store(T.Load(ref counts, cell) + newcomers, ref counts, cell);
            T.Store(T.Of(0), ref arrived, i);
        }
        return _sampler is null || SimdCompositeOperations.All(T.Equal(sum, sum));
    }

    private void Gather(ReadOnlySpan<double> cells, AlignedArray<double> lanes, int mover)
    {
        if (_axis == 0)
            StridedCopy.Transpose(cells, _length, lanes.AsSpan(mover * _lines), _width, _lines, _length);
        else
            StridedCopy.Copy(cells, _lines, lanes.AsSpan(mover * _lines), _width, _length, _lines);
    }

    /// <summary>Everyone at one place goes to another with the chance that a table has at some place.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void Transfer(int from, int to, in AlignedArray<double> chances, int at)
    {
        ref double source = ref _counts[from * _width];
        ref double target = ref _counts[to * _width];
        ref double chance = ref chances[at * _width];
        if (_sampler is not null && _lanes <= FewLanes)
            TransferSingly(ref source, ref target, ref chance);
        else
            Transfer(ref source, ref target, ref chance, _width);
    }

    [MethodImpl(Hot)]
    private void TransferSingly(ref double source, ref double target, ref double chances)
    {
        for (int lane = 0; lane < _lanes; lane++)
        {
            double moved = _sampler!.Draw(Unsafe.Add(ref source, lane), Unsafe.Add(ref chances, lane));
            Unsafe.Add(ref source, lane) -= moved;
            Unsafe.Add(ref target, lane) += moved;
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void Transfer(ref double source, ref double target, ref double chances, int count)
    {
        if (_sampler is not null)
        {
            TransferDrawn(ref source, ref target, ref chances, count);
            return;
        }
        for (int i = 0; i < count; i += T.Count)
        {
            var present = T.Load(ref source, i);
            T moved = present * T.Load(ref chances, i);
            T.Store(present - moved, ref source, i);
            T.Store(T.Load(ref target, i) + moved, ref target, i);
        }
    }

    [MethodImpl(Hot)]
    private void TransferDrawn(ref double source, ref double target, ref double chances, int count)
    {
        for (int done = 0; done < count; done += GuessedBinomialQuantile.Batch)
        {
            int batch = Math.Min(GuessedBinomialQuantile.Batch, count - done);
            var rows = new WalkerRows
            {
                Source = ref Unsafe.Add(ref source, done),
                Target = ref Unsafe.Add(ref target, done),
                Chances = ref Unsafe.Add(ref chances, done),
                RoughUniforms = ref _sampler!.Buffer.RoughUniforms(batch, out long key),
                Key = key,
                Count = batch,
            };
            WalkerTransfer.Move<T>(rows, ref _scratch[0]);
        }
    }

    [MethodImpl(Hot)]
    private void Factor(double span, bool afterHops)
    {
        _factored = (span, afterHops);
        for (int lane = 0; lane < _width; lane += T.Count)
        {
            var spent = afterHops ? T.Load(ref _hops!.Spans[0], lane) : T.Of(0);
            T.Store(T.Of(span) - spent, ref _walkingSpans[0], lane);
        }
        if (_isRing)
            FactorRing();
        else
            FactorLine();
    }

    /// <summary>
    /// The explicit step errs as much as the implicit one the other way, so half the span for each is of second order
    /// (Crank and Nicolson 1947). A line on which the chances of a hop would then pass 1 gives it less than half.
    /// </summary>
    [MethodImpl(Hot)]
    private void FindHopChances(SingleHops hops, double span)
    {
        const double MostChance = 0.999;
        _hoppedSpan = span;
        _factored = null;
        ref double forward = ref _forward[0];
        ref double backward = ref _backward[0];
        ref double up = ref hops.Up[0];
        ref double down = ref hops.Down[0];
        int width = _width;
        int size = _length * width;
        for (int lane = 0; lane < width; lane += T.Count)
        {
            // The face below the first place is that above the last, which is closed unless the line is a ring.
            T lowestFace = T.Load(ref backward, size - width + lane);
            T below = lowestFace;
            T fastest = T.Of(0);
            for (int i = lane; i < size; i += width)
            {
                fastest = T.Max(fastest, T.Load(ref forward, i) + below);
                below = T.Load(ref backward, i);
            }
            var hopping = T.Min(T.Of(span / 2), T.Of(MostChance) / fastest);
            T.Store(hopping, ref hops.Spans[0], lane);
            below = lowestFace;
            for (int i = lane; i < size; i += width)
            {
                T rises = hopping * T.Load(ref forward, i);
                T.Store(rises, ref up, i);
                T.Store(hopping * below / (T.Of(1) - rises), ref down, i);
                below = T.Load(ref backward, i);
            }
        }
    }

    /// <summary>
    /// A walker in a cell stops with weight 1, goes up, or goes down and stops before it is back. The last of these is
    /// its jump rate times the chance that a walker in the cell below never goes up.
    /// </summary>
    [MethodImpl(Hot)]
    private void FactorLine()
    {
        ref double forward = ref _forward[0];
        ref double backward = ref _backward[0];
        ref double up = ref _up[0];
        ref double down = ref _down[0];
        ref double row = ref _row[0];
        _row.AsSpan().Clear();
        ref double walking = ref _walkingSpans[0];
        int width = _width;
        int size = _length * width;
        for (int first = 0; first < size; first += width)
        {
            for (int lane = 0; lane < width; lane += T.Count)
            {
                T spans = T.Load(ref walking, lane);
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
    private void FactorRing()
    {
        ref double forward = ref _forward[0];
        ref double backward = ref _backward[0];
        ref double up = ref _up[0];
        ref double down = ref _down[0];
        ref double toLast = ref _toLast[0];
        ref double fromLast = ref _fromLast[0];
        for (int lane = 0; lane < _width; lane += T.Count)
        {
            T spans = T.Load(ref _walkingSpans[0], lane);
            int last = (_length - 1) * _width + lane;
            // Reach is the weight with which a walker leaves the last cell by the short way and gets as high as this
            // one.
            T below = T.Of(0);
            T round = spans * T.Load(ref backward, last);
            T reach = spans * T.Load(ref forward, last);
            T landed = T.Of(0);
            for (int i = lane; i < last; i += _width)
            {
                T above = spans * T.Load(ref forward, i);
                T stays = T.Of(1) + below;
                T total = stays + round + above;
                T rises = above / total;
                T stops = stays / total;
                T lands = reach * stops;
                T back = spans * T.Load(ref backward, i);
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

    private sealed class SingleHops(int size, int width)
    {
        /// <summary>The time that the explicit step takes on each line.</summary>
        public AlignedArray<double> Spans { get; } = new(width);

        public AlignedArray<double> Up { get; } = new(size);

        /// <summary>The chance of a hop down, for one that has not hopped up.</summary>
        public AlignedArray<double> Down { get; } = new(size);

        /// <summary>Those who have hopped, and must not again. It is empty between steps.</summary>
        public AlignedArray<double> Arrived { get; } = new(size + width);
    }
}
