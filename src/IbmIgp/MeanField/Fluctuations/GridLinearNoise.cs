using IbmIgp.Habitats;
using IbmIgp.MeanField.Pde;
using IbmIgp.Models.Dispersing;

namespace IbmIgp.MeanField.Fluctuations;

/// <summary>
/// The fluctuations on a grid or on patches, where the covariance has a row for each species in each place and hops
/// make it very stiff. A step solves (I - hJ/2) ΔC (I - hJ/2)ᵀ = h (J C + C Jᵀ + B), with J and B at its midpoint
/// (Peaceman and Rachford). That is second order, stable at any step, exact at rest, and costs only banded solves. The
/// whole is repeated with halved steps until the predictions settle.
/// </summary>
internal sealed class GridLinearNoise : ILinearNoiseStepper
{
    /// <summary>The most cells × species.</summary>
    private const int MostUnknowns = 600;

    /// <summary>Multiplications, in all passes together: up to about a quarter of a minute.</summary>
    private const double MostWork = 1e11;

    /// <summary>Where the matrices are full, the totals alone are predicted beyond this, if they can be.</summary>
    private const double MostFullWork = 1.6e10;

    private const string TooLong = "an accuracy of 1% would take too long with so many cells and output times";
    private const double ConvergedChange = 0.01;
    private const int FewestSteps = 50;

    /// <summary>
    /// A step damps the modes whose rate is near 2/h. Steps in this ratio leave no rate between them undamped.
    /// </summary>
    private const double StepRatio = 3;

    private readonly Model _model;
    private readonly PdeStepper _meanField;
    private readonly ILinearNoiseMatrices _linear;
    private readonly LyapunovEquationStep _step;
    private readonly double _mostWork;
    private LinearNoiseState _state = null!;
    private double _loaded;
    private int _split = 1;

    private GridLinearNoise(Model model)
    {
        _model = model;
        _mostWork = WorkAllowed(model);
        _meanField = new(new(model), PdeStepper.DefaultTolerance);
        _linear = IsBanded(model) ? new GridLinearNoiseMatrices(model) : new NonlocalLinearNoiseMatrices(model);
        _step = new(_linear.Unknowns);
    }

    /// <summary>For single cells too if they are few, and otherwise for the totals alone.</summary>
    public static LinearNoisePrediction Predict(
        Model model,
        double[] times,
        double[] snapshots,
        CancellationToken cancellation,
        double mostWork = double.PositiveInfinity
    )
    {
        double unknowns = (double)model.Habitat.InsidePlaces * model.Populations.Count;
        bool isLarge =
            unknowns > MostUnknowns
            || 2.0 * times.Length * LyapunovEquationStep.Overhead * unknowns * unknowns > MostWork;
        if (!IsBanded(model))
        {
            // Two passes take three steps for each output time, and a step about four times the cube of the unknowns.
            // A pulse with a kernel costs as much as a few output times.
            double pulses = model
                .Pulses.Where(one => one.Kernels.Count > 0)
                .Sum(one => one.Timing.Frequency * times[^1]);
            double work = 12 * (Math.Max(times.Length, FewestSteps) + 2 * pulses) * Math.Pow(unknowns, 3);
            isLarge |= work > WorkAllowed(model) / 2;
        }
        var inEveryCell = isLarge ? null : InEveryCell(model, times, snapshots, cancellation);
        if (inEveryCell is not null && (inEveryCell.Sd is not null || !PrefersAdjoint(model)))
            return inEveryCell;
        return new LargeHabitatLinearNoise(model, times, cancellation, mostWork).Predict();
    }

    /// <summary>By the whole covariance.</summary>
    public static LinearNoisePrediction InEveryCell(
        Model model,
        double[] times,
        double[] snapshots,
        CancellationToken cancellation
    )
    {
        if (LinearisedMeanField.HasJumps(model))
            return LinearNoisePrediction.None("a rate switches at some density, so it has no derivative there");
        var stepper = new GridLinearNoise(model);
        for (LinearNoisePrediction? coarse = null; ; stepper._split *= 2)
        {
            double before = stepper._step.Work;
            var fine = LinearNoiseApproximation.Integrate(model, stepper, times, snapshots, cancellation);
            double work = stepper._step.Work;
            if (coarse is not null && work <= stepper._mostWork && Change(coarse.Sd!, fine.Sd!) <= ConvergedChange)
                return fine;
            if (work + 1.5 * (work - before) > stepper._mostWork)
                return LinearNoisePrediction.None(TooLong);
            coarse = fine;
        }
    }

    public void Load(double time, LinearNoiseState state)
    {
        _meanField.Load(time, state.Densities);
        _state = state with { Covariance = [.. state.Covariance] };
        _loaded = time;
        _linear.Update(time, _meanField.State);
    }

    public LinearNoiseState Advance(
        double until,
        ReadOnlySpan<double> signals,
        bool inEveryCell,
        CancellationToken cancellation
    )
    {
        if (_linear.SetSignals(signals))
            _linear.Update(_meanField.Time, _meanField.State);
        double usual = Math.Min(_model.Run.Until / FewestSteps, until - _meanField.Time);
        double from = _meanField.Time;
        while (from < until)
        {
            // Long steps leave the fastest modes ringing. So steps grow from a start or a pulse, and shrink before
            // cells are read.
            double shortest = Math.Max(1 / _linear.FastestRate, 1e-12 * until);
            double left = until - from;
            double step = Math.Min(
                _model.Run.Until / FewestSteps,
                Math.Max(shortest, (StepRatio - 1) * (from - _loaded))
            );
            step =
                inEveryCell && left <= 1.5 * step && left > 2 * shortest
                    ? left * (1 - 1 / StepRatio)
                    : left / Math.Max(Math.Ceiling(left / step - 1e-6), 1);
            double to = _linear.Limit(from, step >= left ? until : from + step);
            // The ladder's short rungs, and the tiny steps across a switch in time, add no error worth halving.
            int parts = step > usual / 100 && to - from > 1e-9 * until ? _split : 1;
            for (int part = 0; part < parts; part++)
            {
                _meanField.Advance(from + (to - from) * (part + 0.5) / parts, signals, cancellation);
                _linear.Update(_meanField.Time, _meanField.State);
                _step.Take(_state.Covariance, _linear.Jacobian, _linear.Noise, (to - from) / parts);
                if (_step.Work > _mostWork)
                    throw new SimulationException(TooLong);
            }
            from = to;
        }
        _meanField.Advance(until, signals, cancellation);
        return _state with { Densities = _meanField.Densities() };
    }

    /// <summary>
    /// Of second-order steps, the error is a third of the change on halving. Where an sd is slight, its peak sets the
    /// scale.
    /// </summary>
    public static double Change(double[][] coarse, double[][] fine) =>
        Enumerable
            .Range(0, fine[0].Length)
            .Max(s =>
            {
                double peak = fine.Max(row => row[s]);
                return fine.Zip(coarse, (a, b) =>
                        a[s].Equals(b[s])
                            ? 0
                            : double.MinNumber(Math.Abs(a[s] - b[s]) / 3 / Math.Max(a[s], 0.05 * peak), 1)
                    )
                    .Max();
            });

    private static double WorkAllowed(Model model) => PrefersAdjoint(model) ? MostFullWork : MostWork;

    private static bool PrefersAdjoint(Model model) =>
        !IsBanded(model) && model.Pulses.All(PulseSamplingSteps.CanFollow);

    private static bool IsBanded(Model model) =>
        model.Habitat is GridHabitat && !model.HasDispersal() && model.NearMeans.Count == 0;
}
