using System.Diagnostics;
using IbmIgp.Individuals;
using IbmIgp.MeanField;
using IbmIgp.Models;

namespace IbmIgp.Costs;

/// <summary>
/// A look along the mean field, to learn how busy a replicate will be. A mean field can itself take hours, so the look
/// is cut short after a while, and the whole run is then taken to go on as it does at that point. Nothing but estimates
/// depends on where that is.
/// </summary>
/// <param name="Solution">The mean field, if it was finished in time.</param>
/// <param name="Time">How far it got.</param>
/// <param name="Work">The expected work of one replicate.</param>
internal sealed record WorkloadProbe(MeanFieldSolution? Solution, double Time, Workload Work)
{
    private const double CompilingSeconds = 0.5;

    /// <summary>
    /// Why the mean field cannot be followed, if it cannot. The run is then taken to go on as it starts.
    /// </summary>
    public string? Failure { get; init; }

    /// <summary>Roughly how long the whole mean field takes to solve.</summary>
    public double Seconds { get; init; }

    public static WorkloadProbe Of(MeanFieldSolver solver, TimeSpan patience, CancellationToken cancellation)
    {
        var model = solver.Model;
        var stepper = MeanFieldStepperFactory.Create(model, solver.Tolerance, solver.Workers);
        using var hurry = CancellationTokenSource.CreateLinkedTokenSource(cancellation);
        var clock = Stopwatch.StartNew();
        hurry.CancelAfter(patience);
        try
        {
            var solution = (solver with { EstimateWork = true }).Solve(stepper, 0, hurry.Token);
            var work = WorkIn(solution);
            return new(solution, model.Run.Until, work)
            {
                // One quick solution's time is mostly that of compiling, which the next ones are spared.
                Seconds = Math.Min(clock.Elapsed.TotalSeconds, MeanFieldSolveTimeEstimate.Seconds(model, work)),
            };
        }
        catch (SimulationException error)
        {
            return new(null, 0, WorkFromStart(model)) { Failure = error.Message };
        }
        catch (OperationCanceledException) when (!cancellation.IsCancellationRequested)
        {
            var (events, hops) = stepper.EventAndHopRates(new EnvironmentSchedule(model, 0).Signals);
            double alive = MeanFieldSolver.HabitatMeans(model, stepper.Densities()).Sum() * model.Habitat.Volume;
            double peak = Math.Max(alive, model.Start.Totals.Sum(total => (double)total));
            // A PDE's first steps are its shortest, so its pace counts only once it is under way.
            double share = stepper.Time / model.Run.Until;
            bool paceCounts = share > (model.Habitat.HasLocalDensities ? 0.05 : 0);
            var work = new Workload(events * model.Run.Until, hops * model.Run.Until, peak);
            double guess = MeanFieldSolveTimeEstimate.Seconds(model, work);
            // Where each replicate has its own mean field, the time of compiling must not be charged to them all.
            double solving = clock.Elapsed.TotalSeconds - (model.HasRandomEnvironment() ? CompilingSeconds : 0);
            return new(null, stepper.Time, work) { Seconds = paceCounts ? Math.Max(guess, solving / share) : guess };
        }
    }

    /// <summary>
    /// Prepares the engine on another thread meanwhile. Both mostly wait for the compiler, or both take long.
    /// </summary>
    public static (WorkloadProbe Probe, PreparedEngine Engine) WhilePreparing(
        MeanFieldSolver solver,
        TimeSpan patience,
        Func<CancellationToken, PreparedEngine> prepare,
        CancellationToken cancellation
    )
    {
        using var needed = CancellationTokenSource.CreateLinkedTokenSource(cancellation);
        var token = needed.Token;
        var preparing = Task.Factory.StartNew(
            () => prepare(token),
            CancellationToken.None,
            TaskCreationOptions.LongRunning,
            TaskScheduler.Default
        );
        try
        {
            return (Of(solver, patience, cancellation), preparing.GetAwaiter().GetResult());
        }
        finally
        {
            needed.Cancel();
        }
    }

    /// <summary>From a solution for which <see cref="MeanFieldSolver.EstimateWork"/> was set.</summary>
    public static Workload WorkIn(MeanFieldSolution solution) =>
        new(solution.Events, solution.Hops, solution.PeakIndividuals);

    /// <summary>
    /// Without solving the mean field: as if all went on as it starts. No events if the rates are not finite there.
    /// </summary>
    public static Workload WorkFromStart(Model model)
    {
        double individuals = model.Start.Totals.Sum(total => (double)total);
        try
        {
            var stepper = MeanFieldStepperFactory.Create(model);
            stepper.Load(0, model.Start.RoundedDensities);
            var (events, hops) = stepper.EventAndHopRates(new EnvironmentSchedule(model, 0).Signals);
            if (double.IsFinite(events + hops))
                return new(events * model.Run.Until, hops * model.Run.Until, individuals);
        }
        catch (SimulationException)
        {
            // If the individuals meet the same rate, they will say so themselves.
        }
        return new(0, 0, individuals);
    }
}
