using IbmIgp.Text;

namespace IbmIgp.Extinction.Master;

/// <summary>
/// The pulses that come at one fixed time, by their place in the model, and whether they release the species.
/// </summary>
internal sealed record PulseGroup(int[] Pulses, bool Releases);

/// <summary>The pulses at fixed times that the master equation must stop for.</summary>
internal static class MasterEquationPulseTimes
{
    private const int MostPulses = 100_000;

    /// <summary>The pulses at fixed times, in order. Times with the same pulses share one group.</summary>
    public static List<(double Time, PulseGroup Group)> Of(ExtinctionProblem problem)
    {
        var pulses = problem.Model.Pulses;
        double until = problem.Model.Run.Until;
        var due = pulses
            .SelectMany(
                (pulse, index) => pulse.Timing.FixedTimes.TakeWhile(time => time <= until).Select(time => (time, index))
            )
            .Take(MostPulses + 1)
            .ToList();
        if (due.Count > MostPulses)
            throw new InputException(
                $"The master equation follows at most {NumberText.Count(MostPulses)} pulses. "
                    + "Shorten the run, or try --using ensemble."
            );
        var groups = new Dictionary<string, PulseGroup>();
        var timetable = new List<(double Time, PulseGroup Group)>();
        foreach (var together in due.GroupBy(one => one.time, one => one.index).OrderBy(same => same.Key))
        {
            var group = new PulseGroup([.. together], together.Key == problem.ReleaseTime);
            string key = $"{string.Join(' ', group.Pulses)} {group.Releases}";
            groups.TryAdd(key, group);
            timetable.Add((together.Key, groups[key]));
        }
        return timetable;
    }
}
