using IbmIgp.Expressions;
using IbmIgp.Models.Dispersing;
using IbmIgp.Text;

namespace IbmIgp.Models.Reading;

/// <summary>
/// Reads one pulse's `survival`, `set`, `remove`, `move`, `add` and `disperse`, and puts their steps in order.
/// </summary>
internal sealed class PulseEffectReader(
    ModelSymbolTable scope,
    TomlSectionReader pulse,
    PulseValueList values,
    IReadOnlyList<Population> populations
)
{
    private readonly List<string> _clauses = [];

    /// <summary>What was read, in words, in the order in which it acts.</summary>
    public string[] Clauses() => [.. _clauses];

    /// <summary>
    /// All losses come first, then all arrivals, so that arrivals can take the sites that were freed.
    /// </summary>
    /// <param name="to">Where `move` leads; null if that is absent or wrong.</param>
    public List<PulseStep> Read((bool[] Places, Expr? Test)? to)
    {
        var survival = ReadSurvival();
        var set = ReadNumbers("set", (who, number) => $"{who} is set to {number}");
        var remove = ReadNumbers("remove", (who, number) => $"{who} loses {number}");
        string destination = pulse.Table["to"] is { } test ? PulseValueList.PlacesAsWritten(test) : "";
        var move = ReadNumbers("move", (who, number) => $"{who} has {number} moved to where {destination}");
        var add = ReadNumbers("add", (who, number) => $"{who} gains {number}");

        var topUps = ArrivalsOf(set, "set");
        var additions = ArrivalsOf(add, "add");
        var culls = set.SelectMany(one => one.Members.Select(s => new CullStep([s], one.Number)));
        var losses = survival.Select(step => (step.Species, Step: (PulseStep)step));
        losses = losses.Concat(culls.Select(step => (step.Members[0], (PulseStep)step)));
        List<PulseStep> steps = [.. losses.OrderBy(loss => loss.Species).Select(loss => loss.Step)];
        if (remove.Count + move.Count > 0)
        {
            steps.AddRange(Arrivals([], topUps));
            topUps.Clear();
        }
        steps.AddRange(remove.Select(one => new RemovalStep(one.Members, one.Number)));
        if (to is var (places, toTest))
            steps.AddRange(move.Select(one => new MoveStep(one.Members, one.Number, places) { ToTest = toTest }));
        steps.AddRange(Arrivals(additions, topUps));
        steps.AddRange(ReadDispersal());
        return steps;
    }

    private static IEnumerable<ArrivalStep> Arrivals(
        Dictionary<int, PulseValue> additions,
        Dictionary<int, PulseValue> topUps
    ) =>
        additions
            .Keys.Union(topUps.Keys)
            .Order()
            .Select(s => new ArrivalStep(s, additions.GetValueOrDefault(s), topUps.GetValueOrDefault(s)));

    private List<MortalityStep> ReadSurvival() =>
        ReadChances("survival", "survives", "the survival", idle: 1)
            .ConvertAll(one => new MortalityStep(one.Species, one.Chance));

    private List<DisperseStep> ReadDispersal()
    {
        var chances = ReadChances("disperse", "disperses", "the chance of dispersal", idle: 0);
        foreach (var (species, _) in chances)
        {
            if (populations[species].DispersalAt(DispersalTiming.InPulse) is not null)
                continue;
            string name = scope.Catalog.SpeciesOf(species).Name;
            pulse.AddMistake(
                "disperse",
                $"'disperse' needs patches or a grid, and for {name} a "
                    + $"dispersal = {{ at = \"pulse\", kernel = \"…\" }}."
            );
        }
        return chances.ConvertAll(one => new DisperseStep(one.Species, one.Chance));
    }

    /// <summary>A chance for each population that a key picks, other than the idle one that changes nothing.</summary>
    private List<(int Species, PulseValue Chance)> ReadChances(string key, string verb, string noun, double idle)
    {
        var read = new List<(int, PulseValue)>();
        var allowed = AllowedVariation.Freely | AllowedVariation.WithTotals;
        foreach (var (entry, members) in Entries(key))
        {
            var chances = new List<PulseValue>();
            foreach (int species in members)
            {
                string what = $"{noun} of {scope.Catalog.PopulationNames[species]}";
                if (scope.Expression(entry.Value, allowed, $"'{key}'", species) is not { } chance)
                    break;
                if (chance.Is(idle))
                    continue;
                chances.Add(values.Add(PulseValueKind.Chance, chance, what, entry.Value.Position));
                read.Add((species, chances[^1]));
            }
            if (chances.Count == 0)
                continue;
            bool isShared = chances.Count == members.Length && chances.All(one => one.Constant == chances[0].Constant);
            string shown =
                isShared && chances[0].Constant is { } constant
                    ? NumberText.Short(constant, 6)
                    : PulseValueList.AsWritten(entry.Value);
            _clauses.Add($"each {entry.Key} {verb} with chance {shown}");
        }
        return read;
    }

    private List<PickedNumber> ReadNumbers(string key, Func<string, string, string> clause)
    {
        var numbers = new List<PickedNumber>();
        var allowed = AllowedVariation.InTime | AllowedVariation.WithDensities | AllowedVariation.WithTotals;
        foreach (var (entry, members) in Entries(key))
        {
            if (key == "move" && members.Any(s => scope.Catalog.SpeciesOf(s).IsTally))
                pulse.AddMistake(entry.Position, "A tally never moves.");
            int? actor = members.Length == 1 ? members[0] : null;
            if (
                scope.Expression(entry.Value, allowed, $"'{key}'", actor) is not { } expr
                || (expr.IsZero && key != "set")
            )
                continue;
            if (expr.Names().Any(values.IsDensity))
                pulse.AddMistake(
                    entry.Value.Position,
                    $"'{key}' is a number of individuals, and a bare species is a density. For a count, write total(…)."
                );
            var number = values.Add(PulseValueKind.Number, expr, $"'{key}' for {entry.Key}", entry.Value.Position);
            numbers.Add(new(entry, members, number));
            string shown = number.IsWhole
                ? NumberText.Count((long)number.Constant!.Value)
                : PulseValueList.AsWritten(entry.Value);
            _clauses.Add(clause(entry.Key, shown));
        }
        return numbers;
    }

    /// <summary>The numbers that may bring individuals, by the one population that each must then pick.</summary>
    private Dictionary<int, PulseValue> ArrivalsOf(List<PickedNumber> numbers, string key)
    {
        var arrivals = new Dictionary<int, PulseValue>();
        foreach (var (entry, members, number) in numbers.Where(one => !one.Number.Symbolic.IsZero))
        {
            arrivals[members[0]] = number;
            if (members.Length == 1)
                continue;
            string example = scope.Catalog.PopulationNames[members[0]];
            string advice = key == "set" ? $" To cull, write remove = \"max(0, total({entry.Key}) - …)\"." : "";
            pulse.AddMistake(
                entry.Position,
                $"'{key}' may bring individuals, who need one class, such as \"{example}\". "
                    + $"'{entry.Key}' picks {NumberText.Count(members.Length)}.{advice}"
            );
        }
        return arrivals;
    }

    /// <summary>The entries under a key, with the populations that each picks. No two may pick the same.</summary>
    private List<(TomlEntry Entry, int[] Members)> Entries(string key)
    {
        var entries = new List<(TomlEntry, int[])>();
        var keys = new TomlSectionReader(scope, pulse.Table[key] ?? pulse.Table.Table(key), $"'{key}' of a pulse");
        var picked = new HashSet<int>();
        foreach (var entry in keys.Table.Entries)
        {
            if (scope.Populations(entry.Key, entry.Position) is not { } members)
                continue;
            int again = Array.FindIndex(members, picked.Contains);
            if (again >= 0 && key is not ("remove" or "move"))
            {
                string name = scope.Catalog.PopulationNames[members[again]];
                keys.AddMistake(entry.Position, $"'{key}' of this pulse picks {name} twice.");
            }
            picked.UnionWith(members);
            entries.Add((entry, members));
        }
        return entries;
    }

    private sealed record PickedNumber(TomlEntry Entry, int[] Members, PulseValue Number);
}
