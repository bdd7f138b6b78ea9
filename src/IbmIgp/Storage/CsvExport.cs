using System.Globalization;
using System.Runtime.CompilerServices;

namespace IbmIgp.Storage;

/// <summary>A table as CSV: a header, numbers in round-trip form, and nothing for null.</summary>
internal static class CsvExport
{
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static void Write(StoredTable stored, TextWriter output, CancellationToken cancellation)
    {
        TableColumn[] columns;
        using (var first = new TablePartReader(stored.Parts[0]))
            columns = [.. first.Table.Columns];
        output.Write(string.Join(',', columns.Select(column => column.Name)) + "\n");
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
                    output.Write(Quote(row.Text(c)));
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

    /// <summary>Text that a spreadsheet would take for a formula gets an apostrophe before it.</summary>
    private static string Quote(string text)
    {
        if (text is ['=' or '+' or '-' or '@' or '\t' or '\r', ..])
            text = "'" + text;
        return text.AsSpan().IndexOfAny(",\"\r\n") < 0
            ? text
            : $"\"{text.Replace("\"", "\"\"", StringComparison.Ordinal)}\"";
    }
}
