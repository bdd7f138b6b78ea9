using IbmIgp.Models;
using IbmIgp.Models.Dispersing;
using IbmIgp.Text;
using IbmIgp.Theory.Permanence;

namespace IbmIgp.Theory.Spatial;

/// <summary>
/// All that `analyze` finds for a grid or a large network. Steady states are numbered by their place in
/// <see cref="States"/>.
/// </summary>
internal sealed partial class SpatialAnalysis
{
    private readonly SteadyStateSystem _system;
    private readonly SteadyStateSearch _search;
    private readonly string?[] _badRateMessages;
    private readonly SpeciesSet _lostInFiniteTime;

    /// <summary>By state, the species whose rates have a kink or a jump there.</summary>
    private readonly Dictionary<int, SpeciesSet> _notSmooth = [];

    /// <summary>By state, the invaders whose growth depends on the ratios between rare species.</summary>
    private readonly Dictionary<int, SpeciesSet> _dependOnRatios = [];

    /// <exception cref="InputException">The grid is too large, or the parameter changes its cells.</exception>
    /// <exception cref="SimulationException">A rate is negative or not finite at the model's start.</exception>
    public SpatialAnalysis(Model model, ParameterRange? range, CancellationToken cancellation)
    {
        var system = new SteadyStateSystem(model, cancellation);
        if (system.FindBadRate(system.Start) is { } fault)
            throw fault;
        Model = model;
        Branches = range is null ? null : new(model, range, cancellation);
        _search = Branches?.OwnSearch ?? new SteadyStateSearch(system).SearchAllSubcommunities();
        var smoothness = new SteadyStateSmoothness(system);
        States = [.. _search.States.Select((state, number) => Checked(smoothness, state, number))];
        _badRateMessages = [.. States.Select(state => system.FindBadRate(state.Densities)?.Message)];
        _lostInFiniteTime = smoothness.LostInFiniteTime();
        Errors = new(system, States, Branches);
        Parts = new(system, States);
        _system = system;
        NonIsolatedStates = [.. Enumerable.Range(0, States.Count).Where(number => IsNonIsolated(States[number]))];
        if (IsOnPatches)
            return;
        Wavenumbers = DispersionRelation.Wavenumbers(model.Rectangle);
        var relations = FindDispersions(system);
        Dispersions = relations.FindAll(one => !one.Relation.ReachesAcrossHabitat);
        if (Dispersions.Count > 0)
            return;
        string reason = system.FirstNonUniformRate is { } uneven
            ? $"{uneven} differs between cells"
            : "no uniform steady state with eigenvalues was found";
        WhyNoDispersion =
            relations.Count > 0
                ? "There is no dispersion relation, since a kernel or a `near` reaches across half of the habitat."
                : $"There is no dispersion relation, since {reason}.";
    }

    public bool IsOnPatches => Model.Habitat.Rectangle is null;

    public bool LosesLeavers => _system.Equations.Terms.Transfers.Exists(one => Model.MayLoseLeavers(one.Kernel));

    public Model Model { get; }
    public IReadOnlyList<SpatialSteadyState> States { get; }

    /// <summary>The states that are only examples from a line or a surface of steady states.</summary>
    public IReadOnlyList<int> NonIsolatedStates { get; }

    public GridRefinementStudy Errors { get; }
    public DisconnectedHabitatParts Parts { get; }
    public IReadOnlyList<(int State, DispersionRelation Relation)> Dispersions { get; } = [];

    /// <summary>A sentence, if there are no <see cref="Dispersions"/>.</summary>
    public string? WhyNoDispersion { get; }

    public double[] Wavenumbers { get; } = [];
    public SteadyStateContinuation? Branches { get; }

    public IEnumerable<(
        int Equilibrium,
        string Species,
        double Density,
        bool? Stable,
        double? LeadingEigenvalue
    )> EquilibriumRows =>
        States.SelectMany(
            (state, number) =>
                Model.PopulationNames.Select(
                    (name, s) =>
                        (
                            number,
                            name,
                            state.Means[s],
                            state.Stable,
                            double.IsFinite(state.LeadingRealPart) ? state.LeadingRealPart : (double?)null
                        )
                )
        );

    /// <summary>A rate that was not found is NaN.</summary>
    public IEnumerable<(int Equilibrium, string Residents, string Invader, double GrowthRate)> InvasionRows =>
        States.SelectMany(
            (state, number) =>
                state.Invasions.Select(invasion =>
                    (
                        number,
                        state.Present.Joined(Model.PopulationNames),
                        Model.PopulationNames[invasion.Species],
                        invasion.Rate
                    )
                )
        );

    public IEnumerable<(int Equilibrium, double Wavenumber, double GrowthRate)> DispersionRows =>
        Dispersions.SelectMany(one =>
            Wavenumbers.Select(wavenumber => (one.State, wavenumber, one.Relation.GrowthRate(wavenumber)))
        );

    public IEnumerable<(string Parameter, double Value, string Kind)> BifurcationRows =>
        Branches
            ?.CriticalValues.Where(threshold => threshold.Kind is not null)
            .Select(threshold => (Branches.Range.Name, threshold.At.Value, threshold.Kind!))
        ?? [];

    public IReadOnlyList<string> Warnings =>
        [.. FindWarnings().Concat(Errors.Warnings).Concat(Branches?.Warnings ?? []).Distinct()];

    /// <summary>Only steady states are searched for, which can disprove permanence but not prove it.</summary>
    public PermanenceVerdict Verdict => DecidePermanence();

    /// <summary>The state with nobody, if it is steady, and the species whose growth there depends on ratios.</summary>
    public (SpatialSteadyState? State, SpeciesSet DependOnRatios) EmptyHabitat()
    {
        int number = States.TakeWhile(state => !state.Present.IsEmpty).Count();
        return number < States.Count ? (States[number], _dependOnRatios[number]) : (null, SpeciesSet.Empty);
    }

    private PermanenceVerdict DecidePermanence()
    {
        var names = Model.PopulationNames;
        var uninvadable = States.Where((state, number) => IsUninvadable(state) && !IsInDoubt(number)).FirstOrDefault();
        if (uninvadable is not null)
        {
            string residents = uninvadable.Present.IsEmpty
                ? "the empty habitat"
                : "the steady state of " + uninvadable.Present.Joined(names);
            var rates = uninvadable.Invasions.Select(invasion =>
                $"{names[invasion.Species]} {NumberText.Short(invasion.Rate)}"
            );
            return new(false, $"No absent species can invade {residents} (growth rate: {string.Join(", ", rates)}).");
        }
        if (States.Any(IsUninvadable))
        {
            return new(
                null,
                "A steady state seems to shut out every absent species, "
                    + "but the signs of its invasion rates cannot be relied on. The warnings say why."
            );
        }
        string setting = IsOnPatches ? "On a large network" : "On a grid";
        if (IsOnPatches && names.Count == 1 && EmptyHabitat().State is { Unstable: true })
            return new(
                null,
                $"{names[0]} can invade the empty habitat, so in the mean field it recovers whenever it is rare. "
                    + "Permanence also needs bounded densities, which on a large network is not tested."
            );
        return new(
            null,
            "No steady state was found that shuts out every absent species. "
                + $"{setting} that does not prove permanence, since the residents may also cycle or form patterns "
                + "that were not found."
        );
    }

    private List<(int State, DispersionRelation Relation)> FindDispersions(SteadyStateSystem system)
    {
        var dispersions = new List<(int, DispersionRelation)>();
        foreach (var (number, state) in States.Index())
        {
            if (!system.IsUniform || !state.IsUniform || !CanBeLinearised(number))
                continue;
            var uniformModel = SpatialUniformity.WithoutSpatialDependence(system.Model);
            dispersions.Add((number, new DispersionRelation(uniformModel, state.Means)));
        }
        return dispersions;
    }

    /// <summary>
    /// Whether a few more of some resident leave the state at rest at other densities. An eigenvalue of 0 is not
    /// enough, since a pattern that can slide has one too.
    /// </summary>
    private bool IsNonIsolated(SpatialSteadyState state)
    {
        const double Added = 0.05;
        return state.ResidentEigenvalue.Magnitude <= state.RateTolerance && state.Present.Members().Any(StaysRaised);

        bool StaysRaised(int species)
        {
            double[] raised = [.. state.Densities];
            foreach (ref double density in _system.Field(raised, species))
                density *= 1 + Added;
            if (_system.Solve(state.Present, raised) is not { } rest)
                return false;
            double kept = _system.Means(rest)[species] / state.Means[species] - 1;
            return kept is > Added / 50 and < 2 * Added;
        }
    }

    private static bool IsUninvadable(SpatialSteadyState state) =>
        state.Invasions.Count > 0 && state.Invasions.All(invasion => invasion.Rate < -state.RateTolerance);

    private bool IsInDoubt(int state) =>
        !_dependOnRatios[state].IsEmpty
        || States[state].Invasions.Any(invasion => Errors.IsInDoubt(state, invasion.Species));

    private bool CanBeLinearised(int state) =>
        (_notSmooth[state] | _dependOnRatios[state]).IsEmpty
        && States[state].Invasions.All(invasion => !double.IsNaN(invasion.Rate));

    /// <summary>The state without the eigenvalue and the invasion rates that do not exist.</summary>
    private SpatialSteadyState Checked(SteadyStateSmoothness smoothness, SpatialSteadyState state, int number)
    {
        SpeciesSet rough = smoothness.NotSmooth(state);
        _notSmooth[number] = rough;
        _dependOnRatios[number] = smoothness.DependOnRatios(state);
        bool hasEigenvalue =
            !rough.Overlaps(state.Present) && (_dependOnRatios[number].IsEmpty || state.UnstableAmongResidents);
        return state with
        {
            ResidentEigenvalue = hasEigenvalue ? state.ResidentEigenvalue : double.NaN,
            Invasions =
            [
                .. state.Invasions.Select(invasion =>
                    rough.Has(invasion.Species) ? invasion with { Rate = double.NaN } : invasion
                ),
            ],
        };
    }

    private IEnumerable<string> FindWarnings()
    {
        var names = Model.PopulationNames;
        if (!_search.TriedEverySet)
            yield return "There are too many sets of species to try them all. "
                + "The smallest were tried, and those that lack one species.";
        foreach (int species in _lostInFiniteTime.Members())
        {
            yield return $"The losses of {names[species]} per individual grow without bound as it becomes rare among "
                + "the others. "
                + "A small population may then be lost in a finite time, whatever the invasion rates say.";
        }
        foreach (var (subcommunity, reason) in _search.Unsettled)
            yield return $"With {subcommunity.Described(names)} present, "
                + $"densities did not come to rest from every start: {reason}. "
                + "Invasion rates at a steady state say nothing about such a course.";
        foreach (var (number, state) in States.Index())
        {
            if (_badRateMessages[number] is { } fault)
                yield return $"Individuals cannot reach steady state {number}. Started there, they would stop: {fault}";
            if (!_dependOnRatios[number].IsEmpty)
            {
                yield return $"At steady state {number} ({state.Present.Described(names)}) the growth of "
                    + $"{_dependOnRatios[number].Joined(names)} depends on "
                    + "the ratios between rare species. Each invasion rate there is for a species that arrives alone; "
                    + "together they may fare otherwise.";
            }
            var rough = _notSmooth[number] & state.Present;
            if (!rough.IsEmpty)
                yield return $"The rates of {rough.Joined(names)} have a kink or a jump at steady state {number}, so "
                    + "it has no eigenvalues, and its stability is not known.";
            else if (double.IsNaN(state.ResidentEigenvalue.Real) && _dependOnRatios[number].IsEmpty)
                yield return $"The eigenvalues of steady state {number} did not converge or are too sensitive to "
                    + "rounding, so its stability is not known.";
            foreach (var (species, rate, _, fitness) in state.Invasions)
            {
                string what =
                    $"The invasion rate of {names[species]} at steady state "
                    + $"{number} ({state.Present.Described(names)})";
                var local = fitness.Where((_, cell) => Model.Habitat.Inside[cell]);
                if (_notSmooth[number].Has(species))
                    yield return $"{what} is undefined, since a rate jumps at the residents' densities.";
                else if (local.Any(value => !double.IsFinite(value)))
                    yield return $"{what} is undefined, since a rate is not finite there.";
                else if (double.IsNaN(rate))
                    yield return $"{what} did not converge, or has no limit as {names[species]} becomes rare.";
                else if (
                    SpatialInvasionRates.IsFluxLimited(Model, species)
                    && !state.IsUniform
                    && local.Max() - local.Min() > state.RateTolerance
                )
                    yield return $"{what} rests on the limit to its taxis flux, and so on the grid. "
                        + DescribeBounds(local.Min(), local.Max());
            }
        }
    }

    private string DescribeBounds(double leastFitness, double mostFitness) =>
        Model.LosesAtEdges() || LosesLeavers
            ? $"On any grid it is at most {NumberText.Short(mostFitness)}, its highest local fitness."
            : $"On any grid it lies between {NumberText.Short(leastFitness)} and "
                + $"{NumberText.Short(mostFitness)}, its extremes of local fitness.";
}
