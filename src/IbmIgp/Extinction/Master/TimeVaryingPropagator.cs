using System.Runtime.CompilerServices;
using IbmIgp.Compilation;
using IbmIgp.MeanField.Ode;
using IbmIgp.Models;
using IbmIgp.Models.Series;
using IbmIgp.Text;

namespace IbmIgp.Extinction.Master;

/// <summary>Solves the master equation as an ODE, where rates depend on the time or on series.</summary>
internal sealed class TimeVaryingPropagator : IMasterEquationPropagator
{
    /// <summary>The error allowed in one step: relative for every chance down to about 1e-20.</summary>
    private const double RelativeTolerance = 1e-9;
    private const double AbsoluteTolerance = 1e-26;

    private readonly MarkovStateSpace _space;
    private readonly Model _model;
    private readonly ComputationBudget _budget;
    private readonly ArrayKernel _kernel;
    private readonly KernelColumn[] _columns;
    private readonly KernelColumn[] _outputs;
    private readonly double[][] _rates;
    private readonly double[] _outputTimes;
    private readonly OdeForcingStepLimit? _forcing;
    private readonly OdeIntegrator _integrator;
    private readonly KnownSignals _known;

    /// <summary>The time, and then the series' present values.</summary>
    private readonly double[] _scalars;

    public TimeVaryingPropagator(MarkovStateSpace space, ComputationBudget budget)
    {
        _space = space;
        _model = space.Problem.Model;
        _budget = budget;
        _known = new(_model);
        _scalars = new double[1 + _known.Names.Length];
        int[] varying = [.. space.TransitionRates.Events.Where(eventIndex => eventIndex >= 0).Distinct()];
        _kernel = new(
            StateSpaceBuilder.RateNames(_model),
            [ReservedNames.Time, .. _known.Names],
            [.. varying.Select(eventIndex => space.Transitions[eventIndex].Rate)]
        );
        _rates =
        [
            .. space.Transitions.Select((_, eventIndex) => new double[varying.Contains(eventIndex) ? space.Count : 0]),
        ];
        _columns = [.. space.Columns.Select(values => new KernelColumn(values))];
        _outputs = [.. varying.Select(eventIndex => new KernelColumn(_rates[eventIndex]))];
        _outputTimes = _model.Run.OutputTimes();
        _forcing = OdeForcingStepLimit.Of(_model, space.Transitions.Select(one => one.Rate), _known.Names);
        _integrator = new(space.Start.Length, Slope, RelativeTolerance, AbsoluteTolerance);
    }

    /// <summary>
    /// For stability, an explicit step lasts no longer than about one and a half of the fastest state's waiting times.
    /// </summary>
    public double LeastCost
    {
        get
        {
            var jumps = _space.TransitionRates;
            double fastest = 0.0;
            _scalars[0] = 0;
            _known.ForRates(0, _scalars.AsSpan(1));
            _kernel.Run(_columns, _scalars, _outputs, _space.Count);
            double[] leaving = jumps.ExitRates();
            for (int state = 0; state < leaving.Length; state++)
            {
                double rate = leaving[state] + _outputs.Sum(column => column.Values[state]);
                fastest = double.IsFinite(rate) ? Math.Max(fastest, rate) : fastest;
            }
            return StepCost * Math.Min(fastest * _model.Run.Until / 2, _space.Count < 200 ? 1000 : double.MaxValue);
        }
    }

    private double StepCost => 6 * (2 * _space.TransitionRates.Cost + 4 * _space.Count) + 500;

    public bool Advance(double[] distribution, double from, double to, ExtinctionRiskCurve curve)
    {
        while (from < to)
        {
            double end = Math.Min(to, _known.ForRates(from, _scalars.AsSpan(1)));
            if (!AdvanceWithinRow(distribution, from, end, curve))
                return false;
            from = end;
        }
        return true;
    }

    private bool AdvanceWithinRow(double[] distribution, double from, double to, ExtinctionRiskCurve curve)
    {
        _integrator.Load(from, distribution);
        _forcing?.Reset();
        while (_integrator.Time < to)
        {
            double time = _integrator.Time;
            double lost = _integrator.State[_space.Lost];
            double cutOff = _space.CutOff(_integrator.State);
            long steps = _integrator.Steps;
            if (!_integrator.Step(StepLimit(time, to)))
                throw new SimulationException(
                    "The master equation cannot be followed past t = "
                        + $"{NumberText.Short(time, 6)}. Look for a rate that grows without bound there."
                );
            // Each output time starts a step. The curve's other times serve only the median, and are read off a
            // straight line.
            while (curve.NextTime < _integrator.Time)
            {
                double fraction = (curve.NextTime - time) / (_integrator.Time - time);
                curve.Record(double.Lerp(lost, _integrator.State[_space.Lost], fraction), cutOff);
            }
            if (!_budget.Spend((_integrator.Steps - steps) * StepCost))
                return false;
        }
        _integrator.State.CopyTo(distribution);
        return true;
    }

    /// <summary>The next output time, or sooner if a step that long could miss a change in the rates.</summary>
    private double StepLimit(double time, double to)
    {
        int found = Array.BinarySearch(_outputTimes, time);
        double stop = Math.Min(to, _outputTimes[found < 0 ? ~found : found + 1]);
        if (_forcing is null)
            return stop;
        double reach = _integrator.NextStep > 1e-14 * time ? Math.Min(stop, time + 2 * _integrator.NextStep) : stop;
        return _forcing.Limit(time, reach, _scalars.AsSpan(1));
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Slope(double time, ReadOnlySpan<double> chances, Span<double> slopes)
    {
        var (starts, targets, weights, events) = _space.TransitionRates;
        _scalars[0] = time;
        _kernel.Run(_columns, _scalars, _outputs, _space.Count);
        slopes.Clear();
        double alive = 0;
        for (int state = 0; state < starts.Length - 1; state++)
        {
            double chance = chances[state];
            double leaving = 0;
            if (Math.Abs(chance) < SparseTransitionMatrix.Negligible)
                continue;
            for (int move = starts[state], end = starts[state + 1]; move < end; move++)
            {
                double rate = events[move] < 0 ? weights[move] : weights[move] * _rates[events[move]][state];
                if (!(rate >= 0 && rate <= double.MaxValue))
                    rate = BadRate(events[move], state, time);
                slopes[targets[move]] += chance * rate;
                leaving += rate;
            }
            slopes[state] -= chance * leaving;
            alive += chance;
        }
        slopes[_space.TimeAlive] = alive;
    }

    /// <summary>
    /// The space also holds states that a rate of 0 shuts off. A bad rate in one of those does no harm.
    /// </summary>
    private double BadRate(int eventIndex, int state, double time)
    {
        if (_integrator.State[state] > 1e-20)
            throw _space.Transitions[eventIndex].Error(_model, time, [.. _space.ValuesOf(state), .. _scalars[1..]]);
        return 0;
    }
}
