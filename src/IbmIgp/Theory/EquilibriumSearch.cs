using IbmIgp.Theory.Algebra;
using IbmIgp.Theory.Cycles;
using IbmIgp.Theory.Nonsmooth;

namespace IbmIgp.Theory;

/// <summary>
/// Finds the non-negative equilibria by Newton's method from scattered starts on each face, the small faces first. That
/// cannot prove that none is missed, so the index theorem serves as a check: on a face whose orbits are bounded, the
/// equilibria that no species of the face can invade have indices that add up to 1 (Hofbauer and Sigmund).
/// </summary>
internal sealed class EquilibriumSearch
{
    private readonly Dynamics _dynamics;
    private readonly Faces _faces;
    private readonly List<Equilibrium> _found = [];
    private readonly List<ulong> _unbalanced = [];
    private readonly List<ulong> _withJumps = [];

    /// <param name="dynamics">The ODE.</param>
    /// <param name="faces">Where to look.</param>
    /// <param name="startsPerSpecies">The effort on each face, for each of its species.</param>
    /// <param name="cancel">Stops the search.</param>
    public EquilibriumSearch(Dynamics dynamics, Faces faces, int startsPerSpecies, CancellationToken cancel)
    {
        (_dynamics, _faces) = (dynamics, faces);
        foreach (ulong face in faces.All)
        {
            cancel.ThrowIfCancellationRequested();
            var (balance, roots, random) = (new Balance(dynamics, face), new List<double[]>(), new Random(4));
            int effort = face == 0 ? 1 : faces.IsLotkaVolterra ? 8 : startsPerSpecies * Math.Min(face.Size(), 6);
            if (!faces.IsLotkaVolterra || !balance.IsRuledOutIfLinear(dynamics.Sample(face, 0, random)))
                Search(balance, roots, Invaded(face, random).Take(effort).Concat(Scattered(face, effort, random))
                    .Concat(Around(roots, effort / 2, random)).Concat(Bracketed(face)));
            SearchThresholds(balance, Math.Clamp(effort, 20, 100));
            if (IndicesAddUp(face))
                continue;
            Search(balance, roots, Scattered(face, 4 * effort, random).Concat(Around(roots, 2 * effort, random))
                .Concat(Settled(face, random)));
            SearchThresholds(balance, Math.Clamp(4 * effort, 80, 400));
            if (!IndicesAddUp(face))
                _unbalanced.Add(face);
        }
    }

    /// <summary>By the number of residents, then in the order of the file, then by density.</summary>
    public IReadOnlyList<Equilibrium> Equilibria => _found;

    /// <summary>How many times Newton's method was started.</summary>
    public int Starts { get; private set; }

    /// <summary>The faces that fail the check: an equilibrium was missed, or densities grow without bound.</summary>
    public IReadOnlyList<ulong> Unbalanced => _unbalanced;

    /// <summary>The faces on which a resident's rate of change jumps at some threshold.</summary>
    public IReadOnlyList<ulong> WithJumps => _withJumps;

    /// <summary>The effort for a single analysis: high, but shared out when there are very many faces.</summary>
    public static int Thorough(Faces faces) => Math.Clamp(4000 / faces.All.Count, 4, 200);

    /// <summary>The equilibria of a model whose events are the same at every place and time.</summary>
    public static IReadOnlyList<Equilibrium> Find(Model model, CancellationToken cancel = default)
    {
        var dynamics = new Dynamics(new Flow(model));
        var faces = new Faces(dynamics);
        return new EquilibriumSearch(dynamics, faces, Thorough(faces), cancel).Equilibria;
    }

    /// <summary>Mostly near the typical densities, but also very far from them.</summary>
    private IEnumerable<double[]> Scattered(ulong face, int count, Random random) =>
        Enumerable.Range(0, count).Select(start => _dynamics.Sample(face, (start % 5) switch { 0 or 1 => 1, 2 => 2, 3 => 4, _ => 9 }, random));

    /// <summary>Near the roots found by then, which show the scale of the densities better than any start does.</summary>
    private static IEnumerable<double[]> Around(List<double[]> roots, int count, Random random) => Enumerable.Range(0, count).TakeWhile(_ => roots.Count > 0)
        .Select(start => Array.ConvertAll(roots[start % roots.Count], density => density * Math.Exp(5 * (random.NextDouble() - 0.5))));

    /// <summary>The equilibria of the next smaller faces with a few newcomers, since new ones often branch from them.</summary>
    private IEnumerable<double[]> Invaded(ulong face, Random random) =>
        Enumerable.Reverse(_found).Where(smaller => smaller.Present.IsWithin(face)).Select(smaller => smaller.Densities.Plus(0.01, _dynamics.Sample(face & ~smaller.Present, 1, random)));

    private void Search(Balance balance, List<double[]> roots, IEnumerable<double[]> starts)
    {
        foreach (var start in starts)
        {
            if (balance.Solve(start, keepDirection: ++Starts % 2 == 0) is { } root && !roots.Exists(known => Vectors.RelativeGap(known, root) < 1e-6))
                roots.Add(root);
            if (_faces.IsLotkaVolterra && roots is [var only] && !balance.IsOnLine(only))
                break;
        }
        _found.RemoveAll(equilibrium => equilibrium.Present == balance.Face);
        var described = roots.Select(root => Describe(balance, root)).ToLookup(equilibrium => equilibrium.OnLine);
        _found.AddRange(described[false].Concat(Representatives([.. described[true]])).OrderBy(equilibrium => equilibrium.Densities.FirstOrDefault(density => density > 0)));
    }

    /// <summary>Adds the states that rest where a rate jumps.</summary>
    private void SearchThresholds(Balance balance, int effort)
    {
        ulong face = balance.Face;
        if (face == 0 || _dynamics.Flow.Thresholds.Count == 0)
            return;
        var random = new Random(12);
        var starts = Scattered(face, effort, random).ToList();
        // Of the many steps of a staircase, orbits show which can hold a population.
        if (_dynamics.Flow.Smoothness.HasStaircase)
            starts.AddRange([.. starts.Take(effort / 5).Select(start => Followed(face, start))]);
        int first = _found.Count(state => state.Present != face);
        int[] jumping = [.. Enumerable.Range(0, _dynamics.Flow.Thresholds.Count)
            .Where(one => starts.Exists(new ThresholdSearch(balance, one).JumpsNear))];
        if (jumping.Length > 0 && !_withJumps.Contains(face))
            _withJumps.Add(face);
        var pairs = jumping.SelectMany(one =>
            jumping.Where(other => other > one).Select(other => new ThresholdSearch(balance, one, other)));
        foreach (var search in jumping.Select(one => new ThresholdSearch(balance, one)).Concat(pairs))
        {
            foreach (var state in starts.Select(search.Solve).OfType<Equilibrium>())
            {
                if (!_found.Exists(known => Vectors.RelativeGap(known.Densities, state.Densities) < 1e-6))
                    _found.Add(state);
            }
        }
        var ordered = _found.Skip(first).OrderBy(state => state.Densities[balance.Members[0]]).ToList();
        _found.RemoveRange(first, ordered.Count);
        _found.AddRange(ordered);
    }

    /// <summary>
    /// For a lone species whose rates have kinks: the densities at which its growth changes sign. Bisection finds them
    /// however near to a kink they lie.
    /// </summary>
    private IEnumerable<double[]> Bracketed(ulong face)
    {
        if (!_dynamics.Flow.Smoothness.HasSwitches || face.Members() is not [var lone])
            yield break;
        var densities = new double[_dynamics.Species];
        var change = new double[_dynamics.Species];
        for (int tenth = -90; tenth < 90; tenth++)
        {
            double low = _dynamics.Flow.Typical[lone] * Math.Pow(10, tenth / 10.0);
            double high = _dynamics.Flow.Typical[lone] * Math.Pow(10, (tenth + 1) / 10.0);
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
            _dynamics.Rates(densities, change);
            return change[lone] > 0;
        }
    }

    /// <summary>
    /// Where a few orbits end. Newton's method is lost wherever a min or a max makes growth per individual flat.
    /// </summary>
    private IEnumerable<double[]> Settled(ulong face, Random random) =>
        Scattered(face, _dynamics.Flow.Smoothness.HasSwitches && face != 0 ? 5 : 0, random)
            .Select(start => Followed(face, start));

    private double[] Followed(ulong face, double[] start)
    {
        var orbit = new Orbit(_dynamics, face, 1e-4);
        orbit.Start(orbit.LogsOf(_dynamics.WithTotals(start) ?? start));
        bool moving = true;
        while (moving && orbit.Steps < 300)
            moving = orbit.Step();
        return orbit.Densities();
    }

    private static Equilibrium Describe(Balance balance, double[] root)
    {
        var equilibrium = Equilibrium.At(balance, root) with { OnLine = balance.IsOnLine(root) };
        var blurred = balance.Blurred(root);
        if (Vectors.RelativeGap(blurred, root) < 1e-9 || equilibrium.ResidentEigenvalues is not { Length: > 0 } values || Equilibrium.At(balance, blurred).ResidentEigenvalues is not { } others)
            return equilibrium;
        return equilibrium with { Resolution = equilibrium.Resolution + Math.Abs(values.MinBy(value => value.Magnitude).Real - others.MinBy(value => value.Magnitude).Real) };
    }

    /// <summary>Two points stand for a line: those that are hardest and easiest to invade, or else its ends.</summary>
    private IEnumerable<Equilibrium> Representatives(List<Equilibrium> line)
    {
        var ordered = line.OrderBy(point => (_dynamics.Everyone & ~point.Present).Members().Select(s => point.InvasionRates[s]).DefaultIfEmpty().Max())
            .ThenBy(point => point.Densities.First(density => density > 0)).ToList();
        return ordered.Where((_, place) => place == 0 || place == ordered.Count - 1);
    }

    /// <summary>True also where the theorem does not apply.</summary>
    private bool IndicesAddUp(ulong face)
    {
        if (!_faces.Complete)
            return true;
        var within = _found.FindAll(equilibrium => equilibrium.Present.IsWithin(face));
        bool isDegenerate = within.Exists(equilibrium => equilibrium.Index is null
            || (face & ~equilibrium.Present).Members().Any(s => !equilibrium.Admits(s) && !equilibrium.Repels(s)));
        // The species of a face may be unable to make up a conserved total.
        if (isDegenerate || !_faces.IsClosed(face) || (within.Count == 0 && _dynamics.Totals.Count > 0 && face != _dynamics.Everyone))
            return true;
        return within.Where(equilibrium => equilibrium.RepelsAll(face)).Sum(equilibrium => equilibrium.Index) == 1;
    }
}
