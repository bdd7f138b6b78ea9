using IbmIgp.Ensembles;
using IbmIgp.Storage;
using IbmIgp.Text;

namespace IbmIgp.Extinction.Splitting;

/// <summary>Independent repeats of splitting. The pilots run only if a repeat is missing.</summary>
internal sealed class SplittingJob(Question question, int? copies, Action<string> warn) : RepeatJob, ITimedJob
{
    private static readonly Table Repeats = new("repeats", keys: 2,
        Column.Integer("repeat"), Column.Integer("output"), Column.Real("risk"), Column.Integer("copies"), Column.Integer("stages"))
    { IsPrivate = true };

    private readonly Lock _preparing = new();
    private volatile Splitter? _splitter;

    public override long Replicates => question.Model.Run.Replicates;
    public override IReadOnlyList<Table> Tables => [Repeats];
    public bool HasBegun => _splitter is not null;

    public double SecondsEach() => _splitter!.SecondsARepeat;

    public override Outcome Repeat(Unit unit, CancellationToken cancellation)
    {
        Splitter splitter;
        lock (_preparing)
            splitter = _splitter ??= new(question, copies, cancellation);
        foreach (string warning in splitter.Engine.Warnings)
            warn(warning);
        var (risk, events) = splitter.Repeat(unit.Number, splitter.Engine.Create(), cancellation);
        return new(events, (_, rows) =>
        {
            for (int output = 0; output < risk.Length; output++)
                rows.Add(unit.Number, output, risk[output], splitter.Copies, splitter.Levels.Stages);
        })
        { Bytes = 8L * risk.Length };
    }

    /// <summary>The findings, from the stored repeats.</summary>
    public Findings Read(ResultsFolder folder)
    {
        var (estimates, size, stages) = (new SplittingEstimates(question), 0L, 0L);
        foreach (var row in folder.Read(Repeats).Sorted())
        {
            estimates.Add((int)row.Integer(1), row.Real(2));
            (size, stages) = (row.Integer(3), row.Integer(4));
        }
        return estimates.Conclude(FormattableString.Invariant(
            $"splitting: {Numbers.Count(Replicates)} repeats of {Numbers.Count(size)} copies in {Numbers.Count(stages)} stages, with seed {question.Model.Run.Seed}"));
    }
}
