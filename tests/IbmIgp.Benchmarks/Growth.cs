namespace IbmIgp.Benchmarks;

/// <summary>How CPU time and peak memory grow when one thing is multiplied by ten, and by ten again.</summary>
internal static class Growth
{
    private const string FinerPde = "Finer cells, PDE: 32 × 32 of `plant-defence`";

    public static void Measure(Bench bench)
    {
        foreach (var (what, command) in Rows(bench).Where(row => row.What != FinerPde))
            MeasureRow(bench, what, command);
    }

    /// <summary>The row of the PDE on finer cells, which has a section to itself.</summary>
    public static void Refining(Bench bench) => MeasureRow(bench, FinerPde, SolveOnFinerCells);

    public static void MeasureRow(Bench bench, string what, Func<int, string> command, int cores = 2)
    {
        Cost[] costs = [.. ((int[])[1, 10, 100]).Select(times => bench.Product(command(times), cores))];
        // Differences leave out what starting costs.
        double growth = (costs[2].Cpu - costs[0].Cpu) / (costs[1].Cpu - costs[0].Cpu) * 10 / 11;
        var cells = costs.Select(cost => $"{cost.Cpu:F1} s, {cost.Megabytes:F0} MB");
        Bench.Report(what, $"{string.Join(" | ", cells)} | {growth:F0}");
    }

    public static (string What, Func<int, string> Command)[] Rows(Bench bench) =>
        [
            ("Replicates: 1,000 of `lattice-gas`", times => $"run lattice-gas --replicates {1000 * times}"),
            ("Replicates: 100 at each point of a brief 41 × 41 sweep", times =>
                $"{Workloads.Sweep} --until 1 --replicates {100 * times}"
            ),
            ("Output times: 100 of `lattice-gas`", times =>
                FormattableString.Invariant($"run lattice-gas --every {1.0 / times}")
            ),
            ("Events in the model: 9", times => $"run {ModelOfEvents(bench, 3 * times)}"),
            ("Cells, exact: 64 × 64 of W3", times => $"run w3.toml --until 0.5 --replicates 2 {WiderW3(times)}"),
            ("Finer cells, leaping: 32 × 32 of `plant-defence`", times =>
                $"run plant-defence --until 2 --replicates 4 {MoreCells(32, times)} --size {250_000 * times}"
            ),
            ("Cells, PDE: 64 × 64 of W3", times => $"solve w3.toml --until 20 {WiderW3(times)}"),
            (FinerPde, SolveOnFinerCells),
            ("Sites: 100 × 100 of `lattice-gas`", times =>
                $"run lattice-gas --scenario neighbours --replicates 8 {MoreCells(100, times)}"
            ),
        ];

    private static string SolveOnFinerCells(int times) => $"solve plant-defence {MoreCells(32, times)}";

    private static int Side(int usual, int times) => (int)Math.Round(usual * Math.Sqrt(times));

    private static string MoreCells(int usual, int times) =>
        $"--set habitat.cells=[{Side(usual, times)},{Side(usual, times)}]";

    /// <summary>More cells of the same size.</summary>
    private static string WiderW3(int times) =>
        $"{MoreCells(64, times)} --set habitat.x=[0,{Side(64, times)}] --set habitat.y=[0,{Side(64, times)}]";

    /// <summary>Logistic growth, with each of its three events split into so many slightly different ones.</summary>
    private static string ModelOfEvents(Bench bench, int parts)
    {
        List<string> lines =
        [
            "habitat = { kind = \"well-mixed\", size = 1000 }",
            "species.X.initial = 1",
            "run = { until = 100, replicates = 256 }",
            "[events]",
        ];
        for (int i = 0; i < parts; i++)
        {
            lines.Add($"born{i} = \"X -> 2 X @ 2 / {parts} / (1 + {i}e-4 * X)\"");
            lines.Add($"dies{i} = \"X -> 0 @ 1 / {parts}\"");
            lines.Add($"crowded{i} = \"2 X -> X @ 1 / {parts} / (1 + {i + 1}e-5 * X)\"");
        }
        string file = $"events{parts}.toml";
        bench.Write(file, string.Join('\n', lines) + "\n");
        return file;
    }
}
