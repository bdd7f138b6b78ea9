using System.Numerics;

namespace IbmIgp.Theory;

/// <summary>Sets of species as the bits of a number. The states in which just one set is present form a face.</summary>
internal static class SpeciesBitSets
{
    public static ulong Only(int species) => 1UL << species;

    public static ulong All(int count) => ulong.MaxValue >> (64 - count);

    public static bool Has(this ulong set, int species) => (set >> species & 1) != 0;

    public static bool IsWithin(this ulong set, ulong other) => (set & ~other) == 0;

    public static int Size(this ulong set) => BitOperations.PopCount(set);

    public static int[] Members(this ulong set)
    {
        var members = new int[set.Size()];
        for (int i = 0; set != 0; set &= set - 1)
            members[i++] = BitOperations.TrailingZeroCount(set);
        return members;
    }

    public static ulong Where(int count, Func<int, bool> belongs)
    {
        ulong set = 0;
        for (int species = 0; species < count; species++)
            set |= belongs(species) ? Only(species) : 0;
        return set;
    }

    /// <summary>The names in the file's order, joined by +, as the tables have them; empty for nobody.</summary>
    public static string Joined(this ulong set, IReadOnlyList<string> names) =>
        string.Join('+', set.Members().Select(species => names[species]));

    /// <summary>The same for a sentence.</summary>
    public static string Described(this ulong set, IReadOnlyList<string> names) =>
        set == 0 ? "nobody" : set.Joined(names);
}
