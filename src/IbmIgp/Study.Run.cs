using IbmIgp.Ensembles;
using IbmIgp.Habitats;
using IbmIgp.MeanField;
using IbmIgp.Models;
using IbmIgp.Storage;

namespace IbmIgp;

/// <summary>The options of <see cref="Study.Run"/>.</summary>
public sealed record RunOptions : EnsembleOptions
{
    /// <summary>On a grid or a lattice: at how many times fields are kept, the first and the last included. By default 11; 0 keeps none.</summary>
    public int? Snapshots { get; init; }

    /// <summary>On a grid or a lattice: for how many replicates fields are kept. By default 1. Means of fields cover all replicates.</summary>
    public int? Fields { get; init; }

    internal override IEnumerable<string> Mistakes() => base.Mistakes().Concat(FieldOptions.Mistakes(Snapshots, Fields));
}

public static partial class Study
{
    /// <summary>The main job: simulates the ensemble, solves the mean field, compares the two and writes the report.</summary>
    /// <exception cref="InputException">An option is wrong, the run cannot fit or would never end, or the folder holds something else.</exception>
    /// <exception cref="SimulationException">A rate went negative, a population grew without bound, or the disk filled.</exception>
    public static Results Run(Model model, RunOptions? options = null, CancellationToken cancellation = default)
    {
        ArgumentNullException.ThrowIfNull(model);
        options ??= new();
        options.Check();
        int snapshots = FieldOptions.Snapshots(model, options.Snapshots, options.Fields, withEnsemble: true);
        var settings = FieldOptions.Settings(model, snapshots);
        var job = new RunJob(model, snapshots, options.Fields ?? 1);
        bool resumed = ResultsFolder.Holds("run", model, options, settings);

        // The estimate comes first, so that a run that is refused leaves no folder behind.
        var engine = job.Prepare(0, cancellation).Engine;
        long share = (job.Replicates - 1) / (options.Shard?.Count ?? 1) + 1;
        bool solvesNow = model.Habitat.Kind != HabitatKind.Grid || (options.Shard is null && !resumed);
        var solution = solvesNow ? Solver(job.Plan, options).Solve(cancellation) : null;
        var estimate = solution is null ? Estimate.FromStart(job.Plan, engine) : new(job.Plan, engine, solution);
        string? caution = estimate.Vet(share, options);

        using var folder = ResultsFolder.Open("run", model, options, settings);
        if (caution is not null)
            options.Listener.Warn(caution);
        foreach (string warning in engine.Warnings)
            folder.Warn(warning);
        if (solution is not null && options.Shard is null && !model.HasRandomEnvironment())
            StoreMeanField(folder, model, solution);
        solution = null;
        return Runner.Run(folder, job, cancellation) ? CompareStored(folder, job, complete: true, cancellation) : folder.FinishShard();
    }

    private static MeanFieldSolver Solver(Individuals.Plan plan, StudyOptions options)
    {
        options.Listener.Stage("Solving the mean field");
        return new(plan.Model)
        {
            SnapshotTimes = plan.Model.Habitat.Kind == HabitatKind.Grid ? plan.SnapshotTimes : [],
            Workers = options.WorkerCount,
            EstimateWork = true,
            Progress = options.Listener.Progress,
        };
    }

    private static void StoreMeanField(ResultsFolder folder, Model model, MeanFieldSolution solution)
    {
        foreach (string warning in solution.Warnings.Append(Estimate.SparseCells(model, solution.Fields.Length > 0 ? solution.Fields : [model.Start.Rounded])).OfType<string>())
            folder.Warn(warning);
        folder.KeepWarnings();
        folder.Write(model, solution);
    }
}
