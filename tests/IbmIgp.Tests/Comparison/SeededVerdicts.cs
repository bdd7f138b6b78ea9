using IbmIgp.Comparison;
using IbmIgp.Individuals;
using IbmIgp.MeanField;
using IbmIgp.MeanField.Fluctuations;

namespace IbmIgp.Tests.Comparison;

/// <summary>Judges many ensembles in memory, without folders.</summary>
internal static class SeededVerdicts
{
    public static bool IsAlarm(this ComparisonVerdict verdict) => verdict.Outcome != ComparisonOutcome.Agrees;

    public static bool IsSureOfAGap(this ComparisonVerdict verdict) =>
        verdict.IsAlarm() && !verdict.Headline.Contains("perhaps chance", StringComparison.Ordinal);

    /// <summary>
    /// The first species' verdict in each of many ensembles. Each has replicates, and so random streams, of its own.
    /// </summary>
    public static List<ComparisonVerdict> Of(Model simulated, Model solved, int replicates, int ensembles)
    {
        var meanField = new MeanFieldSolver(solved).Solve();
        var prediction = LinearNoiseApproximation.Predict(solved, meanField.Times, [], default);
        var plan = new SimulationPlan(simulated);
        var engine = EngineFactory.Prepare(plan).Create();
        var verdicts = new List<ComparisonVerdict>();
        for (int ensemble = 0; ensemble < ensembles; ensemble++)
        {
            var sums = new EnsembleSums(solved, meanField.Times);
            double[] counts = sums.Counts(meanField);
            var numbers = Enumerable.Range(ensemble * replicates, replicates);
            foreach (var replicate in engine.RunAll(numbers.Select(number => new Replicate(plan, number))))
                sums.Add(replicate.Totals, counts);

            var firstSpecies = sums.Curves(0, meanField) with
            {
                PredictedMean = Array.ConvertAll(prediction.Mean!, row => row[0]),
                PredictedSd = Array.ConvertAll(prediction.Sd!, row => row[0]),
            };
            SpeciesCurves[] curves = [firstSpecies];
            var variance = ExpectedCountVariance.Of(sums, curves, []);
            var test = new MeanFieldTest(sums, curves, variance, new(solved.Habitat), null);
            verdicts.Add(test.Verdicts(default)[0]);
        }
        return verdicts;
    }
}
