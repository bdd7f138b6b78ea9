namespace IbmIgp.Benchmarks;

/// <summary>What users wait for: elapsed time and peak memory of whole commands, on two cores.</summary>
internal static class Commands
{
    private const string Sweep = "sweep lattice-gas --vary k=1:3:41 --vary ebar=0.2:1:41 --size 200";

    public static void Everyday(Bench bench)
    {
        foreach (string command in (string[])["check lattice-gas", "check clustering", "run lattice-gas"])
            Show(command, Bench.Median(() => bench.Product(command, cores: 2)));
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

    /// <summary>Each pair differs by ten times in one respect.</summary>
    public static void Growth(Bench bench)
    {
        foreach (int channels in (int[])[3, 30])
        {
            var events = Enumerable.Range(0, channels).Select(i =>
                $"born{i} = \"X -> 2 X @ 2 / {channels} / (1 + {i}e-3 * X)\"\ndies{i} = \"X -> 0 @ 1 / {channels}\"\ncrowded{i} = \"2 X -> X @ 1 / {channels} / (1 + {i + 1}e-4 * X)\"");
            bench.Write($"events{3 * channels}.toml", $"habitat = {{ kind = \"well-mixed\", size = 1000 }}\nspecies.X.initial = 1\nrun = {{ until = 100, replicates = 1000 }}\n[events]\n{string.Join('\n', events)}\n");
        }
        foreach (var (what, usual, tenfold) in new[]
        {
            ("Replicates: 10,000 of `lattice-gas`", "run lattice-gas --replicates 10000", "run lattice-gas --replicates 100000"),
            ("Replicates: 1,000 at each point of a brief 41 × 41 sweep", $"{Sweep} --until 1 --replicates 1000", $"{Sweep} --until 1 --replicates 10000"),
            ("Output times: 100 of `lattice-gas`", "run lattice-gas", "run lattice-gas --every 0.1"),
            ("Events in the model: 9", "run events9.toml", "run events90.toml"),
            ("Cells, exact: 64 × 64 of W3", "run w3.toml --until 1 --replicates 2", "run w3.toml --until 1 --replicates 2 --set habitat.cells=[640,64] --set habitat.x=[0,640]"),
            ("Cells, leaping: 32 × 32 of `plant-defence`", "run plant-defence --until 2 --replicates 4", "run plant-defence --until 2 --replicates 4 --set habitat.cells=[102,102] --size 2500000"),
            ("Cells, PDE: 32 × 32 of `plant-defence`", "solve plant-defence", "solve plant-defence --set habitat.cells=[102,102]"),
            ("Sites: 100 × 100 of `lattice-gas`", "run lattice-gas --scenario neighbours --replicates 20", "run lattice-gas --scenario neighbours --replicates 20 --size 100000"),
        })
        {
            Cost small = bench.Product(usual, cores: 2), large = bench.Product(tenfold, cores: 2);
            Bench.Report(what, $"{small.Cpu:F1} s, {small.Megabytes:F0} MB | {large.Cpu / small.Cpu:F1} | {large.Megabytes / small.Megabytes:F1}");
        }
    }

    private static void Show(string command, Cost cost) => Bench.Report($"`{command}`", $"{cost.Wall:G3} s | {cost.Megabytes:F0} MB");
}
