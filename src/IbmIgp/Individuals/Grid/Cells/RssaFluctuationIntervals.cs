using System.Runtime.CompilerServices;
using IbmIgp.Expressions;

namespace IbmIgp.Individuals.Grid.Cells;

/// <summary>
/// Chooses the interval around each count. Any choice is exact. A wide interval is seldom left, but gives loose bounds,
/// and so proposals that come to nothing or need the real rate; the widths balance the two costs.
/// </summary>
internal sealed class RssaFluctuationIntervals(
    GridRateFormulas rates,
    RssaChannelArray channels,
    CellFormulaEvaluator evaluator,
    RssaRateErrors errors,
    NearIntervals? near
)
{
    // Rough costs in nanoseconds: of new bounds for a cell, or for its neighbours too; of a proposal; and of a real
    // rate.
    private const double CellCost = 250;
    private const double NeighboursCost = 600;
    private const double ProposalCost = 2.5;
    private const double RateCost = 25;

    /// <summary>Counts wander about a local mean and seldom go farther than this many standard deviations.</summary>
    private const double Widest = 2.4;

    // How far an interval's centre moves from the count: as a share of the way to the neighbours' mean, and at most of
    // the reach.
    private const double ShiftToNeighbours = 0.8;
    private const double FarthestShift = 0.6;

    /// <summary>
    /// With fewer than this in the average cell, a cell that is left will not soon be entered again, and keeps no
    /// slots.
    /// </summary>
    private const double Sparse = 0.03;

    /// <summary>
    /// An interval may raise a cell's traffic by this factor, or up to <see cref="_negligibleRate"/>.
    /// </summary>
    private const double Loosest = 12;

    // For each species, the reach of an interval as a multiple of the root of its count.
    private readonly double[] _halfWidths = new double[channels.Species];
    private readonly bool[] _sparse = new bool[channels.Species];
    private double _negligibleRate;

    /// <summary>Whether every interval is to be the count itself: the last resort when bounds are not finite.</summary>
    public bool ZeroWidth { get; set; }

    /// <summary>Whether the bounds cannot rule out that a rate goes negative before they expire.</summary>
    public bool MayGoNegative { get; set; }

    /// <summary>Sets the widths for new intervals.</summary>
    /// <param name="totals">Each species' count.</param>
    /// <param name="traffic">
    /// The bounds on each species' hops and then on events, summed over the cells; all 0 if unknown.
    /// </param>
    /// <param name="cells">How many cells have anybody in them, roughly.</param>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Tune(ReadOnlySpan<long> totals, ReadOnlySpan<double> traffic, int cells)
    {
        double events = traffic[^1];
        double all = 0;
        foreach (double part in traffic)
            all += part;
        _negligibleRate = 4 * all / Math.Max(cells, 1);
        for (int s = 0; s < totals.Length; s++)
        {
            // An interval of reach w is left once in w² changes, and loosens the rates that depend on it by a share w /
            // n.
            double renewal = CellCost;
            double waste = ProposalCost * traffic[s] + RateCost * events;
            double count = 1 + (double)totals[s] / Math.Max(cells, 1);
            foreach (var hopRates in rates.HopRates)
            {
                if ((hopRates.SensedSpecies >> s & 1) != 0)
                {
                    renewal = NeighboursCost;
                    waste += 2 * RateCost * (all == 0 ? 0 : traffic[hopRates.Species]);
                }
            }
            double balance;
            if (waste > 0)
                balance = (traffic[s] + events / totals.Length) / waste;
            else
                balance = renewal == CellCost ? 1 / (2 * ProposalCost) : 1 / (4 * RateCost);
            // Rounding keeps the last bit of a cube root, which differs between machines, out of the path.
            _halfWidths[s] = Math.Min(
                Math.Round(16 * Math.Cbrt(2 * renewal * balance / Math.Sqrt(count))) / 16,
                Widest
            );
            _sparse[s] = totals[s] < Sparse * rates.Model.Habitat.InsidePlaces;
        }
    }

    /// <summary>
    /// Gives a new interval to each count of a cell that has left its own, or to all, and narrows them until the bounds
    /// are good.
    /// </summary>
    /// <returns>The bound on the cell's events, and the species whose intervals changed, one bit each.</returns>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public (double Events, ulong Changed) Fit(int cell, bool all)
    {
        var own = channels.In(cell);
        var (changed, isPoint) = CentreCounts(cell, all);
        var bounds =
            near is null || rates.MovementReadsNear
                ? evaluator.BoundsOf(rates.CellRange, cell)
                : BoundsWithNear(cell, near);
        if (bounds.Least >= 0 && bounds.EventsAndHops <= _negligibleRate)
            return (bounds.Events, changed);

        var tightest = isPoint ? bounds : evaluator.BoundsOf(rates.CellRange, cell, overIntervals: false);
        if (!(tightest.Least >= 0 && tightest.EventsAndHops < IntervalArithmetic.Unbounded))
        {
            errors.Check(cell);
            MayGoNegative |= !(tightest.Least >= 0);
        }
        double loosest = Math.Min(
            Math.Max(Loosest * tightest.EventsAndHops, _negligibleRate),
            IntervalArithmetic.Unbounded
        );
        while (!(bounds.EventsAndHops <= loosest && (bounds.Least >= 0 || !(tightest.Least >= 0))))
        {
            ulong narrowed = Halve(own);
            if (narrowed == 0)
                break;
            bounds = evaluator.BoundsOf(rates.CellRange, cell);
            changed |= narrowed;
        }
        return (bounds.Events, changed);
    }

    /// <summary>Gives a new interval to each count of a cell that has left its own, or to all.</summary>
    /// <returns>Their species, one bit each, and whether every interval of the cell is a single count.</returns>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public (ulong Changed, bool IsPoint) CentreCounts(int cell, bool all)
    {
        var own = channels.In(cell);
        ulong changed = 0;
        bool isPoint = true;
        for (int s = 0; s < own.Length; s++)
        {
            if (all || ZeroWidth || own[s].HasLeftInterval)
            {
                Centre(cell, s);
                changed |= 1UL << s;
            }
            isPoint &= own[s].Low == own[s].High;
        }
        if (changed != 0)
            near?.NoteIntervals(cell);
        return (changed, isPoint);
    }

    public void Write(BinaryWriter writer)
    {
        writer.WriteAll<double>(_halfWidths);
        writer.WriteAll<bool>(_sparse);
        writer.WriteAll([ZeroWidth, MayGoNegative]);
        writer.Write(_negligibleRate);
    }

    public void Read(BinaryReader reader)
    {
        reader.ReadAll<double>(_halfWidths);
        reader.ReadAll<bool>(_sparse);
        ZeroWidth = reader.ReadBoolean();
        MayGoNegative = reader.ReadBoolean();
        _negligibleRate = reader.ReadDouble();
    }

    /// <summary>
    /// Bounds a cell for any value of `near` if that loosens them little, as where the rate asks only whether a mate is
    /// in reach. Otherwise it has the cell watched.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private CellRateBounds BoundsWithNear(int cell, NearIntervals means)
    {
        var forAny = Supposing(0, 1);
        double loose = forAny.EventsAndHops;
        bool isSound = forAny.Least >= 0 && loose < IntervalArithmetic.Unbounded;
        bool willDo = isSound && (loose <= _negligibleRate || (IsCloseTo(0) && IsCloseTo(1)));
        means.Supposed = null;
        if (willDo)
        {
            means.StopWatching(cell);
            return forAny;
        }
        means.Watch(cell);
        return evaluator.BoundsOf(rates.CellRange, cell);

        bool IsCloseTo(double end) => loose <= 2 * Supposing(end, end).EventsAndHops;

        CellRateBounds Supposing(double low, double high)
        {
            means.Supposed = (low, high);
            return evaluator.BoundsOf(rates.CellRange, cell);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Centre(int cell, int species)
    {
        ref var channel = ref channels[cell, species];
        long count = channel.Count;
        long least = _sparse[species] ? Math.Min(count, 1) : 0;
        double deviations = ZeroWidth ? 0 : _halfWidths[species];
        double centre = count - least;
        if (!_sparse[species] && deviations > 1 && rates.HopRatesOf[species] is not null)
        {
            // A count that has strayed will fall back towards its neighbours', and a wide interval will see it do so.
            double around = 0;
            double pull = ShiftToNeighbours * Math.Min(deviations * deviations / (Widest * Widest), 1);
            double most = FarthestShift * deviations * Math.Sqrt(count);
            for (int direction = 0; direction < GridNeighbours.Directions; direction++)
                around += channels[rates.Neighbourhood.NeighbourOf(cell, direction), species].Count;
            centre += double.MinNative(
                double.MaxNative(pull * (around / GridNeighbours.Directions - count), -most),
                most
            );
        }
        // A reach of w lasts for (w + 1)² changes, so a narrow interval is best one less than the balance says.
        // Rounding down takes half of that.
        double reach = deviations * Math.Sqrt(centre + (_sparse[species] ? 0 : 0.25)) - (deviations < 1 ? 0.5 : 0);
        double shift = centre + least - count;
        long farthest = near?.FarthestReach(species, count) ?? long.MaxValue;
        long below = Math.Min(Whole(reach - shift), farthest);
        long above = Math.Min(Whole(reach + shift), farthest);
        channel.SetInterval(Math.Max(count - below, least), count + above);

        static long Whole(double distance) =>
            double.ConvertToIntegerNative<long>(
                double.MinNative(double.MaxNative(distance, 0), RssaChannel.MaxHalfWidth)
            );
    }

    /// <returns>The species whose intervals could still be narrowed.</returns>
    private static ulong Halve(Span<RssaChannel> own)
    {
        ulong narrowed = 0;
        for (int s = 0; s < own.Length; s++)
        {
            long low = own[s].Low;
            long count = own[s].Count;
            long high = own[s].High;
            narrowed |= low < high ? 1UL << s : 0;
            own[s].SetInterval(count - (count - low) / 2, count + (high - count) / 2);
        }
        return narrowed;
    }
}
