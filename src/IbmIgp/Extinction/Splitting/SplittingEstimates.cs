using IbmIgp.Models;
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

    /// <summary>An upper bound beyond this multiple of the estimate shows that the repeats are too few.</summary>
    private const double MaxUpperFactor = 2;

    private readonly RunningMoments[] _logRisk = new RunningMoments[problem.Model.Run.OutputTimes().Length];
    private readonly RunningMoments[] _risk = new RunningMoments[problem.Model.Run.OutputTimes().Length];

    /// <summary>
    /// Takes one repeat's estimate at one output time. Repeats must come in order, for the last digits' sake.
    /// </summary>
    public void Add(int time, double risk)
    {
        _risk[time].Add(risk);
        if (risk > 0)
            _logRisk[time].Add(Math.Log(risk));
    }

    public ExtinctionResults ToResults(string basis)
    {
        var risk = RiskCurve();
        var results = new ExtinctionResults(problem, basis, risk);
        if (_risk[^1].Mean == 0 && new ExtinctionReachability(problem).IsSafeAtStart())
            return results with { Risk = Array.ConvertAll(risk, _ => IntervalEstimate.Exactly(0)) };
        if (_risk[^1].Mean == 0)
            results.Warnings.Add(
                "No repeat saw the loss, so splitting gives no bound. "
                    + $"It may be impossible, or rarer than {NumberText.Short(SplittingAllocation.MinProbability)}. "
                    + "If not, more --copies or a higher --threshold may find it."
            );
        else if (_risk[^1].StandardError > MaxRelativeError * _risk[^1].Mean)
            results.Warnings.Add(
                "A few repeats carry most of the estimate, so it may be too low "
                    + "and its interval too narrow. Raise --copies."
            );
        else if (LognormalUpperBound(_risk.Length - 1) > MaxUpperFactor * _risk[^1].Mean)
            results.Warnings.Add(
                "The repeats are too few for their spread, so the estimate may be too low. "
                    + "Raise --copies or --replicates."
            );
        return results;
    }

    /// <summary>
    /// Repeats are skewed to the right, so the interval is Student's as a factor either way, with its upper end raised
    /// to the lognormal bound. A time that was too early to resolve borrows its bounds from later and earlier ones,
    /// since the risk never falls.
    /// </summary>
    private IntervalEstimate[] RiskCurve()
    {
        double quantile = StudentT.InvCDF(0, 1, _risk[^1].Count - 1, 0.975);
        var risk = new IntervalEstimate[_risk.Length];
        for (int i = risk.Length - 1; i >= 0; i--)
        {
            bool isLast = i == risk.Length - 1;
            double mean = _risk[i].Mean;
            double value = Math.Min(1, mean);
            double error = _risk[i].StandardError / mean;
            double factor = Math.Exp(quantile * error);
            double ceiling = isLast ? 1 : risk[i + 1].Upper ?? 1;
            double upper = Math.Max(mean * factor, Math.Min(ceiling, LognormalUpperBound(i)));
            if (error <= MaxRelativeError || (isLast && mean > 0))
                risk[i] = new(value, Math.Min(1, mean / factor), Math.Min(1, upper));
            else if (!isLast && risk[i + 1].Upper is { } later)
                risk[i] = new(value, 0, Math.Max(later, value));
            else
                risk[i] = new(value, 0);
        }
        for (int i = 1; i < risk.Length; i++)
        {
            if (risk[i].Lower == 0)
                risk[i] = risk[i] with { Lower = risk[i - 1].Lower };
        }
        if (problem.Model.Pulses.Count == 0 && !problem.Model.Draws(DrawnParts.Start))
            risk[0] = IntervalEstimate.Exactly(0);
        return risk;
    }

    /// <summary>
    /// Repeats that miss the rare large values have both a low mean and a low spread, which misleads Student's bound.
    /// The logarithm of a lognormal mean is μ + σ²/2, so this bound joins the margins of both terms (Zou, Huo and
    /// Taleban 2009). It is laid about the repeats' own mean, which is unbiased whatever their law.
    /// </summary>
    private double LognormalUpperBound(int time)
    {
        var logs = _logRisk[time];
        if (logs.Count < 2)
            return _risk[time].Mean;
        double freedom = logs.Count - 1;
        double meanMargin = StudentT.InvCDF(0, 1, freedom, 0.975) * logs.StandardError;
        double largestVariance = logs.Variance * freedom / ChiSquared.InvCDF(freedom, 0.025);
        double varianceMargin = (largestVariance - logs.Variance) / 2;
        return _risk[time].Mean * Math.Exp(double.Hypot(meanMargin, varianceMargin));
    }
}
