using IbmIgp.MeanField.Pairs;
using IbmIgp.Models;
using IbmIgp.Storage;

namespace IbmIgp.Ensembles;

/// <summary>The tables of a lattice's pairs of neighbours.</summary>
internal static class PairTables
{
    /// <summary>Each replicate stores a count for each two species at each output time.</summary>
    public const int MostSpeciesCounted = 16;

    /// <summary>Each replicate's counts, by output time and then by <see cref="SiteStates.PairIndex"/>.</summary>
    public static readonly TableSchema Counts = new("pair_counts", 0, TableColumn.Integer("count"))
    {
        IsPrivate = true,
    };

    private static readonly TableSchema Approximation = new(
        "pair_approximation",
        2,
        TableColumn.Real("time"),
        TableColumn.Text("species"),
        TableColumn.Real("density")
    );

    private static readonly TableSchema Pairs = new(
        "pairs",
        3,
        TableColumn.Real("time"),
        TableColumn.Text("first"),
        TableColumn.Text("second"),
        TableColumn.Real("mean"),
        TableColumn.Real("predicted")
    );

    /// <summary>How many counts a replicate of `run` keeps at each output time; 0 if it keeps none.</summary>
    public static int CountsPerTime(Model model)
    {
        if (!model.Habitat.PlacesAreSites)
            return 0;
        int states = new SiteStates(model).ReportedNames.Length;
        return states - 1 <= MostSpeciesCounted ? SiteStates.PairCount(states) : 0;
    }

    public static void AddPairCounts(this TableRowWriter rows, long[] counts)
    {
        int first = rows.Reserve(counts.Length);
        counts.CopyTo(rows.Values<long>(0), first);
    }

    /// <summary>
    /// The share of ordered pairs in each two states, [time][pair], over all replicates; null if none are stored.
    /// </summary>
    public static double[][]? MeasuredShares(StoredRun run)
    {
        int perTime = CountsPerTime(run.Model);
        var parts = run.Folder.Read(Counts).Parts;
        if (perTime == 0 || parts.Count == 0)
            return null;
        var sums = new long[run.OutputTimes.Length * perTime];
        foreach (string part in parts)
            AddUp(part, sums);
        int states = new SiteStates(run.Model).ReportedNames.Length;
        return [.. sums.Chunk(perTime).Select(counts => Shares(counts, states))];
    }

    /// <summary>Writes `pairs`, from shares [time][pair]. Either may be missing.</summary>
    public static void WritePairs(
        this ResultsFolder folder,
        Model model,
        double[] times,
        double[][]? measured,
        double[][]? predicted
    )
    {
        string[] names = new SiteStates(model).ReportedNames;
        folder.Write(Pairs, rows =>
        {
            for (int i = 0; i < times.Length; i++)
            {
                for (int ordered = 0; ordered < names.Length * names.Length; ordered++)
                {
                    var (first, second) = Math.DivRem(ordered, names.Length);
                    int pair = SiteStates.PairIndex(first, second);
                    rows.Add(times[i], names[first], names[second], measured?[i][pair], predicted?[i][pair]);
                }
            }
        });
    }

    /// <summary>Writes `pair_approximation`, with nulls if there is no solution.</summary>
    public static void WritePairApproximation(
        this ResultsFolder folder,
        Model model,
        double[] times,
        PairSolution? pairs
    ) => folder.Write(Approximation, rows =>
        {
            for (int i = 0; i < times.Length; i++)
            {
                foreach (var sum in model.Sums)
                    rows.Add(times[i], sum.Name, pairs is null ? double.NaN : sum.Of(pairs.Densities[i]));
            }
        });

    private static void AddUp(string part, long[] sums)
    {
        using var reader = new TablePartReader(part);
        int next = 0;
        for (int group = 0; group < reader.Groups; group++)
        {
            foreach (long count in reader.Read<long>(group, 0))
            {
                sums[next] += count;
                next = next + 1 < sums.Length ? next + 1 : 0;
            }
        }
    }

    /// <summary>A pair of unlike states is shared between its two orders.</summary>
    private static double[] Shares(long[] counts, int states)
    {
        double total = counts.Sum();
        double[] shares = Array.ConvertAll(counts, count => count / total / 2);
        for (int state = 0; state < states; state++)
            shares[SiteStates.PairIndex(state, state)] *= 2;
        return shares;
    }
}
