namespace IbmIgp.Benchmarks;

/// <summary>How many times faster each workload is than in an earlier build, by CPU time.</summary>
internal static class EarlierBuild
{
    private const string WithoutAvx512 = "DOTNET_EnableAVX512=0";

    /// <summary>Work without a target is timed again only if it took over so many times as long as before.</summary>
    private const double Suspect = 1.05;

    /// <summary>The work that has a target for its speed.</summary>
    private static readonly string[] Targets =
    [
        Workloads.W1,
        Workloads.W2,
        $"{WithoutAvx512} {Workloads.W1}",
        $"{WithoutAvx512} {Workloads.W2}",
        Workloads.W3,
        Workloads.W3Large,
        Workloads.LeapsInAPool,
        Workloads.FinePde,
        Workloads.W6,
        "run active-search",
        "run clustering",
    ];

    private static readonly string[] RunsWithTheories =
    [
        .. Workloads.ModelsWithTheories.Select(model => $"run {model}"),
    ];

    /// <summary>
    /// The two builds run at the same time, one on each core, so that both meet the same load on the host. They swap
    /// cores in each round. Only workloads that one of the patterns picks are run, if any is given.
    /// </summary>
    public static void Compare(string present, string earlier, string[] patterns)
    {
        using var presentBench = new Bench(present);
        using var earlierBench = new Bench(earlier);
        var pairs = Commands(presentBench).Zip(Commands(earlierBench)).Distinct();
        foreach (var (presentCommand, earlierCommand) in pairs)
        {
            if (patterns.Length > 0 && !patterns.Any(pattern => Picks(pattern, presentCommand)))
                continue;
            List<(double Present, double Earlier)> times = [];
            while (times.Count < Bench.Rounds && NeedsAnotherRound(presentCommand, times))
            {
                presentBench.FirstCore = times.Count % 2;
                earlierBench.FirstCore = 1 - times.Count % 2;
                var earlierRun = Task.Run(() => Run(earlierBench, earlierCommand));
                times.Add((Run(presentBench, presentCommand).Cpu, earlierRun.Result.Cpu));
            }
            Bench.Report(
                $"`{presentCommand}`",
                $"{times.Average(time => time.Present):F1} s | {times.Average(time => time.Earlier):F1} s | "
                    + Bench.MedianAndRange(times.Select(time => time.Earlier / time.Present))
            );
        }
    }

    private static bool NeedsAnotherRound(string command, List<(double Present, double Earlier)> times) =>
        Targets.Contains(command) || times.TrueForAll(time => time.Present > Suspect * time.Earlier);

    private static bool Picks(string pattern, string command) =>
        pattern switch
        {
            "targets" => Targets.Contains(command),
            "theories" => RunsWithTheories.Contains(command),
            _ => command.Contains(pattern, StringComparison.Ordinal),
        };

    private static Cost Run(Bench bench, string command) =>
        command.StartsWith(WithoutAvx512, StringComparison.Ordinal)
            ? bench.Product(command[(WithoutAvx512.Length + 1)..], cores: 1, WithoutAvx512)
            : bench.Product(command);

    private static string[] Commands(Bench bench) =>
        [
            .. Targets,
            .. RunsWithTheories,
            .. Workloads.ExactWithTaxis,
            Workloads.LatticeWithoutFields,
            Workloads.Lattice,
            Workloads.LeapsOfAMillion,
            Workloads.LeapsOfABillion,
            Workloads.FirstPde,
            Workloads.SecondPde,
            Workloads.FinePde,
            Workloads.W6,
            Workloads.LargePde,
            .. Workloads.Brief,
            .. Workloads.Everyday,
            .. Workloads.Large,
            Workloads.LargeSweep,
            .. Growth.Rows(bench).Select(row => row.Command(10)),
        ];
}
