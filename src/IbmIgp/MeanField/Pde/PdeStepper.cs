using System.Runtime.CompilerServices;
using IbmIgp.Numerics;
using IbmIgp.Text;

namespace IbmIgp.MeanField.Pde;

/// <summary>
/// The mean field on a grid, by the method of lines: <see cref="DiscretisedPde"/> gives an ODE for each density in each
/// cell. Each step:
/// <list type="number">
/// <item>is kept from passing over a change of the rates in time (<see cref="PdeForcingStepLimit"/>);</item>
/// <item>goes to the cheapest of <see cref="RungeKuttaChebyshev"/>, <see cref="Multistep.BackwardDifferenceMethod"/>
/// and <see cref="RosenbrockMethod"/> (<see cref="PdeMethodSelector"/>);</item>
/// <item>is shortened until its error is small (<see cref="PdeErrorNorm"/>) and it skips no band of densities
/// (<see cref="PdeDensityBandStepLimit"/>);</item>
/// <item>has its negative densities set to zero, with totals kept;</item>
/// <item>is followed by a check of the rates (<see cref="PdeRateMonitor"/>).</item>
/// </list>
/// Patches have no error in space, and are solved as closely as a pool: by <see cref="PatchMethodSelector"/>'s methods,
/// to <see cref="PatchErrorNorm"/>. What is done when steps fail or stay tiny is in PdeStepper.Failures.cs.
/// </summary>
internal sealed partial class PdeStepper : IMeanFieldStepper
{
    /// <summary>Well below the error of the grids that are usual, which on a line are much finer.</summary>
    public const double DefaultTolerance = 3e-4;

    /// <inheritdoc cref="DefaultTolerance"/>
    public const double DefaultOnLine = 1e-5;

    /// <summary>With a smaller one, rounding takes over in Chebyshev steps.</summary>
    public const double SmallestTolerance = 2e-9;

    private const int StepsBetweenMeasures = 25;
    private const int MostForcedSteps = 50;
    private const int MostSlowWindows = 30;
    private const double LargestDensity = 1e100;
    private const double SmallestDensity = 1e-280;
    private const double SmallestOnPatches = 1e-11;

    private readonly Model _model;
    private readonly PdeErrorNorm _errorNorm;
    private readonly FaintPattern? _faintPattern;
    private readonly PreparedPde _asWritten;
    private readonly List<string> _warnings = [];
    private readonly PdeStepStates _states;
    private readonly PdeForcingStepLimit _forcing;
    private readonly bool _isGrid;
    private readonly double _tolerance;
    private readonly double _longestStep;
    private readonly int _cells;
    private PreparedPde _system;
    private double _step;
    private int _sinceMeasured;
    private int _forced;
    private bool _isSlopeCurrent;
    private (long Steps, double Time, int Slow) _window;

    public PdeStepper(DiscretisedPde equations, double tolerance)
    {
        var terms = equations.Terms;
        _model = terms.Model;
        _isGrid = _model.Habitat.Rectangle is not null;
        double smallest = _isGrid ? SmallestTolerance : SmallestOnPatches;
        _tolerance = Math.Max(tolerance, smallest);
        _cells = terms.Rectangle.Cells;
        if (tolerance < smallest)
            _warnings.Add(
                $"On {(_isGrid ? "a grid" : "patches")}, rounding allows no tolerance below "
                    + $"{NumberText.Short(smallest)}, so that was used."
            );
        _errorNorm = _isGrid ? new PdeErrorNorm(_model) : new PatchErrorNorm(_model);
        _faintPattern = _isGrid ? new(terms.Rectangle.Inside, _tolerance) : null;
        _states = new(equations.Length);
        _asWritten = Prepare(equations, _tolerance);
        _system = _asWritten;
        _forcing = new(equations.Fields);
        _longestStep = _forcing.MayMissChanges ? _model.Run.Until / 1000 : double.PositiveInfinity;
    }

    public double Time { get; private set; }
    public IReadOnlyList<string> Warnings => _warnings;

    /// <summary>Whether switches have made it give up its tolerance, which a warning then says.</summary>
    public bool HasGivenUpTolerance { get; private set; }

    /// <summary>The steps tried so far, those that failed included.</summary>
    public long Steps { get; private set; }

    /// <summary>Their cost, in evaluations of the equations.</summary>
    public double Work { get; private set; }

    /// <summary><see cref="Advance"/> stops short once the work has reached this.</summary>
    public double MostWork { get; set; } = double.PositiveInfinity;

    /// <summary>The densities, one species after another.</summary>
    public ReadOnlySpan<double> State => _states.State;

    private bool IsLargeNetwork => _errorNorm is PatchErrorNorm { IsSmall: false };

    /// <summary>The steps between checks of progress.</summary>
    private int ProgressWindow => IsLargeNetwork ? 250 : 1000;

    public static IMeanFieldStepper Create(Model model, double? tolerance, int workers) =>
        new PdeStepper(new(model, workers), tolerance ?? TimeSteppingError.DefaultTolerance(model.Habitat));

    public void Load(double time, double[][] densities)
    {
        for (int s = 0; s < densities.Length; s++)
            densities[s].CopyTo(_states.State.AsSpan(s * _cells, _cells));
        Time = time;
        _step = 0;
        _forced = 0;
        _isSlopeCurrent = false;
        _window = (Steps, time, 0);
        _errorNorm.Start(_states.State);
        _forcing.Reset();
        if (time == 0)
        {
            _system = _asWritten;
            _system.MethodSelector.Reset();
            _faintPattern?.Start(_states.State);
        }
        WeighErrors();
    }

    public void Advance(double until, ReadOnlySpan<double> signals, CancellationToken cancellation)
    {
        if (!_isSlopeCurrent || !signals.SequenceEqual(_system.Equations.Fields.Signals))
            Refresh(signals);
        double span = until - Time;
        while (Time < until && Work < MostWork)
        {
            cancellation.ThrowIfCancellationRequested();
            double shortest = 4e-16 * Math.Max(Time, 1e-12 * span);
            var method = ChooseStepAndMethod(span, shortest);
            TryStep(method, NextStepEnd(until, signals), mustPass: _step <= shortest, cancellation);
            Work += _system.MethodSelector.Work;
            Steps++;
            if (Steps - _window.Steps >= ProgressWindow)
                CheckProgress(signals);
        }
    }

    public double[][] Densities() =>
        [.. _model.Populations.Select((_, s) => _states.State.AsSpan(s * _cells, _cells).ToArray())];

    public double[] HabitatMeans(Model model) =>
        [.. model.Populations.Select((_, s) => MeanFieldSolver.HabitatMean(model, State.Slice(s * _cells, _cells)))];

    public (double Events, double Hops) EventAndHopRates(ReadOnlySpan<double> signals)
    {
        _isSlopeCurrent &= signals.SequenceEqual(_system.Equations.Fields.Signals);
        signals.CopyTo(_system.Equations.Fields.Signals);
        _system.Equations.Fields.Set(Time, _states.State);
        return _system.RateMonitor.EventAndHopRates();
    }

    private PreparedPde Prepare(DiscretisedPde equations, double tolerance) =>
        new(
            equations,
            _errorNorm is PatchErrorNorm onPatches
                ? new PatchMethodSelector(equations, onPatches, tolerance)
                : new PdeMethodSelector(equations, _errorNorm, tolerance),
            new(equations.Fields, slack: 10 * tolerance, _warnings),
            PdeDensityBandStepLimit.Of(equations.Fields)
        );

    private void Refresh(ReadOnlySpan<double> signals)
    {
        signals.CopyTo(_system.Equations.Fields.Signals);
        _system.Equations.Evaluate(Time, _states.State, _states.Slope);
        _system.RateMonitor.Check(Time);
        _system.MethodSelector.Interrupt();
        _states.HasSlope = true;
        _states.HasNextSlope = true;
        _isSlopeCurrent = true;
        _sinceMeasured = 0;
    }

    /// <summary>Sets the length of the next step, within a span between two stops, and returns its method.</summary>
    private IPdeStepMethod ChooseStepAndMethod(double span, double shortest)
    {
        var selector = _system.MethodSelector;
        if (_sinceMeasured % StepsBetweenMeasures == 0)
            selector.MeasureStiffness(_states, Time);
        _sinceMeasured++;
        if (_step == 0)
            _step = selector.FirstStep(span);
        _step = Math.Clamp(_step, shortest, Math.Max(shortest, _longestStep));
        var (method, longest) = selector.For(Math.Min(_step, span), span);
        _step = Math.Max(shortest, Math.Min(_step, longest));
        return method;
    }

    /// <summary>Where the next step ends. What is left is shared out evenly, so that no sliver remains.</summary>
    private double NextStepEnd(double until, ReadOnlySpan<double> signals)
    {
        double steps = Math.Ceiling((until - Time) / _step - 0.05);
        double end = steps <= 1 ? until : Time + (until - Time) / steps;
        end = Math.Max(end, Math.BitIncrement(Time));
        return _forcing.Limit(Time, end, signals);
    }

    private void TryStep(IPdeStepMethod method, double end, bool mustPass, CancellationToken cancellation)
    {
        double step = end - Time;
        double error = method.Try(_states, Time, step, cancellation);
        double growth = double.IsNaN(error)
            ? 0.1
            : Math.Clamp(0.85 * Math.Pow(error, -1.0 / method.ErrorOrder), 0.1, 5);
        bool canShorten = !mustPass && step > 1e-12 * Time;
        if (error <= 1 && canShorten && _system.Bands?.MaySkipBand(_states.State) == true)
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
            if (PoleError() is { } pole)
                throw pole;
            if (_forced > MostForcedSteps)
                throw FailedStepError(step);
        }
        else if (step > 1e-12 * Time)
            _forced = 0;
        // A step that was cut short by a stop says little about how long the next may be.
        _step = growth >= 1 || step <= 1e-14 * Time ? Math.Max(_step, growth * step) : growth * step;
        Accept(end);
    }

    private void Accept(double end)
    {
        Time = end;
        _states.Accept();
        bool wasClipped = ClipNegativeDensities(_states.State);
        if (wasClipped && _states.HasSlope)
            _system.Equations.Evaluate(Time, _states.State, _states.Slope);
        else if (wasClipped)
            _system.Equations.Fields.Set(Time, _states.State);
        _errorNorm.Update(_states.State);
        WeighErrors();
        if (_errorNorm.Means.Max() > LargestDensity)
            throw BlowUpError(Array.IndexOf(_errorNorm.Means, _errorNorm.Means.Max()));
        _system.RateMonitor.Check(Time);
        _system.MethodSelector.Accept(Time, _states.State);
    }

    private void WeighErrors()
    {
        _faintPattern?.Update(_states.State);
        _errorNorm.Weight = _faintPattern?.Weight ?? 1;
    }

    /// <summary>
    /// Sets to zero the densities that a step left below it, by no more than its error, and takes what that adds from
    /// the rest of the species in proportion. Every total stays as it was. Patches need not be linked, and
    /// their errors are far smaller, so nothing is taken from them. Returns whether anything changed.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private bool ClipNegativeDensities(double[] state)
    {
        bool changed = false;
        for (int first = 0; first < state.Length; first += _cells)
        {
            var densities = state.AsSpan(first, _cells);
            // Numbers near underflow are slow to compute with, and mean nothing.
            double added = -RowArithmetic.ClearBelow(densities, SmallestDensity);
            if (added <= 0)
                continue;
            if (_isGrid)
                RowArithmetic.Scale(densities, Math.Max(0, 1 - added / RowArithmetic.Sum(densities)));
            changed = true;
        }
        return changed;
    }

    /// <summary>The equations in use, with what depends on them.</summary>
    private sealed record PreparedPde(
        DiscretisedPde Equations,
        IPdeMethodSelector MethodSelector,
        PdeRateMonitor RateMonitor,
        PdeDensityBandStepLimit? Bands
    );
}
