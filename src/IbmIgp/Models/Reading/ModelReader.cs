using IbmIgp.Habitats;
using IbmIgp.Text;

namespace IbmIgp.Models.Reading;

/// <summary>Checks a model's tables and resolves them into a <see cref="Model"/>.</summary>
internal static class ModelReader
{
    public static readonly string[] Tables =
    [
        "title",
        "parameters",
        "definitions",
        "habitat",
        "species",
        "groups",
        "events",
        "maps",
        "noise",
        "series",
        "pulses",
        "run",
        "scenarios",
        UncertaintyReader.Key,
        UncertaintyReader.FixedKey,
    ];

    /// <exception cref="InputException">It lists these mistakes and those found before.</exception>
    public static Model Read(ModelSource source, ModelMistakes mistakes)
    {
        var root = source.Root;
        RefuseOversized(source, mistakes);
        var (draws, drawWarnings) = ReadDraws(source, mistakes);
        var scope = ReadNames(source, mistakes, DrawnValues(source, draws));
        var catalog = scope.Catalog;
        var top = new TomlSectionReader(scope, root, "A model file").Allow(Tables);
        CheckTables(top);

        var parameters = new OrderedDictionary<string, double>();
        foreach (var entry in root.Table("parameters").Entries.SelectMany(ModelSymbolTable.ScalarsOf))
            parameters[entry.Key] = scope.Parameter(entry) ?? double.NaN;
        var run = ReadRun(new TomlSectionReader(scope, root["run"] ?? root.Table("run"), "[run]"));
        var seriesReader = new SeriesReader(source, scope, run.Until);
        var series = scope.AsPart(DrawnParts.Environment, () => seriesReader.Read(root.Table("series")));
        var landscape = new HabitatReader(source, scope).Read();
        if (landscape is not null)
        {
            RefuseTooManyCounts(root, catalog, landscape.Habitat, mistakes);
            // So far only 'inside' can have looked up a map, and it is read in every cell.
            scope.CheckLookupsOfMaps(landscape, alsoOutside: true);
        }

        if (catalog.Species.TrueForAll(species => species.IsTally))
            top.AddMistake(root.Position, "A model needs at least one species, as in [species.X].");
        var sections = root.Table("species")
            .Entries.Select(entry => new TomlSectionReader(scope, entry.Value, $"[species.{entry.Key}]"))
            .ToList();
        var speciesReader = new SpeciesReader(scope, landscape);
        var populations = catalog.Species.Zip(sections, speciesReader.Read).SelectMany(own => own).ToList();
        var eventReader = new EventReader(scope, landscape?.Habitat);
        var events = eventReader.Read(root.Table("events"));
        var startReader = new InitialStateReader(scope, landscape, run.Seed, source);
        var start = scope.AsPart(DrawnParts.Start, () => startReader.Read(sections, eventReader.HasSites));
        var noiseReader = new EnvironmentReader(scope, landscape?.Habitat, run.Until);
        var noises = scope.AsPart(DrawnParts.Environment, () => noiseReader.ReadNoises(root.Table("noise")));
        var drawn = DrawnSignals(source, draws);
        EnvironmentSignal[] signals = [.. noises, .. series, .. drawn];
        var pulses = new PulseReader(scope, landscape, new(signals), populations, eventReader.HasSites, run.Until).Read(
            root["pulses"]
        );
        foreach (var entry in root.Table("definitions").Entries)
            scope.Check(entry);
        if (landscape is not null)
            scope.CheckLookupsOfMaps(landscape, alsoOutside: false);
        CheckHabitatFits(root, landscape?.Habitat, eventReader.HasSites, run, mistakes);
        string title = top.Text("title") ?? source.Name;
        mistakes.ThrowIfAny();
        RefuseFreeStructure(source, scope);
        var model = new Model(
            source,
            title,
            parameters,
            landscape!,
            populations,
            [.. events, .. EdgeLoss.Events(landscape!.Habitat, populations)],
            eventReader.HasSites,
            start!,
            signals,
            pulses,
            run,
            catalog.Species,
            catalog.Groups
        )
        {
            StructuralParameters = scope.StructuralParameters,
            WrittenNearMeans = [.. scope.NearMeans],
            Uncertainty = draws is null
                ? null
                : new(draws, source.Draw is null ? scope.PartsUsingDraws : DrawnParts.None),
            DataWarnings = [.. seriesReader.Warnings, .. drawWarnings],
        };
        if (model.Draws(DrawnParts.Engine))
            UncertaintyReader.RefuseChangesOfShape(model, scope);
        return model;
    }

    /// <summary>The populations that text such as "seed+plant" or "prey[age >= 2]" names in a model.</summary>
    /// <exception cref="InputException">The text has mistakes.</exception>
    public static int[] ReadPopulations(ModelSource source, string text)
    {
        var mistakes = new ModelMistakes();
        var place = new SourcePosition(new(text, text, IsFile: false), 0);
        int[]? populations = ReadNames(source, mistakes).Populations(text, place);
        mistakes.ThrowIfAny();
        return populations!;
    }

    /// <summary>Declares all that an expression can name.</summary>
    public static ModelSymbolTable ReadNames(
        ModelSource source,
        ModelMistakes mistakes,
        Dictionary<string, double?>? drawn = null
    )
    {
        var root = source.Root;
        var tables = PatchReader.ReadTables(source, mistakes);
        int dimensions = tables?.Dimensions ?? HabitatReader.CountDimensions(source);
        var scope = new ModelSymbolTable(mistakes, dimensions, source.FreeParameters) { Drawn = drawn ?? [] };
        scope.Declare("species", root.Table("species"));
        scope.Declare("group", root.Table("groups"));
        scope.Declare("parameter", root.Table("parameters"));
        scope.Declare("definition", root.Table("definitions"));
        scope.Declare("map", root.Table("maps"));
        scope.Declare("noise", root.Table("noise"));
        scope.Declare("series", root.Table("series"));
        scope.DeclarePlaces(root.Table("habitat"), tables);
        new ClassListReader(scope).Read(root.Table("species"));
        scope.CheckLookupLabels();
        scope.ReadGroups(root.Table("groups"));
        return scope;
    }

    /// <summary>
    /// The distributions are read before anything is drawn, so they may use the values in [parameters].
    /// </summary>
    private static (ParameterDraws? Draws, List<string> Warnings) ReadDraws(ModelSource source, ModelMistakes mistakes)
    {
        bool isAbsent = (source.Root[UncertaintyReader.Key] ?? source.Root[UncertaintyReader.FixedKey]) is null;
        if (isAbsent || source.IgnoresUncertainty || source.Draw is not null)
            return (source.Draw?.Draws, []);
        var reader = new UncertaintyReader(source, ReadNames(source, mistakes));
        return (reader.Read(), reader.Warnings);
    }

    private static Dictionary<string, double?>? DrawnValues(ModelSource source, ParameterDraws? draws) =>
        draws?.Names.Index().ToDictionary(one => one.Item, one => source.Draw?.ValueOf(one.Index));

    private static DrawnParameter[] DrawnSignals(ModelSource source, ParameterDraws? draws) =>
        draws is null
            ? []
            : [.. draws.Names.Select((_, i) => new DrawnParameter(draws, i, source.Draw?.Replicate.Number))];

    private static void RefuseTooManyCounts(
        TomlTableNode root,
        PopulationCatalog catalog,
        Habitat habitat,
        ModelMistakes mistakes
    )
    {
        int populations = catalog.PopulationNames.Count;
        if (populations == catalog.Species.Count || (long)populations * habitat.Places <= ModelLimits.ExpandedEntries)
            return;
        string cause =
            $"The model is too large to expand: {NumberText.Count(populations)} classes in each of "
            + $"{NumberText.Count(habitat.Places)} cells are more than "
            + $"{NumberText.Count(ModelLimits.ExpandedEntries)} counts. Use fewer classes, or fewer cells.";
        mistakes.Add(root.Table("habitat").Position, cause);
        mistakes.ThrowIfAny();
    }

    private static void RefuseFreeStructure(ModelSource source, ModelSymbolTable scope)
    {
        if (source.FreeParameters.FirstOrDefault(scope.StructuralParameters.Contains) is { } name)
            throw new InputException(
                $"'{name}' sets classes, mutation, a key or a number of individuals, so it cannot be varied "
                    + "continuously. Use --set for each value, or `sweep`."
            );
    }

    private static void CheckTables(TomlSectionReader top)
    {
        foreach (var entry in top.Table.Entries.Where(entry => Tables.Contains(entry.Key)))
        {
            bool isCheckedByItsReader =
                entry.Key
                is "title"
                    or "pulses"
                    or "habitat"
                    or "run"
                    or UncertaintyReader.Key
                    or UncertaintyReader.FixedKey;
            if (!isCheckedByItsReader && entry.Value is not TomlTableNode)
                top.AddMistake(entry.Position, $"[{entry.Key}] must be a table.");
        }
        foreach (var entry in top.Table.Table("scenarios").Entries.Where(entry => entry.Value is not TomlTableNode))
            top.AddMistake(entry.Position, $"A scenario is a table: [scenarios.{entry.Key}].");
    }

    private static void RefuseOversized(ModelSource source, ModelMistakes mistakes)
    {
        int before = mistakes.Count;
        Limit("species", "species", source.MostSpecies);
        Limit("events", "events", ModelLimits.Events);
        Limit("groups", "groups", ModelLimits.Species);
        Limit("maps", "maps", ModelLimits.Species);
        Limit("series", "series", ModelLimits.Species);
        Limit("noise", "noises", ModelLimits.Species);
        if (mistakes.Count > before)
            mistakes.ThrowIfAny();

        void Limit(string table, string plural, int limit)
        {
            var entries = source.Root.Table(table).Entries;
            if (entries.Count <= limit)
                return;
            string cause =
                $"A model may have at most {NumberText.Count(limit)} {plural}, "
                + $"and this has {NumberText.Count(entries.Count)}.";
            mistakes.Add(entries[limit].Position, cause);
        }
    }

    private static RunSettings ReadRun(TomlSectionReader keys)
    {
        keys.Allow("until", "every", "replicates", "seed", "method", "step", "max_individuals").Require("until");
        double? given = keys.Number("until", NumberConstraint.Positive);
        double until = given ?? 1;
        double every = keys.Number("every", NumberConstraint.Positive) ?? until / 100;
        if (given is not null && !(until / every <= ModelLimits.OutputTimes))
            keys.AddMistake(
                "every",
                $"This gives {NumberText.Short(until / every)} output times; at most "
                    + $"{NumberText.Count(ModelLimits.OutputTimes)} are allowed. "
                    + "Use a longer --every (run.every) or a shorter --until."
            );
        long seed = keys.Table["seed"] is TomlNumberNode { Whole: >= 0 and long whole }
            ? whole
            : (long)(keys.Number("seed", NumberConstraint.Whole(0, 1L << 53)) ?? 1);
        return new(
            until,
            every,
            (int)(keys.Number("replicates", NumberConstraint.Whole(1, 1_000_000_000)) ?? 100),
            seed,
            keys.Choice("method", "exact", "leap") == "leap" ? SimulationMethod.Leap : SimulationMethod.Exact,
            keys.Number("step", NumberConstraint.Positive),
            (long?)keys.Number("max_individuals", NumberConstraint.Whole(1, ModelLimits.Individuals))
        );
    }

    private static void CheckHabitatFits(
        TomlTableNode root,
        Habitat? habitat,
        bool hasSites,
        RunSettings run,
        ModelMistakes mistakes
    )
    {
        if (
            habitat is { IsWellMixed: true }
            && hasSites
            && !(double.IsInteger(habitat.Size) && habitat.Size <= ModelLimits.Individuals)
        )
            mistakes.Add(
                root.Table("habitat")["size"]!.Position,
                "In a model that uses 'empty', 'size' is the number of sites, so it must be a "
                    + $"whole number up to {NumberText.Short(ModelLimits.Individuals)}."
            );
        if (habitat is { PlacesAreSites: true } && run.Method == SimulationMethod.Leap)
            mistakes.Add(
                root.Table("run")["method"]!.Position,
                "A lattice has one individual to a site, so there is nothing to leap over. Use method = \"exact\"."
            );
    }
}
