using System.Runtime.CompilerServices;
using IbmIgp.Models;

namespace IbmIgp.MeanField.Ode;

/// <summary>
/// The mean field of a well-mixed habitat or a lattice, to a relative error in every density, however small.
/// A species that nothing brings back from zero is followed in its logarithm (<see cref="MeanFieldOdeSystem"/>).
/// Each step:
/// <list type="number">
/// <item>is kept from passing over a change of the rates in time (<see cref="OdeForcingStepLimit"/>);</item>
/// <item>is taken by <see cref="OdeIntegrator"/>, explicitly or implicitly, and is shortened until its error is small
/// and it skips no band of densities (<see cref="DensityBandStepLimit"/>);</item>
/// <item>is followed by a check of the rates that could be negative or infinite.</item>
/// </list>
/// If steps fail or stay tiny, jumps in the rates are replaced by ramps (<see cref="RateThresholdSmoothing"/>), or the
/// cause is reported. That part is in OdeStepper.Failures.cs.
/// </summary>
internal sealed partial class OdeStepper : IMeanFieldStepper
{
    public const double DefaultTolerance = 1e-6;

    /// <summary>
    /// A species that is present is never reported below this, so that a pulse can tell it from one that is absent.
    /// </summary>
    public const double SmallestDensity = 1e-300;

    private const double LogSmallestDensity = -690.7755278982137;
    private const int ProgressWindow = 20_000;
    private const int MostSlowWindows = 50;

    private readonly Model _model;
    private readonly OdeIntegrator _integrator;
    private readonly IAuxiliaryOdeSystem? _auxiliary;
    private readonly OdeForcingStepLimit? _forcing;
    private readonly DensityBandStepLimit? _bands;
    private readonly MeanFieldOdeSystem _asWritten;
    private readonly double _tolerance;
    private readonly double _localTolerance;
    private readonly int _species;
    private readonly double[] _inputs;
    private readonly double[] _rates;
    private readonly double[] _sensitivities;
    private readonly double[] _state;
    private readonly bool[] _absent;
    private readonly List<string> _warnings = [];
    private MeanFieldOdeSystem _equations;
    private MeanFieldOdeSystem? _smoothed;
    private double[]? _notFiniteAt;
    private (long Steps, double Time, int Slow) _window;

    public OdeStepper(Model model, double? tolerance, IAuxiliaryOdeSystem? auxiliary = null)
    {
        _model = model;
        _species = model.Populations.Count;
        _tolerance = tolerance ?? DefaultTolerance;
        _asWritten = MeanFieldOdeSystem.Of(model);
        _equations = _asWritten;
        _auxiliary = auxiliary;
        _forcing = OdeForcingStepLimit.Of(model, _equations.Rates, _equations.Inputs[..^1]);
        _bands = DensityBandStepLimit.Of(model, _equations);
        _inputs = new double[_equations.Inputs.Length];
        _rates = new double[model.Events.Count];
        _sensitivities = new double[model.Events.Count];
        _state = new double[_species + (_auxiliary?.Count ?? 0)];
        _absent = new bool[_species];
        // Errors add up over thousands of steps, and cycles and near-extinctions magnify them.
        _localTolerance = Math.Max(1e-4 * _tolerance, 2e-15);
        _integrator = new(_state.Length, Slope, _localTolerance, 1e-4 * _localTolerance)
        {
            Jacobian = _auxiliary is null && !_asWritten.HasManyClasses ? Jacobian : null,
            IsTooLong = _bands is null ? null : MayPassOverBand,
            Negligible = _tolerance * 1e-3,
        };
    }

    public double Time => _integrator.Time;
    public IReadOnlyList<string> Warnings => _warnings;

    /// <summary>It gives up after so many explicit steps in all, or implicit ones of the same cost.</summary>
    public double MostSteps { get; init; } = double.PositiveInfinity;

    public ReadOnlySpan<double> AuxiliaryValues => _integrator.State[_species..];

    public void Load(double time, double[][] densities) => Load(time, densities, []);

    public void Load(double time, double[][] densities, ReadOnlySpan<double> auxiliaryValues)
    {
        _equations = _asWritten;
        // Empty classes fill as high powers of time. Following each to a relative error takes thousands of steps, which
        // an auxiliary system makes dear.
        double leastError = _auxiliary is not null && _model.HasClasses() ? 1e-12 / _model.Habitat.Volume : 1e-290;
        for (int s = 0; s < _species; s++)
        {
            double density = densities[s][0];
            double before = _integrator.State[s];
            bool logarithmic = _equations.IsLogarithmic[s];
            bool isBelowSmallest = time > 0 && density <= SmallestDensity && before < LogSmallestDensity;
            _absent[s] = logarithmic && density <= 0;
            if (!logarithmic)
                _state[s] = density;
            else if (_absent[s])
                _state[s] = 0;
            else if (isBelowSmallest)
                _state[s] = before + Math.Log(density / SmallestDensity);
            else
                _state[s] = Math.Log(density);
            _integrator.Relative[s] = logarithmic ? 1e-15 : _localTolerance;
            _integrator.Absolute[s] = logarithmic ? _localTolerance : leastError;
        }
        auxiliaryValues.CopyTo(_state.AsSpan(_species));
        _integrator.Load(time, _state);
        _forcing?.Reset();
        _window = (_integrator.Steps, time, 0);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Advance(double until, ReadOnlySpan<double> signals, CancellationToken cancellation)
    {
        if (!signals.SequenceEqual(_inputs.AsSpan(_species, signals.Length)))
        {
            signals.CopyTo(_inputs.AsSpan(_species));
            _integrator.Refresh();
        }
        ObserveAndCheckRates();
        while (Time < until)
        {
            cancellation.ThrowIfCancellationRequested();
            double stop = until;
            if (_forcing is not null)
            {
                FillInputs(Time, _integrator.State);
                double reach =
                    _integrator.NextStep > 1e-14 * Time ? Math.Min(until, Time + 2 * _integrator.NextStep) : until;
                stop = _forcing.Limit(Time, reach, _inputs);
            }
            _notFiniteAt = null;
            if (!_integrator.Step(stop))
                HandleFailedStep();
            ObserveAndCheckRates();
            if (_integrator.Steps - _window.Steps >= ProgressWindow)
                CheckProgress();
            double implicitCost = 5 + _state.Length * Math.Sqrt(_state.Length) / 7;
            if (_integrator.Steps + _integrator.ImplicitSteps * implicitCost > MostSteps)
                throw StalledError();
        }
    }

    public double[][] Densities()
    {
        FillInputs(Time, _integrator.State);
        var densities = new double[_species][];
        for (int s = 0; s < _species; s++)
            densities[s] = [_inputs[s]];
        return densities;
    }

    public (double Events, double Hops) EventAndHopRates(ReadOnlySpan<double> signals)
    {
        FillInputs(Time, _integrator.State);
        double[] inputs = [.. _inputs.AsSpan(0, _species), .. signals, Time];
        Span<double> flux = [0];
        _equations.TotalFlux.Run(inputs, flux);
        return (flux[0] * _model.Habitat.Volume, _model.Habitat.Stirring * _model.Habitat.Volume);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void FillInputs(double time, ReadOnlySpan<double> state)
    {
        var logarithmic = _equations.IsLogarithmic;
        for (int s = 0; s < logarithmic.Length; s++)
            _inputs[s] =
                !logarithmic[s] ? Math.Max(state[s], 0)
                : _absent[s] ? 0
                : state[s] <= LogSmallestDensity ? SmallestDensity
                : Math.Exp(state[s]);
        _inputs[^1] = time;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Slope(double time, ReadOnlySpan<double> state, Span<double> slopes)
    {
        FillInputs(time, state);
        _equations.Slopes.Run(_inputs, slopes);
        for (int s = 0; s < _absent.Length; s++)
        {
            if (_absent[s])
                slopes[s] = 0;
            else if (double.IsInfinity(_inputs[s]))
                slopes[s] = double.NaN;
            else if (!double.IsFinite(slopes[s]) && Array.TrueForAll(_inputs, double.IsFinite))
                _notFiniteAt = [.. _inputs];
        }
        _auxiliary?.Slope(_inputs, state[_species..], slopes[_species..]);
    }

    private void Jacobian(double time, ReadOnlySpan<double> state, Span<double> entries)
    {
        FillInputs(time, state);
        _equations.Jacobian.Run(_inputs, entries);
        for (int i = 0; i < _species; i++)
        {
            for (int j = 0; j < _species; j++)
                entries[i * _species + j] *=
                    _absent[i] ? 0
                    : _equations.IsLogarithmic[j] ? _inputs[j]
                    : 1;
        }
    }

    private bool MayPassOverBand(double end, double[] next)
    {
        Span<double> after = stackalloc double[_inputs.Length];
        FillInputs(end, next);
        _inputs.CopyTo(after);
        FillInputs(Time, _integrator.State);
        return _bands!.MaySkipBand(_inputs, after);
    }

    private void ObserveAndCheckRates()
    {
        if (_equations.UnprovenEvents.Length == 0 && _auxiliary is null)
            return;
        FillInputs(Time, _integrator.State);
        _auxiliary?.Observe(_inputs);
        if (_equations.UnprovenEvents.Length > 0)
            CheckRates(_inputs);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void CheckRates(double[] inputs)
    {
        _equations.UnprovenRates.Run(inputs, _rates);
        bool hasSensitivities = false;
        for (int i = 0; i < _equations.UnprovenEvents.Length; i++)
        {
            if (_rates[i] >= 0 && double.IsFinite(_rates[i]))
                continue;
            // A rate such as r * (1 - X / K) comes to rest at 0, and the solver's own error may leave it just below.
            if (!hasSensitivities)
                _equations.FindSensitivities(inputs, _sensitivities);
            hasSensitivities = true;
            if (!double.IsFinite(_rates[i]) || !(-_rates[i] <= 1e-14 + Math.Max(_tolerance, 1e-12) * _sensitivities[i]))
                throw BadRateError(_equations.UnprovenEvents[i], _rates[i], inputs);
        }
    }
}
