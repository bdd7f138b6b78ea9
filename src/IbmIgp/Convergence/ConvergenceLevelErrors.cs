using IbmIgp.Statistics;
using MathNet.Numerics.Distributions;
using MathNet.Numerics.Statistics;

namespace IbmIgp.Convergence;

/// <summary>
/// A slope on log-log axes, with its 95% interval. All are NaN if an error is 0, so that there is none.
/// </summary>
internal readonly record struct LogLogSlope(double Value, double Lower, double Upper);

/// <summary>One species' distances from the mean field at one level, summed up in bounded memory.</summary>
internal sealed class ConvergenceLevelErrors
{
    private const int MostBatches = 256;
    private const int MostKept = 20_000;

    private readonly double[] _batches = new double[MostBatches];
    private readonly List<(double Total, double InCells)> _largestGaps = [];
    private RunningMoments _squares;
    private RunningMoments _endGaps;
    private long _lost;
    private double _squaresAfterLoss;

    public double Rms => Math.Sqrt(_squares.Mean);
    public double Bias => _endGaps.Mean;
    public double BiasSe => _endGaps.StandardError;
    public double LostShare => (double)_lost / Count;

    /// <summary>The share of the squared error that comes from runs which have lost any species.</summary>
    public double ShareAfterLoss => _squaresAfterLoss / (_squares.Mean * Count);

    /// <summary>The 95% interval of <see cref="Rms"/> runs from it divided by this to it multiplied by this.</summary>
    public double RmsFactor => Rms > 0 ? Math.Exp(CriticalT(Count) * _squares.StandardError / (2 * _squares.Mean)) : 1;

    private long Count => _squares.Count;

    /// <summary>
    /// The least-squares slope of log rms against log size. Replicates with the same number share their seed and
    /// environment across sizes, so the interval comes from what each batch of numbers adds to the slope over all the
    /// sizes together.
    /// </summary>
    public static LogLogSlope FitSlope(IReadOnlyList<double> sizes, IReadOnlyList<ConvergenceLevelErrors> errors)
    {
        if (errors.Any(one => one.Rms == 0) || sizes.Contains(0))
            return new(double.NaN, double.NaN, double.NaN);
        double middle = sizes.Average(Math.Log);
        double spread = sizes.Sum(size => Math.Pow(Math.Log(size) - middle, 2));
        var weighted = errors
            .Zip(sizes, (one, size) => (Errors: one, Weight: (Math.Log(size) - middle) / spread))
            .ToList();
        long count = errors[0].Count;
        long batches = Math.Min(count, MostBatches);
        double slope = weighted.Sum(level => level.Weight * Math.Log(level.Errors.Rms));
        // The jackknife, which leaves out one batch at a time, also widens the interval where a single run dominates a
        // size.
        var jackknife = RunningMoments.Of(Enumerable.Range(0, (int)batches).Select(SlopeWithout));
        double halfWidth = CriticalT(batches) * jackknife.StandardError * (batches - 1);
        return new(slope, slope - halfWidth, slope + halfWidth);

        double SlopeWithout(int batch) =>
            weighted.Sum(level => level.Weight * 0.5 * Math.Log(level.Errors.SquaresWithout(batch)));
    }

    /// <summary>
    /// The error without that of the steps, which is independent of it. NaN if what is left may be numerical error too.
    /// </summary>
    public double OfFiniteNumbers(double step, double unexplained)
    {
        double left = Math.Sqrt(Math.Max(Rms * Rms - step * step, 0));
        double numerical = step + unexplained;
        double least = Math.Sqrt(Math.Max(Math.Pow(Rms / RmsFactor, 2) - numerical * numerical, 0));
        return numerical <= 0.5 * Rms || least > 0.5 * left ? left : double.NaN;
    }

    /// <param name="distance">The next run's.</param>
    /// <param name="lostAny">Whether that run has lost this species or another.</param>
    public void Add(DistanceFromMeanField distance, bool lostAny = false)
    {
        _squaresAfterLoss += lostAny ? distance.MeanSquaredGap : 0;
        _batches[Count % MostBatches] += distance.MeanSquaredGap;
        if (Count < MostKept)
            _largestGaps.Add((distance.MaxRelativeGap, distance.MaxRelativeGapInCells));
        _squares.Add(distance.MeanSquaredGap);
        _endGaps.Add(distance.EndGap);
        _lost += distance.Lost ? 1 : 0;
    }

    /// <summary>The share of the mean field within which 95% of runs stay at all times.</summary>
    public double RelativeGapBound(bool inCells) =>
        _largestGaps.Select(worst => inCells ? worst.InCells : worst.Total).QuantileCustom(0.95, QuantileDefinition.R8);

    private double SquaresWithout(int batch)
    {
        double all = _batches.Sum();
        return Math.Max(all - _batches[batch], 1e-12 * all);
    }

    private static double CriticalT(long count) => count > 1000 ? 1.96 : StudentT.InvCDF(0, 1, count - 1, 0.975);
}
