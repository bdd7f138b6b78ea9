using IbmIgp.Text;

namespace IbmIgp.Models;

/// <summary>
/// Orders the pulses of one moment in a model that has some with `when` alone. All act in the order of the file, which
/// is gone through again for as long as one sets off another. Individuals and mean fields share this rule.
/// </summary>
internal sealed class PulseCascade(Model model, PulseTrigger[] triggers)
{
    private const int MostRounds = 1000;

    /// <summary>For each trigger, whether it has acted and its test has held ever since.</summary>
    public bool[] IsSpent { get; } = new bool[triggers.Length];

    /// <param name="due">The pulses whose time has come, in the order of the file.</param>
    /// <param name="time">The moment.</param>
    /// <param name="holds">Whether a trigger's test holds in the present state.</param>
    /// <param name="apply">Changes that state.</param>
    /// <exception cref="SimulationException">The pulses set each other off without end.</exception>
    public void Run(IReadOnlyList<Pulse> due, double time, Func<int, bool> holds, Action<Pulse> apply)
    {
        var acted = new List<Pulse>();
        int nextDue = 0;
        Rearm();
        for (int round = 0; round < MostRounds; round++)
        {
            acted.Clear();
            int trigger = 0;
            foreach (var pulse in model.Pulses)
            {
                for (; nextDue < due.Count && ReferenceEquals(due[nextDue].Source, pulse); nextDue++)
                    Act(due[nextDue]);
                if (pulse.Timing is not TriggeredTiming)
                    continue;
                if (!IsSpent[trigger] && holds(trigger))
                {
                    IsSpent[trigger] = true;
                    Act(pulse);
                }
                trigger++;
            }
            if (acted.Count == 0)
                return;
        }
        throw new SimulationException(
            $"At t = {NumberText.Short(time, 6)}, pulses trigger each other without end: those with "
                + string.Join(" and ", acted.Select(pulse => $"when = \"{pulse.When!.Written}\""))
                + ". Let one of them leave a state in which the others' tests fail."
        );

        void Act(Pulse pulse)
        {
            apply(pulse);
            acted.Add(pulse);
            Rearm();
        }

        void Rearm()
        {
            for (int i = 0; i < IsSpent.Length; i++)
                IsSpent[i] = IsSpent[i] && holds(i);
        }
    }
}
