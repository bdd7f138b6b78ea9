using System.Runtime.CompilerServices;
using IbmIgp.Habitats;
using IbmIgp.Models;
using IbmIgp.Text;

namespace IbmIgp.MeanField.Pairs;

/// <summary>
/// The pair approximation of a lattice (Matsuda et al. 1992). Its unknowns are the share p(ab) of ordered pairs of
/// neighbours in each two states, by <see cref="SiteStates.PairIndex"/>, and then the tallies. A site's neighbours are
/// taken to be independent, each in state b with the chance p(ab) / p(a). The first site of a pair changes:
/// <list type="number">
/// <item>by an event of its own (<see cref="AddEventOfOneSite"/>);</item>
/// <item>by an event with the second site, or with another neighbour (<see cref="AddEventOfTwoSites"/>);</item>
/// <item>by swapping with another neighbour (<see cref="AddStirring"/>).</item>
/// </list>
/// The second site does likewise, by symmetry. One instance serves one thread.
/// </summary>
internal sealed class PairEquations
{
    private const int MostStates = 100;
    private const double MostWork = 1e7;

    private readonly int _count;
    private readonly int _neighbours;
    private readonly SiteEvent[] _events;

    // [first × states + second].
    private readonly double[] _pairs;
    private readonly double[] _conditional;
    private readonly double[] _changes;
    private readonly double[] _densities;

    /// <param name="model">A model for which <see cref="WhyNot"/> is null.</param>
    /// <param name="parameters">The names that its rates keep free.</param>
    public PairEquations(Model model, params string[] parameters)
    {
        States = new(model);
        _count = States.Count;
        _neighbours = NeighboursOf(model);
        Stirring = model.Habitat.Stirring;
        Pairs = SiteStates.PairCount(_count);
        Tallies = [.. Enumerable.Range(0, model.Populations.Count).Where(s => model.Populations[s].IsTally)];
        string[] scalars = [.. ScalarNames(model), .. parameters];
        Scalars = new double[scalars.Length];
        _events = [.. model.Events.Where(one => !one.Rate.IsZero).Select(one => Lower(one, scalars))];
        Work = WorkOf(model, States);
        _pairs = new double[_count * _count];
        _conditional = new double[_pairs.Length];
        _changes = new double[_pairs.Length];
        _densities = new double[_count];
    }

    public SiteStates States { get; }

    /// <summary>How many of the unknowns are pairs.</summary>
    public int Pairs { get; }

    /// <summary>The populations whose densities follow the pairs.</summary>
    public int[] Tallies { get; }

    public int Unknowns => Pairs + Tallies.Length;

    /// <summary>The time, the signals and the free parameters, which the caller sets.</summary>
    public double[] Scalars { get; }

    public double Stirring { get; set; }

    /// <summary>Roughly the multiplications in one <see cref="Slopes"/>.</summary>
    public double Work { get; }

    /// <summary>The sum of the events' mean rates at the last state.</summary>
    public double TotalRate { get; private set; }

    /// <summary>A sentence on a bad rate at the last state, or null.</summary>
    public string? Fault { get; private set; }

    /// <summary>Why the equations cannot be set up, to follow "since"; null if they can.</summary>
    public static string? WhyNot(Model model)
    {
        var states = new SiteStates(model);
        if (states.Count - 1 > MostStates)
            return $"it takes at most {MostStates} species and classes";
        return WorkOf(model, states) > MostWork ? "the rates tell too many neighbourhoods apart" : null;
    }

    /// <summary>The neighbours of a site that is not beside a wall.</summary>
    public static int NeighboursOf(Model model) =>
        model.Rectangle.Dimensions == 1 ? 2
        : model.Habitat is LatticeHabitat { Moore: true } ? 8
        : 4;

    /// <summary>The unknowns for independent sites, from the density of each population.</summary>
    public double[] Independent(double[] densities)
    {
        double[] shares = [.. States.Populations.Select(s => s == StoichiometricTerm.Empty ? 0 : densities[s])];
        double empty = 1 - shares.Sum();
        // A full lattice must not gain empty sites by rounding.
        shares[0] = empty > 1e-14 ? empty : 0;
        var pairs = shares.SelectMany((first, a) => shares.Take(a + 1).Select(second => first * second));
        return [.. pairs, .. Tallies.Select(s => densities[s])];
    }

    /// <summary>The share of sites in a state. Given slopes, it is the slope of that share.</summary>
    public double Density(ReadOnlySpan<double> unknowns, int state)
    {
        double sum = 0;
        for (int other = 0; other < _count; other++)
            sum += unknowns[SiteStates.PairIndex(state, other)];
        return sum;
    }

    /// <summary>The density of each population.</summary>
    public double[] Densities(ReadOnlySpan<double> unknowns)
    {
        var densities = new double[_count - 1 + Tallies.Length];
        for (int state = 1; state < _count; state++)
            densities[States.Populations[state]] = Density(unknowns, state);
        for (int i = 0; i < Tallies.Length; i++)
            densities[Tallies[i]] = unknowns[Pairs + i];
        return densities;
    }

    /// <summary>The shares of ordered pairs, with the classes of each species together.</summary>
    public double[] ReportedShares(ReadOnlySpan<double> unknowns)
    {
        var shares = new double[SiteStates.PairCount(States.ReportedNames.Length)];
        int[] reported = States.Reported;
        for (int a = 0; a < _count; a++)
        {
            for (int b = 0; b < _count; b++)
            {
                if (reported[a] >= reported[b])
                    shares[SiteStates.PairIndex(reported[a], reported[b])] += unknowns[SiteStates.PairIndex(a, b)];
            }
        }
        return shares;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Slopes(ReadOnlySpan<double> unknowns, Span<double> slopes)
    {
        Unpack(unknowns);
        Array.Clear(_changes);
        slopes[Pairs..].Clear();
        Fault = null;
        TotalRate = 0;
        foreach (var happening in _events)
        {
            bool isAlone = happening.Partner < 0;
            double chances = isAlone
                ? _densities[happening.Actor]
                : _pairs[happening.Actor * _count + happening.Partner];
            if (chances == 0)
                continue;
            happening.Rate.Update(_conditional.AsSpan(happening.Actor * _count, _count), Scalars);
            if (happening.Rate.Fault is { } value)
                Fault = DescribeFault(happening.Name, value);
            TotalRate += happening.Rate.Mean;
            if (isAlone)
                AddEventOfOneSite(happening);
            else
                AddEventOfTwoSites(happening);
            foreach (var (tally, number) in happening.AddsToTallies)
                slopes[Pairs + tally] += number * chances * happening.Rate.Mean;
        }
        if (Stirring > 0)
            AddStirring();
        for (int a = 0, pair = 0; a < _count; a++)
        {
            for (int b = 0; b <= a; b++, pair++)
                slopes[pair] = _changes[a * _count + b] + _changes[b * _count + a];
        }
    }

    private static string[] ScalarNames(Model model) =>
        [ReservedNames.Time, .. model.Signals.Select(signal => signal.Name)];

    private static string DescribeFault(string name, double value) =>
        $"The rate of '{name}' is {NumberText.Short(value)} in a neighbourhood that the pair approximation meets. "
        + "It must be finite and not negative.";

    /// <summary>In an event of two sites, densities are shares of the neighbours other than the partner.</summary>
    private static int NeighboursRead(ModelEvent happening, int neighbours) =>
        neighbours + 1 - happening.Left.Sum(term => term.Count);

    private static double WorkOf(Model model, SiteStates states)
    {
        int neighbours = NeighboursOf(model);
        double rates = model.Events.Sum(one =>
            NeighbourhoodAverage.Work(one.Rate, states.Names, NeighboursRead(one, neighbours))
        );
        double perPair = model.Habitat.Stirring > 0 ? 10 + states.Count : 10;
        return rates + model.Events.Count * (20 + 6.0 * states.Count) + perPair * states.Count * states.Count;
    }

    private SiteEvent Lower(ModelEvent happening, string[] scalars)
    {
        int[] before = StatesOf(happening.Left);
        int[] after = StatesOf(happening.Right);
        var tallied = happening.Right.Where(term => States.Of(term.Species) < 0);
        return new(
            happening.Name,
            before[0],
            after[0],
            before.Length > 1 ? before[1] : -1,
            before.Length > 1 ? after[1] : -1,
            new(happening.Rate, States.Names, scalars, NeighboursRead(happening, _neighbours)),
            [.. tallied.Select(term => (Array.IndexOf(Tallies, term.Species), term.Count))]
        );
    }

    private int[] StatesOf(IEnumerable<StoichiometricTerm> terms) =>
        [
            .. terms
                .SelectMany(term => Enumerable.Repeat(States.Of(term.Species), term.Count))
                .Where(state => state >= 0),
        ];

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Unpack(ReadOnlySpan<double> unknowns)
    {
        for (int a = 0; a < _count; a++)
        {
            double density = 0;
            for (int b = 0; b < _count; b++)
            {
                _pairs[a * _count + b] = Math.Max(unknowns[SiteStates.PairIndex(a, b)], 0);
                density += _pairs[a * _count + b];
            }
            _densities[a] = density;
            for (int b = 0; b < _count; b++)
                _conditional[a * _count + b] = density > 0 ? _pairs[a * _count + b] / density : 0;
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void AddEventOfOneSite(SiteEvent happening)
    {
        for (int second = 0; second < _count; second++)
            ChangeFirst(happening.Actor, happening.ActorBecomes, second, happening.Rate.Given(second));
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void AddEventOfTwoSites(SiteEvent happening)
    {
        var (_, actor, actorBecomes, partner, partnerBecomes, rate, _) = happening;
        double within = _pairs[actor * _count + partner] * rate.Mean / _neighbours;
        _changes[actor * _count + partner] -= within;
        _changes[actorBecomes * _count + partnerBecomes] += within;
        double elsewhere = 1 - 1.0 / _neighbours;
        double findsPartner = elsewhere * _conditional[actor * _count + partner];
        double isActedOn = elsewhere * _conditional[partner * _count + actor] * rate.Mean;
        for (int second = 0; second < _count; second++)
        {
            ChangeFirst(actor, actorBecomes, second, findsPartner * rate.Given(second));
            ChangeFirst(partner, partnerBecomes, second, isActedOn);
        }
    }

    /// <summary>A swap within the pair only reverses its order, which changes no share.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void AddStirring()
    {
        double rate = Stirring * (1 - 1.0 / _neighbours);
        for (int from = 0; from < _count; from++)
        {
            for (int to = 0; to < _count; to++)
            {
                for (int second = 0; second < _count; second++)
                    ChangeFirst(from, to, second, rate * _conditional[from * _count + to]);
            }
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void ChangeFirst(int from, int to, int second, double rate)
    {
        if (from == to)
            return;
        double flux = rate * _pairs[from * _count + second];
        _changes[from * _count + second] -= flux;
        _changes[to * _count + second] += flux;
    }

    /// <summary>An event in terms of states. Partner is -1 if it involves one site.</summary>
    private sealed record SiteEvent(
        string Name,
        int Actor,
        int ActorBecomes,
        int Partner,
        int PartnerBecomes,
        NeighbourhoodAverage Rate,
        (int Tally, int Number)[] AddsToTallies
    );
}
