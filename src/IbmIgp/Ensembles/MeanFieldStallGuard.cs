using System.Diagnostics;
using IbmIgp.MeanField;
using IbmIgp.Models;
using IbmIgp.Text;

namespace IbmIgp.Ensembles;

/// <summary>
/// Solves a mean field that the individuals' results do not depend on, and gives up one that has stalled.
/// </summary>
internal static class MeanFieldStallGuard
{
    /// <summary>How often the progress is checked.</summary>
    private static readonly TimeSpan Window = TimeSpan.FromSeconds(20);

    /// <summary>A mean field that would need longer than this, at its latest pace, counts as stalled.</summary>
    private const double StalledSeconds = 24 * 3600;

    /// <summary>Whether an error is the solver's, and not the disk's.</summary>
    public static bool IsSolverFailure(SimulationException error) =>
        error.InnerException is not (IOException or UnauthorizedAccessException);

    public static string FailureWarning(string reason) =>
        $"The mean field could not be followed, so the results describe the individuals alone. {reason}";

    /// <summary>The mean field in one replicate's environment.</summary>
    /// <exception cref="SimulationException">It meets a bad rate, blows up or stalls.</exception>
    public static MeanFieldSolution Solve(MeanFieldSolver solver, long replicate, CancellationToken cancellation) =>
        SolveWith(
            solver,
            MeanFieldStepperFactory.Create(solver.Model, solver.Tolerance, solver.Workers),
            replicate,
            cancellation
        );

    /// <summary>The same, with a stepper that may be used again.</summary>
    public static MeanFieldSolution SolveWith(
        MeanFieldSolver solver,
        IMeanFieldStepper stepper,
        long replicate,
        CancellationToken cancellation
    )
    {
        if (solver.Model.Draws(DrawnParts.Engine))
            (solver, stepper) = solver.ForOwnModel(replicate);
        double until = solver.Model.Run.Until;
        return UnlessStalled(
            token => solver.Solve(stepper, replicate, token),
            () => stepper.Time / until,
            cancellation
        );
    }

    /// <param name="solve">The work.</param>
    /// <param name="shareDone">How far it has got, from 0 to 1. It is asked from another thread.</param>
    /// <param name="cancellation">Stops the work.</param>
    /// <param name="window">How often the progress is checked, if not as usual.</param>
    /// <exception cref="SimulationException">The work fails or stalls.</exception>
    public static T UnlessStalled<T>(
        Func<CancellationToken, T> solve,
        Func<double> shareDone,
        CancellationToken cancellation,
        TimeSpan? window = null
    )
    {
        using var stop = CancellationTokenSource.CreateLinkedTokenSource(cancellation);
        var clock = Stopwatch.StartNew();
        var period = window ?? Window;
        double before = 0;
        double lastGain = 0;
        int slowWindows = 0;
        var timer = new Timer(_ => CheckProgress(), null, period, period);
        try
        {
            return solve(stop.Token);
        }
        catch (OperationCanceledException) when (!cancellation.IsCancellationRequested)
        {
            throw new SimulationException(
                $"After {DurationText.Rough(clock.Elapsed.TotalSeconds)} the solver had all but stalled, "
                    + $"{NumberText.Percent(before, 2)} of the way, and would have needed over a day at that pace."
            );
        }
        finally
        {
            // This waits for a call that is under way, which may still use the token's source.
            timer.DisposeAsync().AsTask().GetAwaiter().GetResult();
        }

        void CheckProgress()
        {
            double now = shareDone();
            double gain = now - before;
            bool slow = period.TotalSeconds * (1 - now) > StalledSeconds * gain;
            // A sharp start is slow too, but its steps lengthen.
            bool quickening = gain > 1.3 * lastGain;
            before = now;
            lastGain = gain;
            slowWindows = slow && !quickening ? slowWindows + 1 : 0;
            if (slowWindows >= 2)
                stop.Cancel();
        }
    }
}
