using IbmIgp.Drawing;
using IbmIgp.Extinction;
using IbmIgp.Text;

namespace IbmIgp.Reports;

/// <summary>
/// The report of `extinction`: the risk curve, the distribution of times, and the mean field beside them.
/// </summary>
internal static class ExtinctionPage
{
    private const int Bars = 40;

    public static ReportPage Create(
        ExtinctionResults findings,
        MeanFieldPersistence? meanField,
        IEnumerable<string> warnings
    )
    {
        var question = findings.Problem;
        var model = findings.Problem.Model;
        var page = new ReportPage(model.Title, $"Extinction risk of {question.Name}, from {findings.Basis}").Verdict(
            VerdictTone.Neutral,
            ExtinctionSummaryText.Headline(findings)
        );
        if (
            meanField is not null
            && ExtinctionSummaryText.MeanFieldContrast(findings, meanField) is { Length: > 0 } contrast
        )
            page.Verdict(VerdictTone.Caution, contrast, meanField.Describe());
        page.Warnings(warnings);
        if (ExtinctionSummaryText.LabelledEstimates(findings).ToList() is { Count: > 0 } figures)
            page.Facts(figures);
        findings.Notes.ForEach(note => page.Paragraph(note));
        page.Section("Risk").Figures(RiskCharts(findings));
        page.Table(
            ["By time", "Risk", "Lower", "Upper"],
            Enumerable
                .Range(1, 5)
                .Select(fifth => (findings.Times.Length - 1) * fifth / 5)
                .Distinct()
                .Select(i =>
                    Array.ConvertAll(
                        [findings.Times[i], findings.Risk[i].Value, findings.Risk[i].Lower, findings.Risk[i].Upper],
                        value => value is { } known ? NumberText.Short(known, 5) : ""
                    )
                )
        );
        if (findings.QuasiStationary is { } distributions)
        {
            page.Section("The survivors")
                .Paragraph(
                    $"Populations in which {question.Name} has lasted a long time settle into this "
                        + $"quasi-stationary distribution, and are lost from it at the decay rate."
                )
                .Figures(
                    distributions.Select((chances, s) => QuasiStationary(model.SpeciesNames[s], chances, Colours.Of(s)))
                );
        }
        if (meanField is not null)
            page.Section("The mean field").Paragraph(meanField.Describe()).Figures(MeanField(meanField));
        return page.AddModelSection(model);
    }

    private static IEnumerable<Chart> RiskCharts(ExtinctionResults findings)
    {
        var question = findings.Problem;
        var time = new ChartAxis("time", 0, findings.Times[^1]);
        string colour = Colours.Of(question.Species);
        string title = $"Risk that {question.Name} {question.LossPhrase}";
        double[] risk = Values(answer => answer.Value);
        double[] lower = Values(answer => answer.Lower);
        double[] upper = Values(answer => answer.Upper);
        bool banded = findings.Risk.Any(answer => answer.Upper - answer.Lower > 1e-3 * answer.Value);
        var linear = Curve(new("risk", title, time, new ChartAxis("risk by that time", From: 0)));
        if (findings[ExtinctionQuantityNames.Branching] is { Value: { } branching })
            linear.HorizontalLine(1 - branching, Colours.Ink, "branching process, by the end", LineKind.Dashed);
        yield return linear;
        if (risk[^1] == 0)
            yield break;
        yield return Times(findings, colour);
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
            Array.ConvertAll(findings.Risk, answer => part(answer) ?? double.NaN);

        Chart Curve(Chart chart) =>
            (banded ? chart.Band(findings.Times, lower, upper, colour, "interval") : chart).Line(
                findings.Times,
                risk,
                colour,
                "risk"
            );
    }

    private static Chart Times(ExtinctionResults findings, string colour)
    {
        var times = findings.Times;
        double total = findings.Risk[^1].Value!.Value;
        var riskBy = findings.RiskBy ?? (time => findings.Risk[Array.BinarySearch(times, time)].Value!.Value);
        double end = times[^1];
        // The bars end where the losses do, so that a long run does not squeeze them into one.
        while (findings.RiskBy is not null && end > 1e-9 * times[^1] && riskBy(0.8 * end) >= 0.999 * total)
            end *= 0.8;
        double[] edges = findings.RiskBy is null
            ? [.. times.Where((_, i) => i % (1 + times.Length / Bars) == 0 || i == times.Length - 1)]
            : [.. Enumerable.Range(0, Bars + 1).Select(i => end * ((double)i / Bars))];
        double[] heights =
        [
            .. edges.Zip(edges.Skip(1), (from, to) => (riskBy(to) - (from == 0 ? 0 : riskBy(from))) / (to - from)),
        ];
        string caption = total is > 0.001 and < 0.9995
            ? $"The bars hold {NumberText.Percent(total, 3)} of populations: those in which "
                + $"{findings.Problem.Name} {findings.Problem.LossPhrase} within the run."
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

    private static Chart QuasiStationary(string species, double[] chances, string colour)
    {
        double visible = chances.Max() * 1e-4;
        int bars = Array.FindLastIndex(chances, chance => chance > visible) + 1;
        return new Chart(
            $"quasi-stationary-{species}",
            $"Count of {species}",
            "individuals",
            new ChartAxis("probability", From: 0)
        ).Histogram([.. Enumerable.Range(0, bars + 1).Select(count => count - 0.5)], chances[..bars], colour);
    }

    private static Chart MeanField(MeanFieldPersistence view)
    {
        double level = Math.Max(1, view.Problem.Threshold);
        double lowest = view.Counts.SelectMany(counts => counts).Where(count => count > 0).DefaultIfEmpty(1).Min();
        var chart = new Chart(
            "meanfield",
            "The mean field, as individuals",
            new ChartAxis("time", 0, view.Times[^1]),
            new ChartAxis("individuals", From: Math.Clamp(lowest, 0.01, level) / 2, Log: true)
        );
        for (int s = 0; s < view.Counts.Length; s++)
            chart.Line(view.Times, view.Counts[s], Colours.Of(s), view.Problem.Model.SpeciesNames[s]);
        return chart.HorizontalLine(
            level,
            Colours.Grey,
            view.Problem.Threshold > 0 ? "threshold" : "one individual",
            LineKind.Dashed
        );
    }
}
