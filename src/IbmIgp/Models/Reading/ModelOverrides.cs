using System.Text.RegularExpressions;
using IbmIgp.Text;

namespace IbmIgp.Models.Reading;

/// <summary>Applies a scenario, or one key and value, to a model's tables.</summary>
internal static class ModelOverrides
{
    private static readonly string[] ShortKeys =
    [
        "habitat.size",
        "run.until",
        "run.every",
        "run.replicates",
        "run.seed",
        "run.method",
        "run.step",
    ];

    public static TomlTableNode ApplyScenario(TomlTableNode root, string name, ModelMistakes mistakes)
    {
        var scenarios = root.Table("scenarios");
        if (scenarios[name] is TomlTableNode scenario)
            return Apply(root, scenario, mistakes);
        string known =
            scenarios.Entries.Count == 0
                ? " It has none."
                : $"{mistakes.Suggest(name, scenarios.Keys)} It has: {string.Join(", ", scenarios.Keys)}.";
        mistakes.Add(new(new($"scenario {name}", "", IsFile: false), 0), $"The model has no such scenario.{known}");
        return root;
    }

    /// <summary>
    /// The value is TOML (a number, a list, a table or quoted text), or else text without its quotes.
    /// </summary>
    public static TomlTableNode ApplySetting(TomlTableNode root, string key, string value, ModelMistakes mistakes)
    {
        var origin = new SourceText($"{key}={value}", "v = " + value, IsFile: false);
        var place = new SourcePosition(origin, 0);
        var node = ParseValue(value, place);
        key = key.Trim();
        if (MisspeltKeyMessage(root, key, mistakes) is { } message)
        {
            mistakes.Add(place, message);
            return root;
        }
        return Apply(root, new(place, [new(key, place, node)]), mistakes);
    }

    private static TomlNode ParseValue(string value, SourcePosition place)
    {
        var problems = new ModelMistakes();
        var document = new TomlReader(place.Source, problems).Read();
        if (
            document is { Entries: [var only] }
            && problems.Count == 0
            && !value.Contains('#', StringComparison.Ordinal)
        )
            return only.Value;
        if (NumberText.TryParse(value, out double number))
            return new TomlNumberNode(place, number);
        return new TomlTextNode(place, value.Trim());
    }

    /// <summary>A setting may add a name to a table, but not one that is nearly a name already there.</summary>
    private static string? MisspeltKeyMessage(TomlTableNode root, string key, ModelMistakes mistakes)
    {
        if (key.Split('.') is not [var table, var name])
            return null;
        if (table is not ("parameters" or "definitions" or "events" or "maps") || root.Table(table)[name] is not null)
            return null;
        string suggestion = mistakes.Suggest(name, root.Table(table).Keys);
        return suggestion.Length > 0 ? $"[{table}] has no '{name}'.{suggestion}" : null;
    }

    private static TomlTableNode Apply(TomlTableNode root, TomlTableNode changes, ModelMistakes mistakes)
    {
        var changed = root;
        foreach (var entry in changes.Entries.Select(change => Nest(change, root)))
        {
            string? home =
                entry.Value is TomlTableNode
                    ? null
                    : Array.Find(["parameters", "definitions"], table => changed.Table(table)[entry.Key] is not null);
            if (home is not null)
                changed = changed.With(home, changed.Table(home).With(entry));
            else if (entry is { Key: "parameters", Value: TomlTableNode parameters })
                changed = parameters.Entries.Aggregate(changed, (sofar, one) => SetParameter(sofar, one, mistakes));
            else if (entry.Key != "scenarios" && ModelReader.Tables.Contains(entry.Key))
                changed = ReplacesHabitat(entry) ? changed.With(entry) : Merge(changed, entry);
            else if (Lookup.IsLookup(changed.Table("parameters")[entry.Key]))
                changed = SetParameter(changed, entry, mistakes);
            else if (entry.Value is TomlTableNode)
                mistakes.Add(entry.Position, $"There is no table '{entry.Key}'.{TableHint(root, entry.Key, mistakes)}");
            else
                mistakes.Add(
                    entry.Position,
                    $"'{entry.Key}' is not a parameter or a definition.{Hint(root, entry.Key, mistakes)}"
                );
        }
        RefuseStraySpecies(root, changed, mistakes);
        changed = UncertaintyReader.FixChanged(root, changed);
        return KindOf(root) is "grid" or "patches" && KindOf(changed) == "well-mixed"
            ? WithoutMovement(changed)
            : changed;
    }

    /// <summary>A habitat that names its kind starts afresh, since the old keys may not suit it.</summary>
    private static bool ReplacesHabitat(TomlEntry entry) =>
        entry is { Key: "habitat", Value: TomlTableNode habitat } && habitat["kind"] is not null;

    /// <summary>A table changes the entries of a lookup that it names, and leaves the others.</summary>
    private static TomlTableNode SetParameter(TomlTableNode root, TomlEntry change, ModelMistakes mistakes)
    {
        var parameters = root.Table("parameters");
        if (parameters[change.Key] is not TomlArrayNode list || change.Value is not TomlTableNode entries)
            return root.With("parameters", Merge(parameters, change));
        var items = list.Items.ToArray();
        foreach (var entry in entries.Entries)
        {
            if (int.TryParse(entry.Key, out int index) && index >= 0 && index < items.Length)
                items[index] = entry.Value;
            else
            {
                string cause = $"'{change.Key}' has no key '{entry.Key}'. Its keys are 0 to {items.Length - 1}.";
                mistakes.Add(entry.Position, cause);
            }
        }
        return root.With("parameters", parameters.With(change with { Value = list with { Items = items } }));
    }

    /// <summary>"a.b" = v becomes a = { b = v }. The key of a lookup may itself have a point: "growth.0.5".</summary>
    private static TomlEntry Nest(TomlEntry entry, TomlTableNode root)
    {
        string[] path = entry.Key.Split('.', 8);
        if (path[0] == "parameters")
            path = entry.Key.Split('.', 3);
        else if (!ModelReader.Tables.Contains(path[0]) && Lookup.IsLookup(root.Table("parameters")[path[0]]))
            path = entry.Key.Split('.', 2);
        var nested = entry with { Key = path[^1] };
        for (int i = path.Length - 2; i >= 0; i--)
            nested = new(path[i], entry.Position, new TomlTableNode(entry.Position, [nested]));
        return nested;
    }

    private static TomlTableNode Merge(TomlTableNode table, TomlEntry change) =>
        Merged(table[change.Key], change) is { } merged ? table.With(change.Key, merged) : table.With(change);

    /// <summary>
    /// Null if the change replaces the old value. A table that names a distribution does, since the old keys may not
    /// suit it. A list of tables is changed by index, from 0.
    /// </summary>
    private static TomlNode? Merged(TomlNode? old, TomlEntry change)
    {
        if (change.Value is not TomlTableNode inner)
            return null;
        if (old is TomlArrayNode list && list.Items.All(item => item is TomlTableNode))
            return MergedByIndex(list, change.Key, inner);
        if (old is not TomlTableNode keys || IsNewDistribution(keys, inner))
            return null;
        if (change.Key == "dispersal" && (inner["at"] ?? inner["rate"]) is not null)
            keys = keys.Without("at", "rate");
        return inner.Entries.Aggregate(keys, Merge);
    }

    private static TomlArrayNode? MergedByIndex(TomlArrayNode list, string key, TomlTableNode changes)
    {
        var items = list.Items.ToArray();
        foreach (var entry in changes.Entries)
        {
            if (!int.TryParse(entry.Key, out int index) || index < 0 || index >= items.Length)
                return null;
            items[index] = Merged(items[index], entry with { Key = key }) ?? entry.Value;
        }
        return changes.Entries.Count == 0 ? null : list with { Items = items };
    }

    private static bool IsNewDistribution(TomlTableNode old, TomlTableNode change) =>
        old["kind"] is null && change["distribution"] is TomlTextNode && (change["mean"] ?? change["low"]) is not null;

    private static string TableHint(TomlTableNode root, string key, ModelMistakes mistakes) =>
        root.Table("species")[key] is null
            ? mistakes.Suggest(key, ModelReader.Tables.Concat(LookupNames(root)))
            : $" Did you mean 'species.{key}'?";

    private static IEnumerable<string> LookupNames(TomlTableNode root) =>
        root.Table("parameters").Entries.Where(entry => Lookup.IsLookup(entry.Value)).Select(entry => entry.Key);

    private static string Hint(TomlTableNode root, string key, ModelMistakes mistakes)
    {
        var species = root.Table("species");
        if (species[key] is not null)
        {
            string start = species.Table(key)["count"] is null ? "initial" : "count";
            return $" Did you mean 'species.{key}.{start}'?";
        }
        if (Array.Find(ShortKeys, path => path.EndsWith("." + key, StringComparison.Ordinal)) is { } full)
            return $" Did you mean '{full}'?";
        return mistakes.Suggest(key, root.Table("parameters").Keys.Concat(root.Table("definitions").Keys));
    }

    /// <summary>
    /// An override may add a species, but one that takes no part in any event and stays put is a misspelling.
    /// </summary>
    private static void RefuseStraySpecies(TomlTableNode before, TomlTableNode after, ModelMistakes mistakes)
    {
        var old = before.Table("species").Keys.ToHashSet();
        var newSpecies = after.Table("species").Entries.Where(entry => !old.Contains(entry.Key));
        var withEvents = TomlNode.ItemsOf(after["pulses"]).OfType<TomlTableNode>().Append(after);
        var events = withEvents
            .SelectMany(table => table.Table("events").Entries)
            .Select(entry => entry.Value)
            .OfType<TomlTextNode>();
        foreach (var added in newSpecies.Take(ModelLimits.Species))
        {
            string wholeName = $@"(?<!\p{{L}}){Regex.Escape(added.Key)}(?!\w)";
            bool acts = events.Any(text => Regex.IsMatch(text.Value, wholeName));
            bool moves = added.Value is TomlTableNode keys && keys.Keys.Intersect(SpeciesReader.MovementKeys).Any();
            if (!acts && !moves)
                mistakes.Add(added.Position, $"There is no species '{added.Key}'.{mistakes.Suggest(added.Key, old)}");
        }
    }

    private static string? KindOf(TomlTableNode root) => (root.Table("habitat")["kind"] as TomlTextNode)?.Value;

    /// <summary>A model in space can be tried in one pool, where movement changes nothing unless it kills.</summary>
    private static TomlTableNode WithoutMovement(TomlTableNode root)
    {
        var species = root.Table("species");
        return root.With("species", species with { Entries = [.. species.Entries.Select(Immobile)] });

        static TomlEntry Immobile(TomlEntry entry)
        {
            if (entry.Value is not TomlTableNode keys)
                return entry;
            var still = keys.Without(SpeciesReader.MovementKeys);
            bool kills = TomlNode
                .ItemsOf(keys["dispersal"])
                .OfType<TomlTableNode>()
                .Any(one => one["survival"] is not null);
            return entry with { Value = kills ? still.With("dispersal", keys["dispersal"]!) : still };
        }
    }
}
