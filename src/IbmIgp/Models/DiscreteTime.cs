namespace IbmIgp.Models;

internal static class DiscreteTime
{
    /// <summary>Whether all births and deaths come in pulses of events, as in a matrix model.</summary>
    public static bool IsInDiscreteTime(this Model model) =>
        model.Events.Count == 0 && model.Pulses.Any(pulse => pulse.Steps is [ProjectionStep]);
}
