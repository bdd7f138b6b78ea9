namespace IbmIgp.MeanField;

/// <summary>
/// How far leaps of finite length move the mean from the mean field. It comes from deterministic runs of the leaps, so
/// it depends on the model alone, and on no replicate.
/// </summary>
/// <param name="InMeans">The mean density that the leaps give, less the mean field, [output time][species].</param>
/// <param name="Error">How far the true bias may lie from that. It is infinite where none could be measured.</param>
/// <param name="RelativeBounds">A bound on each species' bias as a share of its mean.</param>
/// <param name="Warnings">What users should be told of it.</param>
internal sealed record LeapBias(
    double[][] InMeans,
    double[][] Error,
    double[] RelativeBounds,
    IReadOnlyList<string> Warnings
)
{
    /// <summary>What these leaps should cost on one core, by a count of operations.</summary>
    public double SecondsPerReplicate { get; init; }

    /// <summary>Where the spread between replicates may be wrong, though means and risks are not.</summary>
    public IReadOnlyList<string> SpreadWarnings { get; init; } = [];

    public IReadOnlyList<string> AllWarnings => [.. Warnings, .. SpreadWarnings];
}
