using IbmIgp.Numerics;

namespace IbmIgp.MeanField;

/// <summary>
/// The average of the mean fields in several environments. The last digits depend on the order in which they come.
/// </summary>
internal sealed class MeanFieldAverage
{
    private MeanFieldSolution? _sum;
    private long _count;

    public void Add(MeanFieldSolution one)
    {
        _count++;
        if (_sum is null)
        {
            _sum = Scaled(one, 1);
            return;
        }
        foreach (var (total, part) in RowsOf(_sum).Zip(RowsOf(one)))
            RowArithmetic.Add(total, 1, part);
        _sum = _sum with
        {
            Warnings = _sum.Warnings.Count > 0 ? _sum.Warnings : one.Warnings,
            Events = _sum.Events + one.Events,
            Hops = _sum.Hops + one.Hops,
            PeakIndividuals = Math.Max(_sum.PeakIndividuals, one.PeakIndividuals),
        };
    }

    /// <summary>At least one must have been added.</summary>
    public MeanFieldSolution Result() => Scaled(_sum!, _count);

    private static IEnumerable<double[]> RowsOf(MeanFieldSolution solution) =>
        solution.Means.Concat(solution.Fields.SelectMany(field => field));

    private static MeanFieldSolution Scaled(MeanFieldSolution solution, long divisor)
    {
        return solution with
        {
            Means = Divide(solution.Means),
            Fields = Array.ConvertAll(solution.Fields, Divide),
            Events = solution.Events / divisor,
            Hops = solution.Hops / divisor,
        };

        double[][] Divide(double[][] rows) =>
            Array.ConvertAll(rows, row => Array.ConvertAll(row, value => value / divisor));
    }
}
