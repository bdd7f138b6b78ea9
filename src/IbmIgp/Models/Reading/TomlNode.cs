namespace IbmIgp.Models.Reading;

/// <summary>A text that a model is read from: its file, or one override.</summary>
internal sealed record SourceText(string Name, string Text, bool IsFile)
{
    /// <summary>Positions are used as keys, and hashing a whole file for each would be slow.</summary>
    public override int GetHashCode() => HashCode.Combine(Name, Text.Length);
}

/// <summary>A position in a source text.</summary>
internal readonly record struct SourcePosition(SourceText Source, int Offset)
{
    public static SourcePosition operator +(SourcePosition place, int offset) =>
        place with
        {
            Offset = Math.Min(place.Offset + offset, place.Source.Text.Length),
        };
}

/// <summary>A value of the model file, immutable, with the place where it was written.</summary>
internal abstract record TomlNode(SourcePosition Position)
{
    /// <summary>The items of a list. A lone value counts as a list of one, and no value as an empty one.</summary>
    public static IReadOnlyList<TomlNode> ItemsOf(TomlNode? node) =>
        node switch
        {
            TomlArrayNode list => list.Items,
            { } one => [one],
            _ => [],
        };
}

/// <summary>The position is that of the first character inside the quotes.</summary>
internal sealed record TomlTextNode(SourcePosition Position, string Value) : TomlNode(Position);

/// <summary>Whole keeps an integer exactly, which a seed needs.</summary>
internal sealed record TomlNumberNode(SourcePosition Position, double Value, long? Whole = null) : TomlNode(Position);

/// <summary>A date, which no key accepts, or a boolean, which only a flag does.</summary>
internal sealed record TomlUnsupportedNode(SourcePosition Position, string Text) : TomlNode(Position);

internal sealed record TomlArrayNode(SourcePosition Position, IReadOnlyList<TomlNode> Items) : TomlNode(Position);

internal sealed record TomlEntry(string Key, SourcePosition Position, TomlNode Value);

/// <summary>Entries keep the order of the file.</summary>
internal sealed record TomlTableNode(SourcePosition Position, IReadOnlyList<TomlEntry> Entries) : TomlNode(Position)
{
    public IEnumerable<string> Keys => Entries.Select(entry => entry.Key);

    public TomlNode? this[string key] => Entries.FirstOrDefault(entry => entry.Key == key)?.Value;

    /// <summary>The table under a key, or an empty one.</summary>
    public TomlTableNode Table(string key) => this[key] as TomlTableNode ?? new(Position, []);

    public TomlTableNode With(TomlEntry entry)
    {
        if (this[entry.Key] is null)
            return new(Position, [.. Entries, entry]);
        return new(Position, [.. Entries.Select(old => old.Key == entry.Key ? entry : old)]);
    }

    public TomlTableNode With(string key, TomlNode value) => With(new TomlEntry(key, value.Position, value));

    public TomlTableNode Without(params string[] keys) =>
        new(Position, [.. Entries.Where(entry => !keys.Contains(entry.Key))]);
}
