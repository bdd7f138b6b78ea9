using System.Runtime.CompilerServices;
using IbmIgp.Expressions;
using IbmIgp.Models;

namespace IbmIgp.Individuals.Classes;

/// <summary>Something that each individual of one class does at some rate.</summary>
/// <param name="Actor">The class.</param>
/// <param name="Rate">The rate for each individual, its partners' densities included.</param>
/// <param name="Event">The event, or the first of the meetings, as an index of the model's.</param>
/// <param name="Meetings">If the partner may be of several classes, the event with each; else null.</param>
internal sealed record ClassChannel(int Actor, ClassRate Rate, int Event, ClassMeeting[]? Meetings = null);

/// <summary>An event with a partner of one class, which is chosen in proportion to its count times Weight.</summary>
internal readonly record struct ClassMeeting(int Event, int Partner, double Weight);

/// <summary>One of an event's changes to the counts. Species is that of the population.</summary>
internal readonly record struct CountChange(int Population, int By, int Species, bool IsLast);

/// <summary>
/// A model's events, sorted by the class that acts. An event with nobody on its left belongs to one more class, the
/// outside world, which always has one individual.
/// </summary>
internal sealed class ClassChannels
{
    /// <summary>Beyond these, the rates have too little in common to be worth bounding.</summary>
    private const int MostFormulas = 200;
    private const int MostInputs = 64;

    private const int DeepestFactor = 4;

    private readonly SharedSums _sums;
    private readonly Dictionary<Expr, ClassRate> _rates = [];
    private readonly Dictionary<Expr, ClassRateFormula> _formulas = [];

    private ClassChannels(Model model)
    {
        Model = model;
        _sums = new(model);
        int[] speciesOf = model.SpeciesOfEachPopulation();
        var changes = new List<CountChange>();
        FirstChangeOf = new int[model.Events.Count];
        for (int e = 0; e < model.Events.Count; e++)
        {
            FirstChangeOf[e] = changes.Count;
            foreach (var (population, by) in model.Events[e].Changes().DefaultIfEmpty())
                changes.Add(new(population, by, speciesOf[population], IsLast: false));
            changes[^1] = changes[^1] with { IsLast = true };
        }
        Changes = [.. changes];
    }

    public Model Model { get; }

    /// <summary>The populations and the outside world, which is the last.</summary>
    public int Actors => Model.Populations.Count + 1;

    /// <summary>Each actor's channels in turn. A null ends each actor's, and stands for doing nothing.</summary>
    public ClassChannel?[] All { get; private set; } = [];

    /// <summary>Where each actor's channels begin, and lastly their number.</summary>
    public int[] FirstOf { get; private set; } = [];

    /// <summary>What each event in turn does to the counts. One that does nothing has a change of 0.</summary>
    public CountChange[] Changes { get; }

    /// <summary>Where each event's changes begin.</summary>
    public int[] FirstChangeOf { get; }

    /// <summary>For each input, the species whose total count it is, or -1.</summary>
    public int[] SpeciesTotalOf { get; private set; } = [];

    /// <inheritdoc cref="SharedSums.Inputs"/>
    public IReadOnlyList<WeightedCountSum?> Inputs => _sums.Inputs;

    /// <summary>For each input, the actors with a rate that depends on it.</summary>
    public int[][] ActorsUsing { get; private set; } = [];

    /// <summary>For each population, its part in the sums.</summary>
    public SumMembership[] Memberships { get; private set; } = [];

    private double Volume => Model.Habitat.Volume;

    /// <summary>Null if the rates are not short formulas of shared sums.</summary>
    public static ClassChannels? Of(Model model)
    {
        var channels = new ClassChannels(model);
        var found = new List<ClassChannel>();
        foreach (var channel in channels.Find())
        {
            if (channel.Rate.Inputs.Length > MostInputs || channels._formulas.Count > MostFormulas)
                return null;
            found.Add(channel);
        }
        channels.Arrange(found);
        return channels;
    }

    /// <summary>Where the null after an actor's channels is.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public int EndOf(int actor) => FirstOf[actor + 1] - 1;

    /// <summary>Whether an actor has any channel, which a tally, for one, has not.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool Acts(int actor) => EndOf(actor) > FirstOf[actor];

    /// <summary>The changes of the event whose first is at an index.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public ReadOnlySpan<CountChange> ChangesFrom(int first)
    {
        int last = first;
        while (!Changes[last].IsLast)
            last++;
        return Changes.AsSpan(first, last + 1 - first);
    }

    /// <summary>What a channel adds to its own class, if it needs no partner and changes nothing else; or 0.</summary>
    public int OwnChangeOf(ClassChannel? channel)
    {
        if (channel is not { Meetings: null })
            return 0;
        var change = Changes[FirstChangeOf[channel.Event]];
        return change.IsLast && change.Population == channel.Actor ? change.By : 0;
    }

    /// <summary>The positive constant in a product, and the rest.</summary>
    private static (double Constant, Expr Others) Factorise(Expr rate, int depth = DeepestFactor)
    {
        if (rate is { IsNumber: true, Value: > 0 and < IntervalArithmetic.Unbounded })
            return (rate.Value, 1);
        if (depth == 0 || rate.Op is not (ExprOp.Multiply or ExprOp.Divide))
            return (1, rate);
        var first = Factorise(rate[0], depth - 1);
        var second = Factorise(rate[1], depth - 1);
        double constant = OperatorArithmetic.Apply(rate.Op, [first.Constant, second.Constant]);
        return double.IsNormal(constant) ? (constant, Expr.Apply(rate.Op, first.Others, second.Others)) : (1, rate);
    }

    /// <summary>A rate need not make sense while there are no partners.</summary>
    private static Expr TimesPartners(Expr rate, Expr partners) =>
        partners.IsNumber || rate is { IsNumber: true, Value: >= 0 and < IntervalArithmetic.Unbounded }
            ? rate * partners
            : Expr.If(partners > 0, rate * partners, 0);

    private IEnumerable<ClassChannel> Find()
    {
        var rates = _sums.Rewrite([.. Model.Events.Select(happening => happening.Rate)]);
        var meetings = new List<((int Actor, string Species, Expr Rate) Key, ClassMeeting Meeting)>();
        for (int e = 0; e < rates.Length; e++)
        {
            if (rates[e].IsZero)
                continue;
            var (actor, others) = Roles(Model.Events[e]);
            if (others is [{ Count: 1 } partner] && ClassesOf(partner) > 1)
            {
                var (weight, shared) = Factorise(rates[e]);
                var key = (actor, _sums.SpeciesOf[partner.Species].Name, shared);
                meetings.Add((key, new(e, partner.Species, weight)));
            }
            else
                yield return new(actor, RateOf(TimesPartners(rates[e], Partners(actor, others))), e);
        }
        foreach (var alike in meetings.GroupBy(one => one.Key, one => one.Meeting))
            yield return MeetingChannel(alike.Key.Actor, alike.Key.Rate, [.. alike]);
    }

    /// <summary>
    /// The actor is of the species with most classes, so that the others' densities are shared widely.
    /// </summary>
    private (int Actor, StoichiometricTerm[] Others) Roles(ModelEvent happening)
    {
        int actor = Actors - 1;
        int mostClasses = 0;
        foreach (var term in happening.Left)
        {
            if (ClassesOf(term) <= mostClasses)
                continue;
            actor = term.Species;
            mostClasses = ClassesOf(term);
        }
        var others = happening
            .Left.Select(term => term.Species)
            .Distinct()
            .Select(one => new StoichiometricTerm(one, happening.ReactantCount(one) - (one == actor ? 1 : 0)));
        return (actor, [.. others.Where(term => term.Count > 0)]);
    }

    private int ClassesOf(StoichiometricTerm term) =>
        term.Species == StoichiometricTerm.Empty ? 0 : _sums.SpeciesOf[term.Species].Members.Length;

    /// <summary>The ways of <see cref="EventKinetics.Propensity(Model, ModelEvent, int)"/>, for one actor.</summary>
    private Expr Partners(int actor, StoichiometricTerm[] others)
    {
        Expr ways = actor == Actors - 1 ? Volume : 1;
        foreach (var (species, needed) in others)
        {
            var count = species == StoichiometricTerm.Empty ? _sums.EmptySites : _sums.CountOf(Model.Density(species));
            int taken = species == actor ? 1 : 0;
            for (int i = 0; i < needed; i++)
                ways *= Expr.Max(count - (taken + i), 0) / Volume;
        }
        return ways;
    }

    /// <summary>Weights are shares of the largest, so that actors who differ only in pace have the same sum.</summary>
    private ClassChannel MeetingChannel(int actor, Expr shared, ClassMeeting[] meetings)
    {
        var weights = meetings
            .GroupBy(meeting => meeting.Partner, meeting => meeting.Weight)
            .Select(own => (Partner: own.Key, Weight: own.Sum()))
            .ToList();
        double largest = weights.Max(one => one.Weight);
        var all = _sums.CountOf(Expr.Sum(weights.Select(one => one.Weight / largest * Model.Density(one.Partner))));
        double itself = weights.Find(one => one.Partner == actor).Weight / largest;
        var rate = TimesPartners(shared, Expr.Max(all - itself, 0) * (largest / Volume));
        return new(actor, RateOf(rate), meetings[0].Event, meetings);
    }

    private ClassRate RateOf(Expr perCapita)
    {
        if (!_rates.TryGetValue(perCapita, out var rate))
        {
            rate = ClassRate.Of(perCapita, _sums, _formulas);
            _rates[perCapita] = rate;
        }
        return rate;
    }

    private void Arrange(List<ClassChannel> found)
    {
        var byActor = found.ToLookup(channel => channel.Actor);
        var all = new List<ClassChannel?>();
        var users = Inputs.Select(_ => new List<int>()).ToList();
        FirstOf = new int[Actors + 1];
        for (int actor = 0; actor < Actors; actor++)
        {
            FirstOf[actor] = all.Count;
            all.AddRange(byActor[actor]);
            all.Add(null);
            foreach (int input in byActor[actor].SelectMany(channel => channel.Rate.Inputs).Distinct())
                users[input].Add(actor);
        }
        FirstOf[Actors] = all.Count;
        All = [.. all];
        ActorsUsing = [.. users.Select(actors => actors.ToArray())];
        SpeciesTotalOf = [.. Inputs.Select(_ => -1)];
        foreach (var (index, species) in Model.DeclaredSpecies.Index())
        {
            int input = Inputs.ToList().FindIndex(sum => sum?.Counts(species.Members) == true);
            if (input >= 0)
                SpeciesTotalOf[input] = index;
        }
        Memberships = SumMembership.OfAll(Inputs, input => SpeciesTotalOf[input] < 0, Model.Populations.Count);
    }
}
