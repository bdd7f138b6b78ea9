using IbmIgp.Expressions;
using IbmIgp.Habitats;

namespace IbmIgp.Models.Dispersing;

/// <summary>
/// A kernel on patches that varies, but whose weight and survival are each a fixed value of the link, times a value of
/// the origin, times one of the destination. It may be shared between threads.
/// </summary>
/// <param name="Weight">The weight's factors, of which the rest is fixed.</param>
/// <param name="Survival">Those of the survival.</param>
/// <param name="Weights">The fixed part of the weight, not scaled.</param>
/// <param name="Survivals">The fixed part of the survival.</param>
/// <param name="Products">The one times the other.</param>
/// <param name="HighestSurvival">The largest fixed part of a survival.</param>
internal sealed record FactoredKernel(
    KernelFactors Weight,
    KernelFactors Survival,
    TabulatedWeights Weights,
    TabulatedWeights Survivals,
    TabulatedWeights Products,
    double HighestSurvival
)
{
    /// <summary>Null if the kernel is not of this form.</summary>
    public static FactoredKernel? Of(Landscape landscape, DispersalKernel kernel)
    {
        var weight = KernelTerms.Factorise(kernel.Weight, part => Varies(part, landscape));
        var survival = KernelTerms.Factorise(kernel.Survival, part => Varies(part, landscape));
        if (Varies(weight.Rest, landscape) || Varies(survival.Rest, landscape))
            return null;
        var network = ((PatchHabitat)landscape.Habitat).Network;
        var rows = PatchRowEvaluator.OfFixed(landscape, weight.Rest, survival.Rest);
        var weights = new double[network.Starts[^1]];
        var survivals = new double[weights.Length];
        var products = new double[weights.Length];
        for (int origin = 0; origin < landscape.Habitat.Places; origin++)
        {
            rows.Evaluate(origin);
            if (!kernel.IncludesOrigin)
                rows.Weights(origin)[network.OwnSlot(origin)] = 0;
            rows.Weights(origin).CopyTo(weights.AsSpan(network.Starts[origin]));
            rows.Survivals(origin).CopyTo(survivals.AsSpan(network.Starts[origin]));
        }
        for (int link = 0; link < weights.Length; link++)
        {
            // A weight that has only underflowed may yet be its origin's largest, so a valid survival is kept.
            if (weights[link] == 0 && survivals[link] is not (>= 0 and <= 1))
                survivals[link] = 0;
            products[link] = weights[link] * survivals[link];
            if (!KernelErrors.IsWeight(weights[link]) || !KernelErrors.IsWeight(products[link]))
                return null;
        }
        return new(weight, survival, Table(weights), Table(survivals), Table(products), survivals.Max());

        TabulatedWeights Table(double[] values) => new(network.Starts, network.Destinations, values);
    }

    /// <summary>Whether a part of a kernel reads densities, time or signals.</summary>
    public static bool Varies(Expr part, Landscape landscape) =>
        part.Names().Any(name => !KernelNames.IsOfLink(name) && !landscape.Names.Contains(KernelNames.Plain(name)));
}
