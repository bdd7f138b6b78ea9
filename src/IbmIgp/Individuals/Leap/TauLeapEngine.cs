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
        RefuseTooManyLeaps(model);
        var compiled = new CompiledLeapModel(model, T.Count);
        RefuseTooLittleMemory(compiled);
        double[] stops = [.. model.Run.OutputTimes().Union(plan.OutputTimes).Order()];
        var forMeans = new LeapSizeSelector<T>(compiled, stops, cancellation).Choose();
        var run = new DeterministicLeapRun<T>(compiled, stops, cancellation);
        var (calibration, frozenRates, patterns) = RippleCalibration.Of(compiled, run, forMeans);
        var bias = new ReportedLeapBias(calibration, stops, model);
        if (mayStepExactly && bias.IsMeasuredThroughout && PrefersExactSteps(compiled, calibration))
            return (compiled, calibration, null);

        double[][] values = Array.ConvertAll(plan.OutputTimes, bias.At);
        double[][] errors = Array.ConvertAll(plan.OutputTimes, bias.ErrorAt);
        var warnings = new LeapBiasWarnings(model, calibration, bias);
        bool followsSolver = !run.KeepsAddingRipples && !model.HasRandomEnvironment();
        var stated = new LeapBias(values, errors, bias.Bounds(), [.. warnings.All()])
        {
            ExtrapolatedMeanField = followsSolver ? Array.ConvertAll(plan.OutputTimes, bias.MeanFieldAt) : null,
            SecondsPerReplicate = LeapCosts.OfLeaps(compiled, calibration).Seconds(calibration.Workload),
            SpreadWarnings = warnings.AskForShorterLeaps
                ? []
                : [.. LeapSpreadWarnings.All(compiled, calibration, frozenRates, patterns)],
        };
        return (compiled, calibration, stated);
    }

    private static void RefuseTooManyLeaps(Model model)
    {
        if (model.Run.Step is { } step && model.Run.Until / step > MostLeaps)
            throw new InputException(
                $"A step of {NumberText.Short(step)} takes more than {NumberText.Short(MostLeaps)} leaps to reach "
                    + $"t = {NumberText.Short(model.Run.Until)}. Use a longer one, or leave 'step' out to have it "
                    + "chosen."
            );
    }

    /// <summary>
    /// Choosing the steps comes before anyone else's check of memory, and needs about as much as two workers.
    /// </summary>
    private static void RefuseTooLittleMemory(CompiledLeapModel compiled)
    {
        double bytes = 2 * LeapCosts.Bytes(compiled);
        if (bytes > GC.GetGCMemoryInfo().TotalAvailableMemoryBytes)
            throw new InputException(
                $"Leaping on {DescribePlaces(compiled.Model)} needs about {NumberText.Short(bytes / 1e9, 2)} GB, "
                    + $"more than the memory here. Use {FewerPlaces(compiled.Model)}."
            );
    }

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
}
