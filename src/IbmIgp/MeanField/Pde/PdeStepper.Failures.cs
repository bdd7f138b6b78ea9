using IbmIgp.Expressions;
using IbmIgp.MeanField.Ode;
using IbmIgp.Text;

namespace IbmIgp.MeanField.Pde;

// What is done when steps fail or stay tiny.
internal sealed partial class PdeStepper
{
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
            _errorNorm.RaiseFloors();
        if (gone > 0.05 * _model.Run.Until || _system.MethodSelector is SlidingKernelSteps)
            return;
        var terms = _system.Equations.Terms;
        if (_system == _asWritten && terms.WrittenRates.Any(HasThreshold))
            _system = WithRamps();
        else if (gone < 2e-3 * _model.Run.Until && SlidingKernelSteps.SwitchesOf(_model).Any())
            _system = _asWritten with { MethodSelector = StartSliding(signals), Bands = null };
        else
            return;
        Refresh(signals);

        bool HasThreshold(Expr rate) => RateThresholdSmoothing.HasThreshold(rate, terms.DensityNames);
    }

    private SlidingKernelSteps StartSliding(ReadOnlySpan<double> signals)
    {
        var sliding = new SlidingKernelSteps(_asWritten.Equations);
        signals.CopyTo(_asWritten.Equations.Fields.Signals);
        sliding.MeasureStiffness(_states, Time);
        _step = 0;
        GiveUpTolerance(sliding.Warning(Time));
        return sliding;
    }

    /// <summary>In a large network some patch is always at a threshold, so it is followed only as a grid is.</summary>
    private PreparedPde WithRamps()
    {
        double tolerance = IsLargeNetwork ? Math.Max(_tolerance, DefaultTolerance) : _tolerance;
        var system = Prepare(new(_model, _system.Equations.Fields.Workers, ramp: 0.2 * tolerance), tolerance);
        if (tolerance == _tolerance)
            return system;
        GiveUpTolerance(
            $"From t = {NumberText.Short(Time, 3)}, the mean field is followed to a tolerance of only "
                + $"{NumberText.Short(tolerance)}, since a rate jumps at a density that so many patches may reach."
        );
        return system;
    }

    /// <summary>It warns once, as it may be used again in each replicate's environment.</summary>
    private void GiveUpTolerance(string warning)
    {
        if (!_warnings.Exists(known => known.EndsWith(warning[^30..], StringComparison.Ordinal)))
            _warnings.Add(warning);
        HasGivenUpTolerance = true;
    }

    /// <summary>No step is short enough. Either a density is running away, or a rate goes bad just ahead.</summary>
    private SimulationException FailedStepError(double step)
    {
        int fastest = Enumerable
            .Range(0, _system.Equations.Length)
            .MaxBy(i => _states.Slope[i] / (_states.State[i] + _errorNorm.AbsoluteScale(i / _cells)));
        if (_states.Slope[fastest] * Time > 1e9 * (_states.State[fastest] + _errorNorm.AbsoluteScale(fastest / _cells)))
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

    /// <summary>Null unless some density changes very fast because a rate is infinite at about that density.</summary>
    private SimulationException? PoleError()
    {
        int fastest = Enumerable.Range(0, _system.Equations.Length).MaxBy(RelativeSpeed);
        if (!(RelativeSpeed(fastest) * Time > 1e6))
            return null;
        bool isAtPole = PoleOrBlowUpCheck.IsAtPole(SlopeWithScaled);
        _system.Equations.Fields.Set(Time, _states.Next);
        string name = _model.PopulationNames[fastest / _cells] + _model.Habitat.Locate(fastest % _cells);
        return isAtPole ? PoleOrBlowUpCheck.Failure(Time, name, _states.State[fastest]) : null;

        double RelativeSpeed(int i) =>
            Math.Abs(_states.Slope[i]) / (_states.State[i] + _errorNorm.AbsoluteScale(i / _cells));

        double SlopeWithScaled(double factor)
        {
            double[] scaled = [.. _states.State];
            var slopes = new double[scaled.Length];
            scaled[fastest] *= factor;
            _system.Equations.Evaluate(Time, scaled, slopes);
            return slopes[fastest];
        }
    }

    private SimulationException BlowUpError(int species)
    {
        int cell = Enumerable.Range(0, _cells).MaxBy(cell => _states.State[species * _cells + cell]);
        double density = _states.State[species * _cells + cell];
        return new(
            $"The mean field blows up at t = {NumberText.Short(Time, 6)}{_model.Habitat.Locate(cell)}: "
                + $"{_model.PopulationNames[species]} has reached {NumberText.Short(density)} and grows without bound. "
                + "Add crowding or shorten the run."
        );
    }

    private SimulationException StalledError() =>
        new(
            $"The mean field cannot be followed past t = {NumberText.Short(Time, 6)}: it needs ever shorter steps. "
                + "Look for a rate that jumps back and forth, swings very fast, or divides by a density near 0, "
                + "or allow a larger --tolerance."
        );
}
