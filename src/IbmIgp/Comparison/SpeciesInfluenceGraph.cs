using IbmIgp.Expressions;
using IbmIgp.Models;

namespace IbmIgp.Comparison;

/// <summary>Finds which species can affect which, directly or through others.</summary>
internal static class SpeciesInfluenceGraph
{
    /// <summary>For each species, the species that its numbers depend on, itself included.</summary>
    public static SpeciesSet[] Sources(Model model)
    {
        SpeciesSet[] sources = [.. model.Populations.Select((_, s) => Direct(model, s))];
        for (int via = 0; via < sources.Length; via++)
        {
            for (int s = 0; s < sources.Length; s++)
            {
                if (sources[s].Has(via))
                    sources[s] |= sources[via];
            }
        }
        return sources;
    }

    private static SpeciesSet Direct(Model model, int species)
    {
        // Everybody competes for sites.
        if (model.HasSites)
            return SpeciesSet.All(model.Populations.Count);
        var own = model.Populations[species];
        var events = model.Events.Where(happening => happening.Change[species] != 0).ToList();
        Expr[] expressions =
        [
            own.Diffusion,
            own.Motility,
            .. own.Taxis.SelectMany(taxis => new[] { taxis.Along, taxis.Strength }),
            .. events.Select(happening => happening.Rate),
        ];
        var names = Expr.Nodes(expressions).Select(node => node.Name).ToHashSet();
        var takingPart = events.SelectMany(happening => happening.Left).Select(term => term.Species).ToHashSet();
        var sources = SpeciesSet.Empty;
        foreach (var (other, name) in model.PopulationNames.Index())
        {
            if (other == species || takingPart.Contains(other) || names.Contains(name))
                sources = sources.With(other);
        }
        return sources;
    }
}
