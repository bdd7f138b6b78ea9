using IbmIgp.Ensembles;
using IbmIgp.Storage;
using IbmIgp.Text;

namespace IbmIgp.Extinction.Splitting;

/// <summary>Independent repeats of splitting. The pilots run only if a repeat is missing.</summary>
internal sealed class SplittingJob(ExtinctionProblem problem, int? copies, Action<string> warn)
    : RepeatedEstimateJob,
        ITimedJob
{
    private static readonly TableSchema Repeats = new(
        "repeats",
        keys: 2,
        TableColumn.Integer("repeat"),
        TableColumn.Integer("output"),
        TableColumn.Real("risk"),
        TableColumn.Integer("copies"),
        TableColumn.Integer("stages")
    )
    {
        IsPrivate = true,
    };

    private readonly Lock _preparing = new();
    private volatile RareEventSplitting? _splitting;

    public override long Replicates => problem.Model.Run.Replicates;
    public override IReadOnlyList<TableSchema> Tables => [Repeats];
    public bool HasBegun => _splitting is not null;

    public double MaxSecondsPerUnit() => _splitting!.SecondsPerRepeat;

    public override FinishedUnitRecords RunRepeat(WorkUnit unit, CancellationToken cancellation)
    {
        RareEventSplitting splitting;
        lock (_preparing)
        {
            _splitting ??= new(problem, copies, cancellation);
            splitting = _splitting;
        }
        foreach (string warning in splitting.Engine.Bias?.Warnings ?? [])
            warn(warning);
        var (risk, events) = splitting.Repeat(unit.Number, splitting.Engine.Create(), cancellation);
        return new(events, AddRows) { Bytes = 8L * risk.Length };

        void AddRows(TableSchema table, TableRowWriter rows)
        {
            for (int output = 0; output < risk.Length; output++)
                rows.Add(unit.Number, output, risk[output], splitting.Copies, splitting.Allocation.Stages);
        }
    }

    /// <summary>The results, from the stored repeats.</summary>
    public ExtinctionResults Read(ResultsFolder folder)
    {
        var estimates = new SplittingEstimates(problem);
        long size = 0L;
        long stages = 0L;
        foreach (var row in folder.Read(Repeats).Sorted())
        {
            estimates.Add((int)row.Integer(1), row.Real(2));
            size = row.Integer(3);
            stages = row.Integer(4);
        }
        string repeats = $"{NumberText.Count(Replicates)} repeats of {NumberText.Count(size)} copies";
        string seed = FormattableString.Invariant($"seed {problem.Model.Run.Seed}");
        return estimates.ToResults($"splitting: {repeats} in {NumberText.Count(stages)} stages, with {seed}");
    }
}
