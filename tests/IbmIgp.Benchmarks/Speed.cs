namespace IbmIgp.Benchmarks;

/// <summary>Each engine beside its baseline: CPU time of the whole process, output included, on one core.</summary>
internal static class Speed
{
    public static void WellMixed(Bench bench)
    {
        foreach (var (workload, command) in new[] { ("W1", Workloads.W1), ("W2", Workloads.W2) })
        {
            var costs = Bench.Best(() => bench.Baseline("direct", $"{workload} 400"), () => bench.Product(command));
            var baseline = costs[0];
            var alone = costs[1];
            ReportTimePerEvent(workload, alone, baseline);
            ReportTimePerEvent(
                $"{workload} without AVX-512",
                bench.Product(command, cores: 1, "DOTNET_EnableAVX512=0"),
                baseline
            );
        }
    }

    /// <summary>
    /// Each round gives a ratio of its own. The quickest runs would favour one worker, since one core is more often
    /// undisturbed than two.
    /// </summary>
    public static void Workers(Bench bench)
    {
        (string, string)[] workloads = [("W1", Workloads.W1), ("W2", Workloads.W2), ("Long W1", Workloads.LongW1)];
        foreach (var (workload, command) in workloads)
        {
            List<double> byWorkers = [];
            List<double> byProcesses = [];
            for (int round = 0; round < Bench.Rounds; round++)
            {
                using var onOneCore = bench.OnCore(round % 2);
                double alone = onOneCore.Product(command).Wall;
                byWorkers.Add(alone / bench.Product(command + " --workers 2", cores: 2).Wall);
                byProcesses.Add(2 * alone / TwoProcessesAtOnce(bench, command).Wall);
            }
            Bench.Report($"{workload}, two workers on two cores", Bench.MedianAndRange(byWorkers));
            Bench.Report($"{workload}, two separate processes: the machine's limit", Bench.MedianAndRange(byProcesses));
        }
    }

    /// <summary>
    /// They share only the machine, so they show what its second core adds. The harmonic mean of their times is that
    /// which goes with their summed speed.
    /// </summary>
    private static Cost TwoProcessesAtOnce(Bench bench, string command)
    {
        using var neighbour = bench.OnCore(1);
        var running = Task.Run(() => neighbour.Product(command));
        var first = bench.Product(command);
        return first with { Wall = 2 / (1 / first.Wall + 1 / running.Result.Wall) };
    }

    public static void Classes(Bench bench)
    {
        var events = Bench.Best(
            () => bench.Baseline("direct", "W2 400"),
            () => bench.Product(Workloads.W4 + " --set kinds=64"),
            () => bench.Product(Workloads.W4 + " --set kinds=1024")
        );
        ReportTimePerEvent("W4 with 64 classes, against the baseline's W2", events[1], events[0]);
        ReportTimePerEvent("W4 with 1,024 classes, against the baseline's W2", events[2], events[0]);
        var turtles = Bench.Best(() => bench.Product(Workloads.Turtles), () => bench.Python("turtles", "100000"));
        ReportCpuTime("100,000 replicates of `turtles`, against NumPy", turtles[0], turtles[1]);
        Bench.Report("Their peak memory", $"{turtles[0].Megabytes:F0} MB | {turtles[1].Megabytes:F0} MB | ");
    }

    public static void Grid(Bench bench)
    {
        (string What, string Ours, string Theirs)[] workloads =
        [
            ("W3", Workloads.W3, "W3 2 64 5"),
            ("W3 large", Workloads.W3Large, "W3 1 256 0.5"),
        ];
        foreach (var (what, ours, theirs) in workloads)
        {
            var costs = Bench.Best(() => bench.Product(ours), () => bench.Baseline("nsm", theirs));
            ReportTimePerEvent(what, costs[0], costs[1]);
        }
        foreach (string command in Workloads.ExactWithTaxis)
            Bench.Report($"Exact: `{command}`", $"{bench.Product(command).NanosecondsPerEvent:F1} ns an event | | ");
    }

    public static void Lattice(Bench bench)
    {
        var costs = Bench.Best(
            () => bench.Baseline("lattice", "8 100"),
            () => bench.Product(Workloads.LatticeWithoutFields),
            () => bench.Product(Workloads.Lattice)
        );
        ReportCpuTime("Lattice, 512 × 512, 8 replicates, keeping no fields, like the baseline", costs[1], costs[0]);
        ReportCpuTime("The same with 11 snapshots, 12 million more rows", costs[2], costs[0]);
    }

    public static void Leap(Bench bench)
    {
        Cost million = bench.Product(Workloads.LeapsOfAMillion);
        Cost billion = bench.Product(Workloads.LeapsOfABillion);
        Bench.Report(
            "Leaps: `avoidance` at size 1e9",
            $"{billion.Cpu:F2} s | {million.Cpu:F2} s at 1e6 | {million.Cpu / billion.Cpu:F2}"
        );
        // The difference of two short stretches leaves out what starting costs.
        const string Exact = "run avoidance --size 1e6 --method exact --replicates 1 --no-report --until";
        double exact = (bench.Product($"{Exact} 0.012").Cpu - bench.Product($"{Exact} 0.002").Cpu) / 0.01;
        double leaping = million.Cpu / 32 / 50;
        Bench.Report(
            "Leaps: a unit of time of `avoidance` at 1e6",
            $"{leaping:G2} s | {exact:F0} s exactly | {exact / leaping:N0}"
        );
    }

    public static void Pde(Bench bench)
    {
        foreach (var (command, script) in new[] { (Workloads.FirstPde, 1), (Workloads.SecondPde, 2) })
        {
            string[] freeFem = ["FreeFem++-nw", "-v", "0", "-ns", Bench.Asset($"Baselines/anaya_model{script}.edp")];
            var costs = Bench.Best(() => bench.Product(command), () => bench.Measure(1, freeFem));
            ReportCpuTime($"`{command}`", costs[0], costs[1]);
        }
        Cost alone = bench.Product(Workloads.LargePde);
        Cost together = bench.Product(Workloads.LargePde, cores: 2);
        Bench.Report(
            "A PDE on 400 × 400 cells, two cores",
            $"{together.Wall:F2} s | {alone.Wall:F2} s on one | {alone.Wall / together.Wall:F2}"
        );
    }

    public static void ReportTimePerEvent(string what, Cost ours, Cost baseline) =>
        Bench.Report(
            what,
            $"{ours.NanosecondsPerEvent:G3} ns an event | {baseline.NanosecondsPerEvent:G3} ns | "
                + $"{baseline.NanosecondsPerEvent / ours.NanosecondsPerEvent:F1}"
        );

    public static void ReportCpuTime(string what, Cost ours, Cost baseline) =>
        Bench.Report(what, $"{ours.Cpu:F2} s | {baseline.Cpu:F2} s | {baseline.Cpu / ours.Cpu:F2}");
}
