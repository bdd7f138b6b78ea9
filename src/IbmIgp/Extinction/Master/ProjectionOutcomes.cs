using IbmIgp.Models;
using IbmIgp.Models.Dispersing;
using MathNet.Numerics;

namespace IbmIgp.Extinction.Master;

/// <summary>
/// The distribution of the counts that a pulse of events or of dispersal leaves. Individuals act independently, so it
/// is a convolution of multinomial and Poisson parts. Once the budget is spent the result is incomplete, and must not
/// be used. An entry is population × places + place.
/// </summary>
/// <param name="packing">The counts that are followed.</param>
/// <param name="values">Has read the state before the pulse.</param>
/// <param name="budget">Pays for each pair of outcomes that is combined.</param>
internal sealed class ProjectionOutcomes(CountPacking packing, PulseEvaluator values, ComputationBudget budget)
{
    /// <summary>What making a distribution costs, in pairs of outcomes.</summary>
    private const double Overhead = 20;

    private readonly CountDistribution _nobody = new CountDistribution(packing).Add(0, 0, 1);

    private int Places => packing.Places;

    public CountDistribution Of(Pulse pulse, IReadOnlyList<PulseActor> actors, long[] counts)
    {
        var present = (
            from actor in actors
            from place in Enumerable.Range(0, Places)
            let entry = actor.Species * Places + place
            where counts[entry] > 0 && pulse.ActsIn(place)
            select (Actor: actor, Place: place, Entry: entry)
        ).ToList();
        if (AllBut(present.ConvertAll(some => some.Entry), counts) is not { } result)
            return new(packing);
        foreach (var (actor, place, entry) in present)
        {
            var fates = actor.Exclusive.Select(pulseEvent => FateOf(pulseEvent, place));
            var livesOn = Reaching(entry, values.ChanceOfNone(actor, place));
            result = Sum(result, Multinomial(counts[entry], [.. fates, livesOn]));
        }
        foreach (var (actor, place, entry) in present)
        {
            foreach (var happens in actor.Independent.Select(pulseEvent => FateOf(pulseEvent, place)))
                result = Sum(result, Multinomial(counts[entry], [happens, new(1 - happens.Chance, _ => _nobody)]));
        }
        return result;
    }

    /// <summary>The counts after each individual of a population has had its chance of leaving.</summary>
    public CountDistribution OfDispersal(Pulse pulse, int species, PulseValue chance, long[] counts)
    {
        var origins = Enumerable.Range(species * Places, Places).ToList();
        origins.RemoveAll(entry => counts[entry] == 0 || !pulse.ActsIn(entry % Places));
        if (AllBut(origins, counts) is not { } result)
            return new(packing);
        var chances = values.ChancesOf(species, DispersalTiming.InPulse);
        foreach (int entry in origins)
        {
            double leaves = values.Of(chance, entry % Places);
            var landings = Landings(species, entry % Places, leaves, leaves > 0 ? chances : null);
            result = Sum(result, Multinomial(counts[entry], [Reaching(entry, 1 - leaves), .. landings.Select(FateOf)]));
        }
        return result;
    }

    /// <summary>The counts in all entries but some, as they are; null if counts cannot be packed.</summary>
    private CountDistribution? AllBut(List<int> entries, long[] counts)
    {
        if (packing.Fits)
            return counts.Select((count, entry) => Exactly(entry, entries.Contains(entry) ? 0 : count)).Aggregate(Sum);
        budget.Spend(double.PositiveInfinity);
        return null;
    }

    /// <summary>The entries over which a share of some individuals is spread. Those who die have none.</summary>
    private List<(int? Entry, double Share)> Landings(int species, int origin, double share, DispersalChances? chances)
    {
        if (chances is null)
            return [(species * Places + origin, share)];
        var row = new WeightRow();
        chances.ListRow(origin, row);
        List<(int? Entry, double Share)> landings = [(null, share * DispersalChances.ChanceOfDying(row.Weights))];
        for (int i = 0; i < row.Count; i++)
            landings.Add((species * Places + row.Places[i], share * row.Weights[i]));
        return landings;
    }

    private Fate Reaching(int entry, double chance) => new(chance, number => Exactly(entry, number));

    private Fate FateOf((int? Entry, double Share) landing) =>
        landing.Entry is { } entry ? Reaching(entry, landing.Share) : new(landing.Share, _ => _nobody);

    private Fate FateOf(PulseEvent pulseEvent, int place) =>
        new(values.Of(pulseEvent.Chance, place), number =>
            pulseEvent.Products.Select(product => Made(product, number, place)).Aggregate(_nobody, Sum)
        );

    /// <summary>One of an event's products, when so many individuals meet the event in a place.</summary>
    private CountDistribution Made(PulseProduct product, long parents, int place)
    {
        double number = parents == 0 ? 0 : parents * values.Of(product.Count, place);
        if (number == 0)
            return _nobody;
        var landings = product.Destinations.SelectMany(to =>
            Landings(
                to.Species,
                place,
                to.Share,
                product.IsNewborn ? values.ChancesOf(to.Species, DispersalTiming.AtBirth) : null
            )
        );
        if (!product.IsPoisson)
            return Multinomial((long)number, [.. landings.Select(FateOf)]);
        var arriving = landings.Where(to => to.Entry is not null);
        return arriving.Select(to => Poisson(to.Entry!.Value, number * to.Share)).Aggregate(_nobody, Sum);
    }

    private CountDistribution Exactly(int entry, long count) =>
        count == 0 ? _nobody : new CountDistribution(packing).Add(entry, count, 1);

    private CountDistribution Poisson(int entry, double mean)
    {
        long cap = packing.Caps[entry / Places];
        if (mean == 0 || cap == 0 || !budget.Spend(cap))
            return _nobody;
        var result = new CountDistribution(packing);
        double logMean = Math.Log(mean);
        for (int count = 0; count <= cap; count++)
            result.Add(entry, count, Math.Exp(count * logMean - mean - SpecialFunctions.FactorialLn(count)));
        return result.Add(entry, cap + 1, SpecialFunctions.GammaLowerRegularized(cap + 1, mean));
    }

    /// <summary>What so many individuals leave if each meets one of the fates, as a chain of binomials.</summary>
    private CountDistribution Multinomial(long individuals, Fate[] allFates)
    {
        var fates = Array.FindAll(allFates, fate => fate.Chance > 0);
        if (fates is [var only])
            return only.Leaves(individuals);
        var chains = new Dictionary<(int First, long Number), CountDistribution>();
        var leavings = new Dictionary<(int Fate, long Number), CountDistribution>();
        return Chain(0, individuals);

        // For those that met none of the fates before the first.
        CountDistribution Chain(int first, long number)
        {
            if (first == fates.Length - 1)
                return Leaves(first, number);
            if (chains.TryGetValue((first, number), out var known))
                return known;
            double later = fates.Skip(first + 1).Sum(fate => fate.Chance);
            double logMeets = Math.Log(fates[first].Chance / (fates[first].Chance + later));
            double logMisses = Math.Log(later / (fates[first].Chance + later));
            var result = new CountDistribution(packing);
            for (int met = 0; met <= number && budget.Spend(1); met++)
            {
                double logWays = SpecialFunctions.BinomialLn((int)number, met);
                double chance = Math.Exp(logWays + met * logMeets + (number - met) * logMisses);
                if (chance > SparseTransitionMatrix.Negligible)
                    AddSum(result, Leaves(first, met), Chain(first + 1, number - met), chance);
            }
            chains[(first, number)] = result;
            return result;
        }

        CountDistribution Leaves(int fate, long number)
        {
            if (!leavings.ContainsKey((fate, number)))
                leavings[(fate, number)] = fates[fate].Leaves(number);
            return leavings[(fate, number)];
        }
    }

    private CountDistribution Sum(CountDistribution first, CountDistribution second)
    {
        if (first == _nobody || second == _nobody)
            return first == _nobody ? second : first;
        var result = new CountDistribution(packing);
        AddSum(result, first, second, 1);
        return result;
    }

    private void AddSum(CountDistribution result, CountDistribution first, CountDistribution second, double weight)
    {
        double pairs = (double)first.Chances.Count * second.Chances.Count;
        bool isTooLarge = result.Chances.Count > StateSpaceBuilder.MostStates || pairs > StateSpaceBuilder.MostMoves;
        if (budget.Spend(isTooLarge ? double.PositiveInfinity : Overhead + pairs))
            result.AddConvolution(first, second, weight);
    }

    /// <summary>The chance of something for one individual, and what so many that meet it leave.</summary>
    private sealed record Fate(double Chance, Func<long, CountDistribution> Leaves);
}
