using IbmIgp.Comparison;
using IbmIgp.Drawing;
using IbmIgp.MeanField.Pairs;
using IbmIgp.Models;

namespace IbmIgp.Reports;

/// <summary>A lattice's pairs of neighbours, on the pages of `run` and `solve`.</summary>
internal static class PairCharts
{
    /// <summary>More lines on a chart would share colours.</summary>
    private const int MostStatesDrawn = 12;

    public static void AddPairs(this ReportPage page, PairComparison? pairs)
    {
        if (pairs is null)
            return;
        var model = pairs.Comparison.Model;
        page.Section("Pairs of neighbours");
        foreach (string note in new[] { pairs.Summary(), pairs.WhyNoTheory, pairs.WhyNotMeasured }.OfType<string>())
            page.Paragraph(note);
        if (pairs.Theory is { } theory)
        {
            page.Paragraph(PairSolver.Caveat(model));
            if (theory.Warning is { } warning)
                page.Paragraph(warning);
            page.Figures(model.Sums.Select((_, s) => Density(pairs, s)));
            AddGaps(page, pairs);
        }
        page.AddPairShares(model, pairs.Comparison.Times, pairs.Measured, pairs.Theory?.Shares);
    }

    /// <summary>A chart for each species, of the pairs that begin with it.</summary>
    public static void AddPairShares(
        this ReportPage page,
        Model model,
        double[] times,
        double[][]? measured,
        double[][]? predicted
    )
    {
        string[] names = new SiteStates(model).ReportedNames;
        if (measured is null && predicted is null)
            return;
        if (names.Length > MostStatesDrawn)
            page.Paragraph("There are too many kinds of pair to draw. The table `pairs` has them all.");
        else
            page.Figures(Enumerable.Range(1, names.Length - 1).Select(Shares));

        Chart Shares(int first)
        {
            string name = names[first];
            var chart = new Chart(
                $"pairs-{name}",
                $"Pairs with {name}",
                "time",
                new("share of ordered pairs", From: 0)
            );
            for (int second = 0; second < names.Length; second++)
            {
                int pair = SiteStates.PairIndex(first, second);
                string colour = second == 0 ? Colours.Grey : Colours.Of(SpeciesIndex(model, names[second]));
                chart.Line(times, (measured ?? predicted)!.Of(pair), colour, $"{name} beside {names[second]}");
                if (measured is not null && predicted is not null)
                    chart.Line(times, predicted.Of(pair), colour, null, LineKind.Dashed);
            }
            return measured is null || predicted is null
                ? chart
                : chart.AddLegendKey(LineKind.Solid, "measured").AddLegendKey(LineKind.Dashed, "pair approximation");
        }
    }

    private static int SpeciesIndex(Model model, string name) =>
        model.SpeciesNames.TakeWhile(one => one != name).Count();

    private static Chart Density(PairComparison pairs, int species)
    {
        var sum = pairs.Comparison.Model.Sums[species];
        var curves = pairs.Comparison.Curves[species];
        double[] times = pairs.Comparison.Times;
        return new Chart($"pair-approximation-{sum.Name}", sum.Caption(), "time", new("density", From: 0))
            .Line(times, curves.Mean, Colours.Of(species), "mean of replicates")
            .Line(times, pairs.Predicted(species), Colours.Ink, "pair approximation", LineKind.Dashed)
            .Line(times, curves.MeanField, Colours.Grey, "mean field", LineKind.Dotted);
    }

    private static void AddGaps(ReportPage page, PairComparison pairs)
    {
        if (pairs.Gaps.Count == 0)
        {
            page.Paragraph(
                "No gap to the mean field stands out from sampling error over the run, so none is explained here."
            );
            return;
        }
        page.Table(
            ["Species", "Gap to the mean field", "Gap to the pairs", "Standard error", "Explained"],
            pairs.Gaps.Select(Row)
        );
        page.Paragraph(
            "Each figure is a root mean square over the output times. "
                + "Both gaps include sampling error, so even an exact theory explains less than 100%."
        );

        string[] Row(PairGap gap) =>
            [
                pairs.Comparison.Model.Sums[gap.Species].Caption(),
                ReportPage.Number(gap.FromOde, 3),
                ReportPage.Number(gap.FromPairs, 3),
                ReportPage.Number(gap.StandardError, 2),
                PairComparison.ShareText(gap),
            ];
    }
}
