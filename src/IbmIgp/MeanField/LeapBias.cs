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
    /// <summary>Two estimates of the mean field that differ by more than this share do not follow one course.</summary>
    private const double SameCourse = 0.01;

    /// <summary>Below this share of its peak, a species' bias is left to the bound that the leaps gave.</summary>
    private const double LowShareOfPeak = 1e-3;

    /// <summary>
    /// The mean field that <see cref="InMeans"/> was measured from, which was extrapolated from the leaps. Null if it
    /// is not the course that the solver follows, as in a random environment.
    /// </summary>
    public double[][]? ExtrapolatedMeanField { get; init; }

    /// <summary>What these leaps should cost on one core, by a count of operations.</summary>
    public double SecondsPerReplicate { get; init; }

    /// <summary>Where the spread between replicates may be wrong, though means and risks are not.</summary>
    public IReadOnlyList<string> SpreadWarnings { get; init; } = [];

    public IReadOnlyList<string> AllWarnings => [.. Warnings, .. SpreadWarnings];

    /// <summary>
    /// The bias from a solver's mean field, [output time][species]. That is the more accurate one, and the error of the
    /// extrapolation would otherwise show as a gap among the replicates.
    /// </summary>
    public LeapBias From(double[][] meanField)
    {
        if (ExtrapolatedMeanField is not { } extrapolated)
            return this;
        double[][] inMeans = Array.ConvertAll(InMeans, row => row.ToArray());
        double[] bounds = [.. RelativeBounds];
        for (int s = 0; s < bounds.Length; s++)
        {
            double lowest = LowShareOfPeak * meanField.Max(means => means[s]);
            for (int time = 0; time < Math.Min(inMeans.Length, meanField.Length); time++)
            {
                double solved = meanField[time][s];
                double shift = extrapolated[time][s] - solved;
                if (solved <= lowest || !double.IsFinite(Error[time][s]) || Math.Abs(shift) > SameCourse * solved)
                    continue;
                inMeans[time][s] += shift;
                bounds[s] = Math.Max(bounds[s], Math.Abs(inMeans[time][s]) / solved);
            }
        }
        return this with { InMeans = inMeans, RelativeBounds = bounds, ExtrapolatedMeanField = null };
    }
}
