using IbmIgp.Habitats;
using IbmIgp.Individuals.Classes;
using IbmIgp.Individuals.Grid;
using IbmIgp.Individuals.Lattice;
using IbmIgp.Individuals.Leap;
using IbmIgp.Individuals.WellMixed;
using IbmIgp.Models;

namespace IbmIgp.Individuals;

/// <summary>Chooses the engine for a model's habitat and method.</summary>
internal static class EngineFactory
{
    public static PreparedEngine Prepare(SimulationPlan plan, CancellationToken cancellation = default)
    {
        return plan.Model.Uncertainty is null
            ? Choose(plan, cancellation)
            : DrawnParameterEngine.Prepare(plan, Choose, cancellation);
    }

    private static PreparedEngine Choose(SimulationPlan plan, CancellationToken cancellation) =>
        plan.Model switch
        {
            { Run.Method: SimulationMethod.Leap } => TauLeapEngine.Prepare(plan, cancellation),
            { Habitat: GridHabitat or PatchHabitat } => ExactGridEngine.Prepare(plan),
            { Habitat: LatticeHabitat, Populations.Count: > LatticeSites.MostSpecies } => throw new InputException(
                $"A lattice can hold at most {LatticeSites.MostSpecies} species."
            ),
            { Habitat: LatticeHabitat } => LatticeEngine.Prepare(plan),
            var model when ClassEngine.Suits(model) && ClassEngine.Prepare(plan) is { } engine => engine,
            _ => DirectMethodEngine.Prepare(plan),
        };

    /// <summary>Runs replicates on this thread and keeps them in memory, in the order given.</summary>
    /// <exception cref="OperationCanceledException">It was cancelled.</exception>
    public static List<Replicate> RunAll(
        this ISimulationEngine engine,
        IEnumerable<Replicate> replicates,
        CancellationToken cancellation = default
    )
    {
        using var pending = replicates.GetEnumerator();
        var source = new InMemoryReplicateSource(pending, cancellation);
        engine.Run(source);
        cancellation.ThrowIfCancellationRequested();
        return source.Taken;
    }

    private sealed class InMemoryReplicateSource(IEnumerator<Replicate> pending, CancellationToken cancellation)
        : IReplicateSource
    {
        public List<Replicate> Taken { get; } = [];

        public Replicate? Take()
        {
            if (!pending.MoveNext())
                return null;
            Taken.Add(pending.Current);
            return pending.Current;
        }

        public void Finished(Replicate replicate) { }

        public CheckpointOrStopRequest Poll() =>
            cancellation.IsCancellationRequested ? CheckpointOrStopRequest.Stop : CheckpointOrStopRequest.Continue;
    }
}
