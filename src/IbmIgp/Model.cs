using System.Text;
using IbmIgp.Habitats;
using IbmIgp.Models;
using IbmIgp.Models.Dispersing;
using IbmIgp.Models.Reading;
using IbmIgp.Text;

namespace IbmIgp;

/// <summary>
/// A checked, immutable model: individuals, what they do, where they live, and the settings of a run.
/// </summary>
public sealed class Model
{
    internal Model(
        ModelSource source,
        string title,
        IReadOnlyDictionary<string, double> parameters,
        Landscape landscape,
        IReadOnlyList<Population> species,
        IReadOnlyList<ModelEvent> events,
        bool hasSites,
        InitialState start,
        IReadOnlyList<EnvironmentSignal> signals,
        IReadOnlyList<Pulse> pulses,
        RunSettings run,
        IReadOnlyList<DeclaredSpecies> declaredSpecies,
        IReadOnlyList<PopulationSum> groups
    )
    {
        Source = source;
        Title = title;
        Parameters = parameters;
        Landscape = landscape;
        Populations = species;
        Events = events;
        HasSites = hasSites;
        Start = start;
        SignalLayout = new([.. signals]);
        PulseArray = [.. pulses];
        Run = run;
        PopulationNames = [.. species.Select(one => one.Name)];
        DeclaredSpecies = declaredSpecies;
        Groups = groups;
        Sums = [.. declaredSpecies, .. groups];
        SpeciesNames = [.. declaredSpecies.Select(one => one.Name)];
    }

    /// <summary>The file's title, or else its name.</summary>
    public string Title { get; }

    /// <summary>The species, in the order of the file.</summary>
    public IReadOnlyList<string> SpeciesNames { get; }

    /// <summary>The value of each parameter. A lookup's entries are named as in "eggs.novice" and "stays.2".</summary>
    public IReadOnlyDictionary<string, double> Parameters { get; }

    /// <summary>
    /// The parameters and definitions that decide which classes and events there are, and so cannot be left free.
    /// </summary>
    internal IReadOnlySet<string> StructuralParameters { get; init; } = new HashSet<string>();

    /// <summary>Null if no parameter is drawn.</summary>
    internal ParameterUncertainty? Uncertainty { get; init; }

    /// <summary>What users should know of how the model's tables of data were read.</summary>
    internal IReadOnlyList<string> DataWarnings { get; init; } = [];

    internal ModelSource Source { get; }

    /// <summary>The file's name without folder and extension.</summary>
    internal string Name => Source.Name;

    internal Landscape Landscape { get; }
    internal Habitat Habitat => Landscape.Habitat;

    /// <summary>
    /// The habitat's cells, for the tuned engines and solvers that are chosen only where it has such.
    /// </summary>
    internal CellRectangle Rectangle =>
        Habitat.Rectangle ?? throw new InvalidOperationException("The places are not cells.");

    /// <summary>What engines and solvers count: each plain species, and each class of the others.</summary>
    internal IReadOnlyList<Population> Populations { get; }

    /// <summary>The names by which resolved expressions know the populations.</summary>
    internal IReadOnlyList<string> PopulationNames { get; }

    internal IReadOnlyList<DeclaredSpecies> DeclaredSpecies { get; }
    internal IReadOnlyList<PopulationSum> Groups { get; }

    /// <summary>The declared species, and then the groups: the rows of the tables that summarise.</summary>
    internal IReadOnlyList<PopulationSum> Sums { get; }

    internal IReadOnlyList<ModelEvent> Events { get; }

    /// <summary>Every `near(…)` of the file, even in a definition that nothing uses.</summary>
    internal IReadOnlyList<NearMean> WrittenNearMeans { get; init; } = [];

    /// <summary>Each `near(…)` that rates, movement, dispersal or pulses read.</summary>
    internal IReadOnlyList<NearMean> NearMeans => field ??= this.NearMeansInUse();

    /// <summary>
    /// Whether individuals share <see cref="Habitat.Volume"/> sites: the model uses `empty`, or lives on a lattice.
    /// </summary>
    internal bool HasSites { get; }

    internal InitialState Start { get; }
    internal IReadOnlyList<EnvironmentSignal> Signals => SignalLayout.Signals;
    internal SignalLayout SignalLayout { get; }

    /// <summary>The length of the span of the signals' values that engines and solvers get.</summary>
    internal int SignalValueCount => SignalLayout.Offsets[^1];
    internal IReadOnlyList<Pulse> Pulses => PulseArray;

    /// <summary>The same, as an array for the engines' loops.</summary>
    internal Pulse[] PulseArray { get; }
    internal RunSettings Run { get; }
    internal IEnumerable<string> Scenarios => Source.Root.Table("scenarios").Keys;

    /// <summary>Reads a model file, or a bundled model if there is no such file.</summary>
    /// <param name="pathOrName">A path, or a name such as "lattice-gas".</param>
    /// <param name="scenario">One of the file's scenarios.</param>
    /// <param name="overrides">
    /// Keys and values as for <see cref="With(string, string)"/>, applied in order after the scenario.
    /// </param>
    /// <exception cref="InputException">The model has mistakes.</exception>
    public static Model Load(
        string pathOrName,
        string? scenario = null,
        IEnumerable<KeyValuePair<string, string>>? overrides = null
    ) => LoadWithFilesIn(null, pathOrName, scenario, overrides);

    /// <summary>The files that a model file names are found from the folder, or if that is null from its own.</summary>
    internal static Model LoadWithFilesIn(
        string? folder,
        string pathOrName,
        string? scenario,
        IEnumerable<KeyValuePair<string, string>>? overrides
    )
    {
        ArgumentNullException.ThrowIfNull(pathOrName);
        if (!File.Exists(pathOrName) && BundledModels.Names.Contains(pathOrName))
            return Read(
                pathOrName,
                BundledModels.Text(pathOrName),
                new(path => (IsGiven(path) ? null : BundledModels.File(path)) ?? ReadMap("", path)),
                scenario,
                overrides
            );
        if (!Path.Exists(pathOrName))
        {
            string hint = Array.Find([pathOrName + ".toml", pathOrName + ".txt"], File.Exists) is { } file
                ? $" Did you mean '{file}'?"
                : SpellingSuggestions.Suggest(pathOrName, BundledModels.Names);
            throw new InputException(
                $"'{pathOrName}' is neither a file nor a bundled model.{hint} The bundled "
                    + $"models are {string.Join(", ", BundledModels.Names)}."
            );
        }
        string text = TextFiles.Decode(TextFiles.ReadBytes(pathOrName, "model file", ModelLimits.FileBytes));
        folder ??= Path.GetDirectoryName(Path.GetFullPath(pathOrName)) ?? "";
        return Read(pathOrName, text, FilesIn(folder), scenario, overrides);

        // A file that an override names is the user's own, whatever it is called.
        bool IsGiven(string path) => overrides?.Any(one => one.Value.Contains(path, StringComparison.Ordinal)) == true;
    }

    /// <summary>Reads a model from the text of a model file. Maps are found from the current folder.</summary>
    /// <inheritdoc cref="Load" path="/exception"/>
    public static Model Parse(string text, string? scenario = null)
    {
        ArgumentNullException.ThrowIfNull(text);
        if (Encoding.UTF8.GetByteCount(text) > ModelLimits.FileBytes)
            throw new InputException("A model file may be at most 1 MB.");
        return Read("model", TextFiles.Normalise(text), FilesIn(""), scenario, null);
    }

    /// <summary>A copy with one thing changed, as by <c>--set key=value</c>.</summary>
    /// <param name="key">A parameter, a definition, or a path such as "species.X.initial" or "run.replicates".</param>
    /// <param name="value">A number, an expression, text, or a TOML list or table.</param>
    /// <exception cref="InputException">The key is unknown, or the model then has mistakes.</exception>
    public Model With(string key, string value) => With([new(key, value)]);

    /// <inheritdoc cref="With(string, string)"/>
    public Model With(string key, double value) => With(key, NumberText.Exact(value));

    /// <summary>Several changes, checked together.</summary>
    internal Model With(IEnumerable<KeyValuePair<string, string>> overrides) =>
        Override(Source, overrides, new ModelMistakes());

    /// <summary>A species, a group, some classes such as "turtle[adult]", or a sum such as "seed+plant".</summary>
    /// <exception cref="InputException">The text names nothing in this model.</exception>
    internal PopulationSum FindSum(string text)
    {
        string name = text.Trim();
        if (Sums.FirstOrDefault(sum => sum.Name == name) is { } declared)
            return declared;
        if (name.AsSpan().IndexOfAny('+', '[') >= 0)
            return new(name, name, ModelReader.ReadPopulations(Source, name));
        var known = Sums.Select(sum => sum.Name).ToList();
        string hint = SpellingSuggestions.Suggest(name, known);
        throw new InputException($"The model has no species '{name}'.{hint} It has {string.Join(", ", known)}.");
    }

    /// <summary>A copy in which every newborn that inherits has exactly its parent's class.</summary>
    internal Model WithoutMutation() =>
        With(
            DeclaredSpecies.SelectMany(species =>
                species
                    .Lists.Where(list => list.Mutation is not null)
                    .Select(list => KeyValuePair.Create($"species.{species.Name}.classes.{list.Name}.mutation", "0"))
            )
        );

    /// <summary>
    /// Where a signal's value in a place is, among the values that engines and solvers get. The signals follow each
    /// other, each with as many values as its <see cref="EnvironmentSignal.Width"/>.
    /// </summary>
    internal int SignalIndex(int signal, int place) =>
        SignalLayout.Offsets[signal] + (Signals[signal].Width > 1 ? place : 0);

    internal Model WithSize(double size) => With([Habitat.SizeOverride(size)]);

    /// <summary>A size near the one asked for that <see cref="WithSize"/> gives exactly.</summary>
    internal double PossibleSize(double size) => Habitat.PossibleSize(size, HasSites);

    /// <summary>
    /// A copy whose rates and movement keep these parameters (or constant definitions) as names. All else uses their
    /// values.
    /// </summary>
    internal Model WithFreeParameters(params string[] parameters) =>
        ModelReader.Read(Source with { FreeParameters = parameters }, new ModelMistakes());

    /// <summary>
    /// The same model on a grid so many times finer along each axis. Maps and random starts keep their coarse values.
    /// </summary>
    internal Model Refined(int factor) =>
        ModelReader.Read(Source with { Refinement = Source.Refinement * factor }, new ModelMistakes());

    /// <summary>
    /// A copy with some parts replaced, unchecked. It keeps the source, so a copy that is read from that again, as by
    /// <see cref="With(string, string)"/>, has the original parts.
    /// </summary>
    internal Model WithParts(
        Landscape? landscape = null,
        IReadOnlyList<Population>? species = null,
        IReadOnlyList<ModelEvent>? events = null,
        InitialState? start = null,
        IReadOnlyList<Pulse>? pulses = null
    ) =>
        new(
            Source,
            Title,
            Parameters,
            landscape ?? Landscape,
            species ?? Populations,
            events ?? Events,
            HasSites,
            start ?? Start,
            Signals,
            pulses ?? Pulses,
            Run,
            DeclaredSpecies,
            Groups
        )
        {
            StructuralParameters = StructuralParameters,
            WrittenNearMeans = WrittenNearMeans,
            Uncertainty = Uncertainty is null ? null : Uncertainty with { Parts = DrawnParts.None },
        };

    internal static Model Read(
        string path,
        string text,
        MapFileCache maps,
        string? scenario,
        IEnumerable<KeyValuePair<string, string>>? overrides
    )
    {
        var mistakes = new ModelMistakes();
        var root = new TomlReader(new(path, text, IsFile: true), mistakes).Read();
        if (root is null)
            mistakes.ThrowIfAny();
        if (scenario is not null)
            root = ModelOverrides.ApplyScenario(root!, scenario, mistakes);
        return Override(new(Path.GetFileNameWithoutExtension(path), root!, maps), overrides ?? [], mistakes);
    }

    private static Model Override(
        ModelSource source,
        IEnumerable<KeyValuePair<string, string>> overrides,
        ModelMistakes mistakes
    ) =>
        ModelReader.Read(
            source with
            {
                Root = overrides.Aggregate(source.Root, (root, change) =>
                    ModelOverrides.ApplySetting(root, change.Key, change.Value, mistakes)
                ),
            },
            mistakes
        );

    private static MapFileCache FilesIn(string folder) =>
        new(path => ReadMap(folder, path)) { Locate = path => Locate(folder, path) };

    private static string Locate(string folder, string path) => Path.Combine(folder, path.Replace('\\', '/'));

    /// <summary>A missing file is an error even if a bundled one has its name, with one released exception.</summary>
    private static byte[] ReadMap(string folder, string path)
    {
        string file = Locate(folder, path);
        if (Path.Exists(file) || BundledModels.File(path) is not { } bundled)
            return TextFiles.ReadBytes(file, "map file", MapReader.LargestFile);
        if (path == BundledModels.MapFoundByCopies)
            return bundled;
        throw new InputException(
            $"{file}: there is no such file. For the bundled one, run `ibmigp models {path} > {path}`."
        );
    }
}
