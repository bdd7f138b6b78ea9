using IbmIgp.Expressions;
using IbmIgp.Models;

namespace IbmIgp.Comparison;

/// <summary>What changes each declared species, and what those changes read.</summary>
internal sealed class SpeciesDependencies
{
    private readonly Model _model;
    private readonly Dictionary<string, int> _populations = new() { [ReservedNames.Empty] = StoichiometricTerm.Empty };

    public SpeciesDependencies(Model model)
    {
        _model = model;
        SpeciesOf = model.SpeciesOfEachPopulation();
        foreach (var (population, name) in model.PopulationNames.Index())
        {
            _populations[name] = population;
            _populations[PulseValue.TotalName(name)] = population;
        }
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

    /// <summary>The population whose density or total a name stands for, or that of empty sites; else null.</summary>
    public int? PopulationNamed(string name) => _populations.TryGetValue(name, out int population) ? population : null;

    /// <summary>Whether what happens to a species depends on the place.</summary>
    public bool VariesInSpace(int species) =>
        !_model.Habitat.IsWellMixed
        && (
            PulseEffects[species].Exists(effect => effect.Pulse.Where is not null)
            || NamesIn(RatesOf(species)).Any(_model.Landscape.Names.Contains)
        );

    public bool MovesIndependently(int species) =>
        NamesIn(MovementOf(species)).All(name => PopulationNamed(name) is null);

    /// <summary>The species that one depends on directly, itself included.</summary>
    public SpeciesSet DirectSources(int species)
    {
        var sources = SpeciesSet.Of(species);
        var read = NamesIn(RatesOf(species).Concat(MovementOf(species))).Select(PopulationNamed);
        var takingPart = Events[species].SelectMany(happening => happening.Left).Select(term => (int?)term.Species);
        var actors = PulseEffects[species].Select(effect => effect.Actor);
        var pulses = PulseEffects[species].Select(effect => effect.Pulse).Distinct();
        var tested = pulses.SelectMany(pulse => pulse.When?.Populations ?? []).Select(one => (int?)one);
        foreach (int? population in read.Concat(takingPart).Concat(actors).Concat(tested))
        {
            if (population is >= 0)
                sources = sources.With(SpeciesOf[population.Value]);
        }
        return sources;
    }

    private static IEnumerable<string> NamesIn(IEnumerable<Expr> expressions) =>
        Expr.Nodes(expressions).Where(node => node.Op == ExprOp.Name).Select(node => node.Name);

    private IEnumerable<Expr> RatesOf(int species) =>
        Events[species]
            .Select(happening => happening.Rate)
            .Concat(PulseEffects[species].SelectMany(effect => effect.Factors));

    private IEnumerable<Expr> MovementOf(int species) =>
        _model.DeclaredSpecies[species].Members.SelectMany(member => _model.Populations[member].MovementExpressions);
}
