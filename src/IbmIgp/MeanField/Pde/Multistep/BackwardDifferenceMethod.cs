using IbmIgp.Numerics;

namespace IbmIgp.MeanField.Pde.Multistep;

/// <summary>
/// The backward differentiation formula of fourth or fifth order, with steps of any length. Its cost is in proportion
/// to the cells however narrow they are, so it is best on fine grids in two dimensions. A step:
/// <list type="number">
/// <item>extrapolates the last few states (<see cref="Predict"/>);</item>
/// <item>corrects that guess until the polynomial through it and the past states has the slope that the equations
/// give (<see cref="Correct"/>). The guess is off by only about the tolerance, so two rough corrections by
/// <see cref="OwnSpeciesJacobian"/> usually do;</item>
/// <item>takes its error from the size of the corrections.</item>
/// </list>
/// It has no start of its own: the first states come from explicit steps.
/// </summary>
internal sealed class BackwardDifferenceMethod : IPdeStepMethod
{
    private const int UsualOrder = 4;

    /// <summary>
    /// The next order takes longer steps. It is unstable with currents, and bears only half the remainder, so it is
    /// taken where all movement is plain diffusion and the corrections converge at least this fast.
    /// </summary>
    private const double SlowestRateForNextOrder = 0.12;

    private const int MostCorrections = 6;

    /// <summary>With this share, solutions are at least about as accurate as those of explicit steps.</summary>
    private const double ShareOfTolerance = 0.3;

    /// <summary>
    /// Extrapolation magnifies what the corrections leave, and is stable only if that is below these shares. An even
    /// number of corrections leaves an error of the same sign, which does less harm.
    /// </summary>
    private const double LargestEvenRemainder = 0.08;
    private const double LargestOddRemainder = 0.03;

    /// <summary>A correction below this share of the error allowed is too small to show how they converge.</summary>
    private const double NegligibleCorrection = 0.01;

    /// <summary>The error that is reported if the corrections do not converge, which about halves the step.</summary>
    private const double ErrorOfDivergence = 9;

    private const int StepsBetweenUpdates = 10;

    /// <summary>The size of a trial error, in units of the error allowed, so that it dwarfs the real one.</summary>
    private const double TrialError = 300;

    /// <summary>Corrections have stalled if two leave this share of an error, and it is not all but gone.</summary>
    private const double StalledRemainder = 0.75;
    private const double NegligibleRemainder = 0.02;

    private readonly DiscretisedPde _equations;
    private readonly PdeErrorNorm _scale;
    private readonly OwnSpeciesJacobian _jacobian;
    private readonly double[] _known;
    private readonly double[] _correction;
    private readonly bool[] _isConserved;
    private readonly double _allowed;
    private readonly double _evaluation;
    private readonly int _cells;
    private double[]? _trial;
    private bool _mayStall;
    private double _preparedShift;
    private int _sinceUpdate;
    private int _corrections;
    private int _order = UsualOrder;

    /// <summary>The share of an error that each correction left in the last step.</summary>
    private double _rate = 1;

    /// <param name="equations">The PDE.</param>
    /// <param name="scale">What counts as a small error.</param>
    /// <param name="tolerance">The relative error aimed at.</param>
    /// <param name="evaluation">The cost of evaluating the equations, roughly in nanoseconds.</param>
    public BackwardDifferenceMethod(DiscretisedPde equations, PdeErrorNorm scale, double tolerance, double evaluation)
    {
        _equations = equations;
        _scale = scale;
        _evaluation = evaluation;
        _cells = equations.Terms.Rectangle.Cells;
        _jacobian = new(equations);
        _known = new double[equations.Length];
        _correction = new double[equations.Length];
        _isConserved = InConservedSums(equations.Terms);
        // Errors add up over the steps, and the sum follows the four-fifths power of what each may make.
        _allowed = ShareOfTolerance * Math.Pow(tolerance, 1.25);
        Past = new(equations.Length, UsualOrder + 2);
    }

    public PastStates Past { get; }

    public int ErrorOrder => _order + 1;

    /// <summary>Of the step last tried, roughly in nanoseconds.</summary>
    public double Cost { get; private set; }

    /// <summary>Whether multigrid or the corrections have failed on these equations.</summary>
    public bool HasFailed { get; private set; }

    /// <summary>
    /// However many stages they have, Chebyshev steps longer than about this are unstable in a current.
    /// </summary>
    public double LongestExplicitStep => 3 / _jacobian.CurrentRate;

    /// <summary>A step may double, unless the corrections were slow to converge.</summary>
    public double LongestStep => (Past.TimeAt(0) - Past.TimeAt(1)) * (_corrections > 4 ? 1 : 2);

    /// <summary>The cost of a step that goes well, before any has been taken.</summary>
    public static double LikelyCost(DiscretisedPde equations, double evaluation)
    {
        double moving = (double)equations.Terms.Movers.Length * equations.Terms.Rectangle.InsideCells;
        return 2.5 * evaluation + 6.0 * equations.Length + 10 * moving;
    }

    /// <summary>Steps near the rounding of time are left to a method whose failures can be diagnosed.</summary>
    public bool CanTake(double step) => Past.Count > UsualOrder && step > 1e-9 * Past.TimeAt(0);

    /// <summary>Forgets the linearisation.</summary>
    public void Reset()
    {
        _preparedShift = 0;
        _corrections = 0;
        HasFailed = false;
        Cost = 0;
        _rate = 1;
    }

    public double Try(PdeStepStates states, double time, double step, CancellationToken cancellation)
    {
        bool isQuick = _rate <= SlowestRateForNextOrder && _jacobian.IsPlainAndQuick;
        _order = isQuick && Past.Count > UsualOrder + 1 ? UsualOrder + 1 : UsualOrder;
        _rate = 1;
        double[] gaps = [.. Enumerable.Range(0, _order + 1).Select(age => time - Past.TimeAt(age) + step)];
        double shift = gaps[..^1].Sum(gap => 1 / gap);
        Cost = 0.5 * _evaluation + 3.0 * _equations.Length;
        states.HasNextSlope = false;
        if (!UpdateJacobian(states, time, shift))
            return ErrorOfDivergence;
        Predict(gaps, states.Next);
        double first = Correct(states.Next, time + step, shift);
        double all = first;
        for (_corrections = 2; _corrections <= MostCorrections; _corrections++)
        {
            cancellation.ThrowIfCancellationRequested();
            double last = Correct(states.Next, time + step, shift);
            double rate = Math.Pow(last / first, 1.0 / (_corrections - 1));
            all += last;
            double largestRemainder = _corrections % 2 == 0 ? LargestEvenRemainder : LargestOddRemainder;
            largestRemainder *= _order > UsualOrder ? 0.45 : 1;
            if (last < NegligibleCorrection || Math.Pow(rate, _corrections) <= largestRemainder)
            {
                HasFailed = _mayStall && Stalls(states.Next, time + step, shift);
                _mayStall = false;
                if (HasFailed)
                    break;
                _rate = rate;
                _equations.Fields.Set(time + step, states.Next);
                return all * step / gaps[^1] + double.MinNumber(rate, 1) * last;
            }
            if (!(rate < 0.9))
                break;
        }
        _preparedShift = 0;
        return ErrorOfDivergence;
    }

    /// <summary>The size of the solution's third derivative in time, relative to the densities.</summary>
    public double ThirdDerivative(double[] state)
    {
        double[] times = [.. Enumerable.Range(0, 4).Select(Past.TimeAt)];
        double[] weights = Array.ConvertAll(times, own =>
            times.Aggregate(6.0, (weight, other) => other == own ? weight : weight / (own - other))
        );
        Past.Combine(weights, _correction);
        return _scale.Measure(_correction, state);
    }

    /// <summary>Lagrange's weights for extrapolating from states that lie so far back.</summary>
    private static double[] ExtrapolationWeights(double[] gaps) =>
        Array.ConvertAll(gaps, own =>
            gaps.Aggregate(1.0, (weight, other) => other == own ? weight : weight * other / (other - own))
        );

    /// <summary>The populations that are part of some sum that no event changes.</summary>
    private static bool[] InConservedSums(PdeTerms terms)
    {
        int populations = terms.Reactions.Length;
        var changes = OrthonormalBasis.Unweighted(populations);
        foreach (var (happening, flux) in terms.Model.Events.Zip(terms.EventFluxes))
        {
            if (!flux.IsZero && changes.Count < populations)
                changes.Add([.. happening.Change.Select(change => (double)change)], 1e-9);
        }
        double[][] spanned = changes.Vectors;
        return [.. terms.Reactions.Select((_, s) => spanned.Sum(vector => vector[s] * vector[s]) < 1 - 1e-9)];
    }

    /// <summary>Linearises afresh if the step has changed much, or the corrections have become slow.</summary>
    private bool UpdateJacobian(PdeStepStates states, double time, double shift)
    {
        _sinceUpdate++;
        bool isSlow = _corrections > 2 && _sinceUpdate >= StepsBetweenUpdates;
        if (!isSlow && shift > _preparedShift / 1.5 && shift < 4 * _preparedShift)
            return true;
        _sinceUpdate = 0;
        // Steps mostly grow, and grids that suit a longer one serve a shorter one too.
        _preparedShift = shift / 2;
        HasFailed = !_jacobian.Update(time, states.State, _preparedShift, _correction);
        _mayStall = _jacobian.FastSpecies > 1;
        Cost += 3 * _evaluation + _jacobian.CostOfUpdate;
        return !HasFailed;
    }

    /// <summary>
    /// Species that turn into each other very fast pin each other, as each is corrected with the rest held still. Their
    /// corrections are then tiny however wrong their sum is. Only an error that is put in on purpose shows that.
    /// </summary>
    private bool Stalls(double[] next, double time, double shift)
    {
        _trial ??= new double[next.Length];
        double[] trial = _trial;
        next.CopyTo(trial, 0);
        RowArithmetic.Scale(trial, 1 + Math.Min(TrialError * _allowed, 0.1));
        double start = Error();
        double middle = AfterTwoCorrections();
        if (middle < NegligibleRemainder * start)
            return false;
        return AfterTwoCorrections() > StalledRemainder * middle;

        double AfterTwoCorrections()
        {
            Correct(trial, time, shift);
            Correct(trial, time, shift);
            return Error();
        }

        double Error()
        {
            trial.CopyTo(_correction, 0);
            RowArithmetic.Add(_correction, -1, next);
            return _scale.Measure(_correction, next);
        }
    }

    /// <summary>The new state must have the slope shift × state - known.</summary>
    private void Predict(double[] gaps, double[] next)
    {
        double[] ofGuess = ExtrapolationWeights(gaps);
        double[] ofKnown = [.. ExtrapolationWeights(gaps[..^1]).Select((weight, age) => weight / gaps[age])];
        Past.CombineTwice(ofGuess, next, ofKnown, _known);
    }

    /// <summary>Corrects the next state once, and gives the size of that as a share of the error allowed.</summary>
    private double Correct(double[] next, double time, double shift)
    {
        var sizes = new double[_isConserved.Length];
        _equations.EvaluateAndCombine(time, next, [1, -shift, 1, 0, 0], _known, next, next, _correction);
        int workers = _equations.Fields.Workers;
        if (workers > 1)
            Parallel.For(0, _isConserved.Length, new() { MaxDegreeOfParallelism = workers }, CorrectSpecies);
        for (int s = 0; workers == 1 && s < _isConserved.Length; s++)
            CorrectSpecies(s);
        Cost += _evaluation + _jacobian.Cost + 1.5 * _equations.Length;
        return sizes.Aggregate(Math.Max) / _allowed;

        void CorrectSpecies(int species)
        {
            Span<double> correction = _correction.AsSpan(species * _cells, _cells);
            Span<double> densities = next.AsSpan(species * _cells, _cells);
            double total = _isConserved[species] ? RowArithmetic.Sum(correction) / shift : 0;
            _jacobian.Solve(species, shift, correction, _scale.ScaleOf(species));
            if (_isConserved[species])
                GiveTotal(correction, total, densities);
            RowArithmetic.Add(densities, 1, correction);
            sizes[species] = _scale.MeasureSpecies(species, _correction, next);
        }
    }

    /// <summary>
    /// A rough solution would not keep a conserved sum to the last digit. What it lacks is shared out in proportion to
    /// the densities, so that empty places stay empty.
    /// </summary>
    private static void GiveTotal(Span<double> correction, double total, ReadOnlySpan<double> densities)
    {
        double share = (total - RowArithmetic.Sum(correction)) / RowArithmetic.Sum(densities);
        if (double.IsFinite(share))
            RowArithmetic.Add(correction, share, densities);
    }
}
