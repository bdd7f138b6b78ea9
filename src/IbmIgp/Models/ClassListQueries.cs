namespace IbmIgp.Models;

/// <summary>Finds species' lists of classes, and lists' labels.</summary>
internal static class ClassListQueries
{
    /// <summary>The index of the species' list with this name, or -1.</summary>
    public static int ListNamed(this DeclaredSpecies species, string name)
    {
        for (int list = 0; list < species.Lists.Count; list++)
        {
            if (species.Lists[list].Name == name)
                return list;
        }
        return -1;
    }

    /// <summary>The index of the species' list that has the same name and classes as another list, or -1.</summary>
    public static int ListLike(this DeclaredSpecies species, ClassList other)
    {
        int index = species.ListNamed(other.Name);
        if (index < 0 || ReferenceEquals(species.Lists[index], other))
            return index;
        var own = species.Lists[index];
        bool isAlike = own.Values.SequenceEqual(other.Values) && (own.Labels ?? []).SequenceEqual(other.Labels ?? []);
        return isAlike ? index : -1;
    }

    public static bool SharesListWith(this DeclaredSpecies species, DeclaredSpecies other) =>
        other.Lists.Any(list => species.ListLike(list) >= 0);

    /// <summary>The class with this label, or -1.</summary>
    public static int ClassLabelled(this ClassList list, string label) => Array.IndexOf(list.Labels ?? [], label);
}
