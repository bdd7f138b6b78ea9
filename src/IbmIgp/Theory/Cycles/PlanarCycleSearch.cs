using MathNet.Numerics.RootFinding;

namespace IbmIgp.Theory.Cycles;

/// <summary>
/// Finds the cycles around one equilibrium of a subcommunity with two dimensions. In a plane every cycle surrounds an
/// equilibrium that is no saddle, and so crosses a ray from it. Orbits are started along the ray, from far out inwards;
/// between one that comes back further out and one that comes back further in lies a cycle, stable or not. A place on
/// the ray is the logarithm of the leading species' density over its value at the equilibrium.
/// </summary>
internal sealed class PlanarCycleSearch
{
    /// <summary>Averages over a cycle smaller than this are those of the equilibrium to about five digits.</summary>
    private const double Innermost = 0.004;

    private const double InwardFactor = 1.5;

    /// <summary>Displacements below this are within the error of the rough orbit.</summary>
    private const double RoughOrbitError = 2e-6;

    /// <summary>The same for the fine orbit.</summary>
    private const double FineOrbitError = 5e-9;

    private const int MostSteps = 300_000;

    private readonly EquilibriumEquations _equations;
    private readonly Equilibrium _centre;
    private readonly AttractorNeighbourhoods _attractorNeighbourhoods;
    private readonly OrbitIntegrator _rough,
        _fine;
    private readonly double[] _direction;
    private readonly int _along,
        _across;

    public PlanarCycleSearch(EquilibriumEquations equations, Equilibrium centre, AttractorNeighbourhoods attractors)
    {
        _equations = equations;
        _centre = centre;
        _attractorNeighbourhoods = attractors;
        _rough = new(equations.Ode, equations.Subcommunity, 1e-8);
        _fine = new(equations.Ode, equations.Subcommunity, 1e-11);
        var (leaders, directions) = equations.FreeDirections(centre.Densities);
        // A start with too much prey is back on track sooner than one with too many predators.
        int prey = centre.Jacobian[equations.Residents[leaders[1]], equations.Residents[leaders[0]]] > 0 ? 0 : 1;
        _along = leaders[prey];
        _across = leaders[1 - prey];
        _direction = directions[prey];
    }

    public List<LimitCycle> Cycles { get; } = [];

    /// <summary>Whether an orbit could not be followed to its end, or the cycles form a continuous family.</summary>
    public bool HasUnresolvedOrbit { get; private set; }

    public void Search(IEnumerable<Equilibrium> equilibria, CancellationToken cancel)
    {
        int leader = _equations.Residents[_along];
        int closed = 0;
        double edge = Edge();
        double place = Math.Min(
            edge,
            Math.Log(5 * equilibria.Max(state => state.Densities[leader]) / _centre.Densities[leader])
        );
        for (int further = 0; further < 4 && place < edge && Displacement(place) > 0; further++)
            place = Math.Min(edge, place + 3);
        (double Place, double Displacement)? outer = null;
        while (place > Innermost && !HasUnresolvedOrbit)
        {
            cancel.ThrowIfCancellationRequested();
            double displacement = Displacement(place);
            if (Math.Abs(displacement) < FineOrbitError)
            {
                if (place > 0.1)
                {
                    closed++;
                    HasUnresolvedOrbit |= closed > 3;
                }
            }
            else
            {
                if (outer is { } known)
                    FindCycleBetween((place, displacement), known);
                outer = (place, displacement);
            }
            // No cycle lies between where an orbit starts and where it comes back.
            place = displacement < 0 ? Math.Min(place + displacement, place / InwardFactor) : place / InwardFactor;
        }
    }

    /// <summary>Where the ray leaves the states that are possible.</summary>
    private double Edge()
    {
        double filling = _equations.Residents.Select((s, i) => _centre.Densities[s] * _direction[i]).Sum();
        double room =
            _equations.Ode.Compiled.Model.HasSites && filling > 1e-12
                ? (1 - _centre.Densities.Sum()) / filling
                : double.PositiveInfinity;
        return Math.Log(
            1 + (1 - 1e-6) * _direction.Where(change => change < 0).Select(change => -1 / change).Append(room).Min()
        );
    }

    private void FindCycleBetween((double Place, double Displacement) inner, (double Place, double Displacement) outer)
    {
        // Where orbits stop coming back there is a separatrix, and a cycle may lie close to it.
        for (
            int halving = 0;
            halving < 24
                && double.IsNaN(inner.Displacement) != double.IsNaN(outer.Displacement)
                && !(inner.Place + inner.Displacement > outer.Place)
                && !HasUnresolvedOrbit;
            halving++
        )
        {
            double place = (inner.Place + outer.Place) / 2;
            double displacement = Displacement(place);
            bool isLikeInner = double.IsNaN(inner.Displacement)
                ? !(displacement * outer.Displacement > 0)
                : displacement * inner.Displacement > 0;
            (inner, outer) = isLikeInner ? ((place, displacement), outer) : (inner, (place, displacement));
        }
        if (!(inner.Displacement * outer.Displacement < 0))
            return;
        if (
            Brent.TryFindRoot(FineDisplacement, inner.Place, outer.Place, 1e-9, 60, out double root)
            && ReturnMap(root, _fine) is { Period: > 0 } lap
            && LimitCycle.Measure(
                _equations.Ode,
                _equations.Subcommunity,
                Start(root),
                lap.Period,
                stable: inner.Displacement > 0
            )
                is { } cycle
        )
            Cycles.Add(cycle);
        else
            HasUnresolvedOrbit = true;

        double FineDisplacement(double place)
        {
            double displacement = ReturnMap(place, _fine).Place - place;
            return double.IsNaN(displacement) ? outer.Displacement : displacement;
        }
    }

    private double[] Start(double place) =>
        [
            .. _equations.Residents.Select(
                (s, i) => Math.Log(_centre.Densities[s] * (1 + (Math.Exp(place) - 1) * _direction[i]))
            ),
        ];

    /// <summary>How much further out an orbit comes back; NaN if it goes elsewhere.</summary>
    private double Displacement(double place)
    {
        double displacement = ReturnMap(place, _rough).Place - place;
        return Math.Abs(displacement) < RoughOrbitError ? ReturnMap(place, _fine).Place - place : displacement;
    }

    private (double Place, double Period) ReturnMap(double place, OrbitIntegrator orbit)
    {
        double[] start = Start(place);
        double[] growth = new double[start.Length];
        orbit.Growth(start, growth);
        var section = new PoincareSection(_across, start[_across], growth[_across] > 0);
        orbit.Start(start);
        while (orbit.Step())
        {
            if (orbit.Crossing(section) is var (logs, time))
            {
                double back = logs[_along] - start[_along] + place;
                if (back > 0)
                    return (back, time);
            }
            if (_attractorNeighbourhoods.AttractorNear(orbit.LogDensities) is { } attractor)
                return (ReferenceEquals(attractor, _centre) ? 0 : double.NaN, 0);
            HasUnresolvedOrbit |= orbit.Steps > MostSteps;
            if (HasUnresolvedOrbit)
                break;
        }
        return (double.NaN, 0);
    }
}
