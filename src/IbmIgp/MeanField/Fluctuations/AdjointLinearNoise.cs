using IbmIgp.Models;
using IbmIgp.Numerics;

namespace IbmIgp.MeanField.Fluctuations;

/// <summary>
/// The variance of totals without the covariance of all places. A total at time T responds to the densities at an
/// earlier time t through a vector λ, which follows the adjoint equation -dλ/dt = Jᵀλ; its variance is ∫ λᵀBλ dt.
/// Movement smooths these vectors, so that those of all totals at all later times lie close to the span of a few.
/// <list type="number">
/// <item>The mean field is solved forwards, and kept at the middle of every step (<see cref="Follow"/>).</item>
/// <item>Those few vectors are carried backwards, and the totals' own are added at each step
/// (<see cref="CarryBack"/>).</item>
/// <item>Their small covariance is carried forwards (<see cref="Variances"/>).</item>
/// <item>All is repeated with halved steps and a quarter of the tolerance, until it settles
/// (<see cref="Solve"/>).</item>
/// </list>
/// </summary>
internal sealed class AdjointLinearNoise
{
    public const double ConvergedError = 0.02;

    private const int FewestSteps = 50;

    /// <summary>The first steps are no longer than this, in units of the time in which a total changes.</summary>
    private const double StepTimesPace = 1;

    /// <summary>What the basis may drop from a vector of length 1, in all steps of the first pass together.</summary>
    private const double Dropped = 0.04;

    private const double RunawayFactor = 10;

    private const double MostStoredDensities = 3e7;

    private readonly Model _model;
    private readonly double[] _times;
    private readonly CancellationToken _cancellation;
    private readonly ILinearisedMeanField _linear;
    private readonly IMeanFieldStepper _meanField;
    private readonly ChebyshevExponential _exponential;
    private readonly double[] _volumes;
    private readonly double[][] _totals;
    private readonly List<(double End, int Parts)> _plan = [];
    private double _plannedWork;
    private double _workLeft;
    private bool _isOutOfWork;

    public AdjointLinearNoise(Model model, double[] times, CancellationToken cancellation)
    {
        _model = model;
        _times = times;
        _cancellation = cancellation;
        _linear = LinearisedMeanField.Of(model);
        _meanField = MeanFieldStepperFactory.Create(model, Pde.PdeStepper.DefaultTolerance);
        _volumes = LinearisedMeanField.Volumes(model);
        _totals = [.. model.Sums.Select(sum => LinearisedMeanField.MeanOf(model, sum.Members))];
        _exponential = new(_totals[0].Length, _linear.MultiplyByTransposedJacobian);
    }

    /// <summary>The mean field along which it was solved, by time and then by <see cref="Model.Sums"/>.</summary>
    public double[][] Means { get; private set; } = [];

    /// <summary>
    /// If the sd runs away, so that there is no solution: the output times before it exceeds the mean.
    /// </summary>
    public int? TimesBeforeRunaway { get; private set; }

    /// <summary>The multiplications that <see cref="Solve"/> took, whether or not it gave anything.</summary>
    public double WorkDone { get; private set; }

    /// <summary>The vectors that are carried, as far as that can be guessed beforehand.</summary>
    private int LikelyVectors => _totals.Length + 4;

    /// <summary>
    /// The sd of the mean densities, by time and then by <see cref="Model.Sums"/>, and a generous estimate of its
    /// relative error. That is above <see cref="ConvergedError"/> only if the work ran out. Null if so many
    /// multiplications give nothing.
    /// </summary>
    public (double[][] Sd, double Error)? Solve(double mostWork)
    {
        _workLeft = mostWork;
        (double[][] Sd, double Error)? best = null;
        double[][]? coarse = null;
        foreach (var (split, steps) in EverShorterSteps())
        {
            double before = _workLeft;
            // A first pass is of no use without a second, which costs twice as much or more.
            double allowed = coarse is null ? _workLeft / 3 : _workLeft;
            var links = CarryBack(steps, Dropped / split / split, allowed);
            if (links is null && _isOutOfWork)
                break;
            double[][]? fine = links is null ? null : Roots(Variances(links));
            if (fine is not null && coarse is not null)
                best = (Extrapolated(coarse, fine), GridLinearNoise.Change(coarse, fine));
            if (fine is not null && best?.Error > ConvergedError && RunsAway(fine))
                return null;
            if (best?.Error <= ConvergedError || _workLeft < 2 * (before - _workLeft))
                break;
            coarse = fine;
        }
        return best;
    }

    /// <summary>The second pass has all the densities that the first needs, so one solution serves both.</summary>
    private IEnumerable<(int Split, List<MeanFieldStep> Steps)> EverShorterSteps()
    {
        for (int split = 2; Follow(split) is { } steps; split *= 2)
        {
            if (split == 2)
                yield return (1, MeanFieldStep.JoinedInPairs(steps));
            yield return (split, steps);
        }
    }

    /// <summary>
    /// The few individuals ahead of an invasion have ever more effect on the total, so that its sd grows without
    /// bound. No shorter step would settle it.
    /// </summary>
    private bool RunsAway(double[][] sds)
    {
        double[] peaks = [.. _totals.Select((_, s) => Means.Max(means => means[s]))];
        if (!sds[^1].Where((sd, s) => sd > RunawayFactor * peaks[s]).Any())
            return false;
        TimesBeforeRunaway = sds.TakeWhile((row, time) => !row.Where((sd, s) => IsOver(sd, time, s)).Any()).Count();
        return true;

        bool IsOver(double sd, int time, int s) => sd > Means[time][s] && sds[^1][s] > RunawayFactor * peaks[s];
    }

    private static double[][] Roots(double[][] variances) =>
        Array.ConvertAll(variances, row => Array.ConvertAll(row, Math.Sqrt));

    /// <summary>Richardson's step removes the error of second order.</summary>
    private static double[][] Extrapolated(double[][] coarse, double[][] fine) =>
        [.. fine.Zip(coarse, (fines, coarses) => fines.Zip(coarses, (a, b) => a + Math.Max(a - b, -a) / 3).ToArray())];

    private static double[][] Variances(List<AdjointLink> links)
    {
        var variances = new List<double[]>();
        double[][] covariance = [];
        foreach (var link in links)
        {
            double[][] next = link.Noise;
            if (link.Coordinates is { } coordinates)
                next.Add(1, coordinates.Maps(covariance));
            covariance = next;
            for (int output = 0; output < link.Outputs; output++)
            {
                double[][] ofTotals = link.Totals.Maps(covariance);
                // A total that is conserved has no variance, which the sum shows only up to rounding.
                variances.Add([
                    .. link.Totals.Select(
                        (total, s) => ofTotals[s][s] <= 1e-9 * RowArithmetic.Dot(total, total) ? 0 : ofTotals[s][s]
                    ),
                ]);
            }
        }
        return [.. variances];
    }

    /// <summary>Adds to the plan the next steps, which follow the totals. False if they would cost too much.</summary>
    private bool Plan(double from, double until, double[] densities, double[] signals)
    {
        double left = Math.Ceiling((until - from) * FewestSteps / _times[^1] - 1e-6);
        double to = _linear.Limit(from, left <= 1 ? until : from + (until - from) / left, signals);
        _linear.Update(from, densities, signals);
        double parts = Math.Max(Math.Ceiling((to - from) * Pace(densities) / StepTimesPace), 1);
        _plannedWork += parts * WorkOfTwoPasses((to - from) / parts);
        double later = Math.Max(FewestSteps, _times.Length - 1) * (1 - to / _times[^1]);
        double laterWork = later * WorkOfTwoPasses(_times[^1] / Math.Max(FewestSteps, _times.Length - 1));
        _plan.Add((to, (int)Math.Min(parts, int.MaxValue)));
        return _plannedWork + laterWork <= _workLeft;

        double WorkOfTwoPasses(double step) =>
            WorkOfStep(step, LikelyVectors) + 2 * WorkOfStep(step / 2, LikelyVectors);
    }

    /// <summary>About the fastest rate at which totals respond to totals.</summary>
    private double Pace(double[] densities)
    {
        var basis = BasisOfTotals(densities);
        double[][] changes = SmallMatrices.Zero(basis.Count, densities.Length);
        for (int i = 0; i < basis.Count; i++)
            _linear.MultiplyByTransposedJacobian(basis[i], changes[i]);
        double[][] rates = changes.TimesTransposed(basis.Duals);
        double square = 0;
        for (int i = 0; i < rates.Length; i++)
        {
            for (int j = 0; j <= i; j++)
                square = Math.Max(square, Math.Abs(rates[i][j] * rates[j][i]));
        }
        return Math.Sqrt(square);
    }

    private double WorkOfStep(double step, int vectors)
    {
        int stages = ChebyshevExponential.Stages(step, _linear.FastestRate);
        double perVector = (stages + 2) * _linear.Work + 5.0 * vectors * _totals[0].Length;
        return vectors * perVector + 30 * _linear.Work;
    }

    /// <summary>The steps in time and the pulses, in order. Null if they would take too much work or memory.</summary>
    private List<MeanFieldStep>? Follow(int split)
    {
        var environment = new EnvironmentSchedule(_model, 0);
        _meanField.Load(0, _model.Start.RoundedDensities);
        var means = new List<double[]>();
        List<MeanFieldStep> steps =
        [
            new(0, 0, [], [], Present()) { Sampling = [.. PulseSamplingSteps.AtStart(_model)] },
        ];
        int planned = 0;
        foreach (var stretch in environment.Stretches(_times))
        {
            double[] signals = [.. environment.Signals];
            if (ApplyPulses(stretch, signals) is { Count: > 0 } sampling)
                steps.Add(new(stretch.Start, 0, signals, [], Present()) { Sampling = sampling });
            while (means.Count < _times.Length && _times[means.Count] <= stretch.Start)
            {
                means.Add(Array.ConvertAll(_totals, total => RowArithmetic.Dot(total, steps[^1].After)));
                steps[^1].Outputs++;
            }
            for (double from = stretch.Start; from < stretch.End; planned++)
            {
                if (planned == _plan.Count && !Plan(from, stretch.End, steps[^1].After, signals))
                    return null;
                var (to, parts) = _plan[planned];
                if (2 * (steps.Count + (double)parts * split) * _totals[0].Length > MostStoredDensities)
                    return null;
                if (_workLeft < 0)
                    return null;
                parts *= split;
                double length = (to - from) / parts;
                for (int part = 1; part <= parts; part++)
                {
                    double end = part == parts ? to : from + part * length;
                    double[] middle = DensitiesAt(end - length / 2, signals);
                    steps.Add(new(end - length / 2, length, signals, middle, DensitiesAt(end, signals)));
                }
                from = to;
            }
        }
        Means = [.. means];
        return steps;
    }

    private List<SamplingStep> ApplyPulses(ConstantStretch stretch, double[] signals)
    {
        var sampling = new List<SamplingStep>();
        foreach (var pulse in stretch.Pulses)
        {
            double[][] densities = _meanField.Densities();
            sampling.AddRange(PulseSamplingSteps.Of(_model, pulse, densities, stretch.Start, signals));
            _meanField.Load(stretch.Start, densities);
        }
        return sampling;
    }

    private double[] DensitiesAt(double time, double[] signals)
    {
        double before = Evaluations();
        _meanField.Advance(time, signals, _cancellation);
        Spend((Evaluations() - before) * _linear.Work);
        return Present();

        double Evaluations() => (_meanField as Pde.PdeStepper)?.Work ?? 0;
    }

    private double[] Present() => LinearisedMeanField.Joined(_meanField.Densities());

    /// <summary>
    /// A link for each step, in the order of time. Null as soon as the work is seen to exceed that allowed, or if the
    /// steps are unstable.
    /// </summary>
    private List<AdjointLink>? CarryBack(List<MeanFieldStep> steps, double dropped, double allowed)
    {
        var links = new List<AdjointLink>();
        double[][] carried = [];
        double[] importance = [];
        int ownVectors = 0;
        var later = new LaterTotals(_model, steps.Count);
        for (int i = steps.Count - 1; i >= 0; i--)
        {
            _cancellation.ThrowIfCancellationRequested();
            var basis = BasisOfTotals(steps[i].After);
            int carriedTotals = ownVectors;
            ownVectors = basis.Count;
            importance = Extend(basis, carried, carriedTotals, importance, dropped / steps.Count);
            double[][] coordinates = carried.TimesTransposed(basis.Duals);
            if (links.Count > 0)
                links[^1].Coordinates = coordinates;
            later.CarryBack(coordinates);
            for (int k = 0; k < importance.Length; k++)
                importance[k] = Math.Max(importance[k], later.Importance(k));
            carried = basis.Vectors;
            double[][] totals = _totals.TimesTransposed(basis.Duals);
            if (steps[i].Outputs > 0)
                later.Add(i, totals);
            _isOutOfWork = steps[i].Sampling is null && !TrySpend(steps, i, carried.Length, ref allowed);
            if (_isOutOfWork)
                return null;
            double[][] noise = steps[i].Sampling is { } sampling
                ? Sample(sampling, carried)
                : Advance(steps[i], carried);
            links.Add(new(noise, totals, steps[i].Outputs));
            if (!double.IsFinite(noise.Largest()))
                return null;
        }
        links.Reverse();
        return links;
    }

    /// <summary>
    /// Linearises for a step and counts its work. False if the steps that remain would exceed what is allowed, were
    /// they like this one; a tenth is excused, as the basis shrinks towards the start.
    /// </summary>
    private bool TrySpend(List<MeanFieldStep> steps, int index, int vectors, ref double allowed)
    {
        var step = steps[index];
        _linear.Update(step.Time, step.Middle, step.Signals);
        double work = WorkOfStep(step.Length, vectors);
        double ahead = work * Math.Min(index, step.Time / step.Length);
        if (!(work + 0.9 * ahead <= allowed))
            return false;
        allowed -= work;
        Spend(work);
        return true;
    }

    private void Spend(double work)
    {
        _workLeft -= work;
        WorkDone += work;
    }

    /// <summary>Lengths are standard deviations among Poisson counts, so that empty places count for nothing.</summary>
    private OrthonormalBasis BasisOfTotals(double[] densities)
    {
        var basis = new OrthonormalBasis(LinearisedMeanField.PoissonVariances(densities, _volumes));
        foreach (double[] total in _totals)
            basis.Add(total, Math.Max(1e-7 * basis.Norm(total), 1e-100));
        return basis;
    }

    /// <summary>
    /// Adds what matters of the carried vectors, of which the first few were totals. A basis vector's importance is
    /// roughly the largest part that it has in any later total, up to 1. Returns that of each vector of the basis.
    /// </summary>
    private static double[] Extend(
        OrthonormalBasis basis,
        double[][] carried,
        int totals,
        double[] importance,
        double tolerance
    )
    {
        int own = basis.Count;
        double[][] squares = SmallMatrices.Zero(2, own + carried.Length);
        foreach (int i in Enumerable.Range(0, carried.Length).OrderByDescending(i => importance[i]))
        {
            double[] rest = [.. carried[i]];
            double[] parts = basis.Reduce(rest);
            double size = basis.Norm(rest);
            if (importance[i] * size > tolerance && basis.AddReduced(rest, 0))
                parts = [.. parts, size];
            for (int k = 0; k < parts.Length; k++)
                squares[i < totals ? 0 : 1][k] += Math.Pow(importance[i] * parts[k], 2);
        }
        // What a total sheds in this step adds in full to what it shed in the steps before.
        double Importance(int k) => k < own ? 1 : Math.Min(Math.Sqrt(squares[0][k]) + Math.Sqrt(squares[1][k]), 1);
        return [.. Enumerable.Range(0, basis.Count).Select(Importance)];
    }

    /// <summary>Carries the vectors back over a step in time, and gives the covariance of the step's noise.</summary>
    private double[][] Advance(MeanFieldStep step, double[][] vectors)
    {
        int stages = ChebyshevExponential.Stages(step.Length, _linear.FastestRate);
        double[][] sums = [.. vectors];
        double[][] noises = SmallMatrices.Zero(vectors.Length, step.Middle.Length);
        for (int i = 0; i < vectors.Length; i++)
        {
            vectors[i] = new double[step.Middle.Length];
            _exponential.Apply(step.Length, stages, sums[i], vectors[i]);
            // The noise is taken at the middle of the step, where the vector is half this sum.
            RowArithmetic.Add(sums[i], 1, vectors[i]);
            _linear.MultiplyByNoise(sums[i], noises[i]);
            RowArithmetic.Scale(noises[i], step.Length / 4);
        }
        return sums.TimesTransposed(noises);
    }

    private static double[][] Sample(List<SamplingStep> sampling, double[][] vectors)
    {
        double[][] noise = SmallMatrices.Zero(vectors.Length, vectors.Length);
        foreach (var step in Enumerable.Reverse(sampling))
        {
            noise.Add(1, step.Noise(vectors));
            Array.ForEach(vectors, step.MultiplyByTransposed);
        }
        return noise;
    }
}
