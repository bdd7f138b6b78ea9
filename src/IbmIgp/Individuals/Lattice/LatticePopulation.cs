using System.Runtime.CompilerServices;
using IbmIgp.Models;
using IbmIgp.Sampling;

namespace IbmIgp.Individuals.Lattice;

/// <summary>
/// A lattice in continuous time, by thinning. Each proposal (1) picks a site in proportion to the bound for its state,
/// (2) picks one of its neighbours, (3) falls into a slot of <see cref="Proposals"/> or misses, and (4) is accepted with the
/// chance that the true rate gives. Its cost does not depend on the size of the lattice or on how empty it is.
/// </summary>
internal sealed class LatticePopulation(Model model, SiteGeometry geometry, IReadOnlyList<NeighbourRate> rates) : IPopulation
{
    private const int ProposalsBetweenPauses = 1 << 19;

    private readonly Sites _sites = new(model.Habitat, geometry, model.Species.Count);
    private readonly Proposals _proposals = new(model, geometry, rates);
    private RandomStream _random;

    // The next proposal's time is drawn ahead and kept, so that stopping to record changes nothing.
    private double _next, _total;

    public double Time { get; private set; }
    public long Events { get; private set; }
    public bool StopsChangePath => false;
    public ReadOnlySpan<long> Totals => _sites.Totals;

    private Span<double> Signals => _proposals.Scalars.AsSpan(2);

    public void Load(double time, ReadOnlySpan<long> counts, RandomStream random, ReadOnlySpan<double> signals)
    {
        (Time, Events, _random) = (time, 0, random);
        _sites.Load(counts);
        SetSignals(signals);
    }

    public void SetSignals(ReadOnlySpan<double> signals)
    {
        signals.CopyTo(Signals);
        OpenWindow();
    }

    public Halt Advance(double until, ReadOnlySpan<long> floors, ReadOnlySpan<long> ceilings)
    {
        if (Propose(Math.Min(until, _proposals.WindowEnd), floors, ceilings) is not Halt.Reached and var halt)
            return halt;
        if (Time == _proposals.WindowEnd)
            OpenWindow();
        return Time < until ? Halt.Paused : Halt.Reached;
    }

    public void CopyCounts(Span<long> counts) => _sites.CopyCounts(counts);

    public void Save(BinaryWriter writer)
    {
        foreach (double value in (ReadOnlySpan<double>)[Time, _next, _proposals.WindowStart, .. Signals])
            writer.Write(value);
        writer.Write(Events);
        _random.Write(writer);
        _sites.Save(writer);
    }

    public void Restore(BinaryReader reader)
    {
        (Time, _next, double windowStart) = (reader.ReadDouble(), reader.ReadDouble(), reader.ReadDouble());
        foreach (ref double signal in Signals)
            signal = reader.ReadDouble();
        (Events, _random) = (reader.ReadInt64(), RandomStream.Read(reader));
        _sites.Restore(reader);
        _proposals.Open(windowStart);
        _total = TotalRate(_sites, _proposals.RateOfState);
    }

    private void OpenWindow()
    {
        _proposals.Open(Time);
        _total = TotalRate(_sites, _proposals.RateOfState);
        _next = _total > 0 ? Time + _random.NextExponential() / _total : double.PositiveInfinity;
    }

    /// <summary>Empty sites are not listed: every site proposes at their rate, and those that are not empty withdraw.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static double TotalRate(Sites sites, double[] rateOfState)
    {
        double total = 0;
        var totals = sites.Totals;
        for (int s = 0; s < totals.Length; s++)
            total += totals[s] * rateOfState[s + 1];
        return total + sites.Count * rateOfState[0];
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private Halt Propose(double until, ReadOnlySpan<long> floors, ReadOnlySpan<long> ceilings)
    {
        var (sites, random, rateOfState, slots) = (_sites, _random, _proposals.RateOfState, _proposals.Slots);
        var (offsets, neighbours) = (geometry.Offsets, geometry.Counts);
        var totals = sites.Totals;
        double now = Time, next = _next, total = _total;
        var halt = Halt.Paused;
        for (int left = ProposalsBetweenPauses; left > 0 && halt == Halt.Paused; left--)
        {
            if (next > until)
            {
                (now, halt) = (until, Halt.Reached);
                break;
            }
            now = next;
            double wait = random.NextExponential(), pick = random.NextUniform() * total, passed = 0;
            int species = 0;
            for (int s = 0; s < totals.Length; s++)
                species += (passed += totals[s] * rateOfState[s + 1]) <= pick ? 1 : 0;
            bool listed = species < totals.Length;
            int own = listed ? species + 1 : 0;

            // What is left of the bits after picking the site picks the direction.
            int index = (int)Math.BigMul(random.NextBits(), (ulong)(listed ? totals[species] : sites.Count), out ulong spare);
            int site = listed ? sites.Member(species, index) : index, edges = sites.Class(site);
            int other = site + offsets[edges * SiteGeometry.Directions + (int)(((spare >> 32) * (uint)neighbours[edges]) >> 32)], seen = sites.State(other);
            double chance = random.NextUniform() * rateOfState[own];
            foreach (var slot in listed || sites.State(site) == 0 ? slots[own * rateOfState.Length + seen] : [])
            {
                if (chance >= slot.Width)
                {
                    chance -= slot.Width;
                    continue;
                }
                if (!slot.IsCertain && chance >= TrueWidth(slot, site, other, now))
                    break;
                if (slot.Role == Role.Stirrer)
                {
                    sites.Swap(site, own, other, seen);
                    Events++;
                    break;
                }
                if (slot.Role is Role.Partner or Role.Bystander)
                    (site, other) = (other, slot.Role == Role.Partner ? site : RandomNeighbour(other, random.NextUniform()));
                if (Happen(slot.Rate!, site, other, floors, ceilings))
                    halt = Halt.Crossed;
                total = TotalRate(sites, rateOfState);
                break;
            }
            next = total > 0 ? now + wait / total : double.PositiveInfinity;
        }
        (Time, _next, _total, _random) = (now, next, total, random);
        return halt;
    }

    /// <returns>Whether a total has crossed its floor or ceiling.</returns>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private bool Happen(NeighbourRate rate, int actor, int partner, ReadOnlySpan<long> floors, ReadOnlySpan<long> ceilings)
    {
        if (rate.Partner >= 0 && _sites.State(partner) != rate.Partner)
            return false;
        Events++;
        if (rate.Actor != rate.ActorBecomes)
            _sites.Change(actor, rate.Actor, rate.ActorBecomes);
        if (rate.Partner != rate.PartnerBecomes)
            _sites.Change(partner, rate.Partner, rate.PartnerBecomes);
        var totals = _sites.Totals;
        bool crossed = false;
        for (int s = 0; s < totals.Length; s++)
            crossed |= totals[s] <= floors[s] | totals[s] >= ceilings[s];
        return crossed;
    }

    /// <summary>The part of its slot that an event fills, when a site proposes it looking at another.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private double TrueWidth(Slot slot, int site, int other, double now)
    {
        double around = geometry.Counts[_sites.Class(site)];
        if (slot.Rate is not { } rate)
            return slot.Values[0] * around / geometry.Most;
        int actor = slot.Role is Role.Partner or Role.Bystander ? other : site, edges = _sites.Class(actor), tally = 0;
        if (rate.SeesNeighbours)
        {
            foreach (int offset in geometry.Offsets.AsSpan(edges * SiteGeometry.Directions, geometry.Counts[edges]))
                tally = rate.Next(tally, _sites.State(actor + offset));
        }
        if (!rate.Possible[tally] || (slot.Role == Role.Alone && rate.Occupied[tally] > 0))
            return 0;
        if (rate.UsesTime)
        {
            _proposals.Scalars[0] = now;
            rate.Evaluate(_proposals.Scalars, slot.Values, tally, 1);
        }
        double k = slot.Values[tally];
        if (!(k >= 0 && k < double.PositiveInfinity))
            throw BadRate(rate, k, actor, now);
        return slot.Role switch
        {
            Role.Partner => k * (around / geometry.Counts[edges]),
            Role.Bystander => k * (around / rate.Occupied[tally]),
            _ => k,
        };
    }

    private int RandomNeighbour(int site, double uniform) =>
        site + geometry.Offsets[_sites.Class(site) * SiteGeometry.Directions + (int)(uniform * geometry.Counts[_sites.Class(site)])];

    private SimulationException BadRate(NeighbourRate rate, double k, int actor, double now)
    {
        int edges = _sites.Class(actor);
        var around = geometry.Offsets.Skip(edges * SiteGeometry.Directions).Take(geometry.Counts[edges]).Select(offset => _sites.State(actor + offset)).ToList();
        if (around.Count > 1)
            around.Remove(rate.Partner);
        var shares = model.Species.Select((_, s) => around.Average(state => state == s + 1 ? 1.0 : 0));
        return model.BadRate($"the rate of '{rate.Event.Name}'", k, now, model.Habitat.Place(actor), shares, Signals);
    }
}
