using IbmIgp.Expressions;
using IbmIgp.Models;

namespace IbmIgp.Extinction;

/// <summary>What events and pulses can do to the total of a species or a group.</summary>
internal static class SumChanges
{
    public static bool Includes(this PopulationSum sum, int population) =>
        Array.BinarySearch(sum.Members, population) >= 0;

    public static bool Overlaps(this PopulationSum sum, int[] populations) => populations.Any(sum.Includes);

    public static bool HasTally(this Model model, PopulationSum sum) =>
        sum.Members.Any(member => model.Populations[member].IsTally);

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
        names.UnionWith([.. names.Select(PulseValue.TotalName)]);
        return expr => expr.Substitute(name => names.Contains(name) ? Expr.Zero : null);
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
    public static bool MayReduce(this Pulse pulse, PopulationSum sum, long number) =>
        pulse.Steps is [ProjectionStep projection]
            ? projection
                .Actors.Where(actor => sum.Includes(actor.Species))
                .SelectMany(actor => actor.Exclusive)
                .Any(pulseEvent => !pulseEvent.Products.Any(product => AlwaysAddsTo(sum, product)))
            : sum.Members.Any(member => pulse.MayReduce(member, number));

    private static bool AlwaysAddsTo(PopulationSum sum, PulseProduct product) =>
        !product.IsPoisson
        && product.Count.Constant >= 1
        && product.Destinations.All(destination => sum.Includes(destination.Species));
}
