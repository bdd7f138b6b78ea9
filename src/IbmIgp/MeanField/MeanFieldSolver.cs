using IbmIgp.Models;

namespace IbmIgp.MeanField;

/// <summary>The mean field at the times asked for.</summary>
/// <param name="Times">The output times.</param>
/// <param name="Means">Mean densities over the habitat, [time][species].</param>
/// <param name="SnapshotTimes">The times of the fields.</param>
/// <param name="Fields">Densities, [snapshot][species][cell].</param>
internal sealed record MeanFieldSolution(double[] Times, double[][] Means, double[] SnapshotTimes, double[][][] Fields)
{
    public IReadOnlyList<string> Warnings { get; init; } = [];

    /// <summary>
    /// Roughly the events in one replicate, hops apart. This and the next two are 0 unless the work was estimated.
    /// </summary>
    public double Events { get; init; }

    public double Hops { get; init; }

    /// <summary>Whether a tighter tolerance would change nothing, as one of the warnings says.</summary>
    public bool IgnoresTolerance { get; init; }

    /// <summary>Roughly the most individuals alive at once.</summary>
    public double PeakIndividuals { get; init; }
}

/// <summary>
/// Drives the ODE or the PDE through output times, snapshots, noise and pulses. At each stop it (1) applies the changes
/// of the environment that are due, (2) records, and (3) advances to the next stop, just as the engines do.
/// </summary>
internal sealed partial record MeanFieldSolver(Model Model)
{
    private const int FewestProbes = 20;

    /// <summary>The relative error allowed in time; null for the solver's default.</summary>
    public double? Tolerance { get; init; }

    /// <summary>Threads that may be used. The result does not depend on it.</summary>
    public int Workers { get; init; } = 1;

    /// <summary>
    /// Whether to start from `initial` as written, as `solve` does, and not from the individuals' rounded totals.
    /// </summary>
    public bool StartAsWritten { get; init; }

    /// <summary>Densities, [species][cell], to start from in place of the model's.</summary>
    public double[][]? Start { get; init; }

    public double[] OutputTimes { get; init; } = Model.Run.OutputTimes();
    public double[] SnapshotTimes { get; init; } = [];

    /// <summary>Whether to fill in the solution's events, hops and peak.</summary>
    public bool EstimateWork { get; init; }

    /// <summary>Told the share of the work that is done.</summary>
    public Action<double>? Progress { get; init; }

    /// <summary>The mean field. Under a random environment, it is the one that replicate 0 meets.</summary>
    /// <exception cref="SimulationException">A rate is negative or not finite, or the solution blows up.</exception>
    public MeanFieldSolution Solve(CancellationToken cancellation = default)
    {
        var stepper = MeanFieldStepperFactory.Create(Model, Tolerance, Workers);
        return Solve(stepper, 0, cancellation);
    }

    /// <summary>
    /// The mean field in the environment that one replicate meets. A stepper can be used again for the next.
    /// </summary>
    public MeanFieldSolution Solve(IMeanFieldStepper stepper, long replicate, CancellationToken cancellation)
    {
        if (Model.Draws(DrawnParts.Engine))
        {
            var (solver, ownStepper) = ForOwnModel(replicate);
            return solver.Solve(ownStepper, replicate, cancellation);
        }
        var environment = new EnvironmentSchedule(Model, replicate);
        var start = environment.OwnModel.Start;
        var means = new List<double[]>(OutputTimes.Length);
        var fields = new List<double[][]>();
        var work = EstimateWork ? new EventCountEstimate(Model) : null;
        double until = Math.Max(OutputTimes.LastOrDefault(), SnapshotTimes.LastOrDefault());
        double[] probes =
            !EstimateWork ? []
            : OutputTimes.Length > FewestProbes ? OutputTimes
            : (Model.Run with { Until = until }).SnapshotTimes(FewestProbes + 1);
        stepper.Load(0, Start ?? (StartAsWritten ? start.WrittenDensities : start.RoundedDensities));
        var locator = LocatorFor(stepper, environment, cancellation);
        int probed = 0;
        foreach (var stretch in environment.Stretches(OutputTimes, SnapshotTimes, probes))
        {
            double now = stretch.Start;
            locator?.ApplyPulses(stretch.Pulses, now);
            foreach (var pulse in locator is null ? stretch.Pulses : [])
                stepper.Load(now, PulsedDensities.Apply(Model, pulse, stepper.Densities(), now, environment.Signals));
            while (Next(OutputTimes, means.Count) <= now)
                means.Add(stepper.HabitatMeans(Model));
            while (Next(SnapshotTimes, fields.Count) <= now)
                fields.Add(WithTinyDensitiesZeroed(stepper.Densities()));
            for (; Next(probes, probed) <= now; probed++)
                work!.Probe(stepper, environment.Signals);
            if (stretch.IsLast)
                break;
            if (locator is null)
                stepper.Advance(stretch.End, environment.Signals, cancellation);
            else
                locator.Advance(now, stretch.End);
            Progress?.Invoke(stretch.End / until);
        }
        return new(OutputTimes, [.. means], SnapshotTimes, [.. fields])
        {
            Warnings = locator?.Warning is { } warning ? [.. stepper.Warnings, warning] : [.. stepper.Warnings],
            IgnoresTolerance = stepper is Pde.PdeStepper { HasGivenUpTolerance: true },
            Events = work?.Events ?? 0,
            Hops = work?.Hops ?? 0,
            PeakIndividuals = work?.Peak ?? 0,
        };
    }

    /// <summary>Each species' mean over the habitat, from densities [species][cell].</summary>
    public static double[] HabitatMeans(Model model, double[][] densities) =>
        Array.ConvertAll(densities, field => HabitatMean(model, field));

    /// <summary>One species' mean over the habitat.</summary>
    public static double HabitatMean(Model model, ReadOnlySpan<double> densities)
    {
        double sum = model.Habitat.Rectangle is null
            ? model.Habitat.WeightedSum(densities)
            : Numerics.RowArithmetic.Sum(densities);
        int places = densities.Length == 1 ? 1 : model.Habitat.InsidePlaces;
        return sum <= Ode.OdeStepper.SmallestDensity ? 0 : sum / places;
    }

    /// <summary>Null unless some pulse has `when` alone.</summary>
    private TriggerLocator? LocatorFor(
        IMeanFieldStepper stepper,
        EnvironmentSchedule environment,
        CancellationToken cancellation
    )
    {
        var triggers = PulseTrigger.AllOf(Model, countsAreWhole: false);
        if (triggers.Length == 0)
            return null;
        return new(Model, triggers, environment, new(stepper.Densities, stepper.Load, Advance));

        void Advance(double from, double to) => stepper.Advance(to, environment.Signals, cancellation);
    }

    private static double Next(double[] times, int done) => done < times.Length ? times[done] : double.PositiveInfinity;

    private static double[][] WithTinyDensitiesZeroed(double[][] densities)
    {
        foreach (var field in densities)
        {
            foreach (ref double density in field.AsSpan())
                density = density <= Ode.OdeStepper.SmallestDensity ? 0 : density;
        }
        return densities;
    }

    /// <summary>Integrates the rates of events and hops by the trapezium rule.</summary>
    private sealed class EventCountEstimate(Model model)
    {
        private (double Time, double Events, double Hops) _last;

        public double Events { get; private set; }
        public double Hops { get; private set; }
        public double Peak { get; private set; }

        public void Probe(IMeanFieldStepper stepper, ReadOnlySpan<double> signals)
        {
            var (events, hops) = stepper.EventAndHopRates(signals);
            Events += (stepper.Time - _last.Time) * (events + _last.Events) / 2;
            Hops += (stepper.Time - _last.Time) * (hops + _last.Hops) / 2;
            Peak = Math.Max(Peak, stepper.HabitatMeans(model).Sum() * model.Habitat.Volume);
            _last = (stepper.Time, events, hops);
        }
    }
}
