namespace IbmIgp.Statistics;

/// <summary>
/// A running mean and variance, by Welford's update. The last digits depend on the order of the values.
/// </summary>
internal struct RunningMoments
{
    private double _mean,
        _squaredDeviations;

    public long Count { get; private set; }

    /// <summary>NaN with no values.</summary>
    public readonly double Mean => Count > 0 ? _mean : double.NaN;

    /// <summary>The unbiased estimate; NaN with fewer than two values.</summary>
    public readonly double Variance => Count > 1 ? _squaredDeviations / (Count - 1) : double.NaN;

    public readonly double Sd => Math.Sqrt(Variance);
    public readonly double StandardError => Math.Sqrt(Variance / Count);

    public static RunningMoments Of(IEnumerable<double> values)
    {
        var moments = default(RunningMoments);
        foreach (double value in values)
            moments.Add(value);
        return moments;
    }

    public void Add(double value)
    {
        double before = value - _mean;
        Count++;
        _mean += before / Count;
        _squaredDeviations += before * (value - _mean);
    }
}
