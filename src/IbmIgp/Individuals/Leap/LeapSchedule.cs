using System.Runtime.CompilerServices;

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

    /// <summary>Whether moves are of second order, which takes twice the draws.</summary>
    public bool HasSecondOrderMoves { get; init; }

    public long Leaps => LeapCounts.Sum(parts => (long)parts);

    public LeapInterval this[int index]
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        get => new(Boundaries[index], Boundaries[index + 1], LeapCounts[index], Shortest);
    }

    /// <summary>The fewest equal pieces of a span that are no longer than some length, but for rounding.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static double PieceCount(double span, double longest) => Math.Max(1, Math.Ceiling(span / longest - 1e-6));

    /// <summary>The interval that goes on from a time before the end of the run.</summary>
    public LeapInterval IntervalAt(double time) => this[IndexAt(time, guess: 0)];

    /// <summary>Its index, which is found at once if it is the guess or the next.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public int IndexAt(double time, int guess)
    {
        guess += time >= Boundaries[guess + 1] ? 1 : 0;
        if (time >= Boundaries[guess] && time < Boundaries[guess + 1])
            return guess;
        int found = Array.BinarySearch(Boundaries, time);
        return found >= 0 ? found : ~found - 1;
    }
}

/// <summary>The leaps between two boundaries.</summary>
/// <param name="Start">The first boundary.</param>
/// <param name="End">The second.</param>
/// <param name="Parts">The leaps.</param>
/// <param name="Shortest">As for the schedule.</param>
internal readonly record struct LeapInterval(double Start, double End, int Parts, double? Shortest)
{
    /// <summary>How much busier than foreseen a population may be and still take the leaps that were planned.</summary>
    private const double Leeway = 1.25;

    public double LeapLength => (End - Start) / Parts;

    /// <summary>The longest leap for a population that has some turnover rate.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public double Longest(double turnoverRate)
    {
        if (Shortest is not { } shortest)
            return LeapLength;
        double turnover = Math.Min(LeapSchedule.LeapTurnover, LeapSchedule.IntervalTurnover / Parts);
        return Math.Min(LeapLength, Math.Max(Leeway * turnover / turnoverRate, shortest / Parts));
    }

    /// <summary>
    /// The next few equal leaps towards an end within the interval, before the turnover rate is looked at again.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public (double Length, int Count, double End) NextLeaps(double time, double end, double longest, double validFor)
    {
        double leaps = LeapSchedule.PieceCount(end - time, longest);
        double length = (end - time) / leaps;
        int count = (int)Math.Clamp(validFor / length, 1, Math.Min(leaps, Math.Max(Parts, LeapLength / length)));
        return (length, count, count == leaps ? end : time + count * length);
    }
}
