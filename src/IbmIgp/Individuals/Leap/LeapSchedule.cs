namespace IbmIgp.Individuals.Leap;

/// <summary>
/// The leaps that every replicate takes: each interval between two boundaries is cut into equal parts.
/// </summary>
/// <param name="Boundaries">Ascending, from 0 to the end of the run.</param>
/// <param name="LeapCounts">The leaps in each interval.</param>
/// <param name="Shortest">
/// A busy replicate may cut finer, as if intervals were as short as this; null if it may not.
/// </param>
internal sealed record LeapSchedule(double[] Boundaries, int[] LeapCounts, double? Shortest = null)
{
    /// <summary>The most that the turnover rate times an interval's length may be.</summary>
    public const double IntervalTurnover = 0.9;

    /// <summary>The same for a leap. It keeps variances within about 1%.</summary>
    public const double LeapTurnover = 0.3;

    /// <summary>How much busier than foreseen a population may be and still take the leaps that were planned.</summary>
    private const double Leeway = 1.25;

    public long Leaps => LeapCounts.Sum(parts => (long)parts);

    /// <summary>The fewest equal pieces of a span that are no longer than some length, but for rounding.</summary>
    public static double PieceCount(double span, double longest) => Math.Max(1, Math.Ceiling(span / longest - 1e-6));

    /// <summary>The longest leap from a time, for a population that has some turnover rate.</summary>
    public double Longest(double time, double turnoverRate)
    {
        var (start, end, parts) = IntervalAt(time);
        double planned = (end - start) / parts;
        if (Shortest is not { } shortest)
            return planned;
        double forTurnover = Leeway * Math.Min(LeapTurnover, IntervalTurnover / parts) / turnoverRate;
        return Math.Min(planned, Math.Max(forTurnover, shortest / parts));
    }

    /// <summary>
    /// The next few equal leaps towards an end within the interval, before the turnover rate is looked at again.
    /// </summary>
    public (double Length, int Count, double End) NextLeaps(double time, double end, double longest, double validFor)
    {
        var interval = IntervalAt(time);
        double leaps = PieceCount(end - time, longest);
        double length = (end - time) / leaps;
        double planned = (interval.End - interval.Start) / interval.Parts;
        int count = (int)Math.Clamp(validFor / length, 1, Math.Min(leaps, Math.Max(interval.Parts, planned / length)));
        return (length, count, count == leaps ? end : time + count * length);
    }

    /// <summary>The interval that goes on from a time before the end of the run.</summary>
    public (double Start, double End, int Parts) IntervalAt(double time)
    {
        int found = Array.BinarySearch(Boundaries, time);
        int interval = found >= 0 ? found : ~found - 1;
        return (Boundaries[interval], Boundaries[interval + 1], LeapCounts[interval]);
    }
}
