using System.Text.RegularExpressions;
using IbmIgp.Text;

namespace IbmIgp.Models.Reading;

/// <summary>Applies a scenario, or one key and value, to a model's tables.</summary>
internal static class Overrides
{
    private static readonly string[] ShortKeys = ["habitat.size", "run.until", "run.every", "run.replicates", "run.seed", "run.method", "run.step"];

    public static TableNode ApplyScenario(TableNode root, string name, Mistakes mistakes)
    {
        var scenarios = root.Table("scenarios");
        if (scenarios[name] is TableNode scenario)
            return Apply(root, scenario, mistakes);
        string known = scenarios.Entries.Count == 0 ? " It has none." : $"{mistakes.Suggest(name, scenarios.Keys)} It has: {string.Join(", ", scenarios.Keys)}.";
        mistakes.Add(new(new($"scenario {name}", "", IsFile: false), 0), $"The model has no such scenario.{known}");
        return root;
    }

    /// <summary>The value is TOML (a number, a list, a table or quoted text), or else text without its quotes.</summary>
    public static TableNode ApplySetting(TableNode root, string key, string value, Mistakes mistakes)
    {
        var origin = new Origin($"{key}={value}", "v = " + value, IsFile: false);
        var place = new Place(origin, 0);
        var problems = new Mistakes();
        var node = new TomlReader(origin, problems).Read() is { Entries: [var only] } && problems.Count == 0 && !value.Contains('#', StringComparison.Ordinal)
            ? only.Value
            : Numbers.TryParse(value, out double number) ? new NumberNode(place, number) : new TextNode(place, value.Trim());
        key = key.Trim();
        if (key.Split('.') is [var table and ("parameters" or "definitions" or "events" or "maps"), var name]
            && root.Table(table)[name] is null && mistakes.Suggest(name, root.Table(table).Keys) is { Length: > 0 } suggestion)
        {
            mistakes.Add(place, $"[{table}] has no '{name}'.{suggestion}");
            return root;
        }
        return Apply(root, new(place, [new(key, place, node)]), mistakes);
    }

    private static TableNode Apply(TableNode root, TableNode changes, Mistakes mistakes)
    {
        var changed = root;
        foreach (var entry in changes.Entries.Select(Nest))
        {
            string? home = entry.Value is TableNode ? null : Array.Find(["parameters", "definitions"], table => changed.Table(table)[entry.Key] is not null);
            if (home is not null)
                changed = changed.With(home, changed.Table(home).With(entry));
            else if (entry.Key != "scenarios" && ModelReader.Tables.Contains(entry.Key))
                changed = entry is { Key: "habitat", Value: TableNode habitat } && habitat["kind"] is not null ? changed.With(entry) : Merge(changed, entry);
            else if (entry.Value is TableNode)
                mistakes.Add(entry.Place, $"There is no table '{entry.Key}'.{(root.Table("species")[entry.Key] is null ? mistakes.Suggest(entry.Key, ModelReader.Tables) : $" Did you mean 'species.{entry.Key}'?")}");
            else
                mistakes.Add(entry.Place, $"'{entry.Key}' is not a parameter or a definition.{Hint(root, entry.Key, mistakes)}");
        }
        RefuseStraySpecies(root, changed, mistakes);
        return KindOf(root) == "grid" && KindOf(changed) == "well-mixed" ? WithoutMovement(changed) : changed;
    }

    /// <summary>"a.b" = v becomes a = { b = v }.</summary>
    private static Entry Nest(Entry entry) => entry.Key.Split('.', 8).Reverse()
        .Aggregate((Entry?)null, (inner, key) => new Entry(key, entry.Place, inner is null ? entry.Value : new TableNode(entry.Place, [inner])))!;

    private static TableNode Merge(TableNode table, Entry change) => table[change.Key] is TableNode old && change.Value is TableNode inner
        ? table.With(change.Key, inner.Entries.Aggregate(old, Merge))
        : table.With(change);

    private static string Hint(TableNode root, string key, Mistakes mistakes) =>
        root.Table("species")[key] is not null
            ? $" Did you mean 'species.{key}.{(root.Table("species").Table(key)["count"] is null ? "initial" : "count")}'?"
        : Array.Find(ShortKeys, path => path.EndsWith("." + key, StringComparison.Ordinal)) is { } full ? $" Did you mean '{full}'?"
        : mistakes.Suggest(key, root.Table("parameters").Keys.Concat(root.Table("definitions").Keys));

    /// <summary>An override may add a species, but one that takes no part in any event and stays put is a misspelling.</summary>
    private static void RefuseStraySpecies(TableNode before, TableNode after, Mistakes mistakes)
    {
        var old = before.Table("species").Keys.ToHashSet();
        foreach (var added in after.Table("species").Entries.Where(entry => !old.Contains(entry.Key)).Take(Limits.Species))
        {
            bool acts = after.Table("events").Entries.Any(entry => entry.Value is TextNode text && Regex.IsMatch(text.Value, $@"(?<!\p{{L}}){Regex.Escape(added.Key)}(?!\w)"));
            if (!acts && !(added.Value is TableNode keys && keys.Keys.Intersect(SpeciesReader.MovementKeys).Any()))
                mistakes.Add(added.Place, $"There is no species '{added.Key}'.{mistakes.Suggest(added.Key, old)}");
        }
    }

    private static string? KindOf(TableNode root) => (root.Table("habitat")["kind"] as TextNode)?.Value;

    /// <summary>A grid model can be tried in one pool, where movement changes nothing.</summary>
    private static TableNode WithoutMovement(TableNode root)
    {
        var species = root.Table("species");
        return root.With("species", species with
        {
            Entries = [.. species.Entries.Select(entry => entry.Value is TableNode keys ? entry with { Value = keys.Without(SpeciesReader.MovementKeys) } : entry)],
        });
    }
}
