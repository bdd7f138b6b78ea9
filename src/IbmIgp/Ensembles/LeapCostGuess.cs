using IbmIgp.Individuals;
using IbmIgp.Individuals.Leap;
using IbmIgp.Models;

namespace IbmIgp.Ensembles;

/// <summary>
/// Choosing the leaps for a grid costs as much as a replicate or two, so where only their cost is wanted, it is
/// guessed.
/// </summary>
internal static class LeapCostGuess
{
    /// <summary>Fitted to the bundled grids, which take from 240 to 5,600 leaps.</summary>
    private const double UsualLeaps = 2000,
        SecondsPerTerm = 2e-8,
        BytesPerCount = 130;

    public static bool AppliesTo(Model model) =>
        model is { Habitat.HasLocalDensities: true, Run.Method: SimulationMethod.Leap };

    /// <summary>
    /// An engine that knows its cost and cannot be run, given a replicate's events and its most individuals at once.
    /// </summary>
    public static PreparedEngine Of(SimulationPlan plan, double events, double peak)
    {
        var model = plan.Model;
        double eventsEach = events / Math.Max(peak, model.Habitat.Volume);
        double leaps = Math.Max(
            plan.OutputTimes.Length,
            model.Run.Until / model.Run.Step ?? Math.Max(UsualLeaps, eventsEach / LeapSchedule.LeapTurnover)
        );
        double cells = model.Habitat.Places;
        double terms = cells * (2 * model.Species.Count + model.Events.Count);
        return new(
            () => throw new NotSupportedException("A guess cannot be run."),
            (_, _) => SecondsPerTerm * terms * leaps,
            _ => BytesPerCount * cells * model.Species.Count
        );
    }
}
