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

    public SimulationException UnboundedGrowthError(int species, double time, long replicate)
    {
        string message =
            $"At t = {Text.NumberText.Short(time, 6)} in replicate {replicate}, {Model.PopulationNames[species]} "
            + $"passed {Text.NumberText.Short(MaxIndividuals)} individuals, and seems to grow without bound. "
            + "Add crowding or shorten the run.";
        if (MaxIndividuals < ModelLimits.Individuals)
            message += " If such numbers are meant, raise run.max_individuals or use method = \"leap\".";
        return new(message) { Replicate = replicate };
    }
}
