using System.Runtime.CompilerServices;
using MathNet.Numerics.Distributions;

namespace IbmIgp.Comparison;

/// <summary>
/// One test of whether a species' mean field differs from the ensemble's in any cell or patch at any snapshot. Only
/// sums over replicates are stored for cells, so their correlations are unknown; Bonferroni's bound holds whatever they
/// are.
/// </summary>
/// <param name="P">At least the chance of so large a gap somewhere, if there is none in truth.</param>
/// <param name="Time">When the gap is clearest.</param>
/// <param name="Cell">Where.</param>
/// <param name="Mean">The ensemble's density there.</param>
/// <param name="MeanField">That of the mean field.</param>
internal sealed record CellDifferenceTest(double P, double Time, int Cell, double Mean, double MeanField)
{
    /// <summary>A test for each declared species; null if there are no fields to test.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static CellDifferenceTest[]? Of(
        MeanFieldComparison comparison,
        ExpectedCountVariance[] scatter,
        SolverErrorAllowance solver
    )
    {
        var habitat = comparison.Model.Habitat;
        var times = comparison.SnapshotTimes;
        if (
            !habitat.HasLocalDensities
            || times.Length == 0
            || comparison.Run.FieldSums.Units.Count < CurvePermutationTest.FewestReplicates
        )
            return null;
        double count = comparison.Run.FieldSums.Units.Count;
        var scores = new double[comparison.Model.DeclaredSpecies.Count];
        var clearest = Array.ConvertAll(scores, _ => new CellDifferenceTest(1, 0, 0, 0, 0));
        bool[] linear = LinearSpeciesFinder.InCells(comparison.Model);
        double jump = ExpectedCountVariance.LargestJump(comparison.Model);
        for (int i = 0; i < times.Length; i++)
        {
            var (means, sds) = comparison.Fields(i);
            int time = Math.Max(Array.FindIndex(comparison.Times, output => output >= times[i]), 0);
            for (int s = 0; s < scores.Length; s++)
            {
                double[] limits = comparison.MeanField.Fields[i][s];
                double allowance = solver.InCells(i, s, limits.Max());
                var curve = comparison.Curves[s];
                double[]? predicted = ExpectedCountVariance.ReliablePredictedSd(curve, time, linear[s]) is null
                    ? null
                    : comparison.Prediction.FieldSd?[i][s];
                // Without a prediction for the cells, they share at least the total's relative variance, and its
                // clumps.
                double total = curve.MeanField[time] * habitat.Volume;
                double relative = predicted is null && total > 0 ? scatter[s].Variance[time] / total / total : 0;
                double sharedClump = linear[s] ? relative * total : 0;
                double clump = predicted is null
                    ? Math.Max(Math.Max(jump, scatter[s].ClumpSize[time]), sharedClump)
                    : 1;
                for (int cell = 0; cell < limits.Length; cell++)
                {
                    double individual = 1 / habitat.VolumeOf(cell);
                    // Counts are skewed: a sample that falls short of the true mean also understates the variance.
                    double mean = means[s][cell];
                    double limit = limits[cell];
                    double larger = Math.Max(mean, limit);
                    double variance = Math.Max(
                        mean > 0 ? sds[s][cell] * sds[s][cell] * larger / mean : 0,
                        larger * individual
                    );
                    variance = double.MaxNumber(
                        variance,
                        predicted is null ? relative * limit * limit : predicted[cell] * predicted[cell]
                    );
                    variance = Math.Max(variance, clump * individual * Math.Abs(mean - limit));
                    double score = (Math.Abs(mean - limit) - allowance) * Math.Sqrt(count / variance);
                    if (score > scores[s])
                    {
                        scores[s] = score;
                        clearest[s] = new(1, times[i], cell, mean, limit);
                    }
                }
            }
        }
        return
        [
            .. clearest.Select(
                (test, s) =>
                    test with
                    {
                        P = Math.Min(
                            1,
                            2.0 * times.Length * habitat.InsidePlaces * StudentT.CDF(0, 1, count - 1, -scores[s])
                        ),
                    }
            ),
        ];
    }
}
