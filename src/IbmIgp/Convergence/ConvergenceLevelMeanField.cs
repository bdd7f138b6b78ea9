using IbmIgp.MeanField;

namespace IbmIgp.Convergence;

/// <summary>
/// A level's mean field, solved closely enough that its error is small beside the noise among so many individuals.
/// </summary>
/// <param name="Solver">With the tolerance that this took.</param>
/// <param name="MeanField">By population. Under a random environment, that of replicate 0.</param>
/// <param name="Error">Each species' measured error in time, in the measure of `rms_error`; 0 where it cannot
/// matter.</param>
internal sealed record ConvergenceLevelMeanField(MeanFieldSolver Solver, MeanFieldSolution MeanField, double[] Error)
{
    /// <summary>
    /// With fewer individuals to a cell the noise is over 1%, and whatever amplifies the solver's error amplifies it
    /// too.
    /// </summary>
    private const double ManyIndividuals = 1e4;

    /// <summary>
    /// Ten times the tolerance gives at least four times the error, which is thus at most a third of the change.
    /// </summary>
    private const double ToleranceFactor = 10;
    private const double ErrorPerChange = 1.0 / 3;

    /// <summary>An error of this share of the noise adds 2% to `rms_error`.</summary>
    private const double NegligibleShareOfNoise = 0.2;

    public static ConvergenceLevelMeanField Of(MeanFieldSolver solver, CancellationToken cancellation)
    {
        var habitat = solver.Model.Habitat;
        double volume = habitat.TypicalVolume;
        var solution = Solve(solver);
        double[] averages = [.. solver.Model.DeclaredSpecies.Select(one => solution.Means.Average(row => one.Of(row)))];
        var best = new ConvergenceLevelMeanField(solver, solution, new double[averages.Length]);
        if (averages.Max() * volume < ManyIndividuals)
            return best;
        try
        {
            double loose = ToleranceFactor * (solver.Tolerance ?? TimeSteppingError.DefaultTolerance(habitat));
            // Without the other output times, it is the tolerance that sets the looser solution's steps on a grid.
            double[] stops = solver.SnapshotTimes.Length > 0 ? solver.SnapshotTimes : solver.OutputTimes;
            var other = (solver with { Tolerance = loose, OutputTimes = stops }).Solve(cancellation);
            while (true)
            {
                double[] change = Change(solver.Model, other.Summed(solver.Model), best.MeanField.Summed(solver.Model));
                if (change.Zip(averages, IsNegligible).All(negligible => negligible))
                    return best with { Error = Array.ConvertAll(change, one => ErrorPerChange * one) };
                best = best with { Error = change };
                if (TimeSteppingError.Tighter(habitat, best.Solver.Tolerance) is not { } tolerance)
                    return best;
                other = best.MeanField;
                var tighter = solver with { Tolerance = tolerance };
                best = new(tighter, Solve(tighter), change);
            }
        }
        catch (SimulationException)
        {
            return best;
        }

        bool IsNegligible(double change, double density) =>
            ErrorPerChange * change <= NegligibleShareOfNoise * Math.Sqrt(density / volume);

        MeanFieldSolution Solve(MeanFieldSolver one) => (one with { EstimateWork = true }).Solve(cancellation);
    }

    /// <summary>
    /// On a grid the distance is over the snapshots alone, so the output times need not be the same there.
    /// </summary>
    private static double[] Change(Model model, MeanFieldSolution looser, MeanFieldSolution tighter)
    {
        return [.. Enumerable.Range(0, model.DeclaredSpecies.Count).Select(RmsChange)];

        double RmsChange(int s)
        {
            var distance = DistanceFromMeanField.Of(
                model.Habitat,
                looser,
                s,
                time => tighter.Means[Math.Min(time, tighter.Means.Length - 1)][s],
                i => tighter.Fields[i][s]
            );
            return Math.Sqrt(distance.MeanSquaredGap);
        }
    }
}
