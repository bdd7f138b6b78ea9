using IbmIgp.Individuals;
using IbmIgp.MeanField;
using IbmIgp.Models;
using IbmIgp.Text;

namespace IbmIgp.Ensembles;

/// <summary>What `run` would cost and what it would warn of, found quickly.</summary>
internal sealed record RunCostPreview(IReadOnlyList<string> Lines, IReadOnlyList<string> Warnings)
{
    private const double RoughTolerance = 1e-2;
    private const double NotableSeconds = 2;
    private const double SecondsWorthLeaping = 90;
    private const double MostTrialBytes = 1e9;

    /// <exception cref="InputException">
    /// The first replicate meets a bad rate or grows without bound, so no run could finish.
    /// </exception>
    public static RunCostPreview Of(Model model, StudyOptions options, CancellationToken cancellation)
    {
        var job = new RunJob(model, model.Habitat.IsWellMixed ? 0 : SnapshotOptions.DefaultSnapshots, 1);
        var (scouted, estimate) = ProbeWorkload(job.Plan, cancellation);
        int workers = (int)Math.Min(options.WorkerCount, job.Replicates);
        double individuals = estimate.WallSeconds(job.Replicates, workers);
        double meanField = MeanFieldCost.OfRun(model, scouted.Seconds, workers);
        estimate = estimate with { MeanFieldSeconds = meanField };
        List<string> lines =
        [
            $"About {NumberText.Short(estimate.Events, 2)} "
                + $"events{(estimate.Hops > 0 ? $" and {NumberText.Short(estimate.Hops, 2)} hops" : "")} "
                + $"in each replicate, up to t = {NumberText.Short(model.Run.Until, 9)}"
                + $"{(scouted.Solution is null ? $", if all goes on as at t = {NumberText.Short(scouted.Time, 2)}" : "")}.",
            $"For {NumberText.Count(job.Replicates, "replicate")} on {NumberText.Count(workers, "worker")}, roughly: "
                + $"time {DurationText.Rough(individuals + meanField)}, memory "
                + $"{ReplicateCost.FormatBytes(estimate.MemoryBytes(workers))}, disk "
                + $"{ReplicateCost.FormatBytes(estimate.DiskBytes(job.Replicates))}.",
        ];
        if (meanField > Math.Max(NotableSeconds, individuals / 4))
            lines.Add(
                "The mean field takes very roughly "
                    + $"{DurationText.Rough(meanField)} of that. "
                    + "--no-mean-field leaves it out."
            );
        if (individuals > SecondsWorthLeaping && LeapsWouldHelp(estimate))
            lines.Add("--method leap is likely to be faster, since its cost does not grow with numbers.");
        string? failure = scouted.Failure is null
            ? null
            : $"The mean field cannot be followed, so `run` would describe the individuals alone. {scouted.Failure}";
        string?[] cautions =
        [
            failure,
            ReplicateCost.SparseCellsWarning(model),
            FeasibilityWarning(estimate, job.Replicates, options),
        ];
        return new(lines, [.. estimate.Engine.Warnings, .. cautions.OfType<string>()]);
    }

    private static bool LeapsWouldHelp(ReplicateCost exact) =>
        exact.Plan.Model is { Run.Method: SimulationMethod.Exact, Habitat.PlacesAreSites: false }
        && 2 * (exact with { Engine = LeapCostGuess.Of(exact.Plan, exact.Events, exact.PeakIndividuals) }).Seconds
            < exact.Seconds;

    /// <summary>
    /// A mean field that fails may show a fault that the individuals share. A moment of one replicate often tells.
    /// </summary>
    private static void TryIndividuals(SimulationPlan plan, PreparedEngine engine, CancellationToken cancellation)
    {
        using var hurry = CancellationTokenSource.CreateLinkedTokenSource(cancellation);
        var simulator = engine.Create();
        hurry.CancelAfter(TimeSpan.FromSeconds(1));
        try
        {
            simulator.RunAll([new Replicate(plan, 0)], hurry.Token);
        }
        catch (OperationCanceledException) when (!cancellation.IsCancellationRequested)
        {
            // It met no fault in that time.
        }
    }

    private static (WorkloadProbe Scouted, ReplicateCost Estimate) ProbeWorkload(
        SimulationPlan plan,
        CancellationToken cancellation
    )
    {
        var model = plan.Model;
        var solver = new MeanFieldSolver(model)
        {
            Tolerance = RoughTolerance,
            OutputTimes = model.Run.SnapshotTimes(101),
        };
        var patience = TimeSpan.FromSeconds(model.Habitat.HasLocalDensities ? 0.1 : 1);
        try
        {
            if (LeapCostGuess.AppliesTo(model))
            {
                var opening = WorkloadProbe.Of(solver, TimeSpan.Zero, cancellation);
                if (opening.Failure is null)
                    return (
                        opening,
                        opening.ToCost(plan, LeapCostGuess.Of(plan, opening.Events, opening.PeakIndividuals))
                    );
            }
            var (scouted, engine) = WorkloadProbe.WhilePreparing(
                solver,
                patience,
                token => EngineFactory.Prepare(plan, token),
                cancellation
            );
            if (scouted.Failure is not null && scouted.ToCost(plan, engine).MemoryBytes(1) < MostTrialBytes)
                TryIndividuals(plan, engine, cancellation);
            return (scouted, scouted.ToCost(plan, engine));
        }
        catch (SimulationException error)
        {
            throw new InputException($"A run would stop. {error.Message}");
        }
    }

    private static string? FeasibilityWarning(ReplicateCost estimate, long replicates, StudyOptions options)
    {
        try
        {
            return estimate.CheckFeasible(replicates, options);
        }
        catch (InputException refusal)
        {
            return $"`run` would refuse this: {refusal.Message}";
        }
    }
}
