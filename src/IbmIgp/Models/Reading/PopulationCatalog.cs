using System.Globalization;
using IbmIgp.Expressions;

namespace IbmIgp.Models.Reading;

/// <summary>The species of a model that is being read, and the populations that their classes make.</summary>
internal sealed class PopulationCatalog
{
    private readonly List<DeclaredSpecies> _speciesOf = [];
    private readonly Dictionary<string, DeclaredSpecies> _speciesByName = [];
    private readonly Dictionary<string, int> _populationByName = [];
    private readonly List<Expr> _densities = [];

    public List<DeclaredSpecies> Species { get; } = [];
    public List<PopulationSum> Groups { get; } = [];
    public List<string> PopulationNames { get; } = [];

    public DeclaredSpecies SpeciesOf(int population) => _speciesOf[population];

    public DeclaredSpecies? FindSpecies(string name) => _speciesByName.GetValueOrDefault(name);

    public int? FindPopulation(string name) => _populationByName.TryGetValue(name, out int index) ? index : null;

    public Expr DensityOf(int population) => _densities[population];

    /// <summary>Those of some individuals that have classes, for messages: "prey[age=2] and lynx[adult]".</summary>
    public string DescribeClasses(IEnumerable<int> populations)
    {
        var classed = populations.Where(population => population >= 0 && SpeciesOf(population).Lists.Count > 0);
        return string.Join(" and ", classed.Select(population => PopulationNames[population]));
    }

    public void Add(string name, string label, IReadOnlyList<ClassList> lists, bool isTally)
    {
        int first = PopulationNames.Count;
        int count = lists.Aggregate(1, (product, list) => product * list.Values.Length);
        var species = new DeclaredSpecies(name, label, [.. Enumerable.Range(first, count)], lists, isTally);
        Species.Add(species);
        _speciesByName[name] = species;
        var classNames = lists.Select(ClassNames).ToList();
        foreach (int population in species.Members)
        {
            var classes = classNames.Select((names, list) => names[species.ClassOf(population, list)]);
            string populationName = lists.Count == 0 ? name : $"{name}[{string.Join(',', classes)}]";
            _speciesOf.Add(species);
            _populationByName[populationName] = population;
            _densities.Add(Expr.Named(populationName));
            PopulationNames.Add(populationName);
        }
    }

    /// <summary>The labels, or else "age=2", with as few digits beyond six as tell the classes apart.</summary>
    private static string[] ClassNames(ClassList list)
    {
        if (list.Labels is not null)
            return list.Labels;
        int digits = 6;
        while (digits < 17 && Names().Distinct().Count() < list.Values.Length)
            digits++;
        return [.. Names()];

        IEnumerable<string> Names() =>
            list.Values.Select(value => $"{list.Name}={value.ToString($"G{digits}", CultureInfo.InvariantCulture)}");
    }
}
