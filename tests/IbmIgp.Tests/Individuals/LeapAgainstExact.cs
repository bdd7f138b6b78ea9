using IbmIgp.Compilation;
using IbmIgp.Individuals;
using IbmIgp.Individuals.Leap;
using static IbmIgp.Tests.Individuals.EngineCase;

namespace IbmIgp.Tests.Individuals;

/// <summary>Sets an ensemble of leaps beside one from the exact engine.</summary>
internal static class LeapAgainstExact
{
    /// <summary>
    /// Each species' mean, variance and share of runs extinct at the end agree, within sampling error and the reported
    /// bias.
    /// </summary>
    /// <returns>The figures, a line for each species.</returns>
    public static string AssertAgree(Model model, int replicates)
    {
        var plan = new SimulationPlan(model);
        var prepared = TauLeapEngine.Prepare(plan, SimdWidth.Widest, default, mayStepExactly: false);
        var leaped = prepared
            .Create()
            .RunAll(Enumerable.Range(0, replicates).Select(number => new Replicate(plan, number)));
        // Other numbers, so that the two do not share their placements.
        var exact = Run(
            new SimulationPlan(model.With("run.method", "exact")),
            Enumerable.Range(replicates, replicates)
        );
        return string.Join('\n', model.PopulationNames.Select(CompareSpecies));

        string CompareSpecies(string name, int s)
        {
            double[] a = [.. leaped.At(model.Run.Until, s)];
            double[] b = [.. exact.At(model.Run.Until, s)];
            double bias = prepared.Bias.RelativeBounds[s];
            string means = Compare($"mean of {name}", a, b, bias);
            string variances = Compare("variance", SquaredDeviations(a), SquaredDeviations(b), bias);
            string extinct = Compare("extinct", OneIfExtinct(a), OneIfExtinct(b), bias);
            return $"{model.Name} {name}: {means}; {variances}; {extinct}";
        }
    }

    private static double[] SquaredDeviations(double[] counts)
    {
        double mean = counts.Average();
        return [.. counts.Select(n => (n - mean) * (n - mean))];
    }

    private static double[] OneIfExtinct(double[] counts) => [.. counts.Select(n => n == 0 ? 1.0 : 0)];

    private static string Compare(string what, double[] leaped, double[] exact, double bias)
    {
        double a = leaped.Average();
        double b = exact.Average();
        double error = Math.Sqrt(
            (leaped.Sum(x => (x - a) * (x - a)) + exact.Sum(x => (x - b) * (x - b)))
                / leaped.Length
                / (leaped.Length - 1)
        );
        string figures = $"{what} {a:G4} against {b:G4} (z = {(error > 0 ? (a - b) / error : 0):F1})";
        Assert.True(Math.Abs(a - b) <= Statistically.StandardErrors * error + bias * b, figures);
        return figures;
    }
}
