namespace IbmIgp.MeanField.Pde;

/// <summary>
/// Chooses each step's method on patches: <see cref="DormandPrinceStep"/> while accuracy limits the step. When
/// stability has limited it for a while, <see cref="RosenbrockMethod"/> is tried, and kept while it goes further for
/// the same work. Each trial waits twice as long as the one before, and lasts longer.
/// </summary>
internal sealed class PatchMethodSelector : IPdeMethodSelector
{
    private const int FirstWait = 60;
    private const int FirstTrial = 15;
    private const int LongestTrial = 500;
    private const double MostBytes = 4e9;

    private readonly DiscretisedPde _equations;
    private readonly PatchErrorNorm _norm;
    private readonly DormandPrinceStep _explicit;
    private readonly double _implicitTolerance;

    /// <summary>The costs of factoring the patches' own equations and of one solution, in evaluations.</summary>
    private readonly double _factoring;
    private readonly double _solving;

    private IShiftedSolver? _solver;
    private RosenbrockMethod? _implicit;
    private bool _isImplicit;
    private int _trials;
    private long _steps;
    private double _explicitStep;

    public PatchMethodSelector(DiscretisedPde equations, PatchErrorNorm norm, double tolerance)
    {
        _equations = equations;
        _norm = norm;
        // Errors add up over the steps, and cycles and near-extinctions magnify them.
        _explicit = new(equations, norm, Math.Max((norm.IsSmall ? 1e-4 : 0.03) * tolerance, 1e-14));
        _implicitTolerance = Math.Max((norm.IsSmall ? 0.1 : 1) * tolerance, 3e-11);
        double populations = norm.Means.Length;
        double entries = 4 * equations.Length * Math.Max(populations, 4);
        double evaluation =
            300
            + 3.0 * equations.Length
            + PdeMethodSelector.NanosecondsPerTerm * (equations.Fields.Nonlocal?.Work ?? 0);
        _solving = entries / evaluation;
        _factoring = 8 * entries > MostBytes ? double.PositiveInfinity : _solving * (10 + populations);
    }

    public double Work => _isImplicit ? ImplicitWork : DormandPrinceStep.Evaluations;

    private double ImplicitWork => 10 + _factoring + (1 + _solving) * ShiftedSolver.ProductsInStep(_solver);

    public double FirstStep(double span) => 0.01 * span;

    /// <summary>The explicit steps measure it as they go.</summary>
    public void MeasureStiffness(PdeStepStates states, double time) { }

    public (IPdeStepMethod Method, double LongestStep) For(double step, double span)
    {
        long patience = 1L << Math.Min(_trials, 40);
        if (_isImplicit)
        {
            _steps++;
            // The stiffness may have passed, which only explicit steps can show.
            bool isDue = _steps > LongestTrial * patience;
            if (!isDue && (_steps < FirstTrial * patience || IsWorthImplicit(step)))
                return (_implicit!, double.PositiveInfinity);
            _isImplicit = false;
            _steps = 0;
            _trials++;
            ShiftedSolver.Forget(_solver);
            return (_explicit, _explicitStep);
        }
        _steps = _explicit.Stiffness > 0.8 ? _steps + 1 : Math.Max(_steps - 1, 0);
        _explicitStep = step;
        if (_steps < FirstWait * patience || !IsWorthImplicit(span))
            return (_explicit, double.PositiveInfinity);
        _solver ??= ShiftedSolver.ForSteps(new(_equations, AllSpecies()), _norm, _implicitTolerance);
        _implicit ??= new(_equations, _solver, _norm, _implicitTolerance);
        _isImplicit = true;
        _steps = 0;
        return (_implicit, double.PositiveInfinity);
    }

    public void Reset()
    {
        _isImplicit = false;
        _trials = 0;
        _steps = 0;
        _explicit.Stiffness = 0;
        ShiftedSolver.Forget(_solver);
    }

    private int[] AllSpecies() => [.. Enumerable.Range(0, _norm.Means.Length)];

    private bool IsWorthImplicit(double step) => ImplicitWork / step < DormandPrinceStep.Evaluations / _explicitStep;
}
