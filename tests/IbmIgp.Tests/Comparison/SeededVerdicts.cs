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
        var limit = new MeanFieldSolver(solved).Solve();
        var prediction = LinearNoiseApproximation.Predict(solved, limit.Times, [], default);
        var plan = new SimulationPlan(simulated);
        var engine = EngineFactory.Prepare(plan).Create();
        return
        [
            .. Enumerable
                .Range(0, ensembles)
                .Select(ensemble =>
                {
                    var sums = new EnsembleSums(solved, limit.Times);
                    double[] counts = sums.Counts(limit);
                    foreach (
                        var replicate in engine.RunAll(
                            Enumerable
                                .Range(ensemble * replicates, replicates)
                                .Select(number => new Replicate(plan, number))
                        )
                    )
                        sums.Add(replicate.Totals, counts);
                    SpeciesCurves[] curves =
                    [
                        sums.Curves(0, limit) with
                        {
                            PredictedMean = Array.ConvertAll(prediction.Mean!, row => row[0]),
                            PredictedSd = Array.ConvertAll(prediction.Sd!, row => row[0]),
                        },
                    ];
                    return new MeanFieldTest(
                        sums,
                        curves,
                        ExpectedCountVariance.Of(sums, curves, []),
                        new(solved.Habitat),
                        null
                    ).Verdicts(default)[0];
                }),
        ];
    }
}
