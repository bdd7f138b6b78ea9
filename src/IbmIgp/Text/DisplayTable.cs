namespace IbmIgp.Text;

/// <summary>A table for people, on the terminal or on a page.</summary>
internal sealed record DisplayTable(
    string Title,
    IReadOnlyList<string> Headings,
    IEnumerable<IReadOnlyList<string>> Rows
)
{
    /// <summary>The title, and under it the first rows in aligned columns.</summary>
    public string Aligned(int mostRows = 16)
    {
        List<IReadOnlyList<string>> rows = [Headings, .. Rows.Take(mostRows)];
        var lines = Columns(rows, "  ").Select(line => "  " + line);
        string rest = Rows.Skip(mostRows).Any() ? "\n  … and more, in the tables" : "";
        return rows.Count == 1 ? $"{Title}: none found." : string.Join('\n', lines.Prepend(Title)) + rest;
    }

    /// <summary>
    /// A line for each row. An entry longer than <paramref name="widest"/> does not push out those of the other rows.
    /// </summary>
    public static IEnumerable<string> Columns(
        IReadOnlyList<IReadOnlyList<string>> rows,
        string gap,
        int widest = int.MaxValue
    )
    {
        int[] widths = [.. rows[0].Select((_, column) => Math.Min(widest, rows.Max(row => row[column].Length)))];
        return rows.Select(row =>
            string.Join(gap, row.Select((cell, column) => cell.PadRight(widths[column]))).TrimEnd()
        );
    }
}
