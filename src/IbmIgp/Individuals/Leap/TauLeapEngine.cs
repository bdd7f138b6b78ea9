using IbmIgp.Compilation;
using IbmIgp.Individuals.Grid;
using IbmIgp.Text;

namespace IbmIgp.Individuals.Leap;

/// <summary>
/// The engine for large populations, well mixed or on a grid: its cost depends on neither numbers nor motility. It is
/// approximate, with a bias that <see cref="LeapSizeSelector{T}"/> bounds and measures. <see cref="TauLeapStepper{T}"/>
/// says what a leap is.
/// </summary>
internal static class TauLeapEngine
{
    /// <summary>
    /// The bias in a mean that users are promised, and the errors in fields and variances that are worth a warning.
    /// </summary>
    private const double PromisedBias = 0.005,
        LargeFieldBias = 0.05,
        LargeTurnover = 0.8;

    /// <summary>Just above the sum of the two aims for the bias among few individuals.</summary>
    private const double FewIndividualsWarning = 0.0065;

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

    private static PreparedEngine Prepare<T>(SimulationPlan plan, bool mayStepExactly, CancellationToken cancellation)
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
        var laws = new CompiledLeapModel(model, T.Count);
        // Choosing the steps comes before anyone else's check of memory, and needs about as much as two workers.
        if (2 * Bytes(laws) > GC.GetGCMemoryInfo().TotalAvailableMemoryBytes)
            throw new InputException(
                $"Leaping on this grid of {NumberText.Count(model.Rectangle.Cells)} cells needs about "
                    + $"{NumberText.Short(2 * Bytes(laws) / 1e9, 2)} GB, more than the memory here. "
                    + $"Use {model.Landscape.FewerCells}."
            );
        double[] stops = [.. model.Run.OutputTimes().Union(plan.OutputTimes).Order()];
        var stepping = new LeapSizeSelector<T>(laws, stops, cancellation).Choose();
        var schedule = stepping.Schedule;
        var (inMeans, inFields) = stepping.WithLeaps.GapFrom(stepping.ZeroStepLimit);
        var bias = new ReportedLeapBias(stepping, stops, model.Rectangle.Volume);
        double seconds = 4e-9 * laws.Work * schedule.Leaps;
        if (mayStepExactly && bias.IsMeasuredThroughout && PrefersExactSteps(laws, stepping, seconds))
            return WithExactSteps<T>(plan, laws, stepping);
        return new(
            () => new SequentialReplicateEngine(plan, new TauLeapSimulator<T>(laws, stepping)),
            (_, _) => seconds,
            _ => Bytes(laws)
        )
        {
            StepBias = Array.ConvertAll(plan.OutputTimes, bias.At),
            StepBiasError = Array.ConvertAll(plan.OutputTimes, bias.ErrorAt),
            Stepping = (bias.Bounds(), schedule.Leaps),
            Warnings =
            [
                .. Warn(model, stepping, inMeans, inFields),
                .. bias.IsMeasuredThroughout
                    ? (string[])[]
                    :
                    [
                        "The bias of the leaps is measured only up to t = "
                            + $"{NumberText.Short(bias.MeasuredUntil)}. After that the mean field grows "
                            + "without bound or meets a rate that is negative or not finite.",
                    ],
            ],
        };
    }

    /// <summary>
    /// In nearly empty cells the bias of leaps can only be estimated, so having none is worth some time.
    /// </summary>
    private static bool PrefersExactSteps(CompiledLeapModel laws, LeapCalibration stepping, double secondsByLeaps) =>
        laws.Model is { Rectangle.Dimensions: > 0, Run.Step: null }
        && stepping.HasSparseCells
        && stepping.Workload.Seconds(laws) <= 3 * secondsByLeaps;

    private static PreparedEngine WithExactSteps<T>(
        SimulationPlan plan,
        CompiledLeapModel laws,
        LeapCalibration stepping
    )
        where T : unmanaged, ISimdVector<T>
    {
        var rates = new GridRates(plan.Model);
        var exact = ExactGridEngine.Prepare(plan);
        long most = (long)(20 * stepping.Workload.Individuals) + 10_000;
        double seconds = stepping.Workload.Seconds(laws);
        return new(Create, (_, _) => seconds, peak => Bytes(laws) + exact.Bytes(peak));

        ISimulationEngine Create() =>
            new SequentialReplicateEngine(
                plan,
                new HybridExactLeapSimulator(
                    new GridThinningSimulator(rates),
                    new TauLeapSimulator<T>(laws, stepping),
                    most,
                    plan.Model
                )
            );
    }

    private static IEnumerable<string> Warn(Model model, LeapCalibration stepping, double[] inMeans, double[] inFields)
    {
        string leaps = model.Run.Step is { } step
            ? $"With step = {NumberText.Short(step)}, the leaps"
            : $"Even at {NumberText.Count(stepping.Schedule.Leaps)} to a replicate, the leaps";
        string advice = model.Run.Step is null
            ? "Shorten the run, set a smaller run.step, or use method = \"exact\"."
            : "Use a smaller step, or leave 'step' out to have it chosen.";
        if (!stepping.IsConverged)
            yield return "The bias of the leaps is only a rough figure: the mean field still changed with the "
                + "shortest leaps tried, as it does in a chaotic or very stiff model.";
        if (inMeans.Max() > PromisedBias)
            yield return $"{leaps} bias the mean of {Worst(inMeans)}. {advice}";
        else if (stepping.FewIndividualsBias[^1] > FewIndividualsWarning)
            yield return $"{leaps} may bias the means by some "
                + $"{NumberText.Short(100 * stepping.FewIndividualsBias[^1], 1)}%, because rates "
                + "depend on densities where there are few individuals. "
                + $"That figure is an estimate. {advice}";
        else if (inFields.Max() > LargeFieldBias)
            yield return $"{leaps} keep the means but bias the densities in single cells: "
                + $"those of {Worst(inFields)} on average. {advice}";
        else if (stepping.Turnover > LargeTurnover)
            yield return $"{leaps} keep the means, but are longer than the time between an individual's "
                + "events, so variances and risks of extinction may be wrong. "
                + $"{advice}";

        string Worst(double[] gaps) =>
            $"{model.SpeciesNames[Array.IndexOf(gaps, gaps.Max())]} by up to {NumberText.Short(100 * gaps.Max(), 2)}%";
    }

    private static double Bytes(CompiledLeapModel laws)
    {
        var rectangle = laws.Model.Rectangle;
        double lanes = Enumerable
            .Range(0, rectangle.Dimensions)
            .Sum(axis =>
                (double)rectangle.Along(axis).Cells
                * LeapKernelInputs.Pad(laws.Movements.Length * rectangle.Along(1 - axis).Cells)
            );
        int faces = laws
            .Movements.Select(mover => 2 * rectangle.Dimensions + 2 * mover.Quantities.Length)
            .DefaultIfEmpty()
            .Max();
        return 8.0 * laws.Inputs.Cells * (3 * laws.Model.Species.Count + faces)
            + 8 * lanes * (rectangle.Periodic ? 7 : 5);
    }
}
