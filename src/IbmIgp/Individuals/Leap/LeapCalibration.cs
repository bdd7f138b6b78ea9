namespace IbmIgp.Individuals.Leap;

/// <summary>The leaps chosen, what they give on expected values, and what infinitely short ones would give.</summary>
/// <param name="Schedule">The leaps.</param>
/// <param name="WithLeaps">Their course.</param>
/// <param name="ZeroStepLimit">The mean field.</param>
/// <param name="IsConverged">
/// False if the mean field itself could not be pinned down, so that the bias is a rough figure.
/// </param>
/// <param name="Turnover">
/// The largest product of a leap and the turnover rate, which decides the error in variances.
/// </param>
internal sealed record LeapCalibration(
    LeapSchedule Schedule,
    DeterministicLeapTrajectory WithLeaps,
    DeterministicLeapTrajectory ZeroStepLimit,
    bool IsConverged,
    double Turnover
)
{
    /// <summary>How far the true mean field may lie from <see cref="ZeroStepLimit"/>, [stop][species].</summary>
    public required double[][] LimitError { get; init; }

    /// <summary>
    /// At each stop, the largest bias that <see cref="SparseCellMovementLeapBias"/> and
    /// <see cref="SparseCellEventLeapBias"/> foresee so far.
    /// </summary>
    public required double[] FewIndividualsBias { get; init; }

    /// <summary>Each species' largest relative bias in other replicates' environments; 0 if none is random.</summary>
    public required double[] BiasInOtherEnvironments { get; init; }

    /// <summary>Whether the bias among few individuals would matter if the leaps were not shortened for it.</summary>
    public required bool HasSparseCells { get; init; }

    /// <summary>What exact steps would have to do in a replicate.</summary>
    public required Workload Workload { get; init; }

    /// <summary>The shortest leap that a replicate can afford to take throughout.</summary>
    public required double ShortestAffordable { get; init; }
}
