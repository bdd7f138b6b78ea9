namespace IbmIgp.Individuals.Grid;

/// <summary>The exact engine for grids. <see cref="GridPopulation"/> describes the method.</summary>
internal static class GridEngine
{
    /// <summary>A channel, its hand of tickets and its need, a few tickets, and the replicate's own count.</summary>
    private const double BytesPerChannel = 110;

    public static PreparedEngine Prepare(Plan plan)
    {
        var rates = new GridRates(plan.Model);
        double cells = plan.Model.Habitat.Cells, channels = cells * (plan.Model.Species.Count + 1);
        double hop = rates.Signals.Own.Species.Length > 0 ? 200e-9 + 1e-9 * cells : rates.Movers.Any(mover => mover.Senses != 0) ? 25e-9 : channels > 1e6 ? 30e-9 : 8e-9;
        return new(
            () => new PopulationEngine(plan, new GridPopulation(rates)),
            (events, hops) => 100e-9 * channels + events * (hop + 60e-9) + hops * hop,
            _ => BytesPerChannel * channels + 3 * sizeof(double) * cells * rates.Words.Smoothed.Count);
    }
}
