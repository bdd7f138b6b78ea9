using IbmIgp.Individuals;
using IbmIgp.MeanField;
using IbmIgp.Storage;

namespace IbmIgp.Ensembles;

/// <summary>
/// The mean field of each population, where the published tables hold only sums of them. It is one column: the means
/// at each output time, and then the fields at each snapshot.
/// </summary>
internal static class WholeMeanFieldTable
{
    public static readonly TableSchema Table = new("whole_meanfield", 0, TableColumn.Real("density"))
    {
        IsPrivate = true,
    };

    public static void Write(ResultsFolder folder, MeanFieldSolution solution) => folder.Write(Table, rows =>
        {
            foreach (double[] densities in solution.Means.Concat(solution.Fields.SelectMany(fields => fields)))
            {
                int first = rows.Reserve(densities.Length);
                densities.CopyTo(rows.Values<double>(0), first);
            }
        });

    public static void Remove(ResultsFolder folder)
    {
        foreach (string part in folder.Read(Table).Parts)
            RetryingFileOperations.Delete(part);
    }

    public static MeanFieldSolution Read(ResultsFolder folder, SimulationPlan plan)
    {
        var model = plan.Model;
        int populations = model.Populations.Count;
        double[] snapshots = model.Habitat.HasLocalDensities ? plan.SnapshotTimes : [];
        using var stored = folder.Read(Table).Rows().GetEnumerator();
        double[][] means = Arrays(plan.OutputTimes.Length, populations);
        double[][][] fields = Array.ConvertAll(snapshots, _ => Arrays(populations, model.Habitat.Places));
        return new(plan.OutputTimes, means, snapshots, fields);

        double[][] Arrays(int count, int length)
        {
            var arrays = new double[count][];
            for (int i = 0; i < count; i++)
            {
                arrays[i] = new double[length];
                for (int j = 0; j < length && stored.MoveNext(); j++)
                    arrays[i][j] = stored.Current.Real(0);
            }
            return arrays;
        }
    }
}
