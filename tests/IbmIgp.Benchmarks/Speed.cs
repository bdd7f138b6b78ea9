namespace IbmIgp.Benchmarks;

/// <summary>Each engine beside its baseline: CPU time of the whole process, output included, on one core.</summary>
internal static class Speed
{
    public static void WellMixed(Bench bench)
    {
        foreach (string workload in (string[])["W1", "W2"])
        {
            string command = $"run {workload.ToLowerInvariant()}.toml --replicates 20000";
            var costs = Bench.Best(() => bench.Baseline("direct", $"{workload} 400"), () => bench.Product(command), () => bench.Product(command + " --workers 2", cores: 2));
            var (baseline, alone, together) = (costs[0], costs[1], costs[2]);
            AnEvent(workload, alone, baseline);
            AnEvent($"{workload} without AVX-512", bench.Product(command, cores: 1, "DOTNET_EnableAVX512=0"), baseline);
            Bench.Report($"{workload}, two workers on two cores", $"{together.Wall:F2} s | {alone.Wall:F2} s on one | {alone.Wall / together.Wall:F2}");
        }
    }

    public static void Grid(Bench bench)
    {
        foreach (var (what, ours, theirs) in new[] { ("W3", "--replicates 20", "W3 2 64 5"), ("W3 large", "--scenario large --replicates 12", "W3 1 256 0.5") })
        {
            var costs = Bench.Best(() => bench.Product($"run w3.toml {ours}"), () => bench.Baseline("nsm", theirs));
            AnEvent(what, costs[0], costs[1]);
        }
        foreach (string command in (string[])["avoidance --until 0.25", "plant-defence --until 0.1"])
            Bench.Report($"Exact: `{command}`", $"{bench.Product($"run {command} --method exact --replicates 2").NanosecondsAnEvent:F1} ns an event | | ");
    }

    public static void Lattice(Bench bench)
    {
        const string Command = "run lattice-gas --scenario neighbours --set habitat.cells=[512,512] --replicates 8";
        var costs = Bench.Best(() => bench.Baseline("lattice", "8 100"), () => bench.Product(Command + " --snapshots 0"), () => bench.Product(Command));
        Process("Lattice, 512 × 512, 8 replicates, keeping no fields, like the baseline", costs[1], costs[0]);
        Process("The same with 11 snapshots, 12 million more rows", costs[2], costs[0]);
    }

    public static void Leap(Bench bench)
    {
        const string Leaps = "run avoidance --until 50 --replicates 32 --no-report --size";
        Cost million = bench.Product($"{Leaps} 1e6"), billion = bench.Product($"{Leaps} 1e9");
        Bench.Report("Leaps: `avoidance` at size 1e9", $"{billion.Cpu:F2} s | {million.Cpu:F2} s at 1e6 | {million.Cpu / billion.Cpu:F2}");
        // The difference of two short stretches leaves out what starting costs.
        const string Exact = "run avoidance --size 1e6 --method exact --replicates 1 --no-report --until";
        double exact = (bench.Product($"{Exact} 0.012").Cpu - bench.Product($"{Exact} 0.002").Cpu) / 0.01, leaping = million.Cpu / 32 / 50;
        Bench.Report("Leaps: a unit of time of `avoidance` at 1e6", $"{leaping:G2} s | {exact:F0} s exactly | {exact / leaping:N0}");
    }

    public static void Pde(Bench bench)
    {
        // On these grids all three means are within 1e-3 of their limits, as the baselines' are.
        foreach (var (model, cells, script) in new[] { ("active-search", 88, 1), ("plant-defence", 72, 2) })
        {
            var costs = Bench.Best(
                () => bench.Product($"solve {model} --until 5 --set habitat.cells=[{cells},{cells}]"),
                () => bench.Measure(1, ["FreeFem++-nw", "-v", "0", "-ns", Bench.Asset($"Baselines/anaya_model{script}.edp")]));
            Process($"`solve {model} --until 5` on {cells} × {cells} cells", costs[0], costs[1]);
        }
        const string Large = "solve plant-defence --set habitat.cells=[400,400] --until 0.5 --snapshots 2";
        Cost alone = bench.Product(Large), together = bench.Product(Large, cores: 2);
        Bench.Report("A PDE on 400 × 400 cells, two cores", $"{together.Wall:F2} s | {alone.Wall:F2} s on one | {alone.Wall / together.Wall:F2}");
    }

    private static void AnEvent(string what, Cost ours, Cost baseline) =>
        Bench.Report(what, $"{ours.NanosecondsAnEvent:G3} ns an event | {baseline.NanosecondsAnEvent:G3} ns | {baseline.NanosecondsAnEvent / ours.NanosecondsAnEvent:F1}");

    private static void Process(string what, Cost ours, Cost baseline) => Bench.Report(what, $"{ours.Cpu:F2} s | {baseline.Cpu:F2} s | {baseline.Cpu / ours.Cpu:F2}");
}
