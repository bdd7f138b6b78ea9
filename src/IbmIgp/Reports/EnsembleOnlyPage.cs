using IbmIgp.Comparison;
using IbmIgp.Drawing;
using IbmIgp.Models;
using IbmIgp.Text;

namespace IbmIgp.Reports;

/// <summary>The report of a run that has no mean field.</summary>
internal static class EnsembleOnlyPage
{
    private const int SingleRunsShown = 3;

    public static ReportPage Create(MeanFieldComparison ensemble)
    {
        var model = ensemble.Model;
        var folder = ensemble.Run.Folder;
        var charts = new RunCharts(ensemble);
        var page = new ReportPage(model.Title, "The individuals, without their mean field.").Facts(
            ("Replicates", NumberText.Count(ensemble.Replicates)),
            (model.HasSites ? "Sites" : "Size", NumberText.Short(model.Habitat.NominalSize, 9)),
            ("End time", NumberText.Short(model.Run.Until, 6)),
            ("Method", model.Run.Method == SimulationMethod.Leap ? "leap" : "exact"),
            ("Seed", $"{model.Run.Seed}"),
            ("Events", NumberText.Count(folder.Events))
        );
        foreach (string line in ensemble.DescribeIndividuals())
            page.Verdict(VerdictTone.Neutral, line);
        page.Warnings(folder.Warnings);
        page.Section("Densities over time").Figures(model.Species.Select((_, s) => Density(ensemble, s)));
        if (model.Habitat.HasLocalDensities)
            AddFields(page, ensemble);
        if (model.Habitat.PlacesAreSites)
            page.AddLatticeSnapshots(model, ensemble.SnapshotTimes, ensemble.Run.Fields(0));
        if (ensemble.Replicates > 1)
            page.Section("Spread").Figures(charts.Spread());
        if (ensemble.Curves.Any(own => own.AbsentShare.Max() > 0))
            page.Section("Extinctions").Figures(charts.Absence());
        return page.AddModelSection(model);
    }

    private static Chart Density(MeanFieldComparison ensemble, int s)
    {
        var own = ensemble.Curves[s];
        var species = ensemble.Model.Species[s];
        string colour = Colours.Of(s);
        var chart = new Chart($"density-{species.Name}", species.Caption(), "time", new("density", From: 0))
        {
            MostPoints = Math.Clamp(4000 / ensemble.Curves.Count, 200, 1200),
        };
        if (ensemble.Replicates > SingleRunsShown)
            chart.Band(ensemble.Times, own.Band.Lower, own.Band.Upper, colour, "middle 95% of runs");
        foreach (var single in own.ExampleReplicates.Take(SingleRunsShown))
            chart.Line(ensemble.Times, single, colour, "single runs", LineKind.Faint);
        return chart.Line(ensemble.Times, own.Mean, colour, "ensemble mean");
    }

    /// <summary>Snapshots are asked for in order, so one is in memory at a time.</summary>
    private static void AddFields(ReportPage page, MeanFieldComparison ensemble)
    {
        int held = -1;
        CellDensityMoments? moments = null;
        page.AddGridSnapshots(ensemble.Model, ensemble.SnapshotTimes, withEnsemble: false, (snapshot, s) =>
        {
            if (held != snapshot)
                moments = ensemble.Fields(snapshot);
            held = snapshot;
            return new(moments!.Mean[s]) { Source = "ensemble mean" };
        });
    }
}
