using IbmIgp.Models;

namespace IbmIgp.Extinction;

/// <summary>
/// Proves that from some totals the loss can never happen, as when a competitor is gone for good. Every species is
/// first taken to keep its total. Each event that could then happen frees the species that it changes, until no more
/// are freed. The state is safe if no such event, and no pulse, can take the species to its threshold. A state that is
/// not proved safe may still be so.
/// </summary>
internal sealed class ExtinctionReachability(ExtinctionProblem problem)
{
    /// <summary>Stands for a total that is not known, or that may change.</summary>
    public const long Unknown = -1;

    /// <summary>Beyond so many different states, only which species are present is looked at.</summary>
    private const int MostExamined = 2000;

    private readonly Model _model = problem.Model;
    private readonly Dictionary<string, bool> _known = [];

    /// <summary>Whether the loss cannot happen at all.</summary>
    public bool IsSafeAtStart() => ProveSafe([.. _model.Start.Totals], double.NegativeInfinity);

    /// <summary>Whether the loss cannot happen after a run that ends with these totals.</summary>
    public bool IsSafeAtEnd(long[] totals)
    {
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
    /// A quick test, for any thread: whether an event that can cause the loss is possible with these totals.
    /// </summary>
    public bool IsClearlyUnsafe(long[] totals)
    {
        foreach (var modelEvent in _model.Events)
        {
            if (
                !CanCauseLoss(modelEvent)
                || modelEvent.Left.Any(term =>
                    term.Species == StoichiometricTerm.Empty || totals[term.Species] < term.Count
                )
            )
                continue;
            if ((modelEvent.Rate.IsNumber ? modelEvent.Rate.Value : modelEvent.Rate.Evaluate(Density)) > 0)
                return true;
        }
        return false;

        double Density(string name)
        {
            for (int s = 0; s < totals.Length; s++)
            {
                if (_model.PopulationNames[s] == name)
                    return totals[s] / _model.Habitat.Volume;
            }
            return double.NaN;
        }
    }

    private bool IsFull(long[] totals) =>
        _model.HasSites
        && !_model.Habitat.HasLocalDensities
        && totals.Min() >= 0
        && totals.Sum() >= _model.Habitat.Volume;

    private bool ProveSafe(long[] totals, double time, bool full = false)
    {
        if (!_model.Habitat.IsWellMixed)
            totals = Array.ConvertAll(totals, total => total == 0 ? 0 : Unknown);
        foreach (var pulse in _model.Pulses.Where(pulse => pulse.Timing.MayComeBetween(time, double.PositiveInfinity)))
        {
            if (pulse.MayReduce(problem.Species, problem.Threshold))
                return false;
            foreach (int species in Enumerable.Range(0, totals.Length).Where(pulse.Changes))
            {
                if (totals[species] != 0 || pulse.Brings(species) > 0)
                    totals[species] = Unknown;
                full = false;
            }
        }
        // Most states are unsafe, and the events that could cause the loss show that soonest.
        var waiting = _model.Events.OrderByDescending(CanCauseLoss).ToList();
        while (waiting.Find(modelEvent => CanHappen(modelEvent, totals, full)) is { } possible)
        {
            if (CanCauseLoss(possible))
                return false;
            waiting.Remove(possible);
            full &= possible.Change.Sum() >= 0;
            for (int s = 0; s < totals.Length; s++)
                totals[s] = possible.Change[s] == 0 ? totals[s] : Unknown;
        }
        return true;
    }

    /// <summary>
    /// An event leaves at least those that it needs and does not remove, so 2 N -> N never takes the last one.
    /// </summary>
    private bool CanCauseLoss(ModelEvent modelEvent) =>
        modelEvent.Change[problem.Species] < 0
        && modelEvent.ReactantCount(problem.Species) + modelEvent.Change[problem.Species] <= problem.Threshold;

    private bool CanHappen(ModelEvent modelEvent, long[] totals, bool full)
    {
        if (full && modelEvent.ReactantCount(StoichiometricTerm.Empty) > 0)
            return false;
        var rate = full ? modelEvent.Rate.Substitute(ReservedNames.Empty, 0) : _model.MeanFieldRate(modelEvent);
        for (int s = 0; s < totals.Length; s++)
        {
            if (totals[s] == Unknown)
                continue;
            if (totals[s] < modelEvent.ReactantCount(s))
                return false;
            rate = rate.Substitute(_model.PopulationNames[s], totals[s] / _model.Habitat.Volume);
        }
        return !rate.IsZero;
    }
}
