using IbmIgp.Costs;
using IbmIgp.Ensembles;
using IbmIgp.Individuals;
using IbmIgp.MeanField;
using IbmIgp.Sensitivity;
using IbmIgp.Storage;
using IbmIgp.Text;

namespace IbmIgp.Extinction;

/// <summary>Plain replicates, each of which stops as soon as the species is lost or established.</summary>
/// <param name="problem">What is asked.</param>
/// <param name="warn">Hears the engine's warnings.</param>
/// <param name="storesFinalStates">
/// False for a folder from a version that did not store <see cref="FinalStatesTable"/>.
/// </param>
internal sealed class ExtinctionEnsembleJob(
    ExtinctionProblem problem,
    Action<string> warn,
    bool storesFinalStates = true
) : ReplicateJob, ITimedJob
{
    /// <summary>
    /// What `extinctions` does not tell: each population's total at the end, and when the rival that it belongs to
    /// first reached 0. It holds the survivors that may be safe or have grown much, and all replicates if a rival of
    /// the one at risk can come back.
    /// </summary>
    private static readonly TableSchema FinalStatesTable = new(
        "ends",
        keys: 2,
        TableColumn.Integer("replicate"),
        TableColumn.Integer("species"),
        TableColumn.Integer("count"),
        TableColumn.Real("first_loss")
    )
    {
        IsPrivate = true,
    };

    /// <summary>The lowest total of each survivor. That of any other replicate is 0.</summary>
    private static readonly TableSchema LowestTotalsTable = new(
        "lowest",
        keys: 1,
        TableColumn.Integer("replicate"),
        TableColumn.Integer("count")
    )
    {
        IsPrivate = true,
    };

    private readonly bool _othersCanReturn = problem.Rivals.Any(rival =>
        rival != problem.AtRiskIndex && problem.CanReturn(problem.Sums[rival])
    );

    /// <summary>For each of the problem's sums, its place among the model's; -1 if it was not declared.</summary>
    private readonly int[] _placesInModel =
    [
        .. problem.Sums.Select(sum => problem.Model.Sums.ToList().FindIndex(declared => declared.Name == sum.Name)),
    ];

    private readonly bool _storesLowestTotals = storesFinalStates && problem.HasLowestTotals;
    private readonly ExtinctionReachability _reachability = new(problem);
    private readonly Model _model = problem.Model;
    private volatile PreparedEngine? _engine;

    public override long Replicates => _model.Run.Replicates;
    public override IReadOnlyList<TableSchema> Tables =>
        _storesLowestTotals ? [RunTables.Extinctions, FinalStatesTable, LowestTotalsTable]
        : storesFinalStates ? [RunTables.Extinctions, FinalStatesTable]
        : [RunTables.Extinctions];
    public bool HasBegun => _engine is not null;

    private SimulationPlan Plan =>
        field ??= new(_model) { OutputTimes = [], LowestOf = _storesLowestTotals ? [problem.AtRisk] : [] };

    /// <summary>
    /// Whether a folder has, or is to have, the table <see cref="FinalStatesTable"/>. One from version 0.2.0 has not.
    /// </summary>
    public static bool StoresFinalStates(string root) =>
        !Directory.Exists(Path.Combine(root, RunTables.Extinctions.Folder))
        || Directory.Exists(Path.Combine(root, FinalStatesTable.Folder))
        || !File.Exists(Path.Combine(root, ResultsFolderLayout.Record))
        || !RunManifest.Read(root).IsOfOtherVersion;

    public override (SimulationPlan Plan, PreparedEngine Engine) Prepare(long group, CancellationToken cancellation)
    {
        var engine = EngineFactory.Prepare(Plan, cancellation);
        _engine = engine;
        foreach (string warning in engine.Bias?.Warnings ?? [])
            warn(warning);
        if (problem.ReleaseTime is null)
            return (Plan, engine);
        return (Plan, engine with { Create = () => new WatchAfterReleaseEngine(engine.Create(), problem) });
    }

    public override Replicate Start(SimulationPlan plan, WorkUnit unit) =>
        problem.ReleaseTime is { } release
            ? new(plan, unit.Number) { Until = release }
            : new(plan, unit.Number) { StoppingThresholds = problem.Goal };

    public override FinishedUnitRecords CreateResult(
        WorkUnit unit,
        Replicate replicate,
        IReadOnlyList<PackedSnapshot> snapshots
    )
    {
        double end = replicate.Time;
        double loss = problem.EndedInLoss(replicate) ? end : double.NaN;
        double[] losses = OfEachSum(replicate.LossTimes, loss);
        long[] totals = TotalsToKeep(replicate);
        double[] firstLosses = totals.Length == 0 ? [] : OfEachPopulation(OfEachSum(replicate.FirstLossTimes, loss));
        long lowest = _storesLowestTotals ? replicate.LowestTotals[0] : 0;
        return new(replicate.Events, AddRows) { Bytes = 256 + 16 * totals.Length };

        void AddRows(TableSchema table, TableRowWriter rows)
        {
            for (int s = 0; table == RunTables.Extinctions && s < losses.Length; s++)
            {
                bool isLost = !double.IsNaN(losses[s]);
                rows.Add(unit.Number, problem.Sums[s].Name, isLost ? losses[s] : end, isLost);
            }
            for (int s = 0; table == FinalStatesTable && s < totals.Length; s++)
                rows.Add(unit.Number, s, totals[s], firstLosses[s]);
            if (table == LowestTotalsTable && double.IsNaN(loss))
                rows.Add(unit.Number, lowest);
        }
    }

    public double MaxSecondsPerUnit()
    {
        var rough = new MeanFieldSolver(_model) { Tolerance = 1e-2, OutputTimes = _model.Run.SnapshotTimes(101) };
        var probe = WorkloadProbe.Of(rough, TimeSpan.FromSeconds(0.5), CancellationToken.None);
        return new CostModel(Plan, _engine!.Cost, probe.Work).SecondsPerReplicate;
    }

    /// <summary>The results, from the stored replicates.</summary>
    public ExtinctionResults Read(ResultsFolder folder, bool withExpectedMinimum, CancellationToken cancellation)
    {
        var survival = new SurvivalAnalysis(problem);
        var losses = new double[problem.Sums.Count];
        long read = 0L;
        int lost = 0;
        var places = problem.Sums.Index().ToDictionary(sum => sum.Item.Name, sum => sum.Index);
        // A replicate's rows are stored together, and the estimates do not depend on the order of the replicates.
        foreach (var row in folder.Read(RunTables.Extinctions).Rows())
        {
            losses[places[row.Text(1)]] = row.Flag(3) == true ? row.Real(2) : double.NaN;
            read++;
            if (read % losses.Length != 0)
                continue;
            survival.Add(losses[problem.AtRiskIndex]);
            lost += double.IsNaN(losses[problem.AtRiskIndex]) ? 0 : 1;
            if (!_othersCanReturn)
                survival.AddFirstLosses(losses);
            if (!storesFinalStates && double.IsNaN(losses[problem.AtRiskIndex]))
                survival.AddSurvivor(
                    Array.ConvertAll(losses, time => double.IsNaN(time) ? ExtinctionReachability.Unknown : 0)
                );
        }
        if (storesFinalStates)
            ReadFinalStates(folder, survival);
        string replicates = $"{NumberText.Count(Replicates)} {(Replicates == 1 ? "replicate" : "replicates")}";
        var results = survival.ToResults(FormattableString.Invariant($"{replicates} with seed {_model.Run.Seed}"));
        results.Ranking = _model.Uncertainty is null ? null : RankParameters(folder, cancellation);
        if (
            results.Ranking is { Outcomes: [{ IsKnown: true }] } ranking
            && folder.Options.Mode != StudyMode.SummariseStored
        )
            results.VarianceSources = new LossVarianceSources(problem, this).Describe(
                ranking,
                folder.Events,
                cancellation
            );
        if (!_storesLowestTotals || !withExpectedMinimum)
            return results;
        var ofSurvivors = folder.Read(LowestTotalsTable).Rows().Select(row => row.Integer(1));
        List<long> lowestTotals = [.. Enumerable.Repeat(0L, lost), .. ofSurvivors];
        // An unfinished folder may hold a few more replicates in one table than in another.
        if (lowestTotals.Count == read / losses.Length)
            LowestTotalAnalysis.AddTo(results, lowestTotals);
        return results;
    }

    private ParameterRanking RankParameters(ResultsFolder folder, CancellationToken cancellation)
    {
        var numbers = new List<long>();
        var losses = new List<double>();
        foreach (var row in folder.Read(RunTables.Extinctions).Sorted().Where(row => row.Text(1) == problem.Name))
        {
            numbers.Add(row.Integer(0));
            losses.Add(row.Flag(3) == true ? 1 : 0);
        }
        return new(new(_model, numbers), [(problem.Name, losses)], isLoss: true, cancellation);
    }

    /// <summary>Times for the problem's sums, from those for the model's and that for the one at risk.</summary>
    private double[] OfEachSum(double[] ofModelSums, double ofAtRisk)
    {
        var times = new double[_placesInModel.Length];
        for (int s = 0; s < times.Length; s++)
            times[s] = s == problem.AtRiskIndex ? ofAtRisk : ofModelSums[_placesInModel[s]];
        return times;
    }

    /// <summary>Gives each population the time of the rival that it belongs to, or NaN.</summary>
    private double[] OfEachPopulation(double[] ofSums)
    {
        var times = new double[_model.Populations.Count];
        Array.Fill(times, double.NaN);
        foreach (int rival in problem.Rivals)
        {
            foreach (int member in problem.Sums[rival].Members)
                times[member] = ofSums[rival];
        }
        return times;
    }

    /// <summary>Nothing for an ordinary survivor, since most of a large ensemble may be such.</summary>
    private long[] TotalsToKeep(Replicate replicate)
    {
        if (replicate.ReachedThreshold && !_othersCanReturn)
            return [];
        var totals = new long[_model.Populations.Count];
        for (int s = 0; s < totals.Length; s++)
            totals[s] = replicate.Total(s);
        bool grown = problem.AtRisk.Of(totals) > SurvivalAnalysis.GrowthFactor * problem.Founders;
        return _othersCanReturn || grown || !_reachability.IsClearlyUnsafe(totals) ? totals : [];
    }

    /// <summary>In the order of the replicates, since only so many states are examined closely.</summary>
    private void ReadFinalStates(ResultsFolder folder, SurvivalAnalysis survival)
    {
        var totals = new long[_model.Populations.Count];
        var firstLosses = new double[totals.Length];
        foreach (var row in folder.Read(FinalStatesTable).Sorted())
        {
            int species = (int)row.Integer(1);
            totals[species] = row.Integer(2);
            firstLosses[species] = row.Real(3);
            if (species < totals.Length - 1)
                continue;
            if (_othersCanReturn)
                survival.AddFirstLosses([.. problem.Sums.Select(sum => firstLosses[sum.Members[0]])]);
            if (double.IsNaN(firstLosses[problem.AtRisk.Members[0]]) && problem.EstablishmentThreshold is null)
                survival.AddSurvivor(totals);
        }
    }

    /// <summary>
    /// A species cannot be watched for its loss while it is still to be released. So each replicate first runs to the
    /// release without a goal, and then goes straight back to the engine with one.
    /// </summary>
    private sealed class WatchAfterReleaseEngine(ISimulationEngine engine, ExtinctionProblem problem)
        : ISimulationEngine,
            IReplicateSource
    {
        private readonly Queue<Replicate> _released = [];
        private IReplicateSource _source = null!;
        private bool _stopped;

        public void Run(IReplicateSource source)
        {
            _source = source;
            _stopped = false;
            _released.Clear();
            do engine.Run(this);
            while (_released.Count > 0 && !_stopped);
        }

        public Replicate? Take() => _released.TryDequeue(out var replicate) ? replicate : _source.Take();

        public void Finished(Replicate replicate)
        {
            if (replicate.StoppingThresholds is not null)
            {
                _source.Finished(replicate);
                return;
            }
            replicate.StoppingThresholds = problem.Goal;
            replicate.Until = problem.Model.Run.Until;
            _released.Enqueue(replicate);
        }

        public CheckpointOrStopRequest Poll()
        {
            var command = _source.Poll();
            _stopped |= command is CheckpointOrStopRequest.Stop or CheckpointOrStopRequest.CheckpointAndStop;
            return command;
        }

        public void Checkpoint(Replicate replicate) => _source.Checkpoint(replicate);
    }
}
