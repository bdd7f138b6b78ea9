namespace IbmIgp.Text;

/// <summary>One row of a table. Its fields are trimmed and unquoted.</summary>
/// <param name="Line">The line on which it starts, from 1.</param>
/// <param name="Fields">At least one.</param>
/// <param name="StartsQuoted">Whether the first field was in quotes, as R writes the names of rows.</param>
internal sealed record CsvRow(int Line, string[] Fields, bool StartsQuoted)
{
    /// <summary>The number of fields up to the last that holds anything.</summary>
    public int Width => Array.FindLastIndex(Fields, text => text.Length > 0) + 1;

    /// <summary>
    /// As NumPy and Stan write them. A spreadsheet's errors, such as #REF!, have no space after the mark.
    /// </summary>
    public bool IsComment => !StartsQuoted && Fields[0] is "#" or ['#', ' ' or '\t' or '#', ..];

    /// <summary>A field, which is empty beyond the end of the row.</summary>
    public string this[int column] => column < Fields.Length ? Fields[column] : "";
}

/// <summary>
/// Cuts text into rows and fields as RFC 4180 says. A quotation mark that does not enclose a whole field, such as
/// that of 5" mesh, is ordinary text. Where spaces are the separator, a run of them counts as one.
/// </summary>
internal sealed class CsvRowScanner(string text, char separator, int start)
{
    private readonly List<string> _fields = [];
    private int _next = start;
    private int _line = 1 + text.AsSpan(0, start).Count('\n');
    private int _rowStart;

    /// <summary>The last row as it is written.</summary>
    public ReadOnlySpan<char> RawRow => text.AsSpan(_rowStart, Math.Min(_next, text.Length) - _rowStart).TrimEnd('\n');

    /// <summary>The next row, or null at the end. Empty lines are passed over.</summary>
    public CsvRow? Next()
    {
        while (_next < text.Length)
        {
            _rowStart = _next;
            int line = _line;
            bool startsQuoted = ReadFields();
            _line += RawRow.Count('\n') + 1;
            if (startsQuoted || _fields is not [""])
                return new CsvRow(line, [.. _fields], startsQuoted);
        }
        return null;
    }

    /// <returns>Whether the first field was quoted.</returns>
    private bool ReadFields()
    {
        _fields.Clear();
        bool startsQuoted = ReadField();
        while (!EndsLine(_next))
        {
            _next++;
            if (separator == ' ' && EndsLine(AfterPadding(_next)))
                _next = AfterPadding(_next);
            else
                ReadField();
        }
        _next++;
        return startsQuoted;
    }

    /// <returns>Whether it was quoted.</returns>
    private bool ReadField()
    {
        _next = AfterPadding(_next);
        int closing = _next < text.Length && text[_next] == '"' ? ClosingQuote(_next) : -1;
        if (closing >= 0)
        {
            _fields.Add(text[(_next + 1)..closing].Replace("\"\"", "\"", StringComparison.Ordinal).Trim());
            _next = separator == ' ' ? closing + 1 : AfterPadding(closing + 1);
            return true;
        }
        var rest = text.AsSpan(_next);
        int length = separator == ' ' ? rest.IndexOfAny(' ', '\t', '\n') : rest.IndexOfAny(separator, '\n');
        if (length < 0)
            length = rest.Length;
        _fields.Add(rest[..length].Trim().ToString());
        _next += length;
        return false;
    }

    /// <summary>The mark that ends a quoted field, or -1 if the opening mark is only part of the text.</summary>
    private int ClosingQuote(int opening)
    {
        for (int at = text.IndexOf('"', opening + 1); at >= 0; at = text.IndexOf('"', at + 1))
        {
            bool beforeQuote = at + 1 < text.Length && text[at + 1] == '"';
            // R's write.table writes a mark within a field as \".
            bool escaped = text[at - 1] == '\\';
            if (EndsField(at + 1) || (escaped && beforeQuote && EndsField(at + 2)))
                return beforeQuote ? at + 1 : at;
            if (beforeQuote)
                at++;
            else if (!escaped)
                return -1;
        }
        return -1;
    }

    private bool EndsField(int at)
    {
        int after = AfterPadding(at);
        return EndsLine(after) || text[after] == separator || (separator == ' ' && after > at);
    }

    private bool EndsLine(int at) => at >= text.Length || text[at] == '\n';

    private int AfterPadding(int at)
    {
        while (!EndsLine(at) && char.IsWhiteSpace(text[at]) && (separator == ' ' || text[at] != separator))
            at++;
        return at;
    }
}
