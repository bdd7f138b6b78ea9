using IbmIgp.Comparison;
using IbmIgp.Drawing;
using IbmIgp.MeanField;
using IbmIgp.MeanField.Pairs;
using IbmIgp.Models;
using IbmIgp.Text;

namespace IbmIgp.Reports;

/// <summary>The report of `solve`: the mean field alone.</summary>
internal static class SolvePage
{
    /// <param name="model">The model.</param>
    /// <param name="byPopulation">The densities.</param>
    /// <param name="pairs">The pair approximation, if the densities are its.</param>
    public static ReportPage Create(Model model, MeanFieldSolution byPopulation, PairSolution? pairs = null)
    {
        var solution = byPopulation.Summed(model);
        var habitat = HabitatSpecificReportContent.For(model);
        string end = GridSnapshotCharts.Label(model.Run.Until);
        string theory = pairs is null ? "mean field" : "pair approximation";
        string equations = pairs is null ? $", the {habitat.EquationKind} of a very large population" : "";
        string subtitle = $"The {theory}{equations}, solved up to {end}.";
        var page = new ReportPage(model.Title, subtitle, Answer(model, solution, theory));
        page.Warnings(solution.Warnings);
        if ((pairs is null ? habitat.MeanFieldCaveat : PairSolver.Caveat(model)) is { } caveat)
            page.Paragraph(caveat);
        if (model.HasRandomEnvironment())
            page.Paragraph(
                "The environment is random, and this is one course of it: "
                    + $"the one that replicate 0 meets with seed {model.Run.Seed}."
            );
        AddDensities(page, model, solution, habitat.MeanFieldDensityTitle);
        ClassCharts.AddSection(page, ClassCurves.Of(model, byPopulation), solution.Times);
        habitat.AddSolution(page, solution);
        if (pairs is not null)
            page.Section("Pairs of neighbours").AddPairShares(model, solution.Times, null, pairs.Shares);
        if (PhasePlots(model, solution.Means, theory).ToList() is { Count: > 0 } plots)
            page.Section("Phase plane").Figures(plots);
        return page.AddModelSection(model);
    }

    /// <param name="model">The model.</param>
    /// <param name="solution">The densities of its species and groups.</param>
    /// <param name="theory">What was solved, such as "mean field".</param>
    public static string Answer(Model model, MeanFieldSolution solution, string theory)
    {
        var ends = model.Sums.Select((sum, s) => $"{NumberText.Short(solution.Means[^1][s])} for {sum.Name}");
        string environment = model.HasRandomEnvironment() ? ", in the random environment of replicate 0," : "";
        string density = model.Habitat.HasLocalDensities ? "a mean density" : "a density";
        return $"At t = {NumberText.Short(model.Run.Until, 9)} the {theory}{environment} has {density} of "
            + $"{Wording.List(ends)}.";
    }

    private static void AddDensities(ReportPage page, Model model, MeanFieldSolution solution, string axisTitle)
    {
        Chart linear = new("density", "All species", "time", new(axisTitle, From: 0));
        Chart logarithmic = new("density-log", "On a logarithmic scale", "time", new(axisTitle, Log: true));
        var rows = new List<string[]>();
        for (int s = 0; s < model.Sums.Count; s++)
        {
            string caption = model.Sums[s].Caption();
            double[] densities = solution.Means.Of(s);
            double[] summary = [densities[0], densities.Min(), densities.Max(), densities[^1]];
            rows.Add([caption, .. summary.Select(density => NumberText.Short(density, 5))]);
            linear.Line(solution.Times, densities, Colours.Of(s), caption);
            logarithmic.Line(solution.Times, densities, Colours.Of(s), caption);
        }
        page.MainPicture(linear, logarithmic)
            .Section("Densities over time")
            .Table(["Species", "At the start", "Lowest", "Highest", "At the end"], rows);
    }

    private static IEnumerable<Chart> PhasePlots(Model model, double[][] means, string label)
    {
        foreach (var (chart, across, up) in DensityChartConventions.PhasePlots(model))
        {
            double[] xs = means.Of(across);
            double[] ys = means.Of(up);
            yield return chart
                .Line(xs, ys, Colours.Of(0), label)
                .Points([xs[0]], [ys[0]], Colours.Ink, "start", MarkerShape.Ring)
                .Points([xs[^1]], [ys[^1]], Colours.Ink, "end");
        }
    }
}
