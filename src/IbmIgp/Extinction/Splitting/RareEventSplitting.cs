using IbmIgp.Individuals;
using IbmIgp.Models;

namespace IbmIgp.Extinction.Splitting;

/// <summary>
/// The risk of a rare loss by multilevel splitting, in its weighted-ensemble form (Huber and Kim 1996).
/// <list type="number">
/// <item>
/// Pilot runs fit forecasts of a copy's danger (<see cref="ImportanceFunction"/>), and choose the number of stages and
/// of copies. They count for nothing in the estimate, and depend only on the model and the seed, so every shard makes
/// the same choices.
/// </item>
/// <item>Each repeat starts from weighted copies of the population (<see cref="SplittingStartSampler"/>).</item>
/// <item>
/// The copies advance a stage at a time (<see cref="WeightedEnsemble"/>). Between stages those in danger are split and
/// the safe are thinned out (<see cref="SplittingAllocation"/>). The weight that is lost estimates the risk without
/// bias.
/// </item>
/// <item>The spread among independent repeats gives the interval (<see cref="SplittingEstimates"/>).</item>
/// </list>
/// </summary>
internal sealed class RareEventSplitting
{
    private const int FewestStages = 100;
    private const int MostStages = 20_000;
    private const int MostRefinements = 3;

    /// <summary>The share of a forecast's variance that one stage should hold.</summary>
    private const double TargetStageVarianceShare = 0.03;

    /// <summary>Replicates' numbers below this belong to the pilots.</summary>
    private const int PilotNumbers = 10_000;

    private readonly ExtinctionProblem _problem;
    private readonly SplittingStartSampler _startSampler;
    private readonly int? _requestedCopies;
    private int _pilots;

    /// <param name="problem">What to estimate.</param>
    /// <param name="copies">The copies in each repeat; null to choose.</param>
    /// <param name="cancellation">Stops the pilots.</param>
    public RareEventSplitting(ExtinctionProblem problem, int? copies = null, CancellationToken cancellation = default)
    {
        var plan = new SimulationPlan(problem.Model) { OutputTimes = [] };
        _problem = problem;
        _startSampler = new(plan);
        _requestedCopies = copies;
        Engine = EngineFactory.Prepare(plan, cancellation);
        var engine = Engine.Create();
        var worth = LineageSurvivalWeights.Of(problem, cancellation);
        var (allocation, events) = RunPilot(new(problem, FewestStages) { Worth = worth }, engine, cancellation);
        for (int round = 0; round < MostRefinements; round++)
        {
            int stages = StagesWanted(allocation, events);
            if (stages <= 1.5 * allocation.Stages)
                break;
            var finer = new SplittingAllocation(problem, stages)
            {
                ExpectedRisk = allocation.ExpectedRisk,
                Worth = worth,
            };
            (allocation, events) = RunPilot(finer, engine, cancellation);
        }
        // Guided by the first forecasts, the last pilot sees more of the ways in which the loss really comes.
        (Allocation, events) = RunPilot(allocation, engine, cancellation);
        double nanoseconds = NanosecondsPerCopy(events);
        Copies = copies ?? DefaultCopies(nanoseconds);
        SecondsPerRepeat = 1e-9 * nanoseconds * Copies;
    }

    public PreparedEngine Engine { get; }
    public SplittingAllocation Allocation { get; }
    public int Copies { get; }

    /// <summary>Roughly, on one core.</summary>
    public double SecondsPerRepeat { get; }

    private bool WellMixed => _problem.Model.Habitat.IsWellMixed;

    /// <summary>The most copies whose counts fit in about 200 MB.</summary>
    private int MaxCopiesInMemory => (int)Math.Clamp(1.25e7 / CountsPerCopy, 10, int.MaxValue);

    private double CountsPerCopy => (double)_problem.Model.Habitat.Places * _problem.Model.Populations.Count;

    /// <summary>
    /// One independent repeat: its estimate of the risk at each output time, and the events that it took.
    /// </summary>
    public (double[] Risk, long Events) Repeat(
        long number,
        ISimulationEngine engine,
        CancellationToken cancellation = default
    )
    {
        var ensemble = new WeightedEnsemble(
            _problem,
            _startSampler,
            Allocation,
            Copies,
            PilotNumbers + number * Copies
        );
        return (ensemble.Run(engine, cancellation), ensemble.Events);
    }

    /// <summary>Nothing is gained from stages that hold less than one event.</summary>
    private static int StagesWanted(SplittingAllocation allocation, double events)
    {
        double largestShare = allocation.ImportanceFunctions[^1].MaxStageVarianceShare;
        return (int)Math.Min(Math.Min(MostStages, events), allocation.Stages * largestShare / TargetStageVarianceShare);
    }

    /// <returns>An allocation that has learnt from this pilot, and the events of one copy over the whole run.</returns>
    private (SplittingAllocation, double) RunPilot(
        SplittingAllocation allocation,
        ISimulationEngine engine,
        CancellationToken cancellation
    )
    {
        int size = Math.Min(
            Math.Min(MaxCopiesInMemory, Math.Max(100, _requestedCopies ?? int.MaxValue)),
            WellMixed && allocation.Stages <= 1000 ? 1000 : 250
        );
        List<ImportanceFunction> forecasts =
        [
            new(_problem, allocation.Worth, ImportanceCountScale.Logarithm, allocation.Stages),
            new(_problem, allocation.Worth, ImportanceCountScale.Root, allocation.Stages),
        ];
        var ensemble = new WeightedEnsemble(_problem, _startSampler, allocation, size, 1000 * _pilots);
        _pilots++;
        ensemble.Run(
            engine,
            cancellation,
            (_, copies) => forecasts.ForEach(forecast => forecast.BeforeStage(copies)),
            (stage, copies) => forecasts.ForEach(forecast => forecast.AfterStage(stage, copies))
        );
        forecasts.ForEach(forecast => forecast.Finish());
        var learnt = allocation with { ImportanceFunctions = forecasts, ExpectedRisk = ensemble.LostWeight };
        return (learnt, (double)ensemble.Events / size);
    }

    /// <summary>Work is counted, so that no clock decides the number of copies.</summary>
    private double NanosecondsPerCopy(double events)
    {
        double perEvent = WellMixed ? 2 : 20;
        double moving =
            _problem.Model.Run.Method == SimulationMethod.Leap
                ? 100 * CountsPerCopy * (Engine.Leaps ?? 1000)
                : events * perEvent;
        return Allocation.Stages * (500 + 50 * CountsPerCopy) + moving;
    }

    /// <summary>
    /// About 500 for each tenfold step in rarity, but fewer where a repeat would be more than half a second's work.
    /// </summary>
    private int DefaultCopies(double nanoseconds)
    {
        double wanted = Math.Min(5e8 / nanoseconds, -500 * Math.Log10(Math.Max(Allocation.ExpectedRisk, 1e-16)));
        return Math.Min(MaxCopiesInMemory, (int)Math.Max(wanted / 250, WellMixed ? 4 : 2) * 250);
    }
}
