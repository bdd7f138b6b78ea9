using System.Runtime.CompilerServices;
using IbmIgp.Numerics;

namespace IbmIgp.MeanField.Ode;

/// <summary>
/// The implicit three-stage Radau IIA method, of order 5, with the error estimate of Hairer and Wanner. Best for stiff
/// problems: it damps fast motions at any step, and an inexact Jacobian costs it speed but not accuracy.
/// </summary>
internal sealed class RadauMethod : IOdeMethod
{
    private const int MostIterations = 10;
    private const double Root6 = 2.449489742783178;
    private const double RealEigenvalue = 0.27488882959567734;

    private static readonly double[] Nodes = [(4 - Root6) / 10, (4 + Root6) / 10, 1];
    private static readonly double[] ErrorWeights = [(-13 - 7 * Root6) / 3, (-13 + 7 * Root6) / 3, -1.0 / 3];
    private static readonly double[] Tableau =
    [
        (88 - 7 * Root6) / 360,
        (296 - 169 * Root6) / 1800,
        (-2 + 3 * Root6) / 225,
        (296 + 169 * Root6) / 1800,
        (88 + 7 * Root6) / 360,
        (-2 - 3 * Root6) / 225,
        (16 - Root6) / 36,
        (16 + Root6) / 36,
        1.0 / 9,
    ];

    private readonly OdeIntegrator _owner;
    private readonly LuFactors _newton;
    private readonly LuFactors _filter;
    private readonly double[] _jacobian;
    private readonly double[] _increments;
    private readonly double[] _slopes;
    private readonly double[] _correction;
    private readonly double[] _stage;
    private readonly int _n;

    // The last step whose stages were found: its rises, and when it began and ended.
    private readonly double[] _lastIncrements;
    private double _lastTime = double.NaN;
    private double _lastEnd = double.NaN;

    public RadauMethod(OdeIntegrator owner)
    {
        int n = owner.State.Length;
        _n = n;
        _owner = owner;
        _newton = new(3 * n);
        _filter = new(n);
        _jacobian = new double[n * n];
        _increments = new double[3 * n];
        _slopes = new double[3 * n];
        _correction = new double[3 * n];
        _lastIncrements = new double[3 * n];
        _stage = new double[n];
        Next = new double[n];
        NextSlope = new double[n];
        Error = new double[n];
    }

    public int ErrorOrder => 4;
    public double[] Next { get; }
    public double[] NextSlope { get; }
    public double[] Error { get; }
    public double Stiffness { get; private set; }

    public double Try(double time, double end, double[] state, double[] slope)
    {
        double h = end - time;
        Differentiate(time, state, slope);
        Array.Clear(_increments);
        if (!Factor(h))
            return double.NaN;
        bool isSolved = SolveStages(time, end, state) || (PredictStages(time, end) && SolveStages(time, end, state));
        if (!isSolved)
            return double.NaN;
        _increments.CopyTo(_lastIncrements, 0);
        _lastTime = time;
        _lastEnd = end;
        for (int i = 0; i < _n; i++)
            Next[i] = state[i] + _increments[2 * _n + i];
        _owner.Slope(end, Next, NextSlope);
        double error = Estimate(h, state, slope);
        if (error > 1)
        {
            // A fast component that starts off its slow path inflates the estimate, until it is filtered a second time.
            for (int i = 0; i < _n; i++)
                _stage[i] = state[i] + Error[i];
            _owner.Slope(time, _stage, _slopes.AsSpan(0, _n));
            error = Estimate(h, state, _slopes);
        }
        return Array.TrueForAll(NextSlope, double.IsFinite) ? error : double.NaN;
    }

    /// <summary>Forgets the last step.</summary>
    public void Reset()
    {
        _lastTime = double.NaN;
        _lastEnd = double.NaN;
    }

    /// <summary>
    /// Starts the stages on the last step's polynomial, if that step adjoins this one. A density that is held at a
    /// moving or curved threshold must be guessed to within the ramp's width, or Newton's method fails.
    /// </summary>
    private bool PredictStages(double time, double end)
    {
        if (time != _lastEnd && time != _lastTime)
            return false;
        double length = _lastEnd - _lastTime;
        Array.Clear(_increments);
        for (int stage = 0; stage < 3; stage++)
        {
            double from = (time - _lastTime) / length;
            double to = from + Nodes[stage] * (end - time) / length;
            for (int node = 0; node < 3; node++)
            {
                double weight = Lagrange(node, to) - Lagrange(node, from);
                for (int i = 0; i < _n; i++)
                    _increments[stage * _n + i] += weight * _lastIncrements[node * _n + i];
            }
        }
        return true;
    }

    /// <summary>The cubic that is 1 at one node, and 0 at the others and at the step's start.</summary>
    private static double Lagrange(int node, double at)
    {
        double value = at / Nodes[node];
        for (int other = 0; other < 3; other++)
            value *= other == node ? 1 : (at - Nodes[other]) / (Nodes[node] - Nodes[other]);
        return value;
    }

    private double Estimate(double h, double[] state, double[] slope)
    {
        for (int i = 0; i < _n; i++)
            Error[i] =
                RealEigenvalue
                * (
                    h * slope[i]
                    + ErrorWeights[0] * _increments[i]
                    + ErrorWeights[1] * _increments[_n + i]
                    + ErrorWeights[2] * _increments[2 * _n + i]
                );
        _filter.Solve(Error);
        double worst = 0;
        for (int i = 0; i < _n; i++)
            worst = Math.Max(worst, Math.Abs(Error[i]) / _owner.Allowed(i, state[i], Next[i]));
        // The estimate is that of a method of order 3, and so far above the true error.
        return worst / 30;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private bool SolveStages(double time, double end, double[] state)
    {
        int n = _n;
        double h = end - time;
        double before = double.PositiveInfinity;
        for (int iteration = 0; iteration < MostIterations; iteration++)
        {
            for (int stage = 0; stage < 3; stage++)
            {
                for (int i = 0; i < n; i++)
                    _stage[i] = state[i] + _increments[stage * n + i];
                _owner.Slope(stage == 2 ? end : time + Nodes[stage] * h, _stage, _slopes.AsSpan(stage * n, n));
            }
            for (int stage = 0; stage < 3; stage++)
            {
                for (int i = 0; i < n; i++)
                    _correction[stage * n + i] =
                        h
                            * (
                                Tableau[3 * stage] * _slopes[i]
                                + Tableau[3 * stage + 1] * _slopes[n + i]
                                + Tableau[3 * stage + 2] * _slopes[2 * n + i]
                            )
                        - _increments[stage * n + i];
            }
            _newton.Solve(_correction);
            double size = 0;
            for (int at = 0; at < 3 * n; at++)
            {
                _increments[at] += _correction[at];
                size = Math.Max(
                    size,
                    Math.Abs(_correction[at]) / _owner.Allowed(at % n, state[at % n], state[at % n] + _increments[at])
                );
            }
            if (size < 0.1)
                return true;
            if (!double.IsFinite(size) || (iteration > 2 && size > before))
                return false;
            before = size;
        }
        return false;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private bool Factor(double h)
    {
        int n = _n;
        Stiffness = 0;
        for (int i = 0; i < n; i++)
        {
            double row = 0;
            for (int j = 0; j < n; j++)
            {
                double entry = h * _jacobian[i * n + j];
                row += Math.Abs(entry);
                _filter.Matrix[i * n + j] = (i == j ? 1 : 0) - RealEigenvalue * entry;
                for (int a = 0; a < 3; a++)
                {
                    for (int b = 0; b < 3; b++)
                        _newton.Matrix[(a * n + i) * 3 * n + b * n + j] =
                            (i == j && a == b ? 1 : 0) - Tableau[3 * a + b] * entry;
                }
            }
            Stiffness = Math.Max(Stiffness, row);
        }
        return _filter.Factor() && _newton.Factor();
    }

    private void Differentiate(double time, double[] state, double[] slope)
    {
        if (_owner.Jacobian is { } exact)
            exact(time, state, _jacobian);
        else
        {
            state.CopyTo(_stage, 0);
            for (int j = 0; j < _n; j++)
            {
                _stage[j] += Math.Max(1e-8 * Math.Abs(state[j]), 10 * _owner.Absolute[j]);
                _owner.Slope(time, _stage, NextSlope);
                for (int i = 0; i < _n; i++)
                    _jacobian[i * _n + j] = (NextSlope[i] - slope[i]) / (_stage[j] - state[j]);
                _stage[j] = state[j];
            }
        }
        foreach (ref double entry in _jacobian.AsSpan())
            entry = double.IsFinite(entry) ? entry : 0;
    }
}
