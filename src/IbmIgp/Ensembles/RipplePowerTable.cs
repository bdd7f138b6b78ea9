using IbmIgp.Individuals;
using IbmIgp.MeanField.Spectra;
using IbmIgp.Numerics;
using IbmIgp.Storage;

namespace IbmIgp.Ensembles;

/// <summary>
/// Each replicate's structure factor, averaged over the snapshots of the second half of the run. It is worked out when
/// the replicate ends, since only the first few replicates' fields are kept.
/// </summary>
internal sealed class RipplePowerTable
{
    /// <summary>By replicate, declared species and shell. It is -1 for a species that a snapshot lacks.</summary>
    public static readonly TableSchema Table = new(
        "ripple_power",
        0,
        TableColumn.Integer("replicate"),
        TableColumn.Real("power")
    )
    {
        IsPrivate = true,
    };

    /// <summary>So many counts in all are transformed, in about a third of a second.</summary>
    private const double MostCounts = 1e7;

    private readonly Model _model;
    private readonly int _firstSnapshot;

    private RipplePowerTable(Model model, double[] snapshots)
    {
        _model = model;
        _firstSnapshot = snapshots.Length / 2;
        Times = snapshots[_firstSnapshot..];
        Shells = new(model.Rectangle);
        double counts = (double)Times.Length * model.DeclaredSpecies.Count * model.Rectangle.Cells;
        Replicates = Math.Min((int)Math.Clamp(MostCounts / counts, 4, 1000), model.Run.Replicates);
    }

    public WavenumberShells Shells { get; }

    /// <summary>Of the snapshots that are measured.</summary>
    public double[] Times { get; }

    /// <summary>The first so many are measured.</summary>
    public int Replicates { get; }

    /// <summary>Null unless the habitat is a uniform periodic grid, and there are snapshots.</summary>
    public static RipplePowerTable? For(SimulationPlan plan) =>
        plan.SnapshotTimes.Length > 0 && WavenumberShells.ApplyTo(plan.Model)
            ? new(plan.Model, plan.SnapshotTimes)
            : null;

    public static void Add(TableRowWriter rows, long replicate, double[] power)
    {
        foreach (double value in power)
            rows.Add(replicate, value);
    }

    /// <summary>One replicate's rows; none if it is not among those that are measured.</summary>
    public double[] Measure(long replicate, IReadOnlyList<PackedSnapshot> snapshots)
    {
        if (replicate >= Replicates)
            return [];
        int cells = _model.Rectangle.Cells;
        double[][] power = SmallMatrices.Zero(_model.DeclaredSpecies.Count, Shells.Wavenumbers.Length);
        var field = new double[cells];
        foreach (var snapshot in snapshots.Skip(_firstSnapshot))
        {
            long[] counts = snapshot.Counts();
            for (int s = 0; s < power.Length; s++)
            {
                for (int cell = 0; cell < cells; cell++)
                    field[cell] = counts[s * cells + cell];
                if (power[s][0] < 0 || RowArithmetic.Sum(field) == 0)
                    Array.Fill(power[s], -1);
                else
                    RowArithmetic.Add(power[s], 1.0 / Times.Length, Shells.PowerOf(field));
            }
        }
        return [.. power.SelectMany(shells => shells)];
    }

    /// <summary>
    /// [replicate][species][shell], in the order of the replicates. A folder without this table gives those whose
    /// fields it holds.
    /// </summary>
    public List<double[][]> Read(StoredRun run)
    {
        int length = _model.DeclaredSpecies.Count * Shells.Wavenumbers.Length;
        var replicates = new SortedDictionary<long, List<double>>();
        foreach (var row in run.Folder.Read(Table).Rows())
        {
            replicates.TryAdd(row.Integer(0), new(length));
            replicates[row.Integer(0)].Add(row.Real(1));
        }
        bool isMissing = replicates.Count == 0;
        for (int replicate = 0; isMissing && replicate < Replicates; replicate++)
        {
            List<PackedSnapshot> snapshots = [.. run.Fields(replicate).Select(counts => PackedSnapshot.Of(counts))];
            if (snapshots.Count == 0)
                break;
            replicates[replicate] = [.. Measure(replicate, snapshots)];
        }
        return [.. replicates.Values.Select(power => power.Chunk(Shells.Wavenumbers.Length).ToArray())];
    }
}
