using IbmIgp.Drawing;
using IbmIgp.Models;
using IbmIgp.Models.Dispersing;
using IbmIgp.Models.Series;
using IbmIgp.Text;

namespace IbmIgp.Reports;

/// <summary>The closing section of every report: the events, the equations that follow, and the parameters.</summary>
internal static class ReportModelAppendix
{
    /// <param name="page">The page.</param>
    /// <param name="model">The model.</param>
    /// <param name="varied">Parameters that have no one value in this report.</param>
    public static ReportPage AddModelSection(
        this ReportPage page,
        Model model,
        params IReadOnlyCollection<string> varied
    )
    {
        bool habitatVaries = varied.Any(key => key.StartsWith("habitat.", StringComparison.Ordinal));
        string proviso = habitatVaries ? ", but for what is varied" : "";
        page.Section("The model").Paragraph($"The habitat is {model.DescribeHabitat()}{proviso}.");
        if (model.EventsOfFile().Any())
        {
            var rows = model.DescribeEvents().Select(text => new[] { text.Name, text.Change, text.Rate, text.Flux });
            page.Table(["Event", "What happens", "Rate", "In the mean field"], rows);
        }
        foreach (string newborn in model.DescribeNewborn().Take(ReportPage.MostRows))
            page.Paragraph($"Newborn in {newborn}.");
        foreach (
            string dispersal in model.DescribeDispersal(withDistances: varied.Count == 0).Take(ReportPage.MostRows)
        )
            page.Paragraph(dispersal);
        foreach (string pulse in model.DescribePulses().Take(ReportPage.MostRows))
            page.Paragraph(pulse);

        var definitions = model.DescribeDefinitions().ToList();
        if (definitions.Count > 0)
            definitions.Insert(0, "");
        page.Subsection("Mean-field equations").Code([.. model.DescribeEquations(), .. definitions]);
        var series = model.Signals.OfType<SeriesSignal>().ToList();
        if (series.Count > 0 && !varied.Any(key => key.StartsWith("series.", StringComparison.Ordinal)))
            page.Subsection("Measured series")
                .Figures(series.Select((one, i) => SeriesChart.Of(one, i, model.Run.Until)));

        if (model.Parameters.Count == 0)
            return page;
        var values = model
            .Parameters.Take(ReportPage.MostRows)
            .Select(one => (one.Key, varied.Contains(one.Key) ? "varied" : NumberText.Exact(one.Value)));
        return page.Subsection("Parameters").Facts(values);
    }
}
