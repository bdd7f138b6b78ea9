using IbmIgp.Compilation;
using IbmIgp.Individuals.Grid;
using IbmIgp.MeanField;
using IbmIgp.Models;
using IbmIgp.Text;

namespace IbmIgp.Individuals.Leap;

/// <summary>
/// Prepares tau-leaping for a plan: has <see cref="LeapSizeSelector{T}"/> choose the leaps, warns of their bias, and
/// turns to exact steps where cells are nearly empty. <see cref="TauLeapSimulator{T}"/> tells the algorithm.
/// </summary>
internal static class TauLeapEngine
{
    /// <summary>
    /// The bias in a mean that users are promised, and the errors in fields and variances that are worth a warning.
    /// </summary>
    private const double PromisedBias = 0.005;
    private const double LargeFieldBias = 0.05;
    private const double LargeTurnover = 0.8;

    /// <summary>Just above the sum of the two aims for the bias among few individuals.</summary>
    private const double FewIndividualsWarning = 0.0065;

    /// <summary>
    /// The promise is for the mean over environments. The worst of many may pass it a little, which does no harm.
    /// </summary>
    private const double LargeBiasInOneEnvironment = 2 * PromisedBias;

    private const double MostLeaps = 1e8;

    public static PreparedEngine Prepare(SimulationPlan plan, CancellationToken cancellation) =>
        Prepare(plan, SimdWidth.Widest, cancellation);

    public static PreparedEngine Prepare(
        SimulationPlan plan,
        int lanes,
        CancellationToken cancellation,
        bool mayStepExactly = true
    ) =>
        lanes switch
        {
            8 => Prepare<SimdVector512>(plan, mayStepExactly, cancellation),
            4 => Prepare<SimdVector256>(plan, mayStepExactly, cancellation),
            _ => Prepare<SimdVector128>(plan, mayStepExactly, cancellation),
        };

    /// <summary>
    /// The bias of a plan's leaps, from deterministic runs alone. Null if its replicates take exact steps instead.
    /// </summary>
    public static LeapBias? MeasureBias(SimulationPlan plan, CancellationToken cancellation) =>
        SimdWidth.Widest switch
        {
            8 => ChooseSteps<SimdVector512>(plan, mayStepExactly: true, cancellation).Bias,
            4 => ChooseSteps<SimdVector256>(plan, mayStepExactly: true, cancellation).Bias,
            _ => ChooseSteps<SimdVector128>(plan, mayStepExactly: true, cancellation).Bias,
        };

    private static PreparedEngine Prepare<T>(SimulationPlan plan, bool mayStepExactly, CancellationToken cancellation)
        where T : unmanaged, ISimdVector<T>
    {
        var (compiled, calibration, bias) = ChooseSteps<T>(plan, mayStepExactly, cancellation);
        if (bias is null)
            return WithExactSteps<T>(plan, compiled, calibration);
        long leaps = calibration.Schedule.Leaps;
        var forLanes = plan.Model.Habitat.IsWellMixed ? new CompiledPoolLanes(compiled) : null;
        return new(Create, LeapCosts.OfLeaps(compiled, calibration)) { Bias = bias, Leaps = leaps };

        ISimulationEngine Create() =>
            forLanes is null
                ? new SequentialReplicateEngine(plan, new TauLeapSimulator<T>(compiled, calibration))
                : new PoolLeapEngine<T>(plan, compiled, forLanes, calibration);
    }

    /// <summary>There is no bias if exact steps are chosen.</summary>
    private static (CompiledLeapModel Laws, LeapCalibration Stepping, LeapBias? Bias) ChooseSteps<T>(
        SimulationPlan plan,
        bool mayStepExactly,
        CancellationToken cancellation
    )
        where T : unmanaged, ISimdVector<T>
    {
        var model = plan.Model;
        if (model.Run.Step is { } step && model.Run.Until / step > MostLeaps)
            throw new InputException(
                $"A step of {NumberText.Short(step)} takes more than "
                    + $"{NumberText.Short(MostLeaps)} leaps to reach t = "
                    + $"{NumberText.Short(model.Run.Until)}. Use a longer one, or leave 'step' out to have it "
                    + "chosen."
            );
        var compiled = new CompiledLeapModel(model, T.Count);
        // Choosing the steps comes before anyone else's check of memory, and needs about as much as two workers.
        if (2 * LeapCosts.Bytes(compiled) > GC.GetGCMemoryInfo().TotalAvailableMemoryBytes)
            throw new InputException(
                $"Leaping on {DescribePlaces(model)} needs about "
                    + $"{NumberText.Short(2 * LeapCosts.Bytes(compiled) / 1e9, 2)} GB, more than the memory here. "
                    + $"Use {FewerPlaces(model)}."
            );
        double[] stops = [.. model.Run.OutputTimes().Union(plan.OutputTimes).Order()];
        var calibration = new LeapSizeSelector<T>(compiled, stops, cancellation).Choose();
        var run = new DeterministicLeapRun<T>(compiled, stops, cancellation);
        var frozenRates = FrozenJumpRateError.Along(compiled, calibration.WithLeaps, stops);
        if (
            model.Run.Step is null
            && frozenRates?.Shorten(calibration.Schedule, calibration.ShortestAffordable) is { } shorter
        )
            calibration = calibration with { Schedule = shorter, WithLeaps = run.Run(shorter) };
        var patterns = PatternGrowthError.Of(compiled, run, calibration);
        if (patterns.Schedule.Leaps > calibration.Schedule.Leaps)
            calibration = calibration with { Schedule = patterns.Schedule, WithLeaps = run.Run(patterns.Schedule) };
        var (inMeans, inFields) = calibration.WithLeaps.GapFrom(calibration.ZeroStepLimit);
        var bias = new ReportedLeapBias(calibration, stops, model);
        if (mayStepExactly && bias.IsMeasuredThroughout && PrefersExactSteps(compiled, calibration))
            return (compiled, calibration, null);
        var warnings = Warn(model, calibration, inMeans, inFields).ToList();
        var ofSpread = LeapSpreadWarnings
            .OfCells(frozenRates, calibration.Schedule)
            .Concat(LeapSpreadWarnings.OfPatterns(patterns))
            .Concat(LeapSpreadWarnings.OfTotals(compiled, calibration));
        if (!bias.IsMeasuredThroughout)
        {
            warnings.Add(
                $"The bias of the leaps is measured only up to t = {NumberText.Short(bias.MeasuredUntil)}. "
                    + "After that the mean field grows without bound or meets a rate that is negative or not finite."
            );
        }
        double[][] values = Array.ConvertAll(plan.OutputTimes, bias.At);
        double[][] errors = Array.ConvertAll(plan.OutputTimes, bias.ErrorAt);
        double seconds = LeapCosts.OfLeaps(compiled, calibration).Seconds(calibration.Workload);
        bool followsSolver = !run.KeepsAddingRipples && !model.HasRandomEnvironment();
        var stated = new LeapBias(values, errors, bias.Bounds(), warnings)
        {
            ExtrapolatedMeanField = followsSolver ? Array.ConvertAll(plan.OutputTimes, bias.MeanFieldAt) : null,
            SecondsPerReplicate = seconds,
            // Other warnings already ask for shorter leaps.
            SpreadWarnings = warnings.Count > 0 ? [] : [.. ofSpread],
        };
        return (compiled, calibration, stated);
    }

    private static string PlacesNoun(Model model) => model.Habitat.Rectangle is null ? "patches" : "cells";

    private static string FewerPlaces(Model model) =>
        model.Habitat.Rectangle is null ? "fewer patches" : model.Landscape.FewerCells;

    private static string DescribePlaces(Model model)
    {
        string places = NumberText.Count(model.Habitat.Places);
        return model.Habitat.Rectangle is null ? $"these {places} patches" : $"this grid of {places} cells";
    }

    /// <summary>
    /// In nearly empty cells the bias of leaps can only be estimated, so having none is worth some time.
    /// </summary>
    private static bool PrefersExactSteps(CompiledLeapModel compiled, LeapCalibration calibration)
    {
        if (compiled.Model is not { Habitat.HasLocalDensities: true, Run.Step: null } || !calibration.HasSparseCells)
            return false;
        double byLeaps = LeapCosts.OfLeaps(compiled, calibration).Seconds(calibration.Workload);
        return LeapCosts.SecondsByExactSteps(compiled, calibration.Workload) <= 3 * byLeaps;
    }

    private static PreparedEngine WithExactSteps<T>(
        SimulationPlan plan,
        CompiledLeapModel compiled,
        LeapCalibration calibration
    )
        where T : unmanaged, ISimdVector<T>
    {
        var rates = new GridRateFormulas(plan.Model);
        long most = (long)(20 * calibration.Workload.PeakIndividuals) + 10_000;
        return new(Create, LeapCosts.OfExactSteps(compiled, calibration.Workload, ExactGridEngine.Cost(rates)));

        ISimulationEngine Create() =>
            new SequentialReplicateEngine(
                plan,
                new HybridExactLeapSimulator(
                    new GridThinningSimulator(rates),
                    new TauLeapSimulator<T>(compiled, calibration),
                    most,
                    plan.Model
                )
            );
    }

    private static IEnumerable<string> Warn(
        Model model,
        LeapCalibration calibration,
        double[] inMeans,
        double[] inFields
    )
    {
        string leaps = model.Run.Step is { } step
            ? $"With step = {NumberText.Short(step)}, the leaps"
            : $"Even at {NumberText.Count(calibration.Schedule.Leaps)} to a replicate, the leaps";
        string advice = model.Run.Step is null
            ? "Shorten the run, set a smaller run.step, or use method = \"exact\"."
            : "Use a smaller step, or leave 'step' out to have it chosen.";
        if (!calibration.IsConverged)
            yield return "The bias of the leaps is only a rough figure: the mean field still changed with the "
                + "shortest leaps tried, as it does in a chaotic or very stiff model.";
        if (inMeans.Max() > PromisedBias)
            yield return $"{leaps} bias the mean of {Worst(inMeans)}. {advice}";
        else if (calibration.BiasInOtherEnvironments.Max() > LargeBiasInOneEnvironment)
            yield return $"{leaps} bias the mean of {Worst(calibration.BiasInOtherEnvironments)} in some replicates' "
                + $"environments. The mean over all environments may be less biased. {advice}";
        else if (calibration.FewIndividualsBias[^1] > FewIndividualsWarning)
        {
            string percent = NumberText.Short(100 * calibration.FewIndividualsBias[^1], 1);
            yield return $"{leaps} may bias the means by some {percent}%, "
                + "because rates depend on densities where there are few individuals. "
                + $"That figure is an estimate. {advice}";
        }
        else if (inFields.Max() > LargeFieldBias)
            yield return $"{leaps} keep the means but bias the densities in single {PlacesNoun(model)}: "
                + $"those of {Worst(inFields)} on average. {advice}";
        else if (calibration.Turnover > LargeTurnover)
            yield return $"{leaps} keep the means, but are longer than the time between an individual's "
                + "events, so variances and risks of extinction may be wrong. "
                + $"{advice}";

        string Worst(double[] gaps)
        {
            string name = model.PopulationNames[Array.IndexOf(gaps, gaps.Max())];
            return $"{name} by up to {NumberText.Short(100 * gaps.Max(), 2)}%";
        }
    }
}
