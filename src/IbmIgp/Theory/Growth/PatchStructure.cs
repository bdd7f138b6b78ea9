using IbmIgp.Habitats;
using IbmIgp.Models;

namespace IbmIgp.Theory.Growth;

/// <summary>How a rare species or group is shared among patches once it has settled, summed over its classes.</summary>
/// <param name="Patches">The habitat.</param>
/// <param name="Shares">Of the individuals. They add up to 1.</param>
/// <param name="ReproductiveValues">Those of each patch's mean individual, relative to the mean of all.</param>
internal sealed record PatchStructure(PatchHabitat Patches, double[] Shares, double[] ReproductiveValues)
{
    /// <summary>Null unless the structure among patches is known.</summary>
    public static PatchStructure? Of(Model model, PopulationSum sum, LifeCycleGrowth growth)
    {
        if (model.Habitat is not PatchHabitat patches || growth.InPlaces is not var (densities, values))
            return null;
        var numbers = new double[patches.Places];
        var means = new double[patches.Places];
        for (int patch = 0; patch < patches.Places; patch++)
        {
            int[] own = Array.ConvertAll(sum.Members, s => s * patches.Places + patch);
            double density = own.Sum(i => densities[i]);
            double value = density > 0 ? own.Sum(i => densities[i] / density * values[i]) : own.Average(i => values[i]);
            numbers[patch] = density * patches.RelativeVolumeOf(patch);
            means[patch] = value / patches.RelativeVolumeOf(patch);
        }
        double total = numbers.Sum();
        if (!(total > 0))
            return null;
        double[] shares = Array.ConvertAll(numbers, number => number / total);
        double overall = Numerics.VectorArithmetic.Dot(shares, means);
        return new(patches, shares, Array.ConvertAll(means, mean => overall > 0 ? mean / overall : double.NaN));
    }
}
