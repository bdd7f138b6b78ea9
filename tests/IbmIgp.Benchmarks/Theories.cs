namespace IbmIgp.Benchmarks;

/// <summary>How much pairs, spectra and predicted spreads slow an ordinary run.</summary>
internal static class Theories
{
    /// <summary>
    /// No option turns the theories off alone. So a run is set beside its individuals plus its mean field, which gives
    /// an upper bound: the comparison of the two and its figures count as theory.
    /// </summary>
    public static void Measure(Bench bench)
    {
        foreach (string model in Workloads.ModelsWithTheories)
        {
            var costs = Bench.Best(
                () => bench.Product($"run {model}"),
                () => bench.Product($"run {model} --no-mean-field"),
                () => bench.Product($"solve {model} --no-report"),
                () => bench.Product($"solve {model} --no-report --until 1e-6 --every 1e-6")
            );
            double whole = costs[0].Cpu;
            double individuals = costs[1].Cpu;
            // The difference leaves out what starting costs.
            double meanField = Math.Max(0, costs[2].Cpu - costs[3].Cpu);
            double without = individuals + meanField;
            Bench.Report(
                $"`run {model}`, against its individuals and mean field alone",
                $"{whole:F2} s | {without:F2} s | {whole / without:F2}"
            );
        }
    }
}
