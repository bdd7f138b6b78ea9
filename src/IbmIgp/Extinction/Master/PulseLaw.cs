using IbmIgp.Models;
using MathNet.Numerics;

namespace IbmIgp.Extinction.Master;

/// <summary>The pulses that come at one fixed time, by their place in the model, and whether they release the species.</summary>
internal sealed record PulseGroup(int[] Pulses, bool Releases);

/// <summary>When pulses come and what they leave: the distribution from which <see cref="Individuals.Placement.Apply"/> draws.</summary>
internal static class PulseLaw
{
    private const int MostPulses = 100_000;

    /// <summary>The pulses at fixed times, in order. Times with the same pulses share one group.</summary>
    public static List<(double Time, PulseGroup Group)> Timetable(Question question)
    {
        var (pulses, until) = (question.Model.Pulses, question.Model.Run.Until);
        var due = pulses.SelectMany((pulse, index) => Times(pulse).TakeWhile(time => time <= until).Select(time => (time, index))).Take(MostPulses + 1).ToList();
        if (due.Count > MostPulses)
            throw new InputException($"The master equation follows at most {Text.Numbers.Count(MostPulses)} pulses. Shorten the run, or try --using ensemble.");
        var groups = new Dictionary<string, PulseGroup>();
        return [.. due.GroupBy(one => one.time, one => one.index).OrderBy(same => same.Key).Select(same =>
        {
            var group = new PulseGroup([.. same], same.Key == question.Release);
            string key = $"{string.Join(' ', group.Pulses)} {group.Releases}";
            return (same.Key, groups.TryAdd(key, group) ? group : groups[key]);
        })];
    }

    /// <summary>Calls back with the chance of each result of the pulses, while the counts hold that result.</summary>
    public static void Outcomes(Model model, int[] pulses, long[] counts, Action<double> outcome)
    {
        Apply(0, 0, 1);

        // Each pulse has a stage for each species' losses, then a stage for each species' arrivals.
        void Apply(int which, int stage, double chance)
        {
            if (which == pulses.Length)
            {
                outcome(chance);
                return;
            }
            var effects = model.Pulses[pulses[which]].Effects;
            if (stage == 2 * effects.Count)
            {
                Apply(which + 1, 0, chance);
                return;
            }
            var effect = effects[stage % effects.Count];
            long before = counts[effect.Species];
            foreach (var (count, share) in stage < effects.Count ? Survivors(effect, before) : [(WithArrivals(model, effect, counts), 1)])
            {
                counts[effect.Species] = count;
                if (chance * share > Moves.Negligible)
                    Apply(which, stage + 1, chance * share);
            }
            counts[effect.Species] = before;
        }
    }

    private static IEnumerable<double> Times(Pulse pulse) => pulse.Timing switch
    {
        PulseTiming.At => [pulse.When],
        PulseTiming.Every => Enumerable.Range(1, MostPulses + 1).Select(i => RunSettings.Multiple(i, pulse.When)),
        _ => [],
    };

    private static IEnumerable<(long Count, double Chance)> Survivors(PulseEffect effect, long count)
    {
        long most = effect.Set ?? count;
        if (effect.Survival is 0 or 1)
            return [(Math.Min(most, count * (long)effect.Survival), 1)];
        var (survive, die) = (Math.Log(effect.Survival), Math.Log(1 - effect.Survival));
        return Enumerable.Range(0, (int)count + 1).Select(left =>
            (Math.Min(most, left), Math.Exp(SpecialFunctions.BinomialLn((int)count, left) + left * survive + (count - left) * die)));
    }

    private static long WithArrivals(Model model, PulseEffect effect, long[] counts)
    {
        long present = counts[effect.Species], arriving = effect.Add + (effect.Set - present ?? 0);
        return present + (model.HasSites ? Math.Min(arriving, (long)model.Habitat.Volume - counts.Take(model.Species.Count).Sum()) : arriving);
    }
}
