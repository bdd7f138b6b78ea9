using IbmIgp.Models;
using IbmIgp.Text;

namespace IbmIgp.Extinction.Master;

/// <summary>
/// Answers a problem exactly, for a well-mixed model that is small enough. Counts without a natural limit are cut off
/// (Munsky and Khammash's finite state projection), and the cut-offs are raised until what passes them no longer
/// matters.
/// </summary>
/// <param name="problem">What to answer.</param>
/// <param name="cutoff">The largest count to follow, if the user has fixed one.</param>
/// <param name="cancellation">Stops the work.</param>
internal sealed class MasterEquation(
    ExtinctionProblem problem,
    long? cutoff = null,
    CancellationToken cancellation = default
)
{
    /// <summary>
    /// Multiplications allowed for a first answer, which is about a minute's worth, and for improving on it.
    /// </summary>
    private const double FirstBudget = 5e10,
        FurtherBudget = 1e10;

    /// <summary>What may pass the cut-offs, as a share of the risk.</summary>
    private const double Tolerance = 1e-8;

    private const string Alternatives = "--using ensemble, or --using splitting for a rare loss";

    private readonly Model _model = problem.Model;

    /// <summary>Lists the states, and refuses if they are too many.</summary>
    /// <param name="peakOf">
    /// Roughly the most individuals of a species to expect, from which the first cut-offs follow.
    /// </param>
    /// <returns>The solving, which is still to do.</returns>
    public Func<ExtinctionResults> Prepare(Func<int, double>? peakOf = null)
    {
        Check();
        long[] caps =
        [
            .. _model.Start.Totals.Select(
                (start, s) => FirstCap(s, Math.Max(start, _model.HasSites ? 0 : peakOf?.Invoke(s) ?? 0))
            ),
        ];
        var space = StateSpaceBuilder.Explore(problem, caps, cancellation) ?? throw TooLarge(caps);
        return PropagatorFor(space, new(0, cancellation)).LeastCost > FirstBudget
            ? throw TooLong(space)
            : () => Solve(caps, space);
    }

    /// <summary>Refuses a model that has no finite master equation.</summary>
    private void Check()
    {
        if (!_model.Habitat.IsWellMixed)
            throw new InputException(
                "--using master needs a well-mixed habitat, and this one is a "
                    + $"{_model.Habitat.KindName}. Try {Alternatives}."
            );
        if (_model.Noises.OfType<OrnsteinUhlenbeckNoise>().FirstOrDefault() is { } noise)
            throw new InputException(
                $"--using master cannot be exact for the Ornstein-Uhlenbeck noise '{noise.Name}', which takes "
                    + $"infinitely many values. Make it a switching noise, or try {Alternatives}."
            );
        if (cutoff < Math.Max(_model.Start.Totals.Max(), problem.Founders))
            throw new InputException(
                $"--cutoff {NumberText.Count(cutoff.Value)} is below the start, which has "
                    + $"{ExtinctionProblem.FormatIndividuals(Math.Max(_model.Start.Totals.Max(), problem.Founders))} "
                    + "of one species."
            );
    }

    private ExtinctionResults Solve(long[] caps, MarkovStateSpace space)
    {
        var solution = Propagate(space, new(FirstBudget, cancellation)) ?? throw TooLong(space);
        var further = new ComputationBudget(FurtherBudget, cancellation);
        // A wider space costs about twice as much or more, so one that could not be finished is not begun.
        while (
            2 * solution.Cost < further.Remaining
            && RaiseCutOffs(caps, solution.Space, solution.FinalDistribution) is var (wider, larger)
            && Propagate(larger, further) is { } better
        )
        {
            caps = wider;
            solution = better;
        }
        var results = ToResults(solution);
        if (
            problem.EstablishmentThreshold is null
            && ExtinctionFreeStates.ProbabilityAtEnd(solution.Space, solution.FinalDistribution) is { } safe
        )
            AddNeverLost(results, solution, safe);
        else if (_model.UsesTime() || solution.Space.Pulses.Count > 0 || problem.EstablishmentThreshold is not null)
            MeanTimeFromCurve(results, solution);
        else
            AddAbsorptionStatistics(results, solution.Space, caps);
        return results;
    }

    private long FirstCap(int species, double peak)
    {
        double expected = Math.Max(peak, species == problem.Species ? problem.Founders : 0);
        long cap = cutoff
            ?? (
                _model.HasSites
                    ? ModelLimits.Individuals
                    : (long)Math.Min(ModelLimits.Individuals, expected + 10 * Math.Sqrt(expected) + 20)
            );
        if (species == problem.Species && problem.EstablishmentThreshold is { } safe)
            cap = Math.Min(cap, safe);
        return _model.HasSites ? Math.Min(cap, (long)_model.Habitat.Volume) : cap;
    }

    /// <summary>A larger space, if too much has passed the cut-offs and there is room for one.</summary>
    private (long[] Caps, MarkovStateSpace Space)? RaiseCutOffs(long[] caps, MarkovStateSpace space, double[] ends)
    {
        double allowed = Tolerance * Math.Max(ends[space.Lost], 1e-100);
        if (cutoff is not null || space.CutOff(ends) <= allowed)
            return null;
        // Once a cut-off is out in the tail, a little more goes a long way.
        double growth =
            space.CutOff(ends) < 1e4 * allowed ? 1.2
            : caps.Length == 1 ? 2
            : 1.5;
        long[] wider =
        [
            .. caps.Select(
                (cap, s) => ends[space.FirstCutOff + s] * caps.Length > allowed ? (long)(cap * growth) + 1 : cap
            ),
        ];
        return StateSpaceBuilder.Explore(problem, wider, cancellation) is { } larger ? (wider, larger) : null;
    }

    private IMasterEquationPropagator PropagatorFor(MarkovStateSpace space, ComputationBudget budget) =>
        _model.UsesTime() ? new TimeVaryingPropagator(space, budget) : new UniformizationPropagator(space, budget);

    private MasterEquationSolution? Propagate(MarkovStateSpace space, ComputationBudget budget)
    {
        var propagator = PropagatorFor(space, budget);
        double allowed = budget.Remaining;
        if (propagator.LeastCost > budget.Remaining)
            return null;
        var curve = new ExtinctionRiskCurve(ExtinctionRiskCurve.TimesFor(space), space);
        var distribution = space.Start.ToArray();
        double now = 0.0;
        foreach (var (time, chances) in space.Pulses)
        {
            if (!propagator.Advance(distribution, now, time, curve) || !budget.Spend(chances.Cost))
                return null;
            double[] before = distribution[..space.Count];
            Array.Clear(distribution, 0, space.Count);
            chances.MultiplyAdd(before, 1, distribution);
            now = time;
        }
        if (!propagator.Advance(distribution, now, _model.Run.Until, curve))
            return null;
        curve.Record(distribution);
        return new(space, curve, distribution, allowed - budget.Remaining);
    }

    private ExtinctionResults ToResults(MasterEquationSolution solution)
    {
        var (space, curve, end, _) = solution;
        var results = new ExtinctionResults(
            problem,
            $"the master equation, with {NumberText.Count(space.Count)} states",
            [.. _model.Run.OutputTimes().Select(curve.At)]
        )
        {
            RiskBy = curve.Interpolate,
        };
        double cutOff = Math.Max(0, space.CutOff(end));
        results.Add(ExtinctionQuantityNames.CutOff, new(cutOff));
        results.Add(ExtinctionQuantityNames.MedianTime, new(cutOff < 1e-6 ? curve.Median() : null));
        if (cutOff > 0)
            results.Notes.Add(
                $"Counts are cut off above {DescribeLargestCounts(space)}. "
                    + $"The probability lost there is {NumberText.Short(cutOff, 2)}, and the upper bound includes "
                    + "it."
            );
        if (cutOff > 1e-3 * end[space.Lost] && cutOff > 1e-100)
        {
            results.Warnings.Add(
                $"A probability of {NumberText.Short(cutOff, 3)} passed the cut-off, so the "
                    + $"risk is only known to lie between {NumberText.Short(end[space.Lost])} and "
                    + $"{NumberText.Short(results.Risk[^1].Upper!.Value)}. "
                    + "The risk that is reported is the lower of these: that of a "
                    + "loss before any count passes its cut-off."
            );
        }
        return results;
    }

    private string DescribeLargestCounts(MarkovStateSpace space) =>
        string.Join(
            ", ",
            _model.SpeciesNames.Select((name, s) => $"{name} = {NumberText.Count((long)space.Columns[s].Max())}")
        );

    /// <summary>What is neither lost nor safe at the end may go either way, so it lies between the bounds.</summary>
    private void AddNeverLost(ExtinctionResults results, MasterEquationSolution solution, double safe)
    {
        var (space, _, end, _) = solution;
        results.MeanTime = new(null, end[space.TimeAlive]);
        results.Add(ExtinctionQuantityNames.NeverLost, new(safe, safe, Math.Max(safe, 1 - end[space.Lost])));
        results.Notes.Add(
            $"{problem.Name} may never be lost: it can reach a state from which the loss cannot happen. "
                + "So the mean time is infinite, however long the run."
        );
    }

    /// <summary>
    /// Without constant rates there is no linear system for the mean, but the area above the risk curve gives it.
    /// </summary>
    private void MeanTimeFromCurve(ExtinctionResults results, MasterEquationSolution solution)
    {
        var (space, _, end, _) = solution;
        bool over = end[space.Lost] > 1 - Tolerance;
        results.MeanTime = over ? IntervalEstimate.Exactly(end[space.TimeAlive]) : new(null, end[space.TimeAlive]);
        if (problem.EstablishmentThreshold is null)
            results.Notes.Add(
                "Rates or pulses depend on the time, so there is no quasi-stationary distribution"
                    + $"{(over ? "" : ", and the mean time needs a run in which the loss is all but certain")}."
            );
    }

    private void AddAbsorptionStatistics(ExtinctionResults results, MarkovStateSpace space, long[] caps)
    {
        var budget = new ComputationBudget(FirstBudget / 2, cancellation);
        var absorption = SolveAbsorption(space, budget);
        bool cheap = FirstBudget / 2 - budget.Remaining < FurtherBudget / 3;
        budget = new(FurtherBudget, cancellation);
        while (
            cheap
            && absorption is not null
            && RaiseCutOffs(caps, space, absorption.AbsorptionProbabilities) is var (wider, larger)
            && SolveAbsorption(larger, budget) is { } better
        )
        {
            caps = wider;
            space = larger;
            absorption = better;
        }
        if (absorption is null)
            results.Notes.Add(
                "The mean time and the quasi-stationary distribution would take too long to find for so many states."
            );
        else if (double.IsInfinity(absorption.MeanTime))
            results.Notes.Add(
                $"There is no mean time: {problem.Name} may never be lost, or lasts longer than 1e290."
            );
        else if (space.CutOff(absorption.AbsorptionProbabilities) > 1e-6)
        {
            results.MeanTime = new(null, absorption.MeanTime);
            results.Notes.Add(
                "The mean time has only a lower bound: with probability "
                    + $"{NumberText.Short(space.CutOff(absorption.AbsorptionProbabilities), 3)}, counts pass "
                    + $"{DescribeLargestCounts(space)} before the loss. If they can grow for ever, it is infinite."
            );
        }
        else
        {
            results.MeanTime = IntervalEstimate.Exactly(absorption.MeanTime);
            results.Add(ExtinctionQuantityNames.SdTime, new(absorption.SdTime));
            AddQuasiStationary(results, space, absorption);
        }
    }

    private static void AddQuasiStationary(
        ExtinctionResults results,
        MarkovStateSpace space,
        AbsorptionStatistics absorption
    )
    {
        var flows = new double[space.Start.Length];
        if (absorption.QuasiStationary is var (shares, decayRate))
        {
            space.TransitionRates.MultiplyAdd(shares, 1, flows);
            // Survivors that mostly leave by the cut-off have a distribution that the cut-off has shaped.
            if (space.CutOff(flows) <= 1e-6 * decayRate)
            {
                results.QuasiStationary = space.Marginals(shares);
                results.Add(ExtinctionQuantityNames.DecayRate, new(decayRate));
                return;
            }
        }
        results.Notes.Add(
            "No quasi-stationary distribution was found: the survivors' "
                + "distribution does not settle within the states followed."
        );
    }

    private static AbsorptionStatistics? SolveAbsorption(MarkovStateSpace space, ComputationBudget budget) =>
        new DirectAbsorptionSolver(space) is var elimination && elimination.Fits(budget)
            ? elimination.Solve(budget)
            : new IterativeAbsorptionSolver(space, budget).Solve();

    private InputException TooLong(MarkovStateSpace space) =>
        new(
            $"The master equation has {NumberText.Count(space.Count)} states, and "
                + $"following them to t = {NumberText.Short(_model.Run.Until)} would take too "
                + $"long. Lower --until or --size, or try {Alternatives}."
        );

    private InputException TooLarge(long[] caps)
    {
        // With sites, the counts above the threshold share them: a simplex rather than a box.
        double free = _model.Habitat.Volume - problem.Threshold - 1;
        double box = caps.Select((cap, s) => s == problem.Species ? cap - problem.Threshold : cap + 1.0)
            .Aggregate((a, b) => a * b);
        double states = _model.HasSites
            ? Math.Min(box, Enumerable.Range(1, caps.Length).Aggregate(1.0, (ways, i) => ways * (free + i) / i))
            : box;
        states *= _model.Noises.Cast<SwitchingNoise>().Aggregate(1.0, (ways, noise) => ways * noise.Values.Length);
        string count = states < 1e15 ? NumberText.Count((long)Math.Round(states)) : NumberText.Short(states, 2);
        string limit =
            states > StateSpaceBuilder.MostStates
                ? $"at most {NumberText.Count(StateSpaceBuilder.MostStates)} can be solved"
                : $"there are more than {NumberText.Count(StateSpaceBuilder.MostMoves)} moves between them";
        string lower = _model.HasSites ? "--size" : "--size, limit the counts with --cutoff or --established";
        return new(
            $"The master equation would have {(_model.HasSites ? "" : "about ")}{count} "
                + $"states, and {limit}. Lower {lower}, or try {Alternatives}."
        );
    }

    private sealed record MasterEquationSolution(
        MarkovStateSpace Space,
        ExtinctionRiskCurve Curve,
        double[] FinalDistribution,
        double Cost
    );
}
