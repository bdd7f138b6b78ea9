using IbmIgp.Compilation;
using IbmIgp.Models;

namespace IbmIgp.Individuals.Leap;

/// <summary>
/// Chooses the leaps. It (1) lays boundaries through the run, closer where things happen faster; (2) cuts every
/// interval into 1, 2, 4, … leaps until the mean field can be extrapolated from the last three runs; (3) predicts from
/// them the fewest parts that keep the bias in bounds; (4) runs those to measure it; (5) tries fewer leaps with
/// moves of second order (<see cref="SecondOrderMoveTrials"/>); and (6) moves the leaps to the times at which their
/// errors count (<see cref="LeapAllocation"/>).
/// </summary>
/// <remarks>
/// The PDE solver is not used for the mean field, since these few runs cost less and give the same bits on any machine.
/// </remarks>
internal sealed class LeapSizeSelector<T>(CompiledLeapModel compiled, double[] stops, CancellationToken cancellation)
    where T : unmanaged, ISimdVector<T>
{
    /// <summary>The aims for the bias leave room, under the one promised, for the doubt about the mean field.</summary>
    private const double MeanAim = 0.004;
    private const double FieldAim = 0.015;
    private const double DiscretenessAim = 0.003;
    private const double MostLimitError = 0.2;

    /// <summary>Moving leaps may raise the bias among few individuals to this, at the expense of the aims.</summary>
    private const double SmallDiscreteness = 0.001;

    /// <summary>A replicate of fewer draws than this is too quick to be worth the trouble.</summary>
    private const double LeastWorkToReallocate = 2e7;

    /// <summary>The bias from nearly empty cells above which exact steps are worth considering.</summary>
    private const double NoticeableBias = 0.002;

    /// <summary>
    /// The most work, in draws, in one run of the search for the mean field if nobody moves. Chaos takes it all.
    /// </summary>
    private const double MostWorkToConverge = 1e9;

    /// <summary>
    /// Crowding changes slowly and costs several leaps to measure, so it is measured once in so many intervals.
    /// </summary>
    private const int IntervalsBetweenMeasures = 8;

    /// <summary>A replicate is held to some tens of seconds, in draws.</summary>
    private const double MostWork = 1e10;

    private readonly DeterministicLeapRun<T> _deterministicRun = new(compiled, stops, cancellation);
    private readonly double _until = stops[^1];
    private readonly double _mostLeaps = Math.Clamp(MostWork / compiled.Work, 4096, 4e6);
    private readonly List<DeterministicLeapTrajectory> _halvedRuns = [];
    private readonly List<Interval> _intervals = [];
    private double[] _boundaries = [];
    private Workload _workload;

    private int FinestParts => 1 << (_halvedRuns.Count - 1);

    private int MostParts => Math.Max(FinestParts, (int)(_mostLeaps / _intervals.Count));

    /// <summary>The shortest that intervals may be on average, however stiff the model.</summary>
    private double Shortest => 4 * _until / _mostLeaps;

    /// <param name="isForOthers">Whether the leaps must also serve replicates with other parameters.</param>
    public LeapCalibration Choose(bool isForOthers = false)
    {
        bool isCertain = !isForOthers && !compiled.Model.HasRandomEnvironment();
        ChooseBoundaries();
        var (limit, limitError, isSettled) = FindLimit();
        // Where nobody moves, a mean field that is known to a per cent or two is still worth aiming at.
        bool canAim = isSettled || (compiled.Movements.Length == 0 && limitError[^1].All(double.IsFinite));
        var (schedule, leaped) = compiled.Model.Run.Step is { } step
            ? RunChoosingBoundaries((time, end) => NextBoundary(end, time, step))
            : Refine(limit, canAim);
        // In another environment, errors may count at other times.
        if (isSettled && compiled.Model.Run.Step is null && compiled.CouplesPlaces && isCertain)
        {
            (schedule, leaped) = TrySecondOrderMoves(schedule, leaped, limit);
            (schedule, leaped) = Reallocate(schedule, leaped, limit);
        }
        if (
            LeapsForExtremeDraws.Choose<T>(compiled.Model, stops, cancellation) is { } finer
            && finer.Leaps > schedule.Leaps
        )
        {
            schedule = finer;
            leaped = _deterministicRun.Run(finer);
        }
        double turnover = 0;
        var fewIndividualsBias = new double[stops.Length];
        bool hasSparseCells = false;
        foreach (var interval in _intervals)
        {
            double length = schedule.IntervalAt(interval.Start).LeapLength;
            double usual = Math.Min(interval.Length, LeapSchedule.LeapTurnover / interval.TurnoverRate);
            turnover = Math.Max(turnover, interval.TurnoverRate * length);
            int next = StopAfter(interval.Start);
            fewIndividualsBias[next] = Math.Max(
                fewIndividualsBias[next],
                interval.Discreteness.Bias(length) + interval.Sparse.Bias(length)
            );
            hasSparseCells |= interval.Discreteness.Bias(usual) + interval.Sparse.Bias(usual) > NoticeableBias;
        }
        for (int stop = 1; stop < stops.Length; stop++)
            fewIndividualsBias[stop] = Math.Max(fewIndividualsBias[stop], fewIndividualsBias[stop - 1]);
        return new(schedule, leaped, limit, isSettled, turnover)
        {
            LimitError = limitError,
            FewIndividualsBias = fewIndividualsBias,
            BiasInOtherEnvironments = new LeapBiasAcrossEnvironments<T>(compiled, _deterministicRun).Measure(schedule),
            HasSparseCells = hasSparseCells,
            Workload = _workload,
            ShortestAffordable = _until / _mostLeaps,
        };
    }

    private int StopAfter(double time)
    {
        int found = Array.BinarySearch(stops, time);
        return found >= 0 ? found + 1 : ~found;
    }

    /// <summary>
    /// The end of the first of the fewest equal pieces, none longer than some length, from a time to an end.
    /// </summary>
    private static double NextBoundary(double end, double time, double longest)
    {
        double pieces = LeapSchedule.PieceCount(end - time, longest);
        return pieces > 1 ? time + (end - time) / pieces : end;
    }

    /// <summary>How many times the aim the worst gap is, at each stop or after it.</summary>
    private double[] ExcessFrom(DeterministicLeapTrajectory course, DeterministicLeapTrajectory truth)
    {
        var excess = new double[stops.Length + 1];
        foreach (var (stop, _, inMean, inField) in course.Gaps(truth))
            excess[stop] = Math.Max(excess[stop], Math.Max(inMean / MeanAim, inField / FieldAim));
        for (int stop = stops.Length - 1; stop >= 0; stop--)
            excess[stop] = Math.Max(excess[stop], excess[stop + 1]);
        return excess;
    }

    private double Excess(DeterministicLeapTrajectory course, DeterministicLeapTrajectory truth) =>
        ExcessFrom(course, truth)[0];

    private void ChooseBoundaries()
    {
        var forcing = new ForcingStepLimit(compiled);
        double first = Math.Min(stops[1], _until / 100) / 8;
        (SparseCellEventLeapBias Crowding, Workload Workload) cells = default;
        var (schedule, course) = RunChoosingBoundaries(
            (time, end) =>
            {
                // The start is often far from any balance, so the first intervals are short.
                double longest = Math.Min(Math.Max(first, time / 2), _until / 50);
                double shortest = _intervals.Count < 1000 + time / Shortest ? 1e-9 * _until : Shortest;
                double forForcing = Math.Max(forcing.Longest(time, end - time), shortest);
                end = forForcing < (end - time) * (1 - 1e-9) ? time + forForcing : end;
                var (turnoverRate, discreteness) = _deterministicRun.MeasureTurnoverAndBias(
                    time + Math.Min(longest, end - time) / 2
                );
                double boundary = NextBoundary(
                    end,
                    time,
                    Math.Max(Math.Min(longest, LeapSchedule.IntervalTurnover / turnoverRate), shortest)
                );
                // Walkers' crowding is scaled by the turnover, which would shrink it if a faster process ended.
                bool hasSlowed = compiled.Movements.Length > 0 && turnoverRate < cells.Crowding.TurnoverRate / 2;
                if (_intervals.Count % IntervalsBetweenMeasures == 0 || hasSlowed)
                    cells = _deterministicRun.MeasureCrowdingAndWorkload(turnoverRate);
                _workload = _workload.FollowedBy(cells.Workload, boundary - time);
                var sparse = cells.Crowding with { TurnoverRate = turnoverRate };
                _intervals.Add(new(time, boundary - time, turnoverRate, discreteness, sparse));
                return boundary;
            }
        );
        _boundaries = schedule.Boundaries;
        _halvedRuns.Add(course);
    }

    /// <summary>Takes one leap to each interval, and chooses its end on the way.</summary>
    private (LeapSchedule Schedule, DeterministicLeapTrajectory Course) RunChoosingBoundaries(
        Func<double, double, double> choose
    )
    {
        List<double> boundaries = [0];
        var course = _deterministicRun.Run(
            (time, end) =>
            {
                boundaries.Add(choose(time, end));
                return (boundaries[^1], 1);
            }
        );
        return (new([.. boundaries], [.. Enumerable.Repeat(1, boundaries.Count - 1)]), course);
    }

    private (DeterministicLeapTrajectory Limit, double[][] Error, bool IsSettled) FindLimit()
    {
        double mostParts =
            compiled.Movements.Length == 0
                ? Math.Max(128, MostWorkToConverge / compiled.Work / _intervals.Count)
                : 1024;
        Halve();
        DeterministicLeapTrajectory? before = null;
        while (true)
        {
            Halve();
            var limit = Extrapolate(0);
            // The error of the limit is of third order, so it should be a seventh of its last change. A third is
            // allowed for.
            double doubt = before is null
                ? Math.Max(Excess(_halvedRuns[^1], limit), Excess(_halvedRuns[^2], limit) / 4) / 2
                : Excess(before, limit) / 3;
            // Stages are not symmetric in time, and leave an error of third order that three runs cannot show.
            bool isChecked = before is not null || !compiled.IsNonlocal;
            // A coarse run that fails before a finer one does has failed by its own fault.
            if (isChecked && doubt <= MostLimitError && _halvedRuns[^1].Means.Count <= limit.Means.Count)
                return (limit, ErrorOf(limit, before), true);
            if (2 * FinestParts > Math.Min(MostParts, mostParts))
                return (limit, ErrorOf(limit, before), doubt <= MostLimitError);
            before = limit;
        }

        void Halve() =>
            _halvedRuns.Add(
                _deterministicRun.Run(
                    new LeapSchedule(_boundaries, [.. Enumerable.Repeat(2 * FinestParts, _intervals.Count)])
                )
            );
    }

    /// <summary>
    /// The doubt that <see cref="FindLimit"/> has, at each stop. A change passes through 0 where the error need not, so
    /// the largest share so far is taken. Once that is large, the runs are not converging and the error is unknown.
    /// </summary>
    private double[][] ErrorOf(DeterministicLeapTrajectory limit, DeterministicLeapTrajectory? before)
    {
        const double Unknown = 0.02;
        double[][] errors = limit.Scales();
        var worst = new double[compiled.Model.Populations.Count];
        for (int stop = 0; stop < errors.Length; stop++)
        {
            for (int s = 0; s < worst.Length; s++)
            {
                double change = before is null
                    ? Math.Max(Gap(_halvedRuns[^1]), Gap(_halvedRuns[^2]) / 4) / 2
                    : Gap(before) / 3;
                worst[s] = Math.Max(worst[s], change / errors[stop][s]);
                errors[stop][s] *= worst[s] <= Unknown ? worst[s] : double.PositiveInfinity;

                double Gap(DeterministicLeapTrajectory other) =>
                    stop < other.Means.Count
                        ? Math.Abs(other.Means[stop][s] - limit.Means[stop][s])
                        : double.PositiveInfinity;
            }
        }
        return errors;
    }

    /// <summary>
    /// The course at some multiple of the finest leap, if errors are of the first and the second order alone.
    /// </summary>
    private DeterministicLeapTrajectory Extrapolate(double x) =>
        DeterministicLeapTrajectory.WeightedSum(
            [_halvedRuns[^1], _halvedRuns[^2], _halvedRuns[^3]],
            [(x - 2) * (x - 4) / 3, (x - 1) * (x - 4) / -2, (x - 1) * (x - 2) / 6]
        );

    private (LeapSchedule Schedule, DeterministicLeapTrajectory Course) Refine(
        DeterministicLeapTrajectory limit,
        bool canAim
    )
    {
        // Where no step pins the mean field down, as in chaos, the finest is no better than a fairly fine one.
        double withoutAim = compiled.Movements.Length == 0 ? Math.Min(16.0, FinestParts) : FinestParts;
        double[] needed = canAim ? Predict(limit) : [.. stops.Select(_ => withoutAim)];
        for (int tries = 1; ; tries++)
        {
            int[] leapCounts = [.. _intervals.Select(interval => LeapsIn(interval, needed[StopAfter(interval.Start)]))];
            var schedule = new LeapSchedule(_boundaries, leapCounts, Shortest);
            bool isKnown = _halvedRuns[^1].IsCalm && Array.TrueForAll(leapCounts, leaps => leaps == FinestParts);
            var course = isKnown ? _halvedRuns[^1] : _deterministicRun.Run(schedule);
            double[] excess = ExcessFrom(course, limit);
            if (!canAim || excess[0] <= 1.05 || tries == 6 || schedule.LeapCounts.Min() == MostParts)
                return (schedule, course);
            for (int stop = 1; stop < stops.Length; stop++)
            {
                if (excess[stop] <= 1)
                    continue;
                needed[stop] = schedule.IntervalAt(stops[stop - 1]).Parts * Math.Clamp(excess[stop], 1.1, 2);
            }
        }
    }

    /// <summary>Fewer leaps with no larger a bound on the bias, if such can be found; else those given.</summary>
    private (LeapSchedule Schedule, DeterministicLeapTrajectory Course) Reallocate(
        LeapSchedule schedule,
        DeterministicLeapTrajectory course,
        DeterministicLeapTrajectory limit
    )
    {
        if (schedule.Leaps * compiled.Work < LeastWorkToReallocate || course.Means.Count < stops.Length)
            return (schedule, course);
        double amongFew = BiasAmongFew(schedule);
        double allowedAmongFew = Math.Max(amongFew, SmallDiscreteness);
        double present = Excess(course, limit);
        double allowed = present - (allowedAmongFew - amongFew) / MeanAim;
        int[] fewest = [.. _intervals.Select(interval => FewestLeapsIn(interval, allowedAmongFew))];
        var allocation = new LeapAllocation(schedule, fewest, counts => _deterministicRun.Run(counts), Excess);
        return allocation.Improve(_halvedRuns, limit, present, allowed) ?? (schedule, course);
    }

    /// <summary>They cannot help where the error already falls as the square of the leap.</summary>
    private (LeapSchedule Schedule, DeterministicLeapTrajectory Course) TrySecondOrderMoves(
        LeapSchedule schedule,
        DeterministicLeapTrajectory course,
        DeterministicLeapTrajectory limit
    )
    {
        if (Excess(_halvedRuns[^2], limit) >= 3 * Excess(_halvedRuns[^1], limit))
            return (schedule, course);
        int[] fewest = [.. _intervals.Select(interval => LeapsIn(interval, neededForMeans: 1))];
        var trials = new SecondOrderMoveTrials(compiled, fewest, BiasAmongFew, halved => _deterministicRun.Run(halved));
        return trials.Improve(schedule, course, limit);
    }

    private double BiasAmongFew(LeapSchedule schedule) =>
        _intervals.Zip(schedule.LeapCounts, (interval, leaps) => interval.BiasAmongFew(leaps)).Max();

    private int FewestLeapsIn(Interval interval, double allowedAmongFew)
    {
        int leaps = LeapsIn(interval, neededForMeans: 1);
        while (interval.BiasAmongFew(leaps) > allowedAmongFew)
            leaps++;
        return leaps;
    }

    /// <summary>Those needed for the means, or more if variances or few individuals ask for more.</summary>
    private int LeapsIn(Interval interval, double neededForMeans)
    {
        double forFew = Math.Min(
            interval.Discreteness.Longest(DiscretenessAim),
            interval.Sparse.Longest(DiscretenessAim)
        );
        double longest = Math.Min(LeapSchedule.LeapTurnover / interval.TurnoverRate, forFew);
        double least = LeapSchedule.PieceCount(interval.Length, longest);
        return (int)Math.Min(Math.Max(least, Math.Ceiling(neededForMeans)), MostParts);
    }

    /// <summary>
    /// The parts needed up to each stop, so that the bias is in bounds there and ever after. The search goes down from
    /// the most, so as to stop short of a coarse step whose errors happen to cancel.
    /// </summary>
    private double[] Predict(DeterministicLeapTrajectory limit)
    {
        double parts = Math.Min(MostParts, 8 * FinestParts);
        double[] needed = [.. stops.Select(_ => parts)];
        while (true)
        {
            double fewer = Math.Floor(0.9 * parts);
            if (fewer < Math.Max(1, FinestParts / 8))
                return needed;
            double[] excess = ExcessFrom(Extrapolate(FinestParts / fewer), limit);
            // In a random environment, what the pilot met at one time another replicate may meet at any.
            for (int stop = 0; stop < stops.Length; stop++)
            {
                if (needed[stop] == parts && excess[compiled.Model.HasRandomEnvironment() ? 0 : stop] <= 1)
                    needed[stop] = fewer;
            }
            parts = fewer;
        }
    }

    /// <summary>The time between two boundaries, and what was measured there on expected values.</summary>
    private readonly record struct Interval(
        double Start,
        double Length,
        double TurnoverRate,
        SparseCellMovementLeapBias Discreteness,
        SparseCellEventLeapBias Sparse
    )
    {
        public double BiasAmongFew(int leaps) => Discreteness.Bias(Length / leaps) + Sparse.Bias(Length / leaps);
    }
}
