using System.Runtime.CompilerServices;
using IbmIgp.Expressions;

namespace IbmIgp.Individuals.Grid.Cells;

/// <summary>
/// Keeps every channel's bound above its real rate. When a count leaves its interval, only that cell and its neighbours
/// are renewed. When the bounds on the environment expire, or the slots no longer suit the population, all active cells
/// are; that happens seldom enough to add a fixed share to the cost of an event.
/// </summary>
internal sealed class RssaBoundUpdater(RssaComponents parts)
{
    // In proposals for each active cell: how long bounds should last, and when intervals are chosen afresh.
    private const int ProposalsPerRebuild = 256;
    private const int RefitIntervalsAfter = 4096;
    private const int CompactAfter = 16;

    /// <summary>While a rate might go negative unseen, it is checked at least so often in a run.</summary>
    private const int NegativeRateChecks = 64;

    private readonly GridRateFormulas _rates = parts.Rates;
    private readonly RssaChannelArray _channels = parts.Channels;
    private readonly RssaFluctuationIntervals _intervals = parts.Intervals;
    private readonly PossiblyOccupiedCells _activeCells = parts.ActiveCells;
    private readonly RssaChannelBounds _bounds = parts.Bounds;

    // The last survey: the rate that each channel of the active cells needs, in order, and its sum for each kind of
    // channel.
    private readonly double[] _boundsByKind = new double[parts.Channels.PerCell];
    private double[] _channelBounds = [];
    private double _immigration;
    private long _sinceRebuild;
    private long _untilRefit;

    /// <summary>
    /// Whether some rate is not covered, so that <see cref="Rebuild"/> must come before the next proposal.
    /// </summary>
    public bool NeedsRebuild { get; private set; }

    /// <summary>Cells surveyed so far, as a measure of work.</summary>
    public long Work { get; private set; }

    /// <summary>For counts that have just been loaded.</summary>
    public void Start()
    {
        Array.Clear(_boundsByKind);
        parts.Smoothing.Reset();
        parts.Near?.Reset();
        _untilRefit = 0;
        Rebuild();
        // The first intervals were chosen without knowing the traffic.
        _untilRefit /= _rates.HopRates.Any(hopRates => hopRates.SensedSpecies != 0) ? 16 : 1;
    }

    /// <summary>Between batches: rebuilds if that has become worth while.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void RebuildIfDue(int proposals)
    {
        _sinceRebuild += proposals;
        _untilRefit -= proposals;
        if (
            _untilRefit <= 0
            || (parts.Selector.HasManyFreeSlots && _sinceRebuild > (long)CompactAfter * _activeCells.Count)
        )
            Rebuild();
    }

    /// <summary>After a count in a cell has left its interval.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Renew(int cell)
    {
        _activeCells.Activate(cell);
        var (events, changed) = _intervals.Fit(cell, all: false);
        int channel = cell * _channels.PerCell + _channels.Species;
        NeedsRebuild |= !_bounds.TryAssignSlots(channel, _bounds.ForEvents(channel, events));
        foreach (var hopRates in _rates.HopRates)
        {
            if (((hopRates.SensedSpecies | 1UL << hopRates.Species) & changed) != 0)
                RenewHops(hopRates, cell);
            if ((hopRates.Range.Neighbour.SpeciesMask & changed) == 0)
                continue;
            for (int direction = 0; direction < _rates.Neighbourhood.Faces; direction++)
            {
                int beyond = _rates.Neighbourhood.NeighbourOf(cell, direction);
                if (beyond != cell && _channels[beyond, hopRates.Species].High > 0)
                    RenewHops(hopRates, beyond);
            }
        }
    }

    /// <summary>
    /// After the cells of an event have been renewed: renews those in which `near` has left its range.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void RenewExpired(NearIntervals near)
    {
        while (near.Expired.TryPop(out int cell))
        {
            if (_activeCells.Contains(cell))
                Renew(cell);
            for (int side = -1; _rates.MovementReadsNear && side < _rates.Neighbourhood.Faces; side++)
            {
                int reader = side < 0 ? cell : _rates.Neighbourhood.NeighbourOf(cell, side);
                foreach (var hopRates in _rates.HopRates)
                {
                    if (hopRates.ReadsNear && _channels[reader, hopRates.Species].High > 0)
                        RenewHops(hopRates, reader);
                }
            }
        }
    }

    /// <summary>Bounds the environment and every active cell, and assigns all slots anew.</summary>
    public void Rebuild()
    {
        parts.Proposals.Discard();
        bool fresh = _untilRefit <= 0;
        _activeCells.DropEmpty(evenExpectant: fresh);
        _intervals.Tune(parts.PopulationTotals.Totals, _boundsByKind, _activeCells.Count);
        double total = BoundAtPresent(fresh);
        if (parts.EnvironmentBounds.CanWiden)
            total = ExtendEnvironmentBounds(total);
        ResetSelector(total);
        _intervals.Tune(parts.PopulationTotals.Totals, _boundsByKind, _activeCells.Count);
        NeedsRebuild = false;
        _sinceRebuild = 0;
        if (fresh)
            _untilRefit = RefitIntervalsAfter * (_activeCells.Count + 1L);
    }

    /// <summary>Throws if a rate is bad now, in case the bounds could not rule that out.</summary>
    public void CheckUnprovenRates()
    {
        if (!_intervals.MayGoNegative)
            return;
        parts.Errors.CheckImmigration();
        foreach (int cell in _activeCells.Cells)
            parts.Errors.Check(cell);
    }

    public void Write(BinaryWriter writer)
    {
        writer.WriteAll([_sinceRebuild, _untilRefit]);
        writer.WriteAll<double>(_boundsByKind);
    }

    /// <summary>Comes after the rest of the state, from which it works out each channel's chances again.</summary>
    public void Read(BinaryReader reader)
    {
        _sinceRebuild = reader.ReadInt64();
        _untilRefit = reader.ReadInt64();
        NeedsRebuild = false;
        BoundChannels(cell => parts.Evaluator.BoundsOf(_rates.CellRange, cell).Events);
        AssignSlots();
        reader.ReadAll<double>(_boundsByKind);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void RenewHops(SpeciesHopFormulas hopRates, int cell) =>
        NeedsRebuild |= !_bounds.TryAssignSlots(
            cell * _channels.PerCell + hopRates.Species,
            _bounds.ForHops(hopRates, cell)
        );

    /// <summary>
    /// Bounds for this moment alone. If they are not finite even for the counts as they are, a rate is bad.
    /// </summary>
    private double BoundAtPresent(bool fresh)
    {
        SetEnvironmentBounds(span: 0, share: 0, anchor: true);
        _intervals.ZeroWidth = false;
        double total = WatchAnewAndBound(fresh);
        if (total < IntervalArithmetic.Unbounded)
            return total;
        _intervals.ZeroWidth = true;
        total = WatchAnewAndBound(fresh);
        return total < IntervalArithmetic.Unbounded ? total : throw parts.Errors.WorstRateError(_activeCells.Cells);
    }

    /// <summary>
    /// Looks as far ahead as is worth while: until the bounds double, or the proposals have paid for the surveys.
    /// </summary>
    private double ExtendEnvironmentBounds(double present)
    {
        double now = parts.Proposals.Now;
        double worthWhile = ProposalsPerRebuild * (_activeCells.Count + 2.0);
        double longest = _rates.Model.Run.Until / NegativeRateChecks;
        double span = present > 0 ? Math.Min(worthWhile / present, 1e6 * Math.Max(now, 1)) : Math.Max(now, 1);
        for (
            double share = 1, cut = 2;
            share * span > EnvironmentBounds.NegligibleSpan(now) && share > 1e-60;
            share /= cut, cut *= 2
        )
        {
            SetEnvironmentBounds(share * span, share, anchor: false);
            double total = FitAndBoundCells(fresh: false);
            if (_rates.UsesTime && _intervals.MayGoNegative && share * span > longest)
            {
                span = longest;
                share = 2;
                cut = 2;
            }
            else if (total <= 2 * present || (_rates.UsesTime && total * share * span <= worthWhile / 4))
            {
                parts.Smoothing.ScaleSlack(share);
                return total;
            }
            else if (!_rates.UsesTime && share < 1e-4)
                break;
        }
        parts.Smoothing.ScaleSlack(1e-4);
        SetEnvironmentBounds(span: 0, share: 0, anchor: false);
        return FitAndBoundCells(fresh: false);
    }

    private void SetEnvironmentBounds(double span, double share, bool anchor)
    {
        parts.EnvironmentBounds.Set(parts.Proposals.Now, span, deviations: share);
        parts.Evaluator.LoadEnvironmentBounds();
        if (anchor)
            parts.Smoothing.ResetReference();
        parts.Smoothing.SetMargins(share);
    }

    /// <summary>The ranges of `near` depend on the intervals all around, so those are chosen first.</summary>
    private double WatchAnewAndBound(bool fresh)
    {
        if (parts.Near is not { } near)
            return FitAndBoundCells(fresh);
        near.StopWatchingAll(_intervals.ZeroWidth);
        foreach (int cell in _activeCells.Cells)
            _intervals.CentreCounts(cell, fresh);
        return FitAndBoundCells(fresh: false);
    }

    /// <returns>The rate of proposals that the bounds need. It may be infinite or NaN.</returns>
    private double FitAndBoundCells(bool fresh)
    {
        _intervals.MayGoNegative = false;
        Work += _activeCells.Count + 1;
        return BoundChannels(
            fresh ? cell => _intervals.Fit(cell, all: true).Events : cell => _intervals.Fit(cell, all: false).Events
        );
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private double BoundChannels(Func<int, double> events)
    {
        var cells = _activeCells.Cells;
        int perCell = _channels.PerCell;
        int last = perCell - 1;
        if (_channelBounds.Length < cells.Length * perCell)
            _channelBounds = new double[Math.Min(2L * cells.Length * perCell, _channels.Length)];
        Array.Clear(_boundsByKind);
        for (int i = 0; i < cells.Length; i++)
        {
            double bound = _bounds.ForEvents(cells[i] * perCell + last, events(cells[i]));
            _channelBounds[i * perCell + last] = bound;
            _boundsByKind[last] += bound;
        }
        // Hops come second, since they depend on the neighbours' intervals.
        for (int i = 0; i < cells.Length; i++)
        {
            foreach (var hopRates in _rates.HopRates)
            {
                double bound = _bounds.ForHops(hopRates, cells[i]);
                _channelBounds[i * perCell + hopRates.Species] = bound;
                _boundsByKind[hopRates.Species] += bound;
            }
        }
        _immigration = BoundImmigration();
        double total = _immigration;
        foreach (double part in _boundsByKind)
            total += part;
        return total;
    }

    private double BoundImmigration()
    {
        if (_rates.Immigration.Events.Count == 0)
            return 0;
        var bounds = parts.Evaluator.BoundsOf(_rates.Immigration.Range, 0);
        if (!(bounds.Least >= 0 && bounds.Events < IntervalArithmetic.Unbounded))
        {
            parts.Errors.CheckImmigration();
            _intervals.MayGoNegative = true;
        }
        return _bounds.ForEvents(_channels.Immigration, bounds.Events);
    }

    /// <summary>
    /// A few slots to a channel waste little by rounding up. Where a few individuals are far faster than the rest,
    /// slots are worth more, or each of their hops would carry hundreds along.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void ResetSelector(double total)
    {
        var cells = _activeCells.Cells;
        double holders = 1;
        double squares = 0;
        for (int i = 0, at = 0; i < cells.Length; i++)
        {
            for (int kind = 0; kind < _channels.PerCell; kind++, at++)
            {
                double each =
                    _channelBounds[at]
                    / Math.Max(_channels[cells[i], kind].High, kind < _channels.Species ? 1 : double.MaxValue);
                holders += _channelBounds[at] > 0 ? 1 : 0;
                squares += each * each;
            }
        }
        double perHolder = holders switch
        {
            < 1 << 16 => 8,
            < 1 << 24 => 4,
            _ => 1,
        };
        double ratePerSlot = Math.Max(
            Math.Max(total / (perHolder * holders), 0.5 * Math.Sqrt(squares / holders)),
            1e-300
        );
        parts.Selector.Reset(ratePerSlot, (int)(total / ratePerSlot + holders));
        AssignSlots();
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void AssignSlots()
    {
        bool assigned = _bounds.TryAssignSlots(_channels.Immigration, _immigration);
        int at = 0;
        foreach (int cell in _activeCells.Cells)
        {
            for (int kind = 0; kind < _channels.PerCell; kind++)
                assigned &= _bounds.TryAssignSlots(cell * _channels.PerCell + kind, _channelBounds[at++]);
        }
        if (!assigned)
            throw new SimulationException(
                "The grid has more occupied cells and species than the exact method can hold. "
                    + $"Use {_rates.Model.Landscape.FewerCells}, or method = \"leap\"."
            );
    }
}
