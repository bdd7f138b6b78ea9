using System.Diagnostics;
using IbmIgp.Individuals;
using IbmIgp.MeanField;
using IbmIgp.Models;

namespace IbmIgp.Ensembles;

/// <summary>
/// A look along the mean field, to learn how busy a replicate will be. A mean field can itself take hours, so the look
/// is cut short after a while, and the whole run is then taken to go on as it does at that point. Nothing but estimates
/// depends on where that is.
/// </summary>
/// <param name="Solution">The mean field, if it was finished in time.</param>
/// <param name="Time">How far it got.</param>
/// <param name="Events">In one replicate, hops apart.</param>
/// <param name="Hops">In one replicate.</param>
/// <param name="PeakIndividuals">The most individuals alive at once.</param>
internal sealed record WorkloadProbe(
    MeanFieldSolution? Solution,
    double Time,
    double Events,
    double Hops,
    double PeakIndividuals
)
{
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
            return new(solution, model.Run.Until, solution.Events, solution.Hops, solution.PeakIndividuals)
            {
                // One quick solution's time is mostly that of compiling, which the next ones are spared.
                Seconds = Math.Min(
                    clock.Elapsed.TotalSeconds,
                    MeanFieldCost.Guess(model, solution.Events, solution.PeakIndividuals)
                ),
            };
        }
        catch (SimulationException error)
        {
            var start = Ensembles.ReplicateCost.ActivityAtStart(model);
            return new(null, 0, start.Events, start.Hops, start.Individuals) { Failure = error.Message };
        }
        catch (OperationCanceledException) when (!cancellation.IsCancellationRequested)
        {
            var (events, hops) = stepper.EventAndHopRates(new EnvironmentSchedule(model, 0).Signals);
            double alive = MeanFieldSolver.HabitatMeans(model, stepper.Densities()).Sum() * model.Habitat.Volume;
            double peak = Math.Max(alive, model.Start.Totals.Sum(total => (double)total));
            // A PDE's first steps are its shortest, so its pace counts only once it is under way.
            double share = stepper.Time / model.Run.Until;
            bool paceCounts = share > (model.Habitat.HasLocalDensities ? 0.05 : 0);
            double guess = MeanFieldCost.Guess(model, events * model.Run.Until, peak);
            return new(null, stepper.Time, events * model.Run.Until, hops * model.Run.Until, peak)
            {
                Seconds = paceCounts ? Math.Max(guess, clock.Elapsed.TotalSeconds / share) : guess,
            };
        }
    }

    /// <summary>
    /// Prepares the engine on another thread meanwhile. Both mostly wait for the compiler, or both take long.
    /// </summary>
    public static (WorkloadProbe Scouted, PreparedEngine Engine) WhilePreparing(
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

    public ReplicateCost ToCost(SimulationPlan plan, PreparedEngine engine) =>
        new(plan, engine, Events, Hops, PeakIndividuals);
}
