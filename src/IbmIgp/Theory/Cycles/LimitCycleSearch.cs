using IbmIgp.Models;
using IbmIgp.Numerics;

namespace IbmIgp.Theory.Cycles;

/// <summary>The cycles found in one subcommunity.</summary>
/// <param name="Subcommunity">The residents.</param>
/// <param name="Cycles">The cycles.</param>
/// <param name="HasUnresolvedOrbit">Whether some orbit was not accounted for.</param>
/// <param name="MayHaveMoreCycles">Whether there are signs of cycles that were not found.</param>
internal sealed record LimitCycleSearch(
    SpeciesSet Subcommunity,
    IReadOnlyList<LimitCycle> Cycles,
    bool HasUnresolvedOrbit,
    bool MayHaveMoreCycles = false
)
{
    /// <param name="ode">The ODE.</param>
    /// <param name="subcommunity">A subcommunity in which nobody else appears.</param>
    /// <param name="known">All the equilibria, and the cycles of smaller subcommunities.</param>
    /// <param name="scattered">How many orbits to start at random, in three or more dimensions.</param>
    /// <param name="cancel">Stops the search.</param>
    public static LimitCycleSearch On(
        OdeEvaluator ode,
        SpeciesSet subcommunity,
        IEnumerable<ILimitSet> known,
        int scattered,
        CancellationToken cancel
    )
    {
        List<ILimitSet> within = [.. known.Where(set => set.Present.IsWithin(subcommunity))];
        var equations = new EquilibriumEquations(ode, subcommunity);
        var random = new Random(7);
        int dimensions = equations.FreeDirections(ode.Compiled.TypicalDensities).Leaders.Length;
        var own = within.OfType<Equilibrium>().Where(state => state.Present == subcommunity).ToList();
        if (dimensions < 2)
            return new(subcommunity, [], false);
        if (dimensions == 2)
            return InPlane(equations, own, within, cancel);
        var besideUnstable = own.Where(state => !state.StableAmongResidents)
            .SelectMany(state => StartsBeside(state.Densities, random));
        var invadedCycles = within
            .OfType<LimitCycle>()
            .Where(cycle => subcommunity.Except(cycle.Present).Members().Any(cycle.IsInvadableBy))
            .Select(cycle => cycle.Path[0].Plus(0.01, ode.RandomState(subcommunity.Except(cycle.Present), 0, random)));
        var anywhere = Enumerable.Range(0, scattered).Select(_ => RandomStart(ode, subcommunity, within, random));
        var starts = besideUnstable.Concat(invadedCycles).Concat(anywhere);
        var settling = new CycleSearchBySimulation(
            ode,
            subcommunity,
            new(ode, subcommunity, within, 0.01),
            equations.Size - dimensions,
            cancel
        );
        bool settles = starts
            .Select(start => ode.RescaleToTotals(start))
            .OfType<double[]>()
            .Where(ode.FitsOnSites)
            .All(settling.ReachesAttractor);
        return new(subcommunity, settling.Cycles, !settles, settling.MayHaveMoreCycles);
    }

    private static LimitCycleSearch InPlane(
        EquilibriumEquations equations,
        List<Equilibrium> own,
        List<ILimitSet> within,
        CancellationToken cancel
    )
    {
        var cycles = new List<LimitCycle>();
        bool isUnsettled = false;
        var attractors = new AttractorNeighbourhoods(equations.Ode, equations.Subcommunity, within, 1e-3);
        foreach (var centre in own.Where(state => !state.IsNonIsolated && MayBeEncircled(state)))
        {
            var ray = new PlanarCycleSearch(equations, centre, attractors);
            ray.Search(within.OfType<Equilibrium>(), cancel);
            cycles.AddRange([.. ray.Cycles.Where(cycle => !cycles.Exists(cycle.IsSameAs))]);
            isUnsettled |= ray.HasUnresolvedOrbit;
        }
        return new(equations.Subcommunity, cycles, isUnsettled);
    }

    private static bool MayBeEncircled(Equilibrium state) =>
        state.ResidentEigenvalues is [var first, var second] ? (first * second).Real > 0 : state.Index != -1;

    /// <summary>Two opposite starts, since the two sides of a saddle lead to different places.</summary>
    private static double[][] StartsBeside(double[] densities, Random random)
    {
        var offset = Array.ConvertAll(densities, density => density * (random.NextDouble() - 0.5));
        return [densities.Plus(0.2, offset), densities.Plus(-0.2, offset)];
    }

    private static double[] RandomStart(
        OdeEvaluator ode,
        SpeciesSet subcommunity,
        List<ILimitSet> within,
        Random random
    )
    {
        var start = new double[ode.Species];
        foreach (int s in subcommunity.Members())
            start[s] =
                within
                    .OfType<Equilibrium>()
                    .Select(state => state.Densities[s])
                    .Append(ode.Compiled.TypicalDensities[s])
                    .Max() * Math.Pow(100, -random.NextDouble());
        return ode.FitsOnSites(start) ? start : start.Times(0.9 / start.Sum());
    }
}
