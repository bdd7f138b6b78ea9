using System.Runtime.CompilerServices;
using IbmIgp.Costs;
using IbmIgp.Ensembles;
using IbmIgp.Extinction;
using IbmIgp.Individuals;
using IbmIgp.Individuals.Leap;
using IbmIgp.Models;
using IbmIgp.Storage;
using IbmIgp.Text;

namespace IbmIgp.Sweeps;

/// <summary>
/// The work of a sweep: a group of replicates for each point, of which only the end is kept. The mean field travels
/// with replicate 0, or under a random environment with every replicate, so that it too is shared among shards and
/// never solved twice.
/// </summary>
internal sealed class SweepJob(SweepPoints points, long replicates, bool withMeanField, CancellationToken interruption)
    : ReplicateJob
{
    /// <summary>
    /// `species` is a place in <see cref="Model.Sums"/>. The mean field is null in replicates that do not carry it, and
    /// where it failed. `course` is a <see cref="SweepMeanFieldStatus"/>.
    /// </summary>
    public static readonly TableSchema FinalStatesTable = FinalStatesWith();

    /// <summary>The same for a sweep with a threshold, with the lowest total of each.</summary>
    private static readonly TableSchema FinalAndLowestStatesTable = FinalStatesWith(TableColumn.Integer("lowest"));

    public static readonly TableSchema Warnings = new(
        "warnings",
        keys: 2,
        TableColumn.Integer("point"),
        TableColumn.Integer("number"),
        TableColumn.Text("warning")
    )
    {
        IsPrivate = true,
    };

    private const int SampledPoints = 5;

    private readonly ConditionalWeakTable<SimulationPlan, List<string>> _warnings = [];

    public override long Groups => points.Count;
    public override long Replicates => replicates;
    public override IReadOnlyList<TableSchema> Tables { get; } = [FinalStatesOf(points), Warnings];

    public static TableSchema FinalStatesOf(SweepPoints points) =>
        points.Threshold is null ? FinalStatesTable : FinalAndLowestStatesTable;

    public override long ReplicatesIn(TableSchema table) => table == Warnings ? 1 : replicates;

    public override string ErrorPrefix(long group) => $"At {points.Describe((int)group)}: ";

    /// <summary>Refuses a sweep that cannot fit or would never end, going by how a few of its points start.</summary>
    /// <returns>A warning if it will take hours, or else null.</returns>
    public string? CheckFeasible(EnsembleOptions options)
    {
        var costs = Enumerable
            .Range(0, SampledPoints)
            .Select(i => (int)((points.Count - 1L) * i / (SampledPoints - 1)))
            .Distinct()
            .Select(CostAt)
            .ToList();
        var largest = costs.MaxBy(cost => cost.Work.PeakIndividuals)!;
        double events = costs.Average(cost => cost.Work.Events);
        double hops = costs.Average(cost => cost.Work.Hops);
        var typical = largest with { Work = new(events, hops, largest.Work.PeakIndividuals) };
        if (withMeanField)
        {
            double each = costs.Average(cost => MeanFieldSolveTimeEstimate.Seconds(cost.Plan.Model, cost.Work));
            long solutions = typical.Plan.Model.HasRandomEnvironment() ? Groups * replicates : Groups;
            typical = typical.WithMeanFields(each, options.UnitsForThisProcess(solutions), options.WorkerCount);
        }
        return typical.CheckFeasible(options.UnitsForThisProcess(Groups * replicates), options);
    }

    public override (SimulationPlan Plan, PreparedEngine Engine) Prepare(long group, CancellationToken cancellation)
    {
        var plan = PlanOf((int)group);
        var ofKernels = points.KernelWarnings((int)group, plan.Model);
        var engine = EngineFactory.Prepare(plan, cancellation);
        _warnings.Add(plan, [.. ofKernels, .. engine.Warnings]);
        return (plan, engine);
    }

    public override FinishedUnitRecords CreateResult(
        WorkUnit unit,
        Replicate replicate,
        IReadOnlyList<PackedSnapshot> snapshots
    )
    {
        var plan = replicate.Plan.Shared ?? replicate.Plan;
        var model = plan.Model;
        var counts = new long[model.Sums.Count];
        for (int s = 0; s < counts.Length; s++)
            counts[s] = replicate.Total(model.Sums[s]);
        long[] lowest = replicate.LowestTotals;
        bool carriesMeanField = withMeanField && (unit.Number == 0 || model.HasRandomEnvironment());
        var meanField = carriesMeanField ? SweepMeanFieldFinalState.Solve(model, unit.Number, interruption) : null;
        var warnings = meanField?.Warnings ?? [];
        if (unit.Number == 0 && _warnings.TryGetValue(plan, out var ofPoint))
            warnings = [.. warnings, .. ofPoint, .. LostFromStartWarnings(model)];
        return new(replicate.Events, AddRows) { Bytes = 256 + 16 * counts.Length };

        void AddRows(TableSchema table, TableRowWriter rows)
        {
            for (int s = 0; table != Warnings && s < counts.Length; s++)
            {
                var status = meanField?.Statuses[s] ?? SweepMeanFieldStatus.NotTried;
                double? density = meanField?.Densities[s];
                if (points.Threshold is null)
                    rows.Add(unit.Group, unit.Number, s, counts[s], density, (int)status);
                else
                    rows.Add(unit.Group, unit.Number, s, counts[s], density, (int)status, lowest[s]);
            }
            for (int i = 0; table == Warnings && i < warnings.Count; i++)
                rows.Add(unit.Group, i, warnings[i]);
        }
    }

    private static TableSchema FinalStatesWith(params TableColumn[] more) =>
        new(
            "ends",
            keys: 3,
            [
                TableColumn.Integer("point"),
                TableColumn.Integer("replicate"),
                TableColumn.Integer("species"),
                TableColumn.Integer("count"),
                TableColumn.Real("meanfield"),
                TableColumn.Integer("course"),
                .. more,
            ]
        )
        {
            IsPrivate = true,
        };

    private IEnumerable<string> LostFromStartWarnings(Model model) =>
        model
            .Sums.Where(sum =>
                sum.Of(model.Start.Totals) <= points.Threshold && !model.HasTally(sum) && !model.Draws(DrawnParts.Start)
            )
            .Select(sum =>
                $"{sum.Name} starts at or below --threshold {NumberText.Count(points.Threshold!.Value)}, "
                + "so it counts as lost in every replicate."
            );

    /// <summary>
    /// An exact replicate is the same whatever is recorded of it, but leaps are chosen with the output times in view.
    /// </summary>
    private SimulationPlan PlanOf(int point)
    {
        var model = points.ModelAt(point);
        var plan = new SimulationPlan(model) { LowestOf = points.Threshold is null ? [] : model.Sums };
        return model.Run.Method == SimulationMethod.Leap ? plan : plan with { OutputTimes = [] };
    }

    private CostModel CostAt(int point)
    {
        try
        {
            var plan = PlanOf(point);
            points.KernelWarnings(point, plan.Model);
            var work = WorkloadProbe.WorkFromStart(plan.Model);
            // No totals are stored, so they cost no disk.
            var recorded = plan with { OutputTimes = [] };
            var engine = LeapCosts.AreDearToMeasure(plan.Model)
                ? LeapCosts.Guess(recorded, work)
                : EngineFactory.Prepare(plan, interruption).Cost;
            return new(recorded, engine, work);
        }
        catch (SimulationException error)
        {
            throw new SimulationException(ErrorPrefix(point) + error.Message, error);
        }
    }
}
