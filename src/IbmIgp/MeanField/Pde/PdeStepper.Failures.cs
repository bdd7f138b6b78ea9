using IbmIgp.MeanField.Ode;
using IbmIgp.Text;

namespace IbmIgp.MeanField.Pde;

// What is done when steps fail or stay tiny.
internal sealed partial class PdeStepper
{
    private const string KernelAdvice =
        " A kernel that sends everybody to whichever patch is better jumps in that way; "
        + "a smooth one, such as exp(k * to.fitness), does not.";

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
        if (gone > 0.05 * _model.Run.Until || _system != _asWritten)
            return;
        var terms = _system.Equations.Terms;
        if (!terms.WrittenRates.Any(rate => RateThresholdSmoothing.HasThreshold(rate, terms.DensityNames)))
            return;
        _system = Prepare(new(_model, _system.Equations.Fields.Workers, ramp: 0.2 * _tolerance));
        Refresh(signals);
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
                + (_system.Equations.Terms.Transfers.Exists(transfer => transfer.Kernel.Varies) ? KernelAdvice : "")
        );
}
