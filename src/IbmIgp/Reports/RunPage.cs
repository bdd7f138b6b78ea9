using IbmIgp.Comparison;
using IbmIgp.Drawing;
using IbmIgp.Ensembles;
using IbmIgp.Habitats;
using IbmIgp.Models;
using IbmIgp.Statistics;
using IbmIgp.Text;

namespace IbmIgp.Reports;

/// <summary>The report of `run` and `compare`: the answer, each species' verdict, and then what they rest on.</summary>
internal static class RunPage
{
    public static ReportPage Create(MeanFieldComparison comparison)
    {
        var model = comparison.Model;
        var habitat = HabitatSpecificReportContent.For(model);
        var charts = new RunCharts(comparison);
        var page = new ReportPage(model.Title, Subtitle(habitat), comparison.Answer());
        page.MainPicture(MainSpecies(comparison).Select(charts.Density));
        foreach (var verdict in comparison.Verdicts)
            page.Verdict(ToneOf(verdict), verdict.Headline, verdict.Detail);
        SpectraSections.AddVerdicts(page, comparison.Spectra);
        page.Facts(Facts(comparison));
        AddDensities(page, comparison, charts);
        ClassCharts.AddSection(page, comparison.Classes, comparison.Times);
        page.AddPairs(comparison.Pairs);
        habitat.AddComparison(page, comparison);
        AddSpread(page, comparison, charts);
        SpectraSections.Add(page, comparison);
        UncertaintySection.Add(page, comparison);
        if (comparison is { Replicates: > 1, Uncertainty: null } && comparison.Curves[0].Environment is not null)
            AddEnvironment(page, model, charts);
        AddExtinctions(page, comparison, charts);
        if (comparison.Curves[0].StepBias is not null)
            AddStepBias(page, model, charts);
        return page.AddModelSection(model);
    }

    /// <summary>The strip of settings in a run's report.</summary>
    public static (string Name, string Value)[] Facts(MeanFieldComparison comparison)
    {
        var model = comparison.Model;
        (string, string)[] facts =
        [
            ("Replicates", NumberText.Count(comparison.Replicates)),
            (model.HasSites ? "Sites" : "Size", NumberText.Short(model.Habitat.NominalSize, 9)),
            ("End time", NumberText.Short(model.Run.Until, 6)),
            MethodFact(model),
            ("Seed", $"{model.Run.Seed}"),
        ];
        return comparison.CountsEvents ? [.. facts, ("Events", NumberText.Count(comparison.Run.Folder.Events))] : facts;
    }

    public static (string Name, string Value) MethodFact(Model model) =>
        ("Method", model.Run.Method == SimulationMethod.Leap ? "leap" : "exact");

    /// <summary>Those in the main picture: all if there is room, and else those that depart most.</summary>
    public static int[] MainSpecies(MeanFieldComparison comparison) =>
        [.. comparison.WorstFirst().Take(ReportPage.MostMainCharts).Order()];

    private static string Subtitle(HabitatSpecificReportContent habitat) =>
        $"Simulated individuals against their mean field, the {habitat.EquationKind} of a very large population.";

    private static VerdictTone ToneOf(ComparisonVerdict verdict) =>
        verdict switch
        {
            { Outcome: ComparisonOutcome.TooFewReplicates } => VerdictTone.Neutral,
            { Departs: false } => VerdictTone.Good,
            _ => VerdictTone.Caution,
        };

    private static void AddDensities(ReportPage page, MeanFieldComparison comparison, RunCharts charts)
    {
        var model = comparison.Model;
        string text =
            "A chart of density shows how single replicates scatter. "
            + "A chart of the gap magnifies the difference between their mean and the mean field, however small it is. "
            + "Its interval holds for each time alone, so it may leave zero here and there by chance; "
            + "the verdict tests the whole curve.";
        if (comparison.HasAbsences)
            text += " Where most replicates have lost a species, the interval and the standard error may be too small.";
        if (model.Uncertainty is not null)
            text += " The mean field is the average of the replicates' own, each with its draws and its environment.";
        else if (model.HasRandomEnvironment())
            text += " The mean field is the average over the environments that the replicates met.";
        page.Section("Densities over time").Paragraph(text);
        if (comparison.Tolerance is { } tolerance)
        {
            page.Paragraph(
                "At the default tolerance the solver's error was too large to judge the gap, "
                    + $"so the mean field was solved with a tolerance of {NumberText.Short(tolerance)}."
            );
        }
        int[] main = MainSpecies(comparison);
        var others = Enumerable.Range(0, model.Sums.Count).Except(main);
        page.Figures(main.Select(charts.Gap));
        page.Figures(others.SelectMany(s => new[] { charts.Density(s), charts.Gap(s) }));
        string end = GridSnapshotCharts.Label(model.Run.Until);
        page.Table(
            [$"At {end}", "Mean", "Standard error", "sd", "Mean field", "Gap in standard errors"],
            model.Sums.Select((_, s) => Row(s))
        );

        string[] Row(int s)
        {
            var curves = comparison.Curves[s];
            double z = Math.Round(curves.Z(curves.Mean.Length - 1), 1);
            return
            [
                model.Sums[s].Caption(),
                ReportPage.Number(curves.Mean[^1], 5),
                ReportPage.Number(curves.Se[^1], 2),
                ReportPage.Number(curves.Sd[^1], 3),
                ReportPage.Number(curves.MeanField[^1], 5),
                ReportPage.Number(z),
            ];
        }
    }

    private static void AddSpread(ReportPage page, MeanFieldComparison comparison, RunCharts charts)
    {
        var figures = charts.PhasePlots().ToList();
        if (comparison.Replicates > 1)
            figures.Add(charts.Spread());
        if (figures.Count > 0)
            page.Section("Spread between replicates").Figures(figures);
        if (comparison.Prediction.Note is { } note)
            page.Paragraph(note);
        if (comparison.Prediction.Sd is not null && PatchesAreTooSmallForTheory(comparison))
        {
            page.Paragraph(
                "Patches hold few individuals, and the predicted spread assumes many in each. "
                    + "So it may be far off, however large the total is."
            );
        }
    }

    /// <summary>A grid has a warning of its own.</summary>
    private static bool PatchesAreTooSmallForTheory(MeanFieldComparison comparison) =>
        comparison.Model.Habitat is PatchHabitat
        && LinearSpeciesFinder.InTotal(comparison.Model).Contains(false)
        && SparseCellsWarning.AppliesTo(comparison.Model, comparison.ByPopulation);

    private static void AddEnvironment(ReportPage page, Model model, RunCharts charts)
    {
        page.Section("Environment and chance");
        page.Paragraph(
            "Each replicate meets its own environment, and has a mean field that is driven by the same one. "
                + "The variance among those mean fields is environmental, and remains however large the population. "
                + "The variance of replicates about their own mean fields is demographic."
        );
        page.Figures(model.Sums.SelectMany((_, s) => new[] { charts.Variance(s), charts.RunWithOwnMeanField(s) }));
    }

    private static void AddExtinctions(ReportPage page, MeanFieldComparison comparison, RunCharts charts)
    {
        var model = comparison.Model;
        page.Section("Extinctions");
        if (!comparison.HasAbsences)
        {
            string bound = NumberText.ChancePercent(BinomialProportion.Of(0, comparison.Replicates).Upper);
            page.Paragraph(
                "No replicate was without any of its species at an output time. "
                    + $"Each species' chance of being gone at the end is then at most {bound}, "
                    + "the top of the 95% interval. `ibmigp extinction` can measure smaller risks."
            );
            return;
        }
        page.Figures(charts.Absence());
        page.Table(
            ["Species", "Replicates without it at the end", "Share", "Interval", "Individuals in the mean field"],
            comparison.MayBeLost.Select(Row)
        );

        string[] Row(int s)
        {
            var curves = comparison.Curves[s];
            long lost = (long)Math.Round(curves.AbsentShare[^1] * comparison.Replicates);
            var share = BinomialProportion.Of(lost, comparison.Replicates);
            return
            [
                model.Sums[s].Caption(),
                NumberText.Count(lost),
                NumberText.ChancePercent(share.Share),
                share.Interval,
                ReportPage.Number(curves.MeanField[^1] * model.Habitat.Volume, 3),
            ];
        }
    }

    private static void AddStepBias(ReportPage page, Model model, RunCharts charts)
    {
        string text =
            "The leap method moves in steps of time. This is what their length alone does to each mean. "
            + "It would remain in an infinite population, and so is no effect of finite numbers. "
            + "A shorter run.step reduces it.";
        if (model.HasRandomEnvironment())
            text += " It is measured in the environment of replicate 0.";
        page.Section("The bias of the leaps").Paragraph(text).Figures(charts.StepBias());
    }
}
