using System.Diagnostics.CodeAnalysis;
using System.Runtime.CompilerServices;
using IbmIgp.Numerics;

namespace IbmIgp.Extinction.Master;

/// <summary>
/// Solves the master equation with constant rates, as a Poisson number of steps of a discrete chain (Jensen's method).
/// Nothing is subtracted, so the smallest chances keep their relative accuracy. Once the survivors' distribution has
/// stopped changing shape, the rest is one exponential, so a very long run costs no more.
/// </summary>
internal sealed class UniformizationPropagator : IMasterEquationPropagator
{
    /// <summary>Steps are taken about so many at a time, with a look at the shape in between.</summary>
    private const double StepsPerInterval = 4000;

    private readonly MarkovStateSpace _space;
    private readonly ComputationBudget _budget;
    private readonly double[] _stayProbabilities;

    public UniformizationPropagator(MarkovStateSpace space, ComputationBudget budget)
    {
        _space = space;
        _budget = budget;
        double[] leaving = space.TransitionRates.ExitRates();
        Rate = Math.Max(leaving.Max(), 1 / space.Problem.Model.Run.Until);
        _stayProbabilities = Array.ConvertAll(leaving, rate => 1 - rate / Rate);
    }

    public double LeastCost
    {
        get
        {
            // Without pulses, the shape may settle within a few intervals.
            double stepsToSettle = _space.Pulses.Count > 0 ? double.MaxValue : 10 * StepsPerInterval;
            return _space.TransitionRates.Cost * Math.Min(Rate * _space.Problem.Model.Run.Until, stepsToSettle);
        }
    }

    /// <summary>Steps in a unit of time.</summary>
    private double Rate { get; }

    public bool Advance(double[] distribution, double from, double to, ExtinctionRiskCurve curve)
    {
        SurvivorDistribution? shape = null;
        while (from < to)
        {
            double end = Math.Min(to, from + StepsPerInterval / Rate);
            if (!AdvanceInterval(distribution, from, end, curve))
                return false;
            from = end;
            if (from < to && IsQuasiStationary(distribution, ref shape))
            {
                DecayExponentially(distribution, shape, from, to, curve);
                break;
            }
        }
        return true;
    }

    private bool AdvanceInterval(double[] distribution, double from, double to, ExtinctionRiskCurve curve)
    {
        var (first, weights) = PoissonWeights(Rate * (to - from));
        double[] now = [.. distribution];
        double[] next = new double[now.Length];
        List<double> lost = [];
        List<double> cutOff = [];
        Array.Clear(distribution);
        for (int step = 0; step < first + weights.Length; step++)
        {
            lost.Add(now[_space.Lost]);
            cutOff.Add(_space.CutOff(now));
            if (step >= first)
                RowArithmetic.Add(distribution, weights[step - first], now);
            if (step > Rate * (to - from) && weights[step - first] < 1e-15 * distribution[_space.Lost])
                break;
            if (!_budget.Spend(_space.TransitionRates.Cost))
                return false;
            Step(now, next);
            (now, next) = (next, now);
        }
        while (curve.NextTime < to)
        {
            var (start, chances) = PoissonWeights(Rate * (curve.NextTime - from));
            curve.Record(PoissonAverage(lost, start, chances), PoissonAverage(cutOff, start, chances));
        }
        return true;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Step(double[] now, double[] next)
    {
        double alive = 0;
        for (int state = 0; state < _stayProbabilities.Length; state++)
        {
            alive += now[state];
            next[state] = now[state] < SparseTransitionMatrix.Negligible ? 0 : now[state] * _stayProbabilities[state];
        }
        now.AsSpan(_space.Count).CopyTo(next.AsSpan(_space.Count));
        next[_space.TimeAlive] += alive / Rate;
        _space.TransitionRates.MultiplyAdd(now, 1 / Rate, next);
    }

    private bool IsQuasiStationary(double[] distribution, [NotNull] ref SurvivorDistribution? shape)
    {
        var before = shape;
        double mass = ProbabilityVectors.Sum(distribution.AsSpan(0, _space.Count));
        var flows = new double[distribution.Length];
        if (mass < 1e-100)
        {
            shape = new(0, new double[_space.Count], flows, 0);
            return true;
        }
        double[] shares = ProbabilityVectors.Normalised(distribution.AsSpan(0, _space.Count));
        _space.TransitionRates.MultiplyAdd(shares, 1, flows);
        shape = new(mass, shares, flows, ProbabilityVectors.Sum(flows.AsSpan(_space.Count)));
        return before is not null
            && ProbabilityVectors.NoneGrows(before.Shares, shares)
            && Math.Abs(flows[_space.Lost] - before.Flows[_space.Lost]) <= 1e-10 * flows[_space.Lost] + 1e-200;
    }

    private void DecayExponentially(
        double[] distribution,
        SurvivorDistribution shape,
        double from,
        double to,
        ExtinctionRiskCurve curve
    )
    {
        while (curve.NextTime < to)
            curve.Record(AbsorbedAfter(distribution, shape, curve.NextTime - from));
        AbsorbedAfter(distribution, shape, to - from).CopyTo(distribution, 0);
        RowArithmetic.Add(
            distribution.AsSpan(0, _space.Count),
            shape.Mass * Math.Exp(-shape.Hazard * (to - from)),
            shape.Shares
        );
    }

    /// <summary>A settled distribution some time later, with 0 for the states.</summary>
    private double[] AbsorbedAfter(double[] distribution, SurvivorDistribution shape, double wait)
    {
        double decay = shape.Hazard * wait;
        double lifetime = decay > 1e-5 ? (1 - Math.Exp(-decay)) / shape.Hazard : wait * (1 - decay / 2);
        double alive = shape.Mass == 0 ? 0 : shape.Mass * lifetime;
        var ends = new double[distribution.Length];
        for (int end = _space.Count; end < ends.Length; end++)
        {
            double inflow = shape.Flows[end] > 0 ? alive * shape.Flows[end] : 0;
            ends[end] = distribution[end] + (end == _space.TimeAlive ? alive : inflow);
        }
        return ends;
    }

    private static double PoissonAverage(List<double> afterSteps, int first, double[] weights)
    {
        double sum = 0;
        for (int i = 0; i < weights.Length; i++)
            sum += weights[i] * afterSteps[Math.Min(first + i, afterSteps.Count - 1)];
        return sum;
    }

    /// <summary>
    /// Poisson chances from some count on. The upper tail goes far, since a rare loss may need unusually many steps.
    /// </summary>
    private static (int First, double[] Weights) PoissonWeights(double mean)
    {
        int first = (int)mean;
        List<double> weights = [1];
        for (; first > 0 && weights[^1] > 1e-20; first--)
            weights.Add(weights[^1] * first / mean);
        weights.Reverse();
        while (weights[^1] > SparseTransitionMatrix.Negligible)
            weights.Add(weights[^1] * mean / (first + weights.Count));
        return (first, ProbabilityVectors.Normalised([.. weights]));
    }

    /// <summary>
    /// The survivors: their chance, their shares of it, their flow into each entry, and the total flow into the ends.
    /// </summary>
    private sealed record SurvivorDistribution(double Mass, double[] Shares, double[] Flows, double Hazard);
}
