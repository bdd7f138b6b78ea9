using IbmIgp.Habitats;
using IbmIgp.MeanField;
using IbmIgp.Models;
using IbmIgp.Text;

namespace IbmIgp.Ensembles;

/// <summary>What `run` would cost and what it would warn of, found quickly and without simulating.</summary>
internal sealed record Forecast(IReadOnlyList<string> Lines, IReadOnlyList<string> Warnings)
{
    private const double RoughTolerance = 1e-2;

    /// <summary>How long a PDE is followed. The rest of the run is taken to go on as it then does.</summary>
    private static readonly TimeSpan Patience = TimeSpan.FromMilliseconds(60);

    public static Forecast Of(Model model, StudyOptions options, CancellationToken cancellation)
    {
        try
        {
            var job = new RunJob(model, FieldOptions.Snapshots(model, null, null, withEnsemble: true), 1);
            var preparing = Task.Run(() => job.Prepare(0, cancellation).Engine, cancellation);
            var (events, hops, peak, followed, densities) = Follow(model, cancellation);
            var estimate = new Estimate(job.Plan, preparing.GetAwaiter().GetResult(), events, hops, peak);
            int workers = (int)Math.Min(options.WorkerCount, job.Replicates);
            string[] lines =
            [
                $"About {Numbers.Short(events, 2)} events{(hops > 0 ? $" and {Numbers.Short(hops, 2)} hops" : "")} in each replicate, up to t = {Numbers.Short(model.Run.Until, 9)}" +
                    $"{(followed < model.Run.Until ? $", if all goes on as at t = {Numbers.Short(followed, 2)}" : "")}.",
                $"For {Numbers.Count(job.Replicates)} replicate{(job.Replicates > 1 ? "s" : "")} on {workers} worker{(workers > 1 ? "s" : "")}, " +
                    $"roughly: time {Durations.Rough(estimate.WallSeconds(job.Replicates, workers))}, memory {Estimate.Size(estimate.Bytes(workers))}, disk {Estimate.Size(estimate.DiskBytes(job.Replicates))}.",
            ];
            return new(lines, [.. estimate.Engine.Warnings, .. new[] { Estimate.SparseCells(model, [model.Start.Rounded, densities]), Caution(estimate, job.Replicates, options) }.OfType<string>()]);
        }
        catch (Exception error) when (error is SimulationException or InputException)
        {
            return new(["Not known."], [$"`run` would {(error is InputException ? "refuse this" : "stop")}: {error.Message}"]);
        }
    }

    private static string? Caution(Estimate estimate, long replicates, StudyOptions options)
    {
        try
        {
            return estimate.Vet(replicates, options);
        }
        catch (InputException refusal)
        {
            return $"`run` would refuse this: {refusal.Message}";
        }
    }

    private static (double Events, double Hops, double Peak, double Followed, double[][] Densities) Follow(Model model, CancellationToken cancellation)
    {
        var solver = new MeanFieldSolver(model) { Tolerance = RoughTolerance, EstimateWork = true, OutputTimes = model.Run.SnapshotTimes(101) };
        if (model.Habitat.Kind != HabitatKind.Grid && solver.Solve(cancellation) is var whole)
            return (whole.Events, whole.Hops, whole.PeakIndividuals, model.Run.Until, model.Start.Rounded);
        using var stepper = Steppers.Create(model, RoughTolerance);
        double[] signals = [.. new EnvironmentPath(model, 0).Signals];
        stepper.Load(0, model.Start.Rounded);
        var (rates, densities, now, events, hops, peak) = (stepper.Activity(signals), model.Start.Rounded, 0.0, 0.0, 0.0, model.Start.Totals.Sum(total => (double)total));
        using var hurry = CancellationTokenSource.CreateLinkedTokenSource(cancellation);
        hurry.CancelAfter(Patience);
        try
        {
            foreach (double next in solver.OutputTimes.Skip(1))
            {
                stepper.Advance(next, signals, hurry.Token);
                (rates, densities) = (stepper.Activity(signals), stepper.Densities());
                (events, hops, now) = (events + (next - now) * rates.Events, hops + (next - now) * rates.Hops, next);
                peak = Math.Max(peak, MeanFieldSolver.HabitatMeans(model, densities).Sum() * model.Habitat.Volume);
            }
        }
        catch (OperationCanceledException) when (!cancellation.IsCancellationRequested)
        {
            // Out of patience.
        }
        return (events + (model.Run.Until - now) * rates.Events, hops + (model.Run.Until - now) * rates.Hops, peak, now, densities);
    }
}
