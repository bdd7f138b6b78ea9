using IbmIgp.MeanField.Fluctuations;

namespace IbmIgp.Comparison;

/// <summary>
/// The mean density of one species or group over the habitat at each output time. NaN stands for a value that does not
/// exist.
/// </summary>
internal sealed record SpeciesCurves
{
    public required double[] Mean { get; init; }
    public required double[] Sd { get; init; }

    /// <summary>The standard error of the mean.</summary>
    public required double[] Se { get; init; }

    public required double[] MeanField { get; init; }

    /// <summary>
    /// The standard error of the mean less the mean field. It is below Se where both share a random environment.
    /// </summary>
    public required double[] GapSe { get; init; }

    /// <summary>The share of replicates in which the species is absent.</summary>
    public required double[] AbsentShare { get; init; }

    /// <summary>The band that holds the middle 95% of the first thousand replicates.</summary>
    public required (double[] Lower, double[] Upper) Band { get; init; }

    /// <summary>The first few replicates, [replicate][time].</summary>
    public required double[][] ExampleReplicates { get; init; }

    /// <summary>
    /// Under a random environment: the variance of the replicates' own mean fields, that of the replicates about them,
    /// and the mean fields of <see cref="ExampleReplicates"/>. Otherwise null.
    /// </summary>
    public (double[] Environmental, double[] Demographic, double[][] Singles)? Environment { get; init; }

    /// <summary>For leaps: what the steps alone add to the mean.</summary>
    public double[]? StepBias { get; init; }

    /// <summary>For leaps: how far their true bias may lie from <see cref="StepBias"/>.</summary>
    public double[]? StepBiasError { get; init; }

    /// <summary>For leaps: their worst bias, as a share of the mean.</summary>
    public double? RelativeStepBias { get; init; }

    /// <summary>
    /// The mean field with its first correction in 1/size. Null if there is none; see
    /// <see cref="LinearNoisePrediction.Note"/>.
    /// </summary>
    public double[]? PredictedMean { get; init; }

    /// <summary>By the linear-noise approximation. Null if there is none.</summary>
    public double[]? PredictedSd { get; init; }

    /// <inheritdoc cref="LinearNoisePrediction.ClassVariation"/>
    public double[]? ClassVariation { get; init; }

    public double Z(int time) => GapSe[time] > 0 ? (Mean[time] - MeanField[time]) / GapSe[time] : double.NaN;
}
