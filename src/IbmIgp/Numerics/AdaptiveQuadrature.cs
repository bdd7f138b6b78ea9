namespace IbmIgp.Numerics;

/// <summary>
/// Integrates a function that is never negative by adaptive Simpson's rule. That rule reads both ends of an interval,
/// so it cannot pass over a step.
/// </summary>
/// <param name="function">The integrand.</param>
/// <param name="breaks">Ascending points at which every interval is cut, so that no narrow feature is missed.</param>
internal sealed class AdaptiveQuadrature(Func<double, double> function, double[] breaks)
{
    private const double Tolerance = 1e-10;
    private const int DeepestHalving = 40;

    /// <summary>A function that never settles, such as a cosine far out, gets this many halvings.</summary>
    private const int MostHalvings = 1000;

    private int _halvingsLeft;

    /// <summary>The index of the first break above a point.</summary>
    public static int FirstAbove(double[] breaks, double point)
    {
        int found = Array.BinarySearch(breaks, point);
        return found < 0 ? ~found : found + 1;
    }

    public double Between(double from, double to)
    {
        double sum = 0;
        for (int next = FirstAbove(breaks, from); next < breaks.Length && breaks[next] < to; next++)
        {
            sum += OverPiece(from, breaks[next]);
            from = breaks[next];
        }
        return to > from ? sum + OverPiece(from, to) : sum;
    }

    /// <summary>From 0, where the function need not be finite. Infinite if the integral is.</summary>
    public double FromZero(double to) => Shells(to, 0.5, 40).Sum();

    /// <summary>
    /// The integrals over so many intervals, each a factor times the one before; and last, that over all further ones,
    /// as a geometric series. That is exact for a power law, and infinite if they do not shrink.
    /// </summary>
    public double[] Shells(double start, double factor, int count)
    {
        var shells = new double[count + 1];
        for (int i = 0; i < count; i++)
        {
            double end = start * factor;
            shells[i] = Between(Math.Min(start, end), Math.Max(start, end));
            start = end;
        }
        double last = shells[count - 1];
        double ratio = last / shells[count - 2];
        if (last > 1e-20 * shells.Sum())
            shells[count] = ratio < 1 - 1e-6 ? last * ratio / (1 - ratio) : double.PositiveInfinity;
        return shells;
    }

    private double OverPiece(double from, double to)
    {
        _halvingsLeft = MostHalvings;
        return Refine(from, to, (function(from), function((from + to) / 2), function(to)), 1e-300, DeepestHalving);
    }

    private double Refine(double from, double to, (double Low, double Mid, double High) at, double error, int depth)
    {
        double middle = (from + to) / 2;
        double left = function((from + middle) / 2);
        double right = function((middle + to) / 2);
        double coarse = (to - from) / 6 * (at.Low + 4 * at.Mid + at.High);
        double fine = (to - from) / 12 * (at.Low + 4 * left + 2 * at.Mid + 4 * right + at.High);
        error = Math.Max(error, Tolerance * fine);
        if (!(Math.Abs(fine - coarse) > 15 * error) || depth == 0 || _halvingsLeft == 0)
            return fine + (fine - coarse) / 15;
        _halvingsLeft--;
        return Refine(from, middle, (at.Low, left, at.Mid), error, depth - 1)
            + Refine(middle, to, (at.Mid, right, at.High), error, depth - 1);
    }
}
