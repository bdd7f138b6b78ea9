namespace IbmIgp.Models;

/// <summary>Chooses which classes are rounded up when whole individuals are shared among them.</summary>
internal static class LargestRemainders
{
    /// <summary>Remainders that are this close differ only by rounding, as those of 0.1 and 1.1 do.</summary>
    private const double Tie = 1e-9;

    /// <summary>
    /// The <paramref name="spare"/> members with the largest remainders, which are given in the members' order.
    /// Among equals they are spread evenly, so that rounding favours neither end of a list of classes.
    /// </summary>
    public static int[] Choose(PopulationSum sum, double[] remainders, int spare)
    {
        if (spare == 0)
            return [];
        double cutoff = remainders.OrderDescending().ElementAt(spare - 1);
        double tie = Tie * cutoff;
        int[] above = [.. sum.Members.Where((_, i) => remainders[i] - cutoff > tie)];
        int[] tied = [.. sum.Members.Where((_, i) => Math.Abs(remainders[i] - cutoff) <= tie)];
        int wanted = spare - above.Length;
        if (sum is DeclaredSpecies { Lists.Count: > 1 } species)
            return [.. above, .. SpreadOverEachList(species, tied, wanted)];
        return [.. above, .. EvenlySpaced(tied, wanted)];
    }

    /// <summary>The items at the middles of equal stretches; between two, the outer one, for symmetry.</summary>
    private static IEnumerable<int> EvenlySpaced(int[] items, int wanted)
    {
        for (int stretch = 0; stretch < wanted; stretch++)
        {
            int halves = 2 * stretch + 1;
            int nudge = halves <= wanted ? 1 : 0;
            yield return items[(halves * items.Length - nudge) / (2 * wanted)];
        }
    }

    /// <summary>
    /// Every second combination of age and sex would be of one sex. So each list gives its classes even quotas, and
    /// the combination with the most quota left is taken each time.
    /// </summary>
    private static IEnumerable<int> SpreadOverEachList(DeclaredSpecies species, int[] tied, int wanted)
    {
        int[] lists = [.. Enumerable.Range(0, species.Lists.Count)];
        var quotaLeft = new int[tied.Length];
        var classes = new int[lists.Length][];
        foreach (int list in lists)
        {
            classes[list] = Array.ConvertAll(tied, member => species.ClassOf(member, list));
            foreach (int chosen in EvenlySpaced([.. classes[list].Order()], wanted))
                AddToClass(list, chosen, 1);
        }
        for (int taken = 0; taken < wanted; taken++)
        {
            int best = Array.IndexOf(quotaLeft, quotaLeft.Max());
            foreach (int list in lists)
                AddToClass(list, classes[list][best], -1);
            quotaLeft[best] = int.MinValue / 2;
            yield return tied[best];
        }

        void AddToClass(int list, int chosen, int change)
        {
            for (int i = 0; i < tied.Length; i++)
                quotaLeft[i] += classes[list][i] == chosen ? change : 0;
        }
    }
}
