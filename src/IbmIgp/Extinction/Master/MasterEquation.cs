using IbmIgp.Habitats;
using IbmIgp.Models;
using IbmIgp.Models.Series;
using IbmIgp.Text;

namespace IbmIgp.Extinction.Master;

/// <summary>
/// The exact risk for a small pool or a few small patches, by finite state projection (Munsky and Khammash 2006).
/// <list type="number">
/// <item>Write each event and departure in each place in terms of counts (<see cref="MasterTransition"/>).</item>
/// <item>Cut off each total that has no natural limit, and list the states (<see cref="StateSpaceBuilder"/>).</item>
/// <item>
/// Carry their distribution from pulse to pulse: by uniformization if the rates are constant
/// (<see cref="UniformizationPropagator"/>), or else as an ODE (<see cref="TimeVaryingPropagator"/>).
/// </item>
/// <item>
/// Bound what those that pass the cut-offs can add to the risk (<see cref="RiskMonotonicityCheck"/>). Raise the
/// cut-offs and repeat, until that no longer matters or the budget is spent.
/// </item>
/// <item>
/// Find the mean time. It is infinite if some states are safe (<see cref="ExtinctionFreeStates"/>). With constant rates
/// it solves a linear system, as does the quasi-stationary distribution (<see cref="DirectAbsorptionSolver"/>, or
/// <see cref="IterativeAbsorptionSolver"/> for wide spaces). Otherwise it is the area above the risk curve.
/// </item>
/// </list>
/// <see cref="MasterEquationResults"/> turns the solution into estimates and notes.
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
    /// <summary>What those that pass the cut-offs may add to the risk, as a share of it.</summary>
    public const double Tolerance = 1e-8;

    /// <summary>Multiplications allowed for a first answer, which is about a minute's worth.</summary>
    private const double FirstBudget = 5e10;

    /// <summary>Multiplications allowed for improving on the first answer.</summary>
    private const double FurtherBudget = 1e10;

    /// <summary>More would leave room for hardly three individuals.</summary>
    private const int MostPatches = 100;

    public const string Alternatives = "--using ensemble, or --using splitting for a rare loss";

    private readonly Model _model = problem.Model;

    /// <summary>Lists the states, and refuses if they are too many.</summary>
    /// <param name="peakOf">
    /// Roughly the most individuals of a population to expect, from which the first cut-offs follow.
    /// </param>
    /// <returns>The solving, which is still to do.</returns>
    public Func<ExtinctionResults> Prepare(Func<int, double>? peakOf = null)
    {
        CheckApplicable();
        long[] caps = [.. Enumerable.Range(0, _model.Populations.Count).Select(species => FirstCap(species, peakOf))];
        var space = StateSpaceBuilder.Explore(problem, caps, cancellation) ?? throw TooLarge(caps);
        if (PropagatorFor(space, new(0, cancellation)).LeastCost > FirstBudget)
            throw TooLong(space);
        return () => Solve(caps, space);
    }

    /// <summary>Whether a population is part of the state. A tally is not, unless a pulse reads it.</summary>
    public static bool Follows(Model model, int population)
    {
        string name = model.PopulationNames[population];
        return !model.Populations[population].IsTally
            || model.Pulses.Any(pulse =>
                pulse.When?.Populations.Contains(population) == true
                || pulse.Values.Any(value => value.Expr.Uses(name) || value.Expr.Uses(ReservedNames.TotalOf(name)))
            );
    }

    /// <summary>Whether some event's rate, or some dispersal, depends on `t` or on a series.</summary>
    public static bool RatesVary(Model model) =>
        model.UsesTime() || new KnownSignals(model).UsedIn(model.Expressions()).Length > 0;

    /// <summary>Refuses a model that has no finite master equation.</summary>
    private void CheckApplicable()
    {
        if (_model.Uncertainty is { } uncertainty)
            throw new InputException(
                $"--using master cannot pool over the uncertainty of {string.Join(", ", uncertainty.Draws.Names)}. "
                    + $"Fix each with --set, or try {Alternatives}."
            );
        if (!_model.Habitat.IsWellMixed && _model.Habitat is not PatchHabitat)
            throw new InputException(
                "--using master needs a well-mixed habitat or patches, and this one is a "
                    + $"{_model.Habitat.KindName}. Try {Alternatives}."
            );
        if (_model.Habitat.Places > MostPatches)
            throw new InputException(
                $"--using master follows the count in every patch, and {NumberText.Count(_model.Habitat.Places)} "
                    + $"patches have far too many states. Try {Alternatives}."
            );
        if (_model.Signals.OfType<NormalScoreNoise>().FirstOrDefault() is { } noise)
        {
            string kind = noise is IndependentNoise ? "independent" : "Ornstein-Uhlenbeck";
            throw new InputException(
                $"--using master cannot be exact for the {kind} noise '{noise.Name}', which takes "
                    + $"infinitely many values. Make it a switching noise, or try {Alternatives}."
            );
        }
        var known = new KnownSignals(_model);
        if (_model.Pulses.Any(pulse => pulse.Timing is PoissonTiming or TriggeredTiming && known.Varies(pulse)))
            throw new InputException(
                "--using master cannot follow a pulse that uses t or a series and has a `rate`, or `when` alone. "
                    + $"Try {Alternatives}."
            );
        long largestStart = Enumerable
            .Range(0, _model.Populations.Count)
            .Where(population => Follows(_model, population))
            .Max(problem.FoundersOf);
        if (cutoff < largestStart)
            throw new InputException(
                $"--cutoff {NumberText.Count(cutoff.Value)} is below the start, which has "
                    + $"{ExtinctionProblem.FormatIndividuals(largestStart)} of one species or class."
            );
    }

    private ExtinctionResults Solve(long[] caps, MarkovStateSpace space)
    {
        var solution = SolveAndBound(caps, space, new(FirstBudget, cancellation)) ?? throw TooLong(space);
        var further = new ComputationBudget(FurtherBudget, cancellation);
        // A wider space costs about twice as much or more, so one that could not be finished is not begun.
        while (2 * solution.Cost < further.Remaining && !IsSettled(solution))
        {
            if (RaiseCutOffs(caps, solution.Space, solution.FinalDistribution) is not { } wider)
                break;
            if (SolveAndBound(wider.Caps, wider.Space, further) is not { } better)
                break;
            caps = wider.Caps;
            solution = better;
        }
        var results = MasterEquationResults.FromRiskCurve(solution);
        AddMeanTime(results, solution, caps);
        return results;
    }

    private static bool IsSettled(MasterEquationSolution solution) =>
        solution.Doubt <= Tolerance * Math.Max(solution.FinalDistribution[solution.Space.Lost], 1e-100);

    /// <summary>A population that grows passes any cut-off, but may then be shown to be all but safe.</summary>
    private MasterEquationSolution? SolveAndBound(long[] caps, MarkovStateSpace space, ComputationBudget budget)
    {
        var solution = Propagate(space, budget);
        if (
            solution is null
            || IsSettled(solution)
            || solution.Cost > budget.Remaining
            || !RiskMonotonicityCheck.Holds(_model)
        )
            return solution;
        var held = StateSpaceBuilder.Explore(problem, caps, cancellation, holdsAtCaps: true);
        return solution with { Ceiling = held is null ? null : Propagate(held, budget)?.Curve };
    }

    /// <summary>
    /// All the sites, or else ten Poisson standard deviations above the most that are expected. On patches the states
    /// multiply so fast that it is three.
    /// </summary>
    private long FirstCap(int species, Func<int, double>? peakOf)
    {
        if (!Follows(_model, species))
            return 0;
        bool takesSites = _model.HasSites && !_model.Populations[species].IsTally;
        long usual = ModelLimits.Individuals;
        if (!takesSites)
        {
            double expected = Math.Max(problem.FoundersOf(species), peakOf?.Invoke(species) ?? 0);
            double margin = _model.Habitat.Places > 1 ? 3 * Math.Sqrt(expected) + 4 : 10 * Math.Sqrt(expected) + 20;
            usual = (long)Math.Min(ModelLimits.Individuals, expected + margin);
        }
        long cap = cutoff ?? usual;
        if (problem.AtRisk.Includes(species) && problem.EstablishmentThreshold is { } safe)
            cap = Math.Min(cap, safe);
        return takesSites ? Math.Min(cap, (long)_model.Habitat.Volume) : cap;
    }

    /// <summary>A larger space, if too much has passed the cut-offs and there is room for one.</summary>
    private (long[] Caps, MarkovStateSpace Space)? RaiseCutOffs(long[] caps, MarkovStateSpace space, double[] ends)
    {
        double allowed = Tolerance * Math.Max(ends[space.Lost], 1e-100);
        if (cutoff is not null || space.CutOff(ends) <= allowed)
            return null;
        double growth = caps.Count(cap => cap > 0) == 1 ? 2 : 1.5;
        // Once a cut-off is out in the tail, a little more goes a long way.
        if (space.CutOff(ends) < 1e4 * allowed)
            growth = 1.2;
        // On patches, that is held to about three times the states.
        if (_model.Habitat.Places > 1)
            growth = Math.Min(growth, Math.Pow(3, 1.0 / (_model.Habitat.Places * caps.Count(cap => cap > 0))));
        long[] wider = [.. caps];
        for (int s = 0; s < caps.Length; s++)
        {
            if (ends[space.FirstCutOff + s] * caps.Length > allowed)
                wider[s] = (long)(caps[s] * growth) + 1;
        }
        return StateSpaceBuilder.Explore(problem, wider, cancellation) is { } larger ? (wider, larger) : null;
    }

    private IMasterEquationPropagator PropagatorFor(MarkovStateSpace space, ComputationBudget budget) =>
        RatesVary(_model) ? new TimeVaryingPropagator(space, budget) : new UniformizationPropagator(space, budget);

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

    private void AddMeanTime(ExtinctionResults results, MasterEquationSolution solution, long[] caps)
    {
        bool stopsAtEstablishment = problem.EstablishmentThreshold is not null;
        double? safe = stopsAtEstablishment
            ? null
            : ExtinctionFreeStates.ProbabilityAtEnd(solution.Space, solution.FinalDistribution);
        if (safe is not null)
            MasterEquationResults.AddNeverLost(results, solution, safe.Value);
        else if (RatesVary(_model) || solution.Space.Pulses.Count > 0 || stopsAtEstablishment)
            MasterEquationResults.AddMeanTimeFromCurve(results, solution);
        else
            AddMeanTimeFromAbsorption(results, solution, caps);
    }

    /// <summary>A whole life may reach higher counts than the run did, so the cut-offs are raised again.</summary>
    private void AddMeanTimeFromAbsorption(ExtinctionResults results, MasterEquationSolution solution, long[] caps)
    {
        var space = solution.Space;
        var first = new ComputationBudget(FirstBudget / 2, cancellation);
        var absorption = SolveAbsorption(space, first);
        bool cheap = FirstBudget / 2 - first.Remaining < FurtherBudget / 3;
        // On patches there is too little room to catch up with a population that has passed them within the run.
        bool hasRoom = _model.Habitat.Places == 1 || space.CutOff(solution.FinalDistribution) < 1e-6;
        var further = new ComputationBudget(FurtherBudget, cancellation);
        while (cheap && hasRoom && absorption is not null)
        {
            if (RaiseCutOffs(caps, space, absorption.AbsorptionProbabilities) is not { } wider)
                break;
            if (SolveAbsorption(wider.Space, further) is not { } better)
                break;
            caps = wider.Caps;
            space = wider.Space;
            absorption = better;
        }
        MasterEquationResults.AddAbsorption(results, space, absorption);
    }

    private static AbsorptionStatistics? SolveAbsorption(MarkovStateSpace space, ComputationBudget budget)
    {
        var direct = new DirectAbsorptionSolver(space);
        return direct.Fits(budget) ? direct.Solve(budget) : new IterativeAbsorptionSolver(space, budget).Solve();
    }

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
        double box = caps.Select(
                (cap, s) => problem.AtRisk.Members.SequenceEqual([s]) ? cap - problem.Threshold : cap + 1.0
            )
            .Aggregate((a, b) => a * b);
        if (_model.Habitat.Places > 1)
            box = StateIndex.StatesWithin(caps, _model.Habitat.Places);
        double states = _model.HasSites
            ? Math.Min(
                box,
                Enumerable.Range(1, caps.Count(cap => cap > 0)).Aggregate(1.0, (ways, i) => ways * (free + i) / i)
            )
            : box;
        states *= _model.Signals.OfType<SwitchingNoise>().Aggregate(1.0, (ways, noise) => ways * noise.Values.Length);
        if (!double.IsFinite(states))
            return new($"The master equation would have more states than can be counted. Try {Alternatives}.");
        string count = states < 1e15 ? NumberText.Count((long)Math.Round(states)) : NumberText.Short(states, 2);
        string limit =
            states > StateSpaceBuilder.MostStates
                ? $"at most {NumberText.Count(StateSpaceBuilder.MostStates)} can be solved"
            : _model.Pulses.All(pulse => pulse.IsPlain)
                ? $"there are more than {NumberText.Count(StateSpaceBuilder.MostMoves)} moves between them"
            : "its pulses have too many outcomes from each";
        string lower = _model.HasSites ? "--size" : "--size, limit the counts with --cutoff or --established";
        string cause =
            _model.Habitat.Places > 1
                ? $", for up to {ExtinctionProblem.FormatIndividuals(caps.Sum())} in {_model.Habitat.Places} patches"
                : "";
        return new(
            $"The master equation would have {(_model.HasSites ? "" : "about ")}{count} "
                + $"states{cause}, and {limit}. Lower {lower}, or try {Alternatives}."
        );
    }
}
