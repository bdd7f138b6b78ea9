using IbmIgp.Comparison;
using IbmIgp.Drawing;
using IbmIgp.Habitats;
using IbmIgp.Text;

namespace IbmIgp.Reports;

/// <summary>The parts of a run's report on the cycles and the patterns that chance makes.</summary>
internal static class SpectraSections
{
    private const int MostCharts = 12;
    private const double Normal95 = 1.96;

    public static void AddVerdicts(ReportPage page, FluctuationSpectra? spectra)
    {
        foreach (string line in new[] { spectra?.InTime.Summary(), spectra?.InSpace?.Summary() }.OfType<string>())
            page.Verdict(VerdictTone.Neutral, line);
    }

    public static void Add(ReportPage page, MeanFieldComparison comparison)
    {
        if (comparison.Spectra is not { } spectra)
            return;
        var model = comparison.Model;
        string notes = string.Join(' ', spectra.InTime.Notes);
        if (spectra.InTime.Curves.Count > 0)
        {
            AddSpectra(page.Section("Cycles made by chance"), model, spectra.InTime);
            page.Paragraph(notes);
        }
        else
            page.Folded("Why cycles made by chance are not shown", notes);
        if (model.Habitat is not GridHabitat)
            return;
        if (spectra.InSpace is { Curves.Count: > 0 } inSpace)
            AddStructureFactors(page.Section("Patterns made by chance"), model, inSpace);
        else
            page.Folded(
                "Why patterns made by chance are not shown",
                "There is no structure factor, since that needs a periodic grid "
                    + "whose rates are the same in every cell, "
                    + "snapshots, and a species that lasts."
            );
    }

    private static void AddSpectra(ReportPage page, Model model, SpectrumComparison spectra)
    {
        page.Paragraph(
            "A spectrum shows how the variance of a density is shared among frequencies. "
                + "A peak means that single replicates cycle with a period of 2π over its frequency. "
                + "They soon fall out of step, so their mean does not cycle."
        );
        page.Figures(
            spectra.Curves.Take(MostCharts).Select(curve => Draw(model, curve, "spectrum", "angular frequency"))
        );
        if (spectra.Curves.Any(curve => double.IsFinite(spectra.PredictedSd(curve.Sum))))
            page.Table(["In theory", "sd", "Frequency of the peak", "Period"], spectra.Curves.Select(Row));

        string[] Row(PowerCurve curve) =>
            [
                model.Sums[curve.Sum].Caption(),
                ReportPage.Number(spectra.PredictedSd(curve.Sum), 6),
                curve.Peak is { } peak ? NumberText.Short(peak, 6) : "no cycles",
                ReportPage.Number(Math.Tau / curve.Peak ?? double.NaN),
            ];
    }

    private static void AddStructureFactors(ReportPage page, Model model, StructureFactorComparison factors)
    {
        page.Paragraph(
            "A structure factor shows how strong the ripples of each wavenumber are in single replicates. "
                + "Above the level of independent individuals they cluster, and below it they are evenly spaced. "
                + "A peak means a pattern with a wavelength of 2π over its wavenumber."
        );
        page.Figures(factors.Curves.Take(MostCharts).Select(WithLevel));
        page.Paragraph(string.Join(' ', factors.Notes));

        Chart WithLevel(PowerCurve curve) =>
            Draw(model, curve, "structure factor", "wavenumber")
                .HorizontalLine(factors.IndependentLevel(curve.Sum), label: "independent individuals");
    }

    /// <summary>The theory's far tail is left out, so that the measured range fills the chart.</summary>
    private static Chart Draw(Model model, PowerCurve curve, string subject, string across)
    {
        double tallest = curve.Points.Max(point => point.Predicted);
        var measured = Array.FindAll(curve.Points, point => double.IsFinite(point.Measured));
        double reach = Math.Max(measured.LastOrDefault()?.At ?? 0, 3 * curve.Peak ?? 0);
        var theory = Array.FindAll(curve.Points, point =>
            point.At > 0 && double.IsFinite(point.Predicted) && (point.At <= reach || point.Predicted > 0.01 * tallest)
        );
        string name = model.Sums[curve.Sum].Name;
        string colour = Colours.Of(curve.Sum);
        var chart = new Chart(
            $"{subject.Replace(' ', '-')}-{name}",
            $"{name}: {subject}",
            new(across, Log: true),
            new("power", Log: true)
        );
        double[] at = Array.ConvertAll(measured, point => point.At);
        if (Array.Exists(measured, point => double.IsFinite(point.Se)))
            chart.Band(
                at,
                Array.ConvertAll(measured, point => point.Measured * Math.Exp(-Normal95 * point.Se / point.Measured)),
                Array.ConvertAll(measured, point => point.Measured * Math.Exp(Normal95 * point.Se / point.Measured)),
                colour,
                "95% interval"
            );
        if (measured.Length > 0)
            chart.Line(at, Array.ConvertAll(measured, point => point.Measured), colour, "measured");
        if (theory.Length > 0)
            chart.Line(
                Array.ConvertAll(theory, point => point.At),
                Array.ConvertAll(theory, point => point.Predicted),
                Colours.Ink,
                "theory (linear noise)",
                LineKind.Dotted
            );
        return chart;
    }
}
