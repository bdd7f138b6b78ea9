using IbmIgp.Convergence;
using IbmIgp.Drawing;
using IbmIgp.Habitats;
using IbmIgp.Models;
using IbmIgp.Text;

namespace IbmIgp.Reports;

/// <summary>The report of `converge`.</summary>
internal static class ConvergencePage
{
    private const int MostCharted = 12;

    /// <param name="study">What was found.</param>
    /// <param name="model">The model as it was given, at its own size.</param>
    /// <param name="events">The events simulated.</param>
    /// <param name="warnings">The folder's warnings.</param>
    public static ReportPage Create(ConvergenceStudy study, Model model, long events, IEnumerable<string> warnings)
    {
        bool hasCells = model.Habitat.HasLocalDensities;
        var page = new ReportPage(
            model.Title,
            $"How single replicates approach the mean field as {study.Varied} grows.",
            study.Answer()
        );
        page.MainPicture(DeviationCharts(study, hasCells));
        string range = $"from {NumberText.Short(study.Values[0], 12)} to {NumberText.Short(study.Values[^1], 12)}";
        page.Facts(
            (study.VariesStirring ? "Stirring" : "Sizes", $"{study.Levels.Length}, {range}"),
            ("Replicates at each", NumberText.Count(model.Run.Replicates)),
            ("End time", NumberText.Short(model.Run.Until, 6)),
            RunPage.MethodFact(model),
            ("Seed", $"{model.Run.Seed}"),
            ("Events", NumberText.Short(events, 3))
        );
        foreach (var verdict in study.Species.Select(one => one.Verdict))
            page.Verdict(ToneOf(verdict), verdict.Headline, verdict.Detail);
        page.Warnings(warnings);
        AddErrors(page, study, model, hasCells);
        if (study.HasSources)
            AddSources(page, study, hasCells: model.Habitat is GridHabitat);
        AddTable(page, study, model);
        return page.AddModelSection(model, study.VariesStirring ? "habitat.stirring" : "habitat.size");
    }

    private static void AddErrors(ReportPage page, ConvergenceStudy study, Model model, bool hasCells)
    {
        string measuredAt = hasCells ? $"ten snapshots and all {model.Habitat.PlacesNoun()}" : "the output times";
        string text =
            "The error is the root-mean-square gap in density between a single replicate and the mean field, "
            + $"over {measuredAt}. "
            + "The bias is the mean of the replicates less the mean field at the end. Bars are 95% intervals.";
        if (!study.VariesStirring)
            text += " At large sizes, in theory, the error falls with slope -1/2 and the bias with slope -1.";
        if (model.HasRandomEnvironment())
            text +=
                " Each replicate is measured against the mean field in its own environment, "
                + "so this is demographic noise alone.";
        var charted = Enumerable
            .Range(0, Math.Min(model.DeclaredSpecies.Count, MostCharted))
            .Where(s => study.Species[s].Errors.Any(one => one.Rms > 0));
        page.Section("Distance from the mean field").Paragraph(text).Figures(charted.Select(s => ErrorChart(study, s)));
    }

    private static VerdictTone ToneOf(ConvergenceVerdict verdict)
    {
        if (verdict.ErrorFallsAsExpected)
            return VerdictTone.Good;
        return double.IsNaN(verdict.From) ? VerdictTone.Caution : VerdictTone.Neutral;
    }

    private static IEnumerable<Chart> DeviationCharts(ConvergenceStudy study, bool hasCells)
    {
        yield return DeviationChart(study, inCells: false);
        if (hasCells)
            yield return DeviationChart(study, inCells: true);
    }

    private static void AddTable(ReportPage page, ConvergenceStudy study, Model model)
    {
        var rows = new List<string[]>();
        foreach (var (index, level) in study.Levels.Index())
        {
            foreach (var (name, species) in model.SpeciesNames.Zip(study.Species))
                rows.Add(Row(level.Value, name, species.Errors[index]));
        }
        string varied = study.VariesStirring ? "Stirring" : "Size";
        page.Section($"At each {study.Varied}");
        page.Paragraph(
            "How far a replicate strays is a share of the mean field at that time, or of its average over the run "
                + "where that is larger. "
                + "Numbers of individuals are those of all species together, averaged over the run."
        );
        page.Table([varied, "Species", "Error", "Bias", "Its standard error", "Strays by", "Lost"], rows);
    }

    private static string[] Row(double value, string name, ConvergenceLevelErrors errors) =>
        [
            NumberText.Short(value, 12),
            name,
            NumberText.Short(errors.Rms, 3),
            NumberText.Short(errors.Bias, 3),
            NumberText.Short(errors.BiasSe, 2),
            NumberText.Percent(errors.RelativeGapBound(false)),
            NumberText.Percent(errors.LostShare),
        ];

    private static void AddSources(ReportPage page, ConvergenceStudy study, bool hasCells)
    {
        string text =
            "Each is a root-mean-square gap in density, as above. "
            + $"That of finite numbers is at size {NumberText.Short(study.Values[^1], 12)}, and shrinks with size. ";
        text +=
            study.Model.Run.Method == SimulationMethod.Leap
                ? "That of the time step is what the leaps would leave with countless individuals, "
                    + "and shrinks with run.step. "
                : "The exact method has no time step. ";
        List<string> headings = ["Species", "Finite numbers", "Time step"];
        if (hasCells)
        {
            text +=
                "That of the grid is shared by the individuals and the mean field, "
                + "so it is no part of the gap between them. "
                + "It is estimated from a grid twice as fine, and shrinks with more cells.";
            headings.AddRange("Grid", "Grid, in the habitat's mean");
        }
        page.Section("Sources of error").Paragraph(text).Table(headings, SourceRows(study, hasCells));
    }

    private static IEnumerable<string[]> SourceRows(ConvergenceStudy study, bool hasCells)
    {
        foreach (var (name, species) in study.Model.SpeciesNames.Zip(study.Species))
        {
            string finiteNumbers = double.IsNaN(species.FiniteNumbersError)
                ? "hidden by the numerical error"
                : NumberText.Short(species.FiniteNumbersError, 2);
            string[] row = [name, finiteNumbers, NumberText.Short(species.StepError, 2)];
            if (!hasCells)
                yield return row;
            else if (species.GridError is var (inCells, inMean))
                yield return [.. row, NumberText.Short(inCells, 2), NumberText.Short(inMean, 2)];
            else
                yield return [.. row, "–", "–"];
        }
    }

    private static ChartAxis HorizontalAxis(ConvergenceStudy study) => new(study.Varied, Log: study.Values[0] > 0);

    private static Chart ErrorChart(ConvergenceStudy study, int s)
    {
        var species = study.Species[s];
        var sizes = study.Values;
        var colour = Colours.Of(s);
        double[] rms = Each(one => one.Rms);
        double[] bias = Each(one => Math.Abs(one.Bias));
        double[] ends = [sizes[0], sizes[^1]];
        var chart = new Chart(
            $"convergence-{study.Model.SpeciesNames[s]}",
            study.Model.DeclaredSpecies[s].Caption(),
            HorizontalAxis(study),
            new ChartAxis("gap in density", Log: true)
        );
        if (!study.VariesStirring)
        {
            // Each guide is pinned at the largest size where its figure is clear of sampling error, since the limit is
            // nearest there.
            int clearest = Array.FindLastIndex(species.Errors, one => Math.Abs(one.Bias) > 3 * one.BiasSe);
            double scale =
                clearest >= 0
                    ? bias[clearest] * sizes[clearest]
                    : (bias[0] + 1.96 * species.Errors[0].BiasSe) * sizes[0];
            chart
                .Line(
                    ends,
                    Array.ConvertAll(ends, size => rms[^1] * Math.Sqrt(sizes[^1] / size)),
                    Colours.Grey,
                    "slope -1/2",
                    LineKind.Dashed
                )
                .Line(ends, Array.ConvertAll(ends, size => scale / size), Colours.Grey, "slope -1", LineKind.Dotted);
        }
        if (species.StepError > 0)
            chart.HorizontalLine(species.StepError, Colours.Ink, "time step");
        double[] rmsLower = Each(one => one.Rms / one.RmsFactor);
        double[] rmsUpper = Each(one => one.Rms * one.RmsFactor);
        double[] biasLower = Each(one => Math.Max(Math.Abs(one.Bias) - 1.96 * one.BiasSe, 0));
        double[] biasUpper = Each(one => Math.Abs(one.Bias) + 1.96 * one.BiasSe);
        return chart
            .Points(sizes, rms, colour, "error", MarkerShape.Dot, rmsLower, rmsUpper)
            .Points(
                sizes,
                bias,
                Colours.Lighter(colour, 0.3),
                "size of the bias",
                MarkerShape.Ring,
                biasLower,
                biasUpper
            );

        double[] Each(Func<ConvergenceLevelErrors, double> value) => [.. species.Errors.Select(value)];
    }

    private static Chart DeviationChart(ConvergenceStudy study, bool inCells)
    {
        var chart = new Chart(
            inCells ? "strays-in-cells" : "strays",
            inCells ? study.Model.Habitat.PlaceByPlace() : "How far a single replicate strays",
            HorizontalAxis(study),
            new ChartAxis("% of the mean field", Log: true)
        )
        {
            Caption = "In 95% of replicates, the gap stays below this at every time.",
        };
        foreach (var (s, species) in study.Species.Take(MostCharted).Index())
        {
            double[] bounds = Array.ConvertAll(species.Errors, one => 100 * one.RelativeGapBound(inCells));
            chart
                .Line(study.Values, bounds, Colours.Of(s), study.Model.DeclaredSpecies[s].Caption())
                .Points(study.Values, bounds, Colours.Of(s));
        }
        return chart.HorizontalLine(100 * study.Tolerance, Colours.Grey, "tolerance", LineKind.Dashed);
    }
}
