using IbmIgp.Expressions;
using IbmIgp.Text;

namespace IbmIgp.Models;

/// <summary>The one definition of how fast events happen, among individuals and in the mean field.</summary>
internal static class EventKinetics
{
    /// <summary>Whether any rate or movement depends on `t`.</summary>
    public static bool UsesTime(this Model model) =>
        Expr.Nodes(Expressions(model)).Any(node => node.Name == ReservedNames.Time);

    /// <summary>Whether replicates meet different environments, so that the mean field is itself random.</summary>
    public static bool HasRandomEnvironment(this Model model) =>
        model.Noises.Count > 0 || model.Pulses.Any(pulse => pulse.Timing.RandomRate > 0);

    /// <summary>An event's k in the mean field: `empty` is 1 less the densities.</summary>
    public static Expr MeanFieldRate(this Model model, ModelEvent happening) =>
        happening.Rate.Substitute(ReservedNames.Empty, Empty(model));

    /// <summary>k times the densities on the left: events in a unit of time and of Ω.</summary>
    public static Expr Flux(this Model model, ModelEvent happening) =>
        happening.Left.Aggregate(model.MeanFieldRate(happening), (flux, term) =>
            flux
            * Expr.Power(
                term.Species == EventTerm.Empty ? Empty(model) : Expr.Named(model.SpeciesNames[term.Species]),
                term.Count
            )
        );

    /// <summary>The right-hand side of each species' equation, without movement.</summary>
    public static Expr[] Equations(this Model model)
    {
        var fluxes = model.Events.Select(model.Flux).ToList();
        return
        [
            .. model.Species.Select(
                (_, s) => Expr.Sum(model.Events.Select((happening, e) => happening.Change[s] * fluxes[e]))
            ),
        ];
    }

    /// <summary>
    /// An event's rate in one place is k × Ways, where a species' name stands for its <em>count</em> in both. Ways is 0
    /// when the event cannot happen, and k need then not be finite.
    /// </summary>
    public static (Expr K, Expr Ways) Propensity(this Model model, ModelEvent happening, int place = 0)
    {
        double volume = model.Habitat.VolumeOf(place);
        var empty = volume - Expr.Sum(model.SpeciesNames.Select(Expr.Named));
        var k = happening.Rate.Substitute(name =>
            name == ReservedNames.Empty ? empty / volume
            : model.SpeciesNames.Contains(name) ? Expr.Named(name) / volume
            : null
        );
        Expr ways = Math.Pow(volume, 1 - happening.Left.Sum(term => term.Count));
        foreach (int species in happening.Left.Select(term => term.Species).Distinct())
        {
            var count = species == EventTerm.Empty ? empty : Expr.Named(model.SpeciesNames[species]);
            for (int taken = 0; taken < happening.ReactantCount(species); taken++)
                ways *= count - taken;
        }
        return (k, ways);
    }

    /// <summary>The error for a rate that is negative or not finite.</summary>
    /// <param name="model">The model being run.</param>
    /// <param name="what">Such as "the rate of 'prey_dies'" or "the motility of v".</param>
    /// <param name="value">What it came to.</param>
    /// <param name="time">When.</param>
    /// <param name="where">Such as " in replicate 3 at x = 0.5" or " in the mean field".</param>
    /// <param name="state">The species' counts or densities there.</param>
    /// <param name="signals">The noises' values.</param>
    public static SimulationException BadRateError(
        this Model model,
        string what,
        double value,
        double time,
        string where,
        IEnumerable<double> state,
        ReadOnlySpan<double> signals
    )
    {
        var values = model
            .SpeciesNames.Zip(state)
            .Concat(model.Noises.Select(noise => noise.Name).Zip(signals.ToArray()));
        string advice =
            value >= 0 || double.IsNaN(value)
                ? "Look for a division by zero, or a root or logarithm of a negative number."
            : model.Noises.Count > 0 ? "If noise drives it below zero, write rate * exp(noise) or max(rate + noise, 0)."
            : "Write gains and losses as separate events, or cut the rate off with max(…, 0).";
        return new(
            $"At t = {NumberText.Short(time, 6)}{where}, {what} is {NumberText.Short(value)}, with "
                + $"{string.Join(", ", values.Select(pair => $"{pair.First} = {NumberText.Short(pair.Second, double.IsInteger(pair.Second) ? 15 : 6)}"))}. "
                + $"It must be finite and 0 or more. {advice}"
        );
    }

    private static Expr Empty(Model model) => 1 - Expr.Sum(model.SpeciesNames.Select(Expr.Named));

    private static IEnumerable<Expr> Expressions(Model model) =>
        model
            .Events.Select(happening => happening.Rate)
            .Concat(
                model.Species.SelectMany(species =>
                    species
                        .Taxis.SelectMany(taxis => new[] { taxis.Along, taxis.Strength })
                        .Concat([species.Diffusion, species.Motility])
                )
            );
}
