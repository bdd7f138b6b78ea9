using System.Runtime.CompilerServices;
using IbmIgp.Expressions;

namespace IbmIgp.Individuals.Grid.Cells;

/// <summary>
/// Keeps every channel's tickets above its real rate. When a count leaves its window, only that cell and its neighbours are
/// renewed. When the outlook runs out or the lottery no longer suits the population, all live cells are; that happens
/// seldom enough to add a fixed share to the cost of an event.
/// </summary>
internal sealed class Envelope(CellParts parts)
{
    // In proposals for each live cell: how long an outlook should last, and when windows are chosen afresh.
    private const int OutlookLength = 256, FreshAfter = 4096, LeanAfter = 16;

    /// <summary>While a rate might go negative unseen, it is checked at least so often in a run.</summary>
    private const int SuspectChecks = 64;

    private readonly GridRates _rates = parts.Rates;
    private readonly Channels _channels = parts.Channels;
    private readonly Windows _windows = parts.Windows;
    private readonly LiveCells _live = parts.Live;
    private readonly ChannelBounds _bounds = parts.Bounds;

    // The last survey: the rate that each channel of the live cells needs, in order, and its sum for each kind of channel.
    private readonly double[] _traffic = new double[parts.Channels.PerCell];
    private double[] _needs = [];
    private double _immigration;
    private long _sinceDealt, _untilFresh;

    /// <summary>Whether some rate is not covered, so that <see cref="Rebuild"/> must come before the next proposal.</summary>
    public bool IsBroken { get; private set; }

    /// <summary>Cells surveyed so far, as a measure of work.</summary>
    public long Work { get; private set; }

    /// <summary>For counts that have just been loaded.</summary>
    public void Start()
    {
        Array.Clear(_traffic);
        parts.Smoothing.Reset();
        _untilFresh = 0;
        Rebuild();
        // The first windows were chosen without knowing the traffic.
        _untilFresh /= _rates.Movers.Any(mover => mover.Senses != 0) ? 16 : 1;
    }

    /// <summary>Between batches: rebuilds if that has become worth while.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Review(int proposals)
    {
        (_sinceDealt, _untilFresh) = (_sinceDealt + proposals, _untilFresh - proposals);
        if (_untilFresh <= 0 || (parts.Tickets.HasManyBlanks && _sinceDealt > (long)LeanAfter * _live.Count))
            Rebuild();
    }

    /// <summary>After a count in a cell has left its window.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Renew(int cell)
    {
        _live.Wake(cell);
        var (events, changed) = _windows.Fit(cell, all: false);
        int channel = cell * _channels.PerCell + _channels.Species;
        IsBroken |= !_bounds.TryDeal(channel, _bounds.ForEvents(channel, events));
        foreach (var mover in _rates.Movers)
        {
            if (((mover.Senses | 1UL << mover.Species) & changed) != 0)
                RenewHops(mover, cell);
            for (int direction = 0; direction < _rates.Neighbourhood.Faces && (mover.Range.Beyond.SpeciesMask & changed) != 0; direction++)
            {
                if (_rates.Neighbourhood.Beyond(cell, direction) is var beyond && beyond != cell && _channels[beyond, mover.Species].High > 0)
                    RenewHops(mover, beyond);
            }
        }
    }

    /// <summary>Chooses a new outlook, bounds every live cell, and deals all tickets anew.</summary>
    public void Rebuild()
    {
        parts.Proposals.Discard();
        bool fresh = _untilFresh <= 0;
        _live.DropEmpty(evenExpectant: fresh);
        _windows.Tune(parts.Census.Totals, _traffic, _live.Count);
        double total = SurveyPresent(fresh);
        if (parts.Outlook.CanWiden)
            total = Widen(total);
        Deal(total);
        _windows.Tune(parts.Census.Totals, _traffic, _live.Count);
        (IsBroken, _sinceDealt, _untilFresh) = (false, 0, fresh ? FreshAfter * (_live.Count + 1L) : _untilFresh);
    }

    /// <summary>Throws if a rate is bad now, in case the bounds could not rule that out.</summary>
    public void CheckSuspects()
    {
        if (!_windows.Suspect)
            return;
        parts.Errors.CheckImmigration();
        foreach (int cell in _live.Cells)
            parts.Errors.Check(cell);
    }

    public void Write(BinaryWriter writer)
    {
        writer.WriteAll([_sinceDealt, _untilFresh]);
        writer.WriteAll<double>(_traffic);
    }

    /// <summary>Comes after the rest of the state, from which it works out each channel's chances again.</summary>
    public void Read(BinaryReader reader)
    {
        (_sinceDealt, _untilFresh, IsBroken) = (reader.ReadInt64(), reader.ReadInt64(), false);
        Bound(cell => parts.Evaluator.BoundsOf(_rates.CellRange, cell).Events);
        HandOut();
        reader.ReadAll<double>(_traffic);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void RenewHops(Mover mover, int cell) => IsBroken |= !_bounds.TryDeal(cell * _channels.PerCell + mover.Species, _bounds.ForHops(mover, cell));

    /// <summary>Bounds for this moment alone. If they are not finite even for the counts as they are, a rate is bad.</summary>
    private double SurveyPresent(bool fresh)
    {
        Look(span: 0, share: 0, anchor: true);
        _windows.Pinned = false;
        double total = Survey(fresh);
        if (total < Bounds.Unbounded)
            return total;
        _windows.Pinned = true;
        return Survey(fresh) is < Bounds.Unbounded and var pinned ? pinned : throw parts.Errors.Worst(_live.Cells);
    }

    /// <summary>Looks as far ahead as is worth while: until the bounds double, or the proposals have paid for the surveys.</summary>
    private double Widen(double present)
    {
        double now = parts.Proposals.Now, worthWhile = OutlookLength * (_live.Count + 2.0), longest = _rates.Model.Run.Until / SuspectChecks;
        double span = present > 0 ? Math.Min(worthWhile / present, 1e6 * Math.Max(now, 1)) : Math.Max(now, 1);
        for (double share = 1, cut = 2; share * span > Outlook.Instant(now) && share > 1e-60; share /= cut, cut *= 2)
        {
            Look(share * span, share, anchor: false);
            double total = Survey(fresh: false);
            if (_rates.UsesTime && _windows.Suspect && share * span > longest)
                (span, share, cut) = (longest, 2, 2);
            else if (total <= 2 * present || (_rates.UsesTime && total * share * span <= worthWhile / 4))
            {
                parts.Smoothing.Keep(share);
                return total;
            }
            else if (!_rates.UsesTime && share < 1e-4)
                break;
        }
        parts.Smoothing.Keep(1e-4);
        Look(span: 0, share: 0, anchor: false);
        return Survey(fresh: false);
    }

    private void Look(double span, double share, bool anchor)
    {
        parts.Outlook.Set(parts.Proposals.Now, span, deviations: share);
        parts.Evaluator.FollowOutlook();
        if (anchor)
            parts.Smoothing.Anchor();
        parts.Smoothing.Allow(share);
    }

    /// <returns>The rate of proposals that the outlook needs. It may be infinite or NaN.</returns>
    private double Survey(bool fresh)
    {
        _windows.Suspect = false;
        Work += _live.Count + 1;
        return Bound(fresh ? cell => _windows.Fit(cell, all: true).Events : cell => _windows.Fit(cell, all: false).Events);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private double Bound(Func<int, double> events)
    {
        var cells = _live.Cells;
        int perCell = _channels.PerCell, last = perCell - 1;
        if (_needs.Length < cells.Length * perCell)
            _needs = new double[Math.Min(2L * cells.Length * perCell, _channels.Length)];
        Array.Clear(_traffic);
        for (int i = 0; i < cells.Length; i++)
            _traffic[last] += _needs[i * perCell + last] = _bounds.ForEvents(cells[i] * perCell + last, events(cells[i]));
        // Hops come second, since they depend on the neighbours' windows.
        for (int i = 0; i < cells.Length; i++)
        {
            foreach (var mover in _rates.Movers)
                _traffic[mover.Species] += _needs[i * perCell + mover.Species] = _bounds.ForHops(mover, cells[i]);
        }
        double total = _immigration = BoundImmigration();
        foreach (double part in _traffic)
            total += part;
        return total;
    }

    private double BoundImmigration()
    {
        if (_rates.Immigration.Events.Count == 0)
            return 0;
        var bounds = parts.Evaluator.BoundsOf(_rates.Immigration.Range, 0);
        if (!(bounds.Least >= 0 && bounds.Events < Bounds.Unbounded))
        {
            parts.Errors.CheckImmigration();
            _windows.Suspect = true;
        }
        return _bounds.ForEvents(_channels.Immigration, bounds.Events);
    }

    /// <summary>
    /// A few tickets to a channel waste little by rounding up. Where a few individuals are far faster than the rest, tickets are
    /// worth more, or each of their hops would carry hundreds along.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Deal(double total)
    {
        var cells = _live.Cells;
        double holders = 1, squares = 0;
        for (int i = 0, at = 0; i < cells.Length; i++)
        {
            for (int kind = 0; kind < _channels.PerCell; kind++, at++)
            {
                double each = _needs[at] / Math.Max(_channels[cells[i], kind].High, kind < _channels.Species ? 1 : double.MaxValue);
                (holders, squares) = (holders + (_needs[at] > 0 ? 1 : 0), squares + each * each);
            }
        }
        double perHolder = holders < 1 << 16 ? 8 : holders < 1 << 24 ? 4 : 1;
        double worth = Math.Max(Math.Max(total / (perHolder * holders), 0.5 * Math.Sqrt(squares / holders)), 1e-300);
        parts.Tickets.Reset(worth, (int)(total / worth + holders));
        HandOut();
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void HandOut()
    {
        bool dealt = _bounds.TryDeal(_channels.Immigration, _immigration);
        int at = 0;
        foreach (int cell in _live.Cells)
        {
            for (int kind = 0; kind < _channels.PerCell; kind++)
                dealt &= _bounds.TryDeal(cell * _channels.PerCell + kind, _needs[at++]);
        }
        if (!dealt)
            throw new SimulationException("The grid has more occupied cells and species than the exact method can hold. " +
                $"Use {_rates.Model.Landscape.FewerCells}, or method = \"leap\".");
    }
}
