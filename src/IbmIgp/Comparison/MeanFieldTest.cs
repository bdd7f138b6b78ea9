using IbmIgp.Habitats;
using IbmIgp.Models;
using IbmIgp.Text;
using static IbmIgp.Comparison.MeanFieldGapDiagnosis;

namespace IbmIgp.Comparison;

/// <summary>Tests each species and group against the mean field, and puts the result and any cause in words.</summary>
/// <param name="sums">The replicates.</param>
/// <param name="curves">Their curves.</param>
/// <param name="scatter">What the model says about their scatter.</param>
/// <param name="solver">How wrong the mean field may be.</param>
/// <param name="cells">The tests of the cells or patches, if there are any.</param>
internal sealed class MeanFieldTest(
    EnsembleSums sums,
    SpeciesCurves[] curves,
    ExpectedCountVariance[] scatter,
    SolverErrorAllowance solver,
    CellDifferenceTest[]? cells
)
{
    /// <summary>
    /// The part of the false alarms that is spent on the cells, where they are tested along with the curve.
    /// </summary>
    private const double CellShare = 0.1;

    /// <summary>Some ensembles differ by chance, so a gap with a larger p than this must not read as certain.</summary>
    private const double ConclusivePValue = 0.005;

    private readonly SpeciesCurveTests[] _tests =
    [
        .. curves.Select((curve, s) => new SpeciesCurveTests(sums, s, curve, scatter[s], solver)),
    ];

    private Model Model => sums.Model;
    private string Places => Model.Habitat.PlacesNoun();

    /// <summary>
    /// The bias of leaps is known for the habitat's mean only, so their cells are reported but do not decide.
    /// </summary>
    private bool CellsDecide(int s) => HasCells(s) && curves[0].StepBias is null;

    /// <summary>
    /// The gaps that would be put down to the model if the solver were as accurate as its tolerance says.
    /// </summary>
    public List<SignificantMeanFieldGap> Gaps()
    {
        var gaps = new List<SignificantMeanFieldGap>();
        for (int s = 0; sums.Count >= CurvePermutationTest.FewestReplicates && s < curves.Length; s++)
        {
            if (_tests[s].WithNominalError.FindsGap)
            {
                int time = _tests[s].TimeOfLargestGap(_tests[s].WithNominalError);
                gaps.Add(new(s, sums.Times[time], Math.Abs(_tests[s].Gap(time))));
            }
            if (CellsDecide(s) && CellsDiffer(s))
                gaps.Add(new(s, cells![s].Time, Math.Abs(cells[s].Mean - cells[s].MeanField), InCell: true));
        }
        return gaps;
    }

    /// <summary>Whether a tighter tolerance would change nothing that matters.</summary>
    public bool SolverIsCloseEnough() => Array.TrueForAll(_tests, tests => tests.SolverIsCloseEnough());

    public ComparisonVerdict[] Verdicts(CancellationToken cancellation) =>
        [
            .. curves.Select(
                (_, s) =>
                {
                    var verdict = Decide(s, cancellation);
                    string environment = EnvironmentalShare(s) is { } share ? VarianceSentence(s, share) : "";
                    bool inPlaces = verdict.Outcome != ComparisonOutcome.TooFewReplicates && CellsDiffer(s);
                    bool patternDiffers = inPlaces && !CellGapIsSlight(s);
                    string pattern =
                        patternDiffers && verdict.Gap is { IsSlight: true }
                            ? " Its pattern in space differs more."
                            : "";
                    return verdict with
                    {
                        PatternDiffers = patternDiffers,
                        PatternDiffersSlightly = inPlaces && !patternDiffers,
                        Headline = $"{Model.Sums[s].Caption()}: {verdict.Headline}.{pattern}{environment}",
                        Detail = $"{verdict.Detail}{StepSentence(s)}",
                    };
                }
            ),
        ];

    private ComparisonVerdict Decide(int s, CancellationToken cancellation)
    {
        cancellation.ThrowIfCancellationRequested();
        var curve = curves[s];
        if (sums.Count < CurvePermutationTest.FewestReplicates)
        {
            int furthest = Enumerable
                .Range(0, curve.Mean.Length)
                .MaxBy(time => Math.Abs(curve.Mean[time] - curve.MeanField[time]));
            return new(
                ComparisonOutcome.TooFewReplicates,
                "too few replicates to test against the mean field; "
                    + $"{CurvePermutationTest.FewestReplicates} are needed",
                $"At its furthest, {DescribeGap(curve, furthest)}.",
                double.NaN
            );
        }
        var test = _tests[s].WithMeasuredErrors;
        double p = CellsDecide(s) ? Math.Min(1, Math.Min(test.P / (1 - CellShare), cells![s].P / CellShare)) : test.P;
        string andPlaces = CellsDecide(s) ? $" and all {Places}" : "";
        string tested =
            $"One test of the whole curve{andPlaces}, "
            + $"over {NumberText.Count(sums.Count)} replicates, gives {FormatPValue(p)}.";
        string inSpace = CellsDiffer(s) ? CellSentence(cells![s], curve.StepBias is not null) : "";
        if (test.FindsGap)
        {
            int time = _tests[s].TimeOfLargestGap(test);
            var cause = new MeanFieldGapDiagnosis(sums, curves).Of(s, time, _tests[s], cancellation);
            bool byStudent = p > ConclusivePValue && test.StudentP <= ConclusivePValue;
            string student = byStudent
                ? $" That test understates a gap as large as this one, "
                    + $"of {NumberText.Short(test.LargestT, 2)} standard errors; "
                    + $"Student's t gives {FormatPValue(test.StudentP)}."
                : "";
            var gap = MeanFieldGapSize.At(sums, curve, time, _tests[s].KnownBias(time));
            string headline = Headline(gap.Describe(curve), cause, byStudent ? 0 : p);
            string detail = $"At its furthest, {DescribeGap(curve, time)}. {cause.Evidence} {tested}{student}{inSpace}";
            return new(cause.Outcome, headline, detail, p)
            {
                Gap = gap,
                MayBeChance = !byStudent && p > ConclusivePValue,
            };
        }
        if (CellsDecide(s) && CellsDiffer(s))
        {
            var cause = LinearSpeciesFinder.InCells(Model)[s]
                ? LinearRatesCause(MoreReplicates)
                : new MeanFieldGapCause(
                    ComparisonOutcome.FiniteNumbers,
                    "",
                    "That is beyond the solver's measured error, "
                        + $"and so the effect of finite numbers in each {Model.Habitat.PlaceNoun()}."
                );
            string places = CellGapIsSlight(s)
                ? $"with slight gaps in some {Places} ({CellGap(cells![s])} at the clearest)"
                : "but its pattern in space differs";
            string headline = Headline($"its total is within sampling error of the mean field, {places}", cause, p);
            return new(cause.Outcome, headline, $"{tested}{inSpace} {cause.Evidence}", p)
            {
                MayBeChance = p > ConclusivePValue,
            };
        }
        string scope = inSpace.Length > 0 ? "its total " : "";
        if (NumericalGap(s) is var (size, numerical, chance))
        {
            string headline = scope + Headline(size.Describe(curve), numerical, chance);
            string detail = $"{numerical.Evidence} {tested}{inSpace}";
            return new(numerical.Outcome, headline, detail, p) { Gap = size, MayBeChance = chance > ConclusivePValue };
        }
        string agrees =
            inSpace.Length > 0
                ? $"its total is within sampling error of the mean field, though some {Places} differ"
                : "within sampling error of the mean field";
        return new(ComparisonOutcome.Agrees, agrees, $"{tested}{DetectableGapSentence(s)}{inSpace}", p)
        {
            UndetectedGap = UndetectedGap(s),
            MayBeChance = CellsDiffer(s) && cells![s].P > ConclusivePValue,
        };
    }

    /// <summary>
    /// A gap that is beyond chance, but not beyond the errors of the leaps and the solver; null if there is none.
    /// </summary>
    private (MeanFieldGapSize Size, MeanFieldGapCause Cause, double P)? NumericalGap(int s)
    {
        var curve = curves[s];
        var tests = _tests[s];
        bool remains = tests.WithNominalError.FindsGap;
        if (curve.StepBias is not null && !Model.HasRandomEnvironment() && tests.WithBias.FindsGap)
        {
            int time = tests.TimeOfLargestGap(tests.WithBias, withBias: true);
            double left = Math.Abs(tests.Gap(time) / (curve.Mean[time] - curve.MeanField[time]));
            bool isKnown = tests.LeapErrorAt(time) <= Math.Abs(tests.KnownBias(time));
            if (isKnown && left <= (remains ? 0.25 : 0.5))
            {
                var steps = new MeanFieldGapCause(
                    ComparisonOutcome.StepBias,
                    ", which is the bias of the leaps and not of finite numbers",
                    remains
                        ? "With that bias taken out, what is left is within the measured numerical error."
                        : "With that bias taken out, the mean is within sampling error."
                );
                return (MeanFieldGapSize.At(sums, curve, time), steps, 0);
            }
        }
        // An uncertain bias may be all that brings the mean into line.
        bool restsOnBias =
            !remains
            && curve.StepBias is not null
            && tests.WithBias.FindsGap
            && LeapErrorDominates(tests.TimeOfLargestGap(tests.WithBias, withBias: true));
        if (!remains && !restsOnBias)
            return GapWithinUnknownBias(s);
        int worst = tests.TimeOfLargestGap(tests.WithNominalError);
        var cause = new MeanFieldGapCause(
            ComparisonOutcome.CannotTell,
            "; cannot tell why, as the solver's error may be as large",
            "No tolerance settles the mean field that far, as where it is chaotic or near an unstable state.",
            "Use a shorter --until"
        );
        if (restsOnBias || tests.LeapErrorAt(worst) >= tests.SolverErrorAt(worst))
        {
            // A gap that shows only when an uncertain bias is taken out is no gap.
            if (!tests.WithBias.FindsGap)
                return null;
            worst = tests.TimeOfLargestGap(tests.WithBias, withBias: true);
            cause = MeanFieldGapCause.WithinLeapError("The bias of the leaps is not known well enough to take it out.");
        }
        // The least allowance can tip a test that is near its level, without being able to explain the gap.
        double error = tests.LeapErrorAt(worst) + tests.SolverErrorAt(worst);
        bool isBorderline = remains && error < 0.25 * Math.Abs(tests.Gap(worst));
        if (isBorderline)
            cause = MeanFieldGapCause.NotShown("That is at the edge of what sampling error allows.", MoreReplicates);
        string evidence = $"At its furthest, {DescribeGap(curve, worst)}. {cause.Evidence}";
        double p = isBorderline ? tests.WithMeasuredErrors.P : 0;
        return (MeanFieldGapSize.At(sums, curve, worst), cause with { Evidence = evidence }, p);

        bool LeapErrorDominates(int time) => tests.LeapErrorAt(time) > tests.StandardError(time);
    }

    /// <summary>
    /// Under a random environment the test allows for the size of the leaps' bias, which is no sampling error.
    /// </summary>
    private (MeanFieldGapSize Size, MeanFieldGapCause Cause, double P)? GapWithinUnknownBias(int s)
    {
        var curve = curves[s];
        if (curve.StepBias is null || !Model.HasRandomEnvironment() || !_tests[s].IgnoringLeaps.FindsGap)
            return null;
        var test = _tests[s].IgnoringLeaps;
        int time = _tests[s].TimeOfLargestGap(test);
        var cause = new MeanFieldGapCause(
            ComparisonOutcome.CannotTell,
            "; cannot tell why, as the bias of the leaps and sampling error together could give it",
            $"At its furthest, {DescribeGap(curve, time)}. That is beyond sampling error alone. "
                + "The bias of the leaps differs between environments, so the test allows for its size.",
            "Set a shorter run.step"
        );
        return (MeanFieldGapSize.At(sums, curve, time), cause, Math.Min(test.P, test.StudentP));
    }

    /// <summary>Groups have no fields.</summary>
    private bool HasCells(int s) => cells is not null && s < cells.Length;

    private bool CellsDiffer(int s) =>
        HasCells(s) && cells![s].P <= CurvePermutationTest.SignificanceLevel * (CellsDecide(s) ? CellShare : 1);

    private bool CellGapIsSlight(int s) =>
        Math.Abs(cells![s].Mean - cells[s].MeanField) < MeanFieldGapSize.Slight * cells[s].MeanField;

    private static string CellGap(CellDifferenceTest test) =>
        FormatSignedGap(test.Mean - test.MeanField, test.MeanField);

    private static string Headline(string gap, MeanFieldGapCause cause, double p)
    {
        string joiner = cause.Advice is null ? ", or" : ";";
        string doubt = p <= ConclusivePValue ? "" : $"{joiner} perhaps chance ({FormatPValue(p)})";
        string advice = cause.Advice is null ? "" : $". {cause.Advice}";
        return gap + cause.HeadlineSuffix + doubt + advice;
    }

    private string DescribeGap(SpeciesCurves curve, int time)
    {
        double gap = Math.Abs(curve.Mean[time] - curve.MeanField[time]);
        double sharedDigits = Math.Ceiling(double.MaxNumber(Math.Log10(curve.MeanField[time] / gap), 0));
        int digits = (int)Math.Clamp(sharedDigits + 2, 4, 10);
        string mean = NumberText.Short(curve.Mean[time], digits);
        string error = curve.GapSe[time] > 0 ? $" (standard error {NumberText.Short(curve.GapSe[time], 2)})" : "";
        return $"at t = {NumberText.Short(sums.Times[time], 6)}, the mean density is {mean}{error} "
            + $"and the mean field {NumberText.Short(curve.MeanField[time], digits)}";
    }

    /// <summary>Agreement means little unless one knows how large a gap could have been missed.</summary>
    private string DetectableGapSentence(int s) =>
        UndetectedGap(s) is { } bound
            ? $" A gap of up to {NumberText.Percent(bound)} of the mean field's peak could have been missed."
            : "";

    private double? UndetectedGap(int s)
    {
        double bound = _tests[s].LargestUndetectedGap() / curves[s].MeanField.Max();
        bool varies = curves[s].GapSe.Concat(scatter[s].Variance).Any(spread => spread > 0);
        return bound > 0 && double.IsFinite(bound) && varies ? bound : null;
    }

    private string CellSentence(CellDifferenceTest test, bool leaps)
    {
        string gap = CellGap(test);
        string caveat = leaps ? $" In {Places}, the bias of the leaps is not taken out." : "";
        string joiner = Model.Habitat is PatchHabitat ? "at" : "and";
        return $" Some {Places} differ beyond chance: most clearly{Model.Habitat.Locate(test.Cell)} "
            + $"{joiner} t = {NumberText.Short(test.Time, 6)}, by {gap}.{caveat}";
    }

    private string StepSentence(int s)
    {
        if (curves[s].RelativeStepBias is { } bias)
        {
            return $" Apart from finite numbers, the leaps' steps bias its mean by up to {NumberText.Percent(bias)}"
                + (Model.HasRandomEnvironment() ? ", in the environments where that was measured." : ".");
        }
        return Model.Run.Method == SimulationMethod.Leap
            ? $" The {Places} are nearly empty, so replicates took exact steps in place of leaps, "
                + "unless they grew very large."
            : "";
    }

    /// <summary>The error of leaps differs between environments, so it too scatters the replicates.</summary>
    private string VarianceSentence(int s, double share)
    {
        string rest = curves[s].StepBias is null ? "demographic" : "demographic or from the leaps";
        int digits = share > 0.99 ? 4 : 2;
        return share is > 0.9999 and < 1
            ? $" Of its variance, over 99.99% is environmental and the rest {rest}."
            : $" Of its variance, {NumberText.Percent(share, digits)} is environmental "
                + $"and {NumberText.Percent(1 - share)} {rest}.";
    }

    /// <summary>Of the two variances, each summed over time.</summary>
    private double? EnvironmentalShare(int s)
    {
        // With drawn parameters there are three sources, which are told apart later.
        if (Model.Uncertainty is not null || curves[s].Environment is not var (environmental, demographic, _))
            return null;
        double both = environmental.Sum() + demographic.Sum();
        return both > 0 ? environmental.Sum() / both : null;
    }

    private static string FormatPValue(double p) =>
        p < 0.0015 ? "p of about 0.001 or less" : $"p = {NumberText.Short(p, 2)}";
}
