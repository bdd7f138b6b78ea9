using IbmIgp.Expressions;
using IbmIgp.Habitats;
using IbmIgp.Models;
using IbmIgp.Models.Dispersing;

namespace IbmIgp.Extinction;

/// <summary>What events and pulses can do to the total of a species or a group.</summary>
internal static class SumChanges
{
    public static bool Includes(this PopulationSum sum, int population) =>
        Array.BinarySearch(sum.Members, population) >= 0;

    public static bool Overlaps(this PopulationSum sum, int[] populations) => populations.Any(sum.Includes);

    public static bool HasTally(this Model model, PopulationSum sum) =>
        sum.Members.Any(member => model.Populations[member].IsTally);

    /// <summary>Whether equations over its places are so dear that less accuracy is asked of them.</summary>
    public static bool HasManyPlaces(this Model model) => model.Habitat is GridHabitat or PatchHabitat { Places: > 30 };

    /// <summary>The net change in the total.</summary>
    public static int ChangeIn(this ModelEvent modelEvent, PopulationSum sum) =>
        sum.CountAmong(modelEvent.Right) - sum.CountAmong(modelEvent.Left);

    /// <summary>How many of its individuals are on one side of an event.</summary>
    public static int CountAmong(this PopulationSum sum, IEnumerable<StoichiometricTerm> terms) =>
        terms.Where(term => sum.Includes(term.Species)).Sum(term => term.Count);

    /// <summary>What gives an expression's value in the absence of the sum's individuals.</summary>
    public static Func<Expr, Expr> WhenAbsent(this Model model, PopulationSum sum)
    {
        var names = sum.Members.Select(member => model.PopulationNames[member]).ToHashSet();
        names.UnionWith([.. names.Select(ReservedNames.TotalOf)]);
        names.UnionWith(model.NearMeans.Where(near => near.Members.All(sum.Includes)).Select(near => near.Name));
        return expr => expr.Substitute(name => names.Contains(name) ? Expr.Zero : null);
    }

    /// <summary>Whether any expression reads a population outside the sum: here, nearby or in all.</summary>
    public static bool ReadOthersThan(this Model model, IEnumerable<Expr> expressions, PopulationSum sum)
    {
        var others = model.PopulationNames.Where((_, population) => !sum.Includes(population)).ToHashSet();
        others.UnionWith([.. others.Select(ReservedNames.TotalOf)]);
        others.UnionWith(model.NearMeans.Where(near => !near.Members.All(sum.Includes)).Select(near => near.Name));
        if (others.Count > 0)
            others.Add(ReservedNames.Empty);
        return others.Overlaps(Expr.NamesIn(expressions));
    }

    /// <summary>
    /// All that changes totals between pulses: the events, those whose newborn all die on the way, and the departures
    /// that end in death. Newborn who die stand on the right a second time, with negative counts.
    /// </summary>
    public static IEnumerable<ModelEvent> EventsAndDeathsOnTheWay(this Model model)
    {
        foreach (var happening in model.EventsAndDepartures())
        {
            if (happening.Departure is null || model.MayKill(happening.Departure))
                yield return happening;
            var dying = happening.Newborn.Where(term => model.MayDieAtBirth(term.Species)).ToList();
            if (dying.Count == 0)
                continue;
            int[] change = [.. happening.Change];
            dying.ForEach(term => change[term.Species] -= term.Count);
            var fewer = dying.Select(term => term with { Count = -term.Count });
            yield return happening with
            {
                Right = [.. happening.Right, .. fewer],
                Change = change,
            };
        }
    }

    /// <summary>The events that can happen in the sum's absence, and end it.</summary>
    public static IEnumerable<ModelEvent> EventsThatBring(this Model model, PopulationSum sum)
    {
        var whenAbsent = model.WhenAbsent(sum);
        return model.Events.Where(modelEvent =>
            sum.CountAmong(modelEvent.Left) == 0 && modelEvent.ChangeIn(sum) > 0 && !whenAbsent(modelEvent.Rate).IsZero
        );
    }

    /// <summary>The pulses after which there may be some if there were none before.</summary>
    public static IEnumerable<Pulse> PulsesThatBring(this Model model, PopulationSum sum)
    {
        var whenAbsent = model.WhenAbsent(sum);
        return model.Pulses.Where(pulse =>
            pulse.Steps.Any(Brings) && (pulse.When is null || MayBeAboveZero(pulse.When.Test))
        );

        bool Brings(PulseStep step) =>
            step switch
            {
                ArrivalStep arrival => sum.Includes(arrival.Species)
                    && (MayBeAboveZero(arrival.Number?.Expr) || MayBeAboveZero(arrival.TopUpTo?.Expr)),
                ProjectionStep projection => projection
                    .Actors.Where(actor => !sum.Includes(actor.Species))
                    .SelectMany(actor => actor.Exclusive.Concat(actor.Independent))
                    .Any(pulseEvent => pulseEvent.Products.Any(MayJoin) && MayBeAboveZero(pulseEvent.Chance.Expr)),
                _ => false,
            };

        bool MayJoin(PulseProduct product) =>
            product.Destinations.Any(destination => sum.Includes(destination.Species))
            && MayBeAboveZero(product.Count.Expr);

        bool MayBeAboveZero(Expr? value) => value is not null && !whenAbsent(value).IsZero;
    }

    /// <summary>Whether the pulse may take the total from above a number to that number or below.</summary>
    public static bool MayReduce(this Model model, Pulse pulse, PopulationSum sum, long number) =>
        pulse.Steps is [ProjectionStep projection]
            ? projection
                .Actors.Where(actor => sum.Includes(actor.Species))
                .SelectMany(actor => actor.Exclusive)
                .Any(pulseEvent => !pulseEvent.Products.Any(product => AlwaysAddsTo(model, sum, product)))
            : sum.Members.Any(member => pulse.MayReduce(member, number) && !OnlyMoves(model, pulse, member));

    private static bool OnlyMoves(Model model, Pulse pulse, int population) =>
        pulse.StepsOn(population).All(step => step is DisperseStep || !step.MayLower(population))
        && !model.MayKill(model.Populations[population].DispersalAt(DispersalTiming.InPulse));

    private static bool AlwaysAddsTo(Model model, PopulationSum sum, PulseProduct product) =>
        !product.IsPoisson
        && product.Count.Constant >= 1
        && product.Destinations.All(destination => sum.Includes(destination.Species))
        && !(product.IsNewborn && product.Destinations.Any(destination => model.MayDieAtBirth(destination.Species)));

    private static bool MayDieAtBirth(this Model model, int population) =>
        population != StoichiometricTerm.Empty
        && model.MayKill(model.Populations[population].DispersalAt(DispersalTiming.AtBirth));

    private static bool MayKill(this Model model, Dispersal? dispersal) =>
        dispersal is not null && model.MayLoseLeavers(dispersal.Kernel);
}
