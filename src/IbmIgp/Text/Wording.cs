namespace IbmIgp.Text;

/// <summary>Lists inside a sentence.</summary>
internal static class Wording
{
    /// <summary>"a", "a and b", "a, b and c", or "a, b, c and 4 more".</summary>
    public static string List(IEnumerable<string> items, int most = 4)
    {
        var all = items.ToList();
        if (all.Count > most)
            all = [.. all[..most], $"{NumberText.Count(all.Count - most)} more"];
        return all.Count < 2 ? string.Concat(all) : $"{string.Join(", ", all[..^1])} and {all[^1]}";
    }
}
