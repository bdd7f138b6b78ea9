using IbmIgp.Models;

namespace IbmIgp.Individuals;

/// <summary>What all the replicates of an ensemble share: the model, and what to record.</summary>
internal sealed record SimulationPlan(Model Model)
{
    /// <summary>When each species' total is recorded, ascending. It may be empty.</summary>
    public double[] OutputTimes { get; init; } = Model.Run.OutputTimes();

    /// <summary>When the counts in every cell are handed to the source, ascending.</summary>
    public double[] SnapshotTimes { get; init; } = [];

    /// <summary>A total beyond which a population is taken to grow without bound.</summary>
    public long MaxIndividuals { get; } =
        Model.Run.MaxIndividuals
        ?? (
            Model.Run.Method == SimulationMethod.Leap || Model.HasSites
                ? ModelLimits.Individuals
                : (long)
                    Math.Clamp(
                        1000 * Math.Max(Model.Start.Totals.Sum(), Model.Habitat.Volume),
                        1e8,
                        ModelLimits.Individuals
                    )
        );

    public SimulationException UnboundedGrowthError(int species, double time, long replicate) =>
        new(
            $"At t = {Text.NumberText.Short(time, 6)} in replicate {replicate}, {Model.SpeciesNames[species]} "
                + $"passed {Text.NumberText.Short(MaxIndividuals)} individuals, and seems to grow without bound. "
                + "Add crowding or shorten the run."
                + $"{(MaxIndividuals < ModelLimits.Individuals ? " If such numbers are meant, raise run.max_individuals or use method = \"leap\"." : "")}"
        );
}

/// <summary>An engine made ready for a plan. The work that all workers can share is done.</summary>
/// <param name="Create">Makes one worker's engine. It may be called on any thread.</param>
/// <param name="Seconds">Roughly what one replicate costs on one core, given its expected events and hops.</param>
/// <param name="Bytes">Roughly the memory that one worker needs, given the most individuals expected at once.</param>
internal sealed record PreparedEngine(
    Func<ISimulationEngine> Create,
    Func<double, double, double> Seconds,
    Func<double, double> Bytes
)
{
    /// <summary>
    /// For leaps: the mean density that the steps alone would give, less the mean field, [output time][species]. Null
    /// for an exact engine.
    /// </summary>
    public double[][]? StepBias { get; init; }

    /// <summary>
    /// For leaps: how far the true bias may lie from <see cref="StepBias"/>, in density. It is infinite where the bias
    /// could not be measured.
    /// </summary>
    public double[][]? StepBiasError { get; init; }

    /// <summary>
    /// For leaps: a bound on each species' bias as a share of its mean, and the number of steps in a replicate.
    /// </summary>
    public (double[] RelativeBias, long Steps)? Stepping { get; init; }

    public IReadOnlyList<string> Warnings { get; init; } = [];
}
