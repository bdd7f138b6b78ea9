using System.Globalization;

namespace IbmIgp.Benchmarks;

/// <summary>What measured series and uncertain parameters cost in the direct method, and series to read.</summary>
internal static class Data
{
    public static void Measure(Bench bench)
    {
        bench.Write("daily.csv", Rows(3650, row => (row / 36.5).ToString("R", CultureInfo.InvariantCulture)));
        string plain = File.ReadAllText(Bench.Asset("Workloads/w2.toml"));
        string forced = plain.Replace("@ 1.25", "@ 1.25 * warmth", StringComparison.Ordinal);
        bench.Write("forced.toml", forced + "\n[series.warmth]\nfile = \"daily.csv\"\n");
        var costs = Bench.Best(
            () => bench.Product("run w2.toml --replicates 5000 --no-mean-field"),
            () => bench.Product("run forced.toml --replicates 5000 --no-mean-field"),
            () =>
                bench.Product(
                    "run forced.toml --replicates 5000 --no-mean-field --set series.warmth.between=lines "
                        + "--set series.warmth.period=100"
                )
        );
        foreach (var (between, cost) in new[] { ("steps", costs[1]), ("lines", costs[2]) })
            Bench.Report(
                $"W2 with a series of 3,650 rows in {between}, against plain W2, without mean fields",
                $"{cost.NanosecondsPerEvent:F2} ns an event | {costs[0].NanosecondsPerEvent:F2} ns | "
                    + $"{cost.NanosecondsPerEvent / costs[0].NanosecondsPerEvent:F2}"
            );

        MeasureUncertainty(bench);

        var start = new DateTime(2000, 1, 1);
        string Minute(int row) => start.AddMinutes(row).ToString("s", CultureInfo.InvariantCulture);
        bench.Write("short.csv", Rows(500_000, Minute));
        bench.Write("long.csv", Rows(5_000_000, Minute));
        bench.Write("read.toml", forced + "\n[series.warmth]\nfile = \"short.csv\"\n");
        var reading = Bench.Best(
            () => bench.Product("check read.toml --until 0.01"),
            () => bench.Product("check read.toml --until 0.01 --set series.warmth.file=long.csv")
        );
        Bench.Report(
            "Reading 5,000,000 dated rows, against 500,000",
            $"{reading[1].Cpu:F2} s | {reading[0].Cpu:F2} s | {reading[1].Cpu / reading[0].Cpu:F1}"
        );
    }

    private static void MeasureUncertainty(Bench bench)
    {
        var costs = Bench.Best(
            () => bench.Product("run w2.toml --replicates 5000 --no-mean-field"),
            () => bench.Product("run w2-uncertain.toml --replicates 5000 --no-mean-field")
        );
        Bench.Report(
            "W2 with three uncertain parameters, against plain W2, without mean fields",
            $"{costs[1].NanosecondsPerEvent:F2} ns an event | {costs[0].NanosecondsPerEvent:F2} ns | "
                + $"{costs[1].NanosecondsPerEvent / costs[0].NanosecondsPerEvent:F2}"
        );
    }

    private static string Rows(int count, Func<int, string> timeOf)
    {
        var rows = Enumerable
            .Range(0, count)
            .Select(row => string.Create(CultureInfo.InvariantCulture, $"{timeOf(row)},{1 + 0.2 * Math.Sin(row):F4}"));
        return "time,warmth\n" + string.Join('\n', rows);
    }
}
