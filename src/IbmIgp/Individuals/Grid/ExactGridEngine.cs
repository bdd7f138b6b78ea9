using IbmIgp.Habitats;

namespace IbmIgp.Individuals.Grid;

/// <summary>Compiles a model for exact simulation on a grid or on patches, and estimates its cost.</summary>
internal static class ExactGridEngine
{
    // By cells: a channel with its slots, and the replicate's own count. Listed: a tally and that count, and an
    // individual.
    private const double BytesPerChannel = 110;
    private const double BytesPerCellCount = 10;
    private const double BytesPerIndividual = 5;
    private const double BytesPerSmoothedCell = 60;
    private const double BytesPerNearCell = 36;

    // A patch's record and slots, but for its inputs; and a link's weight, with its column or its runs.
    private const double BytesPerPatch = 150;
    private const double BytesPerLink = 20;

    // In nanoseconds: drawing a destination, going over one link of a kernel that varies, and one term of `near`.
    private const double LandingCost = 50;
    private const double LinkCost = 8;
    private const double NearTermCost = 1.5;

    public static PreparedEngine Prepare(SimulationPlan plan)
    {
        var rates = new GridRateFormulas(plan.Model);
        return new(() => new SequentialReplicateEngine(plan, new GridThinningSimulator(rates)), Cost(rates));
    }

    public static EngineCost Cost(GridRateFormulas rates)
    {
        double cells = rates.Model.Habitat.Places;
        double species = rates.Model.Populations.Count;
        var (hop, other) = Nanoseconds(rates);
        double perCell = rates.Direct is { } direct
            ? BytesPerPatch + 8 * direct.Inputs + BytesPerCellCount * species
            : BytesPerChannel * (species + 1) + BytesPerSmoothedCell * rates.Symbols.Smoothed.Count;
        double byCells = (perCell + BytesPerNearCell * rates.Near.Length) * cells;
        var cost = new EngineCost
        {
            SecondsPerUnit = 1e-9,
            UnitsPerReplicate = 20 * cells * species,
            UnitsPerEvent = other,
            UnitsPerHop = hop,
            BytesPerWorker = byCells,
            SharedBytes = LinkBytes(rates),
        };
        if (rates.Walkers is not { } walkers)
            return cost;
        return cost with
        {
            BytesPerWorker = BytesPerCellCount * cells * species,
            BytesPerIndividual = BytesPerIndividual,
            ListLimit = (walkers.MostIndividuals, byCells),
        };
    }

    /// <summary>
    /// Rough nanoseconds for a hop and for any other event, judged from the start. A departure counts as a hop, and is
    /// taken to cost as little as one wherever there are both.
    /// </summary>
    private static (double Hop, double Other) Nanoseconds(GridRateFormulas rates)
    {
        var (hop, other) = rates.Model.Habitat is PatchHabitat ? (0, EventInPatch(rates)) : OnGrid(rates);
        var (ofHop, ofEvent) = ForNear(rates);
        other += ofEvent;
        hop = rates.HopRates.Length > 0 ? hop + ofHop : other + DearestLanding(rates, departures: true);
        // About every second event is a birth.
        return (hop, other + DearestLanding(rates, departures: false) / 2);
    }

    private static (double Hop, double Other) OnGrid(GridRateFormulas rates)
    {
        var model = rates.Model;
        double individuals = model.Start.Totals.Sum();
        double hop;
        if (rates.Signals.Own.Species.Length > 0)
            hop = 600 + 0.2 * model.Habitat.Places;
        else if (AreListed(rates))
            hop = 7;
        else
            hop = 6 + 250 / Crowd(model);
        // Beyond the processor's caches, everything is about three times slower.
        double occupied = Math.Min(individuals, (double)model.Habitat.Places * model.Populations.Count);
        double cache = Math.Clamp(occupied / 1e5, 1, 3);
        return (cache * hop, cache * (hop + 80 + 2 * model.Events.Count));
    }

    private static double EventInPatch(GridRateFormulas rates)
    {
        int patches = rates.Model.Habitat.Places;
        double cache = Math.Clamp(patches / 2e4, 1, 3);
        if (rates.Direct is not { } direct)
            return cache * (100 + 250 / Math.Sqrt(Crowd(rates.Model)) + 2 * rates.Events.Length);
        bool inGroups = patches >= 200 && direct.Effects.FirstAwkward == rates.Events.Length;
        double steady = inGroups ? 22 + 0.6 * rates.Events.Length : 80 + 3 * rates.Events.Length;
        return cache * (direct.InTime is null ? steady : steady + 25);
    }

    /// <summary>What `near` adds to a hop and to any other event.</summary>
    private static (double Hop, double Other) ForNear(GridRateFormulas rates)
    {
        if (rates.Near.Length == 0)
            return (0, 0);
        double individuals = rates.Model.Start.Totals.Sum();
        double sums = NearTermCost * rates.Near.Sum(mean => Math.Min(mean.Terms, 3 * individuals + 100));
        if (!AreListed(rates))
            return (sums * (rates.MovementReadsNear ? 4 : 2 / Crowd(rates.Model)), 3 * sums);
        // The bound is that of the most crowded cell, so where cells are nearly empty most proposals are rejected.
        double proposals = Math.Clamp(2 * rates.Model.Habitat.InsidePlaces / Math.Max(individuals, 1), 2, 50);
        return (0, rates.Walkers!.NearOffsets is null ? 3 * sums : 50 * proposals);
    }

    private static double DearestLanding(GridRateFormulas rates, bool departures)
    {
        var events = rates.Events.Where(happening => happening.Event.Departure is not null == departures);
        return events.Select(happening => happening.Effect.Sent.Sum(Landing)).DefaultIfEmpty().Max();

        double Landing(DispersingGroup group) =>
            group.Count
            * (LandingCost + (group.Kernel.Varies ? LinkCost * Links(rates) / rates.Model.Habitat.Places : 0));
    }

    private static double LinkBytes(GridRateFormulas rates)
    {
        var kernels = rates.Model.Populations.SelectMany(species => species.Dispersals).Select(one => one.Kernel);
        int tables = kernels.DistinctBy(kernel => kernel with { Species = "" }).Count() + 2 * rates.Near.Length;
        return BytesPerLink * tables * Links(rates);
    }

    private static double Links(GridRateFormulas rates) => (rates.Model.Habitat as PatchHabitat)?.LinkCount ?? 0;

    private static bool AreListed(GridRateFormulas rates) =>
        rates.Model.Start.Totals.Sum() <= rates.Walkers?.MostIndividuals;

    /// <summary>How many of a species there are in a place at the start, but at least 1.</summary>
    private static double Crowd(Model model) =>
        Math.Max((double)model.Start.Totals.Sum() / model.Habitat.InsidePlaces / model.Populations.Count, 1);
}
