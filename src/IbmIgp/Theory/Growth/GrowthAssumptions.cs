using IbmIgp.Expressions;
using IbmIgp.Models;
using IbmIgp.Models.Dispersing;
using IbmIgp.Models.Series;

namespace IbmIgp.Theory.Growth;

/// <summary>What the form of a model says about whether, and how, its growth when rare can be worked out.</summary>
internal static class GrowthAssumptions
{
    /// <summary>The pulses that come back with a period, whatever the state.</summary>
    public static Pulse[] RegularPulses(this Model model) =>
        [.. model.Pulses.Where(pulse => pulse.Timing is PeriodicTiming && pulse.When is null)];

    /// <summary>The pulses that come at random times, whatever the state.</summary>
    public static Pulse[] RandomPulses(this Model model) =>
        [.. model.Pulses.Where(pulse => pulse.Timing.RandomRate > 0 && pulse.When is null)];

    /// <summary>Both kinds, in the order of the file.</summary>
    public static Pulse[] RecurringPulses(this Model model) =>
        [.. model.Pulses.Where(pulse => pulse.Timing.Frequency > 0 && pulse.When is null)];

    public static bool LeavesPulsesOut(this Model model) =>
        model.Pulses.Any(pulse => pulse.Timing is OneOffTiming || pulse.When is not null);

    /// <summary>The rates that growth depends on. Movement counts only where places are told apart.</summary>
    public static Expr[] GrowthRates(this Model model, bool inPlaces) =>
        [.. inPlaces ? model.Expressions() : model.Events.Select(happening => happening.Rate)];

    /// <summary>The same for the recurring pulses.</summary>
    public static Expr[] PulseValues(this Model model, bool inPlaces) =>
        [
            .. model
                .RecurringPulses()
                .SelectMany(pulse => inPlaces ? pulse.Expressions() : pulse.Values.Select(value => value.Expr)),
        ];

    /// <summary>The noises that growth depends on, as indices of the model's signals.</summary>
    public static int[] NoisesFelt(this Model model, bool inPlaces)
    {
        var used = Expr.NamesIn([.. model.GrowthRates(inPlaces), .. model.PulseValues(inPlaces)]);
        var felt = model.Signals.Index().Where(one => one.Item.IsRandom && used.Contains(one.Item.Name));
        return [.. felt.Select(one => one.Index)];
    }

    /// <summary>
    /// A copy with only the events and the recurring pulses that touch some populations. The other events and pulses,
    /// and noises that only those use, cannot change how these grow when they are alone.
    /// </summary>
    public static Model FeltBy(this Model model, int[] populations)
    {
        var members = populations.ToHashSet();
        var events = model.Events.Where(one => one.Left.Concat(one.Right).Any(term => members.Contains(term.Species)));
        var pulses = model.RecurringPulses().Where(pulse => populations.Any(pulse.Changes));
        return model.WithParts(events: [.. events], pulses: [.. pulses]);
    }

    public static bool GrowthIsRandom(this Model model, bool inPlaces) =>
        model.NoisesFelt(inPlaces).Length + model.RandomPulses().Length > 0;

    /// <summary>Why the environment gives no long-run rate, to follow "since"; null if it does.</summary>
    public static string? IrregularEnvironment(this Model model, bool inPlaces)
    {
        Expr[] expressions = [.. model.GrowthRates(inPlaces), .. model.PulseValues(inPlaces)];
        if (Array.Find(new KnownSignals(model).UsedIn(expressions), one => one.Series.Period is null) is { } series)
            return $"the series '{series.Name}' does not repeat. Give it a 'period' to have it taken as seasons";
        return ForcingPeriods.Of(model, expressions) is null
            ? "the time t enters in a way that is not known to repeat. Seasons are written with sin, cos or mod"
            : null;
    }

    /// <summary>
    /// Where births and deaths are the same everywhere, and nobody dies on the way, movement cannot change a rare
    /// species' total.
    /// </summary>
    public static bool GrowthDependsOnPlace(this Model model)
    {
        if (!model.Habitat.HasLocalDensities)
            return false;
        var used = Expr.NamesIn([.. model.GrowthRates(inPlaces: false), .. model.PulseValues(inPlaces: false)]);
        var localNoises = model.Signals.Where(signal => signal.Width > 1).Select(signal => signal.Name);
        return used.Overlaps(model.Landscape.Names.Concat(localNoises))
            || model.RecurringPulses().Any(pulse => pulse.Where is not null)
            || model.DispersalKernels().Any(model.MayLoseLeavers)
            || model.Events.Any(happening => happening.Left.Count == 0 && happening.Rate.Names().Any(NearMean.IsName));
    }
}
