using IbmIgp.Ensembles;
using IbmIgp.MeanField;
using IbmIgp.MeanField.Fluctuations;

namespace IbmIgp.Comparison;

/// <summary>
/// How a species' ensemble mean stands to the mean field, and if it differs, the cause that was shown.
/// </summary>
internal enum ComparisonOutcome
{
    TooFewReplicates,
    Agrees,
    StepBias,
    FiniteNumbers,
    Extinctions,
    Neighbours,
    CannotTell,
}

/// <summary>The answer for one species.</summary>
/// <param name="Outcome">Its kind.</param>
/// <param name="Headline">One line, which begins with the species' name.</param>
/// <param name="Detail">The figures behind it, in a few sentences.</param>
/// <param name="P">
/// The p-value of the one test of the whole curve, with any bias of leaps taken out; NaN if there was no test.
/// </param>
internal sealed record ComparisonVerdict(ComparisonOutcome Outcome, string Headline, string Detail, double P);

/// <summary>
/// One species' mean density over the habitat at each output time. NaN stands for a value that does not exist.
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

    public double Z(int time) => GapSe[time] > 0 ? (Mean[time] - MeanField[time]) / GapSe[time] : double.NaN;
}

/// <summary>The ensemble's densities in every cell at one snapshot, [species][cell].</summary>
internal sealed record CellDensityMoments(double[][] Mean, double[][] Sd);

/// <summary>A stored run set against its mean field.</summary>
/// <param name="Run">The stored tables, for single replicates' fields and times of loss.</param>
/// <param name="Replicates">How many were found.</param>
/// <param name="MeanField">With fields if the run has snapshots. A lattice's have one cell.</param>
/// <param name="Prediction">What theory expects of finite numbers.</param>
/// <param name="Curves">For each species.</param>
/// <param name="Verdicts">For each species.</param>
internal sealed partial record MeanFieldComparison(
    StoredRun Run,
    long Replicates,
    MeanFieldSolution MeanField,
    LinearNoisePrediction Prediction,
    IReadOnlyList<SpeciesCurves> Curves,
    IReadOnlyList<ComparisonVerdict> Verdicts
)
{
    /// <summary>The tolerance of <see cref="MeanField"/>, if the default was too loose to judge a gap.</summary>
    public double? Tolerance { get; init; }

    /// <summary>
    /// Whether <see cref="MeanField"/> may differ from the stored one, and is to be stored in its place.
    /// </summary>
    public bool ReplacesMeanField { get; init; }

    public Model Model => Run.Model;
    public double[] Times => Run.OutputTimes;

    /// <summary>Empty if no fields were summed.</summary>
    public double[] SnapshotTimes =>
        Run.SnapshotTimes.Length > 0 && Run.FieldSums.Units.Count > 0 ? Run.SnapshotTimes : [];

    /// <summary>Worked out at each call, so that only one snapshot need be in memory.</summary>
    public CellDensityMoments Fields(int snapshot)
    {
        var (mean, sd) = Run.FieldSums.Moments(snapshot);
        return new(Densities(mean), Densities(sd));

        double[][] Densities(double[] counts)
        {
            double[][] bySpecies = [.. counts.Chunk(Model.Habitat.Places)];
            foreach (double[] field in bySpecies)
            {
                for (int place = 0; place < field.Length; place++)
                    field[place] /= Model.Habitat.VolumeOf(place);
            }
            return bySpecies;
        }
    }

    /// <summary>The verdicts' headlines, for the terminal.</summary>
    public string Summary() => string.Join('\n', Verdicts.Select(verdict => "  " + verdict.Headline));
}
