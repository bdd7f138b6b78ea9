using IbmIgp.Text;

namespace IbmIgp.Models;

/// <summary>The models, and their maps, that come inside the library.</summary>
internal static class BundledModels
{
    /// <summary>Users' copies of the model with this map have always run without a copy of the map.</summary>
    public const string MapFoundByCopies = "landscape-cover.asc";

    private const string Prefix = "Bundled/";
    private const string Suffix = ".toml";

    public static IReadOnlyList<string> Names { get; } =
    [
        .. typeof(BundledModels)
            .Assembly.GetManifestResourceNames()
            .Where(name =>
                name.StartsWith(Prefix, StringComparison.Ordinal) && name.EndsWith(Suffix, StringComparison.Ordinal)
            )
            .Select(name => name[Prefix.Length..^Suffix.Length])
            .Order(StringComparer.Ordinal),
    ];

    /// <summary>The text of a model, or of one of the files that the models read.</summary>
    public static string Text(string name) =>
        TextFiles.Decode(
            File(name + Suffix)
                ?? File(name)
                ?? throw new InputException(
                    "There is no bundled model "
                        + $"'{name}'.{SpellingSuggestions.Suggest(name, Names)} The bundled models are "
                        + $"{string.Join(", ", Names)}."
                )
        );

    public static byte[]? File(string name)
    {
        using var stream = typeof(BundledModels).Assembly.GetManifestResourceStream(Prefix + name);
        if (stream is null)
            return null;
        var bytes = new byte[stream.Length];
        stream.ReadExactly(bytes);
        return bytes;
    }
}
