using IbmIgp.Habitats;
using IbmIgp.Individuals;
using IbmIgp.MeanField;
using IbmIgp.Models;

namespace IbmIgp.Convergence;

/// <summary>The errors that no size removes, for each species and in the same measure as `rms_error`.</summary>
internal static class DiscretisationErrors
{
    public const int MostRefinedCells = 1 << 21;

    /// <summary>
    /// So many individuals that their fluctuations are far below any step's error, and well within the most allowed.
    /// </summary>
    private const double VeryLargePopulation = 1e14;

    /// <summary>
    /// The distance from the mean field that leaps would keep with countless individuals. It is 0 for an exact method.
    /// </summary>
    public static double[] OfSteps(ConvergenceLevel level, bool hasFixedCounts, CancellationToken cancellation)
    {
        var model = level.Model;
        if (level.Engine.Bias?.From(level.ByPopulation.Means).InMeans is not { } ofPopulations)
            return new double[model.DeclaredSpecies.Count];
        double[][] bias = model.DeclaredSpecies.AddUp(ofPopulations);
        // The engine knows its bias only in the habitat's mean. That in the cells shows in one replicate of enormous
        // size.
        if (
            !model.Habitat.HasLocalDensities
            || hasFixedCounts
            || model.Run.MaxIndividuals is not null
            || level.MeanField.PeakIndividuals == 0
        )
            return [.. model.DeclaredSpecies.Select((_, s) => Math.Sqrt(bias.Skip(1).Average(row => row[s] * row[s])))];
        double individuals = Math.Max(level.MeanField.PeakIndividuals, model.Habitat.Volume);
        double size = Math.Ceiling(model.Habitat.NominalSize * Math.Max(1, VeryLargePopulation / individuals));
        var vast = new ConvergenceLevel(model.WithSize(size), 0, cancellation);
        var source = new SingleReplicateSource(new(vast.Plan, 0), cancellation);
        vast.Engine.Create().Run(source);
        cancellation.ThrowIfCancellationRequested();
        var limit = (level.Solver with { Model = vast.Model }).Solve(cancellation).Summed(model);
        return Array.ConvertAll(
            DistanceFromMeanField.Of(vast.Model, limit, source.Replicate.Totals, i => source.Counts[i]),
            distance => Math.Sqrt(distance.MeanSquaredGap)
        );
    }

    /// <summary>
    /// How far the error that no size removes may exceed <see cref="OfSteps"/>: by the solver's, and by that of the
    /// leaps' bias.
    /// </summary>
    public static double[] Unexplained(ConvergenceLevel level)
    {
        var errors = level.Engine.Bias is { } bias ? level.Model.DeclaredSpecies.AddUp(bias.Error) : null;
        return
        [
            .. level.SolverError.Select(
                (ofSolver, s) => ofSolver + Math.Sqrt(errors?.Skip(1).Average(row => row[s] * row[s]) ?? 0)
            ),
        ];
    }

    /// <summary>
    /// The distance of the PDE on this grid from the PDE on no grid, estimated from one with twice the cells along each
    /// axis. The error is of second order, so the change on refining is three quarters of it. Under a drift that
    /// nothing spreads it is of first order, and the change is half. Null if there is no grid or it is too large.
    /// </summary>
    public static (double InCells, double InMean)[]? OfGrid(
        ConvergenceLevel level,
        int workers,
        CancellationToken cancellation
    )
    {
        var model = level.Model;
        var habitat = level.Model.Habitat;
        if (habitat is not GridHabitat grid || (long)grid.Places << grid.Rectangle.Dimensions > MostRefinedCells)
            return null;
        var refined = model.Refined(2);
        var fine = new MeanFieldSolver(refined)
        {
            SnapshotTimes = level.Plan.SnapshotTimes,
            Workers = workers,
            Tolerance = level.Solver.Tolerance,
        }
            .Solve(cancellation)
            .Summed(model);
        bool isFirstOrder = model.Populations.Any(one =>
            one.Drift.Count > 0 && one.Diffusion.IsZero && one.Motility.IsZero
        );
        double errorPerChange = isFirstOrder ? 2 : 4.0 / 3;
        return [.. model.DeclaredSpecies.Select((_, s) => (InCells(s), InMean(s)))];

        double InCells(int s)
        {
            var distance = DistanceFromMeanField.Of(
                habitat,
                level.MeanField,
                s,
                time => fine.Means[time][s],
                i => Coarsen(fine.Fields[i][s], refined.Rectangle, grid.Rectangle)
            );
            return errorPerChange * Math.Sqrt(distance.MeanSquaredGap);
        }

        double InMean(int s)
        {
            var squares = fine.Means.Zip(level.MeanField.Means, (a, b) => Math.Pow(a[s] - b[s], 2));
            return errorPerChange * Math.Sqrt(squares.Skip(1).Average());
        }
    }

    private static double[] Coarsen(double[] densities, CellRectangle fine, CellRectangle coarse)
    {
        var sums = new double[coarse.Cells];
        var counts = new int[coarse.Cells];
        for (int cell = 0; cell < fine.Cells; cell++)
        {
            int parent = cell / fine.X.Cells / 2 * coarse.X.Cells + cell % fine.X.Cells / 2;
            sums[parent] += densities[cell];
            counts[parent] += fine.Inside[cell] ? 1 : 0;
        }
        return [.. sums.Zip(counts, (sum, count) => sum / count)];
    }

    private sealed class SingleReplicateSource(Replicate replicate, CancellationToken cancellation) : IReplicateSource
    {
        private bool _taken;

        public Replicate Replicate => replicate;
        public List<long[]> Counts { get; } = [];

        public Replicate? Take() => Interlocked.Exchange(ref _taken, true) ? null : replicate;

        public void Finished(Replicate finished) { }

        public void Snapshot(Replicate running, int index, ReadOnlySpan<long> counts) =>
            Counts.Add([.. replicate.Plan.Model.CountsBySpecies(counts)]);

        public CheckpointOrStopRequest Poll() =>
            cancellation.IsCancellationRequested ? CheckpointOrStopRequest.Stop : CheckpointOrStopRequest.Continue;
    }
}
