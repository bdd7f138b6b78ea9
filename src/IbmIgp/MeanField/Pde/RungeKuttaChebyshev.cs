using System.Runtime.CompilerServices;
using IbmIgp.Numerics;

namespace IbmIgp.MeanField.Pde;

/// <summary>
/// The Runge-Kutta-Chebyshev method of second order (Sommeijer, Shampine and Verwer 1998). With s evaluations it takes
/// a step s²/3 times longer than Euler's method could. It solves no equations, so it is best on coarse
/// grids in two dimensions.
/// </summary>
internal sealed class RungeKuttaChebyshev(DiscretisedPde equations, PdeErrorNorm scale, double tolerance)
    : IPdeStepMethod
{
    private const int CachedDensities = 1024;
    private const int MostStages = 2000;
    private const double StagesSquaredPerStiffness = 1.54;

    /// <summary>Errors add up over the steps, and the sum follows the two-thirds power of what each may make.</summary>
    private readonly double _allowed = Math.Pow(tolerance, 1.5);

    private double[] _older = new double[equations.Length];
    private double[] _old = new double[equations.Length];
    private double[]? _fastestMode;

    public int ErrorOrder => 3;

    /// <summary>The largest rate of relaxation, with a margin.</summary>
    public double Stiffness { get; private set; }

    /// <summary>Rounding errors grow with the square of the stages, and must stay below the error allowed.</summary>
    public double LongestStep =>
        Math.Min(MostStages * MostStages, _allowed / 2e-15) / (StagesSquaredPerStiffness * Stiffness);

    public double Stages(double step) => Math.Floor(1 + Math.Sqrt(1 + StagesSquaredPerStiffness * step * Stiffness));

    /// <summary>About the step that it would take, where the relative third derivative in time is so large.</summary>
    public double StepFor(double thirdDerivative) => 0.85 * Math.Cbrt(_allowed / (0.15 * thirdDerivative));

    public void Reset()
    {
        Stiffness = 0;
        _fastestMode = null;
    }

    public double Try(PdeStepStates states, double time, double step, CancellationToken cancellation)
    {
        states.RequireSlopes(equations, time);
        int stages = (int)Stages(step);
        double w0 = 1 + 2.0 / 13 / stages / stages;
        ChebyshevPolynomialValue older = new(1, 0, 0);
        ChebyshevPolynomialValue old = new(w0, 1, 0);
        var last = ChebyshevPolynomialValue.OfDegree(stages, w0);
        double w1 = last.Slope / last.Curvature;
        double bOlder = 0.25 / (w0 * w0);
        double bOld = bOlder;
        double atOlder = 0;
        double atOld = w1 * bOld;
        RowArithmetic.SetSum(_old, states.State, step * atOld, states.Slope);
        for (int j = 2; j <= stages; j++)
        {
            cancellation.ThrowIfCancellationRequested();
            var now = old.Next(older, w0);
            double b = now.Curvature / (now.Slope * now.Slope);
            double a = 1 - old.Value * bOld;
            double mu = 2 * w0 * b / bOld;
            double nu = -b / bOlder;
            double gain = mu * w1 / w0;
            equations.EvaluateAndCombine(
                time + step * atOld,
                _old,
                [step * gain, mu, nu, 1 - mu - nu, -step * gain * a],
                j == 2 ? states.State : _older,
                states.State,
                states.Slope,
                states.Next
            );
            var spare = _older;
            _older = _old;
            _old = states.Next;
            states.Next = spare;
            double at = mu * atOld + nu * atOlder + gain * (1 - a);
            older = old;
            old = now;
            bOlder = bOld;
            bOld = b;
            atOlder = atOld;
            atOld = at;
        }
        (states.Next, _old) = (_old, states.Next);
        equations.Evaluate(time + step, states.Next, states.NextSlope);
        // The estimate is 0.8 of the amount by which the step misses the trapezoidal rule.
        for (int first = 0; first < _old.Length; first += CachedDensities)
        {
            var miss = _old.AsSpan(first, Math.Min(CachedDensities, _old.Length - first));
            RowArithmetic.SetSum(miss, states.State.AsSpan(first), -1, states.Next.AsSpan(first));
            RowArithmetic.Add(miss, step / 2, states.Slope.AsSpan(first));
            RowArithmetic.Add(miss, step / 2, states.NextSlope.AsSpan(first));
        }
        return 0.8 * scale.Measure(_old, states.State) / _allowed;
    }

    /// <summary>Finds the stiffness by power iteration on differences of f, starting from the last answer.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void MeasureStiffness(PdeStepStates states, double time)
    {
        const double nudge = 1e-7;
        states.RequireSlopes(equations, time);
        var rectangle = equations.Terms.Rectangle;
        var mode = _fastestMode ?? new double[equations.Length];
        int cells = rectangle.Cells;
        int columns = rectangle.X.Cells;
        // The fastest mode of movement is close to a chessboard. Stirring it in afresh lets a new stiff place show
        // itself.
        double fresh = 0.3 / Math.Sqrt(mode.Length);
        double radius = 0;
        for (int row = 0, i = 0; i < mode.Length; row = (row + 1) % rectangle.Y.Cells)
        {
            for (int x = 0; x < columns; x++, i++)
                mode[i] += rectangle.Inside[row * columns + x]
                    ? fresh * (1 - 2 * ((x + row) & 1) + 0.5 * DeterministicJitter.At(i))
                    : 0;
        }
        Normalise(mode);
        for (int round = 0; round < 30; round++)
        {
            states.State.CopyTo(_old, 0);
            for (int s = 0; s < scale.Means.Length; s++)
                RowArithmetic.Add(_old.AsSpan(s * cells, cells), nudge * Size(s), mode.AsSpan(s * cells));
            equations.EvaluateAndCombine(time, _old, [1, 0, -1, 0, 0], states.Slope, _old, _old, _older);
            Array.Clear(mode);
            for (int s = 0; s < scale.Means.Length; s++)
                RowArithmetic.Add(
                    mode.AsSpan(s * cells, cells),
                    Size(s) > 0 ? -1 / (nudge * Size(s)) : 0,
                    _older.AsSpan(s * cells)
                );
            double before = radius;
            radius = Normalise(mode);
            if (!(Math.Abs(radius - before) > 0.01 * radius))
                break;
        }
        bool isMeasured = radius is > 0 and < double.PositiveInfinity;
        if (isMeasured)
            Stiffness = 1.15 * radius;
        _fastestMode = isMeasured ? mode : null;

        // Measured against a very rare species' own numbers, the rounding of the others' effect on it would look stiff.
        double Size(int species) =>
            Math.Sqrt(cells)
            * Math.Max(scale.Means[species], Math.Max(scale.AbsoluteScale(species), 1e-4 * scale.Means.Max()));
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static double Normalise(double[] mode)
    {
        double length = Math.Sqrt(RowArithmetic.Dot(mode, mode));
        RowArithmetic.Scale(mode, 1 / length);
        return length;
    }

    /// <summary>A Chebyshev polynomial and its first two derivatives at a point.</summary>
    private readonly record struct ChebyshevPolynomialValue(double Value, double Slope, double Curvature)
    {
        public static ChebyshevPolynomialValue OfDegree(int degree, double at)
        {
            ChebyshevPolynomialValue before = new(1, 0, 0);
            ChebyshevPolynomialValue last = new(at, 1, 0);
            for (int j = 2; j <= degree; j++)
            {
                var next = last.Next(before, at);
                before = last;
                last = next;
            }
            return last;
        }

        public ChebyshevPolynomialValue Next(ChebyshevPolynomialValue before, double at) =>
            new(
                2 * at * Value - before.Value,
                2 * at * Slope - before.Slope + 2 * Value,
                2 * at * Curvature - before.Curvature + 4 * Slope
            );
    }
}
