using IbmIgp.Expressions;
using IbmIgp.Models;
using IbmIgp.Text;

namespace IbmIgp.MeanField.Pairs;

/// <summary>
/// What a pulse does to pairs. A site's fate depends on its neighbours before the pulse, of which the other site of the
/// pair is one. Given the pair's two states, the fates of its sites are taken to be independent.
/// </summary>
internal sealed class PulsedPairs : IPulseTarget
{
    private readonly Model _model;
    private readonly PairEquations _equations;
    private readonly SiteStates _states;
    private readonly double[] _before;
    private readonly double[] _densities;
    private readonly double[] _tallies;
    private readonly PulseEvaluator _values;
    private readonly Dictionary<string, double> _scalars = [];

    // [the site's state before][its neighbour's state before][the site's state now]: the chance of the last.
    private readonly double[][][] _fates;

    private PulsedPairs(Model model, PairEquations equations, double[] unknowns)
    {
        _model = model;
        _equations = equations;
        _states = equations.States;
        _before = unknowns;
        _densities = equations.Densities(unknowns);
        _tallies = unknowns[equations.Pairs..];
        _values = new(model);
        _fates = [.. AllStates.Select(own => AllStates.Select(_ => Certainly(own)).ToArray())];
    }

    private IEnumerable<int> AllStates => Enumerable.Range(0, _states.Count);

    /// <summary>The unknowns after a pulse, which are those before it if its test fails.</summary>
    /// <exception cref="SimulationException">One of the pulse's values is out of range.</exception>
    public static double[] Apply(
        Model model,
        PairEquations equations,
        Pulse pulse,
        double[] unknowns,
        double time,
        ReadOnlySpan<double> signals
    )
    {
        var target = new PulsedPairs(model, equations, unknowns);
        if (!target.Read(pulse, time, signals))
            return unknowns;
        pulse.ApplyTo(ref target);
        return target.After();
    }

    public void Thin(int species, PulseValue survival)
    {
        if (Density(species) == 0)
            return;
        if (_states.Of(species) is > 0 and int state)
        {
            double[] kept = ByNeighbour(survival, state);
            Turn(state, 0, neighbour => 1 - kept[neighbour]);
        }
        else
            Scale([species], _values.Of(survival));
    }

    public void CutDown(int[] members, PulseValue most) => Scale(members, ShareOf(members, most));

    public void Remove(int[] members, PulseValue number) => Scale(members, 1 - ShareOf(members, number));

    public void Move(int[] members, PulseValue number, bool[] to) =>
        throw new InvalidOperationException("The reader refuses `move` on a lattice.");

    public void Disperse(int species, PulseValue chance) =>
        throw new InvalidOperationException("The reader refuses dispersal on a lattice.");

    public void Add(int species, PulseValue? number, PulseValue? topUpTo)
    {
        double sites = _model.Habitat.Volume;
        double lacking = topUpTo is null ? 0 : Math.Max(_values.Of(topUpTo) / sites - Density(species), 0);
        double arriving = (number is null ? 0 : _values.Of(number) / sites) + lacking;
        if (_states.Of(species) < 0)
            Tally(species) += arriving;
        else if (Density(StoichiometricTerm.Empty) is > 0 and double empty)
            Turn(0, _states.Of(species), _ => Math.Min(arriving / empty, 1));
    }

    /// <summary>This is a pulse's only step, so each site is still as it was.</summary>
    public void Project(IReadOnlyList<PulseActor> actors)
    {
        foreach (var actor in actors.Where(one => _densities[one.Species] > 0))
        {
            int state = _states.Of(actor.Species);
            foreach (var happening in actor.Exclusive.Concat(actor.Independent))
                AddToTallies(happening, actor.Species);
            if (state < 0)
            {
                Tally(actor.Species) -= _densities[actor.Species] * (1 - _values.ChanceOfNone(actor));
                continue;
            }
            foreach (var happening in actor.Exclusive)
                Replace(state, happening);
            double least = AllStates.Where(other => Share(state, other) > 0).Min(other => _fates[state][other][state]);
            if (least < -PulseValue.Slack)
                throw _values.Error(null, PulseEvaluator.ExcessText(actor, _states.Names[state], 1 - least));
        }
    }

    private bool Read(Pulse pulse, double time, ReadOnlySpan<double> signals)
    {
        _scalars[ReservedNames.Time] = time;
        for (int i = 0; i < _model.Signals.Count; i++)
            _scalars[_model.Signals[i].Name] = signals[i];
        for (int s = 0; s < _densities.Length; s++)
            _scalars[ReservedNames.TotalOf(_model.PopulationNames[s])] = _densities[s] * _model.Habitat.Volume;
        double[][] fields = Array.ConvertAll(_densities, density => new[] { density });
        return _values.Read(pulse, time, signals, fields);
    }

    private double[] Certainly(int state) => [.. AllStates.Select(other => other == state ? 1.0 : 0)];

    private double Share(int first, int second) => _before[SiteStates.PairIndex(first, second)];

    private ref double Tally(int species) => ref _tallies[Array.IndexOf(_equations.Tallies, species)];

    /// <summary>The density of a population or of empty sites, after the steps so far.</summary>
    private double Density(int species)
    {
        int state = _states.Of(species);
        return state < 0 ? Tally(species) : AllStates.Sum(a => AllStates.Sum(b => Share(a, b) * _fates[a][b][state]));
    }

    private double ShareOf(int[] members, PulseValue number)
    {
        double total = members.Sum(Density) * _model.Habitat.Volume;
        return total > 0 ? Math.Min(1, _values.Of(number) / total) : 0;
    }

    private void Scale(int[] members, double kept)
    {
        foreach (int species in members)
        {
            if (_states.Of(species) < 0)
                Tally(species) *= kept;
            else
                Turn(_states.Of(species), 0, _ => 1 - kept);
        }
    }

    /// <summary>Sites in one state go to another, with a chance that may depend on the neighbour.</summary>
    private void Turn(int from, int to, Func<int, double> chance)
    {
        foreach (double[][] byNeighbour in _fates)
        {
            foreach (var (neighbour, fates) in byNeighbour.Index())
            {
                double turned = fates[from] * chance(neighbour);
                fates[from] -= turned;
                fates[to] += turned;
            }
        }
    }

    /// <summary>On a lattice, an event leaves one individual on the site, or none.</summary>
    private void Replace(int state, PulseEvent happening)
    {
        double[] chances = ByNeighbour(happening.Chance, state);
        var destinations = happening
            .Products.Where(product => product.Count.Constant != 0)
            .SelectMany(product => product.Destinations)
            .Where(destination => _states.Of(destination.Species) > 0)
            .DefaultIfEmpty(new(StoichiometricTerm.Empty, 1))
            .ToList();
        foreach (var (neighbour, fates) in _fates[state].Index())
        {
            fates[state] -= chances[neighbour];
            foreach (var (species, share) in destinations)
                fates[_states.Of(species)] += chances[neighbour] * share;
        }
    }

    private void AddToTallies(PulseEvent happening, int actor)
    {
        int state = _states.Of(actor);
        foreach (var product in happening.Products)
        {
            foreach (var (species, share) in product.Destinations.Where(one => _states.Of(one.Species) < 0))
            {
                var number = happening.Chance.Expr * product.Count.Expr;
                double mean =
                    state > 0 && ReadsNeighbours(number)
                        ? Average(number, state, product.Count.What, double.MaxValue).Mean
                        : _values.Of(happening.Chance) * _values.Of(product.Count);
                Tally(species) += _densities[actor] * mean * share;
            }
        }
    }

    private bool ReadsNeighbours(Expr expr) => expr.Names().Any(_states.Names.Contains);

    /// <summary>A chance for a site in some state, by the state of one of its neighbours.</summary>
    private double[] ByNeighbour(PulseValue chance, int state)
    {
        if (!ReadsNeighbours(chance.Expr))
            return [.. AllStates.Select(_ => _values.Of(chance))];
        var nearRange = (chance.Expr >= -PulseValue.Slack) & (chance.Expr <= 1 + PulseValue.Slack);
        var settled = Expr.If(nearRange, Expr.Min(Expr.Max(chance.Expr, 0), 1), chance.Expr);
        return [.. AllStates.Select(Average(settled, state, chance.What, 1).Given)];
    }

    private NeighbourhoodAverage Average(Expr expr, int state, string what, double greatest)
    {
        const double MostWork = 1e6;
        int neighbours = PairEquations.NeighboursOf(_model);
        if (NeighbourhoodAverage.Work(expr, _states.Names, neighbours) > MostWork)
            throw _values.Error(null, $"{what} tells too many neighbourhoods apart for the pair approximation.");
        var average = new NeighbourhoodAverage(expr, _states.Names, [.. _scalars.Keys], neighbours)
        {
            Greatest = greatest,
        };
        double density = _equations.Density(_before, state);
        average.Update([.. AllStates.Select(other => Share(state, other) / density)], [.. _scalars.Values]);
        if (average.Fault is { } value)
            throw _values.Error(null, $"{what} is {NumberText.Short(value)} in some neighbourhood, and out of range.");
        return average;
    }

    private double[] After()
    {
        var pairs = new double[_equations.Pairs];
        for (int ordered = 0; ordered < _states.Count * _states.Count; ordered++)
        {
            var (a, b) = Math.DivRem(ordered, _states.Count);
            for (int first = 0; first < _states.Count; first++)
            {
                double share = Share(a, b) * _fates[a][b][first];
                for (int second = 0; second <= first && share > 0; second++)
                    pairs[SiteStates.PairIndex(first, second)] += share * Math.Max(_fates[b][a][second], 0);
            }
        }
        return [.. pairs, .. _tallies];
    }
}
