using IbmIgp.MeanField.Ode;
using IbmIgp.Numerics;
using IbmIgp.Sampling;
using IbmIgp.Text;
using IbmIgp.Theory.Permanence;

namespace IbmIgp.Theory.Pairs;

/// <summary>
/// The equilibria of the pair equations at the system's present parameters, and what follows from them.
/// </summary>
internal sealed class PairCommunity
{
    private const int MostPointsOfALine = 2;

    private readonly PairSystem _system;
    private readonly List<PairEquilibrium> _equilibria = [];

    /// <exception cref="SimulationException">A rate is negative or not finite in some neighbourhood.</exception>
    public PairCommunity(PairSystem system, int startsPerState = 8)
    {
        _system = system;
        system.Slopes(system.Mixed(system.Possible));
        if (system.Equations.Fault is { } fault)
            throw new SimulationException(fault);
        foreach (var subcommunity in system.Subcommunities)
            Search(subcommunity, startsPerState * (subcommunity.States.Count - 1));
        Verdict = Decide();
    }

    public IReadOnlyList<PairEquilibrium> Equilibria => _equilibria;
    public PermanenceVerdict Verdict { get; }

    /// <summary>Who is present at each stable equilibrium.</summary>
    public IReadOnlyList<string> StableResidents =>
        [.. _equilibria.Where(state => state.Stable == true).Select(Residents).Distinct()];

    /// <summary>Whether some residents swing away from an equilibrium that nobody can invade.</summary>
    public bool MayCycle => _equilibria.Exists(state => state.Oscillates && state.Invasions.All(one => one.Rate < 0));

    /// <summary>Such as "X or X+Y".</summary>
    public string Outcome
    {
        get
        {
            if (StableResidents.Count > 0)
                return string.Join(" or ", MayCycle ? StableResidents.Append("unsettled") : StableResidents);
            return !MayCycle && _equilibria.Exists(state => state.Stable is null) ? "neutral" : "unsettled";
        }
    }

    private string Residents(PairEquilibrium state) => state.Present.Described(_system.Model);

    private void Search(PairSubcommunity subcommunity, int starts)
    {
        var found = new List<PairEquilibrium>();
        foreach (double[] start in Starts(subcommunity, starts))
        {
            if (subcommunity.Solve(subcommunity.Residuals, subcommunity.Logarithms(start)) is not { } solution)
                continue;
            if (found.Exists(known => VectorArithmetic.MaxDifference(known.Logarithms, solution) < 1e-4))
                continue;
            found.Add(new(_system, subcommunity, solution, thorough: true));
            if (found.Count(state => state.IsDegenerate) == MostPointsOfALine)
                break;
        }
        _equilibria.AddRange(found.OrderBy(state => state.Densities.Sum()));
    }

    /// <summary>The end of an orbit, and then densities of many sizes, clumped to various degrees.</summary>
    private IEnumerable<double[]> Starts(PairSubcommunity subcommunity, int count)
    {
        var orbit = new OdeIntegrator(_system.Pairs, (_, pairs, slopes) => _system.Slopes(pairs, slopes), 1e-5, 1e-10);
        bool startsHere = Enumerable
            .Range(0, _system.States)
            .All(state => subcommunity.States.Has(state) || _system.Equations.Density(_system.Start, state) == 0);
        double[] mixed = _system.Mixed(subcommunity.States);
        orbit.Load(0, startsHere ? _system.Start.Times(0.999).Plus(0.001, mixed) : mixed);
        orbit.Advance(1000 / _system.Pace, mostSteps: 1000);
        yield return [.. orbit.State];
        var random = new RandomStream(1, RandomStreamPurpose.Individuals, 0);
        for (int start = 0; start < count; start++)
        {
            var densities = new double[_system.States];
            foreach (int state in subcommunity.States.Members())
                densities[state] = 1e-4 + Math.Pow(random.NextExponential(), 1 + start % 3);
            yield return PairSystem.Clumped(densities.Times(1 / densities.Sum()), 0.5 * random.NextUniform());
        }
    }

    /// <summary>The criteria are those for the ODE, applied to the equilibria that lack somebody.</summary>
    private PermanenceVerdict Decide()
    {
        var model = _system.Model;
        if (_system.Possible.Without(0).Count < model.Populations.Count)
            return new(null, "A species or class starts absent, and no event changes its numbers.");
        var boundary = _equilibria.FindAll(state => state.Present.Count < model.Populations.Count);
        var closed = boundary
            .Where(state => state.Present.LacksASpecies(model))
            .Where(state => state.Invaders(model).All(one => one.Invasion.Rate < -state.RateTolerance))
            .MaxBy(state => state.Stable == true);
        if (closed is not null)
            return new(false, UninvadableReason(closed));
        if (boundary.Find(state => state.IsDegenerate) is { } line)
            return new(null, $"The equilibria of {Residents(line)} are not isolated, so not all were tested.");
        if (boundary.Find(state => state.Oscillates) is { } swinging)
            return new(null, $"Alone, {Residents(swinging)} may cycle, and invasion was tested only at equilibria.");
        if (boundary.Count == 0 && _system.Subcommunities.Any(one => !_system.Possible.IsWithin(one.States.With(0))))
            return new(null, "A species can stay absent, but no equilibrium without it was found.");
        if (boundary.Count == 0)
            return new(true, "No species can stay absent: immigration or a conserved total keeps every one present.");
        if (HasAverageLyapunovFunction(boundary, sign: 1))
            return new(true, "An average Lyapunov function grows at every equilibrium found on the boundary.");
        if (
            boundary.TrueForAll(state => state.Present.LacksASpecies(model)) && HasAverageLyapunovFunction(boundary, -1)
        )
            return new(false, "The communities on the boundary replace each other, and declines outweigh invasions.");
        return new(null, "The invasion rates at the boundary's equilibria show neither that it repels nor attracts.");
    }

    private string UninvadableReason(PairEquilibrium state)
    {
        var invaders = state.Invaders(_system.Model).ToList();
        var rates = invaders.Select(one => $"{one.Name} {NumberText.Short(one.Invasion.Rate)}");
        string place = state.Present.IsEmpty ? "the empty habitat" : $"the equilibrium of {Residents(state)}";
        string clumps = invaders.Exists(one => one.Invasion.GrowsFromClumps) ? " from scattered individuals" : "";
        return $"No absent species can invade {place}{clumps} (growth rate: {string.Join(", ", rates)}).";
    }

    private bool HasAverageLyapunovFunction(List<PairEquilibrium> boundary, int sign)
    {
        int populations = _system.States - 1;
        return MatrixGameSolver.FindPositiveWeights(boundary.ConvertAll(Rates), populations) is not null;

        double[] Rates(PairEquilibrium state)
        {
            var rates = new double[populations];
            foreach (var invasion in state.Invasions)
            {
                foreach (int member in invasion.Group.Without(0).Members())
                    rates[member - 1] = sign * invasion.Rate - state.RateTolerance;
            }
            return rates;
        }
    }
}
