using IbmIgp.Sampling;

namespace IbmIgp.Models.Reading;

/// <summary>Reads one pulse's `events`, and sorts them by the population that they happen to.</summary>
internal sealed class PulseEventReader(ModelSymbolTable scope, PulseValueList values, bool hasSites)
{
    /// <summary>
    /// The tables of one chance take up to half a megabyte, and are quick only while they stay in cache.
    /// </summary>
    private const int MostTabulatedChances = 64;

    private readonly Dictionary<double, BinomialTables> _tables = [];

    /// <summary>The name and the text of each event that was read.</summary>
    public List<(string Name, string Text)> Written { get; } = [];

    public ProjectionStep Read(TomlNode node)
    {
        var table = new TomlSectionReader(scope, node, "'events' of a pulse").Table;
        if (table.Entries.Count > ModelLimits.Events)
        {
            scope.Mistakes.Add(node.Position, $"A pulse may have at most {ModelLimits.Events} events.");
            return new([]);
        }
        var reader = new IndividualEventReader(scope);
        var events = new List<PlacedEvent>();
        foreach (var entry in table.Entries)
        {
            foreach (var one in reader.Read(entry) ?? [])
                events.Add(new(one, Convert(one, entry.Value.Position), entry.Value.Position));
            Written.Add((entry.Key, PulseValueList.AsWritten(entry.Value)));
        }
        var byActor = events.GroupBy(one => one.Read.Actor).OrderBy(group => group.Key);
        return new(byActor.Select(ActorOf).ToArray());
    }

    private PulseActor ActorOf(IGrouping<int, PlacedEvent> events)
    {
        var exclusive = events.Where(one => !one.Read.LeavesAsItIs).ToList();
        var independent = events.Where(one => one.Read.LeavesAsItIs);
        var actor = new PulseActor(
            events.Key,
            [.. WithConditionalDraws(exclusive.Select(one => one.Event))],
            [.. independent.Select(one => one.Event with { Draws = TablesFor(one.Event.Chance.Constant) })]
        );
        // Chances that vary can only add to those that do not.
        PulseEvent[] constant = Array.FindAll(actor.Exclusive, one => one.Chance.Constant is not null);
        double sum = constant.Sum(one => one.Chance.Constant!.Value);
        if (sum > 1 + PulseValue.Slack)
        {
            string name = scope.Catalog.PopulationNames[actor.Species];
            string cause = PulseEvaluator.ExcessText(actor with { Exclusive = constant }, name, sum);
            scope.Mistakes.AddOnce(exclusive[^1].Place, PulseValueList.Capitalised(cause));
        }
        return actor;
    }

    private IEnumerable<PulseEvent> WithConditionalDraws(IEnumerable<PulseEvent> exclusive)
    {
        // Null from the first chance that varies.
        double? open = 1;
        foreach (var happening in exclusive)
        {
            double? chance = happening.Chance.Constant;
            bool leavesSome = chance < open - PulseValue.Slack;
            yield return leavesSome ? happening with { Draws = TablesFor(chance / open) } : happening;
            open -= chance;
        }
    }

    private BinomialTables? TablesFor(double? constant)
    {
        if (constant is not ({ } chance and > 0 and < 1))
            return null;
        if (_tables.Count < MostTabulatedChances && !_tables.ContainsKey(chance))
            _tables[chance] = new(chance);
        return _tables.GetValueOrDefault(chance);
    }

    private PulseEvent Convert(IndividualEvent read, SourcePosition place)
    {
        string subject = $"'{read.Name}' for {scope.Catalog.PopulationNames[read.Actor]}";
        var chance = values.Add(PulseValueKind.Chance, read.Chance, $"the chance of {subject}", place);
        List<NewbornTerm> terms = [.. read.Newborn];
        bool isChanged = !read.LeavesAsItIs && read.Becomes.Count > 0;
        if (isChanged)
            terms.Insert(0, new(1, IsPoisson: false, read.Becomes));
        var happening = new PulseEvent(read.Name, chance, [.. terms.Select(ProductOf)]);
        if (isChanged)
            happening.Products[0] = happening.Products[0] with { IsNewborn = false };
        if (hasSites && SitesNeeded(happening) > (read.LeavesAsItIs ? 0 : 1))
            scope.Mistakes.AddOnce(
                place,
                $"'{read.Name}' may leave more than one individual on one site. Where there are sites, a pulse's "
                    + "events can only remove or change an individual. Write births in [events], or use 'add'."
            );
        return happening;

        PulseProduct ProductOf(NewbornTerm term) =>
            new(
                values.Add(PulseValueKind.Mean, term.Count, $"the mean number born in {subject}", place),
                term.IsPoisson,
                [.. term.Classes.Select(one => new PulseDestination(one.Population, one.Share))]
            );
    }

    private double SitesNeeded(PulseEvent happening) =>
        happening
            .Products.Where(product => !scope.Catalog.SpeciesOf(product.Destinations[0].Species).IsTally)
            .Sum(product => product.IsPoisson ? double.PositiveInfinity : product.Count.Constant ?? 1);

    private sealed record PlacedEvent(IndividualEvent Read, PulseEvent Event, SourcePosition Place);
}
