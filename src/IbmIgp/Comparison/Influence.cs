using IbmIgp.Expressions;

namespace IbmIgp.Comparison;

/// <summary>Finds which species can affect which, directly or through others.</summary>
internal static class Influence
{
    /// <summary>For each species, a bit for each species that its numbers depend on, itself included.</summary>
    public static ulong[] Sources(Model model)
    {
        ulong[] sources = [.. model.Species.Select((_, s) => Direct(model, s))];
        for (int via = 0; via < sources.Length; via++)
        {
            for (int s = 0; s < sources.Length; s++)
            {
                if (Includes(sources[s], via))
                    sources[s] |= sources[via];
            }
        }
        return sources;
    }

    public static bool Includes(ulong set, int species) => (set & (1UL << species)) != 0;

    private static ulong Direct(Model model, int species)
    {
        // Everybody competes for sites.
        if (model.HasSites)
            return ulong.MaxValue;
        var own = model.Species[species];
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
        ulong sources = 0;
        foreach (var (other, name) in model.SpeciesNames.Index())
        {
            if (other == species || takingPart.Contains(other) || names.Contains(name))
                sources |= 1UL << other;
        }
        return sources;
    }
}
