using IbmIgp.Comparison;
using IbmIgp.Habitats;

namespace IbmIgp.Reports;

/// <summary>
/// A run's snapshots. They are asked for in order, so each is read once, and one is in memory at a time.
/// </summary>
internal sealed class SnapshotViews(MeanFieldComparison comparison) : IDisposable
{
    private readonly IEnumerator<long[]> _replicate = comparison.Run.Fields(0).GetEnumerator();
    private int _loaded = -1;
    private bool _hasReplicate;
    private CellDensityMoments? _moments;
    private double[][]? _occupied;

    public SpeciesSnapshotView At(int snapshot, int species)
    {
        var habitat = comparison.Model.Habitat;
        if (_loaded < snapshot)
        {
            _moments = comparison.Fields(snapshot);
            _occupied = habitat is PatchHabitat ? comparison.Occupancy(snapshot) : null;
        }
        for (; _loaded < snapshot; _loaded++)
            _hasReplicate = _replicate.MoveNext();
        double[]? single = _hasReplicate
            ? habitat.Densities(_replicate.Current.AsSpan(species * habitat.Places, habitat.Places))
            : null;
        return new(
            comparison.MeanField.Fields[snapshot][species],
            _moments!.Mean[species],
            _moments.Sd[species],
            single,
            comparison.Prediction.FieldSd?[snapshot][species]
        )
        {
            Replicates = comparison.Run.FieldSums.Units.Count,
            Occupied = _occupied?[species],
        };
    }

    public void Dispose() => _replicate.Dispose();
}
