using IbmIgp.Expressions;
using IbmIgp.Models;
using IbmIgp.Models.Dispersing;

namespace IbmIgp.Extinction.Establishment;

/// <summary>Something that happens to a lone individual among residents, or that it causes.</summary>
/// <param name="Parent">Its type.</param>
/// <param name="Offspring">Who is there in its place afterwards, itself included.</param>
/// <param name="Turnover">How many individuals the types gain and lose by it.</param>
/// <param name="PerCapita">Its rate.</param>
/// <param name="Rates">That rate's present value in each cell.</param>
internal sealed record LineageEvent(
    int Parent,
    (int Type, int Count)[] Offspring,
    int Turnover,
    Expr PerCapita,
    double[] Rates
)
{
    /// <summary>Who goes from there by a kernel.</summary>
    public (LineageLanding Landing, int Count)[] Sent { get; init; } = [];

    /// <summary>
    /// If it causes the event through `near`, those weights. The rate is then the event's slope by that mean, in the
    /// cell where it happens, and the individual is not among the offspring.
    /// </summary>
    public PlaceWeights? Reach { get; init; }

    /// <summary>
    /// An event that has nobody of the types on its left may still be proportional to one of them, here or nearby.
    /// </summary>
    public static IEnumerable<LineageEvent> AllOf(Model model, PopulationSum types)
    {
        var whenAbsent = model.WhenAbsent(types);
        var landings = new Dictionary<(int, DispersalKernel), LineageLanding>();
        foreach (var happening in model.EventsAndDepartures())
        {
            bool changesTypes = types.Members.Any(member => happening.Change[member] != 0);
            bool sendsTypes = types.CountAmong(model.DispersingNewborn(happening)) > 0;
            if (types.CountAmong(happening.Left) > 1 || !(changesTypes || sendsTypes))
                continue;
            var actors = happening.Left.Where(term => types.Includes(term.Species)).ToList();
            var flux = model.Flux(happening with { Left = [.. happening.Left.Where(term => !actors.Contains(term))] });
            if (actors is [var actor])
            {
                yield return Create(happening, actor.Species, flux, null);
                continue;
            }
            foreach (int member in types.Members)
            {
                var ways = model
                    .NearMeans.Where(near => near.Members.Contains(member))
                    .Select(near => Create(happening, member, flux.Differentiate(near.Name), model.WeightsOf(near)))
                    .Prepend(Create(happening, member, flux.Differentiate(model.PopulationNames[member]), null));
                foreach (var created in ways.Where(way => !way.PerCapita.IsZero))
                    yield return created;
            }
        }

        LineageEvent Create(ModelEvent happening, int population, Expr rate, PlaceWeights? reach)
        {
            int[] left = Array.ConvertAll(types.Members, member => happening.Change[member]);
            var sent = new List<(LineageLanding, int)>();
            if (happening.Departure is { } departure)
                sent.Add((LandingOf(population, departure), 1));
            foreach (
                var (species, count) in model.DispersingNewborn(happening).Where(one => types.Includes(one.Species))
            )
            {
                left[TypeOf(species)] -= count;
                sent.Add((LandingOf(species, model.Populations[species].DispersalAt(DispersalTiming.AtBirth)!), count));
            }
            left[TypeOf(population)] += reach is null ? 1 : 0;
            int turnover = Math.Max(1, types.Members.Sum(member => Math.Abs(happening.Change[member])));
            var rates = new double[model.Habitat.MeanFieldPlaces];
            return new(
                TypeOf(population),
                [.. left.Index().Where(some => some.Item > 0)],
                turnover,
                whenAbsent(rate),
                rates
            )
            {
                Sent = [.. sent],
                Reach = reach,
            };
        }

        int TypeOf(int population) => Array.BinarySearch(types.Members, population);

        LineageLanding LandingOf(int population, Dispersal dispersal)
        {
            var key = (population, dispersal.Kernel);
            if (!landings.ContainsKey(key))
                landings[key] = new(model, TypeOf(population), dispersal.Kernel);
            return landings[key];
        }
    }
}
