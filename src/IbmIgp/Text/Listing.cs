namespace IbmIgp.Text;

/// <summary>A table for people, on the terminal or on a page.</summary>
internal sealed record Listing(string Title, IReadOnlyList<string> Headings, IEnumerable<IReadOnlyList<string>> Rows)
{
    /// <summary>The title, and under it the first rows in aligned columns.</summary>
    public string Aligned(int mostRows = 16)
    {
        List<IReadOnlyList<string>> rows = [Headings, .. Rows.Take(mostRows)];
        int[] widths = [.. Headings.Select((_, column) => rows.Max(row => row[column].Length))];
        var lines = rows.Select(row => "  " + string.Join("  ", row.Select((cell, column) => cell.PadRight(widths[column]))).TrimEnd());
        string rest = Rows.Skip(mostRows).Any() ? "\n  … and more, in the tables" : "";
        return rows.Count == 1 ? $"{Title}: none found." : string.Join('\n', lines.Prepend(Title)) + rest;
    }
}
