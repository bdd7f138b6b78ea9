using System.Runtime.CompilerServices;
using IbmIgp.Models;
using IbmIgp.Text;

namespace IbmIgp.MeanField.Ode;

/// <summary>Further unknowns that are carried along with the densities, and do not act on them.</summary>
internal interface IAuxiliaryOdeSystem
{
    int Count { get; }

    /// <summary>Their slopes, given <see cref="MeanFieldOdeSystem.Inputs"/>.</summary>
    void Slope(ReadOnlySpan<double> inputs, ReadOnlySpan<double> values, Span<double> slopes);

    /// <summary>Shown the inputs after each step.</summary>
    void Observe(ReadOnlySpan<double> inputs);
}

/// <summary>
/// The mean field of a well-mixed habitat or a lattice, to a relative error in every density, however small.
/// </summary>
internal sealed class OdeStepper : IMeanFieldStepper
{
    public const double DefaultTolerance = 1e-6;

    /// <summary>
    /// A species that is present is never reported below this, so that a pulse can tell it from one that is absent.
    /// </summary>
    public const double SmallestDensity = 1e-300;

    private const double LogSmallestDensity = -690.7755278982137;
    private const int Window = 20_000;
    private const int MostSlowWindows = 50;

    private readonly Model _model;
    private readonly OdeIntegrator _integrator;
    private readonly IAuxiliaryOdeSystem? _auxiliary;
    private readonly OdeForcingStepLimit? _forcing;
    private readonly DensityBandStepLimit? _bands;
    private readonly MeanFieldOdeSystem _asWritten;
    private readonly double _tolerance,
        _localTolerance;
    private readonly int _species;
    private readonly double[] _inputs,
        _rates,
        _sensitivities,
        _state;
    private readonly bool[] _absent;
    private readonly List<string> _warnings = [];
    private MeanFieldOdeSystem _equations;
    private MeanFieldOdeSystem? _smoothed;
    private double[]? _notFiniteAt;
    private (long Steps, double Time, int Slow) _window;

    public OdeStepper(Model model, double? tolerance, IAuxiliaryOdeSystem? companion = null)
    {
        _model = model;
        _species = model.Species.Count;
        _tolerance = tolerance ?? DefaultTolerance;
        _equations = _asWritten = new(model);
        _auxiliary = companion;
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
            Jacobian = _auxiliary is null ? Jacobian : null,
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

    public void Load(double time, double[][] densities, ReadOnlySpan<double> companions)
    {
        _equations = _asWritten;
        for (int s = 0; s < _species; s++)
        {
            double density = densities[s][0];
            double before = _integrator.State[s];
            bool logarithmic = _equations.IsLogarithmic[s];
            bool belowTrace = time > 0 && density <= SmallestDensity && before < LogSmallestDensity;
            _absent[s] = logarithmic && density <= 0;
            _state[s] =
                !logarithmic ? density
                : _absent[s] ? 0
                : belowTrace ? before + Math.Log(density / SmallestDensity)
                : Math.Log(density);
            (_integrator.Relative[s], _integrator.Absolute[s]) = logarithmic
                ? (1e-15, _localTolerance)
                : (_localTolerance, 1e-290);
        }
        companions.CopyTo(_state.AsSpan(_species));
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
                stop = _forcing.Limit(
                    Time,
                    _integrator.NextStep > 1e-14 * Time ? Math.Min(until, Time + 2 * _integrator.NextStep) : until,
                    _inputs
                );
            }
            _notFiniteAt = null;
            if (!_integrator.Step(stop))
                HandleFailedStep();
            ObserveAndCheckRates();
            if (_integrator.Steps - _window.Steps >= Window)
                CheckProgress();
            if (
                _integrator.Steps + _integrator.ImplicitSteps * (5 + _state.Length * Math.Sqrt(_state.Length) / 7)
                > MostSteps
            )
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
        for (int i = 0; i < _equations.UnprovenEvents.Length; i++)
        {
            if (_rates[i] >= 0 && double.IsFinite(_rates[i]))
                continue;
            // A rate such as r * (1 - X / K) comes to rest at 0, and the solver's own error may leave it just below.
            _equations.Sensitivities.Run(inputs, _sensitivities);
            if (!double.IsFinite(_rates[i]) || !(-_rates[i] <= 1e-14 + Math.Max(_tolerance, 1e-12) * _sensitivities[i]))
                throw BadRateError(_equations.UnprovenEvents[i], _rates[i], inputs);
        }
    }

    private SimulationException BadRateError(int happening, double rate, double[] inputs)
    {
        var diagnosis = new RateDiagnosis(_model, inputs[^1], inputs[.._species], inputs[_species..^1])
        {
            Setting = RateDiagnosis.InMeanField,
        };
        return diagnosis.Error(RateDiagnosis.Describe(_model.Events[happening]), rate);
    }

    /// <summary>
    /// No step was short enough: a species is reaching 0 in finite time, a rate is not finite, or the solution blows
    /// up.
    /// </summary>
    private void HandleFailedStep()
    {
        var notFiniteAt = _notFiniteAt;
        var slopes = new double[_state.Length];
        _integrator.State.CopyTo(_state);
        Slope(Time, _state, slopes);
        int fastest = Enumerable.Range(0, _species).MaxBy(s => Math.Abs(Growth(s)));
        bool sudden = Math.Abs(Growth(fastest)) * Time > 1e9;
        if (sudden && Poles.IsAtPole(factor => SlopeWithScaled(fastest, factor)))
            throw Poles.Failure(Time, _model.SpeciesNames[fastest], _inputs[fastest]);
        if (sudden && slopes[fastest] < 0 && _equations.IsLogarithmic[fastest])
        {
            _absent[fastest] = true;
            _integrator.Load(Time, _state);
            return;
        }
        if (
            !sudden
            && notFiniteAt is not null
            && _equations.UnprovenEvents.Length > 0
            && _inputs.Take(_species).Max() < 1e100
        )
            CheckRates(notFiniteAt);
        int largest = sudden ? fastest : Enumerable.Range(0, _species).MaxBy(s => _inputs[s]);
        if (!(sudden && slopes[fastest] > 0) && _inputs[largest] < 1e100 && notFiniteAt is null)
        {
            if (TrySmoothThresholds())
                return;
            throw StalledError();
        }
        throw new SimulationException(
            $"The mean field blows up at t = {NumberText.Short(Time, 6)}: "
                + $"{_model.SpeciesNames[largest]} has reached "
                + $"{NumberText.Short(_inputs[largest])} and grows without bound. "
                + "Add crowding or shorten the run."
        );

        double Growth(int s) =>
            _equations.IsLogarithmic[s] ? slopes[s]
            : _inputs[s] > 0 ? slopes[s] / _inputs[s]
            : 0;
    }

    /// <summary>The slope of a species at the present inputs, were its density multiplied by a factor.</summary>
    private double SlopeWithScaled(int species, double factor)
    {
        double[] inputs = [.. _inputs];
        inputs[species] *= factor;
        var slopes = new double[_state.Length];
        _equations.Slopes.Run(inputs, slopes);
        return slopes[species];
    }

    /// <summary>
    /// When steps stay tiny, first eases the problem by less than the tolerance, and in the end gives up.
    /// </summary>
    private void CheckProgress()
    {
        double share = (Time - _window.Time) / _model.Run.Until;
        _window = (_integrator.Steps, Time, share < 2e-5 ? _window.Slow + 1 : 0);
        if (_window.Slow > MostSlowWindows)
            throw StalledError();
        if (share > 1e-2)
            return;
        if (!TrySmoothThresholds() && _window.Slow > 2 && _equations.IsLogarithmic.Contains(false))
        {
            // A density that is fed by the rounding error of others has no relative accuracy to keep.
            double floor = 1e-6 / _model.Habitat.Volume;
            for (int s = 0; s < _species; s++)
                _integrator.Absolute[s] = _equations.IsLogarithmic[s] ? _localTolerance : floor * _tolerance;
            string warning =
                $"Densities below {NumberText.Short(floor)} in the mean field may be less accurate than the tolerance.";
            if (!_warnings.Contains(warning))
                _warnings.Add(warning);
        }
    }

    /// <summary>Replaces the jumps in the rates by ramps. False if there are none left to replace.</summary>
    private bool TrySmoothThresholds()
    {
        if (_equations != _asWritten || _auxiliary is not null)
            return false;
        if (!_equations.Rates.Any(rate => RateThresholdSmoothing.HasThreshold(rate, _model.SpeciesNames)))
            return false;
        _smoothed ??= new(_model, Math.Max(0.2 * _tolerance, 1e-11));
        if (!_smoothed.IsLogarithmic.SequenceEqual(_equations.IsLogarithmic))
            return false;
        _equations = _smoothed;
        _integrator.Refresh();
        return true;
    }

    private SimulationException StalledError() =>
        new(
            $"The mean field cannot be followed past t = {NumberText.Short(Time, 6)}, where "
                + $"{string.Join(", ", _model.SpeciesNames.Zip(Densities(), (name, density) => $"{name} = {NumberText.Short(density[0], 6)}"))}: "
                + "it needs ever shorter steps. Look for a rate that jumps back and forth, "
                + "swings very fast, or divides by a density near 0."
        );
}
