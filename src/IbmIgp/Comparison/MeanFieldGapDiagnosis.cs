using IbmIgp.MeanField;
using IbmIgp.MeanField.Fluctuations;
using IbmIgp.Models;
using IbmIgp.Text;

namespace IbmIgp.Comparison;

/// <summary>Why a species differs from the mean field.</summary>
/// <param name="Outcome">The kind of cause.</param>
/// <param name="HeadlineSuffix">What the headline adds to the size of the gap.</param>
/// <param name="Evidence">Sentences for the report.</param>
/// <param name="Advice">If no cause was shown, what to change; a sentence without its full stop.</param>
internal sealed record MeanFieldGapCause(
    ComparisonOutcome Outcome,
    string HeadlineSuffix,
    string Evidence,
    string? Advice = null
)
{
    public static MeanFieldGapCause NotShown(string evidence, string advice) =>
        new(ComparisonOutcome.CannotTell, "; cannot tell why", evidence, advice);

    public static MeanFieldGapCause WithinLeapError(string evidence) =>
        new(
            ComparisonOutcome.CannotTell,
            "; cannot tell why, as the error of the leaps may be as large",
            evidence,
            "Set a shorter run.step"
        );
}

/// <summary>
/// Looks for the cause of a gap that is beyond chance and beyond the measured errors, and names only one that is shown.
/// </summary>
internal sealed class MeanFieldGapDiagnosis(EnsembleSums sums, SpeciesCurves[] curves)
{
    public const string MoreReplicates = "Try more replicates or another seed";

    /// <summary>
    /// The first correction in 1/size explains a gap within the first factor of it, and rules out one beyond the
    /// second.
    /// </summary>
    private const double ConfirmingFactor = 2;
    private const double ContradictingFactor = 3;

    /// <summary>
    /// While every sd is below this share of its mean, the higher corrections are small beside the first.
    /// </summary>
    private const double SmallSd = 0.25;

    /// <summary>A gap of this many times the usual size of the first correction is not taken for one.</summary>
    private const double FarBeyond = 30;

    private static readonly MeanFieldGapCause NeighboursOrFewSites = MeanFieldGapCause.NotShown(
        "Either neighbours or the small number of sites could give it.",
        "Use a larger lattice, or `ibmigp converge --stirring`"
    );

    private Model Model => sums.Model;

    public static string FormatSignedGap(double gap, double meanField) =>
        (gap > 0 ? "+" : "")
        + (
            Math.Abs(gap) < 10 * meanField
                ? NumberText.Percent(gap / meanField)
                : $"{NumberText.Short(gap, 3)} in density"
        );

    public MeanFieldGapCause Of(int s, int time, SpeciesCurveTests tests, CancellationToken cancellation)
    {
        var curve = curves[s];
        double gap = tests.Gap(time);
        string advice = curve.StepBias is null
            ? MoreReplicates
            : $"{MoreReplicates}. If the gap stays, set a shorter run.step";
        if (sums.IsLinear[s])
            return LinearRatesCause(advice);

        double predicted = curve.PredictedMean?[time] - curve.MeanField[time] ?? double.NaN;
        bool confirmed = IsWithin(ConfirmingFactor, predicted, gap);
        string theory = double.IsNaN(predicted)
            ? ""
            : $"For a population of this size, theory predicts {FormatSignedGap(predicted, curve.MeanField[time])}.";
        // The bias of the leaps is measured along the mean field, and need not be the same among replicates that stray
        // from it.
        if (!confirmed && curve.StepBias?.Take(time + 1).Max(Math.Abs) > Math.Abs(gap))
        {
            const string Slight = "What is left without the bias of the leaps is less than that bias has been by then.";
            return MeanFieldGapCause.WithinLeapError($"{Slight} {theory}".TrimEnd());
        }

        var (extinctShare, extinctGap) = sums.WithExtinction(time, s);
        double bias = tests.KnownBias(time);
        double survivorsGap = (gap + bias - extinctGap) / (1 - extinctShare) - bias;
        bool byExtinction = extinctShare > 0 && (extinctShare == 1 || survivorsGap / gap < 0.5);
        string lost = DescribeExtinctions(s, time);
        if (
            Model.Habitat.PlacesAreSites
            && Model.SitesInteract()
            && OnLattice(s, time, tests, byExtinction ? lost : null, cancellation) is { } onLattice
        )
        {
            return onLattice;
        }
        if (byExtinction)
        {
            string who =
                lost.Length > 0
                    ? $"By then {lost}, while the mean field persists."
                    : "Some replicates have lost a species that their mean field keeps.";
            string rest =
                extinctShare < 1
                    ? " Among the replicates that have lost no species, the gap is "
                        + $"{FormatSignedGap(survivorsGap, curve.MeanField[time])}."
                    : "";
            return new(ComparisonOutcome.Extinctions, "; extinct replicates are the cause", who + rest);
        }
        if (
            curve.StepBias is not null
            && Model.HasRandomEnvironment()
            && Math.Abs(gap) > FarBeyond * UsualCorrection(s, time, cancellation)
        )
        {
            return MeanFieldGapCause.WithinLeapError(
                "That is far more than so many individuals usually give. "
                    + "The bias of the leaps was measured in one environment, and may be larger in others."
            );
        }
        bool disagrees =
            !IsWithin(ContradictingFactor, predicted, gap) && Math.Abs(gap - predicted) > 2 * tests.StandardError(time);
        if (disagrees && extinctShare == 0 && ExpansionHolds(s, time))
        {
            string words =
                $"; cannot tell why, as finite numbers would give {FormatSignedGap(predicted, curve.MeanField[time])}";
            return new(
                ComparisonOutcome.CannotTell,
                words,
                $"{theory} Replicates stay near enough to the mean field for that to hold.",
                advice
            );
        }
        string outlook = confirmed
            ? "Such a gap shrinks as numbers grow."
            : "`ibmigp converge` measures whether the gap shrinks as size grows.";
        string doubt = confirmed || theory.Length == 0 ? "" : " It is only a rough guide here.";
        string extinct = lost.Length > 0 ? $" By then {lost}, which accounts for less than half of the gap." : "";
        return new(
            ComparisonOutcome.FiniteNumbers,
            ", an effect of finite numbers",
            $"That is beyond the measured numerical error. {theory}{doubt}".TrimEnd() + $" {outlook}{extinct}"
        );
    }

    public static MeanFieldGapCause LinearRatesCause(string advice) =>
        new(
            ComparisonOutcome.CannotTell,
            "; finite numbers are not the cause, as its rates are linear",
            "Where rates are linear, the expected density is the mean field at any size.",
            advice
        );

    private static bool IsWithin(double factor, double predicted, double gap) =>
        predicted / gap >= 1 / factor && predicted / gap <= factor;

    /// <summary>
    /// Whether fluctuations have stayed small so far, and the replicates scatter no more than the expansion says.
    /// </summary>
    private bool ExpansionHolds(int s, int time)
    {
        bool StaysNear(SpeciesCurves curve) =>
            Enumerable
                .Range(0, time + 1)
                .All(i =>
                    curve.PredictedSd![i] <= SmallSd * curve.MeanField[i]
                    || curve.MeanField[i] * Model.Habitat.Volume < 1
                );
        bool classesStayNear = curves[s].ClassVariation?.Take(time + 1).All(share => share <= SmallSd) ?? true;
        bool speciesStayNear = Model.DeclaredSpecies.Zip(curves).All(one => one.First.IsTally || StaysNear(one.Second));
        return classesStayNear && speciesStayNear && curves[s].Sd[time] <= 2 * curves[s].PredictedSd![time];
    }

    /// <summary>
    /// The order of a first correction in 1/size, in density: the mean field times the largest squared coefficient of
    /// variation that is predicted so far in the first environment, or one individual to a cell if that is more.
    /// </summary>
    private double UsualCorrection(int s, int time, CancellationToken cancellation)
    {
        var habitat = Model.Habitat;
        double[] times = sums.Times[..(time + 1)];
        double[][] sd = LinearNoiseApproximation.InOnePool(Model, times, cancellation)?.Sd ?? [];
        double variation = 0;
        for (int i = 0; i < sd.Length; i++)
        {
            double mean = Math.Max(curves[s].MeanField[i], 1 / habitat.Volume);
            variation = double.MaxNumber(variation, Math.Pow(sd[i][s] / mean, 2));
        }
        double cellVolume = habitat.TypicalVolume;
        return Math.Max(variation * curves[s].MeanField[time], 1 / cellVolume);
    }

    /// <summary>
    /// Sets the gap against that of the same number of well-mixed sites. Null if neighbours are not needed to explain
    /// it.
    /// </summary>
    private MeanFieldGapCause? OnLattice(
        int s,
        int time,
        SpeciesCurveTests tests,
        string? lost,
        CancellationToken cancellation
    )
    {
        double[] times = [.. sums.TestedTimes.Where(i => i < time).Append(time).Select(i => sums.Times[i])];
        if (LinearNoiseApproximation.InOnePool(Model, times, cancellation) is not { } mixed)
            return lost is null ? NeighboursOrFewSites : null;
        // Under a random environment, that of the first replicate stands for all.
        double meanField = Model.HasRandomEnvironment()
            ? new MeanFieldSolver(Model) { OutputTimes = times }
                .Solve(cancellation)
                .Summed(Model)
                .Means[^1][s]
            : curves[s].MeanField[time];
        double gap = tests.Gap(time);
        double ofMixed = mixed.Mean![^1][s] - meanField;
        bool isReliable = mixed.Sd![^1][s] <= Math.Max(0.5 * meanField, 0.5 * Math.Abs(gap)) && !double.IsNaN(ofMixed);
        if (IsWithin(ConfirmingFactor, ofMixed, gap) || (!isReliable && lost is not null))
            return null;
        if (!isReliable || Math.Abs(gap - ofMixed) < 2 * tests.StandardError(time))
            return NeighboursOrFewSites;
        return new(
            ComparisonOutcome.Neighbours,
            "; on a lattice only neighbours meet",
            (lost is { Length: > 0 } ? $"By then {lost}. " : "")
                + "Neighbours stay correlated, which the mean field leaves out. "
                + "A larger lattice does not remove that gap; more habitat.stirring does."
        );
    }

    private string DescribeExtinctions(int s, int time)
    {
        var clauses = new List<string>();
        foreach (var (source, curve) in curves.Index())
        {
            if (
                sums.Sources[s].Has(source)
                && curve.AbsentShare[time] > 0
                && curve.MeanField[time] * Model.Habitat.Volume >= 0.5
            )
            {
                string share = NumberText.ChancePercent(curve.AbsentShare[time]);
                clauses.Add($"{Model.SpeciesNames[source]} is gone from {share} of replicates");
            }
        }
        return string.Join(" and ", clauses);
    }
}
