using IbmIgp.Models;
using MathNet.Numerics;

namespace IbmIgp.Extinction.Master;

/// <summary>
/// The distribution of the counts that a pulse of events leaves. Individuals act independently, so it is a convolution
/// of multinomial and Poisson parts. Once the budget is spent the result is incomplete, and must not be used.
/// </summary>
/// <param name="packing">The counts that are followed.</param>
/// <param name="values">Has read the state before the pulse.</param>
/// <param name="budget">Pays for each pair of outcomes that is combined.</param>
internal sealed class ProjectionOutcomes(CountPacking packing, PulseEvaluator values, ComputationBudget budget)
{
    /// <summary>What making a distribution costs, in pairs of outcomes.</summary>
    private const double Overhead = 20;

    private readonly CountDistribution _nobody = new CountDistribution(packing).Add(0, 0, 1);

    public CountDistribution Of(IReadOnlyList<PulseActor> actors, long[] counts)
    {
        if (!packing.Fits)
        {
            budget.Spend(double.PositiveInfinity);
            return new(packing);
        }
        var result = _nobody;
        for (int s = 0; s < packing.Caps.Length; s++)
        {
            if (!actors.Any(actor => actor.Species == s))
                result = Sum(result, Exactly(s, counts[s]));
        }
        var present = actors.Where(actor => counts[actor.Species] > 0).ToList();
        foreach (var actor in present)
        {
            var livesOn = new Fate(values.ChanceOfNone(actor), number => Exactly(actor.Species, number));
            result = Sum(result, Multinomial(counts[actor.Species], [.. actor.Exclusive.Select(FateOf), livesOn]));
        }
        foreach (var actor in present)
        {
            foreach (var happens in actor.Independent.Select(FateOf))
                result = Sum(
                    result,
                    Multinomial(counts[actor.Species], [happens, new(1 - happens.Chance, _ => _nobody)])
                );
        }
        return result;
    }

    private Fate FateOf(PulseEvent pulseEvent) =>
        new(values.Of(pulseEvent.Chance), number =>
            pulseEvent.Products.Select(product => Made(product, number)).Aggregate(_nobody, Sum)
        );

    /// <summary>One of an event's products, when so many individuals meet the event.</summary>
    private CountDistribution Made(PulseProduct product, long parents)
    {
        if (parents == 0)
            return _nobody;
        double number = parents * values.Of(product.Count);
        if (product.IsPoisson)
            return product.Destinations.Select(to => Poisson(to.Species, number * to.Share)).Aggregate(_nobody, Sum);
        var fates = product.Destinations.Select(to => new Fate(to.Share, count => Exactly(to.Species, count)));
        return Multinomial((long)number, [.. fates]);
    }

    private CountDistribution Exactly(int population, long count) =>
        count == 0 ? _nobody : new CountDistribution(packing).Add(population, count, 1);

    private CountDistribution Poisson(int population, double mean)
    {
        long cap = packing.Caps[population];
        if (mean == 0 || cap == 0 || !budget.Spend(cap))
            return _nobody;
        var result = new CountDistribution(packing);
        double logMean = Math.Log(mean);
        for (int count = 0; count <= cap; count++)
            result.Add(population, count, Math.Exp(count * logMean - mean - SpecialFunctions.FactorialLn(count)));
        return result.Add(population, cap + 1, SpecialFunctions.GammaLowerRegularized(cap + 1, mean));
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
