using System.Text;

namespace IbmIgp.Benchmarks;

/// <summary>The exact method on patches, and with kernels and `near` on a grid, without the mean field.</summary>
internal static class Landscapes
{
    public static void Measure(Bench bench)
    {
        var events = Bench.Best(() => bench.Product(Workloads.W5), () => bench.Baseline("nsm", "W3 2 64 5"));
        Speed.ReportTimePerEvent("W5, against the baseline's W3", events[0], events[1]);

        Growth.MeasureRow(
            bench,
            "Patches: 1,000 with the events of W5, each with 8 links",
            times => Network(bench, 1_000 * times),
            cores: 1
        );

        var diffusing = bench.Product(Workloads.Mates);
        foreach (string scenario in (string[])["mates", "neighbours"])
        {
            var jumping = bench.Product($"{Workloads.Mates} --scenario {scenario}");
            Speed.ReportCpuTime($"W6's landscape with `{scenario}`, against diffusion alone", jumping, diffusing);
        }
    }

    /// <summary>Writes W5 on a torus of patches that are linked to their nearest, and gives its command.</summary>
    private static string Network(Bench bench, int count)
    {
        const int Columns = 50;
        var patches = new StringBuilder("area\n");
        var links = new StringBuilder("from,to,distance\n");
        for (int patch = 0; patch < count; patch++)
        {
            patches.Append(patch % 3 == 0 ? "0.5\n" : "1.25\n");
            foreach (int step in (int[])[1, Columns - 1, Columns, Columns + 1])
            {
                string distance = step is 1 or Columns ? "3" : "4.2";
                int other = (patch + step) % count;
                links.Append(FormattableString.Invariant($"{patch},{other},{distance}\n{other},{patch},{distance}\n"));
            }
        }
        bench.Write("network-patches.csv", patches.ToString());
        bench.Write("network-links.csv", links.ToString());
        string model = File.ReadAllText(Bench.Asset("Workloads/w5.toml"));
        const string Tables = "\"network-patches.csv\", links = \"network-links.csv\"";
        bench.Write("network.toml", model.Replace("\"w5-patches.csv\"", Tables, StringComparison.Ordinal));
        return "run network.toml --until 5 --replicates 4 --no-mean-field";
    }
}
