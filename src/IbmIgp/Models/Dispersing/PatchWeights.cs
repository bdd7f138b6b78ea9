using IbmIgp.Expressions;
using IbmIgp.Habitats;

namespace IbmIgp.Models.Dispersing;

/// <summary>Works out the fixed weights between patches.</summary>
internal static class PatchWeights
{
    public static DispersalChances Chances(Landscape landscape, DispersalKernel kernel)
    {
        var rows = PatchRowEvaluator.OfFixed(landscape, kernel.Weight, kernel.Survival);
        var chances = Tabulate(landscape, origin =>
        {
            rows.Evaluate(origin);
            return rows.MakeChances(origin, kernel) is { } problem
                ? throw new InputException(problem)
                : rows.Weights(origin);
        });
        return new TabulatedChances(landscape.Habitat, chances);
    }

    public static PlaceWeights Near(Landscape landscape, NearMean near)
    {
        var habitat = (PatchHabitat)landscape.Habitat;
        var rows = PatchRowEvaluator.OfFixed(landscape, near.Weight, Expr.One);
        return Tabulate(landscape, origin =>
        {
            rows.Evaluate(origin);
            if (rows.CheckWeights(origin, near, mean => $"The weight of {mean.Name}") is { } problem)
                throw new InputException(problem);
            var weights = rows.Weights(origin);
            var destinations = habitat.Network.From(origin);
            double volume = 0;
            for (int slot = 0; slot < weights.Length; slot++)
                volume += weights[slot] * habitat.VolumeOf(destinations[slot]);
            foreach (ref double weight in weights)
                weight = volume > 0 ? weight / volume : 0;
            return weights;
        });
    }

    public static TabulatedWeights Tabulate(Landscape landscape, Func<int, Span<double>> rowOf)
    {
        var network = ((PatchHabitat)landscape.Habitat).Network;
        var weights = new double[network.Starts[^1]];
        for (int origin = 0; origin < landscape.Habitat.Places; origin++)
            rowOf(origin).CopyTo(weights.AsSpan(network.Starts[origin]));
        return new(network.Starts, network.Destinations, weights);
    }
}
