using System.Runtime.CompilerServices;

namespace IbmIgp.MeanField.Ode;

/// <summary>
/// Computes dy/dt, or its Jacobian row by row. A result that is not finite makes the integrator try a shorter step.
/// </summary>
internal delegate void OdeFunction(double time, ReadOnlySpan<double> state, Span<double> result);

/// <summary>
/// Solves any system of ODEs with error control. It steps explicitly (<see cref="DormandPrinceMethod"/>) while accuracy
/// limits the step, and implicitly (<see cref="RadauMethod"/>) while stability does. The tolerances bound the error of
/// one step; that of a long solution is often a hundred times greater.
/// </summary>
internal sealed class OdeIntegrator
{
    /// <summary>The implicit method factors a dense matrix of three times the dimension.</summary>
    private const int LargestImplicit = 200;

    /// <summary>A few hundred explicit steps cost less than setting up the implicit method.</summary>
    private const int StiffSteps = 300;
    private const int NonStiffSteps = 30;

    private readonly DormandPrinceMethod _explicit;
    private readonly double[] _state;
    private readonly double[] _slope;
    private RadauMethod? _implicit;
    private bool _slopeKnown;
    private bool _isStiff;
    private int _stepsFavouringSwitch;
    private double _step;

    public OdeIntegrator(int dimension, OdeFunction slope, double relative, double absolute)
    {
        Slope = slope;
        _state = new double[dimension];
        _slope = new double[dimension];
        Relative = new double[dimension];
        Absolute = new double[dimension];
        Array.Fill(Relative, relative);
        Array.Fill(Absolute, absolute);
        _explicit = new(this);
    }

    public OdeFunction Slope { get; }

    /// <summary>Needed only where the problem is stiff. Without it, differences are used.</summary>
    public OdeFunction? Jacobian { get; init; }

    /// <summary>
    /// Given the end of a step and the state there, whether to try a shorter one although its error looks small.
    /// </summary>
    public Func<double, double[], bool>? IsTooLong { get; init; }

    /// <summary>
    /// One step may be wrong by Absolute + Relative × |value| in each component. Both may be changed.
    /// </summary>
    public double[] Relative { get; }

    /// <inheritdoc cref="Relative"/>
    public double[] Absolute { get; }

    /// <summary>
    /// An error accepted in a step that cannot be made shorter. No relative tolerance can be met while a value rises
    /// from exactly 0 as a high power of time, or across a jump in its slope.
    /// </summary>
    public double Negligible { get; init; } = 1e-12;

    public double Time { get; private set; }
    public ReadOnlySpan<double> State => _state;

    /// <summary>The steps tried so far, rejected ones included.</summary>
    public long Steps { get; private set; }

    /// <summary>Of those, the implicit ones, which cost far more.</summary>
    public long ImplicitSteps { get; private set; }

    /// <summary>The length that the next step will try; 0 before the first.</summary>
    public double NextStep => _step;

    private RadauMethod Implicit => _implicit ??= new(this);

    /// <summary>Starts afresh from this state. What follows does not depend on what came before.</summary>
    public void Load(double time, ReadOnlySpan<double> state)
    {
        state.CopyTo(_state);
        _implicit?.Reset();
        Time = time;
        _step = 0;
        _stepsFavouringSwitch = 0;
        _slopeKnown = false;
        _isStiff = false;
    }

    /// <summary>Says that the function has changed, as when a parameter jumps.</summary>
    public void Refresh() => _slopeKnown = false;

    /// <summary>Goes on to exactly that later time.</summary>
    /// <returns>False if the solution blows up, its slope is not finite, or it needs more steps than allowed.</returns>
    public bool Advance(double until, long mostSteps = 10_000_000, CancellationToken cancellation = default)
    {
        long last = Steps + mostSteps;
        while (Time < until)
        {
            cancellation.ThrowIfCancellationRequested();
            if (Steps >= last || !Step(until))
                return false;
        }
        return true;
    }

    /// <summary>Takes one step, which ends at <paramref name="until"/> at the latest.</summary>
    /// <returns>False if no step is short enough. The state is then unchanged.</returns>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public bool Step(double until)
    {
        if (!_slopeKnown)
            Slope(Time, _state, _slope);
        _slopeKnown = true;
        double shortest = Math.Max(2e-15 * Math.Abs(Time), 1e-30 * (until - Time));
        if (_step == 0)
            _step = FirstStep(until - Time);
        double mostGrowth = 6;
        bool triedBoth = false;
        while (true)
        {
            _step = Math.Max(_step, shortest);
            double end = Math.Min(Time + _step, until);
            double length = end - Time;
            IOdeMethod method = _isStiff ? Implicit : _explicit;
            Steps++;
            ImplicitSteps += _isStiff ? 1 : 0;
            double error = method.Try(Time, end, _state, _slope);
            double factor = double.IsNaN(error)
                ? 0.25
                : Math.Clamp(0.9 * Math.Pow(error, -1.0 / method.ErrorOrder), 0.1, mostGrowth);
            bool isShortest = _step <= shortest || length <= shortest;
            if (error <= 1 && !isShortest && IsTooLong?.Invoke(end, method.Next) == true)
            {
                error = double.NaN;
                factor = 0.25;
            }
            if (error <= 1 || (isShortest && !double.IsNaN(error) && IsNegligible(method)))
            {
                // A step cut short by its caller says little about the next.
                _step = end == until ? Math.Max(_step, length * factor) : length * factor;
                Accept(method, end);
                return true;
            }
            mostGrowth = 1;
            if (!isShortest)
                _step = length * factor;
            else if (triedBoth || _state.Length > LargestImplicit)
                return false;
            else
            {
                _isStiff = !_isStiff;
                triedBoth = true;
                _stepsFavouringSwitch = 0;
            }
        }
    }

    /// <summary>The error allowed in a component over a step between these two values.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public double Allowed(int component, double before, double after) =>
        Absolute[component] + Relative[component] * double.MaxNative(Math.Abs(before), Math.Abs(after));

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Accept(IOdeMethod method, double end)
    {
        Time = end;
        method.Next.CopyTo(_state, 0);
        method.NextSlope.CopyTo(_slope, 0);
        bool favoursSwitch = _isStiff ? method.Stiffness < 0.5 : method.Stiffness > 0.8;
        _stepsFavouringSwitch = favoursSwitch ? _stepsFavouringSwitch + 1 : Math.Max(_stepsFavouringSwitch - 1, 0);
        if (_stepsFavouringSwitch > (_isStiff ? NonStiffSteps : StiffSteps) && _state.Length <= LargestImplicit)
        {
            _isStiff = !_isStiff;
            _stepsFavouringSwitch = 0;
        }
    }

    private bool IsNegligible(IOdeMethod method)
    {
        for (int i = 0; i < _state.Length; i++)
        {
            if (!(Math.Abs(method.Error[i]) <= Negligible + 1000 * Allowed(i, _state[i], _state[i])))
                return false;
        }
        return true;
    }

    private double FirstStep(double span)
    {
        double step = span;
        for (int i = 0; i < _state.Length; i++)
        {
            double own = 1e6 * (Allowed(i, _state[i], _state[i]) + Negligible) / Math.Abs(_slope[i]);
            step = own < step ? own : step;
        }
        return step;
    }
}
