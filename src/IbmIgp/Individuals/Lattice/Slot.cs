namespace IbmIgp.Individuals.Lattice;

/// <summary>Who proposes an event. Empty sites propose as little as they can, so that a nearly empty lattice costs nearly nothing.</summary>
internal enum Role
{
    /// <summary>The acting site itself.</summary>
    Actor,

    /// <summary>The partner of an empty acting site.</summary>
    Partner,

    /// <summary>Any individual beside an empty acting site whose rate depends on its neighbours.</summary>
    Bystander,

    /// <summary>Such an empty site itself, when nobody is beside it.</summary>
    Alone,

    /// <summary>An individual that would swap places with its neighbour.</summary>
    Stirrer,
}

/// <summary>A share of a site's proposals that stands for one event. If IsCertain, every proposal in it is accepted.</summary>
internal sealed class Slot(Role role, NeighbourRate? rate, double[] values)
{
    public Role Role { get; } = role;

    /// <summary>Null for stirring.</summary>
    public NeighbourRate? Rate { get; } = rate;

    /// <summary>k for each tally.</summary>
    public double[] Values { get; } = values;

    public double Width { get; set; }
    public bool IsCertain { get; set; }
}
