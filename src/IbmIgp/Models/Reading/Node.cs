namespace IbmIgp.Models.Reading;

/// <summary>A text that a model is read from: its file, or one override.</summary>
internal sealed record Origin(string Name, string Text, bool IsFile);

/// <summary>A position in an origin.</summary>
internal readonly record struct Place(Origin Origin, int Offset)
{
    public static Place operator +(Place place, int offset) => place with { Offset = Math.Min(place.Offset + offset, place.Origin.Text.Length) };
}

/// <summary>A value of the model file, immutable, with the place where it was written.</summary>
internal abstract record Node(Place Place)
{
    /// <summary>The items of a list. A lone value counts as a list of one, and no value as an empty one.</summary>
    public static IReadOnlyList<Node> ItemsOf(Node? node) => node switch { ArrayNode list => list.Items, { } one => [one], _ => [] };
}

/// <summary>Place is that of the first character inside the quotes.</summary>
internal sealed record TextNode(Place Place, string Value) : Node(Place);

/// <summary>Whole keeps an integer exactly, which a seed needs.</summary>
internal sealed record NumberNode(Place Place, double Value, long? Whole = null) : Node(Place);

/// <summary>A boolean or a date, which no key accepts.</summary>
internal sealed record OtherNode(Place Place, string Text) : Node(Place);

internal sealed record ArrayNode(Place Place, IReadOnlyList<Node> Items) : Node(Place);

internal sealed record Entry(string Key, Place Place, Node Value);

/// <summary>Entries keep the order of the file.</summary>
internal sealed record TableNode(Place Place, IReadOnlyList<Entry> Entries) : Node(Place)
{
    public IEnumerable<string> Keys => Entries.Select(entry => entry.Key);

    public Node? this[string key] => Entries.FirstOrDefault(entry => entry.Key == key)?.Value;

    /// <summary>The table under a key, or an empty one.</summary>
    public TableNode Table(string key) => this[key] as TableNode ?? new(Place, []);

    public TableNode With(Entry entry) =>
        new(Place, this[entry.Key] is null ? [.. Entries, entry] : [.. Entries.Select(old => old.Key == entry.Key ? entry : old)]);

    public TableNode With(string key, Node value) => With(new Entry(key, value.Place, value));

    public TableNode Without(params string[] keys) => new(Place, [.. Entries.Where(entry => !keys.Contains(entry.Key))]);
}
