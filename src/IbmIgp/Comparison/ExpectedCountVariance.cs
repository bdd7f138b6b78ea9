using IbmIgp.Habitats;
using IbmIgp.MeanField;
using IbmIgp.MeanField.Fluctuations;
using IbmIgp.Models;
using IbmIgp.Models.Dispersing;

namespace IbmIgp.Comparison;

/// <summary>
/// What the model itself says about the scatter of one species' total, at each output time and in counts. A sample of
/// skewed counts that lacks the rare large ones falls short in its mean and in its variance together, so it cannot be
/// its own yardstick.
/// </summary>
/// <param name="Variance">Of one replicate, by the linear-noise approximation; 0 where that cannot be relied
/// on.</param>
/// <param name="ClumpSize">How many individuals may come or go together, as a litter with its descendants does.</param>
/// <param name="MostlyExtinct">Whether many replicates lack the species, and the mean falls short.</param>
internal sealed record ExpectedCountVariance(double[] Variance, double[] ClumpSize, bool[] MostlyExtinct)
{
    private const int MostEnvironments = 8;

    /// <summary>A total of more litters than this is near enough to normal.</summary>
    private const double ManyLitters = 100;

    /// <summary>
    /// The approximation holds while the sd, or else the correction to the mean, is at most this share of the mean.
    /// </summary>
    private const double SmallSd = 0.5;
    private const double SmallCorrection = 0.1;

    /// <summary>
    /// What stands in for a prediction, if the run has none and needs one: the pooled model's fluctuations in the first
    /// few environments, or those of the habitat itself in the first.
    /// </summary>
    public static LinearNoisePrediction[] StandInPredictions(
        EnsembleSums sums,
        SpeciesCurves[] curves,
        CancellationToken cancellation
    )
    {
        var model = sums.Model;
        double many = ManyLitters * LargestJump(model) / model.Habitat.Volume;
        bool[] linear = sums.IsLinear;
        bool IsSkewed(SpeciesCurves curve, int s) =>
            curve.MeanField.Any(mean => mean > 0 && mean < many)
            || (linear[s] && ChangesByChance(model, model.Sums[s]));
        if (curves[0].PredictedSd is not null || !curves.Where(IsSkewed).Any())
            return [];
        bool hasLinearSkew = curves.Where((curve, s) => linear[s] && IsSkewed(curve, s)).Any();
        if (hasLinearSkew && InFirstEnvironment(model, sums.Times, cancellation) is { } own)
            return [own];
        int environments = model.HasRandomEnvironment() ? (int)Math.Min(sums.Count, MostEnvironments) : 1;
        return
        [
            .. Enumerable
                .Range(0, environments)
                .Select(replicate => LinearNoiseApproximation.InOnePool(model, sums.Times, cancellation, replicate))
                .OfType<LinearNoisePrediction>(),
        ];
    }

    /// <summary>
    /// One who strays to a good place may found a lineage that outnumbers the rest, and a pool has nothing like that.
    /// Null if a pool will do, or the fluctuations cannot be predicted.
    /// </summary>
    private static LinearNoisePrediction? InFirstEnvironment(
        Model model,
        double[] times,
        CancellationToken cancellation
    )
    {
        if (
            !model.HasRandomEnvironment()
            || !PlacesMatter(model)
            || LinearNoiseApproximation.Obstacle(model) is not null
        )
            return null;
        var first = model.OfReplicate(0);
        var prediction = GridLinearNoise.Predict(first, times, [], cancellation);
        if (prediction.Sd is null)
            return null;
        var meanField = new MeanFieldSolver(model) { OutputTimes = times }.Solve(cancellation);
        return prediction with { Mean = meanField.Summed(model).Means };
    }

    private static bool PlacesMatter(Model model)
    {
        if (!model.Habitat.HasLocalDensities)
            return false;
        if (model.Habitat is PatchHabitat || model.HasDispersal() || model.LosesAtEdges())
            return true;
        return Enumerable.Range(0, model.DeclaredSpecies.Count).Any(new SpeciesDependencies(model).VariesInSpace);
    }

    private static bool ChangesByChance(Model model, PopulationSum sum) =>
        model.Events.Any(happening => sum.Members.Any(member => happening.Change[member] != 0))
        || model.Pulses.Any(pulse => !pulse.IsPlain && sum.Members.Any(pulse.Changes))
        || SpeciesDependencies.MayDieDispersing(model, sum);

    public static ExpectedCountVariance[] Of(
        EnsembleSums sums,
        SpeciesCurves[] curves,
        LinearNoisePrediction[] standIns
    )
    {
        bool[] linear = sums.IsLinear;
        return
        [
            .. curves.Select((curve, s) => Of(sums, curve, [.. standIns.Select(one => Column(one, s))], linear[s])),
        ];
    }

    private static ExpectedCountVariance Of(
        EnsembleSums sums,
        SpeciesCurves curve,
        (double[] Mean, double[] Sd)[] standIns,
        bool isLinear
    )
    {
        int times = curve.Mean.Length;
        double volume = sums.Model.Habitat.Volume;
        double jump = LargestJump(sums.Model);
        var scatter = new ExpectedCountVariance(new double[times], new double[times], new bool[times]);
        double fewest = double.PositiveInfinity;
        double dispersion = 1;
        for (int time = 0; time < times; time++)
        {
            double expected = curve.MeanField[time] * volume;
            double mean = curve.Mean[time] * volume;
            fewest = Math.Min(fewest, Math.Max(expected, 1));
            double sampleVariance = Math.Pow(curve.GapSe[time] * volume, 2) * sums.Count;
            dispersion = double.MaxNumber(dispersion, sampleVariance / Math.Max(mean, 1e-300));
            scatter.MostlyExtinct[time] = curve.AbsentShare[time] > 0.25 && mean < expected;
            if (ReliablePredictedSd(curve, time, isLinear) is { } sd)
            {
                scatter.Variance[time] = Math.Pow(sd * volume, 2);
                scatter.ClumpSize[time] = 1;
                continue;
            }
            // Failing theory, the variance is scaled up as if there were enough survivors, and they were up to twice
            // as large.
            double ofSurvivors = scatter.MostlyExtinct[time] ? dispersion * expected * Math.Min(expected / mean, 2) : 0;
            double pooled = RelativeVariance(standIns, time, curve.MeanField[time], isLinear) * expected * expected;
            scatter.Variance[time] = Math.Max(ofSurvivors, pooled);
            scatter.ClumpSize[time] = jump > 1 ? jump * Math.Max(expected / fewest, 1) : 1;
        }
        return scatter;
    }

    /// <summary>The predicted sd where it can be relied on. For a linear model it is exact.</summary>
    public static double? ReliablePredictedSd(SpeciesCurves curve, int time, bool isLinear)
    {
        double sd = curve.PredictedSd?[time] ?? double.NaN;
        double meanField = curve.MeanField[time];
        double correction = Math.Abs(curve.PredictedMean?[time] - meanField ?? double.NaN);
        bool holds = isLinear || sd <= SmallSd * meanField || correction <= SmallCorrection * meanField;
        return holds && double.IsFinite(sd) ? sd : null;
    }

    /// <summary>
    /// A stand-in's variance as a share of the squared mean. It serves a nonlinear model only if the means are
    /// alike.
    /// </summary>
    private static double RelativeVariance(
        (double[] Mean, double[] Sd)[] standIns,
        int time,
        double meanField,
        bool isLinear
    )
    {
        if (standIns.Length == 0)
            return 0;
        double mean = standIns.Average(one => one.Mean[time]);
        double relative = standIns.Average(one => one.Sd[time] * one.Sd[time]) / (mean * mean);
        bool alike = isLinear || Math.Abs(mean - meanField) <= SmallCorrection * standIns.Length * meanField;
        return alike && double.IsFinite(relative) ? relative : 0;
    }

    private static (double[] Mean, double[] Sd) Column(LinearNoisePrediction prediction, int species) =>
        (
            Array.ConvertAll(prediction.Mean!, row => row[species]),
            Array.ConvertAll(prediction.Sd!, row => row[species])
        );

    /// <summary>Over all species, since a litter of one, such as seeds, becomes a clump of the next.</summary>
    public static double LargestJump(Model model)
    {
        double largest = PulseEffect.LargestLitter(model);
        foreach (var happening in model.Events)
        {
            // A litter is one clump, even if it is shared among classes.
            foreach (var species in model.DeclaredSpecies)
            {
                var changes = happening.Change.AsSpan(species.Members[0], species.Members.Length);
                largest = Math.Max(largest, GainOrLoss(changes));
            }
        }
        return largest;
    }

    private static double GainOrLoss(ReadOnlySpan<int> changes)
    {
        // An event changes few of many classes, and these searches pass the others a vector at a time.
        int first = changes.IndexOfAnyExcept(0);
        if (first < 0)
            return 0;
        int last = changes.LastIndexOfAnyExcept(0);
        double gain = 0;
        double loss = 0;
        foreach (int change in changes[first..(last + 1)])
        {
            gain += Math.Max(change, 0);
            loss -= Math.Min(change, 0);
        }
        return Math.Max(gain, loss);
    }
}
