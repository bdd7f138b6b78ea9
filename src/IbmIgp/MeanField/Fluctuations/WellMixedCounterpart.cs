using IbmIgp.Expressions;
using IbmIgp.Habitats;

namespace IbmIgp.MeanField.Fluctuations;

/// <summary>
/// The same individuals in one well-mixed pool, whose fluctuations can be predicted however large the grid is.
/// </summary>
internal static class WellMixedCounterpart
{
    /// <summary>Rates that vary in space are replaced by their average over the habitat.</summary>
    public static Model Of(Model model)
    {
        if (!model.Habitat.HasLocalDensities)
            return model;
        var pool = new PoolHabitat(model.Habitat.Volume);
        double[][] densities = [.. model.Start.Totals.Select(total => new[] { total / pool.Volume })];
        return model.WithParts(
            landscape: new(pool, []),
            species:
            [
                .. model.Populations.Select(one => one with { Diffusion = 0, Motility = 0, Taxis = [], Drift = [] }),
            ],
            events: [.. model.Events.Select(one => one with { Rate = Averaged(model.Landscape, one.Rate) })],
            start: new(densities, model.Start.Totals, densities)
        );
    }

    /// <summary>Each largest part of the rate that depends on place alone is averaged.</summary>
    private static Expr Averaged(Landscape landscape, Expr rate)
    {
        return new PlaceAndTimeTermExtractor(PlaceAndTimeTermExtractor.PlaceAmong(landscape.Names), (part, _) =>
            Mean(part)
        ).Separate(rate);

        double Mean(Expr part) => landscape.Evaluate(part).Where((_, cell) => landscape.Habitat.Inside[cell]).Average();
    }
}
