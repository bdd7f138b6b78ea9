using System.Text.RegularExpressions;
using nietras.SeparatedValues;

namespace IbmIgp.Text;

/// <summary>A table as spreadsheets and R save it: parted by commas, semicolons, tabs or spaces, perhaps with decimal commas.</summary>
internal sealed partial class DelimitedText
{
    private readonly string _text;
    private readonly char _separator;

    public DelimitedText(string text)
    {
        if (SeparatorHint().Match(text) is { Success: true } hint)
            (text, _separator) = (text[hint.Length..], hint.Groups[1].Value[0]);
        else
        {
            string head = Quoted().Replace(text[..Math.Min(text.Length, 1 << 20)], "q");
            _separator = ";\t,".FirstOrDefault(head.Contains, ' ');
        }
        _text = text;
    }

    /// <summary>The rows that hold anything, with their line numbers from 1. Fields are trimmed and unquoted.</summary>
    public IEnumerable<(int Line, string[] Fields)> Rows()
    {
        using var reader = Sep.New(_separator)
            .Reader(options => options with { HasHeader = false, Unescape = true, DisableColCountCheck = true })
            .FromText(_text);
        for (int line = 1; Next(reader) is var (lines, fields); line += lines)
        {
            if (fields.Length > 1 || (fields.Length == 1 && fields[0].Length > 0))
                yield return (line, fields);
        }
    }

    /// <summary>Reads a finite number. A comma that has stayed inside a field is a decimal comma, unless commas part the fields.</summary>
    public bool TryNumber(string field, out double value)
    {
        // In a comma-separated file, "1,234" in quotes may well be a thousand.
        value = 0;
        return !(_separator == ',' && Grouped().IsMatch(field)) && TryLooseNumber(field, out value);
    }

    public static bool TryLooseNumber(ReadOnlySpan<char> field, out double value)
    {
        if (Numbers.TryParse(field, out value))
            return true;
        return field.Length < 400 && Numbers.TryParse([.. field.ToArray().Select(sign => sign == ',' ? '.' : TextFiles.Plain(sign))], out value);
    }

    private (int Lines, string[] Fields)? Next(SepReader reader)
    {
        try
        {
            if (!reader.MoveNext())
                return null;
        }
        catch (NotSupportedException)
        {
            throw new InputException("A row of the table is too long to read. Is a quotation mark left open?");
        }
        var row = reader.Current;
        var fields = new List<string>(row.ColCount);
        for (int i = 0; i < row.ColCount; i++)
        {
            string field = row[i].Span.Trim().ToString();
            if (field.Length > 0 || _separator != ' ')
                fields.Add(field);
        }
        return (1 + row.Span.Count('\n'), [.. fields]);
    }

    [GeneratedRegex(@"\Asep=([;,\t|])(?=\n)", RegexOptions.IgnoreCase)]
    private static partial Regex SeparatorHint();

    [GeneratedRegex("\"[^\"\n]*\"")]
    private static partial Regex Quoted();

    [GeneratedRegex(@"^[-+]?[1-9]\d{0,2},\d{3}$")]
    private static partial Regex Grouped();
}
