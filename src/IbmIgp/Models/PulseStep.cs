using IbmIgp.Expressions;
using IbmIgp.Sampling;

namespace IbmIgp.Models;

/// <summary>
/// One elementary change that a pulse makes. Questions about a species are for those that it changes.
/// </summary>
internal abstract record PulseStep
{
    /// <summary>Whether it thins, sets or adds to one population by a constant that needs no rounding.</summary>
    public virtual bool IsPlain => false;

    public abstract bool Changes(int species);

    public virtual bool MayBring(int species) => false;

    public virtual bool MayLower(int species) => true;

    public abstract void ApplyTo<T>(ref T target)
        where T : IPulseTarget, allows ref struct;
}

/// <summary>The key `survival`.</summary>
internal sealed record MortalityStep(int Species, PulseValue Survival) : PulseStep
{
    public override bool IsPlain => Survival.Constant is not null;

    public override bool Changes(int species) => species == Species;

    public override void ApplyTo<T>(ref T target) => target.Thin(Species, Survival);
}

/// <summary>The key `set`, where there are too many.</summary>
internal sealed record CullStep(int[] Members, PulseValue Most) : PulseStep
{
    public override bool IsPlain => Members.Length == 1 && Most.IsWhole;

    public override bool Changes(int species) => Members.Contains(species);

    public override void ApplyTo<T>(ref T target) => target.CutDown(Members, Most);
}

/// <summary>The key `remove`.</summary>
internal sealed record RemovalStep(int[] Members, PulseValue Number) : PulseStep
{
    public override bool Changes(int species) => Members.Contains(species);

    public override void ApplyTo<T>(ref T target) => target.Remove(Members, Number);
}

/// <summary>The keys `move` and `to`.</summary>
internal sealed record MoveStep(int[] Members, PulseValue Number, bool[] To) : PulseStep
{
    /// <summary>The test of place that picked <see cref="To"/>; null if the patches were named.</summary>
    public required Expr? ToTest { get; init; }

    public override bool Changes(int species) => Members.Contains(species);

    public override bool MayLower(int species) => false;

    public override void ApplyTo<T>(ref T target) => target.Move(Members, Number, To);
}

/// <summary>The key `add`, and the key `set` where there are too few.</summary>
internal sealed record ArrivalStep(int Species, PulseValue? Number, PulseValue? TopUpTo) : PulseStep
{
    public override bool IsPlain => Number?.IsWhole != false && TopUpTo?.IsWhole != false;

    /// <summary>What its constants bring if there were none before, rounded down.</summary>
    public long Brings => (long)(Number?.Constant ?? 0) + (long)(TopUpTo?.Constant ?? 0);

    public override bool Changes(int species) => species == Species;

    public override bool MayBring(int species) => Number is { Constant: not 0 } || TopUpTo is { Constant: not 0 };

    public override bool MayLower(int species) => false;

    public override void ApplyTo<T>(ref T target) => target.Add(Species, Number, TopUpTo);
}

/// <summary>The key `disperse`.</summary>
internal sealed record DisperseStep(int Species, PulseValue Chance) : PulseStep
{
    public override bool Changes(int species) => species == Species;

    public override void ApplyTo<T>(ref T target) => target.Disperse(Species, Chance);
}

/// <summary>The key `events`, which is then a pulse's only step. Its mean is a projection matrix.</summary>
internal sealed record ProjectionStep(IReadOnlyList<PulseActor> Actors) : PulseStep
{
    private readonly ILookup<int, Influence> _influences = Actors.SelectMany(InfluencesOf).ToLookup(one => one.On);

    public override bool Changes(int species) => _influences.Contains(species);

    public override bool MayBring(int species) => _influences[species].Any(one => one.Actor != species);

    public override bool MayLower(int species) => _influences[species].Any(one => one.IsLoss);

    public override void ApplyTo<T>(ref T target) => target.Project(Actors);

    /// <summary>The populations into which some may be born.</summary>
    public IEnumerable<int> NewbornPopulations()
    {
        var products = Actors.SelectMany(one => one.Exclusive.Concat(one.Independent)).SelectMany(one => one.Products);
        var destinations = products.Where(product => product.IsNewborn).SelectMany(product => product.Destinations);
        return destinations.Select(destination => destination.Species).Distinct();
    }

    private static IEnumerable<Influence> InfluencesOf(PulseActor actor)
    {
        foreach (var happening in actor.Exclusive)
            yield return new(actor.Species, actor.Species, IsLoss: true);
        foreach (var happening in actor.Exclusive.Concat(actor.Independent))
        {
            foreach (var product in happening.Products)
            {
                foreach (var destination in product.Destinations)
                    yield return new(destination.Species, actor.Species, IsLoss: false);
            }
        }
    }

    private sealed record Influence(int On, int Actor, bool IsLoss);
}

/// <summary>What may happen to each individual of one population in a pulse of events.</summary>
/// <param name="Species">The population.</param>
/// <param name="Exclusive">
/// It meets one of these at most, and is then replaced by that event's products, which may include itself.
/// </param>
/// <param name="Independent">Each of these adds its products whatever else happens.</param>
internal sealed record PulseActor(int Species, PulseEvent[] Exclusive, PulseEvent[] Independent);

/// <summary>One of a pulse's events, for one population.</summary>
internal sealed record PulseEvent(string Name, PulseValue Chance, PulseProduct[] Products)
{
    /// <summary>
    /// Quick draws of how many meet it, if its chance is constant; else null. For an exclusive event, they are draws
    /// among those who met none of the events before it.
    /// </summary>
    public BinomialTables? Draws { get; init; }
}

/// <summary>Individuals that an event leaves behind.</summary>
/// <param name="Count">A whole constant, or the mean of a Poisson number.</param>
/// <param name="IsPoisson">Which of the two it is.</param>
/// <param name="Destinations">Each individual goes to one of these, independently of the others.</param>
internal sealed record PulseProduct(PulseValue Count, bool IsPoisson, PulseDestination[] Destinations)
{
    /// <summary>False for the individual that met the event, in whatever class it now is.</summary>
    public bool IsNewborn { get; init; } = true;
}

/// <summary>A population, and the chance of going to it.</summary>
internal readonly record struct PulseDestination(int Species, double Share);
