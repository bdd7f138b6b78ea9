namespace IbmIgp.Individuals.Lattice;

/// <summary>
/// Who proposes an event. Empty sites propose as little as they can, so that a nearly empty lattice costs nearly
/// nothing.
/// </summary>
internal enum LatticeProposerRole
{
    /// <summary>The acting site itself.</summary>
    Actor,

    /// <summary>The partner of an empty acting site.</summary>
    Partner,

    /// <summary>Any individual beside an empty acting site whose rate depends on its neighbours.</summary>
    OccupiedNeighbour,

    /// <summary>Such an empty site itself, when nobody is beside it.</summary>
    IsolatedEmptySite,

    /// <summary>An individual that would swap places with its neighbour.</summary>
    Stirrer,
}

/// <summary>
/// A share of a site's proposals that stands for one event. If IsAlwaysAccepted, every proposal in it is accepted.
/// </summary>
internal sealed class LatticeEventSlot(LatticeProposerRole role, LatticeEventRate? rate, double[] values)
{
    public LatticeProposerRole Role { get; } = role;

    /// <summary>Null for stirring.</summary>
    public LatticeEventRate? Rate { get; } = rate;

    /// <summary>k for each tally.</summary>
    public double[] Values { get; } = values;

    public double RateBound { get; set; }
    public bool IsAlwaysAccepted { get; set; }
}
