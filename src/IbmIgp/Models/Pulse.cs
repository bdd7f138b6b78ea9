using IbmIgp.Text;

namespace IbmIgp.Models;

/// <summary>
/// A population as one method holds it: counts, densities, a covariance, or the chances of all counts. It knows the
/// elementary changes, and <see cref="Pulse"/> alone knows which of them a pulse makes, and in what order.
/// </summary>
internal interface IPulseTarget
{
    /// <summary>Each individual survives with this chance, independently of the others.</summary>
    void Thin(int species, double survival);

    /// <summary>If there are more than so many, that many are kept at random.</summary>
    void CutDown(int species, long most);

    /// <summary>
    /// So many arrive, and with them any that the species lacks of a set number. They are spread evenly, and where
    /// there are sites they stop when those are full.
    /// </summary>
    void Add(int species, long number, long? topUpTo);
}

/// <summary>A sudden change in numbers: when it comes, and the steps that it takes, in order.</summary>
internal sealed record Pulse(PulseTiming Timing, IReadOnlyList<PulseStep> Steps)
{
    /// <summary>
    /// All losses come first, then all arrivals, so that arrivals can take the sites that were freed.
    /// </summary>
    public static IReadOnlyList<PulseStep> StepsOf(
        IReadOnlyDictionary<int, double> survival,
        IReadOnlyDictionary<int, double> set,
        IReadOnlyDictionary<int, double> add
    )
    {
        var losses = new List<PulseStep>();
        var arrivals = new List<PulseStep>();
        foreach (int species in survival.Keys.Union(set.Keys).Union(add.Keys).Order())
        {
            long? setTo = set.TryGetValue(species, out double count) ? (long)count : null;
            long added = (long)add.GetValueOrDefault(species);
            if (survival.TryGetValue(species, out double chance) && chance < 1)
                losses.Add(new MortalityStep(species, chance));
            if (setTo is { } most)
                losses.Add(new CullStep(species, most));
            if (added > 0 || setTo > 0)
                arrivals.Add(new ArrivalStep(species, added, setTo));
        }
        return [.. losses, .. arrivals];
    }

    public void ApplyTo<T>(ref T target)
        where T : IPulseTarget, allows ref struct
    {
        for (int i = 0; i < Steps.Count; i++)
            Steps[i].ApplyTo(ref target);
    }

    public bool Changes(int species) => StepsOn(species).Any();

    /// <summary>How many there are afterwards if there were none before.</summary>
    public long Brings(int species) => StepsOn(species).Sum(step => step.Brings);

    /// <summary>The chance that an individual of a rare species outlives the pulse.</summary>
    public double SurvivalWhenRare(int species) =>
        StepsOn(species).Aggregate(1.0, (chance, step) => chance * step.SurvivalWhenRare);

    /// <summary>Whether the pulse may take a species from above a number to that number or below.</summary>
    public bool MayReduce(int species, long number) =>
        SurvivalWhenRare(species) < 1 || (FixesTotal(species) && Brings(species) <= number);

    /// <summary>Whether the total afterwards is the same whatever it was before.</summary>
    public bool FixesTotal(int species) => StepsOn(species).Any(step => step is CullStep);

    public string Describe(IReadOnlyList<string> speciesNames)
    {
        var clauses = Steps.OrderBy(step => step.Species).Select(step => step.Describe(speciesNames[step.Species]));
        string changes = string.Join(", ", clauses.OfType<string>().DefaultIfEmpty("nothing changes"));
        return $"{Timing.Describe()}: {changes}.";
    }

    private IEnumerable<PulseStep> StepsOn(int species) => Steps.Where(step => step.Species == species);
}

/// <summary>One elementary change that a pulse makes to one species.</summary>
internal abstract record PulseStep(int Species)
{
    public virtual long Brings => 0;

    public virtual double SurvivalWhenRare => 1;

    public abstract void ApplyTo<T>(ref T target)
        where T : IPulseTarget, allows ref struct;

    /// <summary>A clause for users; null if another step's clause says it all.</summary>
    public abstract string? Describe(string name);
}

/// <summary>The key `survival`.</summary>
internal sealed record MortalityStep(int Species, double Survival) : PulseStep(Species)
{
    public override double SurvivalWhenRare => Survival;

    public override void ApplyTo<T>(ref T target) => target.Thin(Species, Survival);

    public override string Describe(string name) => $"each {name} survives with chance {NumberText.Short(Survival, 6)}";
}

/// <summary>The key `set`, where there are too many.</summary>
internal sealed record CullStep(int Species, long Most) : PulseStep(Species)
{
    public override double SurvivalWhenRare => Most == 0 ? 0 : 1;

    public override void ApplyTo<T>(ref T target) => target.CutDown(Species, Most);

    public override string Describe(string name) => $"{name} is set to {NumberText.Count(Most)}";
}

/// <summary>The key `add`, and the key `set` where there are too few.</summary>
internal sealed record ArrivalStep(int Species, long Number, long? TopUpTo) : PulseStep(Species)
{
    public override long Brings => Number + (TopUpTo ?? 0);

    public override void ApplyTo<T>(ref T target) => target.Add(Species, Number, TopUpTo);

    public override string? Describe(string name) => Number > 0 ? $"{name} gains {NumberText.Count(Number)}" : null;
}
