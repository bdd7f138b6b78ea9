namespace IbmIgp.Theory.Permanence;

/// <summary>A stretch of a parameter's range with one verdict, and the reason at a value within it.</summary>
internal sealed record PermanenceVerdictInterval(double From, double To, PermanenceVerdict Verdict);

/// <summary>
/// Splits a parameter's range by the verdict. That changes where an invasion rate does: at a bifurcation of an
/// equilibrium, whose value is known, or on a cycle, where it is found by bisection.
/// </summary>
internal static class PermanenceRangeSearch
{
    /// <summary>How far to each side of a bifurcation the verdict is taken, as a share of the range.</summary>
    private const double SideOffset = 2e-7;

    public static List<PermanenceVerdictInterval> Find(
        ParameterRange range,
        IEnumerable<(double Value, PermanenceVerdict Verdict)> samples,
        IEnumerable<double> bifurcations,
        Func<double, PermanenceVerdict> verdictAt,
        ParallelOptions parallel
    )
    {
        double[] marks = [.. bifurcations.Distinct()];
        double[] flanks =
        [
            .. marks
                .SelectMany(mark => new[] { range.ShareOf(mark) - SideOffset, range.ShareOf(mark) + SideOffset })
                .Where(share => share is > 0 and < 1)
                .Select(range.At),
        ];
        var known = samples
            .Concat(parallel.Map(flanks, value => (Value: value, Verdict: verdictAt(value))))
            .Where(sample => !marks.Any(mark => Apart(mark, sample.Value) < SideOffset / 2))
            .OrderBy(sample => sample.Value)
            .ToList();
        var changes = parallel
            .Map([.. known.Zip(known.Skip(1))], pair => Changes(pair.First, pair.Second, 0).ToList())
            .SelectMany(found => found);
        List<PermanenceVerdictInterval> ranges = [new(range.From, range.To, known[0].Verdict)];
        foreach (var (value, verdict) in changes)
        {
            // Right at a threshold a rate is 0 to within rounding. That sliver is no range of its own.
            var last = ranges[^1];
            ranges.RemoveAt(ranges.Count - 1);
            bool isSliver = last.Verdict.IsPermanent is null && Apart(last.From, value) < SideOffset;
            if (!isSliver)
                ranges.AddRange(last with { To = value }, new(value, range.To, verdict));
            else if (ranges.Count > 0 && ranges[^1].Verdict.IsPermanent == verdict.IsPermanent)
                ranges[^1] = ranges[^1] with { To = range.To };
            else
                ranges.Add(last with { Verdict = verdict });
        }
        return ranges.ConvertAll(part =>
            part with
            {
                Verdict = known
                    .Where(sample =>
                        sample.Value > part.From
                        && sample.Value < part.To
                        && sample.Verdict.IsPermanent == part.Verdict.IsPermanent
                    )
                    .OrderBy(sample => Apart(sample.Value, (part.From + part.To) / 2))
                    .Select(sample => sample.Verdict.For(range.Name, sample.Value))
                    .FirstOrDefault(part.Verdict),
            }
        );

        double Apart(double a, double b) => Math.Abs(range.ShareOf(a) - range.ShareOf(b));

        IEnumerable<(double Value, PermanenceVerdict Verdict)> Changes(
            (double Value, PermanenceVerdict Verdict) low,
            (double Value, PermanenceVerdict Verdict) high,
            int depth
        )
        {
            if (low.Verdict.IsPermanent == high.Verdict.IsPermanent)
                return [];
            double middle = (low.Value + high.Value) / 2;
            double width = Apart(low.Value, high.Value);
            if (
                width < 3 * SideOffset
                && marks.Where(mark => mark > low.Value && mark < high.Value).ToList() is [var mark, ..]
            )
                return [(mark, high.Verdict)];
            // Where the search gives out is no property of the model, and not worth locating closely. The doubt gets
            // the gap.
            if (width < 1e-3 && (low.Verdict.IsPermanent is null || high.Verdict.IsPermanent is null) && depth < 12)
                return [(low.Verdict.IsPermanent is null ? high.Value : low.Value, high.Verdict)];
            if (width < 1e-10)
                return [(middle, high.Verdict)];
            var between = (middle, verdictAt(middle));
            return [.. Changes(low, between, depth + 1), .. Changes(between, high, depth + 1)];
        }
    }
}
