using IbmIgp.Expressions;
using IbmIgp.Habitats;
using IbmIgp.Models;
using IbmIgp.Text;

namespace IbmIgp.Theory.Growth;

/// <summary>A list of classes that `--trait` can analyse, in a copy of the model without mutation.</summary>
internal sealed class HeritableTrait
{
    /// <summary>The work grows as the third power of the values, where each competes with each.</summary>
    private const int MostValues = 201;

    private const int MostLocalPopulations = 300;

    /// <exception cref="InputException">
    /// There is no such list, or its values cannot be set against each other.
    /// </exception>
    public HeritableTrait(Model model, string name)
    {
        model = InOnePool(model, name);
        Species = [.. model.DeclaredSpecies.Where(one => one.Lists.Any(list => list.Name == name))];
        List = Species[0].Lists.First(list => list.Name == name);
        Model = model;
        var byValue = Species.SelectMany(one => one.Members.Select(s => (Population: s, Value: ValueOf(one, s))));
        Carriers = [.. byValue.GroupBy(one => one.Value, one => one.Population).Select(same => same.ToArray())];
        Others = [.. model.PopulationsWithoutTallies().Except(Species.SelectMany(one => one.Members))];
        if ((UnsuitableForm() ?? UnsuitableDescent()) is { } why)
            throw new InputException($"--trait {name} cannot be analysed, since {why}.");

        int ValueOf(DeclaredSpecies species, int population) =>
            species.ClassOf(population, species.Lists.TakeWhile(list => list.Name != name).Count());
    }

    public Model Model { get; }
    public ClassList List { get; }

    /// <summary>Those that have the list: one species, or the stages of one life cycle.</summary>
    public IReadOnlyList<DeclaredSpecies> Species { get; }

    /// <summary>For each value, the populations that have it. They are in the same order for every value.</summary>
    public int[][] Carriers { get; }

    /// <summary>The populations of the other species.</summary>
    public int[] Others { get; }

    /// <summary>The model's start, with all carriers given one value.</summary>
    public double[] StartOf(int resident)
    {
        var written = Model.Start.WrittenDensities;
        var start = new double[written.Length];
        foreach (int s in Others)
            start[s] = written[s][0];
        foreach (var (i, s) in Carriers[resident].Index())
            start[s] = Carriers.Sum(carriers => written[carriers[i]][0]);
        return start;
    }

    /// <summary>The model without mutation, and with any patches as further classes.</summary>
    private static Model InOnePool(Model model, string name)
    {
        if (!model.DeclaredSpecies.Any(one => one.Lists.Any(list => list.Name == name)))
            throw new InputException($"--trait {name}: no species has such a list of classes.{Hint(model, name)}");
        if (UnsuitableSetting(model) is { } why)
            throw new InputException($"--trait {name} cannot be analysed, since {why}.");
        return model.Habitat is PatchHabitat ? model.WithoutMutation().AsOde() : model.WithoutMutation();
    }

    private static string? UnsuitableSetting(Model model)
    {
        bool onPatches = model.Habitat is PatchHabitat;
        if (model.Habitat.HasLocalDensities && !onPatches)
            return "the habitat is a grid. Use a well-mixed one, or patches";
        if (model.GrowthIsRandom(onPatches))
            return "the model has noise, or pulses at random times";
        if (onPatches && model.RegularPulses().Length > 0)
            return "on patches it takes no pulses";
        if (onPatches && (long)model.Populations.Count * model.Habitat.Places > MostLocalPopulations)
            return $"the classes times the patches may be at most {MostLocalPopulations}";
        return model.IrregularEnvironment(onPatches);
    }

    private static string Hint(Model model, string name)
    {
        var lists = model.DeclaredSpecies.SelectMany(one => one.Lists).Select(list => list.Name).Distinct().ToList();
        return lists.Count == 0
            ? " The model has no classes."
            : $"{SpellingSuggestions.Suggest(name, lists)} The lists are: {string.Join(", ", lists)}.";
    }

    private string? UnsuitableForm()
    {
        if (List.Mutation is null)
            return "newborn do not inherit it. Declare it with `mutation`, which may be 0";
        if (List.Values.Length is < 2 or > MostValues)
            return $"it must have from 2 to {MostValues} classes";
        var tallies = Model.Populations.Where(one => one.IsTally).Select(one => one.Name).ToList();
        var read = Expr.NamesIn(Model.PulseValues(inPlaces: false));
        if (read.Overlaps(tallies.Concat(tallies.Select(ReservedNames.TotalOf))))
            return "a pulse depends on a tally";
        var start = StartOf(0);
        return Carriers[0].Any(s => start[s] > 0) ? null : $"{Species[0].Name} is absent at the start";
    }

    private string? UnsuitableDescent()
    {
        var rare = new LowDensityDynamics(new(Model), CancellationToken.None);
        int[] kin = [.. rare.Links.Descendants(Species[0].Members), .. rare.Links.Ancestors(Species[0].Members)];
        if (Species.FirstOrDefault(one => !one.Members.Intersect(kin).Any()) is { } unrelated)
            return $"{Species[0].Name} and {unrelated.Name} both have it, and are not stages of one life cycle. "
                + "Give each a list of its own";
        foreach (int[] residents in Carriers)
        {
            // Every class of the resident is present, and there is room left on any sites.
            var present = SpeciesSet.Of([.. residents, .. Others]);
            double[] densities = [.. Model.Populations.Select((_, s) => present.Has(s) ? 0.5 / present.Count : 0)];
            foreach (var (pulse, time) in rare.Probes)
            {
                var result = rare.MeanField.Apply(pulse, time, densities);
                if (result.Where((_, s) => !present.Has(s)).Any(gain => gain > LowDensityDynamics.Rare))
                    return "an event or a pulse brings in values that the residents lack, even without mutation";
            }
        }
        return null;
    }
}
