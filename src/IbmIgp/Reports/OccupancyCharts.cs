using IbmIgp.Comparison;
using IbmIgp.Drawing;
using IbmIgp.Habitats;
using IbmIgp.Text;

namespace IbmIgp.Reports;

/// <summary>The share of replicates with somebody in each cell of a grid, under a time slider.</summary>
internal static class OccupancyCharts
{
    private const int MostPoints = 400;

    /// <summary>Unlike that of densities, so that the two are not mistaken.</summary>
    public static readonly ColourScale Scale = new(
        "share occupied",
        0,
        1,
        ["#dcdcd6", "#fdc27e", "#f2854a", "#cf3f4a", "#862058", "#350f3f"]
    );

    /// <summary>Nothing if every cell is always occupied.</summary>
    public static void AddOccupancy(this ReportPage page, MeanFieldComparison ensemble)
    {
        if (!ensemble.HasOccupancy)
            return;
        var model = ensemble.Model;
        var rectangle = model.Rectangle;
        double[] times = ensemble.SnapshotTimes;
        int species = model.DeclaredSpecies.Count;
        // These are extras, so they get a quarter of what the densities' maps do.
        int[] shown = GridSnapshotCharts.Frames(times.Length, 4 * species);
        int pixels = GridSnapshotCharts.Pixels(4 * shown.Length * species);
        if (!shown.Any(snapshot => Shares(snapshot).Any(shares => Array.Exists(shares, share => share < 1))))
            return;
        long replicates = ensemble.Run.FieldSums.Units.Count;
        string text =
            $"The share of the {NumberText.Count(replicates, "replicate")} with at least one individual in "
            + "each cell. It depends on the size of the cells, and the mean field has no such figure.";
        if (rectangle.Dimensions == 2 && Math.Max(rectangle.X.Cells, rectangle.Y.Cells) > pixels)
            text += $" Cells are averaged in blocks, {pixels} along a side at most.";
        string[] labels = [.. shown.Select(snapshot => GridSnapshotCharts.Label(times[snapshot]))];
        page.Section("Occupancy").Paragraph(text).Slider(labels, frame => [Charts(frame)]);

        double[][] Shares(int snapshot) =>
            Array.ConvertAll(ensemble.Occupancy(snapshot), shares => GridSnapshotCharts.Masked(rectangle, shares));

        IEnumerable<Chart> Charts(int frame)
        {
            double[][] shares = Shares(shown[frame]);
            if (rectangle.Dimensions == 1)
                return [Profiles(model, shares, labels[frame])];
            return shares.Select((one, s) => Map(rectangle, model.SpeciesNames[s], one, labels[frame], pixels));
        }
    }

    private static Chart Profiles(Model model, double[][] shares, string when)
    {
        var rectangle = model.Rectangle;
        double[] xs = [.. Enumerable.Range(0, rectangle.Cells).Select(rectangle.XOf)];
        var across = new ChartAxis("x", rectangle.X.From, rectangle.X.To);
        var chart = new Chart("occupancy", $"Occupancy, {when}", across, new(Scale.Title, 0, 1.02))
        {
            MostPoints = MostPoints,
        };
        foreach (var (s, species) in model.DeclaredSpecies.Index())
            chart.Line(xs, shares[s], Colours.Of(s), species.Caption());
        return chart;
    }

    private static Chart Map(CellRectangle rectangle, string name, double[] shares, string when, int pixels) =>
        new Chart(
            $"map-{name}-occupied",
            $"{MarkupText.Shorten(name, 16)}: occupancy, {when}",
            new("x", rectangle.X.From, rectangle.X.To),
            new("y", rectangle.Y.From, rectangle.Y.To)
        )
        {
            Aspect = (rectangle.Y.To - rectangle.Y.From) / (rectangle.X.To - rectangle.X.From),
            MostPixels = pixels,
        }.HeatMap(shares, rectangle.X.Cells, Scale);
}
