using System.Globalization;

namespace IbmIgp.Tests.Extinction;

/// <summary>Models whose extinction is known by other means.</summary>
internal static class Cases
{
    /// <summary>The lattice gas of Wang and Wu (2014), from whole counts.</summary>
    public static Model LatticeGas(int sites, int prey, int predators, double until, string? scenario = null) =>
        Model.Load(
            "lattice-gas",
            scenario,
            [
                Set("habitat.size", sites),
                Set("species.X.count", prey),
                Set("species.Y.count", predators),
                Set("run.until", until),
            ]
        );

    public static Model Pool(int count, double until, string events, string more = "") =>
        Model.Parse(PoolText(count, until, events, more));

    public static string PoolText(int count, double until, string events, string more = "") =>
        FormattableString.Invariant(
            $$"""
            habitat = { kind = "well-mixed", size = 1 }
            run = { until = {{until}} }
            species.N = { count = {{count}} }
            events = { {{events}} }
            {{more}}
            """
        );

    public const string Deaths = """dies = "N -> 0 @ 1" """;

    public const string SeasonalBirths =
        """born = "N -> 2 N @ 1.3 * (1 + 0.9 * sin(2 * pi * t / 3))", dies = "N -> 0 @ 1" """;

    /// <summary>
    /// Kendall (1948): one founder's line has died out with probability A / (1 + A), where A = ∫ μ exp(∫ (μ - λ)).
    /// </summary>
    public static double Kendall(double time)
    {
        const int Steps = 2000;
        double area =
            Enumerable.Range(0, Steps + 1).Sum(i => (i is 0 or Steps ? 1 : i % 2 * 2 + 2) * Integrand(time * i / Steps))
            * time
            / Steps
            / 3;
        return area / (1 + area);

        static double Integrand(double t) =>
            Math.Exp(-0.3 * t - 1.3 * 0.9 * 3 / (2 * Math.PI) * (1 - Math.Cos(2 * Math.PI * t / 3)));
    }

    /// <summary>A logistic population on 30 sites whose births switch between good and bad spells.</summary>
    public static string Switching(int count, double until) =>
        FormattableString.Invariant(
            $$"""
            habitat = { kind = "well-mixed", size = 30 }
            run = { until = {{until}} }
            species.N = { count = {{count}} }
            events = { born = "N + empty -> N + N @ season", dies = "N -> empty @ 1" }
            noise.season = { kind = "switching", values = [4, 0.8], leaving_rates = [0.2, 1] }
            """
        );

    /// <summary>
    /// The risk for <see cref="Switching"/>, from its backward equation written out by hand and stepped by Runge-Kutta.
    /// </summary>
    public static double SwitchingRisk(int count, double time)
    {
        double[] births = [4, 0.8];
        double[] leaving = [0.2, 1];
        double[] risk = [.. Enumerable.Range(0, 62).Select(i => i % 31 == 0 ? 1.0 : 0)];
        double h = time / 2000;
        for (int step = 0; step < 2000; step++)
        {
            // For a linear equation, the method is the exponential's series to the fourth power.
            double[] sum = risk;
            for (int order = 4; order >= 1; order--)
                sum = [.. risk.Select((value, i) => value + h / order * Slope(sum, i / 31, i % 31))];
            risk = sum;
        }
        return (5 * risk[count] + risk[31 + count]) / 6;

        double Slope(double[] u, int season, int n)
        {
            if (n == 0)
                return 0;
            double here = u[31 * season + n];
            double byBirth = births[season] * n * (30 - n) / 30 * (u[31 * season + Math.Min(n + 1, 30)] - here);
            double byDeath = n * (u[31 * season + n - 1] - here);
            double bySwitch = leaving[season] * (u[31 * (1 - season) + n] - here);
            return byBirth + byDeath + bySwitch;
        }
    }

    public static void AssertClose(double expected, double? actual, double relative = 1e-6) =>
        Assert.True(
            Math.Abs(expected - actual!.Value) <= relative * Math.Abs(expected),
            $"expected {expected}, got {actual}"
        );

    /// <summary>A 95% interval reaches about two standard errors each way, so this is a test at about four.</summary>
    public static void AssertNear(double expected, IbmIgp.Extinction.IntervalEstimate answer) =>
        Assert.True(
            expected >= 2 * answer.Lower - answer.Value && expected <= 2 * answer.Upper - answer.Value,
            $"expected {expected}, got {answer.Value} ({answer.Lower} to {answer.Upper})"
        );

    private static KeyValuePair<string, string> Set(string key, double value) =>
        new(key, value.ToString(CultureInfo.InvariantCulture));
}
