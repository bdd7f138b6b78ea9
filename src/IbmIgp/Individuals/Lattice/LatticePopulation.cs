using System.Runtime.CompilerServices;
using IbmIgp.Sampling;

namespace IbmIgp.Individuals.Lattice;

/// <summary>
/// A lattice in continuous time, by thinning. Each proposal (1) picks a site, (2) picks one of its neighbours, (3) falls into a
/// slot of <see cref="Proposals"/> or misses, and (4) is accepted with the chance that the true rate gives.
/// </summary>
/// <remarks>
/// On a crowded lattice every site proposes at one rate, and the loop has hardly a branch. On a sparse one most such proposals
/// would miss, so only individuals propose, picked from lists; that costs more for each, but nothing for the empty sites.
/// </remarks>
internal sealed class LatticePopulation : IPopulation
{
    // The share of all sites' proposals that the individuals would make. The gap keeps the two ways from alternating.
    private const double SparseBelow = 0.15, CrowdedAbove = 0.22;

    private readonly SiteGeometry _geometry;
    private readonly Sites _sites;
    private readonly Proposals _proposals;
    private readonly Acceptance _acceptance;
    private readonly ProposalBatch _batch;

    // By state, so that the empty state has bounds that it never meets.
    private readonly long[] _floors, _ceilings;
    private RandomStream _random;

    // The next proposals' times are drawn ahead and kept, so that stopping to record changes nothing.
    private double _next;
    private int _untilReview;

    public LatticePopulation(Model model, SiteGeometry geometry, IReadOnlyList<NeighbourRate> rates)
    {
        (_geometry, _sites, _proposals) = (geometry, new(model.Habitat, geometry, model.Species.Count), new(model, geometry, rates));
        (_acceptance, _batch) = (new(model, geometry, _sites, _proposals), new(geometry, _sites));
        (_floors, _ceilings) = ([-1, .. new long[model.Species.Count]], [long.MaxValue, .. new long[model.Species.Count]]);
    }

    public double Time { get; private set; }
    public long Events { get; private set; }
    public bool StopsChangePath => false;
    public ReadOnlySpan<long> Totals => _sites.Totals.AsSpan(1);

    public void Load(double time, ReadOnlySpan<long> counts, RandomStream random, ReadOnlySpan<double> signals)
    {
        (Time, Events, _random) = (time, 0, random);
        _sites.Load(counts);
        signals.CopyTo(_proposals.Signals);
        _proposals.Open(time);
        Review();
    }

    public void SetSignals(ReadOnlySpan<double> signals)
    {
        signals.CopyTo(_proposals.Signals);
        _proposals.Open(Time);
        DrawNext();
    }

    public Halt Advance(double until, ReadOnlySpan<long> floors, ReadOnlySpan<long> ceilings)
    {
        floors.CopyTo(_floors.AsSpan(1));
        ceilings.CopyTo(_ceilings.AsSpan(1));
        if (_untilReview == 0)
            Review();
        double stop = Math.Min(until, _proposals.WindowEnd);
        if (_sites.IsListed ? ProposeFromLists(stop) : ProposeEverywhere(stop))
            return Halt.Crossed;
        if (_untilReview == 0)
            return Halt.Paused;
        Time = stop;
        if (Time == _proposals.WindowEnd)
            SetSignals(_proposals.Signals);
        return Time < until ? Halt.Paused : Halt.Reached;
    }

    public void CopyCounts(Span<long> counts) => _sites.CopyCounts(counts);

    public void Save(BinaryWriter writer)
    {
        foreach (double value in (ReadOnlySpan<double>)[Time, _next, _proposals.WindowStart, .. _proposals.Signals])
            writer.Write(value);
        writer.Write(Events);
        writer.Write(_untilReview);
        _random.Write(writer);
        _sites.Save(writer);
        _batch.Save(writer);
    }

    public void Restore(BinaryReader reader)
    {
        (Time, _next, double windowStart) = (reader.ReadDouble(), reader.ReadDouble(), reader.ReadDouble());
        foreach (ref double signal in _proposals.Signals)
            signal = reader.ReadDouble();
        (Events, _untilReview, _random) = (reader.ReadInt64(), reader.ReadInt32(), RandomStream.Read(reader));
        _sites.Restore(reader);
        _batch.Restore(reader);
        _proposals.Open(windowStart);
    }

    /// <summary>Chooses the way of proposing, after a number of proposals that repays the making of lists.</summary>
    private void Review()
    {
        _sites.IsListed = RateFromLists() <= (_sites.IsListed ? CrowdedAbove : SparseBelow) * _sites.Count * _proposals.GreatestRate;
        _untilReview = Math.Clamp(_sites.Count, 1 << 8, 1 << 20);
        DrawNext();
    }

    private void DrawNext()
    {
        if (_sites.IsListed)
            _next = Time + Wait(ref _random, RateFromLists());
        else
            _batch.Draw(ref _random, Time, _proposals.GreatestRate);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static double Wait(ref RandomStream random, double rate) => rate > 0 ? Ziggurat.Exponential(ref random) / rate : double.PositiveInfinity;

    /// <summary>Empty sites are not listed: every site proposes at their rate, and those that are not empty withdraw.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private double RateFromLists()
    {
        var (totals, rateOfState) = (_sites.Totals, _proposals.RateOfState);
        double total = 0;
        for (int state = 1; state < totals.Length; state++)
            total += totals[state] * rateOfState[state];
        return total + _sites.Count * rateOfState[0];
    }

    /// <returns>Whether a total crossed its floor or ceiling.</returns>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private bool ProposeEverywhere(double until)
    {
        var (table, items) = (_proposals.Table, _batch.Items);
        while (_untilReview > 0)
        {
            table.MarkCare(_sites.Totals, _floors, _ceilings, items.Length);
            bool crossed = false;
            while (!crossed && _batch.Apply(until, table.Outcomes, _floors.Length, table.Depth) is >= 0 and int index)
            {
                var (time, chance, site, other) = items[_batch.Done - 1];
                Time = time;
                crossed = Settle(_proposals.Slots[index / table.Depth][index % table.Depth], chance - table.Outcomes[index].From, site, other, time);
            }
            Events += table.Collect(_sites.Totals);
            if (crossed || _batch.Done < items.Length)
                return crossed;
            Time = items[^1].Time;
            _untilReview = Math.Max(_untilReview - items.Length, 0);
            DrawNext();
        }
        return false;
    }

    /// <inheritdoc cref="ProposeEverywhere"/>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private bool ProposeFromLists(double until)
    {
        var (totals, rateOfState) = (_sites.Totals, _proposals.RateOfState);
        double total = RateFromLists();
        bool crossed = false;
        for (; _untilReview > 0 && _next <= until && !crossed; _untilReview--)
        {
            Time = _next;
            double pick = _random.NextUniform() * total, passed = 0;
            int own = 1;
            for (int state = 1; state < totals.Length; state++)
                own += (passed += totals[state] * rateOfState[state]) <= pick ? 1 : 0;
            own = own < totals.Length ? own : 0;
            int site = own > 0 ? _sites.Member(own, (int)_random.NextBelow(totals[own])) : (int)_random.NextBelow(_sites.Count), other = RandomNeighbour(site);
            double chance = _random.NextUniform() * rateOfState[own];
            foreach (var slot in own > 0 || _sites.State(site) == 0 ? _proposals.Slots[own * totals.Length + _sites.State(other)] : [])
            {
                if (chance < slot.Width)
                {
                    crossed = Settle(slot, chance, site, other, Time);
                    total = RateFromLists();
                    break;
                }
                chance -= slot.Width;
            }
            _next += Wait(ref _random, total);
        }
        return crossed;
    }

    /// <summary>Accepts or rejects a proposal that fell so far into its slot, and carries it out.</summary>
    /// <returns>Whether a total crossed its floor or ceiling.</returns>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private bool Settle(Slot slot, double chance, int site, int other, double now)
    {
        if (!slot.IsCertain && chance >= _acceptance.TrueWidth(slot, site, other, now))
            return false;
        if (slot.Rate is not { } rate)
        {
            Events++;
            _sites.Swap(site, other);
            return false;
        }
        if (slot.Role is Role.Partner or Role.Bystander)
            (site, other) = (other, slot.Role == Role.Partner ? site : RandomNeighbour(other));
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
        var offsets = _geometry.OffsetsOf(_sites.Class(site));
        return site + offsets[(int)_random.NextBelow(offsets.Length)];
    }
}
