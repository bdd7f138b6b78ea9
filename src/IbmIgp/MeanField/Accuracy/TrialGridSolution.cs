using IbmIgp.MeanField.Pde;

namespace IbmIgp.MeanField.Accuracy;

/// <summary>A model's PDE on another grid, solved to be compared with the model's own.</summary>
/// <param name="Solver">What solved it.</param>
/// <param name="Equations">The compiled equations, which can be used again.</param>
/// <param name="Solution">The result, with the fields halfway and at the end.</param>
/// <param name="Cost">Roughly in nanoseconds, but from a count of operations, so that it is the same on any
/// machine.</param>
internal sealed record TrialGridSolution(
    MeanFieldSolver Solver,
    DiscretisedPde Equations,
    MeanFieldSolution Solution,
    double Cost
)
{
    /// <summary>A density that changes by this share of its peak between neighbouring cells is not resolved.</summary>
    public const double SteepStep = 0.5;

    /// <summary>Null if the PDE cannot be followed on that grid, or not within that cost.</summary>
    public static TrialGridSolution? Solve(
        MeanFieldSolver own,
        Model other,
        double mostCost,
        CancellationToken cancellation
    )
    {
        double[] times = own.OutputTimes;
        var solver = own with
        {
            Model = other,
            SnapshotTimes = [times[times.Length / 2], times[^1]],
            EstimateWork = false,
            Progress = null,
        };
        return Solve(solver, new DiscretisedPde(other, own.Workers), mostCost, cancellation);
    }

    /// <summary>The same grid with another tolerance.</summary>
    public TrialGridSolution? With(double tolerance, CancellationToken cancellation) =>
        Solve(Solver with { Tolerance = tolerance }, Equations, double.PositiveInfinity, cancellation);

    /// <summary>
    /// Whether some density is not resolved. A front can then stand still on this grid and on a finer one alike, so
    /// that their agreement proves nothing.
    /// </summary>
    public static bool IsSteep(Model model, MeanFieldSolution solution)
    {
        double[][][] later = [solution.Fields[solution.Fields.Length / 2], solution.Fields[^1]];
        foreach (int species in SmoothSpecies(model))
        {
            if (Array.Exists(later, fields => LargestStep(model, fields[species]) > SteepStep))
                return true;
        }
        return false;
    }

    /// <summary>
    /// The species that movement keeps smooth. Where diffusion or motility differs by place, a density may truly jump.
    /// </summary>
    public static List<int> SmoothSpecies(Model model)
    {
        var smooth = new List<int>();
        for (int s = 0; s < model.Populations.Count; s++)
        {
            var species = model.Populations[s];
            if (
                species.Moves
                && !species.Diffusion.Names().Concat(species.Motility.Names()).Any(model.Landscape.Names.Contains)
            )
                smooth.Add(s);
        }
        return smooth;
    }

    /// <summary>The largest change between neighbouring cells, as a share of the greatest density.</summary>
    public static double LargestStep(Model model, double[] field)
    {
        var rectangle = model.Rectangle;
        double largest = 0;
        for (int axis = 0; axis < rectangle.Dimensions; axis++)
        {
            if (rectangle.Along(axis).Cells <= CoarseGridModel.MostPatches)
                continue;
            for (int cell = 0; cell < field.Length; cell++)
            {
                int next = rectangle.Inside[cell] ? rectangle.Neighbour(cell, axis, 1) : -1;
                if (next >= 0)
                    largest = Math.Max(largest, Math.Abs(field[next] - field[cell]));
            }
        }
        return largest > 0 ? largest / Peak(field) : 0;
    }

    /// <summary>The greatest density.</summary>
    public static double Peak(double[] field)
    {
        double peak = 0;
        foreach (double density in field)
            peak = Math.Max(peak, density);
        return peak;
    }

    private static TrialGridSolution? Solve(
        MeanFieldSolver solver,
        DiscretisedPde equations,
        double mostCost,
        CancellationToken cancellation
    )
    {
        int taxes = solver.Model.Populations.Sum(species => species.Taxis.Sum(taxis => taxis.Smoothing > 0 ? 3 : 1));
        double perEvaluation = 300 + 2.0 * equations.Length + 6.0 * taxes * solver.Model.Rectangle.Cells;
        perEvaluation += PdeMethodSelector.NanosecondsPerTerm * (equations.Fields.Nonlocal?.Work ?? 0);
        double tolerance = solver.Tolerance ?? TimeSteppingError.DefaultTolerance(solver.Model.Habitat);
        var stepper = new PdeStepper(equations, tolerance) { MostWork = mostCost / perEvaluation };
        try
        {
            var solution = solver.Solve(stepper, 0, cancellation);
            return stepper.Work < stepper.MostWork
                ? new(solver, equations, solution, stepper.Work * perEvaluation)
                : null;
        }
        catch (SimulationException)
        {
            return null;
        }
    }
}
