using IbmIgp.Drawing;
using IbmIgp.Extinction;
using IbmIgp.Models;
using IbmIgp.Text;

namespace IbmIgp.Reports;

/// <summary>
/// The report of `extinction`: the risk curve, the distribution of times, and the mean field beside them.
/// </summary>
internal static class ExtinctionPage
{
    private const int Bars = 40;

    public static ReportPage Create(
        ExtinctionResults results,
        MeanFieldCountCurves? meanField,
        IEnumerable<string> warnings
    )
    {
        var problem = results.Problem;
        var model = results.Problem.Model;
        var page = new ReportPage(
            model.Title,
            $"Extinction risk of {problem.Name}, from {results.Basis}.",
            ExtinctionSummaryText.Headline(results)
        );
        page.MainPicture(RiskCharts(results).Take(2));
        if (
            meanField is not null
            && ExtinctionSummaryText.MeanFieldContrast(results, meanField) is { Length: > 0 } contrast
        )
            page.Verdict(VerdictTone.Caution, contrast, meanField.Describe());
        page.Warnings(warnings);
        if (ExtinctionSummaryText.LabelledEstimates(results).ToList() is { Count: > 0 } figures)
            page.Facts(figures);
        results.Notes.ForEach(note => page.Paragraph(note));
        page.Section("Risk over time").Figures(RiskCharts(results));
        page.Table(["By time", "Risk", "Lower limit", "Upper limit"], RiskRows(results));
        UncertaintySection.Add(page, results.Ranking);
        if (results.VarianceSources is { } sources)
            page.Verdict(VerdictTone.Neutral, sources);
        if (results.RiskByThreshold.Count > 1)
        {
            page.Section("How low it falls")
                .Paragraph(
                    $"The chance that {problem.Name} is at or below each number at some time in the run. "
                        + "The expected minimum is the mean of the lowest total that a replicate reaches."
                )
                .Figures(RiskByThreshold(results));
        }
        if (results.QuasiStationary is { } distributions)
        {
            page.Section("The survivors")
                .Paragraph(
                    $"Populations in which {problem.Name} has lasted a long time settle into this "
                        + "quasi-stationary distribution, "
                        + "and are then lost at a steady rate, the long-run rate of loss."
                )
                .Figures(
                    distributions.Select((chances, s) => QuasiStationary(problem.Sums[s].Name, chances, Colours.Of(s)))
                );
        }
        if (meanField is not null)
            page.Section("The mean field").Paragraph(meanField.Describe()).Figures(MeanField(meanField));
        return page.AddModelSection(model);
    }

    /// <summary>The risk by the end of each fifth of the run.</summary>
    private static IEnumerable<string[]> RiskRows(ExtinctionResults results)
    {
        foreach (int i in Enumerable.Range(1, 5).Select(fifth => (results.Times.Length - 1) * fifth / 5).Distinct())
        {
            var risk = results.Risk[i];
            double?[] values = [results.Times[i], risk.Value, risk.Lower, risk.Upper];
            yield return Array.ConvertAll(values, value => value is { } known ? NumberText.Short(known, 5) : "");
        }
    }

    private static IEnumerable<Chart> RiskCharts(ExtinctionResults results)
    {
        var problem = results.Problem;
        var time = new ChartAxis("time", 0, results.Times[^1]);
        string colour = Colours.Of(problem.AtRiskIndex);
        string title = $"Risk that {problem.Name} {problem.LossPhrase}";
        double[] risk = Values(estimate => estimate.Value);
        double[] lower = Values(estimate => estimate.Lower);
        double[] upper = Values(estimate => estimate.Upper);
        bool banded = results.Risk.Any(estimate => estimate.Upper - estimate.Lower > 1e-3 * estimate.Value);
        var linear = Curve(new("risk", title, time, new ChartAxis("risk by that time", From: 0)));
        if (results[ExtinctionQuantityNames.Branching] is { Value: { } branching })
            linear.HorizontalLine(1 - branching, Colours.Ink, "branching process, by the end", LineKind.Dashed);
        yield return linear;
        if (risk[^1] == 0)
            yield break;
        yield return Times(results, colour);
        double least = Math.Max(risk.Where(value => value > 0).Min() / 2, risk[^1] * 1e-8);
        if (least < risk[^1] / 1000)
            yield return Curve(
                new(
                    "risk-log",
                    "Risk on a logarithmic scale",
                    time,
                    new ChartAxis("risk by that time", From: least, Log: true)
                )
            );

        double[] Values(Func<IntervalEstimate, double?> part) =>
            Array.ConvertAll(results.Risk, estimate => part(estimate) ?? double.NaN);

        Chart Curve(Chart chart) =>
            (banded ? chart.Band(results.Times, lower, upper, colour, "interval") : chart).Line(
                results.Times,
                risk,
                colour,
                "risk"
            );
    }

    private static Chart Times(ExtinctionResults results, string colour)
    {
        var times = results.Times;
        double total = results.Risk[^1].Value!.Value;
        var riskBy = results.RiskBy ?? (time => results.Risk[Array.BinarySearch(times, time)].Value!.Value);
        double end = times[^1];
        // The bars end where the losses do, so that a long run does not squeeze them into one.
        while (results.RiskBy is not null && end > 1e-9 * times[^1] && riskBy(0.8 * end) >= 0.999 * total)
            end *= 0.8;
        double[] edges = results.RiskBy is null
            ? [.. times.Where((_, i) => i % (1 + times.Length / Bars) == 0 || i == times.Length - 1)]
            : BarEdges(results.Problem.Model, end);
        double[] heights =
        [
            .. edges.Zip(edges.Skip(1), (from, to) => (riskBy(to) - (from == 0 ? 0 : riskBy(from))) / (to - from)),
        ];
        string caption = total is > 0.001 and < 0.9995
            ? $"The bars hold {NumberText.Percent(total, 3)} of populations: those in which "
                + $"{results.Problem.Name} {results.Problem.LossPhrase} within the run."
            : "The bars' area is the risk.";
        return new Chart(
            "times",
            "When the loss comes",
            new ChartAxis("time", From: 0),
            new ChartAxis("chance in a unit of time", From: 0)
        )
        {
            Caption = caption,
        }.Histogram(edges, heights, colour);
    }

    /// <summary>Bars that held two years and three by turns would show a ripple that is not there.</summary>
    private static double[] BarEdges(Model model, double end)
    {
        var periods = model
            .Pulses.Select(pulse => pulse.Timing)
            .OfType<PeriodicTiming>()
            .Select(timing => timing.Period);
        double period = periods.Where(period => period <= end / 10).DefaultIfEmpty().Max();
        if (period == 0)
            return [.. Enumerable.Range(0, Bars + 1).Select(i => end * ((double)i / Bars))];
        long periodsInBar = (long)Math.Max(1, end / Bars / period);
        int bars = (int)Math.Ceiling(end / (periodsInBar * period) - 1e-9);
        return
        [
            .. Enumerable
                .Range(0, bars + 1)
                .Select(i => Math.Min(RunSettings.Multiple(i * periodsInBar, period), model.Run.Until)),
        ];
    }

    private static Chart RiskByThreshold(ExtinctionResults results)
    {
        var curve = results.RiskByThreshold;
        string colour = Colours.Of(results.Problem.AtRiskIndex);
        double[] thresholds = [.. curve.Select(point => (double)point.Threshold)];
        string end = NumberText.Short(results.Times[^1], 6);
        string title = $"Risk that {results.Problem.Name} falls to a threshold by t = {end}";
        var across = new ChartAxis("threshold, in individuals", From: 0);
        return new Chart("risk-threshold", title, across, new ChartAxis("risk", 0, 1))
            .Band(thresholds, Values(risk => risk.Lower), Values(risk => risk.Upper), colour, "interval")
            .Line(thresholds, Values(risk => risk.Value), colour, "risk");

        double[] Values(Func<IntervalEstimate, double?> part) => [.. curve.Select(point => part(point.Risk)!.Value)];
    }

    private static Chart QuasiStationary(string species, double[] chances, string colour)
    {
        double visible = chances.Max() * 1e-4;
        int bars = Array.FindLastIndex(chances, chance => chance > visible) + 1;
        return new Chart(
            $"quasi-stationary-{FileStem(species)}",
            $"Count of {species}",
            "individuals",
            new ChartAxis("probability", From: 0)
        ).Histogram([.. Enumerable.Range(0, bars + 1).Select(count => count - 0.5)], chances[..bars], colour);
    }

    /// <summary>A sum that is not declared, such as `prey[age > 2]`, has signs that a file's name may not.</summary>
    private static string FileStem(string name) =>
        string.Concat(name.Select(letter => char.IsLetterOrDigit(letter) || letter is '_' or > '~' ? letter : '-'));

    private static Chart MeanField(MeanFieldCountCurves meanField)
    {
        double level = Math.Max(1, meanField.Problem.Threshold);
        var sums = meanField.Problem.Sums;
        double[][] curves = [.. sums.Select(meanField.Totals)];
        double lowest = curves.SelectMany(counts => counts).Where(count => count > 0).DefaultIfEmpty(1).Min();
        var chart = new Chart(
            "meanfield",
            "The mean field, as individuals",
            new ChartAxis("time", 0, meanField.Times[^1]),
            new ChartAxis("individuals", From: Math.Clamp(lowest, 0.01, level) / 2, Log: true)
        );
        for (int s = 0; s < curves.Length; s++)
            chart.Line(meanField.Times, curves[s], Colours.Of(s), sums[s].Name);
        return chart.HorizontalLine(
            level,
            Colours.Grey,
            meanField.Problem.Threshold > 0 ? "threshold" : "one individual",
            LineKind.Dashed
        );
    }
}
