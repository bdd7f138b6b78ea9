using IbmIgp.Comparison;
using IbmIgp.Drawing;

namespace IbmIgp.Reports;

/// <summary>The report of a run that has no mean field.</summary>
internal static class EnsembleOnlyPage
{
    public static ReportPage Create(MeanFieldComparison ensemble)
    {
        var model = ensemble.Model;

        var charts = new RunCharts(ensemble);
        var page = new ReportPage(model.Title, "Simulated individuals, without their mean field.", ensemble.Answer());
        page.MainPicture(RunPage.MainSpecies(ensemble).Select(charts.EnsembleDensity));
        foreach (string line in ensemble.DescribeIndividuals())
            page.Verdict(VerdictTone.Neutral, line);
        page.Facts(RunPage.Facts(ensemble));
        if (model.Sums.Count > ReportPage.MostMainCharts)
            page.Section("The other species").Figures(model.Sums.Select((_, s) => charts.EnsembleDensity(s)));
        ClassCharts.AddSection(page, ensemble.Classes, ensemble.Times);
        HabitatSpecificReportContent.For(model).AddEnsemble(page, ensemble);
        if (ensemble.Replicates > 1)
            page.Section("Spread between replicates").Figures(charts.Spread());
        UncertaintySection.Add(page, ensemble);
        if (ensemble.HasAbsences)
            page.Section("Extinctions").Figures(charts.Absence());
        return page.AddModelSection(model);
    }
}
