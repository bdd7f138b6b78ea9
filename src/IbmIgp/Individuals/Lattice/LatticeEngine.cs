using IbmIgp.Habitats;

namespace IbmIgp.Individuals.Lattice;

/// <summary>
/// The exact engine for lattices, where a site holds one individual at most and only neighbours meet.
/// </summary>
internal static class LatticeEngine
{
    public static PreparedEngine Prepare(SimulationPlan plan)
    {
        var model = plan.Model;
        var rectangle = model.Rectangle;
        var geometry = new LatticeGeometry((LatticeHabitat)model.Habitat);
        var rates = model.Events.Select(happening => new LatticeEventRate(model, happening, geometry)).ToList();
        double swaps =
            model.Habitat.Stirring * model.Run.Until * Math.Max(model.Start.Totals.Sum(), rectangle.Cells / 2);
        var cost = new EngineCost
        {
            SecondsPerUnit = rectangle.Cells > 1e6 ? 120e-9 : 40e-9,
            UnitsPerEvent = 1,
            UnitsPerHop = 1,
            LeastHops = swaps,
            BytesPerWorker = rectangle.Cells * (6.0 + 8 * model.Species.Count),
            BytesPerIndividual = 8,
        };
        return new(() => new SequentialReplicateEngine(plan, new RandomSequentialUpdate(model, geometry, rates)), cost);
    }
}
