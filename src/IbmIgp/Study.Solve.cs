using IbmIgp.Ensembles;
using IbmIgp.MeanField;
using IbmIgp.MeanField.Accuracy;
using IbmIgp.Models;
using IbmIgp.Reports;
using IbmIgp.Storage;
using IbmIgp.Text;
using IbmIgp.Theory.Pairs;

namespace IbmIgp;

/// <summary>The options of <see cref="Study.Solve"/>.</summary>
public sealed record SolveOptions : StudyOptions
{
    /// <summary>The relative error allowed in time. By default the solver chooses.</summary>
    public double? Tolerance { get; init; }

    /// <summary>
    /// On a grid or patches: at how many times fields are kept, the first and the last included. By default 11; 0 keeps
    /// none.
    /// </summary>
    public int? Snapshots { get; init; }

    /// <summary>On a lattice, "pairs" puts the pair approximation in place of the ODE.</summary>
    public string? Closure { get; init; }

    internal override IEnumerable<string> Mistakes() =>
        base.Mistakes()
            .Concat(SnapshotOptions.Mistakes(Snapshots, null))
            .Concat(
                Tolerance is { } tolerance and not (>= 1e-13 and <= 0.1)
                    ? [$"--tolerance must be from 1e-13 to 0.1, not {NumberText.Short(tolerance)}."]
                    : []
            );
}

public static partial class Study
{
    /// <summary>
    /// Solves the mean field alone: the ODE, or on a grid the PDE, from the start as it is written. A random
    /// environment is that of replicate 0.
    /// </summary>
    /// <exception cref="InputException">An option is wrong, or the folder holds something else.</exception>
    /// <exception cref="SimulationException">
    /// A rate went negative, the solution blew up, or the disk filled.
    /// </exception>
    public static Results Solve(Model model, SolveOptions? options = null, CancellationToken cancellation = default)
    {
        ArgumentNullException.ThrowIfNull(model);
        options ??= new();
        options.Check();
        ClosureChecks.ForSolve(model, options.Closure);
        int snapshots = SnapshotOptions.Snapshots(model, options.Snapshots, null, withEnsemble: false);
        using var folder = ResultsFolder.Open(
            "solve",
            model,
            options,
            [
                .. SnapshotOptions.Settings(model, snapshots),
                .. ClosureChecks.Settings(options.Closure),
                ("--tolerance", options.Tolerance is { } tolerance ? NumberText.Exact(tolerance) : "the default"),
            ]
        );
        if (folder.ResultsIfComplete() is { } earlier)
            return earlier;
        if (model.IgnoredUncertaintyNote() is { } note)
            folder.Warn(note);
        model = model.WithoutDraws();
        if (options.Closure is not null)
            return folder.Finish(SolvePairs(model, options.Tolerance, folder, cancellation));
        options.Listener.BeginStage("Solving the mean field");
        var solver = new MeanFieldSolver(model)
        {
            Tolerance = options.Tolerance,
            Workers = options.WorkerCount,
            StartAsWritten = true,
            SnapshotTimes = model.Run.SnapshotTimes(snapshots),
            Progress = options.Listener.ReportProgress,
        };
        var solution = solver.Solve(cancellation);
        options.Listener.BeginStage("Checking its accuracy");
        solution = MeanFieldAccuracyChecks.Apply(solver, solution, cancellation);
        foreach (string warning in solution.Warnings)
            folder.Warn(warning);
        folder.Write(model, solution);
        folder.WriteReport(() => SolvePage.Create(model, solution));
        return folder.Finish(SolveSummary(model, solution.Summed(model)));
    }

    private static string SolveSummary(Model model, MeanFieldSolution solution, string theory = "mean field")
    {
        List<string> lines = [model.Title, SolvePage.Answer(model, solution, theory)];
        foreach (var (s, species) in model.Sums.Index())
        {
            double[] means = [.. solution.Means.Select(row => row[s])];
            lines.Add(
                $"  {species.Caption()}: {NumberText.Short(means[^1], 6)} at the end "
                    + $"(started at {NumberText.Short(means[0])}; "
                    + $"lowest {NumberText.Short(means.Min())}, highest {NumberText.Short(means.Max())})"
            );
        }
        return string.Join('\n', lines);
    }
}
