using IbmIgp.Expressions;

namespace IbmIgp.Models;

/// <summary>The one definition of how fast events happen, among individuals and in the mean field.</summary>
internal static class EventKinetics
{
    /// <summary>Whether any rate or movement depends on `t`.</summary>
    public static bool UsesTime(this Model model) => Expr.NamesIn(model.Expressions()).Contains(ReservedNames.Time);

    /// <summary>Whether replicates meet different environments, so that the mean field is itself random.</summary>
    public static bool HasRandomEnvironment(this Model model) =>
        model.SignalLayout.AnyIsRandom
        || (model.Pulses.Count > 0 && model.Pulses.Any(pulse => pulse.Timing.RandomRate > 0));

    /// <summary>An event's k in the mean field: `empty` is 1 less the densities.</summary>
    public static Expr MeanFieldRate(this Model model, ModelEvent happening) =>
        happening.Rate.Substitute(ReservedNames.Empty, Empty(model));

    /// <summary>k times the densities on the left: events in a unit of time and of Ω.</summary>
    public static Expr Flux(this Model model, ModelEvent happening) =>
        TimesDensities(model, model.MeanFieldRate(happening), happening.Left);

    /// <summary>
    /// The product of the densities on an event's left, less one factor of a species (or of empty sites) if one is
    /// named.
    /// </summary>
    public static Expr MassActionProduct(this Model model, ModelEvent happening, int? without = null)
    {
        var powers = happening
            .Left.DistinctBy(term => term.Species)
            .Select(term =>
                term with
                {
                    Count = happening.ReactantCount(term.Species) - (term.Species == without ? 1 : 0),
                }
            );
        return TimesDensities(model, Expr.One, powers);
    }

    /// <summary>The density of a species, or of empty sites, in the mean field.</summary>
    public static Expr Density(this Model model, int species) =>
        species == StoichiometricTerm.Empty ? Empty(model) : Expr.Named(model.PopulationNames[species]);

    /// <summary>The sum of the populations that take sites, which tallies do not.</summary>
    public static Expr OnSites(this Model model) =>
        Expr.Sum(model.Populations.Where(one => !one.IsTally).Select(one => Expr.Named(one.Name)));

    /// <summary>The net number of sites that an event fills.</summary>
    public static int SitesTaken(this Model model, ModelEvent happening) =>
        happening.Change.Where((_, s) => !model.Populations[s].IsTally).Sum();

    /// <summary>The right-hand side of each species' equation, without movement.</summary>
    public static Expr[] Equations(this Model model)
    {
        var fluxes = model.Events.Select(model.Flux).ToList();
        return
        [
            .. model.Populations.Select(
                (_, s) => Expr.Sum(model.Events.Select((happening, e) => happening.Change[s] * fluxes[e]))
            ),
        ];
    }

    /// <summary>
    /// An event's rate in one place is k × Ways, where a species' name stands for its <em>count</em> in both. Ways is 0
    /// when the event cannot happen, and k need then not be finite.
    /// </summary>
    public static (Expr K, Expr Ways) Propensity(this Model model, ModelEvent happening, int place = 0) =>
        model.Propensity(happening, Expr.Number(model.Habitat.VolumeOf(place)));

    /// <summary>The same in a place of any volume, which may be a name.</summary>
    public static (Expr K, Expr Ways) Propensity(this Model model, ModelEvent happening, Expr volume)
    {
        var empty = volume - OnSites(model);
        var k = happening.Rate.Substitute(name =>
            name == ReservedNames.Empty ? empty / volume
            : model.PopulationNames.Contains(name) ? Expr.Named(name) / volume
            : null
        );
        int needed = happening.Left.Sum(term => term.Count);
        Expr ways =
            volume.IsNumber ? Math.Pow(volume.Value, 1 - needed)
            : needed == 0 ? volume
            : 1 / Expr.Power(volume, needed - 1);
        foreach (int species in happening.Left.Select(term => term.Species).Distinct())
        {
            var count = species == StoichiometricTerm.Empty ? empty : Expr.Named(model.PopulationNames[species]);
            for (int taken = 0; taken < happening.ReactantCount(species); taken++)
                ways *= count - taken;
        }
        return (k, ways);
    }

    private static Expr TimesDensities(Model model, Expr factor, IEnumerable<StoichiometricTerm> terms) =>
        terms.Aggregate(factor, (product, term) => product * Expr.Power(model.Density(term.Species), term.Count));

    private static Expr Empty(Model model) => 1 - OnSites(model);

    /// <summary>The rates of events, and all that movement and dispersal read.</summary>
    public static IEnumerable<Expr> Expressions(this Model model) =>
        model
            .Events.Select(happening => happening.Rate)
            .Concat(model.Populations.SelectMany(species => species.MovementExpressions))
            .Concat(model.Populations.SelectMany(species => species.DispersalExpressions));

    public static IEnumerable<Expr> ExpressionsWithPulses(this Model model) =>
        model.Expressions().Concat(model.Pulses.SelectMany(pulse => pulse.Expressions()));
}
