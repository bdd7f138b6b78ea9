using System.Runtime.CompilerServices;
using IbmIgp.MeanField.Ode;
using IbmIgp.Models;
using IbmIgp.Numerics;
using IbmIgp.Text;

namespace IbmIgp.MeanField.Pde;

/// <summary>
/// The mean field on a grid. Each step (1) finds how far the time's own changes let it go, (2) picks the cheaper
/// method, (3) is tried again shorter until its error is small enough, (4) lifts what fell below zero, and (5) checks
/// the rates.
/// </summary>
internal sealed class PdeStepper : IMeanFieldStepper
{
    /// <summary>Well below the error of the grids that are usual, which on a line are much finer.</summary>
    public const double DefaultTolerance = 3e-4,
        DefaultOnLine = 1e-5;

    private const int StepsBetweenMeasures = 25;
    private const int MostForcedSteps = 50;
    private const int Window = 1000;
    private const int MostSlowWindows = 30;
    private const double LargestDensity = 1e100;
    private const double SmallestDensity = 1e-280;
    private const double SmallestTolerance = 2e-9;

    private readonly Model _model;
    private readonly PdeErrorNorm _scale;
    private readonly PreparedPde _asWritten;
    private readonly List<string> _warnings = [];
    private readonly PdeStepStates _states;
    private readonly OdeForcingStepLimit? _forcing;
    private readonly double _tolerance,
        _longestStep;
    private readonly int _cells;
    private PreparedPde _system;
    private double _step;
    private int _sinceMeasured,
        _forced;
    private bool _isSlopeCurrent;
    private (long Steps, double Time, int Slow) _window;

    public PdeStepper(DiscretisedPde equations, double tolerance)
    {
        var terms = equations.Terms;
        (_model, _tolerance, _cells) = (terms.Model, Math.Max(tolerance, SmallestTolerance), terms.Rectangle.Cells);
        if (tolerance < SmallestTolerance)
            _warnings.Add(
                "On a grid, rounding allows no tolerance below "
                    + $"{NumberText.Short(SmallestTolerance)}, so that was used."
            );
        (_scale, _states) = (new(_model), new(equations.Length));
        _system = _asWritten = Prepare(equations);
        _forcing =
            terms.TimeDependent.Count > 0
                ? OdeForcingStepLimit.Of(
                    _model,
                    terms.TimeDependent.Select(timed => timed.Value),
                    [.. _model.Noises.Select(noise => noise.Name)]
                )
                : null;
        // The forcing cannot see a feature that moves across the habitat, so there steps are simply kept short.
        _longestStep = _model.UsesTime() && terms.UsesPlace ? _model.Run.Until / 1000 : double.PositiveInfinity;
    }

    public double Time { get; private set; }
    public IReadOnlyList<string> Warnings => _warnings;

    /// <summary>The steps tried so far, those that failed included.</summary>
    public long Steps { get; private set; }

    /// <summary>Their cost, in evaluations of the equations.</summary>
    public double Work { get; private set; }

    /// <summary><see cref="Advance"/> stops short once the work has reached this.</summary>
    public double MostWork { get; set; } = double.PositiveInfinity;

    /// <summary>The densities, one species after another.</summary>
    public ReadOnlySpan<double> State => _states.State;

    public static IMeanFieldStepper Create(Model model, double? tolerance, int workers) =>
        new PdeStepper(
            new(model, workers),
            tolerance ?? (model.Rectangle.Dimensions == 1 ? DefaultOnLine : DefaultTolerance)
        );

    public void Load(double time, double[][] densities)
    {
        for (int s = 0; s < densities.Length; s++)
            densities[s].CopyTo(_states.State.AsSpan(s * _cells, _cells));
        Time = time;
        _step = 0;
        _forced = 0;
        _isSlopeCurrent = false;
        _window = (Steps, time, 0);
        _scale.Start(_states.State);
        _forcing?.Reset();
        if (time == 0)
            (_system = _asWritten).MethodSelector.Reset();
    }

    public void Advance(double until, ReadOnlySpan<double> signals, CancellationToken cancellation)
    {
        if (!_isSlopeCurrent || !signals.SequenceEqual(_system.Equations.Fields.Signals))
            Refresh(signals);
        double span = until - Time;
        while (Time < until && Work < MostWork)
        {
            cancellation.ThrowIfCancellationRequested();
            if (_sinceMeasured++ % StepsBetweenMeasures == 0)
                _system.MethodSelector.Explicit.MeasureStiffness(_states, Time);
            if (_step == 0)
                _step = Math.Min(1e-3 * span, 1 / _system.MethodSelector.Explicit.Stiffness);
            double shortest = 4e-16 * Math.Max(Time, 1e-12 * span);
            _step = Math.Clamp(_step, shortest, Math.Max(shortest, _longestStep));
            var method = _system.MethodSelector.For(Math.Min(_step, span), span);
            if (method == _system.MethodSelector.Explicit)
                _step = Math.Max(shortest, Math.Min(_step, _system.MethodSelector.Explicit.LongestStep));
            Work += _system.MethodSelector.Work;
            TryStep(method, NextStepEnd(until, signals), mustPass: _step <= shortest, cancellation);
            if (++Steps - _window.Steps >= Window)
                CheckProgress(signals);
        }
    }

    public double[][] Densities() =>
        [.. _model.Species.Select((_, s) => _states.State.AsSpan(s * _cells, _cells).ToArray())];

    public (double Events, double Hops) EventAndHopRates(ReadOnlySpan<double> signals)
    {
        _isSlopeCurrent &= signals.SequenceEqual(_system.Equations.Fields.Signals);
        signals.CopyTo(_system.Equations.Fields.Signals);
        _system.Equations.Fields.Set(Time, _states.State);
        return _system.RateMonitor.EventAndHopRates();
    }

    private PreparedPde Prepare(DiscretisedPde equations) =>
        new(
            equations,
            new(equations, _scale, _tolerance),
            new(equations.Fields, slack: 10 * _tolerance, _warnings),
            PdeDensityBandStepLimit.Of(equations.Fields)
        );

    private void Refresh(ReadOnlySpan<double> signals)
    {
        signals.CopyTo(_system.Equations.Fields.Signals);
        _system.Equations.Evaluate(Time, _states.State, _states.Slope);
        _system.RateMonitor.Check(Time);
        _isSlopeCurrent = true;
        _sinceMeasured = 0;
    }

    /// <summary>Where the next step ends. What is left is shared out evenly, so that no sliver remains.</summary>
    private double NextStepEnd(double until, ReadOnlySpan<double> signals)
    {
        double steps = Math.Ceiling((until - Time) / _step - 0.05);
        double end = steps <= 1 ? until : Time + (until - Time) / steps;
        end = Math.Max(end, Math.BitIncrement(Time));
        return _forcing?.Limit(Time, end, signals) ?? end;
    }

    private void TryStep(IPdeStepMethod method, double end, bool mustPass, CancellationToken cancellation)
    {
        double step = end - Time;
        double error = method.Try(_states, Time, step, cancellation);
        double growth = double.IsNaN(error)
            ? 0.1
            : Math.Clamp(0.85 * Math.Pow(error, -1.0 / method.ErrorOrder), 0.1, 5);
        bool canShorten = !mustPass && step > 1e-12 * Time;
        if (error <= 1 && canShorten && _system.Bands?.MaySkipBand(_states.State, _model.Rectangle.Y.Cells) == true)
        {
            _step = step / 4;
            return;
        }
        if (!(error <= 1))
        {
            // No step is short enough to resolve a jump in a rate, and none need be. Nor does it take many to pass one.
            if (mustPass || step <= 1e-14 * Time)
                _forced += double.IsFinite(error) ? 1 : MostForcedSteps + 1;
            else
            {
                // A stiffness that was measured too low shows itself as a gross error.
                _step = growth * step;
                _sinceMeasured = error < 10 ? _sinceMeasured : 0;
                return;
            }
            if (_forced > MostForcedSteps)
                throw FailedStepError(step);
        }
        else if (step > 1e-12 * Time)
            _forced = 0;
        // A step that was cut short by a stop says little about how long the next may be.
        _step = growth >= 1 || step <= 1e-14 * Time ? Math.Max(_step, growth * step) : growth * step;
        Time = end;
        _states.Accept();
        if (ClipNegativeDensities(_states.State))
            _system.Equations.Evaluate(Time, _states.State, _states.Slope);
        _scale.Update(_states.State);
        if (_scale.Means.Max() > LargestDensity)
            throw BlowUpError(Array.IndexOf(_scale.Means, _scale.Means.Max()));
        _system.RateMonitor.Check(Time);
    }

    /// <summary>
    /// Sets to zero the densities that a step left below it, by no more than its error, and takes what that adds from
    /// the rest of the species in proportion. Every total stays as it was. Returns whether anything changed.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private bool ClipNegativeDensities(double[] state)
    {
        bool changed = false;
        for (int first = 0; first < state.Length; first += _cells)
        {
            var densities = state.AsSpan(first, _cells);
            if (!RowArithmetic.AnyBelow(densities, SmallestDensity))
                continue;
            double added = 0;
            foreach (ref double density in densities)
            {
                // Numbers near underflow are slow to compute with, and mean nothing.
                if (density < SmallestDensity)
                {
                    added = added - density;
                    density = 0;
                }
            }
            if (added <= 0)
                continue;
            RowArithmetic.Scale(densities, Math.Max(0, 1 - added / RowArithmetic.Sum(densities)));
            changed = true;
        }
        return changed;
    }

    /// <summary>
    /// When steps stay tiny, first eases the problem by less than the tolerance, and in the end gives up.
    /// </summary>
    private void CheckProgress(ReadOnlySpan<double> signals)
    {
        double gone = Time - _window.Time;
        _window = (Steps, Time, gone < 1e-6 * _model.Run.Until && gone < 1e-3 * Time ? _window.Slow + 1 : 0);
        if (_window.Slow > MostSlowWindows)
            throw StalledError();
        if (_window.Slow > 0)
            _scale.RaiseFloors();
        if (
            gone > 0.05 * _model.Run.Until
            || _system != _asWritten
            || !_system.Equations.Terms.EventRates.Any(rate =>
                RateThresholdSmoothing.HasThreshold(rate, _model.SpeciesNames)
            )
        )
            return;
        _system = Prepare(new(_model, _system.Equations.Fields.Workers, ramp: 0.2 * _tolerance));
        Refresh(signals);
    }

    /// <summary>No step is short enough. Either a density is running away, or a rate goes bad just ahead.</summary>
    private SimulationException FailedStepError(double step)
    {
        int fastest = Enumerable
            .Range(0, _system.Equations.Length)
            .MaxBy(i => _states.Slope[i] / (_states.State[i] + _scale.AbsoluteScale(i / _cells)));
        if (_states.Slope[fastest] * Time > 1e9 * (_states.State[fastest] + _scale.AbsoluteScale(fastest / _cells)))
            return BlowUpError(fastest / _cells);
        for (double ahead = step; ahead < 1e9 * step; ahead *= 10)
        {
            for (int i = 0; i < _system.Equations.Length; i++)
                _states.Next[i] = double.MaxNumber(_states.State[i] + ahead * _states.Slope[i], 0);
            _system.Equations.Fields.Set(Time + ahead, _states.Next);
            _system.RateMonitor.Check(Time + ahead);
        }
        return StalledError();
    }

    private SimulationException BlowUpError(int species)
    {
        int cell = Enumerable.Range(0, _cells).MaxBy(cell => _states.State[species * _cells + cell]);
        return new(
            "The mean field blows up at t = "
                + $"{NumberText.Short(Time, 6)}{_model.Rectangle.Locate(cell)}: {_model.SpeciesNames[species]} has "
                + "reached "
                + $"{NumberText.Short(_states.State[species * _cells + cell])} and grows "
                + "without bound. Add crowding or shorten the run."
        );
    }

    private SimulationException StalledError() =>
        new(
            $"The mean field cannot be followed past t = {NumberText.Short(Time, 6)}: it needs ever shorter steps. "
                + "Look for a rate that jumps back and forth, swings very fast, or divides "
                + "by a density near 0, or allow a larger --tolerance."
        );

    /// <summary>The equations in use, with what depends on them.</summary>
    private sealed record PreparedPde(
        DiscretisedPde Equations,
        PdeMethodSelector MethodSelector,
        PdeRateMonitor RateMonitor,
        PdeDensityBandStepLimit? Bands
    );
}
