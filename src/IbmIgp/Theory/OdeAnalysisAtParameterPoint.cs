using IbmIgp.Models;
using IbmIgp.Theory.Cycles;
using IbmIgp.Theory.Nonsmooth;
using IbmIgp.Theory.Permanence;

namespace IbmIgp.Theory;

/// <summary>
/// What the ODE does at one set of parameter values. Cycles cost the most, and are searched for only when asked for.
/// </summary>
internal sealed class OdeAnalysisAtParameterPoint
{
    /// <summary>
    /// With more subcommunities than this, those of a Lotka-Volterra model are not searched for cycles, which cannot
    /// affect its verdict.
    /// </summary>
    private const int FewSubcommunities = 32;

    private readonly bool _thorough;
    private readonly CancellationToken _cancel;

    /// <param name="ode">The ODE, which this then has to itself.</param>
    /// <param name="thorough">False for one of many samples of a range.</param>
    /// <param name="cancel">Stops the searches, the later ones too.</param>
    public OdeAnalysisAtParameterPoint(OdeEvaluator ode, bool thorough, CancellationToken cancel)
    {
        Ode = ode;
        Subcommunities = new(ode);
        _thorough = thorough;
        _cancel = cancel;
        Search = new(
            ode,
            Subcommunities,
            thorough ? EquilibriumSearch.ThoroughStartCount(Subcommunities)
                : Subcommunities.All.Count > FewSubcommunities ? 3
                : 8,
            cancel
        );
    }

    public OdeEvaluator Ode { get; }
    public Subcommunities Subcommunities { get; }
    public EquilibriumSearch Search { get; }
    public IReadOnlyList<Equilibrium> Equilibria => Search.Equilibria;
    public BoundaryRegularityCheck BoundaryRegularity => field ??= new(Ode, Subcommunities);

    /// <summary>It may be replaced by one whose reason says more.</summary>
    public PermanenceVerdict Verdict
    {
        get => field ??= PermanenceVerdict.On(this);
        set;
    }

    /// <summary>
    /// Where growth per individual is linear, its average over any orbit is its value at the subcommunity's
    /// equilibrium.
    /// </summary>
    public bool SkipsBoundaryCycles => Subcommunities.IsLotkaVolterra && Subcommunities.All.Count > FewSubcommunities;

    /// <summary>The searches for cycles in the subcommunities that lack a species.</summary>
    public IReadOnlyList<LimitCycleSearch> BoundarySearches => field ??= SearchBoundary();

    /// <summary>The equilibria, and then the cycles, that lack a species.</summary>
    public IEnumerable<ILimitSet> BoundaryLimitSets
    {
        get
        {
            foreach (var equilibrium in Equilibria.Where(state => state.Present != Ode.AllSpecies))
                yield return equilibrium;
            foreach (var cycle in BoundarySearches.SelectMany(search => search.Cycles))
                yield return cycle;
        }
    }

    /// <summary>Each absent species at each state of the boundary.</summary>
    public IEnumerable<(ILimitSet Set, int Invader, double Rate)> Invasions =>
        BoundaryLimitSets.SelectMany(set =>
            set.Invaders(Ode.Compiled.Model).Select(s => (set, s, set.InvasionRates[s]))
        );

    /// <summary>The search for cycles with every species present.</summary>
    public LimitCycleSearch InteriorCycleSearch =>
        field ??= LimitCycleSearch.On(
            Ode,
            Ode.AllSpecies,
            [.. Equilibria, .. BoundarySearches.SelectMany(search => search.Cycles)],
            _thorough ? 8 : 1,
            _cancel
        );

    /// <summary>On the boundary, and then inside.</summary>
    public IReadOnlyList<LimitCycle> Cycles =>
        field ??= [.. BoundarySearches.Append(InteriorCycleSearch).SelectMany(search => search.Cycles)];

    /// <summary>The equilibria and cycles that attract every start near them.</summary>
    public IEnumerable<ILimitSet> Attractors =>
        Equilibria.Concat<ILimitSet>(Cycles).Where(set => set.AttractsOn(Ode.AllSpecies));

    /// <summary>
    /// Whether jumps in the rates may hide states of a subcommunity from the search: cycles that slide along a
    /// threshold, states on three thresholds at once, or those on the many steps of a staircase.
    /// </summary>
    public bool JumpsMayHideStates(SpeciesSet subcommunity) =>
        Search.SubcommunitiesWithJumps.Contains(subcommunity)
        && (
            Ode.Compiled.Smoothness.HasStaircase
            || new EquilibriumEquations(Ode, subcommunity).FreeDirections(Ode.Compiled.TypicalDensities).Leaders.Length
                > 1
        );

    /// <summary>Its number in the tables. Equilibria and cycles each count from 0.</summary>
    public int NumberOf(ILimitSet set) =>
        (set is LimitCycle ? Cycles : (IEnumerable<ILimitSet>)Equilibria)
            .TakeWhile(other => !ReferenceEquals(other, set))
            .Count();

    private List<LimitCycleSearch> SearchBoundary()
    {
        List<ILimitSet> known = [.. Equilibria];
        var searches = new List<LimitCycleSearch>();
        foreach (
            SpeciesSet subcommunity in Subcommunities.All.Where(subcommunity =>
                !SkipsBoundaryCycles
                && subcommunity != Ode.AllSpecies
                && subcommunity.Count > 1
                && Subcommunities.IsClosed(subcommunity)
            )
        )
        {
            searches.Add(
                LimitCycleSearch.On(
                    Ode,
                    subcommunity,
                    known,
                    _thorough && Subcommunities.All.Count <= FewSubcommunities ? 8 : 2,
                    _cancel
                )
            );
            known.AddRange(searches[^1].Cycles);
        }
        return searches;
    }
}
