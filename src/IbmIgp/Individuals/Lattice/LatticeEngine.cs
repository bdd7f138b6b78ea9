using IbmIgp.Habitats;

namespace IbmIgp.Individuals.Lattice;

/// <summary>The exact engine for lattices, where a site holds one individual at most and only neighbours meet.</summary>
internal static class LatticeEngine
{
    public static PreparedEngine Prepare(Plan plan)
    {
        var model = plan.Model;
        var rectangle = model.Rectangle;
        var geometry = new SiteGeometry((LatticeHabitat)model.Habitat);
        var rates = model.Events.Select(happening => new NeighbourRate(model, happening, geometry)).ToList();
        double swaps = model.Habitat.Stirring * model.Run.Until * Math.Max(model.Start.Totals.Sum(), rectangle.Cells / 2);
        return new(
            () => new PopulationEngine(plan, new LatticePopulation(model, geometry, rates)),
            (events, hops) => (events + Math.Max(hops, swaps)) * (rectangle.Cells > 1e6 ? 120e-9 : 40e-9),
            individuals => rectangle.Cells * (6.0 + 8 * model.Species.Count) + 8 * individuals);
    }
}
