namespace IbmIgp.Benchmarks;

/// <summary>What users wait for: elapsed time and peak memory of whole commands, on two cores.</summary>
internal static class Commands
{
    public const string Sweep = "sweep lattice-gas --vary k=1:3:41 --vary ebar=0.2:1:41 --size 200";

    public static void Everyday(Bench bench)
    {
        foreach (string command in (string[])["check lattice-gas", "check clustering", "check landscape", "run lattice-gas"])
            Show(command, Bench.Best(() => bench.Product(command, cores: 2))[0]);
        foreach (string command in (string[])
        [
            "run omnivory", "run lattice-gas --scenario neighbours", "run landscape", "run avoidance", "run active-search", "run plant-defence", "run clustering",
            "converge lattice-gas --sizes 100,1000,10000,100000",
            "analyze lattice-gas --vary k=0.1:5", "analyze omnivory --vary K=0.1:20", "analyze avoidance --vary lambda=0:5",
            "extinction lattice-gas --species Y --using splitting --size 210 --set species.X.count=70 --set species.Y.count=55 --until 20",
        ])
        {
            Show(command, bench.Product(command, cores: 2));
        }
    }

    public static void Large(Bench bench)
    {
        foreach (string command in (string[])
        [
            "run lattice-gas --size 100 --replicates 1000000",
            "run w3.toml --set habitat.x=[0,1000] --set habitat.y=[0,1000] --set habitat.cells=[1000,1000] --size 5 --until 0.05 --replicates 1 --workers 1",
        ])
        {
            Show(command, bench.Product(command, cores: 2));
        }
        Cost sweep = bench.Product($"{Sweep} --replicates 1000", cores: 2), run = bench.Product("run lattice-gas --size 200 --replicates 200000", cores: 2);
        Show($"{Sweep} --replicates 1000", sweep);
        Bench.Report("Its events a second, as a share of `run`'s", $"{100 * sweep.Events / sweep.Wall / (run.Events / run.Wall):F0}% | ");
    }

    private static void Show(string command, Cost cost) => Bench.Report($"`{command}`", $"{cost.Wall:G3} s | {cost.Megabytes:F0} MB");
}
