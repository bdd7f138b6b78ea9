namespace IbmIgp.Models;

/// <summary>Finds the few populations that an event changes, among thousands.</summary>
internal static class ChangedPopulationFinder
{
    /// <summary>Their indices, ascending.</summary>
    public static int[] ChangedPopulations(this ModelEvent happening)
    {
        var changed = new List<int>();
        int from = 0;
        while (happening.Change.AsSpan(from).IndexOfAnyExcept(0) is >= 0 and int offset)
        {
            changed.Add(from + offset);
            from += offset + 1;
        }
        return [.. changed];
    }
}
