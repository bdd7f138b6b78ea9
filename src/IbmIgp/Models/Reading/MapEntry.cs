using IbmIgp.Habitats;
using IbmIgp.Habitats.Maps;
using IbmIgp.Text;

namespace IbmIgp.Models.Reading;

/// <summary>A line of [maps]: a path, or a table with a path and how to use the file.</summary>
/// <param name="Position">Where it is written.</param>
/// <param name="File">The file.</param>
/// <param name="Layer">Its name, and the band that is used.</param>
/// <param name="Method">How to resample it, if the model says.</param>
internal sealed record MapEntry(SourcePosition Position, MapFile File, MapLayer Layer, ResamplingMethod? Method)
{
    /// <summary>The path as written, or null if the entry has none.</summary>
    public static string? PathOf(TomlEntry entry) =>
        ((entry.Value as TomlTableNode)?["file"] ?? entry.Value) is TomlTextNode path ? path.Value : null;

    /// <summary>Such as "roads is the map roads.tif, with missing = 0".</summary>
    public static string Describe(TomlEntry entry)
    {
        var keys = (entry.Value as TomlTableNode)?.Without("file").Entries ?? [];
        string options = string.Join(" and ", keys.Select(key => $"{key.Key} = {TomlWriter.Value(key.Value)}"));
        return $"{entry.Key} is the map {PathOf(entry)}{(keys.Count > 0 ? ", with " : "")}{options}";
    }

    /// <summary>Null after a mistake.</summary>
    public static MapEntry? Read(TomlEntry entry, ModelSource source, ModelSymbolTable scope)
    {
        var place = entry.Value.Position;
        if (entry.Value is not (TomlTextNode or TomlTableNode))
        {
            string example = "{ file = \"q.tif\", missing = 0 }";
            scope.Mistakes.Add(place, $"'{entry.Key}' must be a path in quotes, or a table such as {example}.");
            return null;
        }
        int before = scope.Mistakes.Count;
        var table = entry.Value as TomlTableNode ?? new TomlTableNode(place, []).With("file", entry.Value);
        var keys = new TomlSectionReader(scope, table, $"The map '{entry.Key}'");
        string? path = keys.Allow("file", "band", "missing", "resample").Require("file").Text("file");
        double? band = scope.AsStructure(() => keys.Number("band", NumberConstraint.Whole(1, ushort.MaxValue)));
        double? missing = scope.AsStructure(() => keys.Number("missing", NumberConstraint.Any));
        string? method = keys.Choice("resample", "mean", "majority", "nearest");
        if (path is null || scope.Mistakes.Count > before)
            return null;
        try
        {
            var file = source.Maps.Get(path);
            var layer = new MapLayer(entry.Key, BandOf(file, path, (int?)band), missing ?? double.NaN);
            return new(place, file, layer, method is null ? null : Enum.Parse<ResamplingMethod>(method, true));
        }
        catch (InputException error)
        {
            scope.Mistakes.Add(place, error.Message);
            return null;
        }
    }

    public MapEntry With(Raster map) => this with { Layer = Layer with { Map = map } };

    private static Raster BandOf(MapFile file, string path, int? band)
    {
        string count = $"{path} has {NumberText.Count(file.Bands.Count, "band")}";
        if (band is null && file.Bands.Count > 1)
            throw new InputException($"{count}. Choose one, as in {{ file = \"{path}\", band = 1 }}.");
        return file.Bands.ElementAtOrDefault((band ?? 1) - 1)
            ?? throw new InputException($"{count}, so there is no band {band}.");
    }
}
