using IbmIgp.Models.Reading;
using IbmIgp.Models.Series;

namespace IbmIgp.Models;

/// <summary>
/// A model in the forms that a results folder keeps: text to rebuild it from, and facts to compare it by.
/// </summary>
internal static class ModelArchive
{
    /// <summary>A model file with the scenario and the overrides applied and the run's defaults filled in.</summary>
    public static string ResolvedText(this Model model) => TomlWriter.Document(Resolved(model));

    /// <summary>What writes a copy of each map, by its path as the model file writes it.</summary>
    public static Dictionary<string, Action<Stream>> MapFiles(this Model model) =>
        MapPaths(model)
            .Select(map => (map.Path, Copy: (Action<Stream>)model.Source.Maps.Get(map.Path).CopyTo))
            .Concat(DataPaths(model).Select(path => (Path: path, Copy: CopyOfData(model, path))))
            .DistinctBy(file => file.Path)
            .ToDictionary();

    /// <summary>Rebuilds a model from <see cref="ResolvedText"/> and <see cref="MapFiles"/>.</summary>
    /// <remarks>
    /// With the recorded <see cref="Identity"/>, each map is read as it was when the results were made.
    /// </remarks>
    public static Model Restore(
        string name,
        string text,
        Func<string, byte[]> readMap,
        IReadOnlyDictionary<string, string>? identity = null,
        Func<string, string>? locate = null
    )
    {
        var maps = new TomlReader(new(name, text, IsFile: true), new ModelMistakes()).Read()?.Table("maps").Entries
            ?? [];
        return Model.Read(name + ".toml", text, new(readMap, Fingerprint) { Locate = locate }, null, null);

        string? Fingerprint(string path) =>
            maps.FirstOrDefault(map => MapEntry.PathOf(map) == path) is { } entry
                ? identity?.GetValueOrDefault($"maps.{entry.Key}")
                : null;
    }

    /// <summary>
    /// All that decides what a replicate does, as paths and values ("parameters.k" is "1.2"). Titles, labels, comments,
    /// layout, the number of replicates and the places of map files are left out.
    /// </summary>
    public static SortedDictionary<string, string> Identity(this Model model)
    {
        var facts = new SortedDictionary<string, string>(StringComparer.Ordinal);
        foreach (var entry in Resolved(model).Without("title", "maps").Entries)
            Flatten(entry.Key, entry.Value);
        facts.Remove("run.replicates");
        foreach (var species in model.DeclaredSpecies)
        {
            facts.Remove($"species.{species.Name}.label");
            if (species.Lists.Count > 1)
                facts[$"order of {species.Name}'s classes"] = string.Join(", ", species.Lists.Select(one => one.Name));
        }
        facts["order of species"] = string.Join(", ", model.SpeciesNames);
        facts["order of events"] = string.Join(", ", model.Source.Root.Table("events").Keys);
        if (model.Groups.Count > 0)
            facts["order of groups"] = string.Join(", ", model.Groups.Select(one => one.Name));
        facts["order of noises"] = string.Join(", ", model.Source.Root.Table("noise").Keys);
        foreach (var series in model.Signals.OfType<SeriesSignal>())
            facts[$"series.{series.Name}.file"] = series.Series.Table.Fingerprint;
        foreach (var (name, path) in MapPaths(model))
            facts[$"maps.{name}"] = model.Source.Maps.Get(path).Fingerprint;
        foreach (var entry in model.Source.Root.Table("maps").Entries)
        {
            if (entry.Value is TomlTableNode keys)
                Flatten($"maps.{entry.Key}", keys.Without("file"));
        }
        foreach (var (key, path) in PatchReader.Files(model.Source.Root))
            facts[$"habitat.{key}"] = PatchReader.ReadFile(model.Source, key, path).Fingerprint;
        facts.Remove(UncertaintyReader.FixedKey);
        facts.Remove(UncertaintyReader.Key);
        if (model.Uncertainty?.Draws is { } draws)
            facts["uncertain parameters"] = string.Join(", ", draws.Names);
        if (model.Uncertainty?.Draws is PosteriorDraws table)
            facts["table of draws"] = table.Fingerprint();
        return facts;

        void Flatten(string path, TomlNode node)
        {
            if (node is not TomlTableNode table)
                facts[path] = TomlWriter.Value(node);
            else
            {
                foreach (var entry in table.Entries)
                    Flatten($"{path}.{entry.Key}", entry.Value);
            }
        }
    }

    /// <summary>Each definition's name and its text as written.</summary>
    public static IEnumerable<(string Name, string Text)> Definitions(this Model model) =>
        model.Source.Root.Table("definitions").Entries.Select(entry => (entry.Key, AsWritten(entry.Value)));

    /// <summary>
    /// The value at a path such as ["species", "v", "motility"] as written, or null if the file has none.
    /// </summary>
    public static string? WrittenValue(this Model model, params string[] path)
    {
        TomlNode? node = model.Source.Root;
        foreach (string key in path)
        {
            if (node is TomlArrayNode list && int.TryParse(key, out int index))
                node = list.Items.ElementAtOrDefault(index);
            else
                node = (node as TomlTableNode)?[key];
        }
        return node is null ? null : AsWritten(node);
    }

    /// <summary>
    /// Why a number for a key such as "species.X.initial" would change no individuals, or null if it would.
    /// </summary>
    public static string? OverruledByCount(this Model model, string key) =>
        key.Split('.') is ["species", var name, "initial"] && model.WrittenValue("species", name, "count") is not null
            ? $"{key} has no effect, since {name} starts with its 'count'. Use species.{name}.count instead."
            : null;

    private static IEnumerable<string> SeriesPaths(Model model) =>
        model.Signals.OfType<SeriesSignal>().Select(series => series.File);

    private static string AsWritten(TomlNode node) => node is TomlTextNode text ? text.Value : TomlWriter.Value(node);

    private static IEnumerable<(string Name, string Path)> MapPaths(Model model) =>
        model.Source.Root.Table("maps").Entries.Select(entry => (entry.Key, MapEntry.PathOf(entry)!));

    private static Action<Stream> CopyOfData(Model model, string path) =>
        file => file.Write(model.Source.Maps.Bytes(path));

    /// <summary>The files other than maps that the model reads.</summary>
    private static IEnumerable<string> DataPaths(Model model)
    {
        var root = model.Source.Root;
        string[] posterior = root[UncertaintyReader.Key] is TomlTextNode path ? [path.Value] : [];
        return [.. posterior, .. SeriesPaths(model), .. PatchReader.Files(root).Select(file => file.Path)];
    }

    private static TomlTableNode Resolved(Model model)
    {
        var root = model.Source.Root;
        var run = model.Run;
        string method = run.Method == SimulationMethod.Leap ? "leap" : "exact";
        var at = root.Position;
        var settings = root.Table("run")
            .With("until", new TomlNumberNode(at, run.Until))
            .With("every", new TomlNumberNode(at, run.Every))
            .With("replicates", new TomlNumberNode(at, run.Replicates))
            .With("seed", new TomlNumberNode(at, run.Seed, run.Seed))
            .With("method", new TomlTextNode(at, method));
        return root.Without("scenarios").With("run", settings);
    }
}
