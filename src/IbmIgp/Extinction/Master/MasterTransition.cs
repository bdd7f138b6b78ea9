using IbmIgp.Expressions;
using IbmIgp.Models;
using IbmIgp.Models.Dispersing;
using IbmIgp.Text;
using MathNet.Numerics;

namespace IbmIgp.Extinction.Master;

/// <summary>Changes to some counts, [population × places + place], and their share of a transition's rate.</summary>
internal sealed record TransitionOutcome((int Entry, int Change)[] Changes, double Share);

/// <summary>An event or a departure in one place, or one of its outcomes if their chances vary.</summary>
/// <param name="Event">What happens.</param>
/// <param name="Place">Where it happens.</param>
/// <param name="Rate">In terms of counts.</param>
/// <param name="Ways">It is above 0 where the event has someone to happen to.</param>
/// <param name="Outcomes">Those that change some count.</param>
internal sealed record MasterTransition(ModelEvent Event, int Place, Expr Rate, Expr Ways, TransitionOutcome[] Outcomes)
{
    private const int MostOutcomesOnPatches = 20_000;

    /// <exception cref="InputException">Dispersal has too many outcomes.</exception>
    public static MasterTransition[] AllOf(Model model)
    {
        var expressions = new CountExpressions(model);
        var all = new List<MasterTransition>();
        int allowed = model.Habitat.IsWellMixed ? int.MaxValue : MostOutcomesOnPatches;
        foreach (var happening in model.EventsAndDepartures())
        {
            for (int place = 0; place < model.Habitat.Places; place++)
            {
                var parts = Of(model, expressions, happening, place, allowed);
                allowed -= parts.Sum(part => part.Outcomes.Length);
                all.AddRange(parts);
            }
        }
        return [.. all];
    }

    /// <summary>The error for a rate, or a kernel, that is known to be bad in a state.</summary>
    /// <param name="model">The model.</param>
    /// <param name="time">The time.</param>
    /// <param name="values">The counts, and then the signals.</param>
    public SimulationException Error(Model model, double time, double[] values)
    {
        int places = model.Habitat.Places;
        int entries = model.Populations.Count * places;
        long[] counts = Array.ConvertAll(values[..entries], count => (long)count);
        double[] signals = values[entries..];
        Array.Resize(ref signals, model.SignalValueCount);
        foreach (var (_, kernel) in Travellers(model, Event).Where(some => some.Kernel.Varies))
        {
            var chances = new VaryingChances(model, kernel);
            chances.ReadAround(Place, counts, time, signals);
            chances.ListRow(Place, new());
        }
        double[] here = [.. model.Populations.Select((_, population) => values[population * places + Place])];
        var diagnosis = new RateDiagnosis(model, time, here, values[entries..])
        {
            Setting = " in a state that the master equation can reach",
            Place = model.Habitat.IsWellMixed ? null : Place,
            NearMeans = model.NearMeans.ToDictionary(near => near.Name, MeanOf),
        };
        return diagnosis.EventError(Event);

        double MeanOf(NearMean near)
        {
            var row = new WeightRow();
            model.WeightsOf(near).ListRow(Place, row);
            return near.Members.Sum(member => row.Dot(values.AsSpan(member * places, places)));
        }
    }

    private static List<MasterTransition> Of(
        Model model,
        CountExpressions expressions,
        ModelEvent happening,
        int place,
        int allowed
    )
    {
        int places = model.Habitat.Places;
        int[] staying = [.. happening.Change];
        foreach (var (species, count) in model.DispersingNewborn(happening))
            staying[species] -= count;
        var here = staying.Select((change, species) => (species * places + place, change));
        List<Branch> branches = [new([.. here.Where(one => one.change != 0)], Expr.One)];
        Expr isValid = Expr.One;
        foreach (var (travellers, kernel) in Travellers(model, happening))
        {
            var (landings, isValidKernel) = expressions.Landings(kernel, place);
            if (branches.Count * CountNumbering.Ways(travellers.Count, landings.Count - 1) > allowed)
                throw TooManyOutcomes();
            isValid *= isValidKernel;
            int first = travellers.Species * places;
            branches = [.. branches.SelectMany(branch => branch.Land(first, travellers.Count, landings))];
        }
        var (k, ways) = model.Propensity(happening, place);
        ways = expressions.In(place, ways);
        var rate = expressions.In(place, k) * ways;
        var fixedOutcomes = branches
            .Where(branch => branch.Chance.IsNumber && branch.ChangesState)
            .Select(branch => new TransitionOutcome(branch.Changes, branch.Chance.Value));
        return
        [
            With(rate, [.. fixedOutcomes]),
            .. branches
                .Where(branch => !branch.Chance.IsNumber && branch.ChangesState)
                .Select(branch => With(rate * branch.Chance, [new(branch.Changes, 1)])),
        ];

        // An invalid kernel shows as a negative rate, and is then examined.
        MasterTransition With(Expr own, TransitionOutcome[] outcomes) =>
            new(happening, place, Expr.If(ways > 0, Expr.If(isValid + (rate <= 0), own, -1), 0), ways, outcomes);
    }

    /// <summary>Those who go by a kernel when an event happens: the leaver, or the newborn.</summary>
    private static IEnumerable<(StoichiometricTerm Who, DispersalKernel Kernel)> Travellers(
        Model model,
        ModelEvent happening
    ) =>
        happening.Departure is { } departure
            ? [(happening.Left[0], departure.Kernel)]
            : model
                .DispersingNewborn(happening)
                .Select(term => (term, model.Populations[term.Species].DispersalAt(DispersalTiming.AtBirth)!.Kernel));

    private static InputException TooManyOutcomes() =>
        new(
            "The master equation cannot list where everybody who disperses may land: there are over "
                + $"{NumberText.Count(MostOutcomesOnPatches)} ways, as with large broods among many patches. "
                + $"Try {MasterEquation.Alternatives}."
        );

    /// <summary>One way in which an event may turn out.</summary>
    private sealed record Branch((int Entry, int Change)[] Changes, Expr Chance)
    {
        public bool ChangesState =>
            Changes.GroupBy(one => one.Entry).Any(same => same.Sum(one => one.Change) != 0) && !Chance.IsZero;

        /// <summary>Each way in which so many more can land, with its multinomial chance.</summary>
        public IEnumerable<Branch> Land(int firstEntry, int number, List<LandingChance> landings, int from = 0)
        {
            if (number == 0)
                return [this];
            var (place, chance) = landings[from];
            int fewest = from == landings.Count - 1 ? number : 0;
            return Enumerable
                .Range(fewest, number - fewest + 1)
                .SelectMany(landed => WithMore(landed).Land(firstEntry, number - landed, landings, from + 1));

            Branch WithMore(int landed)
            {
                if (landed == 0)
                    return this;
                var joint = Chance * SpecialFunctions.Binomial(number, landed) * Expr.Power(chance, landed);
                return new(
                    place == DispersalChances.Lost ? Changes : [.. Changes, (firstEntry + place, landed)],
                    joint
                );
            }
        }
    }
}
