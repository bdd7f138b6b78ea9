using IbmIgp.Numerics;
using MathNet.Numerics.Distributions;

namespace IbmIgp.Theory.Growth;

/// <summary>
/// The mean of independent values, corrected by regression on control variates: quantities that go with the values and
/// whose true means are 0 (Lavenberg and Welch 1981).
/// </summary>
/// <param name="Mean">The estimate.</param>
/// <param name="HalfWidth">That of its 95% interval.</param>
internal readonly record struct ControlledMean(double Mean, double HalfWidth)
{
    /// <summary>Controls that repeat others are left out, and so are any beyond half the number of values.</summary>
    public static ControlledMean Of(double[] values, IEnumerable<double[]> controls)
    {
        int count = values.Length;
        double mean = values.Average();
        double[] residuals = Array.ConvertAll(values, value => value - mean);
        double varianceFactor = 1.0 / count;
        var used = new List<(double[] Deviations, double Mean)>();
        foreach (double[] control in controls.TakeWhile(_ => used.Count < count / 2))
        {
            double offset = control.Average();
            double[] deviations = Array.ConvertAll(control, value => value - offset);
            foreach (var earlier in used)
            {
                double along = VectorArithmetic.Dot(deviations, earlier.Deviations);
                deviations = deviations.Plus(-along, earlier.Deviations);
                offset -= along * earlier.Mean;
            }
            double length = Math.Sqrt(VectorArithmetic.Dot(deviations, deviations));
            if (!(length > 1e-6 * VectorArithmetic.MaxNorm(control)))
                continue;
            used.Add((deviations.Times(1 / length), offset / length));
            double slope = VectorArithmetic.Dot(residuals, used[^1].Deviations);
            residuals = residuals.Plus(-slope, used[^1].Deviations);
            mean -= slope * used[^1].Mean;
            varianceFactor += used[^1].Mean * used[^1].Mean;
        }
        int freedom = count - 1 - used.Count;
        double variance = VectorArithmetic.Dot(residuals, residuals) / freedom;
        return new(mean, StudentT.InvCDF(0, 1, freedom, 0.975) * Math.Sqrt(variance * varianceFactor));
    }
}
