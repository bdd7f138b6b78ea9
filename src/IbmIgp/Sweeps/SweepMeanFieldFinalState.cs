using IbmIgp.Ensembles;
using IbmIgp.Extinction;
using IbmIgp.MeanField;
using IbmIgp.Models;

namespace IbmIgp.Sweeps;

/// <summary>What became of one species' mean field. The numbers are stored.</summary>
internal enum SweepMeanFieldStatus
{
    NotTried = 0,
    Failed = 1,
    Solved = 2,
    Declining = 3,
}

/// <summary>How the mean field ends at one point of a sweep.</summary>
/// <param name="Densities">For each species and group; NaN if it failed.</param>
/// <param name="Statuses">For each species and group.</param>
/// <param name="Warnings">The solver's, or why it failed.</param>
internal sealed record SweepMeanFieldFinalState(
    double[] Densities,
    SweepMeanFieldStatus[] Statuses,
    IReadOnlyList<string> Warnings
)
{
    /// <summary>
    /// In one replicate's environment. A mean field that fails is no reason to lose individuals that do not.
    /// </summary>
    public static SweepMeanFieldFinalState Solve(Model model, long replicate, CancellationToken cancellation)
    {
        bool random = model.HasRandomEnvironment();
        // Each time that is looked at ends a step, which costs most on a grid, and where every replicate has a mean
        // field.
        int times = random || model.Habitat.HasLocalDensities ? 21 : 101;
        try
        {
            var solver = new MeanFieldSolver(model) { OutputTimes = model.Run.SnapshotTimes(times) };
            var solution = MeanFieldStallGuard.Solve(solver, replicate, cancellation);
            var statuses = model.Sums.Select(sum =>
                DeclineDetector.Declines(Array.ConvertAll(solution.Means, means => sum.Of(means)))
                    ? SweepMeanFieldStatus.Declining
                    : SweepMeanFieldStatus.Solved
            );
            return new([.. model.Sums.Select(sum => sum.Of(solution.Means[^1]))], [.. statuses], solution.Warnings);
        }
        catch (SimulationException error)
        {
            return new(
                [.. model.Sums.Select(_ => double.NaN)],
                [.. model.Sums.Select(_ => SweepMeanFieldStatus.Failed)],
                [error.Message]
            );
        }
    }
}
