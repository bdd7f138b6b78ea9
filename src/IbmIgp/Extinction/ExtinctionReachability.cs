using IbmIgp.Expressions;
using IbmIgp.Models;

namespace IbmIgp.Extinction;

/// <summary>
/// Proves that from some totals the loss can never happen, as when a competitor is gone for good. Every species is
/// first taken to keep its total. Each event or pulse that could then happen frees the species that it changes, until
/// no more are freed. The state is safe if none of those can take the species to its threshold. A state that is not
/// proved safe may still be so.
/// </summary>
internal sealed class ExtinctionReachability(ExtinctionProblem problem)
{
    /// <summary>Stands for a total that is not known, or that may change.</summary>
    public const long Unknown = -1;

    /// <summary>Beyond so many different states, only which species are present is looked at.</summary>
    private const int MostExamined = 2000;

    private readonly Model _model = problem.Model;
    private readonly Dictionary<string, bool> _known = [];
    private readonly Dictionary<string, int> _populationOf = problem
        .Model.PopulationNames.Index()
        .ToDictionary(population => population.Item, population => population.Index);

    private readonly Dictionary<string, int> _populationOfTotal = problem
        .Model.PopulationNames.Index()
        .ToDictionary(population => ReservedNames.TotalOf(population.Item), population => population.Index);

    private ModelEvent[] Events => field ??= [.. _model.EventsAndDeathsOnTheWay()];

    private ModelEvent[] LossEvents => field ??= [.. Events.Where(CanCauseLoss)];

    private Pulse[] LossPulses =>
        field ??= [.. _model.Pulses.Where(pulse => _model.MayReduce(pulse, problem.AtRisk, problem.Threshold))];

    /// <summary>Whether the loss cannot happen at all.</summary>
    public bool IsSafeAtStart() =>
        !_model.Draws(DrawnParts.Start) && ProveSafe([.. _model.Start.Totals], double.NegativeInfinity);

    /// <summary>Whether the loss cannot happen after a run that ends with these totals.</summary>
    public bool IsSafeAtEnd(long[] totals)
    {
        if (PulseMayCauseLossAfterRun(totals))
            return false;
        // In space, totals do not give the rates, unless they are 0.
        bool useCounts = _model.Habitat.IsWellMixed && _known.Count < MostExamined;
        long[] state = Array.ConvertAll(totals, total => useCounts || total == 0 ? total : Unknown);
        bool full = IsFull(totals);
        string key = string.Join(',', state) + (full ? " full" : "");
        if (!_known.TryGetValue(key, out bool safe))
        {
            safe = ProveSafe(state, _model.Run.Until, full);
            _known[key] = safe;
        }
        return safe;
    }

    /// <summary>
    /// A quick test, for any thread: whether an event or pulse that can cause the loss is possible with these totals.
    /// </summary>
    public bool IsClearlyUnsafe(long[] totals)
    {
        foreach (var modelEvent in LossEvents)
        {
            if (
                modelEvent.Left.Any(term =>
                    term.Species == StoichiometricTerm.Empty || totals[term.Species] < term.Count
                )
            )
                continue;
            if ((modelEvent.Rate.IsNumber ? modelEvent.Rate.Value : modelEvent.Rate.Evaluate(Density)) > 0)
                return true;
        }
        return PulseMayCauseLossAfterRun(totals);

        double Density(string name) => KnownValue(name, totals) ?? double.NaN;
    }

    private static bool MayComeAfter(Pulse pulse, double time) =>
        pulse.Timing.MayComeBetween(time, double.PositiveInfinity);

    private bool PulseMayCauseLossAfterRun(long[] totals) =>
        Array.Exists(LossPulses, pulse => MayComeAfter(pulse, _model.Run.Until) && CanAct(pulse, totals));

    /// <summary>A density or a total, by its name; null for any other name, or if it is unknown.</summary>
    private double? KnownValue(string name, long[] totals)
    {
        if (_model.NearMeans.Count > 0 && _model.NearMeans.FirstOrDefault(mean => mean.Name == name) is { } near)
            return near.Members.All(member => totals[member] == 0) ? 0 : null;
        bool isTotal = _populationOfTotal.TryGetValue(name, out int population);
        if (!(isTotal || _populationOf.TryGetValue(name, out population)) || totals[population] == Unknown)
            return null;
        return isTotal ? totals[population] : totals[population] / _model.Habitat.Volume;
    }

    private bool Vanishes(Expr expr, long[] totals) =>
        expr.Substitute(name => KnownValue(name, totals) is { } value ? Expr.Number(value) : null).IsZero;

    /// <summary>A pulse of events does nothing if no individual has a chance of any, as after a fixation.</summary>
    private bool CanAct(Pulse pulse, long[] totals) =>
        pulse.Steps is not [ProjectionStep projection]
        || projection
            .Actors.Where(actor => totals[actor.Species] != 0)
            .SelectMany(actor => actor.Exclusive.Concat(actor.Independent))
            .Any(pulseEvent => pulseEvent.Chance.Constant > 0 || !Vanishes(pulseEvent.Chance.Expr, totals));

    private bool IsFull(long[] totals)
    {
        if (!_model.HasSites || _model.Habitat.HasLocalDensities)
            return false;
        long[] onSites = [.. totals.Where((_, s) => !_model.Populations[s].IsTally)];
        return onSites.Min() >= 0 && onSites.Sum() >= _model.Habitat.Volume;
    }

    private bool ProveSafe(long[] totals, double time, bool full = false)
    {
        // What holds at the values in [parameters] need not hold for a replicate's own pulses or events.
        if (_model.Draws(DrawnParts.Environment | DrawnParts.Engine))
            return false;
        if (!_model.Habitat.IsWellMixed)
            totals = Array.ConvertAll(totals, total => total == 0 ? 0 : Unknown);
        var pulses = _model.Pulses.Where(pulse => MayComeAfter(pulse, time)).ToList();
        // Most states are unsafe, and the events that could cause the loss show that soonest.
        var waiting = Events.OrderByDescending(CanCauseLoss).ToList();
        while (true)
        {
            if (pulses.Find(pulse => CanAct(pulse, totals)) is { } acting)
            {
                if (LossPulses.Contains(acting))
                    return false;
                pulses.Remove(acting);
                foreach (int species in Enumerable.Range(0, totals.Length).Where(acting.Changes))
                {
                    if (totals[species] != 0 || acting.MayBring(species))
                        totals[species] = Unknown;
                    full = false;
                }
                continue;
            }
            if (waiting.Find(modelEvent => CanHappen(modelEvent, totals, full)) is not { } possible)
                return true;
            if (CanCauseLoss(possible))
                return false;
            waiting.Remove(possible);
            full &= _model.SitesTaken(possible) >= 0;
            for (int s = 0; s < totals.Length; s++)
                totals[s] = possible.Change[s] == 0 ? totals[s] : Unknown;
        }
    }

    /// <summary>
    /// An event leaves at least those that it needs and does not remove, so 2 N -> N never takes the last one.
    /// </summary>
    private bool CanCauseLoss(ModelEvent modelEvent) =>
        modelEvent.ChangeIn(problem.AtRisk) < 0 && problem.AtRisk.CountAmong(modelEvent.Right) <= problem.Threshold;

    private bool CanHappen(ModelEvent modelEvent, long[] totals, bool full)
    {
        if (full && modelEvent.ReactantCount(StoichiometricTerm.Empty) > 0)
            return false;
        foreach (var (species, _) in modelEvent.Left.Where(term => term.Species != StoichiometricTerm.Empty))
        {
            if (totals[species] != Unknown && totals[species] < modelEvent.ReactantCount(species))
                return false;
        }
        var rate = full ? modelEvent.Rate.Substitute(ReservedNames.Empty, 0) : _model.MeanFieldRate(modelEvent);
        return !Vanishes(rate, totals);
    }
}
