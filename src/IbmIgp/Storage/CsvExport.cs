using System.Globalization;
using System.Runtime.CompilerServices;

namespace IbmIgp.Storage;

/// <summary>A table as CSV: a header, numbers in round-trip form, and nothing for null.</summary>
internal static class CsvExport
{
    /// <summary>
    /// The typed form can be read back without guessing: a heading is such as "count:integer", and every text that is
    /// not null has an apostrophe before it.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static void Write(StoredTable stored, TextWriter output, bool typed, CancellationToken cancellation)
    {
        TableColumn[] columns;
        using (var first = new TablePartReader(stored.Parts[0]))
            columns = [.. first.Table.Columns];
        output.Write(string.Join(',', columns.Select(column => typed ? TypedHeading(column) : column.Name)) + "\n");
        Span<char> digits = stackalloc char[32];
        foreach (var row in stored.Sorted())
        {
            cancellation.ThrowIfCancellationRequested();
            for (int c = 0; c < columns.Length; c++)
            {
                int length = 0;
                if (columns[c].Kind == ColumnKind.Integer)
                    row.Integer(c).TryFormat(digits, out length, default, CultureInfo.InvariantCulture);
                else if (columns[c].Kind == ColumnKind.Text)
                    output.Write(Quote(typed ? Marked(row.Value(c)) : Guarded(row.Text(c))));
                else if (columns[c].Kind == ColumnKind.Flag)
                    output.Write(
                        row.Flag(c) switch
                        {
                            true => "true",
                            false => "false",
                            null => "",
                        }
                    );
                else if (!double.IsNaN(row.Real(c)))
                    row.Real(c).TryFormat(digits, out length, "R", CultureInfo.InvariantCulture);
                digits[length] = c + 1 < columns.Length ? ',' : '\n';
                output.Write(digits[..(length + 1)]);
            }
        }
    }

    private static string TypedHeading(TableColumn column) =>
        $"{column.Name}:{column.Kind.ToString().ToLowerInvariant()}";

    private static string Marked(object? text) => text is null ? "" : $"'{text}";

    /// <summary>Text that a spreadsheet would take for a formula gets an apostrophe before it.</summary>
    private static string Guarded(string text) =>
        text is ['=' or '+' or '-' or '@' or '\t' or '\r', ..] ? "'" + text : text;

    private static string Quote(string text) =>
        text.AsSpan().IndexOfAny(",\"\r\n") < 0 ? text : $"\"{text.Replace("\"", "\"\"", StringComparison.Ordinal)}\"";
}
