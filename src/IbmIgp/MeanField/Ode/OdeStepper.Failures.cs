using IbmIgp.Models;
using IbmIgp.Text;

namespace IbmIgp.MeanField.Ode;

// What is done when steps fail or stay tiny.
internal sealed partial class OdeStepper
{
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
        if (sudden && PoleOrBlowUpCheck.IsAtPole(factor => SlopeWithScaled(fastest, factor)))
            throw PoleOrBlowUpCheck.Failure(Time, _model.PopulationNames[fastest], _inputs[fastest]);
        if (sudden && slopes[fastest] < 0 && _equations.IsLogarithmic[fastest])
        {
            _absent[fastest] = true;
            _integrator.Load(Time, _state);
            return;
        }
        bool mayHaveBadRate = !sudden && _equations.UnprovenEvents.Length > 0;
        if (mayHaveBadRate && notFiniteAt is not null && _inputs.Take(_species).Max() < 1e100)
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
                + $"{_model.PopulationNames[largest]} has reached "
                + $"{NumberText.Short(_inputs[largest])} and grows without bound. "
                + "Add crowding or shorten the run."
        );

        double Growth(int s)
        {
            if (_equations.IsLogarithmic[s])
                return slopes[s];
            return _inputs[s] > 0 ? slopes[s] / _inputs[s] : 0;
        }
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
        if (!_equations.Rates.Any(rate => RateThresholdSmoothing.HasThreshold(rate, _model.PopulationNames)))
            return false;
        _smoothed ??= new(_model, Math.Max(0.2 * _tolerance, 1e-11));
        if (!_smoothed.IsLogarithmic.SequenceEqual(_equations.IsLogarithmic))
            return false;
        _equations = _smoothed;
        _integrator.Refresh();
        return true;
    }

    private SimulationException StalledError()
    {
        var densities = _model.PopulationNames.Zip(Densities(), (name, own) =>
            $"{name} = {NumberText.Short(own[0], 6)}"
        );
        return new(
            $"The mean field cannot be followed past t = {NumberText.Short(Time, 6)}, "
                + $"where {string.Join(", ", densities)}: it needs ever shorter steps. "
                + "Look for a rate that jumps back and forth, swings very fast, or divides by a density near 0."
        );
    }
}
