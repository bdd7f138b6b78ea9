namespace IbmIgp.Individuals.Grid;

/// <summary>Compiles a model for exact simulation on a grid, and estimates its cost.</summary>
internal static class ExactGridEngine
{
    // By cells: a channel with its slots, and the replicate's own count. Listed: a tally and that count, and an
    // individual.
    private const double BytesPerChannel = 110;
    private const double BytesPerCellCount = 10;
    private const double BytesPerIndividual = 5;
    private const double BytesPerSmoothedCell = 60;

    public static PreparedEngine Prepare(SimulationPlan plan)
    {
        var rates = new GridRates(plan.Model);
        return new(() => new SequentialReplicateEngine(plan, new GridThinningSimulator(rates)), Cost(rates));
    }

    public static EngineCost Cost(GridRates rates)
    {
        double cells = rates.Model.Rectangle.Cells;
        double species = rates.Model.Species.Count;
        var (hop, other) = Nanoseconds(rates);
        double byCells =
            (BytesPerChannel * (species + 1) + BytesPerSmoothedCell * rates.Symbols.Smoothed.Count) * cells;
        var cost = new EngineCost
        {
            SecondsPerUnit = 1e-9,
            UnitsPerReplicate = 20 * cells * species,
            UnitsPerEvent = other,
            UnitsPerHop = hop,
            BytesPerWorker = byCells,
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

    /// <summary>Rough nanoseconds for a hop and for any other event, judged from the start.</summary>
    private static (double Hop, double Other) Nanoseconds(GridRates rates)
    {
        var model = rates.Model;
        double individuals = model.Start.Totals.Sum();
        double crowd = Math.Max(individuals / model.Rectangle.InsideCells / model.Species.Count, 1);
        double hop;
        if (rates.Signals.Own.Species.Length > 0)
            hop = 600 + 0.2 * model.Rectangle.Cells;
        else if (individuals <= rates.Walkers?.MostIndividuals)
            hop = 7;
        else
            hop = 6 + 250 / crowd;
        // Beyond the processor's caches, everything is about three times slower.
        double occupied = Math.Min(individuals, (double)model.Rectangle.Cells * model.Species.Count);
        double cache = Math.Clamp(occupied / 1e5, 1, 3);
        return (cache * hop, cache * (hop + 80 + 2 * model.Events.Count));
    }
}
