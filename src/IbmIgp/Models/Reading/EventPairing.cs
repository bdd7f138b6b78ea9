namespace IbmIgp.Models.Reading;

/// <summary>So many of a species on the right of an event. The species is null for `empty`.</summary>
internal readonly record struct RightTerm(DeclaredSpecies? Species, int Count, bool IsPoisson);

/// <summary>Individuals of one term on the right: one that was on the left, or some newborn.</summary>
/// <param name="Term">The index of the term.</param>
/// <param name="Count">How many they are.</param>
/// <param name="Source">Who it was among the individuals on the left; null for newborn and for empty sites.</param>
internal readonly record struct PairedIndividuals(int Term, int Count, int? Source);

/// <summary>Decides who on the right of an event is who on its left.</summary>
internal static class EventPairing
{
    /// <summary>The individuals on the right, in the order written.</summary>
    /// <param name="left">The species of each individual on the left; null for `empty`.</param>
    /// <param name="right">The terms on the right.</param>
    public static List<PairedIndividuals> Pair(IReadOnlyList<DeclaredSpecies?> left, IReadOnlyList<RightTerm> right)
    {
        var paired = new List<PairedIndividuals>();
        bool[] isFree = [.. left.Select(species => species is not null)];
        int[] unpaired = [.. right.Select(term => term.Count)];
        bool areOnlyTerms = isFree.Count(free => free) == 1 && right.Count(term => term.Species is not null) == 1;
        PairWhere(ReferenceEquals);
        PairWhere((before, after) => areOnlyTerms || before.SharesListWith(after));
        for (int term = 0; term < right.Count; term++)
        {
            if (unpaired[term] > 0)
                paired.Add(new(term, unpaired[term], Source: null));
        }
        return [.. paired.OrderBy(individuals => individuals.Term)];

        void PairWhere(Func<DeclaredSpecies, DeclaredSpecies, bool> match)
        {
            for (int term = 0; term < right.Count; term++)
            {
                if (right[term] is not { Species: { } species, IsPoisson: false })
                    continue;
                for (int source = 0; source < left.Count && unpaired[term] > 0; source++)
                {
                    if (!isFree[source] || !match(left[source]!, species))
                        continue;
                    isFree[source] = false;
                    unpaired[term]--;
                    paired.Add(new(term, 1, source));
                }
            }
        }
    }

    /// <summary>The individual on the left from whom one on the right has a list that is not set, or null.</summary>
    public static int? DonorOf(ClassList list, int? source, IReadOnlyList<DeclaredSpecies?> left)
    {
        if (source is { } own)
            return left[own]!.ListLike(list) >= 0 ? own : null;
        for (int parent = 0; list.Mutation is not null && parent < left.Count; parent++)
        {
            if (left[parent]?.ListLike(list) >= 0)
                return parent;
        }
        return null;
    }
}
