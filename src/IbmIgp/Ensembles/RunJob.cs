using IbmIgp.Individuals;
using IbmIgp.Individuals.Leap;
using IbmIgp.MeanField;
using IbmIgp.Models;
using IbmIgp.Storage;

namespace IbmIgp.Ensembles;

/// <summary>
/// The replicates of `run`: totals and extinctions for all, fields for the first few, and the sums of all fields.
/// </summary>
internal sealed class RunJob : ReplicateJob
{
    private readonly int _fields;
    private readonly Action<TableRowWriter, long, long[]> _addTotals;
    private PreparedEngine? _engine;

    public RunJob(Model model, int snapshots, int fields)
    {
        Plan = new(model) { SnapshotTimes = model.Run.SnapshotTimes(snapshots) };
        _fields = snapshots > 0 ? Math.Min(fields, model.Run.Replicates) : 0;
        _addTotals = RunTables.TotalsWriter(model, Plan.OutputTimes);
        Tables =
            snapshots > 0
                ? [RunTables.Totals, RunTables.Extinctions, RunTables.Fields]
                : [RunTables.Totals, RunTables.Extinctions];
    }

    public SimulationPlan Plan { get; }
    public override long Replicates => Plan.Model.Run.Replicates;
    public override IReadOnlyList<TableSchema> Tables { get; }
    public override bool SumsFields => Plan.SnapshotTimes.Length > 0;

    /// <summary>Under a random environment the mean field is an average over the replicates' own.</summary>
    public override IReadOnlyList<TableSchema> ReplicateIndependentTables =>
        Plan.Model.HasRandomEnvironment() ? [] : [RunTables.MeanField, RunTables.MeanFieldFields];

    public override long ReplicatesIn(TableSchema table) => table == RunTables.Fields ? _fields : Replicates;

    public override (SimulationPlan Plan, PreparedEngine Engine) Prepare(long group, CancellationToken cancellation)
    {
        _engine ??= EngineFactory.Prepare(Plan, cancellation);
        return (Plan, _engine);
    }

    /// <summary>
    /// Null if the replicates are exact. The bias is not stored, so it is measured again unless this process has done
    /// so in order to simulate.
    /// </summary>
    public LeapBias? FindLeapBias(CancellationToken cancellation)
    {
        if (Plan.Model.Run.Method != SimulationMethod.Leap)
            return null;
        return _engine is null ? TauLeapEngine.MeasureBias(Plan, cancellation) : _engine.Bias;
    }

    public override FinishedUnitRecords CreateResult(
        WorkUnit unit,
        Replicate replicate,
        IReadOnlyList<PackedSnapshot> snapshots
    )
    {
        var model = Plan.Model;
        var totals = replicate.Totals;
        var lossTimes = replicate.LossTimes;
        var kept = unit.Number < _fields ? snapshots : [];
        long bytes = 320 + 8L * (totals.Length + lossTimes.Length);
        for (int i = 0; i < kept.Count; i++)
            bytes += kept[i].Packed.Length;
        return new(replicate.Events, Write) { Bytes = bytes, Snapshots = snapshots };

        void Write(TableSchema table, TableRowWriter rows)
        {
            if (table == RunTables.Totals)
                _addTotals(rows, unit.Number, totals);
            else if (table == RunTables.Extinctions)
                rows.AddExtinctions(model, unit.Number, lossTimes, model.Run.Until);
            else
                rows.AddFields(model, unit.Number, Plan.SnapshotTimes, kept);
        }
    }
}
