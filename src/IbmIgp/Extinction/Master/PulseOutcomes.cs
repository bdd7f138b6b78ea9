using IbmIgp.Models;
using MathNet.Numerics;

namespace IbmIgp.Extinction.Master;

/// <summary>
/// Goes through everything that a pulse can leave, depth first: the distribution from which
/// <see cref="Individuals.PulsedCounts"/> draws. It stops short once the budget is spent.
/// </summary>
/// <param name="model">It is well mixed, or has patches.</param>
/// <param name="counts">[population × places + place]. They are changed, and put back.</param>
/// <param name="packing">The counts that are followed.</param>
/// <param name="budget">Pays for each outcome.</param>
/// <param name="passesCap">
/// Takes a population, and a chance with which events or dispersal take it past its cap.
/// </param>
internal sealed class PulseOutcomes(
    Model model,
    long[] counts,
    CountPacking packing,
    ComputationBudget budget,
    Action<int, double> passesCap
) : IPulseTarget
{
    private readonly PulseEvaluator _values = new(model);
    private readonly MultinomialOutcomes _placings = new(model, counts, budget);
    private readonly int _places = model.Habitat.Places;

    /// <summary>How the numbers that are not whole were rounded on the way to the present outcome.</summary>
    private readonly Dictionary<int, long> _rounded = [];

    private Pulse _pulse = null!;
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
        _pulse = pulse;
        _steps = _values.Read(pulse, time, signals, counts) ? pulse.Steps : [];
        _outcome = outcome;
        _chance = chance;
        TakeNextStep();
    }

    public void Thin(int species, PulseValue survival) => Thin(EntriesOf([species]), survival, 1);

    public void CutDown(int[] members, PulseValue most)
    {
        int[] entries = EntriesOf(members);
        long present = Present(entries);
        if (Whole(most) is { } kept)
            KeepAtRandom(entries, present, Math.Min(kept, present), 1, Follow);
    }

    public void Remove(int[] members, PulseValue number) => Take(members, number, Follow);

    public void Move(int[] members, PulseValue number, bool[] to)
    {
        long[] before = Array.ConvertAll(members, member => Present(EntriesOf([member])));
        Take(members, number, share => PutDown(0, share));

        void PutDown(int i, double share)
        {
            if (i == members.Length)
            {
                Follow(share);
                return;
            }
            long moved = before[i] - Present(EntriesOf([members[i]]));
            _placings.Visit(members[i], moved, place => to[place] ? 1 : 0, share, after => PutDown(i + 1, after));
        }
    }

    public void Disperse(int species, PulseValue chance) =>
        FollowEach(new ProjectionOutcomes(packing, _values, budget).OfDispersal(_pulse, species, chance, counts));

    public void Add(int species, PulseValue? number, PulseValue? topUpTo)
    {
        long present = Present(EntriesOf([species]));
        if ((number is null ? 0 : Whole(number)) is not { } added)
            return;
        if ((topUpTo is null ? present : Whole(topUpTo)) is not { } toppedUp)
            return;
        long arriving = added + toppedUp - present;
        if (model.HasSites && !model.Populations[species].IsTally)
            arriving = Math.Min(arriving, FreeSites());
        _placings.Visit(species, Math.Max(0, arriving), place => _pulse.ActsIn(place) ? 1 : 0, 1, Follow);
    }

    public void Project(IReadOnlyList<PulseActor> actors) =>
        FollowEach(new ProjectionOutcomes(packing, _values, budget).Of(_pulse, actors, counts));

    private void FollowEach(CountDistribution after)
    {
        long[] before = [.. counts];
        foreach (var (packed, chance) in after.Chances)
        {
            for (int entry = 0; entry < counts.Length; entry++)
                counts[entry] = packing.CountOf(entry, packed);
            Follow(chance);
        }
        before.CopyTo(counts, 0);
        for (int s = 0; s < after.PastCap.Length; s++)
        {
            if (after.PastCap[s] > 0)
                passesCap(s, _chance * after.PastCap[s]);
        }
    }

    /// <summary>Where some populations' counts are, in the places where the pulse acts.</summary>
    private int[] EntriesOf(ReadOnlySpan<int> members)
    {
        var entries = new List<int>(members.Length * _places);
        foreach (int member in members)
        {
            for (int place = 0; place < _places; place++)
            {
                if (_pulse.ActsIn(place))
                    entries.Add(member * _places + place);
            }
        }
        return [.. entries];
    }

    private long Present(int[] entries) => entries.Sum(entry => counts[entry]);

    private void Thin(ReadOnlySpan<int> entries, PulseValue survival, double share)
    {
        if (entries is not [int entry, .. var later])
        {
            Follow(share);
            return;
        }
        long present = counts[entry];
        double chance = present == 0 ? 0 : _values.Of(survival, entry % _places);
        long most = chance == 0 ? 0 : present;
        for (long left = chance == 1 ? present : 0; left <= most && budget.Spend(0); left++)
        {
            counts[entry] = left;
            double own = chance is 0 or 1 ? 1 : MultinomialOutcomes.Binomial(present, left, chance, 1 - chance);
            if (share * own > SparseTransitionMatrix.Negligible)
                Thin(later, survival, share * own);
        }
        counts[entry] = present;
    }

    private void Take(int[] members, PulseValue number, Action<double> then)
    {
        int[] entries = EntriesOf(members);
        long present = Present(entries);
        if ((present == 0 ? 0 : Whole(number)) is { } taken)
            KeepAtRandom(entries, present, Math.Max(0, present - taken), 1, then);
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
    /// Keeps so many of those present in some entries, by a hypergeometric law for each in turn.
    /// </summary>
    private void KeepAtRandom(ReadOnlySpan<int> entries, long present, long kept, double share, Action<double> then)
    {
        if (kept == present)
        {
            then(share);
            return;
        }
        long own = counts[entries[0]];
        long others = present - own;
        for (long ownKept = Math.Max(0, kept - others); ownKept <= Math.Min(own, kept) && budget.Spend(1); ownKept++)
        {
            double logChance = LogWays(own, ownKept) + LogWays(others, kept - ownKept) - LogWays(present, kept);
            counts[entries[0]] = ownKept;
            KeepAtRandom(entries[1..], others, kept - ownKept, share * Math.Exp(logChance), then);
        }
        counts[entries[0]] = own;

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
