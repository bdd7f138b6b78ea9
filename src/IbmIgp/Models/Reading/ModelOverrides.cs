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
        var problems = new ModelMistakes();
        var node =
            new TomlReader(origin, problems).Read() is { Entries: [var only] }
            && problems.Count == 0
            && !value.Contains('#', StringComparison.Ordinal)
                ? only.Value
            : NumberText.TryParse(value, out double number) ? new TomlNumberNode(place, number)
            : new TomlTextNode(place, value.Trim());
        key = key.Trim();
        if (
            key.Split('.') is [var table and ("parameters" or "definitions" or "events" or "maps"), var name]
            && root.Table(table)[name] is null
            && mistakes.Suggest(name, root.Table(table).Keys) is { Length: > 0 } suggestion
        )
        {
            mistakes.Add(place, $"[{table}] has no '{name}'.{suggestion}");
            return root;
        }
        return Apply(root, new(place, [new(key, place, node)]), mistakes);
    }

    private static TomlTableNode Apply(TomlTableNode root, TomlTableNode changes, ModelMistakes mistakes)
    {
        var changed = root;
        foreach (var entry in changes.Entries.Select(Nest))
        {
            string? home =
                entry.Value is TomlTableNode
                    ? null
                    : Array.Find(["parameters", "definitions"], table => changed.Table(table)[entry.Key] is not null);
            if (home is not null)
                changed = changed.With(home, changed.Table(home).With(entry));
            else if (entry.Key != "scenarios" && ModelReader.Tables.Contains(entry.Key))
                changed =
                    entry is { Key: "habitat", Value: TomlTableNode habitat } && habitat["kind"] is not null
                        ? changed.With(entry)
                        : Merge(changed, entry);
            else if (entry.Value is TomlTableNode)
                mistakes.Add(
                    entry.Position,
                    $"There is no table '{entry.Key}'."
                        + $"{(root.Table("species")[entry.Key] is null ? mistakes.Suggest(entry.Key, ModelReader.Tables) : $" Did you mean 'species.{entry.Key}'?")}"
                );
            else
                mistakes.Add(
                    entry.Position,
                    $"'{entry.Key}' is not a parameter or a definition.{Hint(root, entry.Key, mistakes)}"
                );
        }
        RefuseStraySpecies(root, changed, mistakes);
        return KindOf(root) == "grid" && KindOf(changed) == "well-mixed" ? WithoutMovement(changed) : changed;
    }

    /// <summary>"a.b" = v becomes a = { b = v }.</summary>
    private static TomlEntry Nest(TomlEntry entry) =>
        entry
            .Key.Split('.', 8)
            .Reverse()
            .Aggregate((TomlEntry?)null, (inner, key) =>
                new TomlEntry(
                    key,
                    entry.Position,
                    inner is null ? entry.Value : new TomlTableNode(entry.Position, [inner])
                )
            )!;

    private static TomlTableNode Merge(TomlTableNode table, TomlEntry change) =>
        table[change.Key] is TomlTableNode old && change.Value is TomlTableNode inner
            ? table.With(change.Key, inner.Entries.Aggregate(old, Merge))
            : table.With(change);

    private static string Hint(TomlTableNode root, string key, ModelMistakes mistakes) =>
        root.Table("species")[key] is not null
            ? " Did you mean "
                + $"'species.{key}.{(root.Table("species").Table(key)["count"] is null ? "initial" : "count")}'?"
        : Array.Find(ShortKeys, path => path.EndsWith("." + key, StringComparison.Ordinal)) is { } full
            ? $" Did you mean '{full}'?"
        : mistakes.Suggest(key, root.Table("parameters").Keys.Concat(root.Table("definitions").Keys));

    /// <summary>
    /// An override may add a species, but one that takes no part in any event and stays put is a misspelling.
    /// </summary>
    private static void RefuseStraySpecies(TomlTableNode before, TomlTableNode after, ModelMistakes mistakes)
    {
        var old = before.Table("species").Keys.ToHashSet();
        foreach (
            var added in after
                .Table("species")
                .Entries.Where(entry => !old.Contains(entry.Key))
                .Take(ModelLimits.Species)
        )
        {
            bool acts = after
                .Table("events")
                .Entries.Any(entry =>
                    entry.Value is TomlTextNode text
                    && Regex.IsMatch(text.Value, $@"(?<!\p{{L}}){Regex.Escape(added.Key)}(?!\w)")
                );
            if (!acts && !(added.Value is TomlTableNode keys && keys.Keys.Intersect(SpeciesReader.MovementKeys).Any()))
                mistakes.Add(added.Position, $"There is no species '{added.Key}'.{mistakes.Suggest(added.Key, old)}");
        }
    }

    private static string? KindOf(TomlTableNode root) => (root.Table("habitat")["kind"] as TomlTextNode)?.Value;

    /// <summary>A grid model can be tried in one pool, where movement changes nothing.</summary>
    private static TomlTableNode WithoutMovement(TomlTableNode root)
    {
        var species = root.Table("species");
        return root.With(
            "species",
            species with
            {
                Entries =
                [
                    .. species.Entries.Select(entry =>
                        entry.Value is TomlTableNode keys
                            ? entry with
                            {
                                Value = keys.Without(SpeciesReader.MovementKeys),
                            }
                            : entry
                    ),
                ],
            }
        );
    }
}
