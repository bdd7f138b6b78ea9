using IbmIgp.Expressions;
using IbmIgp.Models;
using IbmIgp.Models.Dispersing;

namespace IbmIgp.Comparison;

/// <summary>What changes each declared species, and what those changes read.</summary>
internal sealed class SpeciesDependencies
{
    private readonly Model _model;
    private readonly Dictionary<string, int[]> _populations = new()
    {
        [ReservedNames.Empty] = [StoichiometricTerm.Empty],
    };

    /// <summary>The names whose value differs between places, apart from the densities there.</summary>
    private readonly HashSet<string> _ofPlace;

    public SpeciesDependencies(Model model)
    {
        _model = model;
        SpeciesOf = model.SpeciesOfEachPopulation();
        foreach (var (population, name) in model.PopulationNames.Index())
        {
            _populations[name] = [population];
            _populations[ReservedNames.TotalOf(name)] = [population];
        }
        foreach (var near in model.NearMeans)
            _populations[near.Name] = near.Members;
        var localSignals = model.Signals.Where(signal => signal.Width > 1).Select(signal => signal.Name);
        _ofPlace = [.. model.Landscape.Names, .. localSignals, .. model.NearMeans.Select(near => near.Name)];
        Events = [.. model.DeclaredSpecies.Select(_ => new List<ModelEvent>())];
        foreach (var happening in model.Events)
        {
            var named = happening.Left.Concat(happening.Right).Select(term => term.Species);
            var changed = named.Where(one => one != StoichiometricTerm.Empty && happening.Change[one] != 0);
            foreach (int species in changed.Select(population => SpeciesOf[population]).Distinct())
                Events[species].Add(happening);
        }
        PulseEffects = [.. model.DeclaredSpecies.Select(_ => new List<PulseEffect>())];
        foreach (var effect in PulseEffect.AllOf(model))
        {
            foreach (int species in effect.Changed.Select(population => SpeciesOf[population]).Distinct())
                PulseEffects[species].Add(effect);
        }
    }

    /// <summary>For each population, the index of its species.</summary>
    public int[] SpeciesOf { get; }

    /// <summary>For each species, the events that change any of its classes.</summary>
    public List<ModelEvent>[] Events { get; }

    public List<PulseEffect>[] PulseEffects { get; }

    /// <summary>
    /// The populations that a name counts, as a density, a total or a mean nearby. Empty sites are one of them.
    /// </summary>
    public int[] PopulationsNamed(string name) => _populations.GetValueOrDefault(name, []);

    /// <summary>Whether what happens to a species depends on where it is, or on how it moves.</summary>
    public bool VariesInSpace(int species) =>
        !_model.Habitat.IsWellMixed
        && (
            PulseEffects[species].Exists(effect => effect.Pulse.Where is not null || effect.Pulse.IsLocal)
            || Expr.NamesIn(RatesOf(species)).Any(_ofPlace.Contains)
            || MayDieDispersing(_model, _model.DeclaredSpecies[species])
        );

    /// <summary>Whether some leavers may never arrive.</summary>
    public static bool MayDieDispersing(Model model, PopulationSum sum)
    {
        var dispersals = sum.Members.SelectMany(member => model.Populations[member].Dispersals);
        return dispersals.Any(one => model.MayLoseLeavers(one.Kernel));
    }

    public bool MovesIndependently(int species) =>
        Expr.NamesIn(MovementOf(species)).All(name => PopulationsNamed(name).Length == 0);

    /// <summary>The species that one depends on directly, itself included.</summary>
    public SpeciesSet DirectSources(int species)
    {
        var sources = SpeciesSet.Of(species);
        var read = Expr.NamesIn(RatesOf(species).Concat(MovementOf(species))).SelectMany(PopulationsNamed);
        var takingPart = Events[species].SelectMany(happening => happening.Left).Select(term => term.Species);
        var actors = PulseEffects[species].Select(effect => effect.Actor).OfType<int>();
        var pulses = PulseEffects[species].Select(effect => effect.Pulse).Distinct();
        var tested = pulses.SelectMany(pulse => pulse.When?.Populations ?? []);
        foreach (int population in read.Concat(takingPart).Concat(actors).Concat(tested))
        {
            if (population >= 0)
                sources = sources.With(SpeciesOf[population]);
        }
        return sources;
    }

    private IEnumerable<Expr> RatesOf(int species) =>
        Events[species]
            .Select(happening => happening.Rate)
            .Concat(PulseEffects[species].SelectMany(effect => effect.Factors));

    private IEnumerable<Expr> MovementOf(int species) =>
        _model
            .DeclaredSpecies[species]
            .Members.Select(member => _model.Populations[member])
            .SelectMany(one => one.MovementExpressions.Concat(one.DispersalExpressions));
}
