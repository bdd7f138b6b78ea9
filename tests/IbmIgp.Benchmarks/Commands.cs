namespace IbmIgp.Benchmarks;

/// <summary>What users wait for: elapsed time and peak memory of whole commands, on two cores.</summary>
internal static class Commands
{
    public static void Everyday(Bench bench)
    {
        foreach (string command in Workloads.Brief)
            Show(command, Bench.Best(() => bench.Product(command, cores: 2))[0]);
        foreach (string command in Workloads.Everyday)
            Show(command, bench.Product(command, cores: 2));
    }

    public static void Large(Bench bench)
    {
        foreach (string command in Workloads.Large)
            Show(command, bench.Product(command, cores: 2));
        var sweep = bench.Product(Workloads.LargeSweep, cores: 2);
        var run = bench.Product("run lattice-gas --size 200 --replicates 200000", cores: 2);
        Show(Workloads.LargeSweep, sweep);
        double share = sweep.Events / sweep.Wall / (run.Events / run.Wall);
        Bench.Report("Its events a second, as a share of `run`'s", $"{100 * share:F0}% | ");
    }

    private static void Show(string command, Cost cost) =>
        Bench.Report($"`{command}`", $"{cost.Wall:G3} s | {cost.Megabytes:F0} MB");
}
