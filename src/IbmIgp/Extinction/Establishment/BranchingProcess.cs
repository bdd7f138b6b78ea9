using IbmIgp.Expressions;
using IbmIgp.MeanField;
using IbmIgp.MeanField.Ode;
using IbmIgp.Models;
using IbmIgp.Statistics;

namespace IbmIgp.Extinction.Establishment;

/// <summary>
/// The chance that founders have descendants at the end, in the limit of a large habitat: they stay too rare to meet
/// each other or to change the residents, who follow their mean field. The residents go forward in time, then
/// <see cref="LineageSurvivalEquation"/> goes back through what they met, with the steps halved until the answer holds
/// still.
/// </summary>
internal sealed class BranchingProcess(ExtinctionProblem problem, CancellationToken cancellation = default)
{
    private const double MostWork = 2e10;
    private const double MostStored = 3e7;

    private readonly Model _model = problem.Model;
    private readonly LineageSurvivalEquation _survivalEquation = new(problem.Model, problem.Species);
    private readonly ComputationBudget _budget = new(MostWork, cancellation);
    private readonly double _start = problem.ReleaseTime ?? 0;

    private bool InSpace => _model.Habitat.HasLocalDensities;

    /// <summary>Whether the founders' rates depend on other species.</summary>
    public bool DependsOnResidents =>
        Expr.Nodes(_survivalEquation.Expressions)
            .Any(node => node.Name != problem.Name && _model.SpeciesNames.Contains(node.Name));

    /// <returns>
    /// The chance, with the bounds of its numerical error, or under a random environment the interval of a mean over
    /// environments. Null if a rare individual has no finite rates, or the work would be too much.
    /// </returns>
    /// <exception cref="SimulationException">The residents' mean field cannot be solved.</exception>
    public IntervalEstimate? Solve()
    {
        bool random = _model.HasRandomEnvironment();
        var residents = DependsOnResidents ? MeanFieldStepperFactory.Create(_model) : null;
        double tolerance = random || InSpace ? 3e-4 : 1e-6;
        double error = double.NaN;
        double chance = EstablishmentProbability(residents, 0, 1);
        double best = double.NaN;
        int parts = 1;
        while (
            !(error <= tolerance * (chance + 1e-3))
            && EstablishmentProbability(residents, 0, 2 * parts) is var finer
            && !double.IsNaN(finer)
        )
        {
            parts = 2 * parts;
            error = Math.Abs(finer - chance);
            best = finer + (finer - chance) / 3;
            chance = finer;
        }
        if (!(error < 0.01))
            return null;
        if (!random)
            return Within(best, error);
        var chances = RunningMoments.Of([chance]);
        while (
            chances.Count < 2000
            && (chances.Count < 100 || chances.StandardError > 0.005 * chances.Mean)
            && EstablishmentProbability(residents, chances.Count, parts) is var next
            && !double.IsNaN(next)
        )
            chances.Add(next);
        return chances.Count < 10
            ? null
            : Within(
                chances.Mean,
                error
                    + MathNet.Numerics.Distributions.StudentT.InvCDF(0, 1, chances.Count - 1, 0.975)
                        * chances.StandardError
            );

        static IntervalEstimate Within(double value, double margin) =>
            new(Math.Clamp(value, 0, 1), Math.Max(0, value - margin), Math.Min(1, value + margin));
    }

    /// <summary>
    /// The chance in one replicate's environment, with each stretch cut into so many parts; NaN if it cannot be had.
    /// </summary>
    private double EstablishmentProbability(IMeanFieldStepper? residents, long replicate, int parts)
    {
        if (RecordResidentHistory(residents, new(_model, replicate), parts) is not { } history)
            return double.NaN;
        double[] chances =
        [
            .. _model.Habitat.Inside.Take(_model.Habitat.MeanFieldPlaces).Select(inside => inside ? 1.0 : 0),
        ];
        for (int i = history.Count - 1; i >= 0; i--)
        {
            if (!IntegrateBackward(history[i], parts, chances))
                return double.NaN;
        }
        double[]? placing = problem.ReleaseTime is null ? _model.Start.RoundedDensities[problem.Species] : null;
        double mean = placing is null
            ? chances.Sum() / (InSpace ? _model.Habitat.InsidePlaces : 1)
            : chances.Zip(placing, (chance, weight) => chance * weight).Sum() / placing.Sum();
        return LineageSurvivalEquation.ProbabilityAnySurvives(problem.Founders, mean);
    }

    private bool IntegrateBackward(ResidentHistorySegment segment, int parts, double[] chances)
    {
        if (segment.Residents is null)
        {
            foreach (ref double chance in chances.AsSpan())
                chance *= segment.Survival;
            return true;
        }
        double steps = Math.Max(
            1,
            Math.Ceiling(
                _survivalEquation.SetRates(segment.Residents, segment.MidTime, segment.Signals) * segment.Length * parts
            )
        );
        if (double.IsNaN(steps) || !_budget.Spend(steps * _survivalEquation.StepCost))
            return false;
        for (int step = 0; step < steps; step++)
        {
            if (!_survivalEquation.StepBack(chances, segment.Length / steps))
                return false;
        }
        return true;
    }

    /// <summary>What the founders' line meets, in order; null if that is too much to keep.</summary>
    private List<ResidentHistorySegment>? RecordResidentHistory(
        IMeanFieldStepper? residents,
        EnvironmentSchedule environment,
        int parts
    )
    {
        var history = new List<ResidentHistorySegment>();
        double until = _model.Run.Until;
        var nobody = Array.ConvertAll(_model.Start.RoundedDensities, densities => new double[densities.Length]);
        // A short season that acts only on the residents must not fall between two middles either.
        var residentRates = residents is null ? [] : _model.Events.Select(modelEvent => modelEvent.Rate);
        var forcing = OdeForcingStepLimit.Of(_model, _survivalEquation.Expressions.Concat(residentRates), []);
        double longest = (until - _start) / (_model.Habitat.MeanFieldPlaces > 1000 ? 32 : 128);
        double values = nobody.Length * nobody[0].Length;
        residents?.Load(0, WithoutFounders(_model.Start.RoundedDensities));
        (double Time, double FirstSpell)? upset = null;
        foreach (var stretch in environment.Stretches([_start, until]))
        {
            foreach (var pulse in stretch.Pulses)
            {
                ApplyPulse(pulse, stretch.Start, residents, history);
                upset = null;
            }
            for (double now = stretch.Start, end; now < stretch.End; now = end)
            {
                double[] signals = environment.Signals.ToArray();
                // Segments double from the release and from each pulse. Else all that the residents then do could fall
                // between two middles.
                if (residents is not null && now >= _start)
                    upset ??= (now, FirstSegmentLength(residents, now, signals, longest));
                double segment = upset is var (since, first) ? Math.Min(longest, Math.Max(first, now - since)) : longest;
                if (residents is not null)
                    segment = Math.Min(segment, Math.Max(longest / 1024, MaxSegmentForResidents(history, parts)));
                end = now < _start ? stretch.End : Math.Min(stretch.End, now + segment);
                end = now < _start ? end : forcing?.Limit(now, end, []) ?? end;
                for (int part = 0; now >= _start && end - now > 1e-12 * until && part < parts; part++)
                {
                    double length = (end - now) / parts;
                    double middle = now + (part + 0.5) * length;
                    residents?.Advance(middle, signals, cancellation);
                    history.Add(new(residents?.Densities() ?? nobody, middle, length, signals));
                }
                if (residents is not null && end == environment.NextChange)
                    residents.Advance(end, signals, cancellation);
                if (
                    history.Count * (30 + (residents is null ? 0 : values)) > MostStored
                    || !_budget.Spend(parts * (residents is null ? 1000 : 5000 + 500 * values))
                )
                    return null;
            }
        }
        return history;
    }

    /// <summary>
    /// A segment in which no resident grows by more than about a half, at its latest rate, so that an outbreak is seen
    /// while it is still small. It is at most twice the last segment, so that what follows an outbreak or a short season
    /// is seen too.
    /// </summary>
    private static double MaxSegmentForResidents(List<ResidentHistorySegment> history, int parts)
    {
        if (history is not [.., { Residents: { } before } earlier, { Residents: { } after } later])
            return double.PositiveInfinity;
        double segment = double.PositiveInfinity;
        for (int s = 0; s < after.Length; s++)
        {
            double growth = Math.Log(after[s].Sum() / before[s].Sum());
            if (double.IsFinite(growth) && growth > 0)
                segment = Math.Min(segment, 0.4 * (later.MidTime - earlier.MidTime) / growth);
            if (double.IsFinite(growth) && Math.Abs(growth) * parts > 0.01)
                segment = Math.Min(segment, 2 * later.Length * parts);
        }
        return segment;
    }

    /// <summary>A time within which little happens to a founder.</summary>
    private double FirstSegmentLength(IMeanFieldStepper residents, double now, double[] signals, double longest) =>
        _survivalEquation.SetRates(residents.Densities(), now, signals) is > 0 and var fastest
            ? Math.Max(0.05 / fastest, 1e-9 * longest)
            : longest / 1024;

    private void ApplyPulse(Pulse pulse, double now, IMeanFieldStepper? residents, List<ResidentHistorySegment> history)
    {
        residents?.Load(now, WithoutFounders(PulsedDensities.Apply(_model, pulse, residents.Densities())));
        if (!pulse.Changes(problem.Species))
            return;
        // Only what follows the release happens to the founders.
        if (now == problem.ReleaseTime && pulse.Brings(problem.Species) > 0)
            history.Clear();
        else
            history.Add(new(null, now, 0, [], pulse.SurvivalWhenRare(problem.Species)));
    }

    private double[][] WithoutFounders(double[][] densities) =>
        [.. densities.Select((one, s) => s == problem.Species ? new double[one.Length] : one)];

    /// <summary>
    /// A stretch of time with the residents and signals at its middle, or a pulse with the share that survives it.
    /// </summary>
    private sealed record ResidentHistorySegment(
        double[][]? Residents,
        double MidTime,
        double Length,
        double[] Signals,
        double Survival = 1
    );
}
