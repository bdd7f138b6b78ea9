using System.Numerics;
using IbmIgp.Models;

namespace IbmIgp.Theory.Spatial;

/// <summary>How an absent species fares while it is rare.</summary>
/// <param name="Species">The invader.</param>
/// <param name="Rate">Its growth rate, with its movement: the principal eigenvalue. NaN if that was not found.</param>
/// <param name="Profile">Where it then lives, over all cells, with mean 1.</param>
/// <param name="Fitness">Its growth rate in each cell, were it to stay there.</param>
internal sealed record SpatialInvasionResult(int Species, double Rate, double[] Profile, double[] Fitness);

/// <summary>Densities on a grid that do not change, and what happens near them.</summary>
/// <param name="Present">The residents.</param>
/// <param name="Densities">One species after another, each over all cells.</param>
/// <param name="Means">Each species' mean over the habitat.</param>
/// <param name="ResidentEigenvalue">
/// The eigenvalue with the largest real part for changes in the residents: -∞ if they have no freedom, NaN if not
/// found.
/// </param>
/// <param name="Invasions">One for each absent species.</param>
/// <param name="RateTolerance">A rate nearer to 0 than this has no sign that can be trusted.</param>
/// <param name="IsUniform">Whether it is the same in every cell.</param>
internal sealed record SpatialSteadyState(
    SpeciesSet Present,
    double[] Densities,
    double[] Means,
    Complex ResidentEigenvalue,
    IReadOnlyList<SpatialInvasionResult> Invasions,
    double RateTolerance,
    bool IsUniform
)
{
    /// <summary>The largest real part of all; NaN if one that could be the largest is unknown.</summary>
    public double LeadingRealPart =>
        Invasions.Aggregate(ResidentEigenvalue.Real, (most, invasion) => Math.Max(most, invasion.Rate));

    public bool UnstableAmongResidents => ResidentEigenvalue.Real > RateTolerance;

    /// <summary>Whether the residents' leading eigenvalue is one of a complex pair.</summary>
    public bool Oscillates => ResidentEigenvalue.Imaginary > 100 * RateTolerance;

    public bool Unstable => UnstableAmongResidents || Invasions.Any(invasion => invasion.Rate > RateTolerance);

    /// <summary>Null where linearising does not tell.</summary>
    public bool? Stable =>
        Unstable ? false
        : LeadingRealPart < -RateTolerance ? true
        : null;

    /// <summary>An invader's growth rate, or without one the real part of the residents' leading eigenvalue.</summary>
    public double Rate(int? invader) =>
        invader is null ? ResidentEigenvalue.Real : Invasions.First(invasion => invasion.Species == invader).Rate;

    public double[] Field(int species) =>
        Densities.AsSpan(species * Densities.Length / Means.Length, Densities.Length / Means.Length).ToArray();
}
