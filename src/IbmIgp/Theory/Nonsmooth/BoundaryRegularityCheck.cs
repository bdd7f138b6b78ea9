using IbmIgp.Models;

namespace IbmIgp.Theory.Nonsmooth;

/// <summary>
/// Checks what the theory of permanence assumes about every state that lacks a species, at rest or not: that the rates
/// are continuous there, and that no loss per individual is infinite.
/// </summary>
internal sealed class BoundaryRegularityCheck
{
    private const int Samples = 16;
    private const int MostSubcommunities = 64;

    private readonly OdeEvaluator _ode;

    public BoundaryRegularityCheck(OdeEvaluator ode, Subcommunities subcommunities)
    {
        _ode = ode;
        if (ode.Compiled.Smoothness.IsSmooth)
            return;
        var random = new Random(10);
        var lackingOne = ode.AllSpecies.Members().Select(s => ode.AllSpecies.Without(s));
        foreach (
            SpeciesSet subcommunity in lackingOne.Union(subcommunities.All.SkipLast(1).TakeLast(MostSubcommunities))
        )
        {
            foreach (var state in States(subcommunity, random).Select(ode.RescaleToTotals).OfType<double[]>())
            {
                if (ode.FitsOnSites(state) && subcommunity.Members().All(s => state[s] > 0))
                    Check(subcommunity, state);
            }
        }
    }

    /// <summary>
    /// The species that can reach 0 in a finite time, because their loss per individual is a negative power of their
    /// density.
    /// </summary>
    public SpeciesSet WithInfinitePerCapitaLoss { get; private set; }

    /// <summary>The species whose growth per individual is unbounded or undefined in some other way.</summary>
    public SpeciesSet Unbounded { get; private set; }

    /// <summary>The species whose rate of change jumps between a state of the boundary and those beside it.</summary>
    public SpeciesSet Jumping { get; private set; }

    /// <summary>
    /// Scattered states of a subcommunity, and some on both sides of each threshold, since a formula may apply in a
    /// narrow band.
    /// </summary>
    private IEnumerable<double[]> States(SpeciesSet subcommunity, Random random)
    {
        var states = Enumerable
            .Range(0, subcommunity.IsEmpty ? 1 : Samples)
            .Select(sample => _ode.RandomState(subcommunity, sample % 4 == 0 ? 6 : sample % 4, random))
            .ToList();
        var beside =
            from threshold in Enumerable.Range(0, subcommunity.IsEmpty ? 0 : _ode.Compiled.Thresholds.Count)
            from state in states.Take(4)
            from side in DiscontinuityPoint.Near(new(_ode, subcommunity), [threshold], state)?.Sides([0.5]) ?? []
            select side.Densities;
        return states.Concat(beside);
    }

    private void Check(SpeciesSet subcommunity, double[] state)
    {
        var exact = new double[state.Length];
        _ode.Rates(state, exact);
        int[] absent = _ode.AllSpecies.Except(subcommunity).Members();
        double[][] growth = [.. ZeroDensityLimit.Densities.Select(low => Growth(state, low))];
        double[] limits = [.. state.Select((_, s) => ZeroDensityLimit.Of(growth[0][s], growth[1][s], growth[2][s]))];
        if (absent.Any(s => exact[s] > 0))
        {
            // Orbits leave such a state at once, unless the source dries up with the first arrival.
            if (absent is [var only] && !double.IsPositiveInfinity(limits[only]))
                Jumping |= SpeciesSet.Of(only);
            return;
        }
        bool residentsAreFinite = subcommunity.Members().All(s => double.IsFinite(limits[s]));
        if (absent is [var rare] && residentsAreFinite && growth[1][rare] < 0 && growth[2][rare] < 2 * growth[1][rare])
            WithInfinitePerCapitaLoss |= SpeciesSet.Of(rare);
        Unbounded |= SpeciesSet.Where(state.Length, s =>
            subcommunity.Has(s) ? !double.IsFinite(limits[s]) : !(limits[s] > double.NegativeInfinity)
        );
        if (!_ode.Compiled.Smoothness.HasSwitches)
            return;
        _ode.Linearise(state);
        Jumping |=
            subcommunity
            & SpeciesSet.Where(state.Length, s =>
                double.IsFinite(limits[s])
                && Math.Abs(limits[s] * state[s] - exact[s]) > 1e-6 * _ode.Turnover(s) + 1e-30 * state[s]
            );
    }

    private double[] Growth(double[] state, double low) =>
        _ode.PerCapitaGrowth([
            .. state.Select((density, s) => density > 0 ? density : low * _ode.Compiled.TypicalDensities[s]),
        ]);
}
