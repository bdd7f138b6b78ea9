using IbmIgp.Comparison.Convergence;
using IbmIgp.Drawing;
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
        bool onGrid = model.Habitat.HasLocalDensities;
        var page = new ReportPage(
            model.Title,
            $"How single runs approach the mean field as {study.Varied} grows."
        ).Facts(
            (
                study.VariesStirring ? "Stirring" : "Sizes",
                $"{study.Levels.Length}, from "
                    + $"{NumberText.Short(study.Values[0], 12)} to {NumberText.Short(study.Values[^1], 12)}"
            ),
            ("Replicates at each", NumberText.Count(model.Run.Replicates)),
            ("End time", NumberText.Short(model.Run.Until, 6)),
            ("Method", model.Run.Method == SimulationMethod.Leap ? "leap" : "exact"),
            ("Seed", $"{model.Run.Seed}"),
            ("Events", NumberText.Short(events, 3))
        );
        foreach (var answer in study.Species.Select(one => one.Verdict))
            page.Verdict(
                answer.ErrorFallsAsExpected ? VerdictTone.Good : VerdictTone.Caution,
                answer.Headline,
                answer.Detail
            );
        page.Warnings(warnings)
            .Section("Distance from the mean field")
            .Paragraph(
                $"The error is the root-mean-square gap in density between a single run and the mean field, "
                    + $"over {(onGrid ? "ten snapshots and all cells" : "the output times")}. "
                    + "The bias is the ensemble's mean less the mean field at the end. Bars are 95% intervals."
                    + (
                        study.VariesStirring
                            ? ""
                            : " In the limit the error falls with slope -1/2 and the bias with slope -1."
                    )
                    + (
                        model.HasRandomEnvironment()
                            ? " Each run is measured against the mean field in its own "
                                + "environment, so this is demographic noise alone."
                            : ""
                    )
            );
        page.Figures(
            Enumerable
                .Range(0, Math.Min(model.Species.Count, MostCharted))
                .Where(s => study.Species[s].Errors.Any(one => one.Rms > 0))
                .Select(s => ErrorChart(study, s))
        );
        page.Section("How far a single run strays")
            .Paragraph(
                "In 95% of runs, the gap stays below this at every time. "
                    + "It is a share of the mean field at that time, or of its average over the run where that is "
                    + "larger. "
                    + "Numbers of individuals are those of all species together, averaged over the run."
            );
        page.Figures(
            onGrid
                ? [DeviationChart(study, inCells: false), DeviationChart(study, inCells: true)]
                : [DeviationChart(study, inCells: false)]
        );
        if (study.HasSources)
            AddSources(page, study, onGrid);
        return page.Section("Figures")
            .Table(
                [
                    study.VariesStirring ? "Stirring" : "Size",
                    "Species",
                    "Error",
                    "Bias",
                    "Its standard error",
                    "Strays by",
                    "Lost",
                ],
                study
                    .Levels.Index()
                    .SelectMany(level =>
                        model.SpeciesNames.Zip(study.Species, (name, one) =>
                            Row(level.Item.Value, name, one.Errors[level.Index])
                        )
                    )
            )
            .AddModelSection(model, study.VariesStirring ? "habitat.stirring" : "habitat.size");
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

    private static void AddSources(ReportPage page, ConvergenceStudy study, bool onGrid) =>
        page.Section("Sources of error")
            .Paragraph(
                $"Each is a root-mean-square gap in density, as above. "
                    + $"That of finite numbers is at size {NumberText.Short(study.Values[^1], 12)}, and shrinks "
                    + $"with size. "
                    + (
                        study.Model.Run.Method == SimulationMethod.Leap
                            ? "That of the time step is what the leaps would leave with "
                                + "countless individuals, and shrinks with run.step. "
                            : "The exact method has no time step. "
                    )
                    + (
                        onGrid
                            ? "That of the grid is shared by the individuals and the PDE, so it is "
                                + "no part of the gap between them. It is estimated from a grid twice "
                                + "as fine, and shrinks with more cells."
                            : ""
                    )
            )
            .Table(
                [
                    "Species",
                    "Finite numbers",
                    "Time step",
                    .. onGrid ? (string[])["Grid", "Grid, in the habitat's mean"] : [],
                ],
                study.Model.SpeciesNames.Zip(study.Species, (name, one) => (string[])
                        [
                            name,
                            double.IsNaN(one.FiniteNumbersError)
                                ? "hidden by the numerical error"
                                : NumberText.Short(one.FiniteNumbersError, 2),
                            NumberText.Short(one.StepError, 2),
                            .. !onGrid ? []
                            : one.GridError is var (inCells, inMean)
                                ? (string[])[NumberText.Short(inCells, 2), NumberText.Short(inMean, 2)]
                            : ["–", "–"],
                        ])
            );

    private static ChartAxis HorizontalAxis(ConvergenceStudy study) => new(study.Varied, Log: study.Values[0] > 0);

    private static Chart ErrorChart(ConvergenceStudy study, int s)
    {
        var own = study.Species[s];
        var sizes = study.Values;
        var colour = Colours.Of(s);
        double[] rms = Each(one => one.Rms);
        double[] bias = Each(one => Math.Abs(one.Bias));
        double[] ends = [sizes[0], sizes[^1]];
        var chart = new Chart(
            $"convergence-{study.Model.SpeciesNames[s]}",
            study.Model.Species[s].Caption(),
            HorizontalAxis(study),
            new ChartAxis("gap in density", Log: true)
        );
        if (!study.VariesStirring)
        {
            // Each guide is pinned at the largest size where its figure is clear of sampling error, since the limit is
            // nearest there.
            int clearest = Array.FindLastIndex(own.Errors, one => Math.Abs(one.Bias) > 3 * one.BiasSe);
            double scale =
                clearest >= 0 ? bias[clearest] * sizes[clearest] : (bias[0] + 1.96 * own.Errors[0].BiasSe) * sizes[0];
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
        if (own.StepError > 0)
            chart.HorizontalLine(own.StepError, Colours.Ink, "time step");
        return chart
            .Points(
                sizes,
                rms,
                colour,
                "error",
                MarkerShape.Dot,
                Each(one => one.Rms / one.RmsFactor),
                Each(one => one.Rms * one.RmsFactor)
            )
            .Points(
                sizes,
                bias,
                Colours.Lighter(colour, 0.3),
                "size of the bias",
                MarkerShape.Ring,
                Each(one => Math.Max(Math.Abs(one.Bias) - 1.96 * one.BiasSe, 0)),
                Each(one => Math.Abs(one.Bias) + 1.96 * one.BiasSe)
            );

        double[] Each(Func<ConvergenceLevelErrors, double> value) => [.. own.Errors.Select(value)];
    }

    private static Chart DeviationChart(ConvergenceStudy study, bool inCells)
    {
        var chart = new Chart(
            inCells ? "strays-in-cells" : "strays",
            inCells ? "Cell by cell" : "Over the whole habitat",
            HorizontalAxis(study),
            new ChartAxis("% of the mean field", Log: true)
        );
        foreach (var (s, own) in study.Species.Take(MostCharted).Index())
        {
            double[] reach = Array.ConvertAll(own.Errors, one => 100 * one.RelativeGapBound(inCells));
            chart
                .Line(study.Values, reach, Colours.Of(s), study.Model.Species[s].Caption())
                .Points(study.Values, reach, Colours.Of(s));
        }
        return chart.HorizontalLine(100 * study.Tolerance, Colours.Grey, "tolerance", LineKind.Dashed);
    }
}
