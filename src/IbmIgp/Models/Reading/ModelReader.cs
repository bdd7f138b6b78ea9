using IbmIgp.Habitats;
using IbmIgp.Text;

namespace IbmIgp.Models.Reading;

/// <summary>Checks a model's tables and resolves them into a <see cref="Model"/>.</summary>
internal static class ModelReader
{
    public static readonly string[] Tables = ["title", "parameters", "definitions", "habitat", "species", "events", "maps", "noise", "pulses", "run", "scenarios"];

    /// <exception cref="InputException">It lists these mistakes and those found before.</exception>
    public static Model Read(ModelSource source, Mistakes mistakes)
    {
        var root = source.Root;
        RefuseOversized(root, mistakes);
        var scope = new Scope(mistakes, HabitatReader.Coordinates(source), source.Free);
        var top = new Section(scope, root, "A model file").Allow(Tables);
        foreach (var entry in root.Entries.Where(entry => entry.Key is not ("title" or "pulses" or "habitat" or "run") && Tables.Contains(entry.Key) && entry.Value is not TableNode))
            top.Refuse(entry.Place, $"[{entry.Key}] must be a table.");
        foreach (var entry in root.Table("scenarios").Entries.Where(entry => entry.Value is not TableNode))
            top.Refuse(entry.Place, $"A scenario is a table: [scenarios.{entry.Key}].");
        foreach (var (table, what) in new[] { ("species", "species"), ("parameters", "parameter"), ("definitions", "definition"), ("maps", "map"), ("noise", "noise") })
            scope.Declare(what, root.Table(table));

        var parameters = new OrderedDictionary<string, double>();
        foreach (var entry in root.Table("parameters").Entries)
            parameters[entry.Key] = scope.Parameter(entry) ?? double.NaN;
        var run = ReadRun(new Section(scope, root["run"] ?? root.Table("run"), "[run]"));
        var landscape = new HabitatReader(source, scope).Read();

        var names = root.Table("species").Keys.ToList();
        if (names.Count == 0)
            top.Refuse(root.Place, "A model needs at least one species, as in [species.X].");
        var sections = root.Table("species").Entries.Select(entry => new Section(scope, entry.Value, $"[species.{entry.Key}]")).ToList();
        var species = names.Zip(sections, new SpeciesReader(scope, landscape).Read).ToList();
        var eventReader = new EventReader(scope, names, landscape?.Habitat);
        var events = eventReader.Read(root.Table("events"));
        var start = new StartReader(scope, landscape, run.Seed).Read(sections, eventReader.HasSites);
        var environment = new EnvironmentReader(scope, names, run.Until);
        var (noises, pulses) = (environment.ReadNoises(root.Table("noise")), environment.ReadPulses(root["pulses"]));
        foreach (var entry in root.Table("definitions").Entries)
            scope.Check(entry);
        CheckHabitatFits(root, landscape?.Habitat, eventReader.HasSites, run, mistakes);
        string title = top.Text("title") ?? source.Name;
        mistakes.ThrowIfAny();
        return new Model(source, title, parameters, landscape!, species, events, eventReader.HasSites, start!, noises, pulses, run);
    }

    private static void RefuseOversized(TableNode root, Mistakes mistakes)
    {
        int before = mistakes.Count;
        foreach (var (table, limit) in new[] { ("species", Limits.Species), ("events", Limits.Events), ("maps", Limits.Species), ("noise", Limits.Species) })
        {
            var entries = root.Table(table).Entries;
            if (entries.Count > limit)
                mistakes.Add(entries[limit].Place, $"A model may have at most {Numbers.Count(limit)} {(table == "noise" ? "noises" : table)}, and this has {Numbers.Count(entries.Count)}.");
        }
        if (mistakes.Count > before)
            mistakes.ThrowIfAny();
    }

    private static RunSettings ReadRun(Section keys)
    {
        keys.Allow("until", "every", "replicates", "seed", "method", "step", "max_individuals").Require("until");
        double? given = keys.Number("until", Rule.Positive);
        double until = given ?? 1, every = keys.Number("every", Rule.Positive) ?? until / 100;
        if (given is not null && !(until / every <= Limits.OutputTimes))
            keys.Refuse("every", $"This gives {Numbers.Short(until / every)} output times; at most {Numbers.Count(Limits.OutputTimes)} are allowed. Use a longer --every (run.every) or a shorter --until.");
        long seed = keys.Table["seed"] is NumberNode { Whole: >= 0 and long whole } ? whole : (long)(keys.Number("seed", Rule.Whole(0, 1L << 53)) ?? 1);
        return new(
            until,
            every,
            (int)(keys.Number("replicates", Rule.Whole(1, 1_000_000_000)) ?? 100),
            seed,
            keys.Choice("method", "exact", "leap") == "leap" ? Method.Leap : Method.Exact,
            keys.Number("step", Rule.Positive),
            (long?)keys.Number("max_individuals", Rule.Whole(1, Limits.Individuals)));
    }

    private static void CheckHabitatFits(TableNode root, Habitat? habitat, bool hasSites, RunSettings run, Mistakes mistakes)
    {
        if (habitat is { IsWellMixed: true } && hasSites && !(double.IsInteger(habitat.Size) && habitat.Size <= Limits.Individuals))
            mistakes.Add(root.Table("habitat")["size"]!.Place, $"In a model that uses 'empty', 'size' is the number of sites, so it must be a whole number up to {Numbers.Short(Limits.Individuals)}.");
        if (habitat is { PlacesAreSites: true } && run.Method == Method.Leap)
            mistakes.Add(root.Table("run")["method"]!.Place, "A lattice has one individual to a site, so there is nothing to leap over. Use method = \"exact\".");
    }
}
