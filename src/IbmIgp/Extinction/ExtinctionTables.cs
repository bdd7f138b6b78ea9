using IbmIgp.Storage;

namespace IbmIgp.Extinction;

/// <summary>The tables that hold a study's results.</summary>
internal static class ExtinctionTables
{
    private static readonly TableSchema Risk = new(
        "risk",
        keys: 2,
        TableColumn.Text("species"),
        TableColumn.Real("time"),
        TableColumn.Real("probability"),
        TableColumn.Real("lower"),
        TableColumn.Real("upper")
    );

    private static readonly TableSchema Persistence = new(
        "persistence",
        keys: 1,
        TableColumn.Text("species"),
        TableColumn.Real("mean_time"),
        TableColumn.Real("lower"),
        TableColumn.Real("upper")
    );

    private static readonly TableSchema Estimates = new(
        "estimates",
        keys: 2,
        TableColumn.Text("species"),
        TableColumn.Text("quantity"),
        TableColumn.Real("value"),
        TableColumn.Real("lower"),
        TableColumn.Real("upper")
    );

    private static readonly TableSchema QuasiStationary = new(
        "quasi_stationary",
        keys: 2,
        TableColumn.Text("species"),
        TableColumn.Integer("count"),
        TableColumn.Real("probability")
    );

    public static void Write(ResultsFolder folder, ExtinctionResults results)
    {
        var name = results.Problem.Name;
        string[] names = [.. results.Problem.Sums.Select(sum => sum.Name)];
        folder.Write(Risk, rows =>
        {
            foreach (var (time, risk) in results.Times.Zip(results.Risk))
                rows.Add(name, time, risk.Value, risk.Lower, risk.Upper);
        });
        folder.Write(Persistence, rows =>
            rows.Add(name, results.MeanTime.Value, results.MeanTime.Lower, results.MeanTime.Upper)
        );
        if (results.EstimateRows.Count > 0)
        {
            folder.Write(Estimates, rows =>
            {
                foreach (var (species, quantity, estimate) in results.EstimateRows)
                    rows.Add(names[species], quantity, estimate.Value, estimate.Lower, estimate.Upper);
            });
        }
        results.Ranking?.Write(folder);
        if (results.QuasiStationary is not { } distributions)
            return;
        folder.Write(QuasiStationary, rows =>
        {
            for (int s = 0; s < distributions.Length; s++)
            {
                for (int count = 0; count < distributions[s].Length; count++)
                    rows.Add(names[s], count, distributions[s][count]);
            }
        });
    }
}
