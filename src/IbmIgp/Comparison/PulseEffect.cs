using IbmIgp.Expressions;
using IbmIgp.Models;

namespace IbmIgp.Comparison;

/// <summary>
/// One term of the expected change that a pulse makes: the actor's number, if any, times some factors.
/// </summary>
/// <param name="Pulse">The pulse.</param>
/// <param name="Changed">The populations that it changes.</param>
/// <param name="Actor">The population whose individuals each meet it; null if it is a number of individuals.</param>
/// <param name="Factors">Its chance, number or mean.</param>
/// <param name="IsCapped">Whether it is limited by how many individuals or empty sites there are.</param>
internal sealed record PulseEffect(Pulse Pulse, int[] Changed, int? Actor, Expr[] Factors, bool IsCapped = false)
{
    public static IEnumerable<PulseEffect> AllOf(Model model) =>
        model.Pulses.SelectMany(pulse => pulse.Steps.SelectMany(step => Of(model, pulse, step)));

    /// <summary>
    /// The most individuals that one actor is expected to add to a class at once, where that is known.
    /// </summary>
    public static double LargestLitter(Model model)
    {
        var litters =
            from step in model.Pulses.SelectMany(pulse => pulse.Steps).OfType<ProjectionStep>()
            from actor in step.Actors
            from happening in actor.Exclusive.Concat(actor.Independent)
            from product in happening.Products
            select product.Count.Constant ?? 1;
        return litters.Append(1).Max();
    }

    private static IEnumerable<PulseEffect> Of(Model model, Pulse pulse, PulseStep step) =>
        step switch
        {
            MortalityStep deaths => [new(pulse, [deaths.Species], deaths.Species, [deaths.Survival.Expr])],
            // A surplus is removed from whatever cells and classes it happens to be in.
            CullStep cull =>
            [
                new(pulse, cull.Members, null, [cull.Most.Expr], cull.Members.Length > 1 || !IsOpenPool(model)),
            ],
            RemovalStep removal => [new(pulse, removal.Members, null, [removal.Number.Expr], IsCapped: true)],
            MoveStep move => [new(pulse, move.Members, null, [move.Number.Expr], IsCapped: true)],
            DisperseStep leaving => [new(pulse, [leaving.Species], leaving.Species, [leaving.Chance.Expr])],
            ArrivalStep arrival => Arrivals(model, pulse, arrival),
            ProjectionStep projection => projection.Actors.SelectMany(actor => Events(model, pulse, actor)),
            _ => throw new InvalidOperationException($"The effect of a {step.GetType().Name} is not known."),
        };

    private static bool IsOpenPool(Model model) => !model.HasSites && !model.Habitat.HasLocalDensities;

    private static IEnumerable<PulseEffect> Arrivals(Model model, Pulse pulse, ArrivalStep arrival)
    {
        foreach (var number in new[] { arrival.Number, arrival.TopUpTo }.OfType<PulseValue>())
            yield return new(pulse, [arrival.Species], null, [number.Expr], IsCapped: model.HasSites);
    }

    private static IEnumerable<PulseEffect> Events(Model model, Pulse pulse, PulseActor actor)
    {
        foreach (var happening in actor.Exclusive)
            yield return new(pulse, [actor.Species], actor.Species, [happening.Chance.Expr]);
        foreach (var happening in actor.Exclusive.Concat(actor.Independent))
        {
            bool replacesActor =
                actor.Exclusive.Contains(happening) && happening.Products is [{ IsPoisson: false, Count.Constant: 1 }];
            foreach (var product in happening.Products)
            {
                int[] destinations = Array.ConvertAll(product.Destinations, destination => destination.Species);
                Expr[] factors = [happening.Chance.Expr, product.Count.Expr];
                yield return new(pulse, destinations, actor.Species, factors, model.HasSites && !replacesActor);
            }
        }
    }
}
