using IbmIgp.Habitats;
using IbmIgp.Text;

namespace IbmIgp.MeanField.Accuracy;

/// <summary>
/// A mean field whose error in time has been measured. A tolerance bounds only the error of each step, and cycles,
/// chaos and unstable states magnify those errors. A cheap comparison with a looser solution clears most models. The
/// rest are solved again with ever tighter tolerances.
/// </summary>
/// <param name="Solver">The solver, with the tolerance that was used in the end.</param>
/// <param name="Solution">Its solution.</param>
/// <param name="Error">The estimated relative error of the means.</param>
/// <param name="Warning">Says from when that error is too large, if it is.</param>
internal sealed record ErrorCheckedMeanField(
    MeanFieldSolver Solver,
    MeanFieldSolution Solution,
    double Error,
    string? Warning
)
{
    /// <summary>The tolerance of the cheap comparison is this many times looser.</summary>
    public const double Looser = 10;

    /// <summary>Errors are relative down to this share of a species' peak.</summary>
    private const double ShareOfPeak = 1e-4;

    /// <summary>
    /// A solution is taken to be off by this share of its gap from a looser one. In theory it is 1/9 or less.
    /// </summary>
    private const double ShareOfGap = 0.2;

    /// <summary>
    /// Beyond this relative gap, errors are not in proportion to the tolerance, and the whole gap counts.
    /// </summary>
    private const double LargestProportionalGap = 0.1;

    private const double UsualAimOnGrid = 1e-3;
    private const double SmallestErrorWarnedOf = 1e-6;
    private const double MostCost = 20 * GridResolutionCheck.MostCost;
    private const double CostOfTightening = 3;
    private const int TimesCompared = 25;

    /// <summary>Checks a solution, and replaces it if it is too far off.</summary>
    /// <param name="solver">What gave the solution.</param>
    /// <param name="solution">The solution so far.</param>
    /// <param name="grid">On a grid, the comparison with coarser ones.</param>
    /// <param name="cancellation">Stops the work.</param>
    public static ErrorCheckedMeanField From(
        MeanFieldSolver solver,
        MeanFieldSolution solution,
        GridResolutionCheck? grid,
        CancellationToken cancellation
    )
    {
        if (solution.IgnoresTolerance)
            return new(solver, solution, UsualAimOnGrid, null);
        var habitat = solver.Model.Habitat;
        double tolerance = solver.Tolerance ?? TimeSteppingError.DefaultTolerance(habitat);
        double aim = solver.Tolerance is null && habitat is GridHabitat ? UsualAimOnGrid : 10 * tolerance;
        double limit = Math.Max(aim, SmallestErrorWarnedOf);
        if (grid is { CoarseSubstitute: { } coarse } && (grid.IsSmall || !grid.CanRefine))
        {
            double onCoarse = ErrorOnCoarseGrid(solution, tolerance, coarse, limit, cancellation);
            if (onCoarse <= limit)
                return new(solver, solution, onCoarse, null);
        }
        var rough = solver with
        {
            OutputTimes = LargestMeanDifference.SubsampleTimes(solution.Times, TimesCompared),
            SnapshotTimes = [],
            EstimateWork = false,
            Progress = null,
        };
        var looser = TrySolve(rough, Looser * tolerance, cancellation);
        double cost = grid?.OwnCost ?? 0;
        while (
            ErrorOf(solution, looser) > limit
            && cost < MostCost
            && TimeSteppingError.Tighter(habitat, solver.Tolerance) is { } next
            && TrySolve(solver, next, cancellation) is { } tighter
        )
        {
            looser = solution;
            solution = tighter;
            solver = solver with { Tolerance = next };
            cost *= CostOfTightening;
        }
        double error = ErrorOf(solution, looser);
        return new(solver, solution, error, error > limit ? UncertaintyWarning(solver, solution, looser, limit) : null);
    }

    /// <summary>A coarser grid that behaves alike magnifies errors alike, and costs far less.</summary>
    private static double ErrorOnCoarseGrid(
        MeanFieldSolution solution,
        double tolerance,
        TrialGridSolution coarse,
        double limit,
        CancellationToken cancellation
    )
    {
        double tighter = coarse.Solver.Tolerance!.Value / Looser;
        double scale = tolerance / tighter;
        // This gap includes that between the grids, and is often small enough even so.
        double error = ErrorOf(solution, coarse.Solution);
        if (error < LargestProportionalGap && scale * error <= limit)
            return scale * error;
        error = coarse.With(tighter, cancellation) is { } trial
            ? ErrorOf(trial.Solution, coarse.Solution)
            : double.PositiveInfinity;
        return error < LargestProportionalGap ? scale * error : error;
    }

    private static double ErrorOf(MeanFieldSolution solution, MeanFieldSolution? looser)
    {
        double gap = looser is null
            ? double.PositiveInfinity
            : LargestMeanDifference.Between(solution, looser, ShareOfPeak).Share;
        return gap > LargestProportionalGap ? gap : ShareOfGap * gap;
    }

    private static MeanFieldSolution? TrySolve(MeanFieldSolver solver, double tolerance, CancellationToken cancellation)
    {
        try
        {
            return (solver with { Tolerance = tolerance }).Solve(cancellation);
        }
        catch (SimulationException)
        {
            return null;
        }
    }

    private static string UncertaintyWarning(
        MeanFieldSolver solver,
        MeanFieldSolution solution,
        MeanFieldSolution? looser,
        double limit
    )
    {
        if (looser is null)
            return "The mean field's error in time is unknown, since it could not be followed with another tolerance.";
        var worst = LargestMeanDifference.Between(solution, looser, ShareOfPeak);
        double[][] means = Array.ConvertAll(looser.Times, time =>
            solution.Means[Array.BinarySearch(solution.Times, time)]
        );
        double[][] gaps = TimeSteppingError.Between(looser, solution with { Means = means }).InMeans;
        double[] floors = [.. means[0].Select((_, s) => LargestMeanDifference.Floor(solution, s, ShareOfPeak))];
        int trusted = 0;
        while (looser.Times[trusted + 1] < worst.Time && IsSmall(trusted + 1))
            trusted++;
        double tolerance = solver.Tolerance ?? TimeSteppingError.DefaultTolerance(solver.Model.Habitat);
        return $"The mean field is uncertain after t = {NumberText.Short(looser.Times[trusted], 6)}. "
            + $"At t = {NumberText.Short(worst.Time, 6)}, {solver.Model.PopulationNames[worst.Species]} is "
            + $"{NumberText.Short(worst.Own, 7)} with the tolerance of {NumberText.Short(tolerance)} "
            + $"that was used, and {NumberText.Short(worst.Other, 7)} with a looser one. "
            + "Chaos, long cycles and unstable states can magnify a solver's errors in this way.";

        bool IsSmall(int time) =>
            gaps[time].Index().All(gap => gap.Item <= limit * Math.Max(means[time][gap.Index], floors[gap.Index]));
    }
}
