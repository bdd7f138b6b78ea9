using IbmIgp.Costs;
using IbmIgp.Individuals;
using IbmIgp.Individuals.Leap;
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
    private const int MostDrawsSearched = 20_000;

    /// <exception cref="InputException">
    /// The first replicate meets a bad rate or grows without bound, so no run could finish.
    /// </exception>
    public static RunCostPreview Of(Model model, StudyOptions options, CancellationToken cancellation)
    {
        var job = new RunJob(model, model.Habitat.IsWellMixed ? 0 : SnapshotOptions.DefaultSnapshots, 1);
        var (probe, cost, engineWarnings) = ProbeWorkload(job.Plan, cancellation);
        int workers = (int)Math.Min(options.WorkerCount, job.Replicates);
        cost = cost.WithMeanField(probe.Seconds, workers);
        string? failure = probe.Failure is null
            ? null
            : $"The mean field cannot be followed, so `run` would describe the individuals alone. {probe.Failure}";
        string?[] warnings =
        [
            .. engineWarnings,
            failure,
            SparseCellsWarning.For(model),
            FeasibilityWarning(cost, job.Replicates, options),
        ];
        return new(
            [DescribeWork(model, probe), .. DescribeCost(cost, job.Replicates, workers)],
            [.. warnings.OfType<string>()]
        );
    }

    private static string DescribeWork(Model model, WorkloadProbe probe)
    {
        string hops = probe.Work.Hops > 0 ? $" and {NumberText.Short(probe.Work.Hops, 2)} hops" : "";
        string proviso = probe.Solution is null ? $", if all goes on as at t = {NumberText.Short(probe.Time, 2)}" : "";
        double pulses = model.Events.Count == 0 ? model.Pulses.Sum(pulse => Occasions(pulse, model.Run.Until)) : 0;
        string noun = pulses == 1 ? "pulse" : "pulses";
        string steps =
            pulses > 0 ? $"{NumberText.Short(pulses, 2)} {noun}" : $"{NumberText.Short(probe.Work.Events, 2)} events";
        return $"About {steps}{hops} in each replicate, up to t = {NumberText.Short(model.Run.Until, 9)}{proviso}.";
    }

    /// <summary>Roughly how often a pulse comes by a time. One with `when` alone is not counted.</summary>
    private static double Occasions(Pulse pulse, double until) =>
        pulse.Timing switch
        {
            OneOffTiming once => once.Time <= until ? 1 : 0,
            PeriodicTiming(var period, var first) => Math.Max(0, Math.Floor((until - (first ?? period)) / period) + 1),
            _ => pulse.Timing.RandomRate * until,
        };

    private static IEnumerable<string> DescribeCost(CostModel cost, long replicates, int workers)
    {
        double individuals = cost.WallSeconds(replicates, workers);
        double meanField = cost.MeanFieldSeconds;
        string memory = CostModel.FormatBytes(cost.MemoryBytes(workers));
        string disk = CostModel.FormatBytes(cost.DiskBytes(replicates));
        yield return $"For {NumberText.Count(replicates, "replicate")} on {NumberText.Count(workers, "worker")}, "
            + $"roughly: time {DurationText.Rough(individuals + meanField)}, memory {memory}, disk {disk}.";
        if (meanField > Math.Max(NotableSeconds, individuals / 4))
        {
            yield return $"The mean field takes very roughly {DurationText.Rough(meanField)} of that. "
                + "--no-mean-field leaves it out.";
        }
        if (individuals > SecondsWorthLeaping && LeapsWouldHelp(cost))
            yield return "--method leap is likely to be faster, since its cost does not grow with numbers.";
    }

    private static bool LeapsWouldHelp(CostModel exact)
    {
        if (exact.Plan.Model is not { Run.Method: SimulationMethod.Exact, Habitat.PlacesAreSites: false })
            return false;
        var leaping = exact with { Engine = LeapCosts.Guess(exact.Plan, exact.Work) };
        return 2 * leaping.SecondsPerReplicate < exact.SecondsPerReplicate;
    }

    /// <summary>A draw that makes the model invalid is most likely among the highest and the lowest.</summary>
    private static string[] WarnOfDraws(SimulationPlan plan, PreparedEngine engine, CancellationToken cancellation)
    {
        int among = Math.Min(plan.Model.Run.Replicates, MostDrawsSearched);
        int[] extremes = [.. plan.Model.ExtremeReplicates(among).Distinct()];
        try
        {
            if (extremes.Length > 0)
                TryIndividuals(plan, engine, extremes, cancellation);
            return [];
        }
        catch (SimulationException error)
        {
            return [$"A run would stop. {error.Message}"];
        }
    }

    /// <summary>Simulates some replicates for a moment, which often shows a fault.</summary>
    private static void TryIndividuals(
        SimulationPlan plan,
        PreparedEngine engine,
        int[] replicates,
        CancellationToken cancellation
    )
    {
        using var hurry = CancellationTokenSource.CreateLinkedTokenSource(cancellation);
        var simulator = engine.Create();
        hurry.CancelAfter(TimeSpan.FromSeconds(1));
        try
        {
            simulator.RunAll(replicates.Select(number => new Replicate(plan, number)), hurry.Token);
        }
        catch (OperationCanceledException) when (!cancellation.IsCancellationRequested)
        {
            // It met no fault in that time.
        }
    }

    private static (WorkloadProbe Probe, CostModel Cost, IReadOnlyList<string> Warnings) ProbeWorkload(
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
            if (LeapCosts.AreDearToMeasure(model))
            {
                var opening = WorkloadProbe.Of(solver, TimeSpan.Zero, cancellation);
                if (opening.Failure is null)
                    return (opening, new(plan, LeapCosts.Guess(plan, opening.Work), opening.Work), []);
            }
            var (probe, engine) = WorkloadProbe.WhilePreparing(
                solver,
                patience,
                token => EngineFactory.Prepare(plan, token),
                cancellation
            );
            var cost = new CostModel(plan, engine.Cost, probe.Work);
            if (cost.MemoryBytes(1) >= MostTrialBytes)
                return (probe, cost, engine.Warnings);
            // A mean field that fails may show a fault that the individuals share.
            if (probe.Failure is not null)
                TryIndividuals(plan, engine, [0], cancellation);
            return (probe, cost, [.. engine.Warnings, .. WarnOfDraws(plan, engine, cancellation)]);
        }
        catch (SimulationException error)
        {
            throw new InputException($"A run would stop. {error.Message}");
        }
    }

    private static string? FeasibilityWarning(CostModel cost, long replicates, StudyOptions options)
    {
        try
        {
            return cost.CheckFeasible(replicates, options);
        }
        catch (InputException refusal)
        {
            return $"`run` would refuse this: {refusal.Message}";
        }
    }
}
