using IbmIgp.Habitats;
using IbmIgp.Individuals.Grid;
using IbmIgp.Individuals.Lattice;
using IbmIgp.Individuals.Leap;
using IbmIgp.Individuals.WellMixed;
using IbmIgp.Models;

namespace IbmIgp.Individuals;

/// <summary>Chooses the engine for a model's habitat and method.</summary>
internal static class Engines
{
    public static PreparedEngine Prepare(Plan plan, CancellationToken cancellation = default) => plan.Model switch
    {
        { Run.Method: Method.Leap } => LeapEngine.Prepare(plan, cancellation),
        { Habitat: GridHabitat } => GridEngine.Prepare(plan),
        { Habitat: LatticeHabitat } => LatticeEngine.Prepare(plan),
        _ => WellMixedEngine.Prepare(plan),
    };

    /// <summary>Runs replicates on this thread and keeps them in memory, in the order given.</summary>
    /// <exception cref="OperationCanceledException">It was cancelled.</exception>
    public static List<Replicate> RunAll(this IEngine engine, IEnumerable<Replicate> replicates, CancellationToken cancellation = default)
    {
        using var pending = replicates.GetEnumerator();
        var source = new ListSource(pending, cancellation);
        engine.Run(source);
        cancellation.ThrowIfCancellationRequested();
        return source.Taken;
    }

    private sealed class ListSource(IEnumerator<Replicate> pending, CancellationToken cancellation) : IReplicateSource
    {
        public List<Replicate> Taken { get; } = [];

        public Replicate? Take()
        {
            if (!pending.MoveNext())
                return null;
            Taken.Add(pending.Current);
            return pending.Current;
        }

        public void Finished(Replicate replicate)
        {
        }

        public Order Poll() => cancellation.IsCancellationRequested ? Order.Stop : Order.Continue;
    }
}
