using IbmIgp.Comparison;
using IbmIgp.Drawing;
using IbmIgp.Models;
using IbmIgp.Statistics;
using IbmIgp.Text;

namespace IbmIgp.Reports;

/// <summary>The report of `run` and `compare`: the verdicts first, and then what they rest on.</summary>
internal static class RunPage
{
    public static ReportPage Create(MeanFieldComparison comparison)
    {
        var model = comparison.Model;
        var folder = comparison.Run.Folder;
        var charts = new RunCharts(comparison);
        var species = Enumerable.Range(0, model.Species.Count);
        var page = new ReportPage(
            model.Title,
            $"Individuals against their mean-field {(model.Habitat.HasLocalDensities ? "PDE" : "ODE")}."
        ).Facts(
            ("Replicates", NumberText.Count(comparison.Replicates)),
            (model.HasSites ? "Sites" : "Size", NumberText.Short(model.Habitat.NominalSize, 9)),
            ("End time", NumberText.Short(model.Run.Until, 6)),
            ("Method", model.Run.Method == SimulationMethod.Leap ? "leap" : "exact"),
            ("Seed", $"{model.Run.Seed}"),
            ("Events", NumberText.Count(folder.Events))
        );
        foreach (var verdict in comparison.Verdicts)
            page.Verdict(
                verdict.Outcome switch
                {
                    ComparisonOutcome.Agrees => VerdictTone.Good,
                    ComparisonOutcome.TooFewReplicates => VerdictTone.Neutral,
                    _ => VerdictTone.Caution,
                },
                verdict.Headline,
                verdict.Detail
            );

        page.Warnings(folder.Warnings)
            .Section("Densities over time")
            .Paragraph(
                "The first chart of each species shows how single runs scatter. "
                    + "The second shows the gap between their mean and the mean field. "
                    + "Its interval holds for each time alone, "
                    + "so it may leave zero here and there by chance; the verdict tests the whole curve."
                    + (
                        model.HasRandomEnvironment()
                            ? " The mean field is the average over the environments that the replicates met."
                            : ""
                    )
            );
        if (comparison.Tolerance is { } tolerance)
        {
            page.Paragraph(
                "At the default tolerance the solver's error was too large to judge the gap, "
                    + $"so the mean field was solved with a tolerance of {NumberText.Short(tolerance)}."
            );
        }
        page.Figures(species.SelectMany(s => new[] { charts.Density(s), charts.Gap(s) }));
        page.Table(
            [$"At {GridSnapshotCharts.Label(model.Run.Until)}", "Mean", "Standard error", "sd", "Mean field", "z"],
            model.Species.Zip(comparison.Curves, (one, own) =>
                (string[])
                    [
                        one.Caption(),
                        ReportPage.Number(own.Mean[^1], 5),
                        ReportPage.Number(own.Se[^1], 2),
                        ReportPage.Number(own.Sd[^1], 3),
                        ReportPage.Number(own.MeanField[^1], 5),
                        ReportPage.Number(Math.Round(own.Z(own.Mean.Length - 1), 1)),
                    ]
            )
        );
        if (model.Habitat.HasLocalDensities)
            AddFields(page, comparison);
        if (model.Habitat.PlacesAreSites)
            page.AddLatticeSnapshots(model, comparison.SnapshotTimes, comparison.Run.Fields(0));
        AddVariation(page, comparison, charts);
        AddExtinctions(page, comparison, charts);
        if (comparison.Curves[0].StepBias is not null)
        {
            page.Section("The bias of the leaps")
                .Paragraph(
                    "What the length of the steps alone does to each mean. "
                        + "It would remain in an infinite population, and so is no effect of finite numbers. "
                        + "A shorter run.step reduces it."
                        + (model.HasRandomEnvironment() ? " It is measured in the environment of replicate 0." : "")
                )
                .Figures(charts.StepBias());
        }
        return page.AddModelSection(model);
    }

    /// <summary>
    /// Snapshots are asked for in order, so the stored replicate is read once, and one snapshot is in memory at a time.
    /// </summary>
    private static void AddFields(ReportPage page, MeanFieldComparison comparison)
    {
        var habitat = comparison.Model.Habitat;
        using var replicate = comparison.Run.Fields(0).GetEnumerator();
        int at = -1;
        bool kept = false;
        var ensemble = (CellDensityMoments?)null;
        page.AddGridSnapshots(comparison.Model, comparison.SnapshotTimes, withEnsemble: true, (snapshot, s) =>
        {
            if (at < snapshot)
                ensemble = comparison.Fields(snapshot);
            for (; at < snapshot; at++)
                kept = replicate.MoveNext();
            double[]? single = kept
                ? habitat.Densities(replicate.Current.AsSpan(s * habitat.Places, habitat.Places))
                : null;
            return new(
                comparison.MeanField.Fields[snapshot][s],
                ensemble!.Mean[s],
                ensemble.Sd[s],
                single,
                comparison.Prediction.FieldSd?[snapshot][s]
            );
        });
    }

    private static void AddExtinctions(ReportPage page, MeanFieldComparison comparison, RunCharts charts)
    {
        page.Section("Extinctions");
        if (comparison.Curves.All(own => Array.TrueForAll(own.AbsentShare, share => share == 0)))
        {
            page.Paragraph(
                $"No replicate was without any of its species at an output time. "
                    + $"Each species' chance of being gone at the end is then at most "
                    + $"{BinomialProportion.Percent(BinomialProportion.Of(0, comparison.Replicates).Upper)}, "
                    + "the top of the 95% interval. `ibmigp extinction` can measure smaller risks."
            );
            return;
        }
        page.Figures(charts.Absence())
            .Table(
                ["Species", "Replicates without it at the end", "Share", "Interval", "Individuals in the mean field"],
                comparison.Model.Species.Zip(comparison.Curves, (species, own) =>
                {
                    long lost = (long)Math.Round(own.AbsentShare[^1] * comparison.Replicates);
                    var share = BinomialProportion.Of(lost, comparison.Replicates);
                    return new[]
                    {
                        species.Caption(),
                        NumberText.Count(lost),
                        BinomialProportion.Percent(share.Share),
                        share.Interval,
                        ReportPage.Number(own.MeanField[^1] * comparison.Model.Habitat.Volume, 3),
                    };
                })
            );
    }

    private static void AddVariation(ReportPage page, MeanFieldComparison comparison, RunCharts charts)
    {
        if (comparison.Replicates > 1 || comparison.Curves.Count > 1)
            page.Section("Paths and spread")
                .Figures([
                    .. charts.PhasePlots(),
                    .. comparison.Replicates > 1 ? [charts.Spread()] : Array.Empty<Chart>(),
                ]);
        if (comparison.Prediction.Note is { } note)
            page.Paragraph(note);
        if (comparison.Replicates > 1 && comparison.Curves[0].Environment is not null)
        {
            page.Section("Environment and chance")
                .Paragraph(
                    "Each replicate meets its own environment, and has a mean field that is "
                        + "driven by the same one. The variance among those mean fields is "
                        + "environmental, and remains however large the population. "
                        + "The variance of replicates about their own mean fields is demographic."
                );
            page.Figures(
                Enumerable
                    .Range(0, comparison.Curves.Count)
                    .SelectMany(s => new[] { charts.Variance(s), charts.RunWithOwnMeanField(s) })
            );
        }
    }
}
