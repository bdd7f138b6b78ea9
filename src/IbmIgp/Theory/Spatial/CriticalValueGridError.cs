using IbmIgp.Habitats;
using IbmIgp.Models;

namespace IbmIgp.Theory.Spatial;

/// <summary>
/// The grid's error in a critical value, which is located again on finer grids until it stops moving.
/// </summary>
internal sealed class CriticalValueGridError
{
    private const double Share = 0.01;
    private const int MostSteps = 30;

    private readonly CriticalParameterValue _criticalValue;
    private readonly ParameterRange _range;
    private readonly CancellationToken _cancellation;
    private readonly double _tolerance;

    /// <summary>The state that was last found, and its grid.</summary>
    private (SpatialSteadyState State, CellRectangle Rectangle) _last;

    public CriticalValueGridError(
        SteadyStateSystem system,
        CriticalParameterValue threshold,
        ParameterRange range,
        RefinementGrids grids
    )
    {
        _criticalValue = threshold;
        _range = range;
        _cancellation = system.Cancellation;
        _last = (threshold.At.State, system.Rectangle);
        double value = threshold.At.Value;
        _tolerance = Share * (range.From > 0 ? value : Math.Max(Math.Abs(value), Share * (range.To - range.From)));
        Series = new(value, _tolerance)
        {
            MustShrink = RefinementGrids.HasStrongDrift(system, threshold.At.State.Densities),
        };
        foreach (double factor in grids.Factors)
        {
            if (Locate(grids.At(factor), value) is not { } found)
            {
                NotFoundAtFactor = factor;
                return;
            }
            value = found;
            Series.Add(factor, value);
            if (!grids.IsWorthRefining(factor, [Series]))
                return;
        }
    }

    public GridRefinementSeries Series { get; }

    /// <summary>The factor of the grid on which it was not found within the range, if there is one.</summary>
    public double? NotFoundAtFactor { get; }

    /// <summary>
    /// Walks from the last critical value in ever longer steps until the sign changes, and then closes in.
    /// </summary>
    private double? Locate(Model model, double start)
    {
        var near = (Value: start, Rate: RateAt(model, start));
        double step = (near.Rate > 0 == _criticalValue.Rises ? -1 : 1) * _tolerance;
        for (int i = 0; i < MostSteps && !double.IsNaN(near.Rate); i++)
        {
            double value = Math.Clamp(near.Value + step, _range.From, _range.To);
            if (value == near.Value)
                return null;
            var far = (Value: value, Rate: RateAt(model, value));
            if (double.IsNaN(far.Rate))
                return null;
            if (far.Rate > 0 != near.Rate > 0)
                return Bisect(model, near, far);
            near = far;
            step *= 3;
        }
        return null;
    }

    /// <summary>
    /// Over a short stretch a rate is a straight line. A fold has only a side, so it is halved for longer.
    /// </summary>
    private double? Bisect(Model model, (double Value, double Rate) near, (double Value, double Rate) far)
    {
        while (Math.Abs(far.Value - near.Value) > (_criticalValue.IsFold ? 0.1 : 1.01) * _tolerance)
        {
            double value = (near.Value + far.Value) / 2;
            double rate = RateAt(model, value);
            if (double.IsNaN(rate))
                return null;
            if (rate > 0 == near.Rate > 0)
                near = (value, rate);
            else
                far = (value, rate);
        }
        return double.Lerp(near.Value, far.Value, near.Rate / (near.Rate - far.Rate));
    }

    /// <summary>
    /// The rate that changes sign, or NaN. For a fold it is 1 where the state exists and -1 where it does not.
    /// </summary>
    private double RateAt(Model model, double value)
    {
        var system = new SteadyStateSystem(model.With(_range.Name, value), _cancellation);
        SpeciesSet present = _last.State.Present;
        var densities = system.Solve(present, RefinementGrids.Resample(_last.State, _last.Rectangle, system.Rectangle));
        if (densities is null)
            return _criticalValue.IsFold ? -1 : double.NaN;
        bool withEigenvalue = _criticalValue is { Invader: null, IsFold: false };
        var state = system.Classify(present, densities, withEigenvalue);
        // Beyond a fold Newton's method may leap to a distant branch.
        if (
            _criticalValue.IsFold
            && present.Members().Any(s => Math.Abs(Math.Log(state.Means[s] / _last.State.Means[s])) > 0.5)
        )
            return -1;
        _last = (state, system.Rectangle);
        return _criticalValue.IsFold ? 1 : state.Rate(_criticalValue.Invader);
    }
}
