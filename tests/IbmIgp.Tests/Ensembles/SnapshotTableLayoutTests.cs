using IbmIgp.Ensembles;
using IbmIgp.Storage;

namespace IbmIgp.Tests.Ensembles;

public sealed class SnapshotTableLayoutTests : IDisposable
{
    private readonly Workspace _space = new();

    public void Dispose() => _space.Dispose();

    /// <summary>
    /// The snapshots of the larger grid straddle row groups, and the replicates of the smaller share one.
    /// </summary>
    [Theory]
    [InlineData("[3, 2]")]
    [InlineData("[150, 120]")]
    public void Fields_read_back_as_arrays_are_the_rows_of_the_table(string cells)
    {
        var model = SmallModels
            .Patch.With("habitat.cells", cells)
            .With("habitat.size", 500)
            .With("run.until", 0.001)
            .With("run.replicates", 3);
        var results = Study.Run(
            model,
            new()
            {
                Out = _space["out"],
                Report = false,
                Snapshots = 3,
                Fields = 3,
            }
        );
        using var folder = ResultsFolder.Reopen(_space["out"], new());
        var run = new StoredRun(folder, new RunJob(model, 3, 3).Plan);
        long[][][] counts = [.. Enumerable.Range(0, 3).Select(replicate => run.Fields(replicate).ToArray())];
        var habitat = model.Habitat;
        var densities = run.MeanField()!.Fields;

        Assert.Equal(
            3 * 3 * 2 * habitat.InsidePlaces,
            results
                .Read("fields")
                .Count(row =>
                    (long)row["count"]!
                    == counts[(long)row["replicate"]!][Snapshot(row)][Species(row) * habitat.Places + Cell(row)]
                )
        );
        Assert.Equal(
            3 * 2 * habitat.InsidePlaces,
            results
                .Read("meanfield_fields")
                .Count(row => (double)row["density"]! == densities[Snapshot(row)][Species(row)][Cell(row)])
        );
        Assert.All(counts, snapshots => Assert.Equal(model.Start.Totals.Sum(), snapshots[0].Sum()));

        int Snapshot(IReadOnlyDictionary<string, object?> row) =>
            Array.IndexOf(run.SnapshotTimes, (double)row["time"]!);
        static int Species(IReadOnlyDictionary<string, object?> row) => row["species"] is "prey" ? 0 : 1;
        int Cell(IReadOnlyDictionary<string, object?> row) =>
            (int)((double)row["y"]! / habitat.Rectangle.Y.Spacing) * habitat.Rectangle.X.Cells
            + (int)((double)row["x"]! / habitat.Rectangle.X.Spacing);
    }
}
