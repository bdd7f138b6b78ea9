using IbmIgp.Models;

namespace IbmIgp.Theory.Spatial;

/// <summary>The equilibria of a small network, which are found for its lowered model, patch by patch.</summary>
internal sealed class PatchEquilibria
{
    /// <param name="model">The model on patches, without tallies.</param>
    /// <param name="equilibria">Those of <see cref="PatchLowering"/>.</param>
    /// <param name="cancellation">Stops the work.</param>
    public PatchEquilibria(Model model, IEnumerable<Equilibrium> equilibria, CancellationToken cancellation)
    {
        Model = model;
        var system = new SteadyStateSystem(model, cancellation);
        States = [.. equilibria.Select(InPatches)];
        PatternLines = [.. NetworkInstability.Lines(system, States)];

        SpatialSteadyState InPatches(Equilibrium equilibrium)
        {
            double[] densities = PatchLowering.Densities(model.Habitat, equilibrium.Densities);
            double[] means = system.Means(densities);
            var present = SpeciesSet.Where(means.Length, s => means[s] > 0);
            bool mayFormPattern = equilibrium.Eigenvalues is not null && system.IsEven(densities);
            return system.Classify(present, densities, withEigenvalue: mayFormPattern);
        }
    }

    public Model Model { get; }

    /// <summary>In the order of the equilibria. Only uniform ones have the residents' eigenvalue.</summary>
    public IReadOnlyList<SpatialSteadyState> States { get; }

    public IReadOnlyList<string> PatternLines { get; }
}
