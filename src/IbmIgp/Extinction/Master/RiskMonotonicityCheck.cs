using IbmIgp.Expressions;
using IbmIgp.Models;
using IbmIgp.Models.Dispersing;

namespace IbmIgp.Extinction.Master;

/// <summary>
/// Proves that more individuals never make the loss likelier. A process that drops all who pass a cut-off then has a
/// risk no lower than the true one.
/// </summary>
internal static class RiskMonotonicityCheck
{
    /// <summary>
    /// It holds if individuals never affect each other. It also holds for a single count that changes by one at a time,
    /// since a larger population cannot fall below a smaller one without meeting it.
    /// </summary>
    public static bool Holds(Model model)
    {
        var pulses = model.Pulses;
        if (model.HasSites || pulses.Any(pulse => pulse.Timing is TriggeredTiming || pulse.When?.ReadsState == true))
            return false;
        if (ReadsState(model, pulses.SelectMany(pulse => pulse.Expressions())))
            return false;
        int[] followed = [.. Enumerable.Range(0, model.Populations.Count).Where(s => MasterEquation.Follows(model, s))];
        bool isOneCount = followed.Length == 1 && model.Habitat.IsWellMixed;
        if (isOneCount && model.Events.All(happening => Math.Abs(happening.Change[followed[0]]) <= 1))
            return true;
        return model.Events.All(happening => happening.Left.Sum(term => term.Count) <= 1)
            && !ReadsState(model, model.Expressions())
            && (isOneCount || pulses.SelectMany(pulse => pulse.Steps).All(TreatsEachAlone));
    }

    private static bool TreatsEachAlone(PulseStep step) =>
        step is MortalityStep or ProjectionStep or DisperseStep or ArrivalStep { TopUpTo: null };

    private static bool ReadsState(Model model, IEnumerable<Expr> expressions) =>
        Expr.NamesIn(expressions)
            .Any(name => model.PopulationNames.Contains(name) || ReservedNames.IsTotal(name) || NearMean.IsName(name));
}
