namespace IbmIgp.Individuals.Leap;

/// <summary>The leaps that every replicate takes: each stretch between two marks is cut into equal parts.</summary>
/// <param name="Boundaries">Ascending, from 0 to the end of the run.</param>
/// <param name="LeapCounts">The leaps in each stretch.</param>
/// <param name="Shortest">
/// A busy replicate may cut finer, as if stretches were as short as this; null if it may not.
/// </param>
internal sealed record LeapSchedule(double[] Boundaries, int[] LeapCounts, double? Shortest = null)
{
    /// <summary>
    /// The most that pace times length may be, in a stretch and in a leap. The latter keeps variances within about 1%.
    /// </summary>
    public const double IntervalTurnover = 0.9,
        LeapTurnover = 0.3;

    /// <summary>How much busier than foreseen a population may be and still take the leaps that were planned.</summary>
    private const double Leeway = 1.25;

    public long Leaps => LeapCounts.Sum(parts => (long)parts);

    /// <summary>The fewest equal pieces of a span that are no longer than some length, but for rounding.</summary>
    public static double PieceCount(double span, double longest) => Math.Max(1, Math.Ceiling(span / longest - 1e-6));

    /// <summary>The longest leap from a time, for a population that has some pace.</summary>
    public double Longest(double time, double pace)
    {
        var (start, end, parts) = IntervalAt(time);
        double planned = (end - start) / parts;
        if (Shortest is not { } shortest)
            return planned;
        double forPace = Leeway * Math.Min(LeapTurnover, IntervalTurnover / parts) / pace;
        return Math.Min(planned, Math.Max(forPace, shortest / parts));
    }

    /// <summary>
    /// The next few equal leaps towards an end within the stretch, before the pace is looked at again.
    /// </summary>
    public (double Length, int Count, double End) NextLeaps(double time, double end, double longest, double validFor)
    {
        var stretch = IntervalAt(time);
        double leaps = PieceCount(end - time, longest);
        double length = (end - time) / leaps;
        double planned = (stretch.End - stretch.Start) / stretch.Parts;
        int count = (int)Math.Clamp(validFor / length, 1, Math.Min(leaps, Math.Max(stretch.Parts, planned / length)));
        return (length, count, count == leaps ? end : time + count * length);
    }

    /// <summary>The stretch that goes on from a time before the end of the run.</summary>
    public (double Start, double End, int Parts) IntervalAt(double time)
    {
        int found = Array.BinarySearch(Boundaries, time);
        int stretch = found >= 0 ? found : ~found - 1;
        return (Boundaries[stretch], Boundaries[stretch + 1], LeapCounts[stretch]);
    }
}
