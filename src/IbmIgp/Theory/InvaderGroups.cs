using IbmIgp.Models;

namespace IbmIgp.Theory;

/// <summary>How absent species depend on each other while all are rare.</summary>
internal static class InvaderGroups
{
    /// <summary>
    /// Splits them into groups in which each gives rise to each, such as the stages of one life cycle. A group invades
    /// as one, at the leading eigenvalue of its block of the Jacobian.
    /// </summary>
    /// <param name="absent">The species to split.</param>
    /// <param name="comesFrom">Whether the first species is produced by the second.</param>
    public static List<int[]> Partition(SpeciesSet absent, Func<int, int, bool> comesFrom)
    {
        int[] members = absent.Members();
        var sources = new Dictionary<int, SpeciesSet>();
        foreach (int s in members)
            sources[s] = SpeciesSet.Of([.. members.Where(other => other == s || comesFrom(s, other))]);
        foreach (int via in members)
        {
            foreach (int s in members.Where(s => sources[s].Has(via)))
                sources[s] |= sources[via];
        }
        return [.. members.GroupBy(s => sources[s]).Select(group => group.ToArray())];
    }
}
