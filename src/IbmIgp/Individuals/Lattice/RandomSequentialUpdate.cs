using System.Runtime.CompilerServices;
using IbmIgp.Sampling;

namespace IbmIgp.Individuals.Lattice;

/// <summary>
/// A lattice in continuous time, by thinning. Each proposal (1) picks a site, (2) picks one of its neighbours, (3)
/// falls into a slot of <see cref="LatticeRateBounds"/> or misses, and (4) is accepted with the chance that the true
/// rate gives.
/// </summary>
/// <remarks>
/// On a crowded lattice every site proposes at one rate, and the loop has hardly a branch. On a sparse one most such
/// proposals would miss, so only individuals propose, picked from lists; that costs more for each, but nothing for the
/// empty sites.
/// </remarks>
internal sealed class RandomSequentialUpdate : IPopulationSimulator
{
    // The share of all sites' proposals that the individuals would make. The gap keeps the two ways from alternating.
    private const double SparseBelow = 0.15,
        CrowdedAbove = 0.22;

    private readonly LatticeGeometry _geometry;
    private readonly LatticeSites _sites;
    private readonly LatticeRateBounds _bounds;
    private readonly LatticeAcceptance _acceptance;
    private readonly PoissonProposalStream _proposals;
    private readonly LatticeProposalBatch _batch;

    // By state, so that the empty state has bounds that it never meets.
    private readonly long[] _floors,
        _ceilings;

    // From lists, the next proposal's time is drawn ahead and kept, so that stopping to record changes nothing.
    private double _next;
    private int _untilModeChoice;

    public RandomSequentialUpdate(Model model, LatticeGeometry geometry, IReadOnlyList<LatticeEventRate> rates)
    {
        (_geometry, _sites, _bounds) = (
            geometry,
            new(model.Rectangle, geometry, model.Species.Count),
            new(model, geometry, rates)
        );
        // A total that is within a batch's reach of its floor slows the loop, so a small lattice has short batches.
        _proposals = new(
            longest: Math.Clamp(
                _sites.Count / 32 & -PoissonProposalStream.Lanes,
                32,
                PoissonProposalStream.MaxBatchLength
            )
        );
        _acceptance = new(model, geometry, _sites, _bounds, () => _sites.IsListed ? Time : _proposals.Now);
        _batch = new(geometry, _sites, _proposals);
        _floors = [-1, .. new long[model.Species.Count]];
        _ceilings = [long.MaxValue, .. new long[model.Species.Count]];
    }

    public double Time { get; private set; }
    public long Events { get; private set; }
    public bool StopsChangePath => false;
    public ReadOnlySpan<long> Totals => _sites.Totals.AsSpan(1);

    public void Load(double time, ReadOnlySpan<long> counts, RandomStream random, ReadOnlySpan<double> signals)
    {
        Time = time;
        Events = 0;
        _proposals.Begin(time, random);
        _sites.Load(counts);
        signals.CopyTo(_bounds.Signals);
        _bounds.OpenWindow(time);
        ChooseProposalMode();
    }

    public void SetSignals(ReadOnlySpan<double> signals)
    {
        signals.CopyTo(_bounds.Signals);
        _bounds.OpenWindow(Time);
        RestartProposals();
    }

    public AdvanceResult Advance(double until, ReadOnlySpan<long> floors, ReadOnlySpan<long> ceilings)
    {
        floors.CopyTo(_floors.AsSpan(1));
        ceilings.CopyTo(_ceilings.AsSpan(1));
        if (_untilModeChoice == 0)
            ChooseProposalMode();
        double stop = Math.Min(until, _bounds.WindowEnd);
        if (_sites.IsListed ? ProposeFromLists(stop) : ProposeEverywhere(stop))
            return AdvanceResult.CrossedLimit;
        if (_untilModeChoice == 0)
            return AdvanceResult.Paused;
        Time = stop;
        if (Time == _bounds.WindowEnd)
            SetSignals(_bounds.Signals);
        return Time < until ? AdvanceResult.Paused : AdvanceResult.ReachedTime;
    }

    public void CopyCounts(Span<long> counts) => _sites.CopyCounts(counts);

    public void Save(BinaryWriter writer)
    {
        writer.WriteAll([Time, _next, _bounds.WindowStart, .. _bounds.Signals]);
        writer.Write(Events);
        writer.Write(_untilModeChoice);
        _sites.Save(writer);
        _proposals.Write(writer);
    }

    public void Restore(BinaryReader reader)
    {
        Time = reader.ReadDouble();
        _next = reader.ReadDouble();
        double windowStart = reader.ReadDouble();
        reader.ReadAll(_bounds.Signals);
        Events = reader.ReadInt64();
        _untilModeChoice = reader.ReadInt32();
        _sites.Restore(reader);
        _proposals.Read(reader);
        _bounds.OpenWindow(windowStart);
        _batch.Decode(_bounds.GreatestRate);
    }

    /// <summary>Chooses the way of proposing, after a number of proposals that repays the making of lists.</summary>
    private void ChooseProposalMode()
    {
        bool wasListed = _sites.IsListed;
        _sites.IsListed =
            RateFromLists() <= (wasListed ? CrowdedAbove : SparseBelow) * _sites.Count * _bounds.GreatestRate;
        _untilModeChoice = Math.Clamp(_sites.Count, 1 << 8, 1 << 20);
        if (wasListed || _sites.IsListed)
            RestartProposals();
    }

    /// <summary>Drops what was drawn ahead. Waiting times have no memory, so nothing is biased.</summary>
    private void RestartProposals()
    {
        _proposals.WaitUntil(Time);
        _proposals.Discard();
        if (_sites.IsListed)
            _next = Time + WaitingTime(ref _proposals.Random, RateFromLists());
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static double WaitingTime(ref RandomStream random, double rate) =>
        rate > 0 ? ZigguratSampler.Exponential(ref random) / rate : double.PositiveInfinity;

    /// <summary>
    /// Empty sites are not listed: every site proposes at their rate, and those that are not empty withdraw.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private double RateFromLists()
    {
        var totals = _sites.Totals;
        var rateOfState = _bounds.RateOfState;
        double total = 0;
        for (int state = 1; state < totals.Length; state++)
            total += totals[state] * rateOfState[state];
        return total + _sites.Count * rateOfState[0];
    }

    /// <returns>Whether a total crossed its floor or ceiling.</returns>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private bool ProposeEverywhere(double until)
    {
        var table = _bounds.Table;
        while (_untilModeChoice > 0)
        {
            if (_proposals.Taken == _proposals.Length)
            {
                _proposals.DrawBatch(_sites.Count * _bounds.GreatestRate);
                _batch.Decode(_bounds.GreatestRate);
            }
            table.MarkSlowPaths(_sites.Totals, _floors, _ceilings, _proposals.Length);
            bool crossed = false;
            for (int due = _proposals.CountUntil(until); !crossed && _batch.Apply(due, table) is >= 0 and int index; )
            {
                var (chance, site, other) = _batch.LastTaken;
                crossed = AcceptOrReject(table.SlotOf(index), chance - table.Starts[index], site, other);
            }
            Events += table.AddHitsToTotals(_sites.Totals);
            Time = Math.Max(Time, _proposals.Now);
            bool isSpent = _proposals.Taken == _proposals.Length;
            _untilModeChoice = isSpent ? Math.Max(_untilModeChoice - _proposals.Length, 0) : _untilModeChoice;
            if (crossed || !isSpent)
                return crossed;
        }
        return false;
    }

    /// <inheritdoc cref="ProposeEverywhere"/>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private bool ProposeFromLists(double until)
    {
        var totals = _sites.Totals;
        var rateOfState = _bounds.RateOfState;
        ref var random = ref _proposals.Random;
        double total = RateFromLists();
        bool crossed = false;
        for (; _untilModeChoice > 0 && _next <= until && !crossed; _untilModeChoice--)
        {
            Time = _next;
            double pick = random.NextUniform() * total;
            double passed = 0;
            int own = 1;
            for (int state = 1; state < totals.Length; state++)
                own += (passed += totals[state] * rateOfState[state]) <= pick ? 1 : 0;
            own = own < totals.Length ? own : 0;
            int site =
                own > 0 ? _sites.Member(own, (int)random.NextBelow(totals[own])) : (int)random.NextBelow(_sites.Count);
            int other = RandomNeighbour(site);
            double chance = random.NextUniform() * rateOfState[own];
            foreach (
                var slot in own > 0 || _sites.State(site) == 0
                    ? _bounds.Slots[own * totals.Length + _sites.State(other)]
                    : []
            )
            {
                if (chance < slot.RateBound)
                {
                    crossed = AcceptOrReject(slot, chance, site, other);
                    total = RateFromLists();
                    break;
                }
                chance -= slot.RateBound;
            }
            _next += WaitingTime(ref random, total);
        }
        return crossed;
    }

    /// <summary>Accepts or rejects a proposal that fell so far into its slot, and carries it out.</summary>
    /// <returns>Whether a total crossed its floor or ceiling.</returns>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private bool AcceptOrReject(LatticeEventSlot slot, double chance, int site, int other)
    {
        if (!slot.IsAlwaysAccepted && chance >= _acceptance.TrueRate(slot, site, other))
            return false;
        if (slot.Rate is not { } rate)
        {
            Events++;
            _sites.Swap(site, other);
            return false;
        }
        if (slot.Role is LatticeProposerRole.Partner or LatticeProposerRole.OccupiedNeighbour)
            (site, other) = (other, slot.Role == LatticeProposerRole.Partner ? site : RandomNeighbour(other));
        if (rate.Partner >= 0 && _sites.State(other) != rate.Partner)
            return false;
        Events++;
        if (rate.Actor != rate.ActorBecomes)
            _sites.Change(site, rate.Actor, rate.ActorBecomes);
        if (rate.Partner != rate.PartnerBecomes)
            _sites.Change(other, rate.Partner, rate.PartnerBecomes);
        var totals = _sites.Totals;
        bool crossed = false;
        for (int state = 1; state < totals.Length; state++)
            crossed |= totals[state] <= _floors[state] | totals[state] >= _ceilings[state];
        return crossed;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private int RandomNeighbour(int site)
    {
        var offsets = _geometry.OffsetsOf(_sites.EdgeClass(site));
        return site + offsets[(int)_proposals.Random.NextBelow(offsets.Length)];
    }
}
