using IbmIgp.Habitats;
using IbmIgp.MeanField.Fluctuations;
using IbmIgp.Models;
using IbmIgp.Statistics;
using IbmIgp.Text;

namespace IbmIgp.Comparison;

/// <summary>Tests each species against the mean field, looks for the cause of a gap, and puts both in words.</summary>
/// <param name="sums">The replicates.</param>
/// <param name="curves">Their curves.</param>
/// <param name="relativeBias">For leaps, each species' worst bias as a share of its mean.</param>
/// <param name="cells">On a grid, the tests of the cells.</param>
internal sealed class Judge(EnsembleSums sums, SpeciesCurves[] curves, double[]? relativeBias, CellTest[]? cells)
{
    /// <summary>The part of the 5% of false alarms that is spent on the cells, where they are tested along with the curve.</summary>
    private const double CellShare = 0.2;

    /// <summary>One ensemble in twenty differs by chance, so a gap with a larger p than this must not read as certain.</summary>
    private const double BeyondDoubt = 0.005;

    private Model Model => sums.Model;
    private double Volume => Model.Habitat.Volume;

    public Verdict[] Verdicts(CancellationToken cancellation) => [.. curves.Select((_, s) =>
    {
        var verdict = Decide(s, cancellation);
        string environment = EnvironmentalShare(s) is { } share ? $" Of its variance, {Numbers.Percent(share, share > 0.99 ? 4 : 2)} is environmental and {Numbers.Percent(1 - share)} demographic." : "";
        return verdict with { Headline = $"{Model.Species[s].Caption()}: {verdict.Headline}.{environment}", Detail = $"{verdict.Detail}{StepSentence(s)}" };
    })];

    private Verdict Decide(int s, CancellationToken cancellation)
    {
        cancellation.ThrowIfCancellationRequested();
        var own = curves[s];
        if (sums.Count < CurveTest.FewestReplicates)
        {
            return new(Finding.TooFewReplicates, $"too few replicates to test against the mean field; {CurveTest.FewestReplicates} are needed",
                $"At its furthest, {Gap(own, Enumerable.Range(0, own.Mean.Length).MaxBy(time => Math.Abs(own.Mean[time] - own.MeanField[time])))}.", double.NaN);
        }
        var test = Test(s, withoutSteps: true);
        // The bias of leaps is known for the habitat's mean only, so their cells are reported but do not decide.
        bool cellsDecide = cells is not null && own.StepBias is null;
        double p = cellsDecide ? Math.Min(1, Math.Min(test.P / (1 - CellShare), cells![s].P / CellShare)) : test.P;
        string tested = $"One test of the whole curve{(cellsDecide ? " and all cells" : "")}, over {Numbers.Count(sums.Count)} replicates, gives {Chance(p)}.";
        string inSpace = cells is not null && cells[s].P <= CurveTest.Level * (cellsDecide ? CellShare : 1) ? CellSentence(cells[s], own.StepBias is not null) : "";
        if (test.P <= CurveTest.Level * (cellsDecide ? 1 - CellShare : 1))
        {
            var (finding, headline, cause) = Explain(s, test, cancellation);
            return p > BeyondDoubt && test.StudentP <= BeyondDoubt
                ? new(finding, headline, $"{cause} {tested} That test cannot weigh so large a gap, of {Numbers.Short(test.LargestT, 2)} standard errors; Student's t gives {Chance(test.StudentP)}.{inSpace}", p)
                : new(finding, headline + Doubt(p), $"{cause} {tested}{inSpace}", p);
        }
        if (p <= CurveTest.Level)
            return new(Finding.FiniteNumbers, "its total is within sampling error of the mean field, but its pattern in space differs" + Doubt(p), $"{tested}{inSpace} This is the effect of finite numbers in each cell.", p);
        string scope = inSpace.Length > 0 ? "its total " : "";
        if (own.StepBias is not null && !Model.HasRandomEnvironment() && Test(s, withoutSteps: false) is { P: <= CurveTest.Level } raw && StepsShow(own, Worst(own, raw, false)))
        {
            int time = Worst(own, raw, false);
            return new(Finding.StepBias, $"{scope}{Differs(own, time)}, which is the bias of the leaps and not of finite numbers", $"With that bias taken out, the mean is within sampling error. {tested}{inSpace}", p);
        }
        return new(Finding.Agrees, $"{scope}{(scope.Length > 0 ? "is " : "")}within sampling error of the mean field{(inSpace.Length > 0 ? ", though some cells differ" : "")}", $"{tested}{Resolution(own, test)}{inSpace}", p);
    }

    private static bool StepsShow(SpeciesCurves own, int time) => own.StepBias![time] / (own.Mean[time] - own.MeanField[time]) > 0.1;

    private CurveTest Test(int s, bool withoutSteps)
    {
        var (own, times) = (curves[s], sums.TestedTimes);
        // Under a random environment the bias was measured in one environment, so only its size carries over.
        bool isRandom = Model.HasRandomEnvironment();
        double unknown = SolverError.InMeans(Model.Habitat) + (isRandom ? relativeBias?[s] ?? 0 : 0);
        var (leastVariance, dispersion) = (new double[times.Length], 1.0);
        foreach (var (i, time) in times.Index())
        {
            // Where many replicates are extinct, a sample with too few or too small survivors understates the variance as well as
            // the mean. So the variance is scaled up as if there were enough of them, and they were up to twice as large.
            dispersion = double.MaxNumber(dispersion, own.GapSe[time] * own.GapSe[time] * sums.Count * Volume / Math.Max(own.Mean[time], 1e-300));
            leastVariance[i] = own.Absent[time] > 0.25 && own.Mean[time] < own.MeanField[time]
                ? dispersion * own.MeanField[time] * Volume * Math.Min(own.MeanField[time] / own.Mean[time], 2)
                : 0;
        }
        return CurveTest.Of(sums.Batches(s), Array.ConvertAll(times, time => withoutSteps ? KnownBias(own, time) * Volume : 0),
            Array.ConvertAll(times, time => unknown * own.MeanField[time] * Volume), leastVariance);
    }

    private double KnownBias(SpeciesCurves own, int time) => Model.HasRandomEnvironment() ? 0 : own.StepBias?[time] ?? 0;

    /// <summary>The time of the widest gap among those that are beyond chance.</summary>
    private int Worst(SpeciesCurves own, CurveTest test, bool withoutSteps) => sums.TestedTimes.Where((_, i) => test.Scores[i] >= Math.Min(test.Critical, test.Scores.Max()))
        .MaxBy(time => Math.Abs(own.Mean[time] - own.MeanField[time] - (withoutSteps ? KnownBias(own, time) : 0)));

    private (Finding, string Headline, string Cause) Explain(int s, CurveTest test, CancellationToken cancellation)
    {
        var own = curves[s];
        int time = Worst(own, test, true);
        double bias = KnownBias(own, time), gap = own.Mean[time] - own.MeanField[time] - bias;
        string differs = Differs(own, time, bias), figures = $"At its furthest, {Gap(own, time)}.";
        var (broken, brokenGap) = sums.Broken(time, s);
        double intactGap = (gap + bias - brokenGap) / (1 - broken) - bias;
        string lost = string.Join(" and ", curves.Index().Where(other => other.Item.Absent[time] > 0 && other.Item.MeanField[time] * Volume >= 0.5)
            .Select(other => $"{Model.SpeciesNames[other.Index]} is gone from {Proportion.Percent(other.Item.Absent[time])} of replicates"));
        bool byExtinction = broken > 0 && (broken == 1 || intactGap / gap < 0.5);
        if (Model.Habitat.Kind == HabitatKind.Lattice && NeighboursMatter(s, time, gap, cancellation))
        {
            return (Finding.Neighbours, $"{differs}; on a lattice only neighbours meet",
                $"{figures}{(byExtinction && lost.Length > 0 ? $" By then {lost}." : "")} Neighbours stay correlated, which the ODE leaves out. A larger lattice does not remove that gap; more habitat.stirring does.");
        }
        if (byExtinction)
        {
            return (Finding.Extinctions, $"{differs}; extinct replicates are the cause",
                $"{figures} {(lost.Length > 0 ? $"By then {lost}, while the mean field persists." : "Some replicates have lost a species that their mean field keeps.")}" +
                (broken < 1 ? $" Among the replicates that have lost nobody, the gap is {Signed(intactGap, own.MeanField[time])}." : ""));
        }
        string theory = own.PredictedMean?[time] is { } predicted and not double.NaN ? $" The first correction in 1/size predicts {Signed(predicted - own.MeanField[time], own.MeanField[time])}." : "";
        return (Finding.FiniteNumbers, $"{differs}, an effect of finite numbers",
            $"{figures}{theory} Such a gap shrinks as size grows.{(lost.Length > 0 ? $" By then {lost}, which accounts for less than half of it." : "")}");
    }

    /// <summary>Whether sites act on each other at all, and the gap is more than the same number of well-mixed sites would show.</summary>
    private bool NeighboursMatter(int s, int time, double gap, CancellationToken cancellation)
    {
        if (!Model.SitesInteract())
            return false;
        double mixed = LinearNoise.AsIfWellMixed(Model, [sums.Times[time]], cancellation).Mean?[0][s] - curves[s].MeanField[time] ?? double.NaN;
        return !(Math.Abs(gap - mixed) < 0.5 * Math.Abs(gap));
    }

    private string Differs(SpeciesCurves own, int time, double bias = 0)
    {
        double gap = own.Mean[time] - own.MeanField[time] - bias;
        return $"differs from the mean field by {Signed(gap, own.MeanField[time])} at t = {Numbers.Short(sums.Times[time], 6)}{(bias != 0 ? " beyond the bias of the leaps" : "")}";
    }

    private string Gap(SpeciesCurves own, int time)
    {
        int digits = (int)Math.Clamp(Math.Ceiling(double.MaxNumber(Math.Log10(own.MeanField[time] / Math.Abs(own.Mean[time] - own.MeanField[time])), 0)) + 2, 4, 10);
        return $"at t = {Numbers.Short(sums.Times[time], 6)}, the mean density is {Numbers.Short(own.Mean[time], digits)}" +
            $"{(own.GapSe[time] > 0 ? $" (standard error {Numbers.Short(own.GapSe[time], 2)})" : "")} and the mean field {Numbers.Short(own.MeanField[time], digits)}";
    }

    /// <summary>Agreement means little unless one knows how large a gap could have been missed.</summary>
    private string Resolution(SpeciesCurves own, CurveTest test)
    {
        // The scores divide by the spread about the mean field; this turns the critical one into a multiple of the standard error.
        double batches = Math.Min(sums.Count, EnsembleSums.MostBatches), critical = Math.Max(test.Critical, 1.9);
        double errors = critical * Math.Sqrt((batches - 1) / (batches - critical * critical));
        double bound = sums.TestedTimes.Max(time => Math.Abs(own.Mean[time] - own.MeanField[time]) + errors * own.GapSe[time]) / own.MeanField.Max();
        return bound > 0 && double.IsFinite(bound) && own.GapSe.Max() > 0 ? $" A gap of up to {Numbers.Percent(bound)} of the mean field's peak could have been missed." : "";
    }

    private string CellSentence(CellTest test, bool leaps) =>
        $" Some cells differ beyond chance: most clearly{Model.Habitat.Place(test.Cell)} and t = {Numbers.Short(test.Time, 6)}, by {Signed(test.Mean - test.MeanField, test.MeanField)}." +
        (leaps ? " In cells, the bias of the leaps is not taken out." : "");

    private string StepSentence(int s) => relativeBias is null ? "" : $" Apart from finite numbers, the leaps' steps bias its mean by up to {Numbers.Percent(relativeBias[s])}.";

    /// <summary>Of the two variances, each summed over time.</summary>
    private double? EnvironmentalShare(int s) => curves[s].Environment is var (environmental, demographic, _) && environmental.Sum() + demographic.Sum() is > 0 and var both
        ? environmental.Sum() / both
        : null;

    private static string Signed(double gap, double limit) =>
        (gap > 0 ? "+" : "") + (Math.Abs(gap) < 10 * limit ? Numbers.Percent(gap / limit) : $"{Numbers.Short(gap, 3)} in density");

    private static string Doubt(double p) => p > BeyondDoubt ? $", or perhaps chance ({Chance(p)})" : "";

    private static string Chance(double p) => p < 0.0015 ? "p of about 0.001 or less" : $"p = {Numbers.Short(p, 2)}";
}
