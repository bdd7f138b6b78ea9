using IbmIgp.Drawing;
using IbmIgp.MeanField.Pairs;
using IbmIgp.Models;
using IbmIgp.Text;
using IbmIgp.Theory;
using IbmIgp.Theory.Bifurcations;
using IbmIgp.Theory.Pairs;

namespace IbmIgp.Reports;

/// <summary>The report of `analyze --closure pairs`.</summary>
internal static class PairAnalysisPage
{
    public static ReportPage Create(PairAnalysis analysis)
    {
        var model = analysis.Model;
        var community = analysis.Community;
        var page = new ReportPage(
            model.Title,
            "Equilibria, invasion and persistence, allowing for who is next to whom.",
            analysis.Answer()
        );
        page.MainPicture(MainPicture(analysis));
        page.Facts(
            ("Species", NumberText.Count(model.DeclaredSpecies.Count)),
            ("Equilibria", NumberText.Count(community.Equilibria.Count)),
            ("In the long run", community.Outcome)
        );
        page.Verdict(community.Verdict, isVaried: analysis.Scan is not null || analysis.Map is not null)
            .Paragraph(PairSolver.Caveat(model))
            .Warnings(analysis.Warnings);
        if (analysis.Scan is { } scan)
            AddScan(page, scan, model);
        if (analysis.Map is { } map)
        {
            page.Section("Map of outcomes")
                .Figures(AnalysisPlaneCharts.Outcomes(map), AnalysisPlaneCharts.Verdicts(map))
                .Table(OdeAnalysisText.Outcomes(map))
                .Paragraph("“Unsettled” stands for anything but a stable equilibrium, such as a cycle.");
        }
        page.Section("Equilibria");
        if (analysis.Scan is not null || analysis.Map is not null)
            page.Paragraph("All from here on is for the model's own parameter values.");
        page.Paragraph(AnalysisPage.EquilibriaExplained).Table(PairAnalysisText.Equilibria(analysis));
        page.Folded("How the search was made", analysis.HowSearched());
        var invasions = PairAnalysisText.Invasions(analysis);
        if (invasions.Rows.Any())
            page.Section("Invasion").Table(invasions);
        return page.AddModelSection(analysis.Written);
    }

    private static IEnumerable<Chart> MainPicture(PairAnalysis analysis)
    {
        var model = analysis.Model;
        if (analysis.Scan is { } scan)
            return Diagrams(scan, model);
        if (analysis.Map is { } map)
            return [AnalysisPlaneCharts.Outcomes(map), AnalysisPlaneCharts.Verdicts(map)];
        var states = analysis.Community.Equilibria.Select(state =>
            (model.DeclaredSpecies.Select(one => one.Of(state.Densities)).ToArray(), state.Stable == true)
        );
        return EquilibriaChart.Of("equilibrium", model.SpeciesNames, states);
    }

    private static IEnumerable<Chart> Diagrams(PairScan scan, Model model) =>
        model.DeclaredSpecies.Select((one, s) => Diagram(scan, one, Colours.Of(s)));

    private static void AddScan(ReportPage page, PairScan scan, Model model)
    {
        page.Section("Bifurcations").Paragraph(AnalysisPage.BifurcationsExplained).Figures(Diagrams(scan, model));
        if (scan.Bifurcations.Count == 0)
            page.Paragraph("No bifurcation was found in this range.");
        page.Table(PairAnalysisText.Bifurcations(scan, model));
        page.Section($"Permanence along {scan.Range.Name}").Table(PairAnalysisText.Ranges(scan));
    }

    private static Chart Diagram(PairScan scan, DeclaredSpecies species, string colour)
    {
        var across = new ChartAxis(scan.Range.Name, scan.Range.From, scan.Range.To);
        var chart = new Chart($"bifurcations-{species.Name}", species.Caption(), across, "density at equilibrium");
        foreach (var branch in scan.Branches)
        {
            double[] values = [.. branch.Select(point => point.Value)];
            double[] stable = [.. branch.Select(point => IsStable(point) ? Density(point) : double.NaN)];
            double[] others = [.. branch.Select((point, i) => IsInsideStable(branch, i) ? double.NaN : Density(point))];
            chart
                .Line(values, others, Colours.Grey, "not stable", LineKind.Dashed)
                .Line(values, stable, colour, "stable");
        }
        MarkerShape[] shapes = [MarkerShape.Square, MarkerShape.Ring, MarkerShape.Triangle, MarkerShape.Diamond];
        foreach (var (kind, point, _, _) in scan.Bifurcations)
            chart.Points([point.Value], [Density(point)], Colours.Ink, Bifurcation.NameOf(kind), shapes[(int)kind]);
        return chart;

        double Density(PairBranchPoint point) => species.Of(point.State.Densities);
    }

    private static bool IsStable(PairBranchPoint point) => point.State.Stable == true;

    /// <summary>The dashed line runs on to the first stable point, so that no gap is left.</summary>
    private static bool IsInsideStable(List<PairBranchPoint> branch, int i) =>
        IsStable(branch[Math.Max(i - 1, 0)])
        && IsStable(branch[i])
        && IsStable(branch[Math.Min(i + 1, branch.Count - 1)]);
}
