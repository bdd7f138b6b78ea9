namespace IbmIgp.Text;

/// <summary>Suggestions for a name that is nearly right.</summary>
internal static class SpellingSuggestions
{
    /// <summary>" Did you mean 'x'?", ready to append to a sentence, or nothing when no known name is close.</summary>
    public static string Suggest(string name, IEnumerable<string> known)
    {
        int allowed = Math.Clamp((name.Length + 1) / 3, 1, 3);
        string? best = null;
        int least = allowed + 1;
        foreach (string other in known)
        {
            if (other == name || other.Length > 64 || Math.Abs(other.Length - name.Length) > allowed)
                continue;
            int distance = Distance(name.ToUpperInvariant(), other.ToUpperInvariant());
            if (distance < least && distance < Math.Max(name.Length, other.Length))
            {
                best = other;
                least = distance;
            }
        }
        return best is null ? "" : $" Did you mean '{best}'?";
    }

    /// <summary>
    /// Insertions, deletions, replacements and swaps of neighbours that turn one text into the other.
    /// </summary>
    private static int Distance(string a, string b)
    {
        var cost = new int[a.Length + 1, b.Length + 1];
        for (int i = 0; i <= a.Length; i++)
        {
            for (int j = 0; j <= b.Length; j++)
            {
                if (i == 0 || j == 0)
                {
                    cost[i, j] = i + j;
                    continue;
                }
                cost[i, j] = Math.Min(
                    Math.Min(cost[i - 1, j], cost[i, j - 1]) + 1,
                    cost[i - 1, j - 1] + (a[i - 1] == b[j - 1] ? 0 : 1)
                );
                if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1])
                    cost[i, j] = Math.Min(cost[i, j], cost[i - 2, j - 2] + 1);
            }
        }
        return cost[a.Length, b.Length];
    }
}
