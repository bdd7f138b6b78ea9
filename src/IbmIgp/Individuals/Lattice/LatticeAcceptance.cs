using System.Runtime.CompilerServices;
using IbmIgp.Models;

namespace IbmIgp.Individuals.Lattice;

/// <summary>
/// Decides the proposals whose fate depends on more than two sites: on the neighbourhood, on a wall or on the time.
/// </summary>
internal sealed class LatticeAcceptance(
    Model model,
    LatticeGeometry geometry,
    LatticeSites sites,
    LatticeRateBounds bounds,
    Func<double> now
)
{
    /// <summary>The part of its slot that an event fills, when a site proposes it looking at another.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public double TrueRate(LatticeEventSlot slot, int site, int other)
    {
        double around = geometry.NeighbourCounts[sites.EdgeClass(site)];
        if (slot.Rate is not { } rate)
            return slot.Values[0] * around / geometry.MostNeighbours;
        int actor = slot.Role is LatticeProposerRole.Partner or LatticeProposerRole.OccupiedNeighbour ? other : site;
        int edges = sites.EdgeClass(actor);
        int tally = 0;
        if (rate.DependsOnNeighbours)
        {
            foreach (int offset in geometry.OffsetsOf(edges))
                tally = rate.Next(tally, sites.State(actor + offset));
        }
        if (!rate.Possible[tally] || (slot.Role == LatticeProposerRole.IsolatedEmptySite && rate.Occupied[tally] > 0))
            return 0;
        if (rate.UsesTime)
        {
            bounds.Scalars[0] = now();
            rate.Evaluate(bounds.Scalars, slot.Values, tally, 1);
        }
        double k = slot.Values[tally];
        if (!(k >= 0 && k < double.PositiveInfinity))
            throw BadRate(rate, k, actor);
        return slot.Role switch
        {
            LatticeProposerRole.Partner => k * (around / geometry.NeighbourCounts[edges]),
            LatticeProposerRole.OccupiedNeighbour => k * (around / rate.Occupied[tally]),
            _ => k,
        };
    }

    private SimulationException BadRate(NeighbourhoodRateTable rate, double k, int actor)
    {
        var around = geometry
            .OffsetsOf(sites.EdgeClass(actor))
            .ToArray()
            .Select(offset => sites.State(actor + offset))
            .ToList();
        if (around.Count > 1)
            around.Remove(rate.Partner);
        var shares = model.Populations.Select((_, s) => around.Average(state => state == s + 1 ? 1.0 : 0));
        var diagnosis = new RateDiagnosis(model, now(), [.. shares], [.. bounds.Signals]) { Place = actor };
        return diagnosis.Error(RateDiagnosis.Describe(rate.Event), k);
    }
}
