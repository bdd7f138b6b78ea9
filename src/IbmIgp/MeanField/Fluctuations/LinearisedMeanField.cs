using IbmIgp.Models;
using IbmIgp.Models.Dispersing;

namespace IbmIgp.MeanField.Fluctuations;

/// <summary>Chooses the <see cref="ILinearisedMeanField"/> of a habitat, and lays out vectors for it.</summary>
internal static class LinearisedMeanField
{
    public static ILinearisedMeanField Of(Model model) =>
        model.Habitat.HasLocalDensities ? new LinearisedPlaces(model) : new LinearisedPool(model);

    /// <summary>Densities, [population][place], as one vector.</summary>
    public static double[] Joined(double[][] densities)
    {
        var vector = new double[densities.Length * densities[0].Length];
        for (int s = 0; s < densities.Length; s++)
            densities[s].CopyTo(vector, s * densities[0].Length);
        return vector;
    }

    /// <summary>The volume of each of the mean field's places; 0 outside the habitat.</summary>
    public static double[] Volumes(Model model)
    {
        var habitat = model.Habitat;
        if (!habitat.HasLocalDensities)
            return [habitat.Volume];
        var volumes = new double[habitat.Places];
        for (int place = 0; place < volumes.Length; place++)
            volumes[place] = habitat.Inside[place] ? habitat.VolumeOf(place) : 0;
        return volumes;
    }

    /// <summary>
    /// The vector whose product with the densities is some populations' mean density over the habitat.
    /// </summary>
    public static double[] MeanOf(Model model, int[] members)
    {
        double[] volumes = Volumes(model);
        var vector = new double[model.Populations.Count * volumes.Length];
        foreach (int member in members)
            Numerics.RowArithmetic.Add(
                vector.AsSpan(member * volumes.Length, volumes.Length),
                1 / model.Habitat.Volume,
                volumes
            );
        return vector;
    }

    /// <summary>The variance that each density would have if its count were Poisson.</summary>
    public static double[] PoissonVariances(double[] densities, double[] volumes)
    {
        var variances = new double[densities.Length];
        for (int first = 0; first < densities.Length; first += volumes.Length)
        {
            for (int place = 0; place < volumes.Length; place++)
                variances[first + place] = volumes[place] > 0 ? densities[first + place] / volumes[place] : 0;
        }
        return variances;
    }

    /// <summary>Whether some rate jumps as a density passes a value, which its derivatives do not show.</summary>
    public static bool HasJumps(Model model)
    {
        var rates = model.Events.Select(model.MeanFieldRate);
        var leaving = model.Dispersals().Select(one => one.Rate);
        var all = rates.Concat(leaving).Select(rate => WellMixedCounterpart.WithoutNear(model, rate));
        return NonsmoothRateDetector.Jumps(model, all).Length > 0 || Pde.SlidingKernelSteps.SwitchesOf(model).Any();
    }
}
