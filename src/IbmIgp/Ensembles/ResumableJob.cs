using IbmIgp.Individuals;
using IbmIgp.Storage;

namespace IbmIgp.Ensembles;

/// <summary>What a finished unit adds to the folder.</summary>
/// <param name="Events">The events that it simulated.</param>
/// <param name="Write">
/// Adds its rows to one of the job's tables. It is called later, on the writer's thread, at most once for each table.
/// </param>
internal sealed record FinishedUnitRecords(long Events, Action<TableSchema, TableRowWriter> Write)
{
    /// <summary>
    /// Roughly the memory that <see cref="Write"/> keeps alive, so that the writer knows when to store what it holds.
    /// </summary>
    public long Bytes { get; init; } = 512;

    /// <summary>For a job that sums fields: the counts to add.</summary>
    public IReadOnlyList<PackedSnapshot> Snapshots { get; init; } = [];

    /// <summary>For such a job too: the counts of the classes to add, [output time × classes + class].</summary>
    public long[] ClassCounts { get; init; } = [];

    /// <summary>Called once those have been added.</summary>
    public Action? AfterSumming { get; init; }
}

/// <summary>
/// Work that <see cref="JobRunner"/> can spread over workers and shards, and resume: so many groups of so many units,
/// each of which depends only on its group and number. Derive from <see cref="ReplicateJob"/> or
/// <see cref="RepeatedEstimateJob"/>.
/// </summary>
internal abstract class ResumableJob
{
    /// <summary>
    /// Such as the sizes of a convergence study or the points of a sweep. They are taken up one by one, never listed.
    /// </summary>
    public virtual long Groups => 1;

    /// <summary>The units in each group. A later command may raise it.</summary>
    public abstract long Replicates { get; }

    /// <summary>The tables that units add rows to. Every unit must belong in the first.</summary>
    public abstract IReadOnlyList<TableSchema> Tables { get; }

    /// <summary>
    /// Tables written whole that do not depend on the replicates. All others are removed when replicates are added.
    /// </summary>
    public virtual IReadOnlyList<TableSchema> ReplicateIndependentTables => [];

    /// <summary>Those of <see cref="Tables"/> without which a folder of another version is still whole.</summary>
    public virtual IReadOnlyList<TableSchema> TablesAddedLater => [];

    /// <summary>What units are called in messages.</summary>
    public virtual string UnitNoun => "replicates";

    /// <summary>
    /// Whether the results' snapshots and classes are summed over the replicates, for
    /// <see cref="CompletedUnits.ReadFieldSums"/>.
    /// </summary>
    public virtual bool SumsFields => false;

    /// <summary>Called on the writer's thread when a part is stored and more units are to come.</summary>
    public Action? PartStored { get; set; }

    /// <summary>A table holds the first so many replicates of each group.</summary>
    public virtual long ReplicatesIn(TableSchema table) => Replicates;

    /// <summary>Does units on this thread until there are no more, or the worker is told to stop.</summary>
    public abstract void RunWorker(WorkerContext context);
}

/// <summary>A job whose units are single replicates. Long ones are checkpointed.</summary>
internal abstract class ReplicateJob : ResumableJob
{
    /// <summary>
    /// Whether a replicate is likely to fail, as when the mean field has. A vector engine would take all the replicates
    /// in its lanes to the limit of their numbers together, so it is given one at first, and then ever more.
    /// </summary>
    public bool ExpectsFailure { get; set; }

    /// <summary>Called once for each group that has work left, on a worker's thread.</summary>
    public abstract (SimulationPlan Plan, PreparedEngine Engine) Prepare(long group, CancellationToken cancellation);

    /// <summary>A replicate at its start. Override it to set a goal.</summary>
    public virtual Replicate Start(SimulationPlan plan, WorkUnit unit) => new(plan, unit.Number);

    /// <summary>Called on the worker's thread, so this is the place for any heavy analysis of one replicate.</summary>
    /// <param name="unit">Its group and number.</param>
    /// <param name="replicate">The finished replicate.</param>
    /// <param name="snapshots">Each species' counts in every cell at the plan's snapshot times.</param>
    public abstract FinishedUnitRecords CreateResult(
        WorkUnit unit,
        Replicate replicate,
        IReadOnlyList<PackedSnapshot> snapshots
    );

    /// <summary>Words to put before the message of a replicate that fails, such as "At k = 2: ".</summary>
    public virtual string ErrorPrefix(long group) => "";

    public sealed override void RunWorker(WorkerContext context) => WorkerReplicateSource.RunWorker(this, context);
}

/// <summary>
/// A job whose units are whole calculations, such as the independent repeats of a splitting estimate.
/// </summary>
internal abstract class RepeatedEstimateJob : ResumableJob
{
    public override string UnitNoun => "repeats";

    /// <summary>Called on several threads at once. It should throw soon after it is cancelled.</summary>
    public abstract FinishedUnitRecords RunRepeat(WorkUnit unit, CancellationToken cancellation);

    public sealed override void RunWorker(WorkerContext context)
    {
        while (context.Queue.NextGroup() is { } group)
        {
            while (!context.Stopping.IsCancellationRequested && group.Take() is { } unit)
            {
                context.AddResult(unit, RunRepeat(unit, context.Stopping));
                context.Send();
            }
            context.Stopping.ThrowIfCancellationRequested();
        }
    }
}
