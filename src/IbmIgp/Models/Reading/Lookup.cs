using IbmIgp.Text;

namespace IbmIgp.Models.Reading;

/// <summary>
/// A parameter that is a table or a list. Each entry is a parameter of its own, such as "eggs.novice".
/// </summary>
internal sealed class Lookup(TomlEntry parameter)
{
    public const string OtherKey = "other";

    public string Name => parameter.Key;

    /// <summary>The entries under their own keys. Those of a list are 0, 1, 2, ….</summary>
    public IReadOnlyList<TomlEntry> Entries { get; } =
        parameter.Value is TomlArrayNode list
            ? [.. list.Items.Select((item, index) => new TomlEntry(NumberText.Exact(index), item.Position, item))]
            : ((TomlTableNode)parameter.Value).Entries;

    public bool HasOther { get; } = parameter.Value is TomlTableNode table && table[OtherKey] is not null;

    public static bool IsLookup(TomlNode? node) => node is TomlTableNode or TomlArrayNode;

    public static bool IsLabel(string key) => key != OtherKey && !NumberText.TryParse(key, out _);

    public string NameOf(string key) => $"{Name}.{key}";
}

/// <summary>A lookup's keys as numbers, ascending, with the names of their entries.</summary>
internal sealed record LookupKeys(double[] Values, string[] EntryNames)
{
    /// <summary>The entry for a value that may have a rounding error, or null.</summary>
    public string? Find(double value)
    {
        int found = Array.BinarySearch(Values, value);
        if (found >= 0)
            return EntryNames[found];
        for (int near = Math.Max(~found - 1, 0); near <= Math.Min(~found, Values.Length - 1); near++)
        {
            if (Math.Abs(Values[near] - value) <= 1e-12 * Math.Abs(Values[near]) + 1e-15)
                return EntryNames[near];
        }
        return null;
    }
}
