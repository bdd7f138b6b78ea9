namespace IbmIgp.Models;

/// <summary>One class of one list of a species, summed over its other lists: a row of the tables of classes.</summary>
/// <param name="Species">The species.</param>
/// <param name="List">One of its lists.</param>
/// <param name="Class">An index of the list's values.</param>
/// <param name="Members">The populations that have this class.</param>
internal sealed record ClassTotal(DeclaredSpecies Species, ClassList List, int Class, int[] Members)
    : PopulationSum(Species.Name, Species.Label, Members)
{
    public double Value => List.Values[Class];

    /// <summary>Null if the classes are only numbers.</summary>
    public string? ClassLabel => List.Labels?[Class];

    /// <summary>By species, then by list, then by value.</summary>
    public static ClassTotal[] AllOf(Model model)
    {
        var totals = new List<ClassTotal>();
        foreach (var species in model.DeclaredSpecies)
        {
            foreach (var (index, list) in species.Lists.Index())
            {
                var members = species.Members.ToLookup(population => species.ClassOf(population, index));
                for (int which = 0; which < list.Values.Length; which++)
                    totals.Add(new(species, list, which, [.. members[which]]));
            }
        }
        return [.. totals];
    }
}
