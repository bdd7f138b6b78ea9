using IbmIgp.Models;
using IbmIgp.Models.Series;
using IbmIgp.Text;

namespace IbmIgp.Extinction.Master;

/// <summary>Pulses that come at one moment, and are taken as one matrix of chances.</summary>
/// <param name="Pulses">Their places in the model.</param>
/// <param name="From">The place that follows those of the groups before them at that moment.</param>
/// <param name="Time">The first time at which they come. If they use the time or a series, it is the only one.</param>
/// <param name="Releases">Whether they release the species.</param>
/// <param name="IsFirst">Whether the moment begins with them.</param>
/// <param name="IsLast">Whether it ends with them.</param>
internal sealed record PulseGroup(int[] Pulses, int From, double Time, bool Releases, bool IsFirst, bool IsLast)
{
    /// <summary>What stands for its only pulse, such as a local pulse's strike in one patch.</summary>
    public Pulse? Strike { get; init; }

    /// <summary>A whole moment at no fixed time, with a random pulse or with none.</summary>
    public static PulseGroup Alone(params int[] pulses) => new(pulses, 0, 0, false, true, true);
}

/// <summary>The pulses at fixed times that the master equation must stop for.</summary>
internal static class MasterEquationPulseTimes
{
    private const int MostPulses = 100_000;

    /// <summary>
    /// The pulses at fixed times, in order. Times with the same pulses share their groups. Pulses that are not plain
    /// have many outcomes each, so they are taken one at a time, as the combinations would be too many.
    /// </summary>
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
        bool[] varies = [.. pulses.Select(new KnownSignals(problem.Model).Varies)];
        var groups = new Dictionary<string, PulseGroup>();
        var timetable = new List<(double Time, PulseGroup Group)>();
        foreach (var together in due.GroupBy(one => one.time, one => one.index).OrderBy(same => same.Key))
        {
            double time = together.Key;
            int[][] parts = together.All(index => pulses[index].IsPlain)
                ?
                [
                    [.. together],
                ]
                : [.. together.Chunk(1)];
            foreach (var (place, part) in parts.Index())
            {
                bool releases = place == 0 && time == problem.ReleaseTime;
                int from = place == 0 ? 0 : parts[place - 1][^1] + 1;
                // The start is a moment too, at which pulses with `when` alone act in their turn.
                bool isFirst = place == 0 && !(time == 0 && pulses.Any(pulse => pulse.Timing is TriggeredTiming));
                var group = new PulseGroup(part, from, time, releases, isFirst, place == parts.Length - 1);
                string when = part.Any(index => varies[index]) ? NumberText.Exact(time) : "any";
                string key = $"{string.Join(' ', part)} {from} {when} {releases} {isFirst} {group.IsLast}";
                groups.TryAdd(key, group);
                timetable.Add((time, groups[key]));
            }
        }
        return timetable;
    }
}
