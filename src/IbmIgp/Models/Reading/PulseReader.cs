using IbmIgp.Expressions;
using IbmIgp.Habitats;
using IbmIgp.Models.Dispersing;

namespace IbmIgp.Models.Reading;

/// <summary>Reads [[pulses]]: when and where each comes. Other readers take what it does.</summary>
/// <param name="scope">The model's names.</param>
/// <param name="landscape">Null after a mistake in the habitat.</param>
/// <param name="signals">The noises, series and drawn parameters.</param>
/// <param name="populations">With their dispersals.</param>
/// <param name="hasSites">Whether individuals share a fixed number of sites.</param>
/// <param name="until">The end of the run.</param>
internal sealed class PulseReader(
    ModelSymbolTable scope,
    Landscape? landscape,
    SignalLayout signals,
    IReadOnlyList<Population> populations,
    bool hasSites,
    double until
)
{
    private static readonly string[] TimingKeys = ["at", "every", "rate"];
    private static readonly string[] EffectKeys = ["survival", "set", "remove", "move", "add", "disperse"];

    private readonly Dictionary<string, PulseInput> _inputs = InputsOf(scope.Catalog.PopulationNames, signals);

    public List<Pulse> Read(TomlNode? node) => [.. TomlNode.ItemsOf(node).SelectMany(ReadPulse)];

    private static Dictionary<string, PulseInput> InputsOf(IReadOnlyList<string> populations, SignalLayout signals)
    {
        var inputs = new Dictionary<string, PulseInput>
        {
            [ReservedNames.Time] = new(PulseInputKind.Time),
            [ReservedNames.Empty] = new(PulseInputKind.Empty),
        };
        foreach (var (signal, offset) in signals.Signals.Zip(signals.Offsets))
            inputs[signal.Name] = new(signal.Width > 1 ? PulseInputKind.LocalNoise : PulseInputKind.Noise, offset);
        foreach (var (index, population) in populations.Index())
        {
            inputs[population] = new(PulseInputKind.Density, index);
            inputs[ReservedNames.TotalOf(population)] = new(PulseInputKind.Total, index);
        }
        return inputs;
    }

    private IEnumerable<Pulse> ReadPulse(TomlNode node)
    {
        var keys = AllowedKeys(node);
        var where = PulsePlaceReader.Read(scope, landscape, keys, "where");
        int[]? local = PulsePlaceReader.ReadLocal(landscape, keys, where?.Places);
        var timings = scope.AsPart(DrawnParts.Environment, () => ReadTimings(keys, local?.Length ?? 1));
        var when = ReadCondition(keys);
        var values = new PulseValueList(scope, _inputs, hasSites);
        var effects = new PulseEffectReader(scope, keys, values, populations);
        var events = new PulseEventReader(scope, values, hasSites);
        var steps = effects.Read(PulsePlaceReader.Read(scope, landscape, keys, "to"));
        if (keys.Table["events"] is { } table)
            steps.Add(events.Read(table));
        if (landscape is null)
            return [];
        foreach (var near in scope.NearMeans)
            _inputs[near.Name] = new(PulseInputKind.Near) { Near = near };
        var kernels = KernelsOf(steps);
        var formulas = new PulseFormulas(values.All, _inputs, landscape);
        string? place = keys.Table["where"] is { } test ? PulseValueList.PlacesAsWritten(test) : null;
        var wording = new PulseWording(place, effects.Clauses(), [.. events.Written]);
        return timings.Select(timing => new Pulse(timing, steps)
        {
            When = when,
            Where = where?.Places ?? (local is null ? null : landscape.Habitat.Inside),
            LocalPlaces = local,
            Kernels = kernels,
            WhereTest = where?.Test,
            Formulas = formulas,
            Wording = wording,
        });
    }

    private List<DispersalKernel> KernelsOf(List<PulseStep> steps)
    {
        var leaving = steps
            .OfType<DisperseStep>()
            .Select(step => populations[step.Species].DispersalAt(DispersalTiming.InPulse));
        var newborn = steps.OfType<ProjectionStep>().SelectMany(step => step.NewbornPopulations());
        var atBirth = newborn.Select(species => populations[species].DispersalAt(DispersalTiming.AtBirth));
        return [.. leaving.Concat(atBirth).OfType<Dispersal>().Select(dispersal => dispersal.Kernel).Distinct()];
    }

    private TomlSectionReader AllowedKeys(TomlNode node)
    {
        var keys = new TomlSectionReader(scope, node, "A pulse");
        keys.Allow([.. TimingKeys, "first", "when", "where", "local", .. EffectKeys, "to", "events"]);
        string? effect = Array.Find(EffectKeys, keys.Has);
        if (effect is null && !keys.Has("events"))
            keys.AddMistake(
                node.Position,
                "A pulse needs 'survival', 'set', 'remove', 'move', 'add', 'disperse' or 'events', to say what it does."
            );
        if (effect is not null && keys.Has("events"))
            keys.AddMistake(effect, $"A pulse of events has no other effect. Put '{effect}' in a pulse of its own.");
        if (keys.Has("move") != keys.Has("to"))
            keys.AddMistake(keys.Has("to") ? "to" : "move", "'move' and 'to' go together: who is moved, and to where.");
        return keys;
    }

    private PulseTiming[] ReadTimings(TomlSectionReader keys, int patchesStruck)
    {
        int given = TimingKeys.Count(keys.Has);
        if (given > 1 || (given == 0 && !keys.Has("when")))
            keys.AddMistake(
                keys.Table.Position,
                "A pulse needs exactly one of 'at', 'every' and 'rate', or else 'when' alone, to say when it comes."
            );
        if (keys.Has("first") && !keys.Has("every"))
            keys.AddMistake("first", "'first' goes with 'every'. For a single time, use 'at'.");
        if (given == 0)
            return [new TriggeredTiming()];
        if (keys.Number("every", NumberConstraint.Positive) is { } period)
        {
            EnvironmentReader.LimitChanges(keys, "every", until / period);
            return [new PeriodicTiming(period, keys.Number("first", NumberConstraint.NonNegative))];
        }
        if (keys.Number("rate", NumberConstraint.NonNegative) is { } rate)
        {
            EnvironmentReader.LimitChanges(keys, "rate", until * rate * patchesStruck);
            return [new PoissonTiming(rate * patchesStruck)];
        }
        double[] times = keys.List("at", NumberConstraint.NonNegative) ?? [];
        return [.. times.Select(time => new OneOffTiming(time))];
    }

    private PulseCondition? ReadCondition(TomlSectionReader keys)
    {
        var allowed = AllowedVariation.InTime | AllowedVariation.WithDensities | AllowedVariation.WithTotals;
        if (keys.Table["when"] is not { } node || scope.Expression(node, allowed, "A pulse's 'when'") is not { } test)
            return null;
        if (!hasSites && test.Uses(ReservedNames.Empty))
            keys.AddMistake("when", PulseValueList.NoSitesText);
        if (landscape is null)
            return null;
        var populations = scope.Catalog.PopulationNames;
        var ofCounts = scope.SubstituteFreeParameters(test).Substitute(InCounts);
        return new(ofCounts, PulseValueList.AsWritten(node), populations, signals)
        {
            UsesTotals = test.Names().Any(ReservedNames.IsTotal),
        };
    }

    /// <summary>What a name in `when` comes to, if a population's own name stands for its count.</summary>
    private Expr? InCounts(string name)
    {
        if (!_inputs.TryGetValue(name, out var input))
            return null;
        var populations = scope.Catalog.PopulationNames;
        double volume = landscape!.Habitat.Volume;
        var occupants = populations.Where((_, s) => !scope.Catalog.SpeciesOf(s).IsTally).Select(Expr.Named);
        return input.Kind switch
        {
            PulseInputKind.Total => Expr.Named(populations[input.Index]),
            PulseInputKind.Density => Expr.Named(name) / volume,
            PulseInputKind.Empty => (volume - Expr.Sum(occupants)) / volume,
            _ => null,
        };
    }
}
