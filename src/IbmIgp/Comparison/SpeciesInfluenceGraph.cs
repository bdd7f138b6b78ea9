using IbmIgp.Models;

namespace IbmIgp.Comparison;

/// <summary>Finds which species can affect which, directly or through others.</summary>
internal static class SpeciesInfluenceGraph
{
    /// <summary>
    /// For each of <see cref="Model.Sums"/>, the declared species whose loss would bear on it, its own included. A
    /// tally cannot be lost, so it is never among them.
    /// </summary>
    public static SpeciesSet[] Sources(Model model)
    {
        var sources = DirectSources(model);
        for (int via = 0; via < sources.Length; via++)
        {
            for (int s = 0; s < sources.Length; s++)
            {
                if (sources[s].Has(via))
                    sources[s] |= sources[via];
            }
        }
        var tallies = SpeciesSet.Where(sources.Length, s => model.DeclaredSpecies[s].IsTally);
        return [.. model.Sums.Select(sum => OfSum(sum).Except(tallies))];

        SpeciesSet OfSum(PopulationSum sum) =>
            model.SpeciesIn(sum).Aggregate(SpeciesSet.Empty, (all, s) => all | sources[s]);
    }

    private static SpeciesSet[] DirectSources(Model model)
    {
        int count = model.DeclaredSpecies.Count;
        // Everybody competes for sites.
        if (model.HasSites || count == 1)
            return [.. Enumerable.Repeat(SpeciesSet.All(count), count)];
        return [.. Enumerable.Range(0, count).Select(new SpeciesDependencies(model).DirectSources)];
    }
}
