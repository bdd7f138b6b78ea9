namespace IbmIgp.Extinction;

/// <summary>Tells a curve that is on its way down from one that has settled, grows or cycles.</summary>
internal static class DeclineDetector
{
    /// <param name="values">At evenly spaced times.</param>
    /// <param name="margin">The smallest relative change that counts.</param>
    public static bool Declines(double[] values, double margin = 0.01) =>
        values.Length >= 8 && (PeaksAndTroughsFall(values, margin) || EndsInNewFall(values, margin));

    /// <summary>The last peak after the highest value; null if the curve does not rise and fall again.</summary>
    public static double? LastPeak(double[] values, double margin)
    {
        double? peak = null;
        double trough = values.Max();
        for (int i = Array.IndexOf(values, trough) + 1; i < values.Length - 1; i++)
        {
            trough = Math.Min(trough, values[i]);
            if (values[i] > (1 + margin) * trough && values[i] > values[i + 1])
            {
                peak = values[i];
                trough = values[i];
            }
        }
        return peak;
    }

    /// <summary>
    /// From each of the last three quarters to the next. This also finds a decline under seasons or cycles.
    /// </summary>
    private static bool PeaksAndTroughsFall(double[] values, double margin)
    {
        int quarter = values.Length / 4;
        double[][] quarters = [.. values[^(3 * quarter)..].Chunk(quarter)];
        return quarters
            .Zip(quarters.Skip(1))
            .All(pair =>
                pair.Second.Max() < (1 - margin) * pair.First.Max()
                && pair.Second.Min() < (1 - margin) * pair.First.Min()
            );
    }

    /// <summary>
    /// Whether it is falling at the end, and has never come back from a fall to such a level, as a cycle has.
    /// </summary>
    private static bool EndsInNewFall(double[] values, double margin)
    {
        double last = values[^1];
        double[] tail = values[^Math.Max(2, values.Length / 10)..];
        if (last > tail.Min() || last >= (1 - margin / 2) * tail.Max())
            return false;
        double peak = values[0];
        double trough = double.PositiveInfinity;
        foreach (double value in values)
        {
            // Troughs fall between the times that are looked at, so one that is up to twice as high will do.
            if (value > (1 + margin) * trough && trough <= 2 * last)
                return false;
            peak = Math.Max(peak, value);
            if (value < (1 - margin) * peak)
                trough = Math.Min(trough, value);
        }
        return true;
    }
}
