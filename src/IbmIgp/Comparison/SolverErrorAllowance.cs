using IbmIgp.Habitats;
using IbmIgp.MeanField;
using IbmIgp.Models;

namespace IbmIgp.Comparison;

/// <summary>
/// A gap from the mean field that is beyond chance, in density: in the habitat's mean, or else in one cell.
/// </summary>
internal readonly record struct SignificantMeanFieldGap(int Species, double Time, double Size, bool InCell = false);

/// <summary>How wrong a mean field may be. A gap smaller than this is not held against the individuals.</summary>
/// <param name="Habitat">Which decides the error that the default tolerance allows.</param>
/// <param name="Measured">The error that was measured on top of that, if it could matter.</param>
/// <param name="IsUnknown">Whether it could matter, but could not be measured.</param>
internal sealed record SolverErrorAllowance(Habitat Habitat, TimeSteppingError? Measured = null, bool IsUnknown = false)
{
    /// <summary>
    /// Ten times the tolerance gives at least four times the error, so a change of a third of a gap means a tenth of
    /// it.
    /// </summary>
    private const double Loosening = 10;
    private const double SlightChange = 1.0 / 3;

    /// <summary>The looser solution stops at few output times, lest they and not the tolerance set its steps.</summary>
    private const int OutputTimeCount = 12;

    /// <summary>As a share of the mean field. Errors in single cells mostly cancel in the mean.</summary>
    public double Nominal => TimeSteppingError.DefaultTolerance(Habitat) / (Habitat.HasLocalDensities ? 5 : 10);

    public double MeasuredInMean(int time, int species) =>
        IsUnknown ? double.PositiveInfinity : Measured?.InMeans[time][species] ?? 0;

    /// <summary>Near a front or a peak the solver's error is that of the largest density.</summary>
    public double InCells(int snapshot, int species, double largest) =>
        IsUnknown
            ? double.PositiveInfinity
            : 2 * TimeSteppingError.DefaultTolerance(Habitat) * largest + (Measured?.InCells[snapshot][species] ?? 0);

    /// <summary>
    /// Whether the solver's error is far below each gap. This takes a looser solution, which is cheaper than a tighter.
    /// </summary>
    /// <param name="solver">The solver at its default tolerance.</param>
    /// <param name="solution">What it gave, summed by species and group.</param>
    /// <param name="gaps">At least one.</param>
    /// <param name="cancellation">Stops the work.</param>
    public static bool IsFarBelow(
        MeanFieldSolver solver,
        MeanFieldSolution solution,
        IReadOnlyList<SignificantMeanFieldGap> gaps,
        CancellationToken cancellation
    )
    {
        double[] earlier = [.. solution.Times.Where(time => time <= gaps.Max(gap => gap.Time))];
        int stride = Math.Max(earlier.Length / OutputTimeCount, 1);
        double[] stops =
        [
            .. earlier
                .Where((_, i) => i % stride == 0)
                .Union(gaps.Where(gap => !gap.InCell).Select(gap => gap.Time))
                .Order(),
        ];
        double[] snapshots = [.. gaps.Where(gap => gap.InCell).Select(gap => gap.Time).Distinct().Order()];
        var brief = solver with
        {
            OutputTimes = stops,
            SnapshotTimes = snapshots,
            Progress = null,
            EstimateWork = false,
        };
        try
        {
            double tolerance = Loosening * TimeSteppingError.DefaultTolerance(solver.Model.Habitat);
            var looser = (brief with { Tolerance = tolerance }).Solve(cancellation).Summed(solver.Model);
            // Under a random environment the solution is an average, so one environment is solved again to stand for
            // all.
            var usual = solver.Model.HasRandomEnvironment()
                ? brief.Solve(cancellation).Summed(solver.Model)
                : At(solution, stops, snapshots);
            var change = TimeSteppingError.Between(looser, usual);
            return gaps.All(gap =>
                SlightChange * gap.Size
                >= (
                    gap.InCell
                        ? change.InCells[Array.IndexOf(snapshots, gap.Time)][gap.Species]
                        : change.InMeans[Array.IndexOf(stops, gap.Time)][gap.Species]
                )
            );
        }
        catch (SimulationException)
        {
            return false;
        }
    }

    private static MeanFieldSolution At(MeanFieldSolution solution, double[] times, double[] snapshots) =>
        new(
            times,
            Array.ConvertAll(times, time => solution.Means[Array.IndexOf(solution.Times, time)]),
            snapshots,
            Array.ConvertAll(snapshots, time => solution.Fields[Array.IndexOf(solution.SnapshotTimes, time)])
        );
}
