namespace IbmIgp.Theory.Spatial;

/// <summary>A steady state at one value of the varied parameter.</summary>
internal sealed record SteadyStateOnBranch(double Value, SpatialSteadyState State);

/// <summary>Where a growth rate passes through zero along a branch.</summary>
/// <param name="Branch">The branch's place in the list.</param>
/// <param name="At">The state there.</param>
/// <param name="Invader">The species whose invasion rate it is; null for the residents' own leading eigenvalue.</param>
/// <param name="Rises">
/// Whether the rate is positive above this value; for a fold, whether the branch exists above it.
/// </param>
/// <param name="IsFold">Whether the branch turns back here.</param>
internal sealed record CriticalParameterValue(
    int Branch,
    SteadyStateOnBranch At,
    int? Invader,
    bool Rises,
    bool IsFold = false
)
{
    /// <summary>Whether the rate leaps from one sign to the other, which is no bifurcation of a smooth model.</summary>
    public bool IsJump { get; init; }

    /// <summary>A network need not have the symmetry that makes a pattern set in at a pitchfork.</summary>
    public bool IsOnPatches { get; init; }

    /// <summary>Null at a jump, and where the residents' stability changes in a way that is not told apart.</summary>
    public string? Kind =>
        IsJump ? null
        : IsFold ? "saddle-node"
        : Invader is not null ? "transcritical"
        : At.State.Oscillates ? "hopf"
        : !At.State.IsUniform ? null
        : IsOnPatches ? "branch point"
        : "pitchfork";
}
