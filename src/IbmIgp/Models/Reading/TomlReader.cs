using System.Text.RegularExpressions;
using IbmIgp.Text;
using Tomlyn;
using Tomlyn.Parsing;
using Tomlyn.Syntax;

namespace IbmIgp.Models.Reading;

/// <summary>Turns TOML into nodes that know their places, and reports bad syntax and repeated keys.</summary>
internal sealed partial class TomlReader(SourceText origin, ModelMistakes mistakes)
{
    private const int LongestPath = 16;

    /// <summary>The document, or null if it is not TOML.</summary>
    public TomlTableNode? Read()
    {
        int before = mistakes.Count;
        string text = TomlPreprocessor.Prepare(origin, mistakes);
        if (mistakes.Count > before || Parse(text) is not { } document)
            return null;
        var root = new TomlTableBuilder(new(origin, 0));
        Fill(root, document.KeyValues);
        foreach (var table in document.Tables)
        {
            if (Open(root, table) is { } opened)
                Fill(opened, table.Items);
        }
        return root.Finish();
    }

    private DocumentSyntax? Parse(string text)
    {
        try
        {
            var document = SyntaxParser.Parse(text, origin.Name, validate: false);
            // After its first complaint about a line, the parser reports only what follows from it.
            var errors = document.Diagnostics.Where(error => error.Kind == DiagnosticMessageKind.Error);
            foreach (var error in errors.DistinctBy(error => error.Span.Start.Line).Take(10))
                mistakes.Add(At(error.Span), Explain(text, error));
            return document.HasErrors ? null : document;
        }
        catch (Exception error) when (IsParserFailure(error))
        {
            mistakes.Add(new(origin, 0), $"This is not valid TOML. {error.Message}");
            return null;
        }
    }

    private static bool IsParserFailure(Exception error) =>
        error
            is TomlException
                or ArgumentException
                or InvalidOperationException
                or OverflowException
                or FormatException;

    private static string Explain(string text, DiagnosticMessage error)
    {
        int offset = Math.Clamp(error.Span.Offset, 0, text.Length);
        int start = text.AsSpan(0, offset).LastIndexOf('\n') + 1;
        string line = text.Substring(start, Math.Min(text.Length - start, 500)).Split('\n')[0];
        if (DecimalComma().IsMatch(line))
            return "Decimals are written with a point, as in 0.5.";
        if (BarePoint().IsMatch(line))
            return "A number needs a digit on each side of its point, as in 0.5 or 2.0.";
        if (Unquoted().IsMatch(line))
            return "This is not a number. Text and expressions go in double quotes.";
        if (line.Contains('\\', StringComparison.Ordinal))
            return "A backslash in double quotes starts an escape. Write paths with / or in single quotes.";
        return $"This is not valid TOML. {error.Message}";
    }

    private TomlTableBuilder? Open(TomlTableBuilder root, TableSyntaxBase table)
    {
        var path = PathOf(table.Name!);
        if (Descend(root, path) is not { } parent)
            return null;
        var (key, place) = path[^1];
        object? existing = parent.Values.TryGetValue(key, out var found) ? found.Value : null;
        var fresh = new TomlTableBuilder(place) { HasHeader = true };
        switch (existing, table is TableArraySyntax)
        {
            case (null, var isArray):
                parent.Values[key] = (place, isArray ? new List<TomlTableBuilder> { fresh } : fresh);
                return fresh;
            case (List<TomlTableBuilder> list, true):
                list.Add(fresh);
                return fresh;
            case (TomlTableBuilder { HasHeader: false } implied, false):
                implied.HasHeader = true;
                return implied;
            default:
                mistakes.Add(place, $"'{key}' is given twice.");
                return null;
        }
    }

    /// <summary>The table that holds the last key of a path.</summary>
    private TomlTableBuilder? Descend(TomlTableBuilder table, List<(string Key, SourcePosition Place)> path)
    {
        if (path.Count > LongestPath)
        {
            mistakes.Add(path[0].Place, $"A key may have at most {LongestPath} parts.");
            return null;
        }
        foreach (var (key, place) in path[..^1])
        {
            table.Values.TryAdd(key, (place, new TomlTableBuilder(place)));
            object value = table.Values[key].Value;
            var inner = value is List<TomlTableBuilder> list ? list[^1] : value as TomlTableBuilder;
            if (inner is null)
            {
                mistakes.Add(place, $"'{key}' is given twice.");
                return null;
            }
            table = inner;
        }
        return table;
    }

    private void Fill(TomlTableBuilder table, IEnumerable<KeyValueSyntax> pairs)
    {
        foreach (var pair in pairs)
        {
            var path = PathOf(pair.Key!);
            var (key, place) = path[^1];
            if (Descend(table, path) is { } parent && !parent.Values.TryAdd(key, (place, Convert(pair.Value!))))
                mistakes.Add(place, $"'{key}' is given twice.");
        }
    }

    private TomlNode Convert(ValueSyntax value)
    {
        var place = At(value.Span);
        switch (value)
        {
            case StringValueSyntax text:
                bool triple = text.Token!.TokenKind is TokenKind.StringMulti or TokenKind.StringLiteralMulti;
                return new TomlTextNode(place + (triple ? 3 : 1), text.Value ?? "");
            case IntegerValueSyntax whole:
                return NumberText.TryParse(whole.Token!.Text, out double large) && Math.Abs(large - whole.Value) > 1e6
                    ? new TomlNumberNode(place, large)
                    : new TomlNumberNode(place, whole.Value, whole.Value);
            case FloatValueSyntax number:
                return new TomlNumberNode(place, number.Value);
            case BooleanValueSyntax flag:
                return new TomlUnsupportedNode(place, flag.Value ? "true" : "false");
            case ArraySyntax array:
                return new TomlArrayNode(place, [.. array.Items.Select(item => Convert(item.Value!))]);
            case InlineTableSyntax inline:
                var table = new TomlTableBuilder(place);
                Fill(table, inline.Items.Select(item => item.KeyValue!));
                return table.Finish();
            default:
                return new TomlUnsupportedNode(place, value.ToString().Trim());
        }
    }

    private List<(string Key, SourcePosition Place)> PathOf(KeySyntax key) =>
        [ReadKeyPart(key.Key!), .. key.DotKeys.Select(item => ReadKeyPart(item.Key!))];

    /// <summary>A bare key comes from the original text, since the parser saw it masked.</summary>
    private (string Key, SourcePosition Place) ReadKeyPart(BareKeyOrStringValueSyntax part)
    {
        if (part is BareKeySyntax { Key: { } bare })
            return (origin.Text.Substring(bare.Span.Offset, bare.Text!.Length), At(bare.Span));
        return (((StringValueSyntax)part).Value ?? "", At(part.Span));
    }

    private SourcePosition At(SourceSpan span) => new SourcePosition(origin, 0) + Math.Max(span.Offset, 0);

    [GeneratedRegex(@"=\s*-?\d+,\d+(e-?\d+)?\s*$", RegexOptions.IgnoreCase)]
    private static partial Regex DecimalComma();

    [GeneratedRegex(@"=\s*-?(\.\d+|\d+\.)\s*$")]
    private static partial Regex BarePoint();

    [GeneratedRegex("""^[^="']+=\s*[^\s"'\[{][^"']*$""")]
    private static partial Regex Unquoted();

    /// <summary>A table that later lines may still add to. Values are nodes, builders or lists of builders.</summary>
    private sealed class TomlTableBuilder(SourcePosition place)
    {
        public OrderedDictionary<string, (SourcePosition Place, object Value)> Values { get; } = [];

        public bool HasHeader { get; set; }

        public TomlTableNode Finish()
        {
            var entries = new List<TomlEntry>();
            foreach (var (key, (position, value)) in Values)
                entries.Add(new(key, position, ToNode(position, value)));
            return new(place, entries);
        }

        private static TomlNode ToNode(SourcePosition position, object value) =>
            value switch
            {
                TomlTableBuilder table => table.Finish(),
                List<TomlTableBuilder> list => new TomlArrayNode(position, [.. list.Select(table => table.Finish())]),
                _ => (TomlNode)value,
            };
    }
}
