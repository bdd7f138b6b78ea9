using IbmIgp.Sampling;

namespace IbmIgp.Individuals;

/// <summary>Why <see cref="IPopulationSimulator.Advance"/> returned.</summary>
internal enum AdvanceResult
{
    /// <summary>The time asked for has come. No event after it has happened.</summary>
    ReachedTime,

    /// <summary>
    /// The last event (or leap) took a watched total to its floor or below, or to its ceiling or above. Totals start
    /// strictly between them.
    /// </summary>
    CrossedLimit,

    /// <summary>
    /// Some tens of milliseconds of work are done. Calling again goes on as if there had been no pause.
    /// </summary>
    Paused,
}

/// <summary>
/// One replicate's individuals inside an engine that runs one replicate at a time.
/// <see cref="SequentialReplicateEngine"/> drives it and deals with output times, noise, pulses and checkpoints. One
/// instance serves many replicates, on one thread; nothing may carry over from one to the next.
/// </summary>
internal interface IPopulationSimulator
{
    double Time { get; }

    /// <summary>
    /// After <see cref="AdvanceResult.CrossedLimit"/>, when it happened, which is within the last leap. Otherwise the
    /// time.
    /// </summary>
    double CrossingTime => Time;

    /// <summary>
    /// Right after <see cref="Advance"/>, when each of the model's sums fell to 0 within the last leap, or NaN.
    /// Such a loss is a crossing even if it came back. It is empty if the totals tell all, as after an exact step.
    /// </summary>
    ReadOnlySpan<double> LossesInLastStep => [];

    /// <summary>Likewise, the low within the last leap of each of <see cref="SimulationPlan.LowestOf"/>.</summary>
    ReadOnlySpan<long> LowestInLastStep => [];

    /// <summary>
    /// Events since <see cref="Load"/>, rejected proposals left out. The exact engines count hops too; leaps do not.
    /// </summary>
    long Events { get; }

    /// <summary>
    /// Whether stopping at a time changes what follows, as it does for leaps. For exact engines it must not.
    /// </summary>
    bool StopsChangePath { get; }

    /// <summary>
    /// Whether it watches the sums of <see cref="SetLimits"/>, and has no use for floors and ceilings.
    /// </summary>
    bool IgnoresFloorsAndCeilings => false;

    /// <summary>Each species' count over the whole habitat.</summary>
    ReadOnlySpan<long> Totals { get; }

    /// <summary>Starts afresh from counts, [species × cells + cell]. It is called again after each pulse.</summary>
    void Load(double time, ReadOnlySpan<long> counts, RandomStream random, ReadOnlySpan<double> signals);

    /// <summary>The noises take these values from now on.</summary>
    void SetSignals(ReadOnlySpan<double> signals);

    /// <summary>
    /// The limits on sums from which the next floors and ceilings come, or null if there are only those. An engine may
    /// watch the sums instead of the floors and ceilings. Leaps must, so as not to step over a threshold.
    /// </summary>
    void SetLimits(ReportingLimits? limits) { }

    /// <exception cref="SimulationException">A rate is negative or not finite.</exception>
    AdvanceResult Advance(double until, ReadOnlySpan<long> floors, ReadOnlySpan<long> ceilings);

    /// <summary>Writes the counts, laid out as for <see cref="Load"/>.</summary>
    void CopyCounts(Span<long> counts);

    /// <summary>On a lattice, writes how many pairs of neighbours are in each two states. It draws nothing.</summary>
    void CountPairs(Span<long> pairs) => throw new NotSupportedException();

    /// <summary>
    /// Writes all that <see cref="Restore"/> needs to go on bit for bit, time, events, stream and signals included.
    /// </summary>
    void Save(BinaryWriter writer);

    void Restore(BinaryReader reader);
}
