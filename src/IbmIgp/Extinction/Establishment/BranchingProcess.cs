using IbmIgp.MeanField;
using IbmIgp.MeanField.Ode;
using IbmIgp.Models;
using IbmIgp.Models.Dispersing;
using IbmIgp.Statistics;
using MathNet.Numerics.Distributions;

namespace IbmIgp.Extinction.Establishment;

/// <summary>
/// The chance that founders have descendants at the end, as a multi-type branching process in a varying environment
/// (Kendall 1948; Haccou, Jagers and Vatutin 2005). It is the limit of a large habitat, where the founders stay too
/// rare to meet each other or to change the residents.
/// <list type="number">
/// <item>Follow the residents' mean field forward, and record it in segments of time.</item>
/// <item>
/// Solve the backward Kolmogorov equation (<see cref="LineageSurvivalEquation"/>) through those segments, and through
/// the pulses (<see cref="LineagePulses"/>), from the end to the release.
/// </item>
/// <item>Halve the steps until the answer holds still, and improve it by Richardson extrapolation.</item>
/// <item>Under a random environment, average over environments at that length of step instead.</item>
/// </list>
/// </summary>
internal sealed class BranchingProcess(ExtinctionProblem problem, CancellationToken cancellation = default)
{
    private const double MostWork = 2e10;
    private const double MostRoughWork = 1e9;
    private const double MostStored = 3e7;

    private readonly Model _model = problem.Model;
    private readonly LineageSurvivalEquation _survivalEquation = new(problem.Model, problem.AtRisk);
    private readonly LineagePulses _pulses = new(problem.Model, problem.AtRisk);
    private readonly ComputationBudget _budget = new(MostWork, cancellation);
    private readonly double _start = problem.ReleaseTime ?? 0;

    /// <summary>Whether the founders' rates depend on other species.</summary>
    public bool DependsOnResidents =>
        _model.ReadOthersThan(_survivalEquation.Expressions, problem.AtRisk)
        || _model.Pulses.Any(pulse => _pulses.Affects(pulse) && _pulses.ReadsResidents(pulse));

    /// <summary>Why the founders' lines are no branching process under the model's pulses; null if they are.</summary>
    public string? Obstacle
    {
        get
        {
            bool allMatter = DependsOnResidents;
            return _model
                .Pulses.Where(pulse => !problem.Releases.Contains(pulse) && (allMatter || _pulses.Affects(pulse)))
                .Where(pulse => pulse.Timing.MayComeBetween(double.NegativeInfinity, _model.Run.Until))
                .Select(_pulses.Obstacle)
                .FirstOrDefault(obstacle => obstacle is not null);
        }
    }

    /// <returns>
    /// The chance, with the bounds of its numerical error, or under a random environment the interval of a mean over
    /// environments. Null if a rare individual has no finite rates, or the work would be too much.
    /// </returns>
    /// <exception cref="SimulationException">The residents' mean field cannot be solved.</exception>
    public IntervalEstimate? Solve()
    {
        bool random = _model.HasRandomEnvironment();
        var residents = DependsOnResidents ? MeanFieldStepperFactory.Create(_model) : null;
        double tolerance = random || _model.HasManyPlaces() ? 3e-4 : 1e-6;
        double chance = EstablishmentProbability(residents, 0, 1);
        double error = double.NaN;
        double extrapolated = double.NaN;
        int parts = 1;
        while (!(error <= tolerance * (chance + 1e-3)))
        {
            double finer = EstablishmentProbability(residents, 0, 2 * parts);
            if (double.IsNaN(finer))
                break;
            parts *= 2;
            error = Math.Abs(finer - chance);
            extrapolated = finer + (finer - chance) / 3;
            chance = finer;
        }
        if (!(error < 0.01))
            return null;
        return random ? AverageOverEnvironments(residents, parts, chance, error) : Within(extrapolated, error);
    }

    /// <summary>
    /// Roughly the chance that one individual at the start has descendants at the end, [type][place]. Pulses that come
    /// at random, or under which lines are not independent, are left out. Null if it cannot be had cheaply.
    /// </summary>
    public double[][]? RoughChances()
    {
        _budget.Spend(MostWork - MostRoughWork);
        var residents = DependsOnResidents ? MeanFieldStepperFactory.Create(_model) : null;
        int environments = _model.Signals.Any(signal => signal.IsRandom) ? 4 : 1;
        var all = new List<double[][]>();
        while (all.Count < environments && RecordResidentHistory(residents, new(_model, all.Count), 1) is { } history)
        {
            history.RemoveAll(one =>
                one.Pulse is { } pulse && (pulse.Timing.RandomRate > 0 || _pulses.Obstacle(pulse) is not null)
            );
            if (ChancesAtStart(history, 1) is not { } chances)
                break;
            all.Add(chances);
        }
        return all.Count == 0 ? null : [.. all[0].Select((ofType, type) => Mean(type, ofType.Length))];

        double[] Mean(int type, int places) =>
            [.. Enumerable.Range(0, places).Select(place => all.Average(chances => chances[type][place]))];
    }

    /// <summary>
    /// Adds environments to the first until the mean is known to half a percent, or the work runs out.
    /// </summary>
    private IntervalEstimate? AverageOverEnvironments(
        IMeanFieldStepper? residents,
        int parts,
        double first,
        double stepError
    )
    {
        var chances = RunningMoments.Of([first]);
        while (chances.Count < 2000 && (chances.Count < 100 || chances.StandardError > 0.005 * chances.Mean))
        {
            double next = EstablishmentProbability(residents, chances.Count, parts);
            if (double.IsNaN(next))
                break;
            chances.Add(next);
        }
        if (chances.Count < 10)
            return null;
        double quantile = StudentT.InvCDF(0, 1, chances.Count - 1, 0.975);
        return Within(chances.Mean, stepError + quantile * chances.StandardError);
    }

    private static IntervalEstimate Within(double value, double margin) =>
        new(Math.Clamp(value, 0, 1), Math.Max(0, value - margin), Math.Min(1, value + margin));

    /// <summary>
    /// The chance in one replicate's environment, with each segment cut into so many parts; NaN if it cannot be had.
    /// </summary>
    private double EstablishmentProbability(IMeanFieldStepper? residents, long replicate, int parts)
    {
        if (RecordResidentHistory(residents, new(_model, replicate), parts) is not { } history)
            return double.NaN;
        if (ChancesAtStart(history, parts) is not { } chances)
            return double.NaN;
        double any = 0;
        foreach (var (member, ofType) in problem.AtRisk.Members.Zip(chances))
        {
            // Founders that are released land anywhere within reach. Others are where the model starts them.
            AddFounders(_model.Start.Totals[member], _model.Start.RoundedDensities[member], ofType);
            foreach (var release in problem.Releases)
                AddFounders(release.Brings(member), OneInEachPlace(release.Where), ofType);
        }
        return any;

        void AddFounders(long number, double[] weights, double[] ofType)
        {
            if (number == 0)
                return;
            double[] weighted = [.. ofType.Zip(weights, (chance, weight) => chance * weight)];
            double mean = _model.Habitat.WeightedSum(weighted) / _model.Habitat.WeightedSum(weights);
            any = LineageSurvivalEquation.Either(any, LineageSurvivalEquation.ProbabilityAnySurvives(number, mean));
        }
    }

    private double[][]? ChancesAtStart(List<ResidentHistorySegment> history, int parts)
    {
        var chances = Array.ConvertAll(problem.AtRisk.Members, _ => OneInEachPlace(null));
        for (int i = history.Count - 1; i >= 0; i--)
        {
            if (!IntegrateBackward(history[i], parts, chances))
                return null;
        }
        return chances;
    }

    private double[] OneInEachPlace(bool[]? where) =>
        [
            .. Enumerable
                .Range(0, _model.Habitat.MeanFieldPlaces)
                .Select(place => _model.Habitat.Inside[place] && where?[place] != false ? 1.0 : 0),
        ];

    private bool IntegrateBackward(ResidentHistorySegment segment, int parts, double[][] chances)
    {
        if (segment.Pulse is { } pulse)
        {
            return _budget.Spend(50.0 * pulse.Values.Count * chances[0].Length)
                && _pulses.StepBack(pulse, segment.MidTime, segment.Signals, segment.Residents, chances);
        }
        double fastest = _survivalEquation.SetRates(segment.Residents, segment.MidTime, segment.Signals);
        double steps = Math.Max(1, Math.Ceiling(fastest * segment.Length * parts));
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
        var residentRates = residents is null ? [] : _model.EventsAndDepartures().Select(one => one.Rate);
        var forcing = OdeForcingStepLimit.Of(_model, _survivalEquation.Expressions.Concat(residentRates), []);
        double longest = (until - _start) / (_model.Habitat.MeanFieldPlaces > 1000 ? 32 : 128);
        double values = nobody.Length * nobody[0].Length;
        residents?.Load(0, WithoutFounders(_model.Start.RoundedDensities));
        double storedPerSegment = 30 + (residents is null ? 0 : values);
        double workPerSegment = residents is null ? 1000 : 5000 + 500 * values;
        // The release or the latest pulse, and the length of the first segment after it.
        (double Time, double FirstLength)? disturbance = null;
        foreach (var stretch in environment.Stretches([_start, until]))
        {
            foreach (var pulse in stretch.Pulses)
            {
                double[] signals = environment.Signals.ToArray();
                ApplyPulse(new(residents?.Densities() ?? nobody, stretch.Start, 0, signals, pulse), residents, history);
                disturbance = null;
            }
            double now = stretch.Start;
            while (now < stretch.End)
            {
                double[] signals = environment.Signals.ToArray();
                double end = stretch.End;
                if (now >= _start)
                {
                    end = Math.Min(end, now + SegmentLength(now, signals));
                    end = forcing?.Limit(now, end, []) ?? end;
                    if (end - now > 1e-12 * until)
                        Record(now, (end - now) / parts, signals);
                }
                if (residents is not null && end == environment.NextChange)
                    residents.Advance(end, signals, cancellation);
                if (history.Count * storedPerSegment > MostStored || !_budget.Spend(parts * workPerSegment))
                    return null;
                now = end;
            }
        }
        return history;

        // Segments double from the release and from each pulse. Else all that the residents then do could fall between
        // two middles.
        double SegmentLength(double now, double[] signals)
        {
            if (residents is null)
                return longest;
            disturbance ??= (now, FirstSegmentLength(residents, now, signals, longest));
            var (since, firstLength) = disturbance.Value;
            double doubling = Math.Min(longest, Math.Max(firstLength, now - since));
            return Math.Min(doubling, Math.Max(longest / 1024, MaxSegmentForResidents(history, parts)));
        }

        void Record(double from, double partLength, double[] signals)
        {
            for (int part = 0; part < parts; part++)
            {
                double middle = from + (part + 0.5) * partLength;
                residents?.Advance(middle, signals, cancellation);
                history.Add(new(residents?.Densities() ?? nobody, middle, partLength, signals));
            }
        }
    }

    /// <summary>
    /// A segment in which no resident grows by more than about a half, at its latest rate, so that an outbreak is seen
    /// while it is still small. It is at most twice the last segment, so that what follows an outbreak or a short
    /// season is seen too.
    /// </summary>
    private static double MaxSegmentForResidents(List<ResidentHistorySegment> history, int parts)
    {
        if (
            history
            is not [.., { Pulse: null, Residents: var before } earlier, { Pulse: null, Residents: var after } later]
        )
            return double.PositiveInfinity;
        double length = double.PositiveInfinity;
        for (int s = 0; s < after.Length; s++)
        {
            double growth = Math.Log(after[s].Sum() / before[s].Sum());
            if (double.IsFinite(growth) && growth > 0)
                length = Math.Min(length, 0.4 * (later.MidTime - earlier.MidTime) / growth);
            if (double.IsFinite(growth) && Math.Abs(growth) * parts > 0.01)
                length = Math.Min(length, 2 * later.Length * parts);
        }
        return length;
    }

    /// <summary>A time within which little happens to a founder.</summary>
    private double FirstSegmentLength(IMeanFieldStepper residents, double now, double[] signals, double longest)
    {
        double fastest = _survivalEquation.SetRates(residents.Densities(), now, signals);
        return fastest > 0 ? Math.Max(0.05 / fastest, 1e-9 * longest) : longest / 1024;
    }

    private void ApplyPulse(
        ResidentHistorySegment moment,
        IMeanFieldStepper? residents,
        List<ResidentHistorySegment> history
    )
    {
        var pulse = moment.Pulse!;
        double now = moment.MidTime;
        residents?.Load(
            now,
            WithoutFounders(PulsedDensities.Apply(_model, pulse, residents.Densities(), now, moment.Signals))
        );
        // Only what follows the release happens to the founders.
        if (now == problem.ReleaseTime && problem.Releases.Contains(pulse))
            history.Clear();
        else if (_pulses.Affects(pulse))
            history.Add(moment);
    }

    private double[][] WithoutFounders(double[][] densities) =>
        [.. densities.Select((one, s) => problem.AtRisk.Includes(s) ? new double[one.Length] : one)];

    /// <summary>
    /// A stretch of time with the residents and signals at its middle, or a pulse with those just before it.
    /// </summary>
    private sealed record ResidentHistorySegment(
        double[][] Residents,
        double MidTime,
        double Length,
        double[] Signals,
        Pulse? Pulse = null
    );
}
