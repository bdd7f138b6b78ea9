using IbmIgp.Models;

namespace IbmIgp.Comparison;

/// <summary>The tests of one species' curve, which differ in the numerical errors that they allow for.</summary>
internal sealed class SpeciesCurveTests(
    EnsembleSums sums,
    int species,
    SpeciesCurves curve,
    ExpectedCountVariance scatter,
    SolverErrorAllowance solver
)
{
    /// <summary>The least p that the flips can give.</summary>
    private const double LeastP = 0.001;

    /// <summary>
    /// With the bias of any leaps taken out, and only the error that the solver's default tolerance allows.
    /// </summary>
    public CurvePermutationTest WithNominalError => field ??= Test(KnownBias, _ => 0);

    /// <summary>
    /// With that bias taken out, and every measured error allowed for. Only this one can show a cause in the model.
    /// </summary>
    public CurvePermutationTest WithMeasuredErrors =>
        field ??= sums.TestedTimes.All(time => MeasuredError(time) == 0)
            ? WithNominalError
            : Test(KnownBias, MeasuredError);

    /// <summary>With the bias of the leaps left in.</summary>
    public CurvePermutationTest WithBias => field ??= Test(_ => 0, SolverErrorAt);

    /// <summary>With no allowance for the leaps, even where only the size of their bias is known.</summary>
    public CurvePermutationTest IgnoringLeaps =>
        field ??= Test(_ => 0, time => SolverErrorAt(time) - BiasOfUnknownSign(time));

    private bool IsRandom => sums.Model.HasRandomEnvironment();
    private double Volume => sums.Model.Habitat.Volume;

    /// <summary>
    /// Under a random environment the bias was measured in one environment, so only its size carries over.
    /// </summary>
    public double KnownBias(int time) => IsRandom ? 0 : curve.StepBias?[time] ?? 0;

    /// <summary>The mean less the mean field, without the known bias of the leaps.</summary>
    public double Gap(int time) => curve.Mean[time] - curve.MeanField[time] - KnownBias(time);

    public double SolverErrorAt(int time) => solver.MeasuredInMean(time, species);

    /// <summary>How far the true bias of the leaps may lie from the known one.</summary>
    public double LeapErrorAt(int time) => IsRandom ? 0 : curve.StepBiasError?[time] ?? 0;

    /// <summary>The standard error of the gap, from the sample or from the model, whichever is larger.</summary>
    public double StandardError(int time) =>
        double.MaxNumber(curve.GapSe[time], Math.Sqrt(scatter.Variance[time] / sums.Count) / Volume);

    /// <summary>The time of the widest gap among those that are beyond chance.</summary>
    public int TimeOfLargestGap(CurvePermutationTest test, bool withBias = false)
    {
        double least = Math.Min(test.CriticalScore, test.Scores.Max());
        return sums
            .TestedTimes.Where((_, i) => test.Scores[i] >= least)
            .MaxBy(time => Math.Abs(Gap(time) + (withBias ? KnownBias(time) : 0)));
    }

    /// <summary>
    /// Whether the solver's measured error is everywhere small beside the gap, or beside the other uncertainties.
    /// </summary>
    public bool SolverIsCloseEnough() =>
        sums.TestedTimes.All(time =>
            SolverErrorAt(time) <= Math.Max(0.1 * Math.Abs(Gap(time)), 0.5 * StandardError(time) + NominalError(time))
        );

    /// <summary>
    /// The widest true gap, in density, that the test could have failed to tell from the one observed.
    /// </summary>
    public double LargestUndetectedGap()
    {
        // The scores divide by the spread about the mean field; this turns the critical one into a multiple of the
        // standard error.
        double batches = WithMeasuredErrors.Batches;
        double critical = Math.Max(WithMeasuredErrors.CriticalScore, 2.1);
        double errors = critical * Math.Sqrt((batches - 1) / (batches - critical * critical));
        return sums.TestedTimes.Max(time =>
        {
            double unseenClumps = critical * critical * scatter.ClumpSize[time] / sums.Count / Volume;
            return Math.Abs(Gap(time))
                + errors * StandardError(time)
                + unseenClumps
                + NominalError(time)
                + MeasuredError(time);
        });
    }

    private double MeasuredError(int time) => SolverErrorAt(time) + LeapErrorAt(time);

    private double NominalError(int time) => solver.Nominal * curve.MeanField[time] + BiasOfUnknownSign(time);

    private double BiasOfUnknownSign(int time) => IsRandom ? (curve.RelativeStepBias ?? 0) * curve.MeanField[time] : 0;

    private CurvePermutationTest Test(Func<int, double> knownBias, Func<int, double> error)
    {
        T[] Tested<T>(Func<int, T> value) => Array.ConvertAll(sums.TestedTimes, time => value(time));
        var test = CurvePermutationTest.Of(
            sums.Batches(species),
            Tested(time => knownBias(time) * Volume),
            Tested(time => (NominalError(time) + error(time)) * Volume),
            new(
                Tested(time => scatter.Variance[time]),
                Tested(time => scatter.ClumpSize[time]),
                Tested(time => scatter.MostlyExtinct[time])
            )
        );
        bool[] isFarAbove = Tested(time =>
            IsFarAbove(time, Math.Abs(knownBias(time)) + NominalError(time) + error(time))
        );
        if (test.FindsGap || !isFarAbove.Contains(true))
            return test;
        double[] scores = [.. test.Scores.Select((_, i) => isFarAbove[i] ? test.CriticalScore : 0)];
        return test with { P = LeastP, Scores = scores };
    }

    /// <summary>
    /// Flips cannot weigh a few replicates that thrive where the mean field has nobody. But counts are never negative,
    /// so by Markov's inequality a mean is k times its expectation in at most one ensemble in k, whatever the skew.
    /// </summary>
    private bool IsFarAbove(int time, double allowance)
    {
        double expected = Math.Max(curve.MeanField[time], 0) + allowance + 1 / Volume;
        return curve.Mean[time] * LeastP > expected * sums.TestedTimes.Length;
    }
}
