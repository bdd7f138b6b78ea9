using IbmIgp.Compilation;
using IbmIgp.Expressions;
using IbmIgp.Models;
using IbmIgp.Text;

namespace IbmIgp.Individuals.Lattice;

/// <summary>
/// An event's k in every neighbourhood that it can tell apart. A neighbourhood is a tally of the states that matter to
/// k, and is found by feeding a site's neighbours one by one through <see cref="Next"/>, from tally 0. A site's state
/// is 0 when it is empty, and else 1 + its species.
/// </summary>
/// <remarks>
/// In an event of two sites, densities are shares of the neighbours other than the partner. The partner's state is
/// given by the event, so counting it would shrink every other density by 1/z however well the lattice is stirred, and
/// the mean field would not be its limit. Only a site with a single neighbour has to count its partner.
/// </remarks>
internal sealed class NeighbourhoodRateTable
{
    private const int MostNeighbourhoods = 200_000;

    private readonly int[] _kindOfState;
    private readonly int[] _next;
    private readonly int _kinds;
    private readonly KernelColumn[] _shares;
    private readonly ArrayKernel? _value;
    private readonly ArrayKernel? _bounds;

    public NeighbourhoodRateTable(Model model, ModelEvent happening, LatticeGeometry geometry)
    {
        Event = happening;
        int[] left = States(happening.Left);
        int[] right = States([.. happening.Right.Where(term => !IsTally(term))]);
        AddsToTallies = [.. happening.Right.Where(IsTally)];
        Actor = left[0];
        ActorBecomes = right[0];
        Partner = left.Length > 1 ? left[1] : -1;
        PartnerBecomes = left.Length > 1 ? right[1] : -1;
        List<string> states = [ReservedNames.Empty, .. model.PopulationNames];
        List<string> named = [.. states.Where(happening.Rate.Uses)];
        DependsOnNeighbours = named.Count > 0;
        UsesTime = happening.Rate.Uses(ReservedNames.Time);
        if (DependsOnNeighbours && Actor == 0 && named[0] != ReservedNames.Empty)
            named.Insert(0, ReservedNames.Empty);
        _kinds = named.Count + 1;
        _kindOfState = [.. states.Select(state => named.IndexOf(state) + 1)];
        var tallies = Enumerate(DependsOnNeighbours ? geometry.MostNeighbours : 0, out _next);
        Possible =
        [
            .. tallies.Select(tally =>
                !DependsOnNeighbours
                || (
                    geometry.NeighbourCounts.Contains(tally.Sum())
                    && tally.Sum() > 0
                    && (Partner < 0 || tally[_kindOfState[Partner]] > 0)
                )
            ),
        ];
        Occupied = [.. tallies.Select(tally => tally.Sum() - tally[_kindOfState[0]])];
        _shares =
        [
            .. named.Select((_, kind) => new KernelColumn([.. tallies.Select(tally => Share(tally, kind + 1))])),
        ];
        if (happening.Rate.IsNumber)
            return;
        string[] scalars = [ReservedNames.Time, "#end", .. model.Signals.Select(noise => noise.Name)];
        _value = new(named, scalars, [happening.Rate]);
        var bounds = IntervalArithmetic.Of(happening.Rate, name =>
            name == ReservedNames.Time
                ? new(Expr.Named(name), Expr.Named("#end"), true)
                : SymbolicInterval.Point(Expr.Named(name))
        );
        _bounds = UsesTime ? new(named, scalars, [bounds.Low, bounds.High]) : null;

        bool IsTally(StoichiometricTerm term) =>
            term.Species != StoichiometricTerm.Empty && model.Populations[term.Species].IsTally;
    }

    public ModelEvent Event { get; }
    public int Actor { get; }
    public int ActorBecomes { get; }

    /// <summary>The state that the neighbour picked must have, or -1 if the event involves one site.</summary>
    public int Partner { get; }

    public int PartnerBecomes { get; }

    /// <summary>What it adds to the species that are tallies, at the acting site.</summary>
    public StoichiometricTerm[] AddsToTallies { get; }

    public bool DependsOnNeighbours { get; }
    public bool UsesTime { get; }

    /// <summary>For each tally, whether it can be a site's whole neighbourhood.</summary>
    public bool[] Possible { get; }

    /// <summary>For each tally of an empty actor's neighbours, how many are not empty.</summary>
    public int[] Occupied { get; }

    public int Next(int tally, int state) => _next[tally * _kinds + _kindOfState[state]];

    /// <summary>Fills in k for some tallies. The scalars are the time, a window's end and the signals.</summary>
    public void Evaluate(ReadOnlySpan<double> scalars, double[] values, int first, int count)
    {
        if (_value is null)
            values[0] = Event.Rate.Value;
        else
            _value.Run(_shares, scalars, [values], count, first);
    }

    /// <summary>Fills in the least and the greatest k over the window, for a rate that uses time.</summary>
    public void Bound(ReadOnlySpan<double> scalars, double[] lows, double[] highs) =>
        _bounds!.Run(_shares, scalars, [lows, highs], highs.Length);

    private double Share(int[] tally, int kind)
    {
        int neighbours = tally.Sum();
        if (Partner < 0 || neighbours == 1)
            return (double)tally[kind] / neighbours;
        double partners = kind == _kindOfState[Partner] ? 1 : 0;
        return (tally[kind] - partners) / (neighbours - 1);
    }

    private static int[] States(IReadOnlyList<StoichiometricTerm> terms) =>
        [.. terms.SelectMany(term => Enumerable.Repeat(term.Species + 1, term.Count))];

    private List<int[]> Enumerate(int neighbours, out int[] next)
    {
        List<int[]> tallies = [new int[_kinds]];
        var numbers = new Dictionary<string, int>();
        var links = new List<int>();
        for (int from = 0; from < tallies.Count && tallies[from].Sum() < neighbours; from++)
        {
            for (int kind = 0; kind < _kinds; kind++)
            {
                int[] tally = [.. tallies[from]];
                tally[kind]++;
                string key = string.Concat(tally);
                if (numbers.TryAdd(key, tallies.Count))
                    tallies.Add(tally);
                links.Add(numbers[key]);
            }
            if (tallies.Count > MostNeighbourhoods)
                throw new InputException(
                    $"The rate of '{Event.Name}' tells more than "
                        + $"{NumberText.Count(MostNeighbourhoods)} neighbourhoods apart, which is the limit "
                        + "on a lattice. Let it use fewer densities; `1 - empty` stands for all species together."
                );
        }
        next = [.. links];
        return tallies;
    }
}
