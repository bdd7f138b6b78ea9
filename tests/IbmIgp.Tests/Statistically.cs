namespace IbmIgp.Tests;

/// <summary>
/// Assertions on samples, with tolerances in standard errors. An allowance is a stated bias, as a share of the answer.
/// </summary>
internal static class Statistically
{
    /// <summary>A correct engine fails one comparison in 16,000.</summary>
    public const double StandardErrors = 4;

    /// <summary>The relative error left by arithmetic, which matters when a sample does not vary.</summary>
    private const double Rounding = 1e-12;

    public static void Mean(double expected, IEnumerable<double> sample, string what = "mean", double allowance = 0)
    {
        double[] values = [.. sample];
        AssertWithin(expected, values.Average(), StandardErrorOfMean(values), what, allowance);
    }

    public static void Variance(
        double expected,
        IEnumerable<double> sample,
        string what = "variance",
        double allowance = 0
    )
    {
        double[] values = [.. sample];
        var unbiasedSquares = SquaredDeviations(values).Select(square => square * values.Length / (values.Length - 1));
        Mean(expected, unbiasedSquares, what, allowance);
    }

    public static void Share(double expected, IEnumerable<bool> sample, string what = "share", double allowance = 0)
    {
        bool[] values = [.. sample];
        double share = values.Average(value => value ? 1.0 : 0);
        double binomialError = Math.Sqrt(expected * (1 - expected) / values.Length);
        // Allowing one case either way keeps the test fair where the expected count is near 0.
        double oneCase = 1.0 / values.Length;
        AssertWithin(expected, share, binomialError + oneCase / StandardErrors, what, allowance);
    }

    public static double StandardErrorOfMean(double[] values) =>
        Math.Sqrt(SquaredDeviations(values).Sum() / (values.Length - 1) / values.Length);

    private static IEnumerable<double> SquaredDeviations(double[] values)
    {
        double mean = values.Average();
        return values.Select(value => (value - mean) * (value - mean));
    }

    private static void AssertWithin(
        double expected,
        double actual,
        double standardError,
        string what,
        double allowance
    )
    {
        double gap = actual - expected;
        double tolerance = StandardErrors * standardError + (allowance + Rounding) * Math.Abs(expected);
        Assert.True(
            Math.Abs(gap) <= tolerance,
            $"{what}: expected {expected}, got {actual}, which is {gap / standardError:F1} standard errors away"
        );
    }
}
