using IbmIgp.Models;
using IbmIgp.Numerics;

namespace IbmIgp.Theory.Cycles;

/// <summary>
/// Finds the cycles of a subcommunity with three or more dimensions by following orbits until they settle. That finds
/// the stable ones, and an unstable one only if an orbit lingers by it.
/// </summary>
internal sealed class CycleSearchBySimulation(
    OdeEvaluator ode,
    SpeciesSet subcommunity,
    AttractorNeighbourhoods attractors,
    int totals,
    CancellationToken cancel
)
{
    private const int FirstRound = 500;
    private const int LastRound = 16_000;
    private const int MostCrossings = 8;

    private readonly OrbitIntegrator _orbit = new(ode, subcommunity, 1e-7);
    private int _misses;

    public List<LimitCycle> Cycles { get; } = [];

    /// <summary>
    /// Whether a cycle was unstable or went round more than once. Either is a sign of more cycles than were found.
    /// </summary>
    public bool MayHaveMoreCycles { get; private set; }

    /// <summary>
    /// False if the orbit reached no equilibrium, smaller subcommunity or stable cycle in the steps allowed.
    /// </summary>
    public bool ReachesAttractor(double[] start)
    {
        _orbit.Start(_orbit.LogsOf(start));
        for (int steps = FirstRound; steps <= LastRound; steps *= 2)
        {
            cancel.ThrowIfCancellationRequested();
            if (Extent(steps / 2) is not var (_, earlier) || Extent(steps / 2) is not var (low, high))
                return HasEnded;
            // The section belongs to the species whose peaks are steadiest: another may be dying out.
            int member = Enumerable
                .Range(0, low.Length)
                .MinBy(i => (Math.Abs(high[i] - earlier[i]) + 1e-3) / (high[i] - low[i]));
            var section = new PoincareSection(
                member,
                Math.Max((low[member] + high[member]) / 2, high[member] - 1),
                Rising: true
            );
            if (
                TryCloseOrbit(section, steps, VectorArithmetic.MaxDifference(low, high)) is
                { StableAmongResidents: true }
            )
                return true;
        }
        return HasEnded;
    }

    private bool HasEnded => _orbit.IsAtRest || attractors.AttractorNear(_orbit.LogDensities) is not null;

    private bool Step() => attractors.AttractorNear(_orbit.LogDensities) is null && _orbit.Step();

    /// <summary>The least and greatest logarithms over so many steps; null if the orbit ends.</summary>
    private (double[] Low, double[] High)? Extent(int steps)
    {
        double[] low = _orbit.LogDensities.ToArray();
        double[] high = _orbit.LogDensities.ToArray();
        for (int step = 0; step < steps; step++)
        {
            if (!Step())
                return null;
            for (int i = 0; i < low.Length; i++)
            {
                low[i] = Math.Min(low[i], _orbit.LogDensities[i]);
                high[i] = Math.Max(high[i], _orbit.LogDensities[i]);
            }
        }
        return (low, high);
    }

    /// <summary>Collects crossings, and shoots from the last if the orbit has nearly been there before.</summary>
    private LimitCycle? TryCloseOrbit(PoincareSection section, int steps, double amplitude)
    {
        var crossings = new List<(double[] Logs, double Time)>();
        int first = _orbit.Steps;
        while (crossings.Count <= MostCrossings && _orbit.Steps < first + steps && Step())
        {
            if (_orbit.Crossing(section) is { } crossing)
                crossings.Add(crossing);
        }
        if (crossings.Count < 2)
            return null;
        int back = Enumerable.Range(1, crossings.Count - 1).MinBy(count => count * (Gap(count) + 1e-5));
        // A chaotic orbit keeps passing near unstable cycles, and shooting at each would take most of the time.
        if (Gap(back) > (_misses < 2 ? 0.03 : 3e-4) * Math.Min(amplitude, 3))
            return null;
        double period = crossings[^1].Time - crossings[^(back + 1)].Time;
        if (
            Gap(back) < 1e-3
            && Cycles.Find(known =>
                known.StableAmongResidents && Math.Abs(known.Period / period - 1) < 1e-3 && known.Path.Any(IsNearLast)
            )
                is { } again
        )
            return again;
        var shooting = new CycleShootingMethod(ode, subcommunity, section, 30 * steps);
        var cycle = shooting.FindCycle(crossings[^1].Logs, back, totals);
        _misses = cycle is { StableAmongResidents: true } ? 0 : _misses + 1;
        MayHaveMoreCycles |= cycle is not null && (!cycle.StableAmongResidents || shooting.Crossings > 1);
        if (cycle is not null && !Cycles.Exists(cycle.IsSameAs))
            Cycles.Add(cycle);
        return cycle;

        double Gap(int count) => VectorArithmetic.MaxDifference(crossings[^1].Logs, crossings[^(count + 1)].Logs);

        bool IsNearLast(double[] densities) =>
            VectorArithmetic.MaxDifference(_orbit.LogsOf(densities), crossings[^1].Logs) < 0.05;
    }
}
