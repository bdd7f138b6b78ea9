using IbmIgp.Statistics;
using IbmIgp.Text;
using MathNet.Numerics.Distributions;

namespace IbmIgp.Extinction;

/// <summary>
/// The risk curve and the median and mean time, from replicates that are all followed to the loss or to the same end.
/// With that kind of censoring the Kaplan-Meier curve is the plain share lost, and its exact intervals are binomial.
/// </summary>
internal sealed class SurvivalAnalysis(ExtinctionProblem problem)
{
    /// <summary>
    /// The mean may be completed by extrapolation if no more than this share of replicates outlasts the run.
    /// </summary>
    private const double FewSurvivors = 0.05;

    /// <summary>Survivors with over so many times their first number may be escaping for good.</summary>
    public const int GrowthFactor = 10;

    private readonly double _until = problem.Model.Run.Until;
    private readonly List<double> _losses = [];
    private readonly long[] _lostFirst = new long[problem.Sums.Count];
    private readonly ExtinctionReachability _reachability = new(problem);
    private long _replicates;
    private long _safe;
    private long _grown;
    private bool _knowsFirstLosses;

    private long Survivors => _replicates - _losses.Count;

    /// <summary>Takes one replicate: the time of its loss, or NaN.</summary>
    public void Add(double lossTime)
    {
        _replicates++;
        if (!double.IsNaN(lossTime))
            _losses.Add(lossTime);
    }

    /// <summary>
    /// Takes the final totals of a replicate that outlasted the run. One that is neither safe nor grown may be left
    /// out.
    /// </summary>
    public void AddSurvivor(long[] totals)
    {
        _safe += _reachability.IsSafeAtEnd(totals) ? 1 : 0;
        _grown += problem.AtRisk.Of(totals) > GrowthFactor * problem.Founders ? 1 : 0;
    }

    /// <summary>
    /// Takes when each of the problem's sums was first lost, or NaN. Rivals lost at the same moment are all first.
    /// </summary>
    public void AddFirstLosses(ReadOnlySpan<double> lossTimes)
    {
        _knowsFirstLosses = true;
        double first = double.PositiveInfinity;
        foreach (int s in problem.Rivals)
            first = WasLost(s, lossTimes[s]) ? Math.Min(first, lossTimes[s]) : first;
        foreach (int s in problem.Rivals)
            _lostFirst[s] += WasLost(s, lossTimes[s]) && lossTimes[s] == first ? 1 : 0;
    }

    public ExtinctionResults ToResults(string basis)
    {
        _losses.Sort();
        var results = new ExtinctionResults(problem, basis, RiskCurve());
        results.RiskBy = time => (double)_losses.Count(loss => loss <= time) / _replicates;
        results.Add(ExtinctionQuantityNames.MedianTime, Median());
        foreach (int s in problem.Rivals.Length > 1 && _knowsFirstLosses ? problem.Rivals : [])
            results.EstimateRows.Add(new(s, ExtinctionQuantityNames.LostFirst, Share(_lostFirst[s])));
        // A replicate that stopped at establishment says nothing of how long it would have lasted.
        if (problem.EstablishmentThreshold is null)
            AddMeans(results);
        if (_losses.Count == 0 && !_reachability.IsSafeAtStart())
        {
            results.Notes.Add(
                "No replicate saw the loss, so the risk is only known to be below "
                    + $"{NumberText.Short(results.Risk[^1].Upper!.Value, 2)}, "
                    + "the top of its 95% interval. For rarer losses, try --using splitting."
            );
        }
        return results;
    }

    private IntervalEstimate[] RiskCurve()
    {
        double[] times = problem.Model.Run.OutputTimes();
        var risk = new IntervalEstimate[times.Length];
        int lost = 0;
        // An exact interval is slow to find, so it is kept until there is another loss.
        IntervalEstimate? share = null;
        for (int i = 0; i < times.Length; i++)
        {
            while (lost < _losses.Count && _losses[lost] <= times[i])
            {
                lost++;
                share = null;
            }
            share ??= Share(lost);
            risk[i] = times[i] < problem.ReleaseTime ? IntervalEstimate.Exactly(0) : share.Value;
        }
        return risk;
    }

    /// <summary>A species that was absent from the start has not been lost.</summary>
    private bool WasLost(int species, double time) =>
        time > 0
        || (time == 0 && (species == problem.AtRiskIndex || problem.Sums[species].Of(problem.Model.Start.Totals) > 0));

    private IntervalEstimate Share(long count)
    {
        // An unfinished folder may hold a few more replicates in one table than in another.
        var share = BinomialProportion.Of(Math.Min(count, _replicates), _replicates);
        return new(share.Share, share.Lower, share.Upper);
    }

    /// <summary>
    /// Between the order statistics at which the binomial interval for the share lost leaves out a half.
    /// </summary>
    private IntervalEstimate Median()
    {
        long rank = Math.Max(0, (long)(_replicates / 2.0 - Math.Sqrt(_replicates)) - 2);
        while (BinomialProportion.Of(rank, _replicates).Upper < 0.5)
            rank++;
        return new(
            (Ranked((_replicates + 1) / 2) + Ranked(_replicates / 2 + 1)) / 2,
            rank == 0 ? 0 : Ranked(rank) ?? _until,
            Ranked(_replicates + 1 - rank)
        );

        double? Ranked(long place) => place <= _losses.Count ? _losses[(int)place - 1] : null;
    }

    private void AddMeans(ExtinctionResults results)
    {
        var lived = RunningMoments.Of(Times());
        var restricted = WithInterval(lived.Mean, lived.StandardError);
        // With few losses their times say little, but the share that survives bounds the time lived from below.
        if (_losses.Count < 10 && Survivors > 0)
            restricted = new(lived.Mean, _until * Share(Survivors).Lower, _until);
        double? upper = restricted.Upper > _until ? _until : restricted.Upper;
        results.Add(ExtinctionQuantityNames.RestrictedMeanTime, restricted with { Upper = upper });
        if (Survivors == 0)
        {
            results.MeanTime = restricted;
            results.Add(ExtinctionQuantityNames.SdTime, new(_replicates > 1 ? lived.Sd : null));
            return;
        }
        string outlast =
            $"{NumberText.Count(Survivors)} of {NumberText.Count(_replicates)} replicates outlasted the run";
        if (_safe > 0)
        {
            results.MeanTime = new(null, restricted.Lower);
            AddNeverLost(results, outlast);
            return;
        }
        var extrapolated = Extrapolate(lived.Mean);
        if (extrapolated is not null)
            results.Add(ExtinctionQuantityNames.ExtrapolatedMeanTime, extrapolated.Value);
        if (extrapolated is not null && Survivors <= FewSurvivors * _replicates)
        {
            results.MeanTime = extrapolated.Value;
            results.Notes.Add(
                $"{outlast}. The mean assumes that they go on being lost at the rate of the run's second half, "
                    + "and is too low if some of them are safer than that."
            );
            return;
        }
        results.MeanTime = new(null, restricted.Lower);
        if (_losses.Count > 0)
            results.Notes.Add(
                $"{outlast}, so the mean time has only a lower bound. {LongerRunAdvice(extrapolated is not null)}"
            );
    }

    /// <summary>
    /// Some survivors can never be lost. The others might yet join them, which widens the interval upwards.
    /// </summary>
    private void AddNeverLost(ExtinctionResults results, string outlast)
    {
        results.Add(ExtinctionQuantityNames.NeverLost, Share(_safe) with { Upper = Share(Survivors).Upper });
        string which = _safe == Survivors ? "all" : $"at least {NumberText.Count(_safe)}";
        results.Notes.Add(
            $"{outlast}, and {which} of those reached a state from which the loss cannot happen. "
                + "So the mean time is infinite, however long the run."
        );
        if (_safe < Survivors || _losses.Count < 10)
            return;
        var times = RunningMoments.Of(_losses);
        results.Add(
            ExtinctionQuantityNames.MeanTimeIfLost,
            WithInterval(times.Mean, times.StandardError, _losses.Count)
        );
    }

    /// <summary>Whether a longer run is likely to measure the mean time.</summary>
    private string LongerRunAdvice(bool steady)
    {
        if (steady)
            return "Losses went on at a steady rate, so a longer --until may measure it.";
        if (!HasSlowed())
            return "A longer --until can measure it only if all are lost in the end.";
        string grown = _grown == Survivors ? $", and every survivor has grown more than {GrowthFactor}-fold" : "";
        return $"Losses became rarer as the run went on{grown}. "
            + "If survivors can escape for good, or are lost ever more slowly, "
            + "the mean may be infinite, and no --until would measure it.";
    }

    /// <summary>
    /// Whether the rate of loss in the second half is clearly below that of the quarter, or the half, before it.
    /// </summary>
    private bool HasSlowed() => SlowedSince(0.25) || (SlowedSince(0) && _losses[^1] <= TimeAtFraction(0.5));

    private bool SlowedSince(double share)
    {
        double from = TimeAtFraction(share);
        double half = TimeAtFraction(0.5);
        double early = Times().Sum(time => Math.Clamp(time, from, half) - from);
        double late = Times().Sum(time => Math.Max(0, time - half));
        int losses = _losses.Count(time => time > from);
        // At a steady rate, the losses are shared between the two periods like the time lived in them.
        return losses > 0 && Binomial.CDF(late / (early + late), losses, _losses.Count(time => time > half)) < 0.025;
    }

    /// <summary>The time at a share of the way from the release to the end.</summary>
    private double TimeAtFraction(double share) => double.Lerp(problem.ReleaseTime ?? 0, _until, share);

    /// <summary>
    /// The mean time if survivors go on being lost at the rate seen in the second half, provided that rate looks
    /// steady.
    /// </summary>
    private IntervalEstimate? Extrapolate(double lived)
    {
        double half = ((problem.ReleaseTime ?? 0) + _until) / 2;
        double exposure = Times().Sum(time => Math.Max(0, time - half));
        var late = _losses.FindAll(time => time > half);
        if (late.Count < Math.Min(20, 2 * Survivors) || !HasConstantHazard(late, half, exposure) || SlowedSince(0.25))
            return null;
        double remaining = exposure / late.Count;
        double share = (double)Survivors / _replicates;
        var influence = RunningMoments.Of(Times().Select(Influence));
        return WithInterval(lived + share * remaining, influence.StandardError);

        // The delta method: what a replicate adds to the time lived, to the survivors, and to the two parts of the
        // rate.
        double Influence(double time, int replicate)
        {
            bool wasLost = replicate < _losses.Count;
            double onRate = Math.Max(0, time - half) - (wasLost && time > half ? remaining : 0);
            return time + (wasLost ? 0 : remaining) + Survivors * onRate / late.Count;
        }
    }

    /// <summary>
    /// At a steady rate, losses are spread evenly over the total time lived (the total-time-on-test statistic).
    /// </summary>
    private bool HasConstantHazard(List<double> late, double from, double exposure)
    {
        double lived = 0;
        double sum = 0;
        for (int i = 0; i < late.Count; i++)
        {
            double previous = i == 0 ? from : late[i - 1];
            lived += (late[i] - previous) * (late.Count - i + Survivors);
            sum += lived / exposure;
        }
        return Math.Abs(sum - late.Count / 2.0) <= 3 * Math.Sqrt(late.Count / 12.0);
    }

    private IEnumerable<double> Times() => _losses.Concat(Enumerable.Repeat(_until, (int)Survivors));

    /// <summary>Times are skewed to the right, so the interval is a factor either way.</summary>
    private IntervalEstimate WithInterval(double mean, double error, long? sample = null)
    {
        long count = sample ?? _replicates;
        if (count < 2)
            return new(mean);
        double factor = error == 0 ? 1 : Math.Exp(StudentT.InvCDF(0, 1, count - 1, 0.975) * error / mean);
        return double.IsNaN(factor) ? new(mean) : new(mean, mean / factor, mean * factor);
    }
}
