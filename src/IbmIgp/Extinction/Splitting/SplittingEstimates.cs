using IbmIgp.Statistics;
using IbmIgp.Text;
using MathNet.Numerics.Distributions;

namespace IbmIgp.Extinction.Splitting;

/// <summary>The risk and its interval, from independent repeats of splitting.</summary>
internal sealed class SplittingEstimates(ExtinctionProblem problem)
{
    /// <summary>
    /// Beyond this standard error, as a share of the mean, a few repeats carry the estimate and the interval is not to
    /// be trusted.
    /// </summary>
    private const double MaxRelativeError = 0.3;

    private readonly RunningMoments[] _risk = new RunningMoments[problem.Model.Run.OutputTimes().Length];

    /// <summary>
    /// Takes one repeat's estimate at one output time. Repeats must come in order, for the last digits' sake.
    /// </summary>
    public void Add(int time, double risk) => _risk[time].Add(risk);

    public ExtinctionResults ToResults(string basis)
    {
        double quantile = StudentT.InvCDF(0, 1, _risk[^1].Count - 1, 0.975);
        var risk = new IntervalEstimate[_risk.Length];
        for (int i = risk.Length - 1; i >= 0; i--)
        {
            double mean = _risk[i].Mean;
            double error = _risk[i].StandardError / mean;
            // Repeats are skewed to the right, so the interval is a factor either way. A time that was too early to
            // resolve borrows its bounds from later and earlier ones, since the risk never falls.
            risk[i] =
                error <= MaxRelativeError || (i == risk.Length - 1 && mean > 0)
                    ? new(
                        Math.Min(1, mean),
                        Math.Min(1, mean / Math.Exp(quantile * error)),
                        Math.Min(1, mean * Math.Exp(quantile * error))
                    )
                    : new(
                        Math.Min(1, mean),
                        0,
                        i < risk.Length - 1 && risk[i + 1].Upper is { } later
                            ? Math.Max(later, Math.Min(1, mean))
                            : null
                    );
        }
        for (int i = 1; i < risk.Length; i++)
            risk[i] = risk[i].Lower == 0 ? risk[i] with { Lower = risk[i - 1].Lower } : risk[i];
        risk[0] = problem.Model.Pulses.Count == 0 ? IntervalEstimate.Exactly(0) : risk[0];
        var results = new ExtinctionResults(problem, basis, risk);
        if (_risk[^1].Mean == 0 && new ExtinctionReachability(problem).IsSafeAtStart())
            return results with { Risk = Array.ConvertAll(risk, _ => IntervalEstimate.Exactly(0)) };
        if (_risk[^1].Mean == 0)
            results.Warnings.Add(
                "No repeat saw the loss, so splitting gives no bound. "
                    + "It may be impossible, or rarer than "
                    + $"{NumberText.Short(SplittingAllocation.MinProbability)}. "
                    + "If not, more --copies or a higher --threshold may find it."
            );
        else if (_risk[^1].StandardError > MaxRelativeError * _risk[^1].Mean)
            results.Warnings.Add(
                "A few repeats carry most of the estimate, so it may be too low "
                    + "and its interval too narrow. Raise --copies."
            );
        return results;
    }
}
