using System.Runtime.CompilerServices;
using IbmIgp.Storage;

namespace IbmIgp.Comparison;

/// <summary>One row of a spectrum or a structure factor. NaN stands for a value that does not exist.</summary>
/// <param name="At">The angular frequency or the wavenumber.</param>
/// <param name="Measured">Among the individuals.</param>
/// <param name="Se">The standard error of that.</param>
/// <param name="Predicted">By the linear-noise theory.</param>
internal sealed record PowerPoint(double At, double Measured, double Se, double Predicted);

/// <summary>The spectrum or the structure factor of one species or group.</summary>
/// <param name="Sum">Its index in <see cref="Model.Sums"/>.</param>
/// <param name="Points">In ascending order.</param>
/// <param name="Peak">Where the predicted curve has a true peak; null if nowhere.</param>
internal sealed record PowerCurve(int Sum, PowerPoint[] Points, double? Peak)
{
    /// <summary>The individuals contradict a peak if their power around it is off by more than this factor.</summary>
    private const double LargestRatio = 2;

    public bool IsMeasured => Array.Exists(Points, point => double.IsFinite(point.Measured));

    public bool IsMeasuredAtPeak => Array.Exists(Points, point => point.At == Peak && double.IsFinite(point.Measured));

    /// <summary>Whether the power around the peak is far from the prediction, and beyond sampling error.</summary>
    public bool ContradictsPeak
    {
        get
        {
            var near = Array.FindAll(Points, point =>
                double.IsFinite(point.Measured) && point.At > Peak / 1.3 && point.At < Peak * 1.3
            );
            double measured = near.Sum(point => point.Measured);
            double predicted = near.Sum(point => point.Predicted);
            // Neighbouring frequencies are correlated, which about doubles the error of their sum.
            double error = 2 * Math.Sqrt(near.Sum(point => point.Se * point.Se));
            bool isFar = measured > LargestRatio * predicted || predicted > LargestRatio * measured;
            return isFar && !(Math.Abs(measured - predicted) <= 2 * error);
        }
    }

    /// <summary>Sentences on how far the individuals bear the theory out; none if there is nothing to say.</summary>
    public static IEnumerable<string> Doubts(Model model, IReadOnlyList<PowerCurve> curves)
    {
        if (model.Run.Method == Models.SimulationMethod.Leap && curves.Any(curve => curve.IsMeasured))
            yield return "Leaps distort whatever changes within one step, which the standard errors do not include. "
                + "Check with a shorter run.step, or with --method exact.";
        foreach (var curve in curves.Where(curve => curve.MeanRatio() is not null).Take(3))
        {
            string ratio = Text.NumberText.Short(curve.MeanRatio()!.Value, 3);
            yield return $"{model.Sums[curve.Sum].Name} has on average {ratio} times the predicted power, "
                + "which is beyond sampling error.";
        }
        if (curves.Any(curve => curve.ContradictsPeak))
            yield return "The theory has a peak, but the individuals' power there is far from it.";
    }

    public static TableSchema Table(string name, string key) =>
        new(
            name,
            2,
            TableColumn.Text("species"),
            TableColumn.Real(key),
            TableColumn.Real("measured"),
            TableColumn.Real("se"),
            TableColumn.Real("predicted")
        );

    /// <summary>Writes no table if there are no curves.</summary>
    public static void Write(Ensembles.StoredRun run, TableSchema table, IReadOnlyList<PowerCurve> curves)
    {
        if (curves.Count == 0)
            return;
        run.Folder.Write(table, rows =>
        {
            foreach (var curve in curves)
            {
                foreach (var point in curve.Points)
                    rows.Add(run.Model.Sums[curve.Sum].Name, point.At, point.Measured, point.Se, point.Predicted);
            }
        });
    }

    /// <summary>The mean of independent curves at each of so many points, and its standard error.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static (double[] Mean, double[] Se) Average(List<double[]> samples, int points)
    {
        var mean = new double[points];
        var squares = new double[points];
        foreach (double[] sample in samples)
            Numerics.RowArithmetic.Add(mean, 1.0 / samples.Count, sample);
        foreach (double[] sample in samples)
        {
            for (int i = 0; i < points; i++)
                squares[i] += (sample[i] - mean[i]) * (sample[i] - mean[i]);
        }
        if (samples.Count == 0)
            Array.Fill(mean, double.NaN);
        double pairs = samples.Count > 1 ? samples.Count * (samples.Count - 1.0) : double.NaN;
        return (mean, Array.ConvertAll(squares, sum => Math.Sqrt(sum / pairs)));
    }

    /// <summary>
    /// The mean of measured over predicted; null if that is within a tenth of 1, or within sampling error.
    /// </summary>
    private double? MeanRatio()
    {
        var both = Array.FindAll(Points, point => point.Se > 0 && point.Predicted > 0);
        if (both.Length == 0)
            return null;
        double ratio = both.Average(point => point.Measured / point.Predicted);
        double error = both.Average(point => point.Se / point.Measured) * Math.Sqrt(3.0 / both.Length);
        return Math.Abs(ratio - 1) > Math.Max(0.1, 4 * error) ? ratio : null;
    }
}
