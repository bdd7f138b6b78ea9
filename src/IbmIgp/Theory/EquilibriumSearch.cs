using IbmIgp.Models;
using IbmIgp.Numerics;
using IbmIgp.Theory.Cycles;
using IbmIgp.Theory.Nonsmooth;

namespace IbmIgp.Theory;

/// <summary>
/// Finds the non-negative equilibria by Newton's method from scattered starts in each subcommunity, the small
/// subcommunities first. That cannot prove that none is missed, so the index theorem serves as a check: in a
/// subcommunity whose orbits are bounded, the equilibria that no species of the subcommunity can invade have indices
/// that add up to 1 (Hofbauer and Sigmund).
/// </summary>
internal sealed class EquilibriumSearch
{
    private readonly OdeEvaluator _ode;
    private readonly Subcommunities _subcommunities;
    private readonly List<Equilibrium> _found = [];
    private readonly List<SpeciesSet> _failingIndexCheck = [];
    private readonly List<SpeciesSet> _subcommunitiesWithJumps = [];

    /// <param name="ode">The ODE.</param>
    /// <param name="subcommunities">Where to look.</param>
    /// <param name="startsPerSpecies">The effort in each subcommunity, for each of its species.</param>
    /// <param name="cancel">Stops the search.</param>
    public EquilibriumSearch(
        OdeEvaluator ode,
        Subcommunities subcommunities,
        int startsPerSpecies,
        CancellationToken cancel
    )
    {
        _ode = ode;
        _subcommunities = subcommunities;
        foreach (SpeciesSet subcommunity in subcommunities.All)
        {
            cancel.ThrowIfCancellationRequested();
            var equations = new EquilibriumEquations(ode, subcommunity);
            var roots = new List<double[]>();
            var random = new Random(4);
            int effort =
                subcommunity.IsEmpty ? 1
                : subcommunities.IsLotkaVolterra ? 8
                : Math.Min(startsPerSpecies * Math.Min(subcommunity.Count, 6), MostStarts(subcommunity));
            if (
                !subcommunities.IsLotkaVolterra
                || !equations.IsRuledOutIfLinear(ode.RandomState(subcommunity, 0, random))
            )
                Search(
                    equations,
                    roots,
                    StartsFromInvasion(subcommunity, random)
                        .Take(effort)
                        .Concat(RandomStarts(subcommunity, effort, random))
                        .Concat(StartsNearRoots(roots, effort / 2, random))
                        .Concat(StartsFromBisection(subcommunity))
                        .Concat(StartsFromLongOrbits(subcommunity))
                        .Concat(StartAsWritten(subcommunity))
                );
            SearchThresholds(equations, Math.Clamp(effort, 20, 100));
            if (IndicesAddUp(subcommunity))
                continue;
            Search(
                equations,
                roots,
                RandomStarts(subcommunity, 4 * effort, random)
                    .Concat(StartsNearRoots(roots, 2 * effort, random))
                    .Concat(StartsFromOrbits(subcommunity, random))
            );
            SearchThresholds(equations, Math.Clamp(4 * effort, 80, 400));
            if (!IndicesAddUp(subcommunity))
                _failingIndexCheck.Add(subcommunity);
        }
    }

    /// <summary>By the number of residents, then in the order of the file, then by density.</summary>
    public IReadOnlyList<Equilibrium> Equilibria => _found;

    /// <summary>How many times Newton's method was started.</summary>
    public int Starts { get; private set; }

    /// <summary>
    /// The subcommunities that fail the check: an equilibrium was missed, or densities grow without bound.
    /// </summary>
    public IReadOnlyList<SpeciesSet> FailingIndexCheck => _failingIndexCheck;

    /// <summary>The subcommunities on which a resident's rate of change jumps at some threshold.</summary>
    public IReadOnlyList<SpeciesSet> SubcommunitiesWithJumps => _subcommunitiesWithJumps;

    /// <summary>Only classes can make more populations than a file may have species.</summary>
    private bool HasClasses => _ode.Compiled.Model.HasClasses() || _ode.Species > ModelLimits.Species;

    /// <summary>
    /// The effort for a single analysis: high, but shared out when there are very many subcommunities.
    /// </summary>
    public static int ThoroughStartCount(Subcommunities subcommunities) =>
        Math.Clamp(4000 / subcommunities.All.Count, 4, 200);

    /// <summary>The equilibria of a model whose events are the same at every place and time.</summary>
    public static IReadOnlyList<Equilibrium> Find(Model model, CancellationToken cancel = default)
    {
        var ode = new OdeEvaluator(new CompiledOde(model));
        var subcommunities = new Subcommunities(ode);
        return new EquilibriumSearch(ode, subcommunities, ThoroughStartCount(subcommunities), cancel).Equilibria;
    }

    /// <summary>
    /// Among a network's many states, an even start finds the uniform one, which random starts can miss.
    /// </summary>
    private IEnumerable<double[]> StartAsWritten(SpeciesSet subcommunity)
    {
        if (PatchLowering.IsLowered(_ode.Compiled.Model))
            yield return [.. _ode.Compiled.TypicalDensities.Select((density, s) => subcommunity.Has(s) ? density : 0)];
    }

    /// <summary>Mostly near the typical densities, but also very far from them.</summary>
    private IEnumerable<double[]> RandomStarts(SpeciesSet subcommunity, int count, Random random) =>
        Enumerable
            .Range(0, count)
            .Select(start =>
                _ode.RandomState(
                    subcommunity,
                    (start % 5) switch
                    {
                        0 or 1 => 1,
                        2 => 2,
                        3 => 4,
                        _ => 9,
                    },
                    random
                )
            );

    /// <summary>
    /// Near the roots found by then, which show the scale of the densities better than any start does.
    /// </summary>
    private static IEnumerable<double[]> StartsNearRoots(List<double[]> roots, int count, Random random) =>
        Enumerable
            .Range(0, count)
            .TakeWhile(_ => roots.Count > 0)
            .Select(start =>
                Array.ConvertAll(roots[start % roots.Count], density =>
                    density * Math.Exp(5 * (random.NextDouble() - 0.5))
                )
            );

    /// <summary>
    /// The equilibria of the next smaller subcommunities with a few newcomers, since new ones often branch from them.
    /// </summary>
    private IEnumerable<double[]> StartsFromInvasion(SpeciesSet subcommunity, Random random) =>
        Enumerable
            .Reverse(_found)
            .Where(smaller => smaller.Present.IsWithin(subcommunity))
            .Select(smaller =>
                smaller.Densities.Plus(0.01, _ode.RandomState(subcommunity.Except(smaller.Present), 1, random))
            );

    private void Search(EquilibriumEquations equations, List<double[]> roots, IEnumerable<double[]> starts)
    {
        foreach (var start in starts)
        {
            Starts++;
            if (
                equations.Solve(start, keepDirection: Starts % 2 == 0) is { } root
                && !roots.Exists(known => VectorArithmetic.MaxRelativeDifference(known, root) < 1e-6)
            )
                roots.Add(root);
            if (_subcommunities.IsLotkaVolterra && roots is [var only] && !equations.IsOnLine(only))
                break;
        }
        _found.RemoveAll(equilibrium => equilibrium.Present == equations.Subcommunity);
        var described = roots
            .Select(root => Classify(equations, root))
            .ToLookup(equilibrium => equilibrium.IsNonIsolated);
        _found.AddRange(
            described[false]
                .Concat(Representatives([.. described[true]]))
                .OrderBy(equilibrium => equilibrium.Densities.FirstOrDefault(density => density > 0))
        );
    }

    /// <summary>Adds the states that rest where a rate jumps.</summary>
    private void SearchThresholds(EquilibriumEquations equations, int effort)
    {
        SpeciesSet subcommunity = equations.Subcommunity;
        if (subcommunity.IsEmpty || _ode.Compiled.Thresholds.Count == 0)
            return;
        var random = new Random(12);
        var starts = RandomStarts(subcommunity, effort, random).ToList();
        // Of the many steps of a staircase, orbits show which can hold a population.
        if (_ode.Compiled.Smoothness.HasStaircase)
            starts.AddRange([.. starts.Take(effort / 5).Select(start => EndOfOrbit(subcommunity, start))]);
        int first = _found.Count(state => state.Present != subcommunity);
        int[] jumping =
        [
            .. Enumerable
                .Range(0, _ode.Compiled.Thresholds.Count)
                .Where(one => starts.Exists(new FilippovEquilibriumSearch(equations, one).JumpsNear)),
        ];
        if (jumping.Length > 0 && !_subcommunitiesWithJumps.Contains(subcommunity))
            _subcommunitiesWithJumps.Add(subcommunity);
        var pairs = jumping.SelectMany(one =>
            jumping.Where(other => other > one).Select(other => new FilippovEquilibriumSearch(equations, one, other))
        );
        foreach (var search in jumping.Select(one => new FilippovEquilibriumSearch(equations, one)).Concat(pairs))
        {
            foreach (var state in starts.Select(search.Solve).OfType<Equilibrium>())
            {
                if (
                    !_found.Exists(known =>
                        VectorArithmetic.MaxRelativeDifference(known.Densities, state.Densities) < 1e-6
                    )
                )
                    _found.Add(state);
            }
        }
        var ordered = _found.Skip(first).OrderBy(state => state.Densities[equations.Residents[0]]).ToList();
        _found.RemoveRange(first, ordered.Count);
        _found.AddRange(ordered);
    }

    /// <summary>
    /// For a lone species whose rates have kinks: the densities at which its growth changes sign. Bisection finds them
    /// however near to a kink they lie.
    /// </summary>
    private IEnumerable<double[]> StartsFromBisection(SpeciesSet subcommunity)
    {
        if (!_ode.Compiled.Smoothness.HasSwitches || subcommunity.Members() is not [var lone])
            yield break;
        var densities = new double[_ode.Species];
        var change = new double[_ode.Species];
        for (int tenth = -90; tenth < 90; tenth++)
        {
            double low = _ode.Compiled.TypicalDensities[lone] * Math.Pow(10, tenth / 10.0);
            double high = _ode.Compiled.TypicalDensities[lone] * Math.Pow(10, (tenth + 1) / 10.0);
            bool growsBelow = Grows(low);
            if (growsBelow == Grows(high))
                continue;
            for (int halving = 0; halving < 52; halving++)
            {
                double middle = (low + high) / 2;
                if (Grows(middle) == growsBelow)
                    low = middle;
                else
                    high = middle;
            }
            yield return [.. densities];
        }

        bool Grows(double density)
        {
            densities[lone] = density;
            _ode.Rates(densities, change);
            return change[lone] > 0;
        }
    }

    /// <summary>
    /// Where a few orbits end. Newton's method is lost wherever a min or a max makes growth per individual flat.
    /// </summary>
    private IEnumerable<double[]> StartsFromOrbits(SpeciesSet subcommunity, Random random) =>
        RandomStarts(subcommunity, _ode.Compiled.Smoothness.HasSwitches && !subcommunity.IsEmpty ? 5 : 0, random)
            .Select(start => EndOfOrbit(subcommunity, start));

    /// <summary>
    /// A step of Newton's method costs the cube of the number of classes, while more classes of the same few species
    /// bring few more equilibria.
    /// </summary>
    private int MostStarts(SpeciesSet subcommunity) =>
        HasClasses ? (int)Math.Max(10, 2e6 / Math.Pow(subcommunity.Count, 3)) : int.MaxValue;

    /// <summary>
    /// Newton's method seldom finds a distribution over many classes, whose tails are very thin, from a random start.
    /// </summary>
    private IEnumerable<double[]> StartsFromLongOrbits(SpeciesSet subcommunity) =>
        RandomStarts(subcommunity, HasClasses && !subcommunity.IsEmpty ? 3 : 0, new(13))
            .Select(start => EndOfOrbit(subcommunity, start, steps: 1000));

    private double[] EndOfOrbit(SpeciesSet subcommunity, double[] start, int steps = 300)
    {
        var orbit = new OrbitIntegrator(_ode, subcommunity, 1e-4);
        orbit.Start(orbit.LogsOf(_ode.RescaleToTotals(start) ?? start));
        bool moving = true;
        while (moving && orbit.Steps < steps)
            moving = orbit.Step();
        return orbit.Densities();
    }

    private static Equilibrium Classify(EquilibriumEquations equations, double[] root)
    {
        var equilibrium = Equilibrium.At(equations, root) with { IsNonIsolated = equations.IsOnLine(root) };
        var blurred = equations.PerturbedByRounding(root);
        if (
            VectorArithmetic.MaxRelativeDifference(blurred, root) < 1e-9
            || equilibrium.ResidentEigenvalues is not { Length: > 0 } values
            || Equilibrium.At(equations, blurred).ResidentEigenvalues is not { } others
        )
            return equilibrium;
        return equilibrium with
        {
            RateTolerance =
                equilibrium.RateTolerance
                + Math.Abs(values.MinBy(value => value.Magnitude).Real - others.MinBy(value => value.Magnitude).Real),
        };
    }

    /// <summary>Two points stand for a line: those that are hardest and easiest to invade, or else its ends.</summary>
    private IEnumerable<Equilibrium> Representatives(List<Equilibrium> line)
    {
        var ordered = line.OrderBy(point =>
                _ode.AllSpecies.Except(point.Present)
                    .Members()
                    .Select(s => point.InvasionRates[s])
                    .DefaultIfEmpty()
                    .Max()
            )
            .ThenBy(point => point.Densities.First(density => density > 0))
            .ToList();
        return ordered.Where((_, place) => place == 0 || place == ordered.Count - 1);
    }

    /// <summary>True also where the theorem does not apply.</summary>
    private bool IndicesAddUp(SpeciesSet subcommunity)
    {
        if (!_subcommunities.Complete)
            return true;
        var within = _found.FindAll(equilibrium => equilibrium.Present.IsWithin(subcommunity));
        bool isDegenerate = within.Exists(equilibrium =>
            equilibrium.Index is null
            || subcommunity
                .Except(equilibrium.Present)
                .Members()
                .Any(s => !equilibrium.IsInvadableBy(s) && !equilibrium.Resists(s))
        );
        // The species of a subcommunity may be unable to make up a conserved total.
        if (
            isDegenerate
            || !_subcommunities.IsClosed(subcommunity)
            || (within.Count == 0 && _ode.Totals.Count > 0 && subcommunity != _ode.AllSpecies)
        )
            return true;
        return within.Where(equilibrium => equilibrium.ResistsAll(subcommunity)).Sum(equilibrium => equilibrium.Index)
            == 1;
    }
}
