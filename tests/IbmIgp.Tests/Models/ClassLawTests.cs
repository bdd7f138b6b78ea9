using IbmIgp.Models;
using IbmIgp.Tests.Individuals;

namespace IbmIgp.Tests.Models;

/// <summary>A model with classes has the law of that model written out as species.</summary>
public class ClassLawTests
{
    [Theory]
    [InlineData(EngineCase.Pool)]
    [InlineData(EngineCase.Grid)]
    [InlineData(EngineCase.Lattice)]
    public void Every_transition_has_the_same_rate(string engine)
    {
        for (int seed = 0; seed < 15; seed++)
        {
            var pair = new RandomClassModel(seed, engine);
            var lowered = pair.WithClasses();
            var byHand = pair.WrittenOut();
            Assert.Equal(byHand.Start.Totals, lowered.Start.Totals);
            Assert.Equal(
                byHand.Populations.Select(one => one.Diffusion),
                lowered.Populations.Select(one => one.Diffusion)
            );

            var random = new Random(seed);
            double[] counts = [.. byHand.Populations.Select(_ => (double)random.Next(5))];
            var expected = TransitionRates(byHand, counts);
            var actual = TransitionRates(lowered, counts);
            Assert.NotEmpty(expected);
            Assert.Equal(expected.Keys, actual.Keys);
            foreach (var (transition, rate) in expected)
                Assert.Equal(rate, actual[transition], 1e-12 * rate);
        }
    }

    [Theory]
    [InlineData(EngineCase.Pool, 100)]
    [InlineData(EngineCase.Pool, 101)]
    [InlineData(EngineCase.PoolLeap, 102)]
    [InlineData(EngineCase.Grid, 103)]
    [InlineData(EngineCase.GridLeap, 104)]
    [InlineData(EngineCase.Lattice, 105)]
    public void Each_class_has_the_same_mean_on_every_engine(string engine, int seed) =>
        CompareMeans(engine, seed, 200);

    [Theory(Explicit = true)]
    [InlineData(EngineCase.Pool)]
    [InlineData(EngineCase.PoolLeap)]
    [InlineData(EngineCase.Grid)]
    [InlineData(EngineCase.GridLeap)]
    [InlineData(EngineCase.Lattice)]
    public void The_means_agree_for_many_models(string engine)
    {
        for (int seed = 200; seed < 210; seed++)
            CompareMeans(engine, seed, 2000);
    }

    private static void CompareMeans(string engine, int seed, int replicates)
    {
        var pair = new RandomClassModel(seed, engine);
        var byHand = pair.WrittenOut();
        var expected = EngineCase.Run(byHand, replicates);
        var actual = EngineCase.Run(pair.WithClasses(), replicates);
        foreach (var (s, name) in byHand.PopulationNames.Index())
        {
            double mean = expected.At(1, s).Average();
            var shifted = actual.At(1, s).Zip(expected.At(1, s), (one, other) => mean + one - other);
            Statistically.Mean(mean, shifted, name, 2 * EngineCase.Allowance(engine));
        }
    }

    /// <summary>The rate of each change of the counts. On a lattice it also matters which site becomes what.</summary>
    private static SortedDictionary<string, double> TransitionRates(Model model, double[] counts)
    {
        var countOf = model.PopulationNames.Zip(counts).ToDictionary();
        var rates = new SortedDictionary<string, double>(StringComparer.Ordinal);
        foreach (var happening in model.Events)
        {
            var (k, ways) = model.Propensity(happening);
            double rate = (model.HasSites ? happening.Rate : k * ways).Evaluate(name => countOf[name]);
            string before = model.HasSites ? Sites(happening.Left) : string.Join(' ', new int[counts.Length]);
            string after = model.HasSites ? Sites(happening.Right) : string.Join(' ', happening.Change);
            string transition = $"{before} -> {after}";
            if (rate != 0 && before != after)
                rates[transition] = rates.GetValueOrDefault(transition) + rate;
        }
        return rates;
    }

    private static string Sites(IReadOnlyList<StoichiometricTerm> terms) =>
        string.Join(' ', terms.SelectMany(term => Enumerable.Repeat(term.Species, term.Count)));
}
