using IbmIgp.Comparison;
using IbmIgp.Costs;
using IbmIgp.Ensembles;
using IbmIgp.Individuals;
using IbmIgp.MeanField;
using IbmIgp.Models;
using IbmIgp.Storage;

namespace IbmIgp;

/// <summary>The options of <see cref="Study.Run"/>.</summary>
public sealed record RunOptions : EnsembleOptions
{
    /// <summary>
    /// On a grid, patches or a lattice: at how many times fields are kept, the first and the last included. By default
    /// 11; 0 keeps none.
    /// </summary>
    public int? Snapshots { get; init; }

    /// <summary>
    /// For how many replicates the counts in each cell or patch, and those of classes, are kept. By default 1.
    /// Their means cover all replicates.
    /// </summary>
    public int? Fields { get; init; }

    /// <summary>Whether to solve the mean field. If not, a later call can add it to the stored replicates.</summary>
    public bool MeanField { get; init; } = true;

    internal override IEnumerable<string> Mistakes() =>
        base.Mistakes().Concat(SnapshotOptions.Mistakes(Snapshots, Fields));
}

public static partial class Study
{
    /// <summary>
    /// The main job: simulates the ensemble, solves the mean field, compares the two and writes the report.
    /// </summary>
    /// <exception cref="InputException">
    /// An option is wrong, the run cannot fit or would never end, or the folder holds something else.
    /// </exception>
    /// <exception cref="SimulationException">
    /// Among the individuals a rate went negative, a population grew without bound, or the disk filled.
    /// </exception>
    public static Results Run(Model model, RunOptions? options = null, CancellationToken cancellation = default)
    {
        ArgumentNullException.ThrowIfNull(model);
        options ??= new();
        options.Check();
        int snapshots = SnapshotOptions.Snapshots(model, options.Snapshots, options.Fields, withEnsemble: true);
        var job = new RunJob(model, snapshots, options.Fields ?? 1);
        using var folder = BeginRun(job, options, cancellation);
        using var headStart = ComparisonHeadStart.For(folder, job, RehearseReport, cancellation);
        job.PartStored = headStart is null ? null : headStart.PartStored;
        try
        {
            if (!JobRunner.Run(folder, job, cancellation))
                return folder.FinishShard();
        }
        catch (SimulationException error)
            when (error.InnerException is not IOException
                && folder.Lock.IsUnsharded
                && folder.Read(RunTables.Totals).Parts.Count == 0
            )
        {
            // Without its mean field the folder counts as empty, so that the mended model can use it.
            folder.Reset(job.Replicates, job.Tables);
            WholeMeanFieldTable.Remove(folder);
            throw;
        }
        bool lacksMeanField = options.MeanField && !new StoredRun(folder, job.Plan).HasMeanField;
        // A mean field that came while the cost was being estimated has not been compared yet.
        bool upToDate =
            !lacksMeanField && (!options.MeanField || folder.Record.Parts.ContainsKey(RunTables.MeanField.Name));
        if (upToDate && folder.ResultsIfComplete() is { } earlier)
            return earlier;
        if (folder.Record.Complete && !upToDate)
            folder.Reset(job.Replicates, job.Tables.Concat(job.ReplicateIndependentTables));
        return options.MeanField
            ? CompareStored(folder, job, complete: true, headStart, cancellation)
            : FinishWithoutMeanField(folder, job, complete: true, cancellation);
    }

    /// <summary>
    /// The estimate comes before the folder is opened, so that a run that is refused leaves nothing behind.
    /// </summary>
    private static ResultsFolder BeginRun(RunJob job, RunOptions options, CancellationToken cancellation)
    {
        var model = job.Plan.Model;
        var settings = SnapshotOptions.Settings(model, job.Plan.SnapshotTimes.Length);
        var precheck = JobFolderCheck.Check("run", model, options, job, settings);
        bool fresh = precheck.IsFresh;
        bool storesMeanField = options.MeanField && options.Shard is null && !model.HasRandomEnvironment();
        // A PDE is worth waiting for only if it will be kept.
        var patience = TimeSpan.FromSeconds(!model.Habitat.HasLocalDensities || (fresh && storesMeanField) ? 2 : 0.3);
        var (probe, engine) = WorkloadProbe.WhilePreparing(
            CreateSolver(job.Plan, options),
            patience,
            PrepareEngine,
            cancellation
        );
        var cost = new CostModel(job.Plan, engine.Cost, probe.Work);
        if (options.MeanField && options.Shard is null)
            cost = cost.WithMeanField(probe.Seconds, options.WorkerCount);
        string? longWait = precheck.CheckCost(left =>
            cost.CheckFeasible(left.UnitsForThisProcess(job.Replicates), left)
        );
        job.ExpectsFailure = probe.Failure is not null || cost.GrowsWithoutBound;
        var folder = ResultsFolder.Open("run", model, options, settings);
        try
        {
            if (longWait is not null)
                options.Listener.Warn(longWait);
            foreach (string warning in engine.Warnings.Append(SparseCellsWarning.For(model)).OfType<string>())
                folder.Warn(warning);
            if (storesMeanField && probe.Failure is { } failure)
                folder.Warn(MeanFieldStallGuard.FailureWarning(failure));
            if (storesMeanField && probe.Solution is { } solution && !new StoredRun(folder, job.Plan).HasMeanField)
                StoreMeanField(folder, model, solution);
            return folder;
        }
        catch
        {
            folder.Dispose();
            throw;
        }

        PreparedEngine PrepareEngine(CancellationToken token)
        {
            var prepared = job.Prepare(0, token).Engine;
            if (fresh)
                CodeWarmUp.Begin(prepared, options);
            return prepared;
        }
    }

    private static MeanFieldSolver CreateSolver(SimulationPlan plan, StudyOptions options)
    {
        bool isWanted = options is not RunOptions { MeanField: false };
        options.Listener.BeginStage(isWanted ? "Solving the mean field" : "Estimating the cost");
        return new(plan.Model)
        {
            SnapshotTimes = plan.Model.Habitat.HasLocalDensities ? plan.SnapshotTimes : [],
            Workers = options.WorkerCount,
            Progress = options.Listener.ReportProgress,
            // Estimating adds stops, which move the last digits. So it is always on, and the table is the same whenever
            // it is solved.
            EstimateWork = true,
        };
    }

    private static void StoreMeanField(ResultsFolder folder, Model model, MeanFieldSolution solution)
    {
        foreach (string warning in solution.Warnings)
            folder.Warn(warning);
        folder.SaveWarnings();
        if (model.HasClassesOrGroups())
            WholeMeanFieldTable.Write(folder, solution);
        folder.Write(model, solution);
    }
}
