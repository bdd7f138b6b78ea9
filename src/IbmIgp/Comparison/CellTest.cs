using System.Runtime.CompilerServices;
using IbmIgp.Habitats;
using MathNet.Numerics.Distributions;

namespace IbmIgp.Comparison;

/// <summary>
/// One test of whether a species' mean field on a grid differs from the ensemble's in any cell at any snapshot. Only sums over
/// replicates are stored for cells, so their correlations are unknown; Bonferroni's bound holds whatever they are.
/// </summary>
/// <param name="P">At least the chance of so large a gap somewhere, if there is none in truth.</param>
/// <param name="Time">When the gap is clearest.</param>
/// <param name="Cell">Where.</param>
/// <param name="Mean">The ensemble's density there.</param>
/// <param name="MeanField">The PDE's.</param>
internal sealed record CellTest(double P, double Time, int Cell, double Mean, double MeanField)
{
    /// <summary>A test for each species; null if there are no fields to test.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static CellTest[]? Of(RunComparison comparison)
    {
        var (habitat, times) = (comparison.Model.Habitat, comparison.SnapshotTimes);
        if (habitat.Kind != HabitatKind.Grid || times.Length == 0 || comparison.Run.FieldSums.Units.Count < CurveTest.FewestReplicates)
            return null;
        double count = comparison.Run.FieldSums.Units.Count, individual = 1 / habitat.CellVolume;
        var scores = new double[comparison.Curves.Count];
        var clearest = Array.ConvertAll(scores, _ => new CellTest(1, 0, 0, 0, 0));
        for (int i = 0; i < times.Length; i++)
        {
            var (means, sds) = comparison.Fields(i);
            for (int s = 0; s < scores.Length; s++)
            {
                double[] limits = comparison.MeanField.Fields[i][s];
                // Near a front or a peak the solver's error is that of the largest density.
                double allowance = 2 * SolverError.InCells(habitat) * limits.Max();
                for (int cell = 0; cell < limits.Length; cell++)
                {
                    // Counts are skewed: a sample that falls short of the true mean also understates the variance.
                    double mean = means[s][cell], limit = limits[cell], larger = Math.Max(mean, limit);
                    double variance = Math.Max(mean > 0 ? sds[s][cell] * sds[s][cell] * larger / mean : 0, larger * individual);
                    double score = (Math.Abs(mean - limit) - allowance) * Math.Sqrt(count / variance);
                    if (score > scores[s])
                        (scores[s], clearest[s]) = (score, new(1, times[i], cell, mean, limit));
                }
            }
        }
        return [.. clearest.Select((test, s) => test with { P = Math.Min(1, 2.0 * times.Length * habitat.InsideCells * StudentT.CDF(0, 1, count - 1, -scores[s])) })];
    }
}
