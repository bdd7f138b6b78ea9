using IbmIgp.Habitats;
using IbmIgp.Individuals;
using IbmIgp.MeanField;
using IbmIgp.Text;

namespace IbmIgp.Ensembles;

/// <summary>What `run` would cost and what it would warn of, found quickly and without simulating.</summary>
internal sealed record Forecast(IReadOnlyList<string> Lines, IReadOnlyList<string> Warnings)
{
    private const double RoughTolerance = 1e-2;

    /// <exception cref="InputException">The mean field meets a bad rate or blows up, so no run could finish.</exception>
    public static Forecast Of(Model model, StudyOptions options, CancellationToken cancellation)
    {
        var job = new RunJob(model, model.Habitat.Kind == HabitatKind.WellMixed ? 0 : FieldOptions.Usual, 1);
        var (scouted, estimate) = Scout(job.Plan, cancellation);
        int workers = (int)Math.Min(options.WorkerCount, job.Replicates);
        string[] lines =
        [
            $"About {Numbers.Short(estimate.Events, 2)} events{(estimate.Hops > 0 ? $" and {Numbers.Short(estimate.Hops, 2)} hops" : "")} in each replicate, up to t = {Numbers.Short(model.Run.Until, 9)}" +
                $"{(scouted.Solution is null ? $", if all goes on as at t = {Numbers.Short(scouted.Time, 2)}" : "")}.",
            $"For {Numbers.Count(job.Replicates, "replicate")} on {Numbers.Count(workers, "worker")}, roughly: " +
                $"time {Durations.Rough(estimate.WallSeconds(job.Replicates, workers))}, memory {Estimate.Size(estimate.Bytes(workers))}, disk {Estimate.Size(estimate.DiskBytes(job.Replicates))}.",
        ];
        string?[] cautions = [Estimate.SparseCells(model), Caution(estimate, job.Replicates, options)];
        return new(lines, [.. estimate.Engine.Warnings, .. cautions.OfType<string>()]);
    }

    private static (Scouting Scouted, Estimate Estimate) Scout(Plan plan, CancellationToken cancellation)
    {
        var model = plan.Model;
        var solver = new MeanFieldSolver(model) { Tolerance = RoughTolerance, OutputTimes = model.Run.SnapshotTimes(101) };
        var patience = TimeSpan.FromSeconds(model.Habitat.Kind == HabitatKind.Grid ? 0.1 : 1);
        try
        {
            if (LeapGuess.IsFor(model))
            {
                var opening = Scouting.Of(solver, TimeSpan.Zero, cancellation);
                return (opening, opening.Estimate(plan, LeapGuess.Of(plan, opening.Events, opening.Peak)));
            }
            var (scouted, engine) = Scouting.WhilePreparing(solver, patience, token => Engines.Prepare(plan, token), cancellation);
            return (scouted, scouted.Estimate(plan, engine));
        }
        catch (SimulationException error)
        {
            throw new InputException($"A run would stop. {error.Message}");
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
}
