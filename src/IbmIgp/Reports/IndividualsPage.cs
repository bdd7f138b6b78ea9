using IbmIgp.Comparison;
using IbmIgp.Drawing;
using IbmIgp.Habitats;
using IbmIgp.Models;
using IbmIgp.Text;

namespace IbmIgp.Reports;

/// <summary>The report of a run that has no mean field.</summary>
internal static class IndividualsPage
{
    private const int SinglesShown = 3;

    public static Page Create(RunComparison ensemble)
    {
        var model = ensemble.Model;
        var folder = ensemble.Run.Folder;
        var charts = new RunCharts(ensemble);
        var page = new Page(model.Title, "The individuals, without their mean field.").Facts(
            ("Replicates", Numbers.Count(ensemble.Replicates)),
            (model.HasSites ? "Sites" : "Size", Numbers.Short(model.Habitat.NominalSize, 9)),
            ("End time", Numbers.Short(model.Run.Until, 6)),
            ("Method", model.Run.Method == Method.Leap ? "leap" : "exact"),
            ("Seed", $"{model.Run.Seed}"),
            ("Events", Numbers.Count(folder.Events)));
        foreach (string line in ensemble.DescribeIndividuals())
            page.Verdict(Tone.Neutral, line);
        page.Warnings(folder.Warnings);
        page.Section("Densities over time").Figures(model.Species.Select((_, s) => Density(ensemble, s)));
        if (model.Habitat.HasLocalDensities)
            AddFields(page, ensemble);
        if (model.Habitat.PlacesAreSites)
            page.Lattice(model, ensemble.SnapshotTimes, ensemble.Run.Fields(0));
        if (ensemble.Replicates > 1)
            page.Section("Spread").Figures(charts.Spread());
        if (ensemble.Curves.Any(own => own.Absent.Max() > 0))
            page.Section("Extinctions").Figures(charts.Absence());
        return page.Describe(model);
    }

    private static Chart Density(RunComparison ensemble, int s)
    {
        var own = ensemble.Curves[s];
        var species = ensemble.Model.Species[s];
        string colour = Colours.Of(s);
        var chart = new Chart($"density-{species.Name}", species.Caption(), "time", new("density", From: 0))
        {
            MostPoints = Math.Clamp(4000 / ensemble.Curves.Count, 200, 1200),
        };
        if (ensemble.Replicates > SinglesShown)
            chart.Band(ensemble.Times, own.Band.Lower, own.Band.Upper, colour, "middle 95% of runs");
        foreach (var single in own.Singles.Take(SinglesShown))
            chart.Line(ensemble.Times, single, colour, "single runs", Stroke.Faint);
        return chart.Line(ensemble.Times, own.Mean, colour, "ensemble mean");
    }

    /// <summary>Snapshots are asked for in order, so one is in memory at a time.</summary>
    private static void AddFields(Page page, RunComparison ensemble)
    {
        int held = -1;
        FieldMoments? moments = null;
        page.Fields(ensemble.Model, ensemble.SnapshotTimes, withEnsemble: false, (snapshot, s) =>
        {
            if (held != snapshot)
                moments = ensemble.Fields(snapshot);
            held = snapshot;
            return new(moments!.Mean[s]) { Source = "ensemble mean" };
        });
    }
}
