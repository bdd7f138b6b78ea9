using IbmIgp.Expressions;
using IbmIgp.Habitats;
using IbmIgp.Models;
using IbmIgp.Models.Dispersing;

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
                .. model.Populations.Select(one =>
                    one with
                    {
                        Diffusion = 0,
                        Motility = 0,
                        Taxis = [],
                        Drift = [],
                        Dispersals = [],
                    }
                ),
            ],
            events:
            [
                .. model.Events.Select(one =>
                    one with
                    {
                        Rate = Averaged(model.Landscape, WithoutNear(model, one.Rate)),
                    }
                ),
            ],
            start: new(densities, model.Start.Totals, densities)
        );
    }

    /// <summary>Whether the model has a part that one pool has nothing like, beside the pulses' places.</summary>
    public static bool IsImpossible(Model model) =>
        model.DispersalKernels().Any(model.MayLoseLeavers)
        || model.Dispersals().Any(one => one.Timing == DispersalTiming.InPulse)
        || model.Signals.Any(signal => signal.Width > 1)
        || model.Pulses.SelectMany(pulse => pulse.Expressions()).Any(value => value.Names().Any(NearMean.IsName));

    /// <summary>An expression in which each `near` is the density here.</summary>
    public static Expr WithoutNear(Model model, Expr value)
    {
        foreach (var near in model.NearMeans)
            value = value.Substitute(near.Name, Expr.Sum(near.Members.Select(model.Density)));
        return value;
    }

    /// <summary>Each largest part of the rate that depends on place alone is averaged.</summary>
    private static Expr Averaged(Landscape landscape, Expr rate)
    {
        return new PlaceAndTimeTermExtractor(PlaceAndTimeTermExtractor.PlaceAmong(landscape.Names), (part, _) =>
            Mean(part)
        ).Separate(rate);

        double Mean(Expr part) =>
            landscape.Habitat.MeanOf([.. landscape.Evaluate(part).Zip(landscape.Habitat.Inside, ZeroOutside)]);

        static double ZeroOutside(double value, bool isInside) => isInside ? value : 0;
    }
}
