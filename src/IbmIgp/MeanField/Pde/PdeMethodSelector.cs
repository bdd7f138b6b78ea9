namespace IbmIgp.MeanField.Pde;

/// <summary>
/// Chooses, step by step, the cheaper of the explicit and the implicit method. Costs come from counts of operations and
/// never from the clock, so a solution is the same every time.
/// </summary>
internal sealed class PdeMethodSelector
{
    /// <summary>The cost of compiling the Jacobian, which a short job never earns back.</summary>
    private const double SetUpNanoseconds = 3e7;

    private const double MostBytes = 4e9;

    private readonly Func<RosenbrockMethod?> _prepare;
    private readonly double _evaluation;

    /// <summary>About how many explicit steps one implicit step replaces, being of higher order.</summary>
    private readonly double _gain;

    private double _implicitStep;
    private double _excessExplicitCost;
    private RosenbrockMethod? _implicit;
    private bool _isImplicit;

    /// <summary>
    /// Implicit steps start as short as the explicit ones were, and look too costly until they have grown. So each
    /// return to them lasts at least twice as many steps as the one before.
    /// </summary>
    private long _fewestImplicitSteps;
    private long _implicitSteps;

    public PdeMethodSelector(DiscretisedPde equations, PdeErrorNorm scale, double tolerance)
    {
        var terms = equations.Terms;
        var rectangle = equations.Terms.Rectangle;
        Explicit = new(equations, scale, tolerance);
        _gain = 4 * Math.Max(1, Math.Pow(1e-4 / tolerance, 0.25));
        _prepare = () =>
        {
            var jacobian = new PdeJacobian(equations, [.. Enumerable.Range(0, terms.Reactions.Length)]);
            return jacobian is { Solver.FitsInMemory: true } ? new(equations, jacobian, scale, tolerance) : null;
        };
        int smoothed = terms.Stored.Count(field => field.Smoothing > 0);
        double unknowns = terms.Reactions.Length + smoothed;
        double across = Math.Min(rectangle.X.Cells, rectangle.Y.Cells) * (rectangle.HasPeriodicAxis ? 2 : 1);
        double entries = rectangle.InsideCells * unknowns * unknowns * (10 + 14 * Math.Log2(across));
        // In nanoseconds, roughly.
        _evaluation = 300 + equations.Length + smoothed * rectangle.Cells * (terms.IsMasked ? 30 : 8);
        _implicitStep =
            8 * entries > MostBytes
                ? double.PositiveInfinity
                : 10 * _evaluation + 6 * entries + 6 * rectangle.InsideCells * Math.Pow(unknowns, 3) * across;
    }

    public RungeKuttaChebyshev Explicit { get; }

    /// <summary>The cost of the step last chosen, in evaluations of the equations.</summary>
    public double Work { get; private set; }

    /// <summary>The method for a step of this length, when the next stop is at most that far from the last.</summary>
    public IPdeStepMethod For(double step, double span)
    {
        double pieces = Math.Max(1, step / Explicit.LongestStep);
        double cost = pieces * Explicit.Stages(step / pieces) * _evaluation;
        if (_isImplicit)
        {
            _implicitSteps++;
            _isImplicit = _implicitSteps < _fewestImplicitSteps || 1.5 * Math.Sqrt(4 * _gain) * cost > _implicitStep;
        }
        else
            ConsiderImplicit(cost, gain: Math.Clamp(span / step, 1, _gain));
        Work = (_isImplicit ? _implicitStep : cost / pieces) / _evaluation;
        return _isImplicit ? _implicit! : Explicit;
    }

    /// <summary>Forgets the past, so that one solution does not depend on those that came before it.</summary>
    public void Reset()
    {
        _isImplicit = false;
        _excessExplicitCost = 0;
        _fewestImplicitSteps = 0;
        Explicit.Reset();
    }

    /// <summary>Turns to implicit steps once explicit ones have wasted as much as it costs to set those up.</summary>
    private void ConsiderImplicit(double explicitCost, double gain)
    {
        if (!(gain * explicitCost > _implicitStep))
            return;
        _excessExplicitCost += explicitCost - _implicitStep / gain;
        if (!(_excessExplicitCost > SetUpNanoseconds))
            return;
        _implicit ??= _prepare();
        if (_implicit is null)
        {
            _implicitStep = double.PositiveInfinity;
            return;
        }
        _isImplicit = true;
        _fewestImplicitSteps = 2 * _fewestImplicitSteps + 1;
        _implicitSteps = 0;
    }
}
