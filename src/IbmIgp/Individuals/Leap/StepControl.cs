using IbmIgp.Compilation;

namespace IbmIgp.Individuals.Leap;

/// <summary>The leaps chosen, what they give on expected values, and what infinitely short ones would give.</summary>
/// <param name="Schedule">The leaps.</param>
/// <param name="Leaped">Their course.</param>
/// <param name="Limit">The mean field.</param>
/// <param name="IsSettled">False if the mean field itself could not be pinned down, so that the bias is a rough figure.</param>
/// <param name="Turnover">The largest product of a leap and the pace, which decides the error in variances.</param>
internal sealed record Stepping(Schedule Schedule, Course Leaped, Course Limit, bool IsSettled, double Turnover);

/// <summary>
/// Chooses the leaps. It (1) lays marks through the run, closer where things happen faster; (2) cuts every stretch into 1, 2, 4, …
/// leaps until the mean field can be extrapolated from the last three runs; (3) predicts from them the fewest parts that keep the
/// bias in bounds; and (4) runs that to measure it.
/// </summary>
/// <remarks>The PDE solver is not used for the mean field, since these few runs cost less and give the same bits on any machine.</remarks>
internal sealed class StepControl<T>(LeapLaws laws, double[] stops, CancellationToken cancellation) where T : unmanaged, IWide<T>
{
    /// <summary>The aims for means and fields leave room, under the promised bias, for the doubt about the mean field.</summary>
    private const double MeanAim = 0.004, FieldAim = 0.015, MostDoubt = 0.2;

    /// <summary>Pace times length: in a stretch, and in a leap. The latter keeps variances within about 1%.</summary>
    private const double StretchTurnover = 0.9, LeapTurnover = 0.3;

    /// <summary>A replicate is held to some tens of seconds, in draws.</summary>
    private const double MostWork = 1e10;

    private readonly Pilot<T> _pilot = new(laws, stops, cancellation);
    private readonly double _until = stops[^1], _mostLeaps = Math.Clamp(MostWork / laws.Work, 4096, 4e6);
    private readonly List<Course> _ladder = [];
    private double[] _marks = [];
    private double _turnover, _pace;

    private int FinestParts => 1 << (_ladder.Count - 1);

    /// <summary>The shortest that stretches may be on average, however stiff the model.</summary>
    private double Shortest => 4 * _until / _mostLeaps;

    public Stepping Choose()
    {
        LayMarks();
        var (limit, isSettled) = FindLimit();
        if (laws.Model.Run.Step is { } step)
        {
            var (marks, leaped) = RunMarking((time, end) => Towards(end, time, step));
            return new(new(marks, 1), leaped, limit, isSettled, _pace * marks.Zip(marks.Skip(1), (from, to) => to - from).Max());
        }
        int mostParts = Math.Max(FinestParts, (int)(_mostLeaps / (_marks.Length - 1)));
        int parts = (int)Math.Min(Schedule.Pieces(_turnover, LeapTurnover), mostParts);
        // Where no step pins the mean field down, as in chaos, the finest is no better than a fairly fine one.
        parts = isSettled ? Predict(limit, parts, Math.Min(mostParts, 8 * FinestParts)) : Math.Max(parts, laws.Movers.Length == 0 ? Math.Min(16, FinestParts) : FinestParts);
        var course = Run(parts);
        for (int tries = 0; isSettled && tries < 4 && parts < mostParts && Excess(course, limit) is > 1.05 and var excess; tries++)
            course = Run(parts = (int)Math.Min(Math.Ceiling(parts * Math.Min(excess, 2)), mostParts));
        double mostTurnover = 1.25 * Math.Min(LeapTurnover, StretchTurnover / parts);
        return new(new(_marks, parts, mostTurnover, Shortest / parts), course, limit, isSettled, _turnover / parts);
    }

    /// <summary>The end of the first of the fewest equal pieces, none longer than some length, from a time to an end.</summary>
    private static double Towards(double end, double time, double longest) =>
        Schedule.Pieces(end - time, longest) is > 1 and var pieces ? time + (end - time) / pieces : end;

    /// <summary>How many times the aim the worst gap is.</summary>
    private static double Excess(Course course, Course truth)
    {
        var (inMeans, inFields) = course.GapFrom(truth);
        return Math.Max(inMeans.Max() / MeanAim, inFields.Max() / FieldAim);
    }

    private void LayMarks()
    {
        var forcing = new Forcing(laws);
        double first = Math.Min(stops[1], _until / 100) / 8;
        int laid = 0;
        (_marks, var course) = RunMarking((time, end) =>
        {
            // The start is often far from any balance, so the first stretches are short.
            double longest = Math.Min(Math.Max(first, time / 2), _until / 50);
            double shortest = laid++ < 1000 + time / Shortest ? 1e-9 * _until : Shortest;
            double calm = Math.Max(forcing.Longest(time, end - time), shortest);
            end = calm < (end - time) * (1 - 1e-9) ? time + calm : end;
            double pace = _pilot.Pace(time + Math.Min(longest, end - time) / 2);
            double mark = Towards(end, time, Math.Max(Math.Min(longest, StretchTurnover / pace), shortest));
            (_turnover, _pace) = (Math.Max(_turnover, pace * (mark - time)), Math.Max(_pace, pace));
            return mark;
        });
        _ladder.Add(course);
    }

    private (double[] Marks, Course Course) RunMarking(Pilot<T>.MarkChooser choose)
    {
        List<double> marks = [0];
        var course = _pilot.Run((time, end) =>
        {
            marks.Add(choose(time, end));
            return marks[^1];
        }, parts: 1);
        return ([.. marks], course);
    }

    private Course Run(int parts) => int.IsPow2(parts) && int.Log2(parts) < _ladder.Count ? _ladder[int.Log2(parts)] : _pilot.Run(new Schedule(_marks, parts));

    private (Course Limit, bool IsSettled) FindLimit()
    {
        _ladder.Add(Run(2));
        for (Course? before = null; ;)
        {
            _ladder.Add(Run(2 * FinestParts));
            var limit = Extrapolate(0);
            // The error of the limit is of third order, so it should be a seventh of its last change. A third is allowed for.
            double doubt = before is null ? Math.Max(Excess(_ladder[^1], limit), Excess(_ladder[^2], limit) / 4) / 2 : Excess(before, limit) / 3;
            // A coarse run that fails before a finer one does has failed by its own fault.
            bool agreeOnEnd = _ladder[^1].Means.Count <= limit.Means.Count;
            if (doubt <= MostDoubt && agreeOnEnd)
                return (limit, true);
            if (2.0 * FinestParts * (_marks.Length - 1) > _mostLeaps || FinestParts >= (laws.Movers.Length == 0 ? 128 : 1024))
                return (limit, doubt <= MostDoubt);
            before = limit;
        }
    }

    /// <summary>The course at some multiple of the finest leap, if errors are of the first and the second order alone.</summary>
    private Course Extrapolate(double x) =>
        Course.Blend([_ladder[^1], _ladder[^2], _ladder[^3]], [(x - 2) * (x - 4) / 3, (x - 1) * (x - 4) / -2, (x - 1) * (x - 2) / 6]);

    /// <summary>Goes down from the most parts, so as to stop short of a coarse step whose errors happen to cancel.</summary>
    private int Predict(Course limit, int least, int most)
    {
        int parts = Math.Max(least, most);
        for (int fewer = parts * 9 / 10; fewer >= Math.Max(least, FinestParts / 4) && Excess(Extrapolate((double)FinestParts / fewer), limit) <= 1; fewer = parts * 9 / 10)
            parts = fewer;
        return parts;
    }
}
