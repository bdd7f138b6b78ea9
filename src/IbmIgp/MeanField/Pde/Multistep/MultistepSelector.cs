namespace IbmIgp.MeanField.Pde.Multistep;

/// <summary>
/// Decides when <see cref="BackwardDifferenceMethod"/> takes over from explicit steps. How well it will do cannot be
/// known beforehand, so it is tried with an allowance. Each step pays its cost from that, and earns what explicit steps
/// would have cost. If the allowance runs out, explicit steps go on, for twice as long as the time before.
/// </summary>
/// <param name="equations">The PDE, on a grid with two axes.</param>
/// <param name="explicitMethod">The method to beat.</param>
/// <param name="scale">What counts as a small error.</param>
/// <param name="tolerance">The relative error aimed at.</param>
/// <param name="evaluation">The cost of evaluating the equations. All costs are roughly in nanoseconds.</param>
internal sealed class MultistepSelector(
    DiscretisedPde equations,
    RungeKuttaChebyshev explicitMethod,
    PdeErrorNorm scale,
    double tolerance,
    double evaluation
)
{
    /// <summary>The cost of compiling the method, which a short job never earns back.</summary>
    private const double SetUpCost = 1e8;

    private const double BytesPerDensity = 250;
    private const double MostBytes = 4e9;
    private const double StepsAllowed = 16;
    private const int StepsBetweenEstimates = 8;

    /// <summary>After so many failures in a row, something sudden has made the past states useless.</summary>
    private const int MostFailedSteps = 3;

    private readonly double _likelyCost = BackwardDifferenceMethod.LikelyCost(equations, evaluation);

    /// <summary>About how many explicit steps one of these replaces, being of higher order.</summary>
    private readonly double _gain = 6 * Math.Max(1, Math.Pow(PdeStepper.DefaultTolerance / tolerance, 0.25));

    private BackwardDifferenceMethod? _method;
    private bool _keepsPast;
    private bool _isOn;
    private bool _wasChosen;
    private double _allowance;
    private double _waiting = SetUpCost;
    private double _nextWait;
    private double _explicitStep;
    private double _span;
    private int _steps;
    private int _failedSteps;

    /// <summary>The cost of the method's last step, in evaluations.</summary>
    public double Work => _method!.Cost / evaluation;

    /// <summary>The cost of a step while the method is in use, and otherwise null.</summary>
    public double? CostOfStep => _isOn ? Math.Max(_method!.Cost, _likelyCost) : null;

    public static bool AppliesTo(DiscretisedPde equations) =>
        equations.Terms is { Axes.Length: 2, Movers.Length: > 0 } && BytesPerDensity * equations.Length < MostBytes;

    /// <summary>The method, if it should take a step of about this length within a span between two stops.</summary>
    public BackwardDifferenceMethod? For(double step, double span)
    {
        _span = span;
        if (_wasChosen)
            CountFailure();
        double explicitCost = ExplicitCost(step);
        if (!_isOn)
            Consider(explicitCost, gain: Math.Clamp(span / step, 1, _gain));
        _wasChosen = _isOn && _method!.CanTake(step) && _gain * explicitCost > 0.5 * _likelyCost;
        return _wasChosen ? _method : null;
    }

    /// <summary>Is shown the state after every step that passes, of whichever method.</summary>
    public void Accept(double time, double[] state)
    {
        if (!_keepsPast)
            return;
        double step = time - _method!.Past.TimeAt(0);
        _method.Past.Add(time, state);
        if (!_wasChosen)
            return;
        _wasChosen = false;
        _failedSteps = 0;
        if (_steps % StepsBetweenEstimates == 0)
        {
            double longest = Math.Min(_span, _method.LongestExplicitStep);
            _explicitStep = Math.Min(explicitMethod.StepFor(_method.ThirdDerivative(state)), longest);
        }
        _steps++;
        Pay(_method.Cost - ExplicitCost(_explicitStep) * step / _explicitStep);
    }

    /// <summary>After a sudden change, or while another implicit method takes the steps.</summary>
    public void ForgetPast()
    {
        _method?.Past.Clear();
        _wasChosen = false;
        _failedSteps = 0;
    }

    public void Reset()
    {
        ForgetPast();
        _keepsPast = false;
        _isOn = false;
        _waiting = SetUpCost;
        _nextWait = 0;
    }

    private double ExplicitCost(double step)
    {
        double pieces = Math.Max(1, step / explicitMethod.LongestStep);
        return pieces * (explicitMethod.Stages(step / pieces) * evaluation + 4.0 * equations.Length);
    }

    private double LeastExplicitCostOfRun()
    {
        var run = equations.Terms.Model.Run;
        double longest = Math.Max(_span, run.Every);
        return run.Until / longest * ExplicitCost(longest);
    }

    private void Consider(double explicitCost, double gain)
    {
        if (!(gain * explicitCost > _likelyCost))
            return;
        _waiting -= explicitCost;
        if (_waiting > 0 && !(_nextWait == 0 && LeastExplicitCostOfRun() > 1.5 * SetUpCost))
            return;
        _method ??= new(equations, scale, tolerance, evaluation);
        _method.Reset();
        _keepsPast = true;
        _isOn = true;
        _steps = 0;
        _allowance = StepsAllowed * _likelyCost;
    }

    /// <summary>The step that was last chosen has not been accepted.</summary>
    private void CountFailure()
    {
        Pay(_method!.HasFailed ? double.PositiveInfinity : _method.Cost);
        _failedSteps++;
        if (_failedSteps >= MostFailedSteps)
            ForgetPast();
    }

    private void Pay(double cost)
    {
        _allowance = Math.Min(_allowance - cost, 2 * StepsAllowed * _likelyCost);
        if (_allowance >= 0)
            return;
        ForgetPast();
        _keepsPast = false;
        _isOn = false;
        _nextWait = Math.Max(2 * _nextWait, 8 * StepsAllowed * _likelyCost);
        _waiting = _nextWait;
    }
}
