using IbmIgp.MeanField.Pde.Multistep;

namespace IbmIgp.MeanField.Pde;

/// <summary>
/// Chooses, step by step, the cheaper of the explicit and the implicit method, and lets <see cref="MultistepSelector"/>
/// replace the explicit one. Costs come from counts of operations and never from the clock, so a solution is the same
/// every time.
/// </summary>
internal sealed class PdeMethodSelector : IPdeMethodSelector
{
    /// <summary>The cost of compiling the Jacobian, which a short job never earns back.</summary>
    private const double SetUpNanoseconds = 3e7;

    /// <summary>For each multiplication in a kernel or in `near`.</summary>
    public const double NanosecondsPerTerm = 0.3;

    private const double NanosecondsPerTaxis = 3;
    private const double MostBytes = 4e9;

    private readonly Func<RosenbrockMethod?> _prepare;
    private readonly double _evaluation;

    /// <summary>About how many explicit steps one implicit step replaces, being of higher order.</summary>
    private readonly double _gain;

    /// <summary>
    /// The cost of one product with the Jacobian and one solution, where implicit steps must iterate.
    /// </summary>
    private readonly double _iteration;

    private readonly MultistepSelector? _multistep;

    private double _factoredStep;
    private double? _work;
    private IShiftedSolver? _solver;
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
            _solver = jacobian.Solver.FitsInMemory ? ShiftedSolver.ForSteps(jacobian, scale, tolerance) : null;
            return _solver is null ? null : new(equations, _solver, scale, tolerance);
        };
        int smoothed = terms.Stored.Count(field => field.Smoothing > 0);
        double unknowns = terms.Reactions.Length + smoothed;
        double across = Math.Min(rectangle.X.Cells, rectangle.Y.Cells) * (rectangle.HasPeriodicAxis ? 2 : 1);
        double entries = rectangle.InsideCells * unknowns * unknowns * (10 + 14 * Math.Log2(across));
        // In nanoseconds, roughly.
        _evaluation = 300 + equations.Length + smoothed * rectangle.Cells * (terms.IsMasked ? 30 : 8);
        _evaluation += NanosecondsPerTerm * (equations.Fields.Nonlocal?.Work ?? 0);
        _iteration = terms.IsNonlocal ? _evaluation + entries : 0;
        _factoredStep =
            8 * entries > MostBytes
                ? double.PositiveInfinity
                : 10 * _evaluation + 6 * entries + 6 * rectangle.InsideCells * Math.Pow(unknowns, 3) * across;
        double ofTaxis = NanosecondsPerTaxis * rectangle.Cells * terms.Model.Populations.Sum(one => one.Taxis.Count);
        if (MultistepSelector.AppliesTo(equations))
            _multistep = new(equations, Explicit, scale, tolerance, _evaluation + 0.5 * equations.Length + ofTaxis);
    }

    public double Work => _work ?? _multistep!.Work;

    private RungeKuttaChebyshev Explicit { get; }

    private double ImplicitStep => _factoredStep + _iteration * ShiftedSolver.ProductsInStep(_solver);

    public double FirstStep(double span) => Math.Min(1e-3 * span, 1 / Explicit.Stiffness);

    public void MeasureStiffness(PdeStepStates states, double time) => Explicit.MeasureStiffness(states, time);

    public (IPdeStepMethod Method, double LongestStep) For(double step, double span)
    {
        double pieces = Math.Max(1, step / Explicit.LongestStep);
        double cost = pieces * Explicit.Stages(step / pieces) * _evaluation;
        if (_isImplicit)
        {
            _implicitSteps++;
            _isImplicit = _implicitSteps < _fewestImplicitSteps || 1.5 * Math.Sqrt(4 * _gain) * cost > ImplicitStep;
        }
        else
            ConsiderImplicit(Math.Min(cost, _multistep?.CostOfStep ?? cost), gain: Math.Clamp(span / step, 1, _gain));
        _work = null;
        if (_isImplicit)
            _multistep?.ForgetPast();
        else if (_multistep?.For(step, span) is { } multistep)
            return (multistep, multistep.LongestStep);
        _work = (_isImplicit ? ImplicitStep : cost / pieces) / _evaluation;
        return _isImplicit ? (_implicit!, double.PositiveInfinity) : (Explicit, Explicit.LongestStep);
    }

    public void Accept(double time, double[] state) => _multistep?.Accept(time, state);

    public void Interrupt() => _multistep?.ForgetPast();

    public void Reset()
    {
        _multistep?.Reset();
        _isImplicit = false;
        _excessExplicitCost = 0;
        _fewestImplicitSteps = 0;
        Explicit.Reset();
        ShiftedSolver.Forget(_solver);
    }

    /// <summary>Turns to implicit steps once explicit ones have wasted as much as it costs to set those up.</summary>
    private void ConsiderImplicit(double explicitCost, double gain)
    {
        if (!(gain * explicitCost > ImplicitStep))
            return;
        _excessExplicitCost += explicitCost - ImplicitStep / gain;
        if (!(_excessExplicitCost > SetUpNanoseconds))
            return;
        _implicit ??= _prepare();
        if (_implicit is null)
        {
            _factoredStep = double.PositiveInfinity;
            return;
        }
        _isImplicit = true;
        _fewestImplicitSteps = 2 * _fewestImplicitSteps + 1;
        _implicitSteps = 0;
    }
}
