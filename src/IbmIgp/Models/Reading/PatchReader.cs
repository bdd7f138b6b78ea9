using IbmIgp.Habitats;
using IbmIgp.Habitats.Patches;
using IbmIgp.Text;

namespace IbmIgp.Models.Reading;

/// <summary>The tables of a habitat of patches. Without links, every patch is linked to every other.</summary>
internal sealed record PatchTables(ColumnTable Patches, ColumnTable? Links)
{
    public int Dimensions => Patches.Columns.Count(column => column.Heading is "x" or "y");
}

/// <summary>Reads a habitat of kind "patches". Its tables come first, since their columns are names.</summary>
internal static class PatchReader
{
    private static readonly string[] TableKeys = ["patches", "links"];

    private static int MostRows(string key) => key == "patches" ? PatchHabitat.MostPatches : PatchLinks.Most;

    /// <summary>The keys of [habitat] that name files, with their paths.</summary>
    public static IEnumerable<(string Key, string Path)> Files(TomlTableNode root) =>
        root.Table("habitat")
            .Entries.Where(entry => TableKeys.Contains(entry.Key) && entry.Value is TomlTextNode)
            .Select(entry => (entry.Key, ((TomlTextNode)entry.Value).Value));

    /// <summary>A file is read once, however often the model is overridden.</summary>
    public static ColumnTable ReadFile(ModelSource source, string key, string path) =>
        source.Maps.Parsed(path, bytes => ColumnTable.Read(path, bytes, MostRows(key)));

    /// <summary>Null for another kind of habitat.</summary>
    /// <exception cref="InputException">A table cannot be read, so that no expression can be checked.</exception>
    public static PatchTables? ReadTables(ModelSource source, ModelMistakes mistakes)
    {
        var habitat = source.Root.Table("habitat");
        if (habitat["kind"] is not TomlTextNode { Value: "patches" })
            return null;
        int before = mistakes.Count;
        if (habitat["patches"] is null)
            mistakes.Add(habitat.Position, "[habitat] needs 'patches': a CSV file, or a list of tables.");
        var patches = Read("patches");
        var links = Read("links");
        if (mistakes.Count > before)
            mistakes.ThrowIfAny();
        return new(patches!, links);

        ColumnTable? Read(string key)
        {
            try
            {
                return habitat[key] is { } node ? ReadTable(source, key, node) : null;
            }
            catch (InputException error)
            {
                mistakes.Add(
                    habitat[key]!.Position,
                    error.Message.Replace("map file", "file", StringComparison.Ordinal)
                );
                return null;
            }
        }
    }

    /// <summary>Null after a mistake.</summary>
    public static Landscape? Read(TomlSectionReader keys, ModelSymbolTable scope)
    {
        keys.Allow("kind", "size", "patches", "links").Require("size");
        if (keys.Number("size", NumberConstraint.Positive) is not { } size)
            return null;
        var (patches, links) = scope.PatchTables!;
        try
        {
            return new(new PatchHabitat(size, patches, links), scope.PatchFields())
            {
                Warnings = [.. PatchWarnings.Of(patches, links)],
            };
        }
        catch (InputException error)
        {
            bool isOfLinks = links is not null && error.Message.StartsWith(links.Name, StringComparison.Ordinal);
            keys.AddMistake(isOfLinks ? "links" : "patches", error.Message);
            return null;
        }
    }

    private static ColumnTable ReadTable(ModelSource source, string key, TomlNode node)
    {
        if (node is TomlTextNode path)
            return ReadFile(source, key, path.Value);
        if (node is not TomlArrayNode list || !list.Items.All(item => item is TomlTableNode))
        {
            string example = key == "patches" ? "{ name = \"A\", area = 2 }" : "{ from = \"A\", to = \"B\" }";
            throw new InputException($"'{key}' must be a CSV file in quotes, or a list such as [{example}].");
        }
        var tables = list.Items.Cast<TomlTableNode>().ToList();
        string[] required = key == "links" && tables.Count == 0 ? ["from", "to"] : [];
        string[] headings = [.. tables.SelectMany(table => table.Keys).Union(required)];
        return new($"'{key}'", headings, tables.Select(RowOf), MostRows(key));

        CsvRow RowOf(TomlTableNode table, int index) =>
            new(index + 1, Array.ConvertAll(headings, heading => FieldOf(table, heading, index)), false);
    }

    private static string FieldOf(TomlTableNode row, string heading, int index) =>
        row[heading] switch
        {
            null when heading == "name" => NumberText.Exact(index),
            null => heading == "area" ? "1" : "",
            TomlTextNode or TomlNumberNode => PulseValueList.AsWritten(row[heading]!),
            var other => TomlWriter.Value(other),
        };
}
