using System.Runtime.CompilerServices;
using IbmIgp.Compilation;
using IbmIgp.MeanField;
using IbmIgp.Models;
using IbmIgp.Sampling;

namespace IbmIgp.Individuals.Leap;

/// <summary>
/// Takes a replicate's leaps on expected values instead of draws. That is what the replicates do at an infinite size,
/// so its gap from the mean field is the bias of the leaps alone.
/// </summary>
internal sealed class DeterministicLeapRun<T>
    where T : unmanaged, ISimdVector<T>
{
    /// <summary>Fields are kept at up to ten stops, and fewer where they would pass this many values.</summary>
    private const int MostFieldValues = 2_000_000;

    /// <summary>
    /// Among many places, the share of its highest mean below which a species' errors count for less.
    /// </summary>
    private const double LowShareOfPeak = 1e-3;

    private readonly Model _model;
    private readonly TauLeapStepper<T> _stepper;
    private readonly CancellationToken _cancellation;
    private readonly int _stopsBetweenFields;
    private readonly bool _keepsFields;
    private readonly double[] _totals;
    private readonly PulseTrigger[] _triggers;

    /// <summary>The move that was waiting at each time to which the present leap may be taken back.</summary>
    private readonly Dictionary<double, double> _pendingMoves = [];

    private TriggerLocator? _locator;
    private bool _isValid;

    /// <param name="compiled">The model.</param>
    /// <param name="stops">When to record, ascending from 0 to the end of the run.</param>
    /// <param name="cancellation">Stops a run.</param>
    public DeterministicLeapRun(CompiledLeapModel compiled, double[] stops, CancellationToken cancellation)
    {
        _model = compiled.Model;
        _stepper = new(compiled, sampler: null);
        _triggers = PulseTrigger.AllOf(_model, countsAreWhole: false);
        Stops = stops;
        _cancellation = cancellation;
        _totals = new double[_model.Populations.Count];
        _keepsFields = compiled.CouplesPlaces || _model.Habitat.Rectangle is null;
        KeepsAddingRipples =
            compiled.Movements.Any(mover => mover.SensedSpecies.Length > 0)
            || compiled.Routes.Any(route => compiled.SensedOn(route).Length > 0)
            || compiled.Events.Any(one =>
                one.ReadsNear || (one.IsDeparture && compiled.Inputs.PopulationsIn([one.Event.Rate]).Length > 0)
            );
        int fields = Math.Clamp(MostFieldValues / _model.Habitat.Places / _model.Populations.Count, 1, 10);
        _stopsBetweenFields = (int)Math.Ceiling((stops.Length - 1.0) / fields);
    }

    /// <summary>
    /// Gives the interval that starts at a time. It may not pass the next stop or change of the environment.
    /// </summary>
    public delegate (double End, int Parts) LeapIntervalChooser(double time, double limit);

    public double[] Stops { get; }

    /// <summary>Whether movement may form patterns. The course may then part from that of an even mean field.</summary>
    public bool KeepsAddingRipples { get; }

    /// <summary>
    /// The turnover rate and the discreteness bias of the run in progress, with the rates at a time; 0 once it has
    /// failed.
    /// </summary>
    public (double TurnoverRate, SparseCellMovementLeapBias Discreteness) MeasureTurnoverAndBias(double time) =>
        _isValid ? (_stepper.TurnoverRate(time), _stepper.MeasureDiscretenessBias()) : default;

    /// <summary>
    /// The crowding and the workload of the run in progress, at the time of the last look; 0 once it has failed.
    /// </summary>
    public (SparseCellEventLeapBias Crowding, Workload Workload) MeasureCrowdingAndWorkload(double turnoverRate) =>
        _isValid ? (_stepper.MeasureCrowding(turnoverRate), _stepper.MeasureWorkload()) : default;

    /// <summary>
    /// Shortens the leaps for the turnover rate just as replicates do, so that the bias measured is theirs.
    /// </summary>
    /// <param name="schedule">The leaps.</param>
    /// <param name="replicate">Whose environment is met.</param>
    /// <param name="parts">Each leap is cut into so many.</param>
    /// <param name="startingRipple">The range of a random share by which each starting count is changed.</param>
    public DeterministicLeapTrajectory Run(
        LeapSchedule schedule,
        int replicate = 0,
        int parts = 1,
        double startingRipple = 0
    )
    {
        bool isCalm = true;
        var course = Run(NextLeaps, replicate, schedule.HasSecondOrderMoves, startingRipple);
        course.IsCalm = isCalm;
        return course;

        (double End, int Parts) NextLeaps(double time, double limit)
        {
            var interval = schedule.IntervalAt(time);
            double end = Math.Min(interval.End, limit);
            bool isWhole = time == interval.Start && end == interval.End;
            if (!_isValid)
                return (end, interval.Parts * parts);
            double turnoverRate = _stepper.TurnoverRate((time + end) / 2);
            isCalm &= (interval with { Shortest = 0 }).Longest(turnoverRate) == interval.LeapLength;
            if (schedule.Shortest is null && isWhole)
                return (end, interval.Parts * parts);
            double longest = interval.Longest(turnoverRate);
            var leaps = interval.NextLeaps(time, end, longest, validFor: double.PositiveInfinity);
            return (leaps.End, leaps.Count * parts);
        }
    }

    public DeterministicLeapTrajectory Run(
        LeapIntervalChooser next,
        int replicate = 0,
        bool hasSecondOrderMoves = false,
        double startingRipple = 0
    )
    {
        var environment = new EnvironmentSchedule(_model, replicate);
        var jitter = new RandomStream(0, RandomStreamPurpose.Analysis, 0);
        // In a pool, leaps are cheap enough to follow a species through its deepest troughs.
        var course = new DeterministicLeapTrajectory(
            1 / _model.Habitat.Volume,
            _model.Habitat.Places == 1 ? 0 : LowShareOfPeak
        )
        {
            Lowest = [.. _totals.Select(_ => (double.PositiveInfinity, 0.0))],
        };
        Array.Clear(_totals);
        Load(environment.OwnModel.Start.RoundedDensities);
        var ripples = new RandomStream(0, RandomStreamPurpose.Analysis, 1);
        if (startingRipple > 0)
            AddRipples(startingRipple, ref ripples);
        _isValid = true;
        _stepper.HasSecondOrderMoves = hasSecondOrderMoves;
        _stepper.PendingMoveSpan = 0;
        _stepper.Transit?.Clear();
        _locator =
            _triggers.Length == 0 ? null : new(_model, _triggers, environment, new(Densities, Rewind, LeapOnTrial));
        int recorded = 0;
        foreach (var (start, end, pulses) in environment.Stretches(Stops))
        {
            _pendingMoves.Clear();
            if (_isValid)
                _locator?.ApplyPulses(pulses, start);
            foreach (var pulse in _isValid && _locator is null ? pulses : [])
                Load(PulsedDensities.Apply(_model, pulse, Densities(), start, environment.Signals));
            _stepper.State.SetSignals(environment.Signals);
            for (; recorded < Stops.Length && Stops[recorded] <= start; recorded++)
                Record(course, recorded, ref jitter);
            double time = start;
            while (time < end)
            {
                var (boundary, parts) = next(time, end);
                _isValid = _isValid && LeapAcross(course, time, boundary, parts, settle: boundary >= end);
                time = boundary;
            }
        }
        return course;
    }

    /// <returns>
    /// False if the populations blew up or movement became impossible. Replicates that do so will say why.
    /// </returns>
    private bool LeapAcross(DeterministicLeapTrajectory course, double from, double to, int parts, bool settle)
    {
        try
        {
            for (int part = 0; part < parts; part++)
            {
                _cancellation.ThrowIfCancellationRequested();
                double length = (to - from) / parts;
                double start = from + part * length;
                _pendingMoves.Clear();
                if (_locator is null)
                    _stepper.Leap(start, length);
                else
                    _locator.Leap(start, part == parts - 1 ? to : start + length);
                NoteLowest(course);
            }
            if (settle)
                _stepper.FinishPendingMove(to);
        }
        catch (SimulationException)
        {
            return false;
        }
        return Array.TrueForAll(_totals, total => total < 2.0 * ModelLimits.Individuals);
    }

    private void LeapOnTrial(double from, double to)
    {
        _cancellation.ThrowIfCancellationRequested();
        _pendingMoves[from] = _stepper.PendingMoveSpan;
        _stepper.Leap(from, to - from);
    }

    private void Rewind(double time, double[][] densities)
    {
        Load(densities);
        _stepper.PendingMoveSpan = _pendingMoves.GetValueOrDefault(time, _stepper.PendingMoveSpan);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void NoteLowest(DeterministicLeapTrajectory course)
    {
        for (int s = 0; s < _totals.Length; s++)
        {
            double total = LeapCellCounts.Sum(_stepper.State.Counts[s]);
            if (total < course.Lowest[s].Total)
                course.Lowest[s] = (total, Math.Max(_totals[s] - total, 0));
            _totals[s] = total;
        }
    }

    private void Record(DeterministicLeapTrajectory course, int stop, ref RandomStream jitter)
    {
        if (!_isValid)
            return;
        var counts = _stepper.State.Counts;
        course.Means.Add(Array.ConvertAll(counts, own => LeapCellCounts.Sum(own) / _model.Habitat.Volume));
        if (_keepsFields && stop > 0 && (Stops.Length - 1 - stop) % _stopsBetweenFields == 0)
            course.Fields.Add((stop, Densities()));
        // Individuals are never spread quite evenly. Without some unevenness here too, the patterns that movement makes
        // of it would not form, nor would the ripples that too long a leap makes, and both would go unseen.
        if (KeepsAddingRipples)
            AddRipples(1e-3, ref jitter);
    }

    /// <summary>Changes each count by a random share within some range, and keeps the totals.</summary>
    private void AddRipples(double range, ref RandomStream random)
    {
        foreach (double[] counts in _stepper.State.Counts)
        {
            double before = LeapCellCounts.Sum(counts);
            foreach (ref double count in counts.AsSpan())
                count *= 1 + range * (random.NextUniform() - 0.5);
            double scale = before > 0 ? before / LeapCellCounts.Sum(counts) : 1;
            foreach (ref double count in counts.AsSpan())
                count *= scale;
        }
    }

    private double[][] Densities()
    {
        double[][] densities = Array.ConvertAll(_totals, _ => new double[_model.Habitat.Places]);
        _stepper.State.CopyDensities(densities);
        return densities;
    }

    private void Load(double[][] densities)
    {
        for (int s = 0; s < densities.Length; s++)
        {
            for (int cell = 0; cell < densities[s].Length; cell++)
                _stepper.State.Counts[s][cell] = densities[s][cell] * _model.Habitat.VolumeOf(cell);
        }
    }
}
