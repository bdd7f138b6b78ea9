using IbmIgp.Models;

namespace IbmIgp.Theory.Permanence;

/// <summary>
/// Which community on the boundary can give way to which (Hofbauer and Schreiber 2022): the newcomers must be able to
/// invade the first, and the leavers unable to invade the second. Every doubt is settled in favour of a link, so that
/// no orbit within the boundary is left out.
/// </summary>
internal sealed class InvasionGraph
{
    private readonly List<InvasionGraphNode> _nodes;
    private readonly SpeciesSet _selfReproducing;

    public InvasionGraph(IEnumerable<ILimitSet> boundary, int species, SpeciesSet selfReproducing)
    {
        _selfReproducing = selfReproducing;
        _nodes =
        [
            .. boundary
                .GroupBy(set => set.Present)
                .Select(sets => new InvasionGraphNode(
                    sets.Key,
                    [.. sets],
                    SpeciesSet.Where(species, s => !sets.All(set => set.Resists(s))),
                    SpeciesSet.Where(species, s => !sets.All(set => set.IsInvadableBy(s)))
                )),
        ];
    }

    /// <summary>
    /// The communities in groups that can lead back to each other, and whether a group leads to no other.
    /// </summary>
    public List<(List<ILimitSet> Sets, bool IsFinal)> StronglyConnectedComponents()
    {
        // Kosaraju's method: search backwards, in the opposite order to that in which a search forwards finished.
        var seen = new HashSet<InvasionGraphNode>();
        var finished = new List<InvasionGraphNode>();
        _nodes.ForEach(node => Visit(node, HasEdge, seen, finished));
        seen.Clear();
        var loops = new List<(List<ILimitSet>, bool)>();
        foreach (var node in Enumerable.Reverse(finished).Where(node => !seen.Contains(node)))
        {
            var loop = new List<InvasionGraphNode>();
            Visit(node, (to, from) => HasEdge(from, to), seen, loop);
            loops.Add(
                (
                    [.. loop.OrderBy(member => member.Present).SelectMany(member => member.Sets)],
                    !_nodes.Except(loop).Any(other => loop.Exists(member => HasEdge(member, other)))
                )
            );
        }
        return loops;
    }

    /// <summary>A species that others produce can arrive with them, whatever its own rate.</summary>
    private bool HasEdge(InvasionGraphNode from, InvasionGraphNode to)
    {
        SpeciesSet arriving = to.Present.Except(from.Present);
        return (arriving & _selfReproducing).IsWithin(from.MayGrow)
            && (arriving.IsEmpty || arriving.Overlaps(from.MayGrow))
            && from.Present.Except(to.Present).IsWithin(to.MayDecline);
    }

    private void Visit(
        InvasionGraphNode node,
        Func<InvasionGraphNode, InvasionGraphNode, bool> leads,
        HashSet<InvasionGraphNode> seen,
        List<InvasionGraphNode> finished
    )
    {
        if (!seen.Add(node))
            return;
        foreach (var next in _nodes)
        {
            if (leads(node, next))
                Visit(next, leads, seen, finished);
        }
        finished.Add(node);
    }

    private sealed record InvasionGraphNode(
        SpeciesSet Present,
        List<ILimitSet> Sets,
        SpeciesSet MayGrow,
        SpeciesSet MayDecline
    );
}
