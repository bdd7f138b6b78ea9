using IbmIgp.Habitats;
using IbmIgp.Models;

namespace IbmIgp.MeanField.Accuracy;

/// <summary>The checks of a mean field's errors in time and in space that the commands make.</summary>
internal static class MeanFieldAccuracyChecks
{
    /// <summary>
    /// A PDE solved more tightly is checked as if it had this tolerance, since rounding soon takes over.
    /// </summary>
    private const double TightestChecked = 1e-8;

    /// <summary>
    /// For `solve`: the solution, made more accurate in time if need be, with warnings of the errors that remain.
    /// </summary>
    public static MeanFieldSolution Apply(
        MeanFieldSolver solver,
        MeanFieldSolution solution,
        CancellationToken cancellation
    )
    {
        bool isGrid = solver.Model.Habitat is GridHabitat;
        if (isGrid && solver.Tolerance < TightestChecked)
            solver = solver with { Tolerance = TightestChecked };
        var grid = isGrid ? new GridResolutionCheck(solver, solution, cancellation) : null;
        var accurate = ErrorCheckedMeanField.From(solver, solution, grid, cancellation);
        List<string> warnings = [.. accurate.Solution.Warnings];
        if (accurate.Warning is not null)
            warnings.Add(accurate.Warning);
        if (grid?.Evidence(accurate, cancellation) is { } evidence)
            warnings.Add(grid.Warning(evidence, withIndividuals: false));
        return accurate.Solution with { Warnings = warnings };
    }

    /// <summary>
    /// For `run`: a warning if the cells are too coarse. Under a random environment, it judges by that of replicate 0.
    /// </summary>
    /// <param name="model">The model.</param>
    /// <param name="solution">The run's mean field.</param>
    /// <param name="workers">The threads that may be used.</param>
    /// <param name="cancellation">Stops the work.</param>
    public static string? GridWarning(
        Model model,
        MeanFieldSolution solution,
        int workers,
        CancellationToken cancellation
    )
    {
        if (model.Habitat is not GridHabitat)
            return null;
        var solver = new MeanFieldSolver(model.OfReplicate(0))
        {
            OutputTimes = solution.Times,
            SnapshotTimes = [solution.Times[^1]],
            Workers = workers,
        };
        if (model.HasRandomEnvironment())
            solution = solver.Solve(cancellation);
        var grid = new GridResolutionCheck(solver, solution, cancellation);
        if (grid.IsSmall)
            return null;
        var accurate = ErrorCheckedMeanField.From(solver, solution, grid, cancellation);
        return grid.Evidence(accurate, cancellation) is { } evidence
            ? grid.Warning(evidence, withIndividuals: true)
            : null;
    }
}
