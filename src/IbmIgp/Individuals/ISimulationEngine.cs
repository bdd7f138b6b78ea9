using IbmIgp.MeanField;

namespace IbmIgp.Individuals;

/// <summary>
/// Simulates replicates of one <see cref="SimulationPlan"/> on the calling thread. Each worker has its own.
/// </summary>
internal interface ISimulationEngine
{
    /// <summary>
    /// Returns when the source has no more replicates and all that were taken are finished, or when it says to stop.
    /// </summary>
    /// <exception cref="SimulationException">
    /// A rate is negative or not finite, or a population grows without bound.
    /// </exception>
    void Run(IReplicateSource source);
}

/// <summary>What an engine should do about the replicates that it holds.</summary>
internal enum CheckpointOrStopRequest
{
    Continue,
    Checkpoint,
    CheckpointAndStop,
    Stop,
}

/// <summary>
/// Hands an engine its work and takes back the results. An engine may hold 64 replicates and finish them in any order.
/// </summary>
internal interface IReplicateSource
{
    /// <summary>The next replicate, new or from a checkpoint, or null when there is none left.</summary>
    Replicate? Take();

    void Finished(Replicate replicate);

    /// <summary>
    /// A replicate's counts, [species × cells + cell], at one of <see cref="SimulationPlan.SnapshotTimes"/>. The span
    /// is only lent.
    /// </summary>
    void Snapshot(Replicate replicate, int index, ReadOnlySpan<long> counts) { }

    /// <summary>Asked at least every few tens of milliseconds.</summary>
    CheckpointOrStopRequest Poll() => CheckpointOrStopRequest.Continue;

    /// <summary>
    /// After an order to checkpoint, called for each replicate held, which is fit for <see cref="Replicate.Write"/>
    /// during the call.
    /// </summary>
    void Checkpoint(Replicate replicate) { }
}

/// <summary>An engine made ready for a plan. The work that all workers can share is done.</summary>
/// <param name="Create">Makes one worker's engine. It may be called on any thread.</param>
/// <param name="Cost">Its figures for time and memory.</param>
internal sealed record PreparedEngine(Func<ISimulationEngine> Create, EngineCost Cost)
{
    /// <summary>Null for an exact engine.</summary>
    public LeapBias? Bias { get; init; }

    /// <summary>The number of leaps in a replicate. Null for an exact engine.</summary>
    public long? Leaps { get; init; }

    /// <summary>
    /// Compiles what the workers would otherwise compile as they begin. Any thread may call it, or none.
    /// </summary>
    public Action? CompileAhead { get; init; }

    public IReadOnlyList<string> Warnings => Bias?.AllWarnings ?? [];
}
