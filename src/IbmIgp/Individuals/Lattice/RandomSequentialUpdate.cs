using System.Runtime.CompilerServices;
using IbmIgp.Habitats;
using IbmIgp.Sampling;

namespace IbmIgp.Individuals.Lattice;

/// <summary>
/// Random sequential update of a lattice in continuous time, with rates thinned (Lewis and Shedler 1979). It is best
/// where the events' rates are of like size, since a site proposes at a bound on their sum.
/// <list type="number">
/// <item>
/// <see cref="ChooseProposalMode"/> decides who proposes. On a crowded lattice every site does, at one rate, and the
/// loop has hardly a branch (<see cref="ProposeEverywhere"/>). On a sparse one most such proposals would miss, so
/// individuals are picked from lists (<see cref="ProposeFromLists"/>), where the next steps are plainest.
/// </item>
/// <item>
/// <see cref="RandomProposerState"/> and <see cref="RandomSite"/> pick a site in proportion to its bound.
/// </item>
/// <item>
/// <see cref="RandomNeighbour"/> picks one of its neighbours.
/// </item>
/// <item>
/// The proposal falls into one of the <see cref="LatticeRateBounds.Slots"/> for that pair of states, or misses.
/// </item>
/// <item>
/// <see cref="AcceptOrReject"/> accepts it with the ratio of the true rate to the bound, and changes the sites.
/// </item>
/// <item>
/// <see cref="WaitingTime"/> gives the time to the next proposal.
/// </item>
/// </list>
/// </summary>
internal sealed class RandomSequentialUpdate : IPopulationSimulator
{
    // The share of all sites' proposals that the individuals would make. The gap keeps the two ways from alternating.
    private const double SparseBelow = 0.15;
    private const double CrowdedAbove = 0.22;

    private readonly LatticeGeometry _geometry;
    private readonly LatticeSites _sites;
    private readonly LatticeRateBounds _bounds;
    private readonly LatticeAcceptance _acceptance;
    private readonly PoissonProposalStream _proposals;
    private readonly LatticeProposalBatch _batch;
    private readonly Lazy<NeighbourPairCounter> _pairs;

    // By state, so that the empty state has bounds that it never meets.
    private readonly long[] _floors;
    private readonly long[] _ceilings;

    // From lists, the next proposal's time is drawn ahead and kept, so that stopping to record changes nothing.
    private double _next;
    private int _untilModeChoice;

    public RandomSequentialUpdate(Model model, LatticeGeometry geometry, IReadOnlyList<NeighbourhoodRateTable> rates)
    {
        _geometry = geometry;
        _sites = new(model.Rectangle, geometry, model.Populations);
        _bounds = new(model, geometry, rates);
        // A total that is within a batch's reach of its floor slows the loop, so a small lattice has short batches.
        int batchLength = (_sites.Count / 32) & -PoissonProposalStream.Lanes;
        _proposals = new(longest: Math.Clamp(batchLength, 32, PoissonProposalStream.MaxBatchLength));
        _acceptance = new(model, geometry, _sites, _bounds, () => _sites.IsListed ? Time : _proposals.Now);
        _batch = new(geometry, _sites, _proposals);
        _pairs = new(() => new(model, geometry, _sites));
        _floors = [-1, .. new long[model.Populations.Count]];
        _ceilings = [long.MaxValue, .. new long[model.Populations.Count]];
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

    public void CountPairs(Span<long> pairs) => _pairs.Value.Count(pairs);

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
            int due = _proposals.CountUntil(until);
            while (!crossed)
            {
                int index = _batch.Apply(due, table);
                if (index < 0)
                    break;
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
            int own = RandomProposerState(ref random, totals, rateOfState, total);
            int site = RandomSite(ref random, totals, own);
            int other = RandomNeighbour(site);
            double chance = random.NextUniform() * rateOfState[own];
            bool proposes = own > 0 || _sites.State(site) == 0;
            var slots = proposes ? _bounds.Slots[own * totals.Length + _sites.State(other)] : [];
            foreach (var slot in slots)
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

    /// <summary>Counting the states that are passed has no branch to guess wrong, as a search would.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static int RandomProposerState(ref RandomStream random, long[] totals, double[] rateOfState, double total)
    {
        double pick = random.NextUniform() * total;
        double passed = 0;
        int own = 1;
        for (int state = 1; state < totals.Length; state++)
        {
            passed += totals[state] * rateOfState[state];
            own += passed <= pick ? 1 : 0;
        }
        return own < totals.Length ? own : 0;
    }

    /// <summary>A site in a state; or any site for the empty state, which has no list.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private int RandomSite(ref RandomStream random, long[] totals, int state) =>
        state > 0 ? _sites.Member(state, (int)random.NextBelow(totals[state])) : (int)random.NextBelow(_sites.Count);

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
        {
            int partner = slot.Role == LatticeProposerRole.Partner ? site : RandomNeighbour(other);
            site = other;
            other = partner;
        }
        if (rate.Partner >= 0 && _sites.State(other) != rate.Partner)
            return false;
        Events++;
        if (rate.Actor != rate.ActorBecomes)
            _sites.Change(site, rate.Actor, rate.ActorBecomes);
        if (rate.Partner != rate.PartnerBecomes)
            _sites.Change(other, rate.Partner, rate.PartnerBecomes);
        foreach (var (species, number) in rate.AddsToTallies)
            _sites.AddToTally(site, species + 1, number);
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

/// <summary>
/// The exact engine for lattices, where a site holds one individual at most and only neighbours meet.
/// </summary>
internal static class LatticeEngine
{
    public static PreparedEngine Prepare(SimulationPlan plan)
    {
        var model = plan.Model;
        var rectangle = model.Rectangle;
        var geometry = new LatticeGeometry((LatticeHabitat)model.Habitat);
        var rates = model.Events.Select(happening => new NeighbourhoodRateTable(model, happening, geometry)).ToList();
        double swaps =
            model.Habitat.Stirring * model.Run.Until * Math.Max(model.Start.Totals.Sum(), rectangle.Cells / 2);
        var cost = new EngineCost
        {
            SecondsPerUnit = rectangle.Cells > 1e6 ? 120e-9 : 40e-9,
            UnitsPerEvent = 1,
            UnitsPerHop = 1,
            LeastHops = swaps,
            BytesPerWorker = rectangle.Cells * (6.0 + 8 * model.Populations.Count),
            BytesPerIndividual = 8,
        };
        return new(() => new SequentialReplicateEngine(plan, new RandomSequentialUpdate(model, geometry, rates)), cost);
    }
}
