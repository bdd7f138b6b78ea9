namespace IbmIgp.Individuals.Lattice;

/// <summary>The exact engine for lattices, where a site holds one individual at most and only neighbours meet.</summary>
internal static class LatticeEngine
{
    public static PreparedEngine Prepare(Plan plan)
    {
        var model = plan.Model;
        var habitat = model.Habitat;
        var geometry = new SiteGeometry(habitat);
        var rates = model.Events.Select(happening => new NeighbourRate(model, happening, geometry)).ToList();
        double swaps = habitat.Stirring * model.Run.Until * Math.Max(model.Start.Totals.Sum(), habitat.Cells / 2);
        return new(
            () => new PopulationEngine(plan, new LatticePopulation(model, geometry, rates)),
            (events, hops) => (events + Math.Max(hops, swaps)) * (habitat.Cells > 1e6 ? 120e-9 : 40e-9),
            individuals => habitat.Cells * (6.0 + 8 * model.Species.Count) + 8 * individuals);
    }
}
