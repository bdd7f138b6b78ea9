using IbmIgp.Expressions;
using IbmIgp.Habitats;
using IbmIgp.Models;
using IbmIgp.Models.Dispersing;

namespace IbmIgp.Extinction.Master;

/// <summary>Where one leaver may arrive, or <see cref="DispersalChances.Lost"/>, and with what chance.</summary>
internal sealed record LandingChance(int Place, Expr Chance);

/// <summary>
/// Writes what holds in one patch in terms of the counts in all, so that a small network is a pool with a population
/// for each patch. The names that are left are those of counts, signals and the time.
/// </summary>
internal sealed class CountExpressions(Model model)
{
    private readonly Habitat _habitat = model.Habitat;
    private readonly Dictionary<string, int> _populations = model
        .PopulationNames.Index()
        .ToDictionary(population => population.Item, population => population.Index);

    private readonly Dictionary<string, double[]> _columns = model.Landscape.Names.ToDictionary(
        name => name,
        name => model.Landscape.Evaluate(Expr.Named(name))
    );

    /// <summary>The names of the counts, [population × places + place].</summary>
    public static IEnumerable<string> Names(Model model) =>
        from population in Enumerable.Range(0, model.Populations.Count)
        from place in Enumerable.Range(0, model.Habitat.Places)
        select NameOf(model, population, place);

    /// <summary>An expression of one place, in which a population's name stands for its count over a volume.</summary>
    public Expr In(int place, Expr expr, double volume = 1) =>
        _habitat.IsWellMixed ? expr : expr.Substitute(name => ValueOf(name, place, volume));

    /// <summary>
    /// The outcomes of leaving a patch, and a test that the kernel is valid there. A kernel that varies is written out
    /// by the rules of <see cref="PatchRowEvaluator.MakeChances"/>, since it may change within a solver's step.
    /// </summary>
    public (List<LandingChance> Landings, Expr IsValid) Landings(DispersalKernel kernel, int origin)
    {
        if (!kernel.Varies)
            return (FixedLandings(model.ChancesOf(kernel), origin), Expr.One);
        var landings = new List<LandingChance>();
        Expr isValid = Expr.One;
        Expr sum = Expr.Zero;
        Expr dying = Expr.Zero;
        int[] destinations = [.. ((PatchHabitat)_habitat).Network.From(origin)];
        var links = destinations.Index().Where(link => link.Item != origin || kernel.IncludesOrigin).ToList();
        var weights = ExponentialWeight.Relative(
            links.ConvertAll(link => AlongLink(ExponentialWeight.Of(kernel.Weight), origin, link.Index))
        );
        foreach (var ((slot, destination), weight) in links.Zip(weights))
        {
            var written = Expr.If(weight > 0, AlongLink(kernel.Survival, origin, slot), 0);
            var survival = Expr.Min(Expr.Max(written, 0), 1);
            isValid *= (weight >= 0) * (written >= -PulseValue.Slack) * (written <= 1 + PulseValue.Slack);
            sum += weight;
            dying += weight * (1 - survival);
            landings.Add(new(destination, weight * survival));
        }
        if (!kernel.Survival.Equals(Expr.One))
            landings.Add(new(DispersalChances.Lost, dying));
        landings = landings.ConvertAll(landing => landing with { Chance = Expr.If(sum > 0, landing.Chance / sum, 0) });
        landings.Add(new(origin, Expr.If(sum > 0, 0, 1)));
        return (landings.FindAll(landing => !landing.Chance.IsZero), isValid);
    }

    private static string NameOf(Model model, int population, int place) =>
        model.PopulationNames[population] + (model.Habitat.IsWellMixed ? "" : $"#{place}");

    private static List<LandingChance> FixedLandings(DispersalChances chances, int origin)
    {
        var row = new WeightRow();
        chances.ListRow(origin, row);
        var landings = new List<LandingChance>();
        for (int i = 0; i < row.Count; i++)
            landings.Add(new(row.Places[i], row.Weights[i]));
        if (DispersalChances.ChanceOfDying(row.Weights) is > 0 and double dying)
            landings.Add(new(DispersalChances.Lost, dying));
        return landings;
    }

    private Expr? ValueOf(string name, int place, double volume)
    {
        if (_populations.TryGetValue(name, out int population))
            return Expr.Named(NameOf(model, population, place)) / volume;
        if (_columns.TryGetValue(name, out var column))
            return Expr.Number(column[place]);
        if (model.NearMeans.FirstOrDefault(mean => mean.Name == name) is not { } near)
            return null;
        var row = new WeightRow();
        model.WeightsOf(near).ListRow(place, row);
        return Expr.Sum(
            from i in Enumerable.Range(0, row.Count)
            from member in near.Members
            select row.Weights[i] * Expr.Named(NameOf(model, member, row.Places[i]))
        );
    }

    private ExponentialWeight AlongLink(ExponentialWeight weight, int origin, int slot) =>
        new(AlongLink(weight.Factor, origin, slot), AlongLink(weight.Exponent, origin, slot));

    private Expr AlongLink(Expr part, int origin, int slot)
    {
        var patches = (PatchHabitat)_habitat;
        int destination = patches.Network.From(origin)[slot];
        return part.Substitute(name =>
        {
            if (KernelNames.IsOfLink(name))
                return Expr.Number(KernelNames.ValuesAlongLinks(name, patches, origin)[slot]);
            int place = KernelNames.IsOfDestination(name) ? destination : origin;
            return ValueOf(KernelNames.Plain(name), place, patches.VolumeOf(place))
                ?? Expr.Named(KernelNames.Plain(name));
        });
    }
}
