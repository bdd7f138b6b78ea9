using System.Collections.Concurrent;
using IbmIgp.Habitats;
using IbmIgp.Individuals;
using IbmIgp.MeanField;
using IbmIgp.Models;

namespace IbmIgp.Convergence;

/// <summary>
/// The model at one size, or at one rate of stirring. Its engine and mean field are made when first needed, and shared.
/// </summary>
internal sealed class ConvergenceLevel
{
    private const int Snapshots = 11;

    private readonly Lazy<PreparedEngine> _engine;
    private readonly Lazy<ConvergenceLevelMeanField> _solution;
    private readonly ConcurrentBag<IMeanFieldStepper> _idleSteppers = [];
    private readonly CancellationToken _cancellation;

    public ConvergenceLevel(Model model, double value, CancellationToken cancellation)
    {
        Model = model;
        Value = value;
        _cancellation = cancellation;
        Plan = new(model) { SnapshotTimes = model.Habitat.HasLocalDensities ? model.Run.SnapshotTimes(Snapshots) : [] };
        // The PDE's error in time must stay well below the noise in a cell, which falls with size.
        double? tolerance =
            model.Habitat is GridHabitat
                ? Math.Clamp(
                    0.05 / Math.Sqrt(model.Habitat.TypicalVolume),
                    1e-5,
                    TimeSteppingError.DefaultTolerance(model.Habitat)
                )
                : null;
        var solver = new MeanFieldSolver(model) { SnapshotTimes = Plan.SnapshotTimes, Tolerance = tolerance };
        _engine = new(() => EngineFactory.Prepare(Plan, cancellation));
        _solution = new(() => ConvergenceLevelMeanField.Of(solver, cancellation));
    }

    public Model Model { get; }

    /// <summary>The size or the stirring.</summary>
    public double Value { get; }

    public SimulationPlan Plan { get; }
    public MeanFieldSolver Solver => _solution.Value.Solver;
    public PreparedEngine Engine => _engine.Value;

    /// <summary>Under a random environment, that of replicate 0.</summary>
    public MeanFieldSolution ByPopulation => _solution.Value.MeanField;

    /// <summary>The same, summed by species.</summary>
    public MeanFieldSolution MeanField => field ??= ByPopulation.Summed(Model);

    /// <summary>Each species' measured error of the solver, in the measure of `rms_error`.</summary>
    public double[] SolverError => _solution.Value.Error;

    /// <summary>The mean field that a replicate is measured against: the one in its own environment.</summary>
    public MeanFieldSolution MeanFieldOf(long replicate)
    {
        if (replicate == 0 || !Model.HasRandomEnvironment())
            return MeanField;
        var stepper = _idleSteppers.TryTake(out var free)
            ? free
            : MeanFieldStepperFactory.Create(Model, Solver.Tolerance);
        var solution = Solver.Solve(stepper, replicate, _cancellation);
        _idleSteppers.Add(stepper);
        return solution.Summed(Model);
    }
}
