using IbmIgp.Drawing;
using IbmIgp.Models;
using IbmIgp.Text;

namespace IbmIgp.Reports;

/// <summary>
/// Who is on each site of one replicate. A large lattice is cropped, since shrinking it would hide the clusters.
/// </summary>
internal static class LatticeSnapshotCharts
{
    private const int MostSites = 400;

    /// <param name="page">The page.</param>
    /// <param name="model">A model on a lattice.</param>
    /// <param name="times">The times of the snapshots.</param>
    /// <param name="snapshots">
    /// The replicate's counts at those times, [species × sites + site]; nothing if they were not kept.
    /// </param>
    public static ReportPage AddLatticeSnapshots(
        this ReportPage page,
        Model model,
        double[] times,
        IEnumerable<long[]> snapshots
    )
    {
        var rectangle = model.Rectangle;
        int[] shown =
            rectangle.Dimensions == 1
                ? PlotThinning.EvenlySpacedIndices(times.Length, MostSites)
                : GridSnapshotCharts.Frames(times.Length, 1);
        int columns = Math.Min(rectangle.X.Cells, MostSites);
        int rows = Math.Min(rectangle.Y.Cells, MostSites);
        var living = model.DeclaredSpecies.Index().Where(one => !one.Item.IsTally).ToList();
        var pictures = snapshots
            .Where((_, snapshot) => Array.BinarySearch(shown, snapshot) >= 0)
            .Select(Occupants)
            .ToList();
        if (pictures.Count == 0 || pictures.Count < shown.Length)
            return page;
        (string?, string)[] kinds =
        [
            (ReservedNames.Empty, Colours.White),
            .. living.Select(one => (one.Item.Caption(), Colours.Of(one.Index))),
        ];
        ChartAxis x = new("site", -0.5, columns - 0.5);
        ChartAxis y = new("site", -0.5, rows - 0.5);
        string text =
            "One replicate, site by site. "
            + "The mean field takes each individual's neighbours to be a fair sample of the whole lattice, "
            + "so it fails where the species form clusters.";
        if (columns * rows < rectangle.Cells)
        {
            string sites = rectangle.Dimensions == 1 ? "sites" : "sites along a side";
            text += $" Only the first {NumberText.Count(MostSites)} {sites} are shown.";
        }
        page.Section("The lattice").Paragraph(text);
        if (rectangle.Dimensions == 1)
            return page.Figures(
                Line(x, times, shown.Length, cropped: columns < rectangle.Cells)
                    .Categories([.. pictures.SelectMany(picture => picture)], columns, kinds)
            );
        string[] labels = [.. shown.Select(snapshot => GridSnapshotCharts.Label(times[snapshot]))];
        return page.Slider(labels, frame =>
        {
            int[] shuffled = [.. pictures[frame]];
            new Random(frame).Shuffle(shuffled);
            return
            [
                [
                    Picture("lattice", $"One replicate, {labels[frame]}", pictures[frame]),
                    Picture("lattice-shuffled", "The same sites shuffled, as in the mean field", shuffled),
                ],
            ];
        });

        Chart Picture(string name, string title, int[] sites) =>
            new Chart(name, title, x, y) { MostPixels = MostSites, Aspect = (double)rows / columns }.Categories(
                sites,
                columns,
                kinds
            );

        int[] Occupants(long[] counts)
        {
            var occupants = new int[columns * rows];
            foreach (var (kind, (s, _)) in living.Index())
            {
                for (int i = 0; i < occupants.Length; i++)
                {
                    int site = i / columns * rectangle.X.Cells + i % columns;
                    if (counts[s * rectangle.Cells + site] > 0)
                        occupants[i] = kind + 1;
                }
            }
            return occupants;
        }
    }

    /// <summary>The frame for a line: a row for each snapshot that is shown, centred on its time.</summary>
    private static Chart Line(ChartAxis sites, double[] times, int rows, bool cropped)
    {
        // Thinned rows lie within half a row of their places on an even scale, which has round labels.
        double half = times[^1] / (rows - 1) / 2;
        return new(
            "lattice",
            $"One replicate, {(cropped ? "part of the line" : "the line")} at {NumberText.Count(rows)} times",
            sites,
            rows < times.Length ? new("time", -half, times[^1] + half) : ChartAxis.Cells("time", times)
        )
        {
            Caption = DescribeRows(rows, times.Length),
            MostPixels = MostSites,
            Aspect = 0.8,
        };
    }

    private static string DescribeRows(int rows, int snapshots)
    {
        if (rows < snapshots)
            return $"The rows are {NumberText.Count(rows)} of the {NumberText.Count(snapshots)} snapshots.";
        string advice = rows < 100 ? " More --snapshots show how clusters move." : "";
        return "Each row is one snapshot, and says nothing of the times around it." + advice;
    }
}
