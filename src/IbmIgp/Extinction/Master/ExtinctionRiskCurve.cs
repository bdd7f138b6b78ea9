namespace IbmIgp.Extinction.Master;

/// <summary>The chances of loss and of passing a cut-off, recorded in order at ascending times.</summary>
internal sealed class ExtinctionRiskCurve(double[] times, MarkovStateSpace space)
{
    private readonly List<(double Lost, double CutOff)> _chances = [];

    public double NextTime => _chances.Count < times.Length ? times[_chances.Count] : double.PositiveInfinity;

    /// <summary>Whatever passed a cut-off may or may not have been lost since, which gives the bounds.</summary>
    public IntervalEstimate At(double time)
    {
        var (lost, cutOff) = _chances[Array.BinarySearch(times, time)];
        return new(lost, lost, Math.Min(1, lost + cutOff));
    }

    /// <summary>The risk by any time within the run, read off a straight line.</summary>
    public double Interpolate(double time)
    {
        int found = Array.BinarySearch(times, time);
        if (found >= 0)
            return _chances[found].Lost;
        int after = ~found;
        double fraction = (time - times[after - 1]) / (times[after] - times[after - 1]);
        return double.Lerp(_chances[after - 1].Lost, _chances[after].Lost, fraction);
    }

    public void Record(double lost, double cutOff) => _chances.Add((Math.Clamp(lost, 0, 1), Math.Max(cutOff, 0)));

    public void Record(ReadOnlySpan<double> distribution) =>
        Record(distribution[space.Lost], space.CutOff(distribution));

    /// <summary>When the risk reaches a half, if it does.</summary>
    public double? Median()
    {
        // A pulse may bring the risk to exactly a half, where rounding must not decide.
        int after = _chances.FindIndex(chance => chance.Lost >= 0.5 - 1e-12);
        if (after <= 0)
            return after == 0 ? 0 : null;
        double early = _chances[after - 1].Lost;
        double late = _chances[after].Lost;
        double fraction = Math.Min(1, (0.5 - early) / (late - early));
        return times[after - 1] + (times[after] - times[after - 1]) * fraction;
    }

    /// <summary>
    /// The output times, and others 0.5% apart between which the median is read off. The moment before each pulse is
    /// among them, so that a jump in the risk is not read as a slope.
    /// </summary>
    public static double[] TimesFor(MarkovStateSpace space)
    {
        var run = space.Problem.Model.Run;
        var pulses = space.Pulses.SelectMany(pulse => new[] { pulse.Time, pulse.Time * (1 - 1e-12) });
        var geometric = Enumerable.Range(1, 3000).Select(i => run.Until * Math.Pow(0.995, i));
        return [.. run.OutputTimes().Concat(geometric).Concat(pulses).Distinct().Order()];
    }
}
