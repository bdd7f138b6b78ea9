namespace IbmIgp.Individuals.Leap;

/// <summary>The leaps that every replicate takes: each stretch between two marks is cut into the same number of equal parts.</summary>
/// <param name="Marks">Ascending, from 0 to the end of the run.</param>
/// <param name="Parts">The leaps in a stretch.</param>
/// <param name="MostTurnover">A replicate cuts finer where its own pace times a leap would pass this; infinite if it may not.</param>
/// <param name="Shortest">It cuts no finer than this.</param>
internal sealed record Schedule(double[] Marks, int Parts, double MostTurnover = double.PositiveInfinity, double Shortest = 0)
{
    public long Leaps => (Marks.Length - 1L) * Parts;

    /// <summary>The fewest equal pieces of a span that are no longer than some length, but for rounding.</summary>
    public static double Pieces(double span, double longest) => Math.Max(1, Math.Ceiling(span / longest - 1e-6));

    /// <summary>The end and the length of the stretch that goes on from a time.</summary>
    public (double End, double Length) StretchAt(double time)
    {
        int found = Array.BinarySearch(Marks, time), next = found >= 0 ? found + 1 : ~found;
        return next < Marks.Length ? (Marks[next], Marks[next] - Marks[next - 1]) : (double.PositiveInfinity, Marks[^1] - Marks[^2]);
    }
}
