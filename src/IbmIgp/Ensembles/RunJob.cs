using System.Buffers;
using IbmIgp.Individuals;
using IbmIgp.Individuals.Leap;
using IbmIgp.MeanField;
using IbmIgp.Models;
using IbmIgp.Storage;

namespace IbmIgp.Ensembles;

/// <summary>
/// The replicates of `run`: totals and extinctions for all, fields and classes for the first few, and the sums of all
/// fields and classes.
/// </summary>
internal sealed class RunJob : ReplicateJob
{
    private readonly int _fields;
    private readonly Action<TableRowWriter, long, PackedSnapshot> _addTotals;
    private readonly PopulationSum[] _sums;
    private readonly ClassTotal[] _classes;
    private PreparedEngine? _engine;

    public RunJob(Model model, int snapshots, int fields)
    {
        Plan = new(model)
        {
            SnapshotTimes = model.Run.SnapshotTimes(snapshots),
            PairsPerTime = PairTables.CountsPerTime(model),
        };
        _fields = Math.Min(fields, model.Run.Replicates);
        _addTotals = RunTables.TotalsWriter(model, Plan.OutputTimes);
        _sums = [.. model.Sums];
        _classes = ClassTotal.AllOf(model);
        List<TableSchema> tables = [RunTables.Totals, RunTables.Extinctions];
        if (snapshots > 0)
            tables.Add(SnapshotTables.Of(model).Counts);
        if (_classes.Length > 0)
            tables.Add(ClassTables.Counts);
        if (model.Groups.Count > 0)
            tables.Add(RunTables.SumTotals);
        TablesAddedLater = Plan.PairsPerTime > 0 ? [PairTables.Counts] : [];
        Ripples = RipplePowerTable.For(Plan);
        if (Ripples is not null)
            TablesAddedLater = [.. TablesAddedLater, RipplePowerTable.Table];
        Tables = [.. tables, .. TablesAddedLater];
    }

    public SimulationPlan Plan { get; }
    public RipplePowerTable? Ripples { get; }
    public override long Replicates => Plan.Model.Run.Replicates;
    public override IReadOnlyList<TableSchema> Tables { get; }
    public override IReadOnlyList<TableSchema> TablesAddedLater { get; }
    public override bool SumsFields => Plan.SnapshotTimes.Length > 0 || _classes.Length > 0;

    /// <summary>Under a random environment the mean field is an average over the replicates' own.</summary>
    public override IReadOnlyList<TableSchema> ReplicateIndependentTables =>
        Plan.Model.HasRandomEnvironment()
            ? []
            : [RunTables.MeanField, SnapshotTables.Of(Plan.Model).MeanField, ClassTables.MeanField];

    /// <summary>The tables that hold only the first --fields replicates.</summary>
    public static TableSchema[] TablesOfFirstFew { get; } =
    [SnapshotTables.OfCells.Counts, SnapshotTables.OfPatches.Counts, ClassTables.Counts];

    public override long ReplicatesIn(TableSchema table)
    {
        if (table == RipplePowerTable.Table)
            return Ripples!.Replicates;
        return TablesOfFirstFew.Contains(table) ? _fields : Replicates;
    }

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
        if (Plan.Model.Draws(DrawnParts.Engine))
            return Prepare(0, cancellation).Engine.Bias;
        return _engine is null ? TauLeapEngine.MeasureBias(Plan, cancellation) : _engine.Bias;
    }

    private SnapshotTableLayout Layout => field ??= new(Plan.Model);

    private Action Reusing(long[] record) => () => Plan.ReuseRecord(record);

    /// <summary>The sums are needed only until they are packed, so their room is borrowed.</summary>
    private PackedSnapshot PackSums(long[] record, int populations)
    {
        if (_sums.AreThePopulations(populations))
            return PackedSnapshot.Of(record);
        int length = record.Length / populations * _sums.Length;
        long[] room = ArrayPool<long>.Shared.Rent(length);
        var totals = room.AsSpan(0, length);
        _sums.AddUp(record, populations, totals);
        var packed = PackedSnapshot.Of(totals);
        ArrayPool<long>.Shared.Return(room);
        return packed;
    }

    public override FinishedUnitRecords CreateResult(
        WorkUnit unit,
        Replicate replicate,
        IReadOnlyList<PackedSnapshot> snapshots
    )
    {
        var model = Plan.Model;
        int populations = model.Populations.Count;
        var totals = PackSums(replicate.Totals, populations);
        long[] classCounts = _classes.Length > 0 ? _classes.AddUp(replicate.Totals, populations) : [];
        long[] keptClasses = unit.Number < _fields ? classCounts : [];
        var lossTimes = replicate.LossTimes;
        var kept = unit.Number < _fields ? snapshots : [];
        long bytes = 380 + totals.Packed.Length + 8L * (keptClasses.Length + lossTimes.Length);
        long[] pairCounts = replicate.PairCounts;
        double[] ripplePower = Ripples?.Measure(unit.Number, snapshots) ?? [];
        bytes += 8L * (pairCounts.Length + ripplePower.Length);
        for (int i = 0; i < kept.Count; i++)
            bytes += kept[i].Packed.Length;
        long[] record = replicate.Totals;
        bool isWritten = record == keptClasses;
        if (!isWritten && record != classCounts)
            Plan.ReuseRecord(record);
        return new(replicate.Events, Write)
        {
            Bytes = bytes,
            Snapshots = snapshots,
            ClassCounts = classCounts,
            AfterSumming = !isWritten && record == classCounts ? Reusing(record) : null,
        };

        void Write(TableSchema table, TableRowWriter rows)
        {
            if (table == RunTables.Totals)
                _addTotals(rows, unit.Number, totals);
            else if (table == RunTables.Extinctions)
                rows.AddExtinctions(model, unit.Number, lossTimes, model.Run.Until);
            else if (table == RunTables.SumTotals)
                rows.AddSumTotals(unit.Number, totals);
            else if (table == PairTables.Counts)
                rows.AddPairCounts(pairCounts);
            else if (table == RipplePowerTable.Table)
                RipplePowerTable.Add(rows, unit.Number, ripplePower);
            else if (table == ClassTables.Counts)
                ClassTables.AddCounts(rows, _classes, Plan.OutputTimes, unit.Number, keptClasses);
            else
                Layout.WriteCounts(rows, unit.Number, Plan.SnapshotTimes, kept);
        }
    }
}
