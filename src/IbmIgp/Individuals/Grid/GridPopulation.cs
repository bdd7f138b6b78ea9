using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics.X86;
using IbmIgp.Expressions;
using IbmIgp.Sampling;

namespace IbmIgp.Individuals.Grid;

/// <summary>
/// Exact simulation on a grid, by thinning (Lewis and Shedler 1979) against bounds that hold while each count stays in a
/// window (Thanh, Priami and Zunino 2014). Memory goes with the cells, not the individuals. For each proposal it
/// (1) draws a ticket, which names a channel, and a direction;
/// (2) makes or drops a hop without a branch, if the bounds settle it;
/// (3) otherwise decides by the real rates; and
/// (4) renews the bounds of any cell whose count has left its window.
/// </summary>
internal sealed unsafe class GridPopulation(GridParts parts) : IPopulation
{
    // Work between pauses, in proposals, and what a cell surveyed or smoothed counts for.
    private const long PauseAfter = 1 << 19, CellWork = 8;

    /// <summary>With more channels than this, a batch asks for its memory ahead of use.</summary>
    private const int ChannelsInCache = 1 << 15;

    private readonly GridRates _rates = parts.Rates;
    private readonly Channels _channels = parts.Channels;
    private readonly Proposals _proposals = parts.Proposals;
    private readonly Tickets _tickets = parts.Tickets;
    private readonly Envelope _envelope = parts.Envelope;
    private readonly Evaluator _evaluator = parts.Evaluator;
    private readonly Smoothing _smoothing = parts.Smoothing;
    private readonly long[] _totals = parts.Totals, _floors = new long[parts.Totals.Length], _ceilings = new long[parts.Totals.Length];
    private long _proposed, _pauseAt;
    private bool _crossed;

    // Whether anything has happened that the loop over a batch must stop for.
    private bool _interrupted;

    public double Time => _proposals.Now;
    public long Events { get; private set; }
    public bool StopsChangePath => false;
    public ReadOnlySpan<long> Totals => _totals;

    private long Work => _proposed + CellWork * (_envelope.Work + _smoothing.Work);

    public void Load(double time, ReadOnlySpan<long> counts, RandomStream random, ReadOnlySpan<double> signals)
    {
        Events = 0;
        _proposals.Begin(time, random);
        signals.CopyTo(parts.Outlook.Signals);
        parts.Live.Load(counts, _totals);
        _envelope.Start();
    }

    public void SetSignals(ReadOnlySpan<double> signals)
    {
        signals.CopyTo(parts.Outlook.Signals);
        _evaluator.FollowOutlook();
        if (parts.Outlook.CoversSignals)
            _envelope.CheckSuspects();
        else
            _envelope.Rebuild();
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public Halt Advance(double until, ReadOnlySpan<long> floors, ReadOnlySpan<long> ceilings)
    {
        floors.CopyTo(_floors);
        ceilings.CopyTo(_ceilings);
        (_crossed, _pauseAt) = (false, Work + PauseAfter);
        while (!_crossed)
        {
            if (Work >= _pauseAt)
                return Halt.Paused;
            if (_proposals.Taken == _proposals.Length)
                DrawBatch();
            double stop = Math.Min(until, parts.Outlook.Horizon);
            if (_proposals.CountUntil(stop) is var due && due > _proposals.Taken)
            {
                Propose(due);
                continue;
            }
            _proposals.WaitUntil(stop);
            if (stop == until)
            {
                _envelope.CheckSuspects();
                return Halt.Reached;
            }
            _envelope.Rebuild();
        }
        return Halt.Crossed;
    }

    public void CopyCounts(Span<long> counts) => parts.Live.CopyCounts(counts);

    public void Save(BinaryWriter writer)
    {
        writer.Write(Events);
        parts.Write(writer);
    }

    public void Restore(BinaryReader reader)
    {
        Events = reader.ReadInt64();
        parts.Read(reader);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void DrawBatch()
    {
        _proposed += _proposals.Length;
        _envelope.Review(_proposals.Length);
        _proposals.Draw(_tickets);
        if (!Sse.IsSupported || parts.Live.Count * _channels.PerCell < ChannelsInCache)
            return;
        fixed (int* owners = _tickets.Owners)
        {
            foreach (uint pick in _proposals.Picks.AsSpan(0, _proposals.Length))
                Sse.Prefetch0(owners + pick / Neighbourhood.Directions);
            int row = _rates.Model.Habitat.X.Cells * _channels.PerCell;
            int* steps = stackalloc int[] { -_channels.PerCell, _channels.PerCell, -row, row };
            foreach (uint pick in _proposals.Picks.AsSpan(0, _tickets.Count == 0 ? 0 : _proposals.Length))
            {
                var from = _channels.First + owners[pick / Neighbourhood.Directions];
                Sse.Prefetch0(from);
                Sse.Prefetch0(from + steps[pick % Neighbourhood.Directions]);
            }
        }
    }

    /// <summary>Takes the batch's proposals up to a number, unless something interrupts.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Propose(int due)
    {
        int ticketsBefore = _tickets.Count;
        _interrupted = false;
        while (!_interrupted && _proposals.Taken < due)
        {
            if (!HopWhileSure(due, out bool inDoubt))
                return;
            uint pick = _proposals.Picks[_proposals.Taken - 1];
            int channel = _tickets.Owners[pick / Neighbourhood.Directions], direction = (int)(pick % Neighbourhood.Directions);
            int cell = (int)((uint)channel / (uint)_channels.PerCell), kind = channel - cell * _channels.PerCell;
            double level = (long)(_proposals.Chances[_proposals.Taken - 1] >> 11) * (1.0 / (1L << 53)) * _tickets.RateOf(channel);
            if (!inDoubt)
                AfterHop(cell, _rates.Neighbourhood.Beyond(cell, direction), kind);
            else if (kind == _channels.Species)
                DecideEvent(cell, level);
            else if (channel == _channels.Immigration)
                DecideImmigration(level);
            else
                DecideHop(_rates.MoverOf[kind]!, cell, direction, level);
        }
        if (_envelope.IsBroken || _smoothing.NeedsNewAnchor)
            _envelope.Rebuild();
        else if (_tickets.Count != ticketsBefore)
            _proposals.Discard();
    }

    /// <summary>The inner loop. It ends after a proposal that is in doubt, or a hop that takes a count out of its window.</summary>
    /// <returns>False if all that were due have been dealt with.</returns>
    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private bool HopWhileSure(int due, out bool inDoubt)
    {
        var channels = _channels.First;
        long hops = 0;
        nint next = _proposals.Taken;
        bool unfinished = inDoubt = false;
        fixed (int* owners = _tickets.Owners, offsets = _rates.Neighbourhood.Offsets)
        fixed (uint* picks = _proposals.Picks)
        fixed (ulong* chances = _proposals.Chances)
        {
            while (next < due)
            {
                nuint pick = picks[next], direction = pick % Neighbourhood.Directions;
                var from = channels + owners[pick / Neighbourhood.Directions];
                long count = from->Count, excess = (long)(chances[next++] >> (64 - Channel.ChanceBits)) - count * ((uint*)&from->Sure)[direction];
                if ((ulong)excess >> Channel.DoubtBits < from->Doubt)
                {
                    unfinished = inDoubt = true;
                    break;
                }
                // All ones for a hop, and 0 for nothing.
                long leaving = excess >> 63;
                var to = from + offsets[from->Edges + direction];
                from->Count = count += leaving;
                long arrived = to->Count -= leaving;
                hops -= leaving;
                if (from->IsOutside(count) || to->IsOutside(arrived))
                {
                    unfinished = true;
                    break;
                }
            }
        }
        (_proposals.Taken, Events) = ((int)next, Events + hops);
        return unfinished;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void DecideHop(Mover mover, int cell, int direction, double level)
    {
        int beyond = _rates.Neighbourhood.Beyond(cell, direction);
        double ways = _rates.Neighbourhood.Faces * _channels[cell, mover.Species].Count;
        if (beyond == cell || ways == 0)
            return;
        double[] rate = _evaluator.Now(mover.Rate, cell, direction);
        if (mover.Rate.Own.Smoothed.Length > 0 && !(level < ways * rate[0] || level >= ways * rate[1]))
            rate = SolveFor(mover, cell, direction);
        else if (rate[1] is not (>= 0 and < Bounds.Unbounded) && mover.Rate.Own.Smoothed.Length == 0)
            throw parts.Errors.InHops(mover, cell, beyond, rate[1]);
        if (!(level < ways * rate[0]))
            return;
        _channels[cell, mover.Species].Count--;
        _channels[beyond, mover.Species].Count++;
        Events++;
        if ((_smoothing.Sensed >> mover.Species & 1) != 0)
            AfterSignalChange(cell, beyond);
        AfterHop(cell, beyond, mover.Species);
    }

    /// <summary>The rate of a hop, with the smoothed signals as they really are.</summary>
    private double[] SolveFor(Mover mover, int cell, int direction)
    {
        _smoothing.Solve();
        double rate = _evaluator.Now(mover.Rate, cell, direction)[1];
        _smoothing.Sway();
        _interrupted = true;
        return rate is >= 0 and < Bounds.Unbounded ? [rate, rate] : throw parts.Errors.InHops(mover, cell, _rates.Neighbourhood.Beyond(cell, direction), rate);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void AfterHop(int cell, int beyond, int species)
    {
        if (_channels[cell, species].HasLeftWindow)
            Renew(cell);
        if (_channels[beyond, species].HasLeftWindow)
            Renew(beyond);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void DecideEvent(int cell, double level)
    {
        double[] sums = _evaluator.Now(_rates.EventRates, cell);
        int events = _rates.Events.Length;
        if (!RateErrors.AreSound(sums, events))
            throw parts.Errors.InEvents(cell);
        if (level < sums[events])
            Happen(_rates.Changes[Choose(sums, events, level)], cell);
    }

    private void DecideImmigration(double level)
    {
        var immigration = _rates.Immigration;
        double[] sums = _evaluator.Now(immigration.Rates, 0);
        int events = immigration.Events.Count;
        if (!RateErrors.AreSound(sums, events))
            parts.Errors.CheckImmigration();
        if (level < sums[events] && Choose(sums, events, level) is var chosen)
            Happen(immigration.Changes[chosen], immigration.Place(chosen, ref _proposals.Random));
    }

    /// <summary>Counting has no branch to guess wrong, as a search would.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static int Choose(double[] sums, int events, double level)
    {
        int passed = 0;
        foreach (double sum in sums.AsSpan(0, events))
            passed += level >= sum ? 1 : 0;
        return passed;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Happen((int Species, int By)[] changes, int cell)
    {
        Events++;
        bool left = false;
        ulong changed = 0;
        foreach (var (species, by) in changes)
        {
            ref var channel = ref _channels[cell, species];
            channel.Add(by);
            left |= channel.HasLeftWindow;
            changed |= 1UL << species;
            long total = _totals[species] += by;
            if (total <= _floors[species] || total >= _ceilings[species])
                _crossed = _interrupted = true;
        }
        if ((_smoothing.Sensed & changed) != 0)
            AfterSignalChange(cell, cell);
        if (left)
            Renew(cell);
    }

    private void AfterSignalChange(int cell, int other)
    {
        _smoothing.Changed(cell);
        if (other != cell)
            _smoothing.Changed(other);
        _interrupted |= _smoothing.NeedsNewAnchor || Work >= _pauseAt;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void Renew(int cell)
    {
        int ticketsBefore = _tickets.Count;
        _envelope.Renew(cell);
        _interrupted |= _envelope.IsBroken || _tickets.Count != ticketsBefore;
    }
}
