using IbmIgp.Models;

namespace IbmIgp.MeanField;

/// <summary>What a pulse does to densities: the large-size limit of what it does to individuals.</summary>
internal static class MeanFieldPulses
{
    /// <summary>
    /// Changes densities, [species][cell], in place and returns them. All losses come first, then all arrivals, spread evenly.
    /// Where there are sites, arrivals stop when they are full.
    /// </summary>
    public static double[][] Apply(Model model, Pulse pulse, double[][] densities)
    {
        double volume = model.Habitat.Volume;
        foreach (var effect in pulse.Effects)
        {
            double mean = Mean(effect.Species), target = effect.Set / volume ?? double.PositiveInfinity;
            double kept = target == 0 ? 0 : effect.Survival * mean > target ? target / mean : effect.Survival;
            foreach (ref double density in densities[effect.Species].AsSpan())
                density *= kept;
        }
        foreach (var effect in pulse.Effects)
        {
            double arriving = effect.Add / volume + Math.Max(effect.Set / volume - Mean(effect.Species) ?? 0, 0);
            if (model.HasSites)
                arriving = Math.Clamp(1 - densities.Sum(field => field[0]), 0, arriving);
            var own = densities[effect.Species];
            for (int cell = 0; cell < own.Length; cell++)
                own[cell] += own.Length == 1 || model.Habitat.Inside[cell] ? arriving : 0;
        }
        return densities;

        double Mean(int species) => MeanFieldSolver.HabitatMeans(model, [densities[species]])[0];
    }
}
