namespace IbmIgp.Tests;

/// <summary>
/// Assertions on samples, with tolerances in standard errors. An allowance is a stated bias, as a share of the answer.
/// </summary>
internal static class Statistically
{
    /// <summary>A correct engine fails one comparison in 16,000.</summary>
    public const double StandardErrors = 4;

    public static void Mean(double expected, IEnumerable<double> sample, string what = "mean", double allowance = 0)
    {
        double[] values = [.. sample];
        double mean = values.Average();
        Within(
            expected,
            mean,
            Math.Sqrt(values.Sum(value => (value - mean) * (value - mean)) / (values.Length - 1) / values.Length),
            what,
            allowance
        );
    }

    public static void Variance(
        double expected,
        IEnumerable<double> sample,
        string what = "variance",
        double allowance = 0
    )
    {
        double[] values = [.. sample];
        double mean = values.Average();
        Mean(
            expected,
            values.Select(value => (value - mean) * (value - mean) * values.Length / (values.Length - 1)),
            what,
            allowance
        );
    }

    public static void Share(double expected, IEnumerable<bool> sample, string what = "share", double allowance = 0)
    {
        bool[] values = [.. sample];
        // One case either way keeps the test honest where the expected count is near 0.
        Within(
            expected,
            values.Average(value => value ? 1.0 : 0),
            Math.Sqrt(expected * (1 - expected) / values.Length) + 0.25 / values.Length,
            what,
            allowance
        );
    }

    private static void Within(double expected, double actual, double standardError, string what, double allowance) =>
        Assert.True(
            Math.Abs(actual - expected) <= StandardErrors * standardError + (allowance + 1e-12) * Math.Abs(expected),
            $"{what}: expected {expected}, got {actual}, which is "
                + $"{(actual - expected) / standardError:F1} standard errors away"
        );
}
