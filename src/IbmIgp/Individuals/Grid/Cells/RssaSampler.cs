using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;
using IbmIgp.Expressions;

namespace IbmIgp.Individuals.Grid.Cells;

/// <summary>
/// The rejection-based stochastic simulation algorithm, RSSA (Thanh, Priami and Zunino 2014), on cells. It takes any
/// model, and is best with many individuals to a cell, since it keeps only counts. Each count has a fluctuation
/// interval around it, and the bounds on the rates hold while every count stays inside its own.
/// <list type="number">
/// <item>
/// <see cref="Load"/> has <see cref="RssaBoundUpdater"/> choose the intervals and bound each channel: the hops of one
/// species out of one cell, or the events of one cell.
/// </item>
/// <item>
/// <see cref="BeginBatch"/> picks a channel for each proposal, in proportion to its upper bound, and a direction.
/// </item>
/// <item>
/// <see cref="HopWhileBoundsDecide"/> accepts hops below the lower bound and rejects those above the upper one, without
/// computing a rate.
/// </item>
/// <item>
/// <see cref="DecideHop"/>, <see cref="DecideEvent"/> and <see cref="DecideImmigration"/> settle the other proposals by
/// the real rates.
/// </item>
/// <item>
/// <see cref="RenewBoundsOf"/> gives new intervals and bounds to a cell in which a count has left its interval.
/// </item>
/// </list>
/// </summary>
internal sealed unsafe class RssaSampler(RssaComponents parts) : IGridSampler
{
    // The work of surveying or smoothing a cell, in proposals, and how much smoothing may go by without a chance to
    // pause.
    private const long CellWork = 8;
    private const long LongestSmoothing = 1 << 16;

    /// <summary>With more channels than this, a batch asks for its memory ahead of use.</summary>
    private const int ChannelsInCache = 1 << 14;

    private const int Directions = GridNeighbours.Directions;

    private readonly GridRateFormulas _rates = parts.Rates;
    private readonly RssaChannelArray _channels = parts.Channels;
    private readonly PoissonProposalStream _proposals = parts.Proposals;
    private readonly ChannelSelector _selector = parts.Selector;
    private readonly RssaBoundUpdater _boundUpdater = parts.BoundUpdater;
    private readonly CellFormulaEvaluator _evaluator = parts.Evaluator;
    private readonly SmoothedSignalUpdater _smoothing = parts.Smoothing;
    private readonly PopulationTotals _populationTotals = parts.PopulationTotals;
    private readonly LandingSampler _landings = parts.Landings;
    private readonly NearIntervals? _near = parts.Near;

    // For each proposal of the batch: slot × 4 + direction, and a fraction of 2^64.
    private readonly ulong[] _picks = new ulong[parts.Proposals.Bits.Length];
    private readonly ulong[] _chances = new ulong[parts.Proposals.Bits.Length];
    private long _smoothUntil;

    // Whether anything has happened that the loop over a batch must stop for.
    private bool _interrupted;

    public RssaComponents Components => parts;
    public double TotalRate => _selector.TotalRate;
    public bool IsUnsuitable => false;
    public long Work => CellWork * (_boundUpdater.Work + _smoothing.Work) + (_near?.Work ?? 0) + _landings.Work;

    public void Load(ReadOnlySpan<long> counts)
    {
        parts.ActiveCells.Load(counts);
        _boundUpdater.Start();
    }

    public void RetuneIfDue(int proposals) => _boundUpdater.RebuildIfDue(proposals);

    public void RenewBounds() => _boundUpdater.Rebuild();

    public void OnSignalsChanged()
    {
        _evaluator.LoadEnvironmentBounds();
        if (parts.EnvironmentBounds.CoversSignals)
            _boundUpdater.CheckUnprovenRates();
        else
            _boundUpdater.Rebuild();
    }

    public void CheckRates() => _boundUpdater.CheckUnprovenRates();

    public void CopyCounts(Span<long> counts) => parts.ActiveCells.CopyCounts(counts);

    public void Write(BinaryWriter writer) => parts.Write(writer);

    public void Read(BinaryReader reader)
    {
        parts.Read(reader);
        BeginBatch();
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void BeginBatch()
    {
        ulong choices = (ulong)_selector.Count * Directions;
        for (int i = 0; i < _proposals.Length; i += PoissonProposalStream.Lanes)
        {
            var (picks, chances) = _proposals.PickAmong(choices, i);
            picks.StoreUnsafe(ref _picks[i]);
            chances.StoreUnsafe(ref _chances[i]);
        }
        if (_selector.Count > 0 && parts.ActiveCells.Count * _channels.PerCell > ChannelsInCache)
            PrefetchBatch();
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void ProcessProposals(int due)
    {
        int slotsBefore = _selector.Count;
        _interrupted = false;
        _smoothUntil = _smoothing.Work + LongestSmoothing;
        while (!_interrupted && HopWhileBoundsDecide(due, out bool isUndecided))
        {
            ulong pick = _picks[_proposals.Taken - 1];
            int channel = _selector.ChannelOfSlot[pick / Directions];
            int direction = (int)(pick % Directions);
            int cell = (int)((uint)channel / (uint)_channels.PerCell);
            int kind = channel - cell * _channels.PerCell;
            double level =
                (long)(_chances[_proposals.Taken - 1] >> 11) * (1.0 / (1L << 53)) * _selector.RateOf(channel);
            if (!isUndecided)
                AfterHop(cell, _rates.Neighbourhood.NeighbourOf(cell, direction), kind);
            else if (kind == _channels.Species)
                DecideEvent(cell, level);
            else if (channel == _channels.Immigration)
                DecideImmigration(level);
            else
                DecideHop(_rates.HopRatesOf[kind]!, cell, direction, level);
        }
        if (_boundUpdater.NeedsRebuild || _smoothing.NeedsNewReference)
            _boundUpdater.Rebuild();
        else if (_selector.Count != slotsBefore)
            _proposals.Discard();
    }

    /// <summary>Asks for the batch's memory in two passes, so that the waits overlap.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void PrefetchBatch()
    {
        int row = (_rates.Model.Habitat.Rectangle?.X.Cells ?? 0) * _channels.PerCell;
        int* steps = stackalloc int[] { -_channels.PerCell, _channels.PerCell, -row, row };
        var picks = _picks.AsSpan(0, _proposals.Length);
        fixed (int* owners = _selector.ChannelOfSlot)
        {
            foreach (ulong pick in picks)
                MemoryPrefetch.CacheLine(owners + pick / Directions);
            foreach (ulong pick in picks)
            {
                var from = _channels.First + owners[pick / Directions];
                MemoryPrefetch.CacheLine(from);
                MemoryPrefetch.CacheLine(from + steps[pick & (uint)(_rates.Neighbourhood.Faces - 1)]);
            }
        }
    }

    /// <summary>
    /// The inner loop. It ends after a proposal that is undecided, or a hop that takes a count out of its interval.
    /// </summary>
    /// <remarks>Nearly all the time goes here, so each count is changed and kept for its test in one go.</remarks>
    /// <returns>False if all that were due have been dealt with.</returns>
    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private bool HopWhileBoundsDecide(int due, out bool isUndecided)
    {
        var channels = _channels.First;
        long hops = 0;
        nint next = _proposals.Taken;
        bool unfinished = false;
        isUndecided = false;
        fixed (int* owners = _selector.ChannelOfSlot)
        fixed (int* offsets = _rates.Neighbourhood.Offsets)
        fixed (ulong* picks = _picks)
        fixed (ulong* chances = _chances)
        {
            while (next < due)
            {
                ulong pick = picks[next];
                ulong direction = pick % Directions;
                var from = channels + owners[pick / Directions];
                long count = from->Count;
                long excess =
                    (long)(chances[next++] >> (64 - RssaChannel.ChanceBits))
                    - count * ((uint*)&from->AcceptBelow)[direction];
                if ((ulong)excess >> RssaChannel.UndecidedBits < from->UndecidedWidth)
                {
                    unfinished = true;
                    isUndecided = true;
                    break;
                }
                // All ones for a hop, and 0 for nothing.
                long leaving = excess >> 63;
                var to = from + offsets[from->EdgeRow + direction];
                count += leaving;
                from->Count = count;
                long arrived = to->Count - leaving;
                to->Count = arrived;
                hops -= leaving;
                if (from->IsOutside(count) || to->IsOutside(arrived))
                {
                    unfinished = true;
                    break;
                }
            }
        }
        _proposals.Taken = (int)next;
        _populationTotals.Events += hops;
        return unfinished;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void DecideHop(SpeciesHopFormulas hopRates, int cell, int direction, double level)
    {
        int beyond = _rates.Neighbourhood.NeighbourOf(cell, direction);
        double ways = _rates.Neighbourhood.Faces * _channels[cell, hopRates.Species].Count;
        if (beyond == cell || ways == 0)
            return;
        double[] rate = _evaluator.Now(hopRates.Rate, cell, direction);
        if (hopRates.Rate.Own.Smoothed.Length > 0 && !(level < ways * rate[0] || level >= ways * rate[1]))
            rate = ExactHopRate(hopRates, cell, direction);
        else if (rate[1] is not (>= 0 and < IntervalArithmetic.Unbounded) && hopRates.Rate.Own.Smoothed.Length == 0)
            throw parts.Errors.HopError(hopRates, cell, beyond, rate[1]);
        if (!(level < ways * rate[0]))
            return;
        _channels[cell, hopRates.Species].Count--;
        _channels[beyond, hopRates.Species].Count++;
        _populationTotals.Events++;
        if ((_smoothing.SensedSpecies >> hopRates.Species & 1) != 0)
            AfterSignalChange(cell, beyond);
        AfterHop(cell, beyond, hopRates.Species);
    }

    /// <summary>The rate of a hop, with the smoothed signals as they really are.</summary>
    private double[] ExactHopRate(SpeciesHopFormulas hopRates, int cell, int direction)
    {
        _smoothing.Solve();
        double rate = _evaluator.Now(hopRates.Rate, cell, direction)[1];
        _smoothing.BoundEnvironmentError();
        _interrupted |= _smoothing.NeedsNewReference || _smoothing.Work >= _smoothUntil;
        return rate is >= 0 and < IntervalArithmetic.Unbounded
            ? [rate, rate]
            : throw parts.Errors.HopError(hopRates, cell, _rates.Neighbourhood.NeighbourOf(cell, direction), rate);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void AfterHop(int cell, int beyond, int species)
    {
        if (_channels[cell, species].HasLeftInterval)
            RenewBoundsOf(cell);
        if (_channels[beyond, species].HasLeftInterval)
            RenewBoundsOf(beyond);
        RenewExpired();
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void DecideEvent(int cell, double level)
    {
        var sums = _evaluator.EventsIn(cell);
        if (!sums.AreValid)
            throw parts.Errors.DiagnosisOf(cell).WorstEventError();
        if (level < sums.Total)
            ApplyEvent(_rates.Events[sums.Choose(level)].Effect, cell);
    }

    private void DecideImmigration(double level)
    {
        var immigration = _rates.Immigration;
        var sums = _evaluator.Immigration();
        if (!sums.AreValid)
            throw immigration.Error(parts.Errors.DiagnosisOf);
        if (level < sums.Total)
        {
            int chosen = sums.Choose(level);
            ApplyEvent(immigration.Effects[chosen], immigration.DrawCell(chosen, ref _proposals.Random));
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void ApplyEvent(CellEventEffect effect, int cell)
    {
        _populationTotals.Events++;
        if (_landings.MustSee(effect))
        {
            ApplyWithLandings(effect, cell);
            return;
        }
        bool left = false;
        ulong changed = 0;
        foreach (var (species, by) in effect.Changes)
        {
            ref var channel = ref _channels[cell, species];
            channel.Add(by);
            left |= channel.HasLeftInterval;
            changed |= 1UL << species;
            _populationTotals.Add(species, by);
        }
        _interrupted |= _populationTotals.CrossedLimit;
        if ((_smoothing.SensedSpecies & changed) != 0)
            AfterSignalChange(cell, cell);
        if (left)
            RenewBoundsOf(cell);
        RenewExpired();
    }

    /// <summary>All counts change before any bound does, so that no rate is judged on half an event.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void ApplyWithLandings(CellEventEffect effect, int origin)
    {
        var arrivals = _landings.Land(effect, origin);
        _interrupted |= _populationTotals.CrossedLimit;
        foreach (var (species, by) in effect.Changes)
            _channels[origin, species].Add(by);
        foreach (var (species, cell) in arrivals)
        {
            parts.ActiveCells.Activate(cell);
            _channels[cell, species].Count++;
        }
        // So many could take a count beyond what its interval can tell, or back into one that was given up.
        if (arrivals.Length > RssaChannel.MaxHalfWidth || effect.HasLargeChange)
        {
            foreach (var (species, cell) in arrivals)
                _channels[cell, species].LeaveInterval();
        }
        foreach (var (species, _) in effect.Changes)
            AfterChange(origin, species);
        foreach (var (species, cell) in arrivals)
            AfterChange(cell, species);
        RenewExpired();
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void AfterChange(int cell, int species)
    {
        if ((_smoothing.SensedSpecies >> species & 1) != 0)
            AfterSignalChange(cell, cell);
        if (_channels[cell, species].HasLeftInterval)
            RenewBoundsOf(cell);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void RenewExpired()
    {
        if (_near is not { Expired.Count: > 0 })
            return;
        int slotsBefore = _selector.Count;
        _boundUpdater.RenewExpired(_near);
        _interrupted |= _boundUpdater.NeedsRebuild || _selector.Count != slotsBefore;
    }

    private void AfterSignalChange(int cell, int other)
    {
        _smoothing.OnCountsChanged(cell, other);
        _interrupted |= _smoothing.NeedsNewReference || _smoothing.Work >= _smoothUntil;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void RenewBoundsOf(int cell)
    {
        int slotsBefore = _selector.Count;
        _boundUpdater.Renew(cell);
        _interrupted |= _boundUpdater.NeedsRebuild || _selector.Count != slotsBefore;
    }
}
