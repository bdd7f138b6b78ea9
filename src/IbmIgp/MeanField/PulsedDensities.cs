using IbmIgp.Models;

namespace IbmIgp.MeanField;

/// <summary>What a pulse does to densities: the large-size limit of what it does to individuals.</summary>
/// <param name="model">The model.</param>
/// <param name="densities">[species][cell], changed in place.</param>
internal readonly struct PulsedDensities(Model model, double[][] densities) : IPulseTarget
{
    /// <summary>Changes the densities in place, and returns them.</summary>
    public static double[][] Apply(Model model, Pulse pulse, double[][] densities)
    {
        var target = new PulsedDensities(model, densities);
        pulse.ApplyTo(ref target);
        return densities;
    }

    public void Thin(int species, double survival)
    {
        foreach (ref double density in densities[species].AsSpan())
            density *= survival;
    }

    public void CutDown(int species, long most) => Thin(species, ShareKept(species, most));

    public void Add(int species, long number, long? topUpTo)
    {
        double arriving = Arriving(species, number, topUpTo);
        var own = densities[species];
        for (int cell = 0; cell < own.Length; cell++)
            own[cell] += own.Length == 1 || model.Habitat.Inside[cell] ? arriving : 0;
    }

    /// <summary>The share of a species that <see cref="CutDown"/> would keep.</summary>
    public double ShareKept(int species, long most) =>
        most == 0 ? 0 : Math.Min(1, most / model.Habitat.Volume / Mean(species));

    /// <summary>The density that <see cref="Add"/> would bring.</summary>
    public double Arriving(int species, long number, long? topUpTo)
    {
        double volume = model.Habitat.Volume;
        double lacking = topUpTo is { } target ? Math.Max(target / volume - Mean(species), 0) : 0;
        double arriving = number / volume + lacking;
        return model.HasSites ? Math.Clamp(1 - densities.Sum(field => field[0]), 0, arriving) : arriving;
    }

    private double Mean(int species) => MeanFieldSolver.HabitatMeans(model, [densities[species]])[0];
}
