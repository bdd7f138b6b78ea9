using IbmIgp.Habitats;
using IbmIgp.Individuals;
using IbmIgp.MeanField;
using IbmIgp.Models;
using IbmIgp.Text;

namespace IbmIgp.Ensembles;

/// <summary>What `run` would cost and what it would warn of, found quickly and without simulating.</summary>
internal sealed record Forecast(IReadOnlyList<string> Lines, IReadOnlyList<string> Warnings)
{
    private const double RoughTolerance = 1e-2, OpeningShare = 0.01;

    /// <exception cref="InputException">The mean field meets a bad rate or blows up, so no run could finish.</exception>
    public static Forecast Of(Model model, StudyOptions options, CancellationToken cancellation)
    {
        var job = new RunJob(model, model.Habitat.Kind == HabitatKind.WellMixed ? 0 : FieldOptions.Usual, 1);
        var patience = TimeSpan.FromSeconds(model.Habitat.Kind != HabitatKind.Grid ? 1 : model.Run.Method == Method.Leap ? 0 : 0.1);
        Scouting scouted;
        Estimate estimate;
        try
        {
            var solver = new MeanFieldSolver(model) { Tolerance = RoughTolerance, OutputTimes = model.Run.SnapshotTimes(101) };
            (scouted, var engine) = Scouting.WhilePreparing(solver, patience, token => PrepareRoughly(job.Plan, token), cancellation);
            estimate = scouted.Estimate(job.Plan, engine);
        }
        catch (SimulationException error)
        {
            throw new InputException($"A run would stop. {error.Message}");
        }
        int workers = (int)Math.Min(options.WorkerCount, job.Replicates);
        string[] lines =
        [
            $"About {Numbers.Short(estimate.Events, 2)} events{(estimate.Hops > 0 ? $" and {Numbers.Short(estimate.Hops, 2)} hops" : "")} in each replicate, up to t = {Numbers.Short(model.Run.Until, 9)}" +
                $"{(scouted.Solution is null ? $", if all goes on as at t = {Numbers.Short(scouted.Time, 2)}" : "")}.",
            $"For {Numbers.Count(job.Replicates)} replicate{(job.Replicates > 1 ? "s" : "")} on {workers} worker{(workers > 1 ? "s" : "")}, roughly: " +
                $"time {Durations.Rough(estimate.WallSeconds(job.Replicates, workers))}, memory {Estimate.Size(estimate.Bytes(workers))}, disk {Estimate.Size(estimate.DiskBytes(job.Replicates))}.",
        ];
        string?[] cautions = [Estimate.SparseCells(model), Caution(estimate, job.Replicates, options)];
        return new(lines, [.. estimate.Engine.Warnings, .. cautions.OfType<string>()]);
    }

    /// <summary>Choosing the leaps for a grid costs as much as a replicate or two, so they are chosen for the opening of the run only.</summary>
    private static PreparedEngine PrepareRoughly(Plan plan, CancellationToken cancellation)
    {
        var run = plan.Model.Run;
        if (plan.Model.Habitat.Kind != HabitatKind.Grid || run.Method != Method.Leap)
            return Engines.Prepare(plan, cancellation);
        double opening = Math.Min(run.Until, Math.Max(run.Until * OpeningShare, run.Step ?? 0));
        var engine = Engines.Prepare(new(plan.Model.With([new("run.every", Numbers.Exact(run.Every)), new("run.until", Numbers.Exact(opening))])), cancellation);
        return engine with { Seconds = (events, hops) => engine.Seconds(events, hops) * run.Until / opening };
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
