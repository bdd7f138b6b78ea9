using IbmIgp.Ensembles;
using IbmIgp.Individuals;
using IbmIgp.MeanField;
using IbmIgp.Storage;
using IbmIgp.Text;

namespace IbmIgp.Extinction;

/// <summary>Plain replicates, each of which stops as soon as the question is settled for it.</summary>
internal sealed class EnsembleJob(Question question, Action<string> warn) : ReplicateJob, ITimedJob
{
    private readonly Model _model = question.Model;
    private volatile PreparedEngine? _engine;

    public override long Replicates => _model.Run.Replicates;
    public override IReadOnlyList<Table> Tables => [RunTables.Extinctions];
    public bool HasBegun => _engine is not null;

    private Plan Plan => field ??= new(_model) { OutputTimes = [] };

    public override (Plan Plan, PreparedEngine Engine) Prepare(long group, CancellationToken cancellation)
    {
        var engine = _engine = Engines.Prepare(Plan, cancellation);
        foreach (string warning in engine.Warnings)
            warn(warning);
        return (Plan, question.Release is null ? engine : engine with { Create = () => new Releasing(engine.Create(), question) });
    }

    public override Replicate Start(Plan plan, Unit unit) => question.Release is { } release
        ? new(plan, unit.Number) { Until = release }
        : new(plan, unit.Number) { Goal = question.Goal };

    public override Outcome Conclude(Unit unit, Replicate replicate, IReadOnlyList<Snapshot> snapshots)
    {
        var (losses, end) = (replicate.LossTimes, replicate.Time);
        losses[question.Species] = question.EndedInLoss(replicate) ? end : double.NaN;
        return new(replicate.Events, (_, rows) => rows.AddExtinctions(_model, unit.Number, losses, end));
    }

    public double SecondsEach()
    {
        var rough = new MeanFieldSolver(_model) { Tolerance = 1e-2, OutputTimes = _model.Run.SnapshotTimes(101) };
        return Scouting.Of(rough, TimeSpan.FromSeconds(0.5), CancellationToken.None).Estimate(Plan, _engine!).Seconds;
    }

    /// <summary>The findings, from the stored replicates.</summary>
    public Findings Read(ResultsFolder folder)
    {
        var (survival, losses, read) = (new Survival(question), new double[_model.Species.Count], 0L);
        var places = _model.SpeciesNames.Index().ToDictionary(species => species.Item, species => species.Index);
        // A replicate's rows are stored together, and the estimates do not depend on the order of the replicates.
        foreach (var row in folder.Read(RunTables.Extinctions).Rows())
        {
            losses[places[row.Text(1)]] = row.Flag(3) == true ? row.Real(2) : double.NaN;
            if (++read % losses.Length == 0)
                survival.Add(losses);
        }
        return survival.Conclude(FormattableString.Invariant($"{Numbers.Count(Replicates)} {(Replicates == 1 ? "replicate" : "replicates")} with seed {_model.Run.Seed}"));
    }

    /// <summary>
    /// A species cannot be watched for its loss while it is still to be released. So each replicate first runs to the release
    /// without a goal, and then goes straight back to the engine with one.
    /// </summary>
    private sealed class Releasing(IEngine engine, Question question) : IEngine, IReplicateSource
    {
        private readonly Queue<Replicate> _released = [];
        private IReplicateSource _source = null!;
        private bool _stopped;

        public void Run(IReplicateSource source)
        {
            (_source, _stopped) = (source, false);
            _released.Clear();
            do
                engine.Run(this);
            while (_released.Count > 0 && !_stopped);
        }

        public Replicate? Take() => _released.TryDequeue(out var replicate) ? replicate : _source.Take();

        public void Finished(Replicate replicate)
        {
            if (replicate.Goal is not null)
            {
                _source.Finished(replicate);
                return;
            }
            (replicate.Goal, replicate.Until) = (question.Goal, question.Model.Run.Until);
            _released.Enqueue(replicate);
        }

        public Order Poll()
        {
            var order = _source.Poll();
            _stopped |= order is Order.Stop or Order.CheckpointAndStop;
            return order;
        }

        public void Checkpoint(Replicate replicate) => _source.Checkpoint(replicate);
    }
}
