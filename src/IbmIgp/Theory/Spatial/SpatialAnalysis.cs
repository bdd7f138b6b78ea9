using IbmIgp.Text;
using IbmIgp.Theory.Permanence;

namespace IbmIgp.Theory.Spatial;

/// <summary>All that `analyze` finds for a grid model. Steady states are numbered by their place in <see cref="States"/>.</summary>
internal sealed partial class SpatialAnalysis
{
    private readonly SteadySearch _search;
    private readonly string?[] _faults;

    /// <exception cref="InputException">The grid is too large, or the parameter changes its cells.</exception>
    /// <exception cref="SimulationException">A rate is negative or not finite at the model's start.</exception>
    public SpatialAnalysis(Model model, ParameterRange? range, CancellationToken cancellation)
    {
        var system = new GridSystem(model, cancellation);
        Model = system.Fault(system.Start) is { } fault ? throw fault : model;
        Branches = range is null ? null : new(model, range, cancellation);
        _search = new SteadySearch(system).Everywhere();
        States = _search.States;
        _faults = [.. States.Select(state => system.Fault(state.Densities)?.Message)];
        FinerRates = FinerGrid.InvasionRates(system, States);
        Dispersions = [.. States.Index().Where(state => system.IsUniform && state.Item.IsUniform).Select(state => (state.Index, new Dispersion(Uniformity.WithoutPlace(model), state.Item.Means)))];
        WhyNoDispersion = Dispersions.Count > 0 ? null
            : $"There is no dispersion relation, since {(system.Uneven is { } uneven ? $"{uneven} differs between cells" : "no uniform steady state was found")}.";
        Wavenumbers = Dispersion.Wavenumbers(model.Habitat);
    }

    public Model Model { get; }
    public IReadOnlyList<SteadyState> States { get; }
    private Dictionary<(int State, int Invader), double> FinerRates { get; }
    public IReadOnlyList<(int State, Dispersion Relation)> Dispersions { get; }

    /// <summary>A sentence, if there are no <see cref="Dispersions"/>.</summary>
    public string? WhyNoDispersion { get; }

    public double[] Wavenumbers { get; }
    public SteadyBranches? Branches { get; }

    public IEnumerable<(int Equilibrium, string Species, double Density, bool? Stable, double? LeadingEigenvalue)> EquilibriumRows =>
        States.SelectMany((state, number) => Model.SpeciesNames.Select((name, s) => (number, name, state.Means[s], state.Stable, double.IsFinite(state.Leading) ? state.Leading : (double?)null)));

    /// <summary>A rate that was not found is NaN.</summary>
    public IEnumerable<(int Equilibrium, string Residents, string Invader, double GrowthRate)> InvasionRows =>
        States.SelectMany((state, number) => state.Invasions.Select(invasion => (number, state.Present.Joined(Model.SpeciesNames), Model.SpeciesNames[invasion.Species], invasion.Rate)));

    public IEnumerable<(int Equilibrium, double Wavenumber, double GrowthRate)> DispersionRows =>
        Dispersions.SelectMany(one => Wavenumbers.Select(wavenumber => (one.State, wavenumber, one.Relation.GrowthRate(wavenumber))));

    public IEnumerable<(string Parameter, double Value, string Kind)> BifurcationRows =>
        Branches?.Thresholds.Where(threshold => threshold.Kind is not null).Select(threshold => (Branches.Range.Name, threshold.At.Value, threshold.Kind!)) ?? [];

    public IReadOnlyList<string> Warnings => [.. FindWarnings().Concat(Branches?.Warnings ?? []).Distinct()];

    /// <summary>Only steady states are searched for, which can disprove permanence but not prove it.</summary>
    public Verdict Verdict => States.FirstOrDefault(state => state.Invasions.Count > 0 && state.Invasions.All(invasion => invasion.Rate < -state.Resolution)) is { } closed
        ? new(false, $"No absent species can invade {(closed.Present == 0 ? "the empty habitat" : "the steady state of " + closed.Present.Joined(Model.SpeciesNames))} "
            + $"(growth rate: {string.Join(", ", closed.Invasions.Select(invasion => $"{Model.SpeciesNames[invasion.Species]} {Numbers.Short(invasion.Rate)}"))}).")
        : new(null, "No steady state was found that shuts out every absent species. On a grid that does not prove permanence, since the residents may also cycle or form patterns that were not found.");

    private IEnumerable<string> FindWarnings()
    {
        var names = Model.SpeciesNames;
        if (!_search.TriedEverySet)
            yield return "There are too many sets of species to try them all. The smallest were tried, and those that lack one species.";
        foreach (var (face, reason) in _search.Unsettled)
            yield return $"With {face.Described(names)} present, densities did not come to rest from every start: {reason}. Invasion rates at a steady state say nothing about such a course.";
        foreach (var (number, state) in States.Index())
        {
            if (_faults[number] is { } fault)
                yield return $"Individuals cannot reach steady state {number}. Started there, they would stop: {fault}";
            if (double.IsNaN(state.AmongResidents.Real))
                yield return $"The eigenvalues of steady state {number} did not converge, so its stability is not known.";
            foreach (var (species, rate, _, fitness) in state.Invasions)
            {
                string what = $"The invasion rate of {names[species]} at steady state {number} ({state.Present.Described(names)})";
                var local = fitness.Where((_, cell) => Model.Habitat.Inside[cell]);
                if (double.IsNaN(rate))
                    yield return $"{what} did not converge, or has no limit as {names[species]} becomes rare.";
                else if (RareInvaders.IsLimited(Model, species) && !state.IsUniform && local.Max() - local.Min() > state.Resolution)
                    yield return $"{what} rests on the limit to its taxis flux, and so on the grid. On any grid it lies between {Numbers.Short(local.Min())} and {Numbers.Short(local.Max())}, its extremes of local fitness.";
                else if (FinerRates.TryGetValue((number, species), out double finer) && Math.Abs(finer - rate) > 0.01 * Math.Abs(rate) + state.Resolution)
                    yield return $"{what} is {Numbers.Short(rate)} on this grid, but {Numbers.Short(finer)} on one twice as fine. Use more cells.";
            }
        }
    }
}
