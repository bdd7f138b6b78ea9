using System.Globalization;
using System.Text;
using IbmIgp.Text;

namespace IbmIgp.Models.Reading;

/// <summary>Writes nodes as TOML that reads back the same.</summary>
internal static class TomlWriter
{
    public static string Document(TomlTableNode root)
    {
        var text = new StringBuilder();
        foreach (var entry in root.Entries.Where(entry => entry.Value is not TomlTableNode))
            text.Append(Pair(entry)).Append('\n');
        foreach (var entry in root.Entries)
        {
            if (entry.Value is TomlTableNode table)
                text.Append("\n[")
                    .Append(Key(entry.Key))
                    .Append("]\n")
                    .AppendJoin("", table.Entries.Select(inner => Pair(inner) + "\n"));
        }
        return text.ToString().TrimStart();
    }

    public static string Value(TomlNode node) =>
        node switch
        {
            TomlTextNode text => Quote(text.Value),
            TomlNumberNode { Whole: { } whole } when Math.Abs((double)whole) >= 1e15 => whole.ToString(
                CultureInfo.InvariantCulture
            ),
            TomlNumberNode number => NumberText.Exact(number.Value),
            TomlArrayNode array => $"[{string.Join(", ", array.Items.Select(Value))}]",
            TomlTableNode table => $"{{ {string.Join(", ", table.Entries.Select(Pair))} }}",
            _ => ((TomlUnsupportedNode)node).Text,
        };

    private static string Pair(TomlEntry entry) => $"{Key(entry.Key)} = {Value(entry.Value)}";

    private static string Key(string key) =>
        key.Length > 0 && key.All(letter => char.IsAsciiLetterOrDigit(letter) || letter is '_' or '-')
            ? key
            : Quote(key);

    private static string Quote(string text) =>
        "\""
        + string.Concat(
            text.Select(letter =>
                letter is '"' or '\\' ? $"\\{letter}"
                : char.IsControl(letter) || letter == TextFiles.Undecodable ? $"\\u{(int)letter:X4}"
                : letter.ToString()
            )
        )
        + "\"";
}
