using IbmIgp.Comparison;
using IbmIgp.Drawing;
using IbmIgp.Sensitivity;
using IbmIgp.Statistics;
using IbmIgp.Text;
using MathNet.Numerics.Distributions;

namespace IbmIgp.Reports;

/// <summary>The part of a report that ranks the uncertain parameters, and draws the outcome against each.</summary>
internal static class UncertaintySection
{
    private const int MostCharts = 12;
    private const int MostGroups = 20;
    private const int SmallestGroup = 10;

    public static void Add(ReportPage page, ParameterRanking? ranking)
    {
        if (ranking is null)
            return;
        page.Section("Which parameters matter");
        page.Paragraph(
            "Each replicate drew its own values of these parameters, so the results are pooled over them. "
                + "A parameter's share is the part of the variance between replicates that would go, on average, "
                + "if it alone were known exactly. The rest is due to the other parameters, to their joint effects, "
                + "to the environment and to demographic chance."
        );
        foreach (string note in ranking.Notes())
            page.Paragraph(note);
        foreach (var (s, outcome) in ranking.Outcomes.Index())
        {
            if (!outcome.IsKnown)
            {
                page.Paragraph(ranking.WhyUnknown(outcome));
                continue;
            }
            page.Subsection($"Variance in {ranking.Subject(outcome)}");
            page.Table(["Parameter", "Share", "95% interval", "Drawn from"], outcome.Order.Select(Row));
            page.Figures(Charts(ranking, s));

            string[] Row(int p) =>
                [
                    ranking.Names[p],
                    NumberText.DecimalPercent(outcome.Shares[p].Share),
                    ParameterRanking.Interval(outcome.Shares[p]),
                    ranking.Sample.Source.DescribeSource(p),
                ];
        }
    }

    public static void Add(ReportPage page, MeanFieldComparison comparison)
    {
        if (comparison.Uncertainty is not { } uncertainty)
            return;
        Add(page, uncertainty.Ranking);
        var sentences = uncertainty.DescribeSources().ToList();
        if (sentences.Count == 0)
            return;
        page.Section("Parameters, environment and chance");
        sentences.ForEach(sentence => page.Verdict(VerdictTone.Neutral, sentence));
        string text =
            "Each replicate has a mean field with its own parameters and environment. The variance among those "
            + "remains however large the population. The variance of replicates about them is demographic.";
        if (uncertainty.Twins > 0)
            text +=
                $" The environment's part is estimated from {NumberText.Count(uncertainty.Twins, "replicate")}, "
                + "whose mean fields were solved again with the same parameters in another environment.";
        page.Paragraph(text).Figures(uncertainty.Sources.Select((sources, s) => SourcesChart(comparison, sources, s)));
    }

    private static Chart SourcesChart(MeanFieldComparison comparison, VarianceSources sources, int s)
    {
        double[] times = comparison.Times;
        string title = $"Sources of the variance in {comparison.Model.Sums[s].Name}";
        return new Chart(
            $"variance-sources-{s + 1}",
            title,
            new ChartAxis("time", 0, times[^1]),
            new ChartAxis("share", 0, 1)
        )
            .Line(times, Shares(sources.Parameters), Colours.Of(0), "parameters")
            .Line(times, Shares(sources.Environmental), Colours.Of(1), "environment")
            .Line(times, Shares(sources.Demographic), Colours.Of(2), "demographic chance");

        double[] Shares(double[] part) =>
            [
                .. part.Select(
                    (one, i) => one / (sources.Parameters[i] + sources.Environmental[i] + sources.Demographic[i])
                ),
            ];
    }

    /// <summary>
    /// The charts of one outcome share their scale, so that a parameter that does nothing looks flat.
    /// </summary>
    private static IEnumerable<Chart> Charts(ParameterRanking ranking, int s)
    {
        var outcome = ranking.Outcomes[s];
        var curves = outcome.Order.Take(MostCharts).Select(p => (p, Groups: Groups(ranking, outcome, p))).ToList();
        double top = 1.05 * curves.Max(curve => curve.Groups.Max(group => group.Upper));
        string measure = ranking.IsLoss ? "risk" : "final density";
        foreach (var (p, groups) in curves)
        {
            string name = ranking.Names[p];
            string title = $"{(ranking.IsLoss ? "Risk" : "Final density")} of {outcome.Species} against {name}";
            yield return new Chart($"sensitivity-{s + 1}-{p + 1}", title, name, new ChartAxis(measure, 0, top))
            {
                Caption = "Means of replicates with similar draws, and their 95% intervals.",
            }
                .HorizontalLine(outcome.Outcomes.Average(), Colours.Grey, "pooled", LineKind.Dashed)
                .Points(
                    groups.ConvertAll(group => group.Value),
                    groups.ConvertAll(group => group.Mean),
                    Colours.Of(s),
                    lower: groups.ConvertAll(group => group.Lower),
                    upper: groups.ConvertAll(group => group.Upper)
                );
        }
    }

    /// <summary>The replicates in about equal groups, by their draws of one parameter.</summary>
    private static List<OutcomeGroup> Groups(ParameterRanking ranking, RankedOutcome outcome, int parameter)
    {
        double[] values = [.. ranking.Sample.Values[parameter]];
        var draws = ranking.Sample.Gather(outcome.Outcomes, 0);
        Array.Sort(values, draws);
        int count = Math.Clamp((int)Math.Sqrt((double)values.Length / SmallestGroup), 2, MostGroups);
        return [.. Enumerable.Range(0, count).Select(group => Group(Edge(group)..Edge(group + 1)))];

        int Edge(int group) => (int)((long)values.Length * group / count);

        OutcomeGroup Group(Range range)
        {
            var own = draws[range];
            double value = values[range].Average();
            double replicates = own.Sum(draw => draw.Count);
            double mean = own.Sum(draw => draw.Sum) / replicates;
            if (ranking.IsLoss && replicates == own.Length)
            {
                var risk = BinomialProportion.Of((long)own.Sum(draw => draw.Sum), own.Length);
                return new(value, mean, risk.Lower, risk.Upper);
            }
            // Replicates that share a draw are not independent, so the spread is that between draws.
            double squares = own.Sum(draw => Math.Pow(draw.Sum - draw.Count * mean, 2));
            double error = Math.Sqrt(squares * own.Length / (own.Length - 1)) / replicates;
            double margin = StudentT.InvCDF(0, 1, Math.Min(own.Length - 1, 1000), 0.975) * error;
            double most = ranking.IsLoss ? 1 : double.PositiveInfinity;
            return new(value, mean, Math.Max(mean - margin, 0), Math.Min(mean + margin, most));
        }
    }

    private readonly record struct OutcomeGroup(double Value, double Mean, double Lower, double Upper);
}
