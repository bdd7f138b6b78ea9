using IbmIgp.MeanField;

namespace IbmIgp.Individuals;

/// <summary>An engine made ready for a plan. The work that all workers can share is done.</summary>
/// <param name="Create">Makes one worker's engine. It may be called on any thread.</param>
/// <param name="Cost">Its figures for time and memory.</param>
internal sealed record PreparedEngine(Func<ISimulationEngine> Create, EngineCost Cost)
{
    /// <summary>Null for an exact engine.</summary>
    public LeapBias? Bias { get; init; }

    /// <summary>The number of leaps in a replicate. Null for an exact engine.</summary>
    public long? Leaps { get; init; }

    public IReadOnlyList<string> Warnings => Bias?.Warnings ?? [];
}
