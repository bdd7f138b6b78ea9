namespace IbmIgp.Individuals;

/// <summary>
/// An engine's rough figures for time and memory. It counts work in a unit of its own choice, such as an event or a
/// leap, and says how long that takes on one core.
/// </summary>
internal sealed record EngineCost
{
    public required double SecondsPerUnit { get; init; }

    /// <summary>The work that does not depend on what happens in the replicate.</summary>
    public double UnitsPerReplicate { get; init; }

    public double UnitsPerEvent { get; init; }
    public double UnitsPerHop { get; init; }

    /// <summary>Hops that are tried however few succeed, as in stirring a lattice.</summary>
    public double LeastHops { get; init; }

    /// <summary>One worker's memory, individuals apart.</summary>
    public double BytesPerWorker { get; init; }

    /// <summary>The memory that all workers share, such as the weights of links.</summary>
    public double SharedBytes { get; init; }

    public double BytesPerIndividual { get; init; }

    /// <summary>
    /// For an engine that lists individuals while they are few: up to how many, and a worker's whole memory beyond.
    /// </summary>
    public (double Individuals, double Bytes)? ListLimit { get; init; }

    /// <summary>One replicate on one core.</summary>
    public double Seconds(Workload work)
    {
        double forHops = Times(UnitsPerHop, Math.Max(work.Hops, LeastHops));
        double forEvents = Times(UnitsPerEvent, work.Events);
        return SecondsPerUnit * (UnitsPerReplicate + forHops + forEvents);
    }

    /// <summary>The memory of one worker.</summary>
    public double Bytes(Workload work)
    {
        if (ListLimit is { } limit && !(work.PeakIndividuals <= limit.Individuals))
            return limit.Bytes;
        return BytesPerWorker + Times(BytesPerIndividual, work.PeakIndividuals);
    }

    /// <summary>What is free stays free when a mean field that grows without bound makes the count infinite.</summary>
    private static double Times(double each, double count) => each == 0 ? 0 : each * count;
}

/// <summary>The expected work of one replicate, whichever engine does it; or at one moment, the rates of it.</summary>
/// <param name="Events">The events, hops apart.</param>
/// <param name="Hops">The hops from place to place.</param>
/// <param name="PeakIndividuals">The most individuals alive at once.</param>
internal readonly record struct Workload(double Events, double Hops, double PeakIndividuals)
{
    /// <summary>This workload, followed by some rates for a length of time.</summary>
    public Workload FollowedBy(Workload rates, double length) =>
        new(
            Events + rates.Events * length,
            Hops + rates.Hops * length,
            Math.Max(PeakIndividuals, rates.PeakIndividuals)
        );
}
