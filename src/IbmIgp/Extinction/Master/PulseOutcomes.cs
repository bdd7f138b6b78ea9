using IbmIgp.Models;
using MathNet.Numerics;

namespace IbmIgp.Extinction.Master;

/// <summary>
/// Goes through everything that a pulse can leave, depth first: the distribution from which
/// <see cref="Individuals.PulsedCounts"/> draws. It stops short once the budget is spent.
/// </summary>
/// <param name="model">It is well mixed.</param>
/// <param name="counts">Begins with the count of each population. It is changed, and put back.</param>
/// <param name="packing">The counts that are followed.</param>
/// <param name="budget">Pays for each outcome.</param>
/// <param name="passesCap">Takes a population, and a chance with which a pulse of events takes it past its cap.</param>
internal sealed class PulseOutcomes(
    Model model,
    long[] counts,
    CountPacking packing,
    ComputationBudget budget,
    Action<int, double> passesCap
) : IPulseTarget
{
    private readonly PulseEvaluator _values = new(model);

    /// <summary>How the numbers that are not whole were rounded on the way to the present outcome.</summary>
    private readonly Dictionary<int, long> _rounded = [];

    private IReadOnlyList<PulseStep> _steps = [];
    private Action<double> _outcome = null!;
    private int _stepsTaken;
    private double _chance;

    /// <summary>For a pulse that acts on an outcome of this one, whose values must be kept meanwhile.</summary>
    public PulseOutcomes Next => field ??= new(model, counts, packing, budget, passesCap);

    /// <summary>Calls back with the chance of each result of the pulse, while the counts hold that result.</summary>
    /// <param name="pulse">The pulse.</param>
    /// <param name="time">When it comes.</param>
    /// <param name="signals">The noises then.</param>
    /// <param name="chance">That of the state before it, by which all others are multiplied.</param>
    /// <param name="outcome">What is called back.</param>
    public void Visit(Pulse pulse, double time, double[] signals, double chance, Action<double> outcome)
    {
        _steps = _values.Read(pulse, time, signals, counts) ? pulse.Steps : [];
        _outcome = outcome;
        _chance = chance;
        TakeNextStep();
    }

    public void Thin(int species, PulseValue survival)
    {
        int present = (int)counts[species];
        double chance = present == 0 ? 0 : _values.Of(survival);
        if (chance is 0 or 1)
        {
            Follow(species, chance == 0 ? 0 : present, 1);
            return;
        }
        double logSurvive = Math.Log(chance);
        double logDie = Math.Log(1 - chance);
        for (int left = 0; left <= present; left++)
        {
            double logWays = SpecialFunctions.BinomialLn(present, left);
            Follow(species, left, Math.Exp(logWays + left * logSurvive + (present - left) * logDie));
        }
    }

    public void CutDown(int[] members, PulseValue most)
    {
        long present = members.Sum(member => counts[member]);
        if (Whole(most) is { } kept)
            KeepAtRandom(members, present, Math.Min(kept, present), 1);
    }

    public void Remove(int[] members, PulseValue number)
    {
        long present = members.Sum(member => counts[member]);
        if ((present == 0 ? 0 : Whole(number)) is { } taken)
            KeepAtRandom(members, present, Math.Max(0, present - taken), 1);
    }

    public void Move(int[] members, PulseValue number, bool[] to) =>
        throw new InvalidOperationException("A well-mixed habitat has nowhere to move to.");

    public void Disperse(int species, PulseValue chance) =>
        throw new InputException("The master equation does not follow a pulse's 'disperse'. Use --using ensemble.");

    public void Add(int species, PulseValue? number, PulseValue? topUpTo)
    {
        if ((number is null ? 0 : Whole(number)) is not { } added)
            return;
        if ((topUpTo is null ? counts[species] : Whole(topUpTo)) is not { } toppedUp)
            return;
        long arriving = added + toppedUp - counts[species];
        if (model.HasSites && !model.Populations[species].IsTally)
            arriving = Math.Min(arriving, FreeSites());
        Follow(species, counts[species] + Math.Max(0, arriving), 1);
    }

    public void Project(IReadOnlyList<PulseActor> actors)
    {
        if (model.Pulses.Any(pulse => pulse.Kernels.Count > 0))
            throw new InputException("The master equation does not follow dispersal in a pulse. Use --using ensemble.");
        long[] before = counts[..model.Populations.Count];
        var after = new ProjectionOutcomes(packing, _values, budget).Of(actors, before);
        foreach (var (packed, chance) in after.Chances)
        {
            for (int s = 0; s < before.Length; s++)
                counts[s] = packing.CountOf(s, packed);
            Follow(chance);
        }
        before.CopyTo(counts, 0);
        for (int s = 0; s < before.Length; s++)
        {
            if (after.PastCap[s] > 0)
                passesCap(s, _chance * after.PastCap[s]);
        }
    }

    private long FreeSites()
    {
        long free = (long)model.Habitat.Volume;
        for (int s = 0; s < model.Populations.Count; s++)
            free -= model.Populations[s].IsTally ? 0 : counts[s];
        return free;
    }

    /// <returns>Null if it had to be rounded. The present step has then been taken for each way of rounding.</returns>
    private long? Whole(PulseValue number)
    {
        if (_rounded.TryGetValue(number.Index, out long whole))
            return whole;
        double value = _values.Of(number);
        long below = (long)value;
        if (value == below)
            return below;
        double chanceBefore = _chance;
        foreach (long rounded in new[] { below, below + 1 })
        {
            _rounded[number.Index] = rounded;
            _chance = chanceBefore * (rounded == below ? below + 1 - value : value - below);
            TakeNextStep();
        }
        _rounded.Remove(number.Index);
        _chance = chanceBefore;
        return null;
    }

    /// <summary>
    /// Keeps so many of those present among some populations, by a hypergeometric law for each in turn.
    /// </summary>
    private void KeepAtRandom(ReadOnlySpan<int> members, long present, long kept, double share)
    {
        if (kept == present)
        {
            Follow(share);
            return;
        }
        long own = counts[members[0]];
        long others = present - own;
        for (long ownKept = Math.Max(0, kept - others); ownKept <= Math.Min(own, kept) && budget.Spend(1); ownKept++)
        {
            double logChance = LogWays(own, ownKept) + LogWays(others, kept - ownKept) - LogWays(present, kept);
            counts[members[0]] = ownKept;
            KeepAtRandom(members[1..], others, kept - ownKept, share * Math.Exp(logChance));
        }
        counts[members[0]] = own;

        static double LogWays(long among, long chosen) => SpecialFunctions.BinomialLn((int)among, (int)chosen);
    }

    private void TakeNextStep()
    {
        var target = this;
        if (_stepsTaken == _steps.Count)
            _outcome(_chance);
        else
            _steps[_stepsTaken].ApplyTo(ref target);
    }

    private void Follow(int species, long count, double share)
    {
        long countBefore = counts[species];
        counts[species] = count;
        Follow(share);
        counts[species] = countBefore;
    }

    /// <summary>Goes on from one result of the present step, and then puts everything back.</summary>
    private void Follow(double share)
    {
        double chanceBefore = _chance;
        if (chanceBefore * share <= SparseTransitionMatrix.Negligible || !budget.Spend(1))
            return;
        _chance = chanceBefore * share;
        _stepsTaken++;
        TakeNextStep();
        _stepsTaken--;
        _chance = chanceBefore;
    }
}
