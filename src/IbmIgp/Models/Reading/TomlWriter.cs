using System.Globalization;
using System.Text;
using IbmIgp.Text;

namespace IbmIgp.Models.Reading;

/// <summary>Writes nodes as TOML that reads back the same.</summary>
internal static class TomlWriter
{
    public static string Document(TableNode root)
    {
        var text = new StringBuilder();
        foreach (var entry in root.Entries.Where(entry => entry.Value is not TableNode))
            text.Append(Pair(entry)).Append('\n');
        foreach (var entry in root.Entries)
        {
            if (entry.Value is TableNode table)
                text.Append("\n[").Append(Key(entry.Key)).Append("]\n").AppendJoin("", table.Entries.Select(inner => Pair(inner) + "\n"));
        }
        return text.ToString().TrimStart();
    }

    public static string Value(Node node) => node switch
    {
        TextNode text => Quote(text.Value),
        NumberNode { Whole: { } whole } when Math.Abs((double)whole) >= 1e15 => whole.ToString(CultureInfo.InvariantCulture),
        NumberNode number => Numbers.Exact(number.Value),
        ArrayNode array => $"[{string.Join(", ", array.Items.Select(Value))}]",
        TableNode table => $"{{ {string.Join(", ", table.Entries.Select(Pair))} }}",
        _ => ((OtherNode)node).Text,
    };

    private static string Pair(Entry entry) => $"{Key(entry.Key)} = {Value(entry.Value)}";

    private static string Key(string key) => key.Length > 0 && key.All(letter => char.IsAsciiLetterOrDigit(letter) || letter is '_' or '-') ? key : Quote(key);

    private static string Quote(string text) => "\"" + string.Concat(text.Select(letter =>
        letter is '"' or '\\' ? $"\\{letter}" : char.IsControl(letter) || letter == TextFiles.Undecodable ? $"\\u{(int)letter:X4}" : letter.ToString())) + "\"";
}
