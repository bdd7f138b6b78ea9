using IbmIgp.Expressions;
using IbmIgp.Models;
using IbmIgp.Models.Series;

namespace IbmIgp.Theory.Growth;

/// <summary>What the form of a model says about whether, and how, its growth when rare can be worked out.</summary>
internal static class GrowthAssumptions
{
    /// <summary>The pulses that come back with a period, whatever the state.</summary>
    public static Pulse[] RegularPulses(this Model model) =>
        [.. model.Pulses.Where(pulse => pulse.Timing is PeriodicTiming && pulse.When is null)];

    public static bool LeavesPulsesOut(this Model model) =>
        model.Pulses.Any(pulse => pulse.Timing is OneOffTiming || pulse.When is not null);

    public static Expr[] EventRates(this Model model) => [.. model.Events.Select(happening => happening.Rate)];

    public static Expr[] RegularPulseValues(this Model model) =>
        [.. model.RegularPulses().SelectMany(pulse => pulse.Values).Select(value => value.Expr)];

    /// <summary>Why the environment gives no long-run rate, to follow "since"; null if it does.</summary>
    public static string? IrregularEnvironment(this Model model)
    {
        Expr[] expressions = [.. model.EventRates(), .. model.RegularPulseValues()];
        var used = NamesIn(expressions);
        if (model.Signals.FirstOrDefault(noise => noise.IsRandom && used.Contains(noise.Name)) is { } felt)
            return $"the long-run rate under noise ('{felt.Name}') is not worked out yet";
        if (model.Pulses.Any(pulse => pulse.Timing.RandomRate > 0 && pulse.When is null))
            return "the long-run rate under pulses at random times is not worked out yet";
        if (Array.Find(new KnownSignals(model).UsedIn(expressions), one => one.Series.Period is null) is { } series)
            return $"the series '{series.Name}' does not repeat. Give it a 'period' to have it taken as seasons";
        return ForcingPeriods.Of(model, expressions) is null
            ? "the time t enters in a way that is not known to repeat. Seasons are written with sin, cos or mod"
            : null;
    }

    /// <summary>
    /// Where births and deaths are the same everywhere, movement cannot change a rare species' total.
    /// </summary>
    public static bool GrowthDependsOnPlace(this Model model)
    {
        if (!model.Habitat.HasLocalDensities)
            return false;
        var used = NamesIn([.. model.EventRates(), .. model.RegularPulseValues()]);
        return used.Overlaps(model.Landscape.Names.Concat(model.Habitat.CoordinateNames))
            || model.RegularPulses().Any(pulse => pulse.Where is not null);
    }

    public static HashSet<string> NamesIn(Expr[] expressions) =>
        [.. Expr.Nodes(expressions).Where(node => node.Op == ExprOp.Name).Select(node => node.Name)];
}
