namespace IbmIgp.Drawing;

/// <summary>Chooses what to show of more than there is room for.</summary>
internal static class PlotThinning
{
    /// <summary>
    /// About so many indices of a series, in order: its ends, and the least and the greatest value of each stretch.
    /// </summary>
    public static List<int> IndicesKeepingExtremes(IReadOnlyList<double> values, int most)
    {
        if (values.Count <= most)
            return [.. Enumerable.Range(0, values.Count)];
        var kept = new SortedSet<int> { 0, values.Count - 1 };
        int stride = (int)Math.Ceiling(2.0 * values.Count / most);
        for (int start = 0; start < values.Count; start += stride)
        {
            int least = start;
            int greatest = start;
            for (int i = start; i < Math.Min(start + stride, values.Count); i++)
            {
                // A gap stays a gap, or else separate curves would be joined.
                least = values[i] < values[least] || double.IsNaN(values[i]) ? i : least;
                greatest = values[i] > values[greatest] || double.IsNaN(values[greatest]) ? i : greatest;
            }
            kept.Add(least);
            kept.Add(greatest);
        }
        return [.. kept];
    }

    /// <summary>At most so many indices below a count, evenly spread, the first and the last among them.</summary>
    public static int[] EvenlySpacedIndices(int count, int most) =>
        count <= most ? [.. Enumerable.Range(0, count)]
        : most < 2 ? [count - 1]
        : [.. Enumerable.Range(0, most).Select(i => (int)Math.Round((count - 1.0) * i / (most - 1)))];
}
