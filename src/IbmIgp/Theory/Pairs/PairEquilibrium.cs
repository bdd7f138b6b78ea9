using System.Numerics;
using IbmIgp.Models;
using IbmIgp.Numerics;

namespace IbmIgp.Theory.Pairs;

/// <summary>A state at which no pair changes, and what happens near it.</summary>
internal sealed class PairEquilibrium
{
    /// <summary>Thorough work gives invasion rates to more digits, and tries invaders that start in clumps.</summary>
    public PairEquilibrium(PairSystem system, PairSubcommunity subcommunity, double[] logarithms, bool thorough)
    {
        Subcommunity = subcommunity;
        Logarithms = logarithms[..subcommunity.Unknowns];
        Present = system.Populations(subcommunity.States);
        Shares = subcommunity.Shares(logarithms);
        Densities = system.Equations.Densities(Shares);
        RateTolerance = system.RateTolerance;
        ResidentEigenvalues = subcommunity.Eigenvalues(logarithms);
        Invasions = PairInvasion.Groups(system, subcommunity.States).ConvertAll(Invade);
        Eigenvalues = DenseEigenvalues.Sorted(ResidentEigenvalues.Concat(Invasions.Select(one => (Complex)one.Rate)));

        PairInvasion Invade(SpeciesSet group)
        {
            var scattered = PairInvasion.Of(system, Shares, group, thorough ? 1e-11 : 1e-8);
            if (!thorough || !(scattered.Rate < 0))
                return scattered;
            double clumped = PairInvasion.Of(system, Shares, group, 1e-8, kin: 0.9).Rate;
            return scattered with { GrowsFromClumps = clumped > 1e-5 * system.Pace };
        }
    }

    public PairSubcommunity Subcommunity { get; }
    public double[] Logarithms { get; }
    public double[] Shares { get; }

    /// <summary>The populations that are present.</summary>
    public SpeciesSet Present { get; }

    /// <summary>Of each population.</summary>
    public double[] Densities { get; }

    public double RateTolerance { get; }
    public Complex[] ResidentEigenvalues { get; }
    public IReadOnlyList<PairInvasion> Invasions { get; }

    /// <summary>The residents' and the invasion rates, in descending order of real part.</summary>
    public Complex[] Eigenvalues { get; }

    public double? LeadingRealPart => Eigenvalues is [var first, ..] ? first.Real : null;

    /// <summary>Whether it may be one point of a line or a surface of equilibria.</summary>
    public bool IsDegenerate => ResidentEigenvalues.Any(value => !(value.Magnitude > RateTolerance));

    /// <summary>Whether the residents swing away from it, and so may cycle.</summary>
    public bool Oscillates =>
        ResidentEigenvalues.Any(value => value.Real > -RateTolerance && value.Imaginary > RateTolerance);

    /// <summary>Null where the rates do not tell.</summary>
    public bool? Stable
    {
        get
        {
            if (Eigenvalues.Any(value => value.Real > RateTolerance))
                return false;
            bool resists = !Invasions.Any(one => one.GrowsFromClumps);
            return resists && Eigenvalues.All(value => value.Real < -RateTolerance) ? true : null;
        }
    }

    /// <summary>
    /// For each species with absent classes, the fastest of them. It goes by its species' name, unless other classes of
    /// the species are residents.
    /// </summary>
    public IEnumerable<(string Name, PairInvasion Invasion)> Invaders(Model model)
    {
        foreach (var species in model.DeclaredSpecies)
        {
            var own = Invasions.Where(one => species.Members.Any(s => one.Group.Has(s + 1)));
            if (own.MaxBy(one => (double.IsNaN(one.Rate), one.Rate)) is not { } fastest)
                continue;
            int member = species.Members.First(s => fastest.Group.Has(s + 1));
            yield return (species.Members.Any(Present.Has) ? model.PopulationNames[member] : species.Name, fastest);
        }
    }
}
