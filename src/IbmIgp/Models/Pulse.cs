using IbmIgp.Expressions;
using IbmIgp.Habitats;
using IbmIgp.Models.Dispersing;

namespace IbmIgp.Models;

/// <summary>
/// A population as one method holds it: counts, densities, a covariance, or the chances of all counts. It knows the
/// elementary changes, and <see cref="Pulse"/> alone knows which of them a pulse makes, and in what order. Each acts
/// only in the places of <see cref="Pulse.Where"/>, and every value is that of the state before the pulse.
/// </summary>
internal interface IPulseTarget
{
    /// <summary>Each individual survives with this chance, independently of the others.</summary>
    void Thin(int species, PulseValue survival);

    /// <summary>If there are more than so many in all, that many are kept at random.</summary>
    void CutDown(int[] members, PulseValue most);

    /// <summary>So many are taken at random, or all if there are fewer.</summary>
    void Remove(int[] members, PulseValue number);

    /// <summary>So many are taken as by <see cref="Remove"/>, and spread evenly over some places.</summary>
    void Move(int[] members, PulseValue number, bool[] to);

    /// <summary>
    /// So many arrive, and with them any that the species lacks of a set number. They are spread evenly, and where
    /// there are sites they stop when those are full.
    /// </summary>
    void Add(int species, PulseValue? number, PulseValue? topUpTo);

    /// <summary>Each individual leaves with this chance, once, by its population's dispersal in a pulse.</summary>
    void Disperse(int species, PulseValue chance);

    /// <summary>
    /// Each individual meets its events: a step in discrete time. Newborn take no part, and land by their population's
    /// dispersal at birth if it has one.
    /// </summary>
    void Project(IReadOnlyList<PulseActor> actors);
}

/// <summary>A sudden change in numbers: when it comes, and the steps that it takes, in order.</summary>
internal sealed record Pulse(PulseTiming Timing, IReadOnlyList<PulseStep> Steps)
{
    private bool[]? _onlyPlacePicked;
    private Pulse? _source;

    /// <summary>The test that must hold for it to act; null if there is none.</summary>
    public PulseCondition? When { get; init; }

    /// <summary>For each place, whether it acts there; null if it acts everywhere.</summary>
    public bool[]? Where
    {
        get => OnlyPlace is null ? field : OnlyPlacePicked(field!.Length);
        init;
    }

    /// <summary>The test of place that picked <see cref="Where"/>; null if the patches were named.</summary>
    public Expr? WhereTest { get; init; }

    /// <summary>
    /// For the key `local`: the patches of <see cref="Where"/>. The timing is that of all their strikes together, and
    /// each strike is <see cref="In"/> one of them, drawn evenly.
    /// </summary>
    public int[]? LocalPlaces { get; init; }

    public bool IsLocal => LocalPlaces is not null;

    /// <summary>For one strike of a local pulse, its patch.</summary>
    public int? OnlyPlace { get; private init; }

    /// <summary>The model's pulse that this is, or is one strike of.</summary>
    public Pulse Source => _source ?? this;

    /// <summary>
    /// The kernels by which it sends individuals away: those of `disperse`, and those of its newborn.
    /// </summary>
    public IReadOnlyList<DispersalKernel> Kernels { get; init; } = [];

    public required PulseFormulas Formulas { get; init; }

    public required PulseWording Wording { get; init; }

    /// <summary>Every chance, number and mean of the steps, each at its own index.</summary>
    public IReadOnlyList<PulseValue> Values => Formulas.Values;

    /// <summary>
    /// Whether it only thins, sets and adds to single populations, by constants, always and everywhere.
    /// </summary>
    public bool IsPlain => When is null && Where is null && Steps.All(step => step.IsPlain);

    public bool UsesTime =>
        When?.UsesTime == true
        || Values.Any(value => value.UsesTime)
        || VaryingKernelParts().Any(part => part.Uses(ReservedNames.Time));

    /// <summary>Whether its test, any of its values or a kernel may depend on the individuals.</summary>
    public bool ReadsState =>
        When?.ReadsState == true || Values.Any(value => value.ReadsState) || Kernels.Any(kernel => kernel.Varies);

    /// <summary>Whether it gives a number of individuals, so that what it does to densities depends on size.</summary>
    public bool CountsIndividuals => When?.UsesTotals == true || Values.Any(value => !value.ScalesWithSize());

    /// <summary>Its values, its tests of place, and those of its kernels that vary.</summary>
    public IEnumerable<Expr> Expressions()
    {
        var tests = Steps.OfType<MoveStep>().Select(step => step.ToTest).Append(WhereTest).OfType<Expr>();
        return Values.Select(value => value.Expr).Concat(tests).Concat(VaryingKernelParts());
    }

    /// <summary>The strike of a local pulse in one patch. It shares all else with the pulse.</summary>
    public Pulse In(int place) => this with { OnlyPlace = place, LocalPlaces = null, _source = this };

    /// <summary>Each way in which it can come, with its rate at random: itself, or a strike in each patch.</summary>
    public IEnumerable<(Pulse Strike, double Rate)> Strikes() =>
        LocalPlaces?.Select(place => (In(place), Timing.RandomRate / LocalPlaces.Length))
        ?? [(this, Timing.RandomRate)];

    /// <summary>A run of places, among so many, outside which it does not act.</summary>
    public (int First, int Count) Window(int places) => OnlyPlace is { } only ? (only, 1) : (0, places);

    /// <summary>For each place, whether it is inside the habitat and a test holds at its centre.</summary>
    public static bool[] PlacesPicked(Expr test, Landscape landscape) =>
        [
            .. landscape
                .Evaluate(test)
                .Select((result, place) => landscape.Habitat.Inside[place] && Math.Abs(result) > 0),
        ];

    /// <summary>The same pulse on other cells; null if one of its tests picks none of them.</summary>
    public Pulse? On(Landscape landscape)
    {
        var laid = this with
        {
            Where = WhereTest is null ? null : PlacesPicked(WhereTest, landscape),
            Steps = [.. Steps.Select(Lay)],
            Formulas = Formulas.On(landscape),
        };
        var picks = laid.Steps.OfType<MoveStep>().Select(step => step.To).Append(laid.Where).OfType<bool[]>();
        return picks.All(places => places.Contains(true)) ? laid : null;

        PulseStep Lay(PulseStep step) =>
            step is MoveStep move ? move with { To = PlacesPicked(move.ToTest!, landscape) } : step;
    }

    /// <summary>Takes the steps, without testing <see cref="When"/>.</summary>
    public void ApplyTo<T>(ref T target)
        where T : IPulseTarget, allows ref struct
    {
        for (int i = 0; i < Steps.Count; i++)
            Steps[i].ApplyTo(ref target);
    }

    public bool ActsIn(int place) => OnlyPlace is { } only ? place == only : Where is null || Where[place];

    public bool Changes(int species) => StepsOn(species).Any();

    /// <summary>Whether there may be some afterwards if there were none before.</summary>
    public bool MayBring(int species) => StepsOn(species).Any(step => step.MayBring(species));

    /// <summary>How many its constant `set` and `add` bring, rounded down, if there were none before.</summary>
    public long Brings(int species) => StepsOn(species).OfType<ArrivalStep>().Sum(step => step.Brings);

    /// <summary>Whether the pulse may take a species from above a number to that number or below.</summary>
    public bool MayReduce(int species, long number)
    {
        if (!IsPlain)
            return StepsOn(species).Any(step => step.MayLower(species));
        if (StepsOn(species).Any(step => step is MortalityStep or CullStep { Most.Constant: 0 }))
            return true;
        return StepsOn(species).Any(step => step is CullStep) && Brings(species) <= number;
    }

    public IEnumerable<PulseStep> StepsOn(int species) => Steps.Where(step => step.Changes(species));

    /// <summary>A record prints its properties, and <see cref="Source"/> would lead back here without end.</summary>
    public override string ToString() => Timing.Describe();

    /// <summary>It is made only if asked for, since most strikes need nothing as long as the habitat.</summary>
    private bool[] OnlyPlacePicked(int places)
    {
        _onlyPlacePicked ??= new bool[places];
        _onlyPlacePicked[OnlyPlace!.Value] = true;
        return _onlyPlacePicked;
    }

    private IEnumerable<Expr> VaryingKernelParts() =>
        Kernels.Where(kernel => kernel.Varies).SelectMany(kernel => kernel.PlainParts());
}
