namespace IbmIgp.MeanField.Pde;

/// <summary>
/// Chooses each step's method on patches: <see cref="DormandPrinceStep"/> while accuracy limits the step. When
/// stability has limited it for a while, the methods for stiff equations are tried, and kept while they go further for
/// the same work. Each trial waits twice as long as the one before, and lasts longer.
/// </summary>
/// <remarks>
/// A small network takes <see cref="RosenbrockMethod"/>, for its accuracy. In a large one, fast dispersal makes that
/// iterate for long, so it has the choice that a grid has.
/// </remarks>
internal sealed class PatchMethodSelector : IPdeMethodSelector
{
    private const int FirstWait = 50;
    private const int FirstTrial = 15;
    private const int LongestTrial = 500;

    private readonly DormandPrinceStep _explicit;
    private readonly Lazy<IPdeMethodSelector> _stiff;
    private readonly double _longestStiffStep;
    private bool _isStiff;
    private bool _isTrialDue;
    private int _trials;
    private long _steps;
    private double _explicitStep;

    public PatchMethodSelector(DiscretisedPde equations, PatchErrorNorm norm, double tolerance)
    {
        // Errors add up over the steps, and cycles and near-extinctions magnify them.
        _explicit = new(equations, norm, Math.Max((norm.IsSmall ? 1e-4 : 0.03) * tolerance, 1e-14));
        _stiff = new(() =>
            norm.IsSmall
                ? new AlwaysImplicit(equations, norm, Math.Max(0.1 * tolerance, 3e-11))
                : new PdeMethodSelector(equations, norm, Math.Max(tolerance, PdeStepper.SmallestTolerance))
        );
        // Chebyshev steps do not look at faint densities.
        _longestStiffStep = norm.IsSmall ? double.PositiveInfinity : norm.ShortStep;
    }

    public double Work => _isStiff ? _stiff.Value.Work : DormandPrinceStep.Evaluations;

    private long Patience => 1L << Math.Min(_trials, 40);

    public double FirstStep(double span) => 0.01 * span;

    /// <summary>
    /// The explicit steps measure it as they go. A trial begins here, since it needs a measure first.
    /// </summary>
    public void MeasureStiffness(PdeStepStates states, double time)
    {
        if (_isTrialDue)
        {
            _isTrialDue = false;
            _isStiff = true;
            _steps = 0;
        }
        if (_isStiff)
            _stiff.Value.MeasureStiffness(states, time);
    }

    public (IPdeStepMethod Method, double LongestStep) For(double step, double span)
    {
        if (_isStiff)
            return ForStiff(Math.Min(step, _longestStiffStep), span);
        _steps = _explicit.Stiffness > 0.8 ? _steps + 1 : Math.Max(_steps - 1, 0);
        _explicitStep = step;
        _isTrialDue = _steps >= FirstWait * Patience && span > 4 * step;
        return (_explicit, double.PositiveInfinity);
    }

    public void Reset()
    {
        _isStiff = false;
        _isTrialDue = false;
        _trials = 0;
        _steps = 0;
        _explicit.Stiffness = 0;
        if (_stiff.IsValueCreated)
            _stiff.Value.Reset();
    }

    private (IPdeStepMethod Method, double LongestStep) ForStiff(double step, double span)
    {
        var (method, longest) = _stiff.Value.For(step, span);
        bool goesFurther = Work / Math.Min(step, longest) < DormandPrinceStep.Evaluations / _explicitStep;
        _steps++;
        // The stiffness may have passed, which only explicit steps can show.
        if (_steps < (goesFurther ? LongestTrial : FirstTrial) * Patience)
            return (method, Math.Min(longest, _longestStiffStep));
        _isStiff = false;
        _steps = 0;
        _trials++;
        return (_explicit, _explicitStep);
    }

    private sealed class AlwaysImplicit : IPdeMethodSelector
    {
        /// <summary>In evaluations: a step without its products, and one product with its solution.</summary>
        private const double WorkOfStep = 30;
        private const double WorkOfProduct = 3;

        private readonly IShiftedSolver _solver;
        private readonly RosenbrockMethod _method;

        public AlwaysImplicit(DiscretisedPde equations, PdeErrorNorm norm, double tolerance)
        {
            _solver = ShiftedSolver.ForSteps(
                new(equations, [.. Enumerable.Range(0, norm.Means.Length)]),
                norm,
                tolerance
            );
            _method = new(equations, _solver, norm, tolerance);
        }

        public double Work => WorkOfStep + WorkOfProduct * ShiftedSolver.ProductsInStep(_solver);

        public double FirstStep(double span) => span;

        public void MeasureStiffness(PdeStepStates states, double time) { }

        public (IPdeStepMethod Method, double LongestStep) For(double step, double span) =>
            (_method, double.PositiveInfinity);

        public void Reset() => ShiftedSolver.Forget(_solver);
    }
}
