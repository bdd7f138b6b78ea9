using IbmIgp.Drawing;
using IbmIgp.MeanField;
using IbmIgp.Models;
using IbmIgp.Text;

namespace IbmIgp.Reports;

/// <summary>The report of `solve`: the mean field alone.</summary>
internal static class SolvePage
{
    public static ReportPage Create(Model model, MeanFieldSolution solution)
    {
        bool onGrid = model.Habitat.HasLocalDensities;
        var times = solution.Times;
        var means = solution.Means;
        var page = new ReportPage(
            model.Title,
            $"The mean-field {(onGrid ? "PDE" : "ODE")}, solved up to {GridSnapshotCharts.Label(model.Run.Until)}."
        ).Warnings(solution.Warnings);
        if (model.Habitat.PlacesAreSites)
            page.Paragraph(
                "The ODE takes the lattice to be well mixed, so it leaves out the likeness between neighbours."
            );
        if (model.HasRandomEnvironment())
            page.Paragraph(
                $"The environment is random, and this is one course of it: the one "
                    + $"that replicate 0 meets with seed {model.Run.Seed}."
            );
        page.Section("Densities over time")
            .Table(
                ["Species", "At the start", "Least", "Greatest", "At the end"],
                model.Species.Select(
                    (species, s) =>
                        (string[])
                            [
                                species.Caption(),
                                .. new[] { means[0][s], means.Of(s).Min(), means.Of(s).Max(), means[^1][s] }.Select(
                                    density => NumberText.Short(density, 5)
                                ),
                            ]
                )
            );

        string density = onGrid ? "mean density" : "density";
        Chart linear = new("density", "All species", "time", new(density, From: 0));
        Chart logarithmic = new("density-log", "On a logarithmic scale", "time", new(density, Log: true));
        for (int s = 0; s < model.Species.Count; s++)
        {
            foreach (var chart in new[] { linear, logarithmic })
                chart.Line(times, means.Of(s), Colours.Of(s), model.Species[s].Caption());
        }
        page.Figures(linear, logarithmic);
        if (onGrid)
            page.AddGridSnapshots(model, solution.SnapshotTimes, withEnsemble: false, (snapshot, s) =>
                new(solution.Fields[snapshot][s])
            );
        if (model.Species.Count > 1)
        {
            page.Section("Phase plane")
                .Figures(
                    DensityCharts
                        .PhasePlots(model)
                        .Select(plot =>
                            plot.Chart.Line(means.Of(plot.Across), means.Of(plot.Up), Colours.Of(0), "mean field")
                                .Points(
                                    [means[0][plot.Across]],
                                    [means[0][plot.Up]],
                                    Colours.Ink,
                                    "start",
                                    MarkerShape.Ring
                                )
                                .Points([means[^1][plot.Across]], [means[^1][plot.Up]], Colours.Ink, "end")
                        )
                );
        }
        return page.AddModelSection(model);
    }
}
