namespace IbmIgp.Individuals;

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
