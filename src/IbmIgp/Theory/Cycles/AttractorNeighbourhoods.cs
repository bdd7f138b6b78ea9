using IbmIgp.Models;

namespace IbmIgp.Theory.Cycles;

/// <summary>
/// The known attractors of a subcommunity, and whether an orbit has come so near to one that it need be followed no
/// further.
/// </summary>
internal sealed class AttractorNeighbourhoods
{
    private readonly List<(ILimitSet Set, double[] Low, double[] High)> _boxes = [];

    /// <param name="ode">The ODE.</param>
    /// <param name="subcommunity">The species in the orbits.</param>
    /// <param name="known">Equilibria, and cycles of smaller subcommunities.</param>
    /// <param name="reach">How near counts, as a share of each resident's density.</param>
    public AttractorNeighbourhoods(
        OdeEvaluator ode,
        SpeciesSet subcommunity,
        IReadOnlyList<ILimitSet> known,
        double reach
    )
    {
        int[] members = subcommunity.Members();
        // A species that is dying out counts as gone well below its lowest equilibrium, which may be an Allee
        // threshold.
        double[] gone =
        [
            .. members.Select(s =>
                Math.Log(
                    1e-5
                        * known
                            .OfType<Equilibrium>()
                            .Select(state => state.Densities[s])
                            .Where(density => density > 0)
                            .Append(ode.Compiled.TypicalDensities[s])
                            .Min()
                )
            ),
        ];
        foreach (
            var set in known.Where(set =>
                set.AttractsOn(subcommunity) && (set is Equilibrium || set.Present != subcommunity)
            )
        )
        {
            var (low, high) = set is LimitCycle cycle
                ? (cycle.Lowest, cycle.Highest)
                : (((Equilibrium)set).Densities, ((Equilibrium)set).Densities);
            _boxes.Add(
                (
                    set,
                    [.. members.Select(s => Math.Log(low[s]) - reach)],
                    [.. members.Select((s, i) => set.Present.Has(s) ? Math.Log(high[s]) + reach : gone[i])]
                )
            );
        }
    }

    public ILimitSet? AttractorNear(ReadOnlySpan<double> logs)
    {
        foreach (var (set, low, high) in _boxes)
        {
            int inside = 0;
            while (inside < logs.Length && logs[inside] >= low[inside] && logs[inside] <= high[inside])
                inside++;
            if (inside == logs.Length)
                return set;
        }
        return null;
    }
}
