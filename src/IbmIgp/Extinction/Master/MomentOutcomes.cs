using IbmIgp.Models;

namespace IbmIgp.Extinction.Master;

/// <summary>
/// Goes through everything that the pulses of one moment can leave, in the order of <see cref="PulseCascade"/>: that of
/// the file, and round again while one sets off another. A pulse with `when` alone is spent from when it acts until its
/// test fails. Between moments the spent ones are just those whose tests hold, so a state needs no memory of them. Sets
/// of these pulses are numbers with a bit for each.
/// </summary>
/// <param name="model">Its pulses with `when` alone do not use the time.</param>
/// <param name="counts">[population × places + place].</param>
/// <param name="signals">The noises.</param>
/// <param name="first">Serves the first pulse to act.</param>
/// <param name="outcome">
/// Takes each result's chance and the pulses then spent, while the counts hold that result.
/// </param>
internal sealed class MomentOutcomes(
    Model model,
    long[] counts,
    double[] signals,
    PulseOutcomes first,
    Action<double, long> outcome
)
{
    public const int MostTriggered = 30;

    private const int MostRounds = 100;
    private const int None = int.MaxValue;

    /// <summary>The places in the model of the pulses with `when` alone.</summary>
    private readonly int[] _triggered =
    [
        .. Enumerable.Range(0, model.Pulses.Count).Where(pulse => model.Pulses[pulse].Timing is TriggeredTiming),
    ];

    private readonly long[] _totals = new long[model.Populations.Count];
    private PulseGroup _group = PulseGroup.Alone();

    public bool HasTriggered => _triggered.Length > 0;

    /// <summary>Sets each population's total from its counts in all places.</summary>
    public static void AddUp(long[] counts, long[] totals)
    {
        int places = counts.Length / totals.Length;
        for (int s = 0; s < totals.Length; s++)
            totals[s] = Individuals.IndividualPlacement.Sum(counts.AsSpan(s * places, places));
    }

    /// <summary>Those whose tests hold in the present state.</summary>
    public long Holding()
    {
        long holding = 0;
        if (HasTriggered)
            AddUp(counts, _totals);
        for (int i = 0; i < _triggered.Length; i++)
        {
            if (model.Pulses[_triggered[i]].When!.Holds(_totals, 0, signals))
                holding |= 1L << i;
        }
        return holding;
    }

    /// <summary>Goes through a group of pulses, and those that are set off before, among and after them.</summary>
    public void Visit(PulseGroup group, long spent)
    {
        _group = group;
        GoOn(first, new(group.From, 0, spent, 0), 1);
    }

    private void GoOn(PulseOutcomes outcomes, CascadeState progress, double chance)
    {
        long holding = Holding();
        progress = progress with { Spent = progress.Spent & holding };
        long ready = holding & ~progress.Spent;
        int timed = progress.TimedDone < _group.Pulses.Length ? _group.Pulses[progress.TimedDone] : None;
        if (timed == None && (ready == 0 || !_group.IsLast))
            outcome(chance, progress.Spent);
        else if (FirstReady(ready, progress.Place, timed) is { } bit)
            Act(outcomes, _triggered[bit], progress with { Spent = progress.Spent | (1L << bit) }, chance);
        else if (timed != None)
            Act(outcomes, timed, progress with { TimedDone = progress.TimedDone + 1 }, chance);
        else if (progress.Rounds < MostRounds)
            GoOn(outcomes, progress with { Place = 0, Rounds = progress.Rounds + 1 }, chance);
        else
            throw new SimulationException(
                "In a state that the master equation can reach, pulses trigger each other without end, or at least "
                    + $"{MostRounds} times over. Let one of them leave a state in which the others' tests fail."
            );
    }

    private void Act(PulseOutcomes outcomes, int pulse, CascadeState progress, double chance)
    {
        var next = progress with { Place = pulse + 1 };
        var acting = _group.Strike is { } strike && pulse == _group.Pulses[0] ? strike : model.Pulses[pulse];
        outcomes.Visit(acting, _group.Time, signals, chance, after => GoOn(outcomes.Next, next, after));
    }

    /// <summary>The first of a set whose place in the model is from one place on, and before another.</summary>
    private int? FirstReady(long ready, int from, int before)
    {
        for (int bit = 0; bit < _triggered.Length; bit++)
        {
            if ((ready & (1L << bit)) != 0 && _triggered[bit] >= from && _triggered[bit] < before)
                return bit;
        }
        return null;
    }

    /// <summary>
    /// The next place in the model, how many of the group have acted, who is spent, and the rounds done.
    /// </summary>
    private readonly record struct CascadeState(int Place, int TimedDone, long Spent, int Rounds);
}
