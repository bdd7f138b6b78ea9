using IbmIgp.Costs;
using IbmIgp.Ensembles;
using IbmIgp.Individuals;
using IbmIgp.Models;
using IbmIgp.Storage;
using IbmIgp.Text;

namespace IbmIgp.Convergence;

/// <summary>
/// The work of `converge`: a group of replicates at each level, of which only the distances from the mean field are
/// kept.
/// </summary>
/// <param name="levels">The levels.</param>
/// <param name="varied">"size" or "stirring".</param>
internal sealed class ConvergenceJob(ConvergenceLevel[] levels, string varied) : ReplicateJob
{
    private static readonly TableSchema Distances = new(
        "distances",
        keys: 3,
        TableColumn.Integer("level"),
        TableColumn.Integer("replicate"),
        TableColumn.Integer("species"),
        TableColumn.Real("square"),
        TableColumn.Real("end_gap"),
        TableColumn.Real("worst"),
        TableColumn.Real("worst_in_cells"),
        TableColumn.Flag("lost")
    )
    {
        IsPrivate = true,
    };

    public override long Groups => levels.Length;
    public override long Replicates => levels[0].Model.Run.Replicates;
    public override IReadOnlyList<TableSchema> Tables { get; } = [Distances];

    public override string ErrorPrefix(long group) => $"At {varied} {NumberText.Short(levels[group].Value, 12)}: ";

    /// <summary>
    /// Refuses a study whose last and dearest level cannot fit or would never end. Leaps cost the same at any size.
    /// </summary>
    /// <returns>A warning if it will take hours, or else null.</returns>
    public string? CheckFeasible(EnsembleOptions options)
    {
        var last = levels[^1];
        if (last.Model.Run.Method == SimulationMethod.Leap)
            return null;
        try
        {
            var engine = last.Engine.Cost;
            var work = last.Model.Habitat.HasLocalDensities
                ? WorkloadProbe.WorkFromStart(last.Model)
                : WorkloadProbe.WorkIn(last.MeanField);
            var cost = new CostModel(last.Plan, engine, work);
            return cost.CheckFeasible(options.UnitsForThisProcess(Replicates), options) is { } warning
                ? Reworded(warning)
                : null;
        }
        catch (InputException error)
        {
            throw new InputException(Reworded(error.Message));
        }

        string Reworded(string message) =>
            ErrorPrefix(Groups - 1)
            + (
                varied == "size"
                    ? message.Replace("a smaller --size", "smaller --sizes", StringComparison.Ordinal)
                    : message
            );
    }

    public override (SimulationPlan Plan, PreparedEngine Engine) Prepare(long group, CancellationToken cancellation) =>
        (levels[group].Plan, levels[group].Engine);

    public override FinishedUnitRecords CreateResult(
        WorkUnit unit,
        Replicate replicate,
        IReadOnlyList<PackedSnapshot> snapshots
    )
    {
        var level = levels[unit.Group];
        var distances = DistanceFromMeanField.Of(level.Model, level.MeanFieldOf(unit.Number), replicate.Totals, i =>
            snapshots[i].Counts()
        );
        return new(replicate.Events, (_, rows) => AddRows(rows)) { Bytes = 256 + 40 * distances.Length };

        void AddRows(TableRowWriter rows)
        {
            foreach (var (s, one) in distances.Index())
                rows.Add(
                    unit.Group,
                    unit.Number,
                    s,
                    one.MeanSquaredGap,
                    one.EndGap,
                    one.MaxRelativeGap,
                    one.MaxRelativeGapInCells,
                    one.Lost
                );
        }
    }

    /// <summary>Sums up the stored distances, [species][level], in the order of the replicates.</summary>
    public ConvergenceLevelErrors[][] Read(ResultsFolder folder, CancellationToken cancellation)
    {
        ConvergenceLevelErrors[][] errors =
        [
            .. levels[0].Model.DeclaredSpecies.Select(_ => Array.ConvertAll(levels, _ => new ConvergenceLevelErrors())),
        ];
        var run = new List<DistanceFromMeanField>();
        foreach (var row in folder.Read(Distances).Sorted())
        {
            cancellation.ThrowIfCancellationRequested();
            run.Add(new(row.Real(3), row.Real(4), row.Real(5), row.Real(6), row.Flag(7) == true));
            if (run.Count < errors.Length)
                continue;
            bool lostAny = run.Exists(one => one.Lost);
            for (int s = 0; s < errors.Length; s++)
                errors[s][row.Integer(0)].Add(run[s], lostAny);
            run.Clear();
        }
        return errors;
    }
}
