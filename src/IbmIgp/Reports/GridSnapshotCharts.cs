using IbmIgp.Drawing;
using IbmIgp.Habitats;
using IbmIgp.Numerics;
using IbmIgp.Text;
using MathNet.Numerics.Statistics;

namespace IbmIgp.Reports;

/// <summary>
/// One species' densities in every place at one time. All but the mean field are null where there are no such data.
/// </summary>
internal sealed record SpeciesSnapshotView(
    double[] MeanField,
    double[]? Mean = null,
    double[]? Sd = null,
    double[]? Replicate = null,
    double[]? PredictedSd = null
)
{
    /// <summary>What the first field is called. A run without a mean field shows its ensemble's mean there.</summary>
    public string Source { get; init; } = "mean field";

    /// <summary>How many the mean and the sd cover.</summary>
    public long Replicates { get; init; }

    /// <summary>On patches, the share of them with somebody there.</summary>
    public double[]? Occupied { get; init; }

    /// <summary>One that was not solved is NaN throughout.</summary>
    public bool HasMeanField => !double.IsNaN(MeanField[0]);
}

/// <summary>Where the individuals are on a grid: profiles along a line, or maps, under a time slider.</summary>
internal static class GridSnapshotCharts
{
    // Together these hold a page to a few megabytes, whatever the cells, species and snapshots.
    private const int MostFrames = 21;
    private const int MostCharts = 256;
    private const int MostPixelsInAll = 3_000_000;
    private const int MostPointsInAll = 40_000;

    /// <param name="page">The page.</param>
    /// <param name="model">A model on a grid.</param>
    /// <param name="times">The times of the snapshots.</param>
    /// <param name="withEnsemble">Whether the views hold more than the mean field.</param>
    /// <param name="view">Given a snapshot and a species. It is asked only for those that are shown.</param>
    public static ReportPage AddGridSnapshots(
        this ReportPage page,
        Model model,
        double[] times,
        bool withEnsemble,
        Func<int, int, SpeciesSnapshotView> view
    )
    {
        if (times.Length == 0)
            return page;
        var rectangle = model.Rectangle;
        bool maps = rectangle.Dimensions == 2;
        int inAFrame = model.DeclaredSpecies.Count * (maps && withEnsemble ? 4 : 1);
        int[] shown = Frames(times.Length, inAFrame);
        int pixels = Pixels(shown.Length * inAFrame);
        int points = Math.Clamp(MostPointsInAll / (shown.Length * inAFrame), 100, 1000);
        string text = maps ? DescribeMaps(rectangle, withEnsemble, pixels) : "Densities along the line.";
        if (shown.Length < times.Length)
            text += $" The slider has {shown.Length} of the {NumberText.Count(times.Length)} snapshots.";
        string[] labels = [.. shown.Select(snapshot => Label(times[snapshot]))];
        return page.Section("In space").Paragraph(text).Slider(labels, Rows);

        IEnumerable<IEnumerable<Chart>> Rows(int frame)
        {
            var species = Enumerable.Range(0, model.DeclaredSpecies.Count);
            if (!maps)
                return [species.Select(s => Profile(model, s, labels[frame], view(shown[frame], s), points))];
            var rows = species.Select(s => Maps(model, s, labels[frame], view(shown[frame], s), pixels));
            return withEnsemble ? rows : [rows.SelectMany(row => row)];
        }
    }

    private static string DescribeMaps(CellRectangle rectangle, bool withEnsemble, int pixels)
    {
        string text = withEnsemble
            ? "At each time, a species' replicate, mean of replicates and mean field share one colour scale; "
                + "the most extreme cells of the replicate may lie beyond it. "
                + "The difference is red where the replicates have more than the mean field."
            : "Each map has its own colour scale.";
        if (Math.Max(rectangle.X.Cells, rectangle.Y.Cells) > pixels)
            text += $" Cells are averaged in blocks, {pixels} along a side at most.";
        return text;
    }

    /// <summary>The snapshots to show, if each takes so many charts.</summary>
    public static int[] Frames(int snapshots, int chartsInEach) =>
        PlotThinning.EvenlySpacedIndices(snapshots, Math.Clamp(MostCharts / chartsInEach, 1, MostFrames));

    /// <summary>The most pixels along a side, on a page of so many maps.</summary>
    public static int Pixels(int maps) => (int)Math.Min(Math.Sqrt((double)MostPixelsInAll / maps), 512);

    public static string Label(double time) => "t = " + NumberText.Short(time, 6);

    private static Chart Profile(Model model, int s, string when, SpeciesSnapshotView view, int points)
    {
        var rectangle = model.Rectangle;
        var colour = Colours.Of(s);
        double[] xs = [.. Enumerable.Range(0, rectangle.Cells).Select(rectangle.XOf)];
        double[] meanField = Masked(rectangle, view.MeanField);
        var chart = new Chart(
            $"profile-{model.SpeciesNames[s]}",
            $"{model.DeclaredSpecies[s].Caption()}, {when}",
            new("x", rectangle.X.From, rectangle.X.To),
            new("density", From: 0)
        )
        {
            MostPoints = points,
        };
        if (view.Mean is null)
            return chart.Line(xs, meanField, colour, view.Source);
        double[] mean = Masked(rectangle, view.Mean);
        if (view.Sd is not null)
            chart.Spread(xs, mean, view.Sd, colour);
        if (view.Replicate is not null)
            chart.Line(xs, Masked(rectangle, view.Replicate), colour, "one replicate", LineKind.Faint);
        chart
            .Line(xs, mean, colour, "mean of replicates")
            .Line(xs, meanField, Colours.Ink, "mean field", LineKind.Dashed);
        return view.PredictedSd is null ? chart : chart.PredictedSpread(xs, meanField, view.PredictedSd);
    }

    private static IEnumerable<Chart> Maps(Model model, int s, string when, SpeciesSnapshotView view, int pixels)
    {
        var rectangle = model.Rectangle;
        var name = model.SpeciesNames[s];
        var blocks = new MapDownsampler(rectangle.X.Cells, rectangle.Y.Cells, pixels);
        double[] meanField = Reduce(view.MeanField)!;
        double[]? mean = Reduce(view.Mean);
        double[]? replicate = Reduce(view.Replicate);
        var (low, high) = Range(meanField, mean, replicate);
        var scale = ColourScale.Sequential("density of " + name, low, high);
        if (replicate is not null)
            yield return Map("replicate", "one replicate", replicate, scale);
        if (mean is not null)
            yield return Map("mean", "mean of replicates", mean, scale);
        yield return Map(view.Source == "mean field" ? "pde" : "mean", view.Source, meanField, scale);
        if (mean is null)
            yield break;
        var difference = new double[mean.Length];
        RowArithmetic.SetSum(difference, mean, -1, meanField);
        yield return Map(
            "difference",
            "gap to mean field",
            difference,
            ColourScale.Diverging("difference in density", Math.Max(difference.Max(Math.Abs), 1e-9 * high))
        );

        double[]? Reduce(double[]? field) => field is null ? null : blocks.Means(Masked(rectangle, field));

        Chart Map(string kind, string what, double[] values, ColourScale colours) =>
            new Chart(
                $"map-{name}-{kind}",
                $"{MarkupText.Shorten(name, 16)}: {what}, {when}",
                new("x", rectangle.X.From, rectangle.X.To),
                new("y", rectangle.Y.From, rectangle.Y.To)
            )
            {
                Small =
                    mean is not null && rectangle.X.To - rectangle.X.From <= 2 * (rectangle.Y.To - rectangle.Y.From),
                Aspect = (rectangle.Y.To - rectangle.Y.From) / (rectangle.X.To - rectangle.X.From),
                MostPixels = pixels,
            }.HeatMap(values, blocks.Columns, colours);
    }

    /// <summary>
    /// A few crowded cells of one replicate must not flatten the other maps, nor rounding errors look like a pattern.
    /// </summary>
    public static (double Low, double High) Range(double[] meanField, double[]? mean, double[]? replicate)
    {
        double low = double.PositiveInfinity;
        double high = 0.0;
        double[] values = [.. meanField, .. mean ?? [], .. TrimmedExtremes(replicate ?? [])];
        foreach (double value in values)
        {
            if (!double.IsNaN(value))
            {
                low = Math.Min(low, value);
                high = Math.Max(high, value);
            }
        }
        double missing = Math.Max(0, 1e-3 * high - (high - low));
        return (low < 0.05 * high ? 0 : low - missing / 2, high + missing / 2);
    }

    /// <summary>The least and the greatest, once a fiftieth is left out at each end.</summary>
    private static double[] TrimmedExtremes(double[] field)
    {
        double[] finite = Array.FindAll(field, double.IsFinite);
        if (finite.Length == 0)
            return [];
        int trimmed = finite.Length / 50;
        return
        [
            ArrayStatistics.OrderStatisticInplace(finite, trimmed + 1),
            ArrayStatistics.OrderStatisticInplace(finite, finite.Length - trimmed),
        ];
    }

    /// <summary>The field with NaN outside the habitat, which charts leave blank.</summary>
    public static double[] Masked(CellRectangle rectangle, double[] field)
    {
        if (rectangle.InsideCells == rectangle.Cells)
            return field;
        return [.. field.Select((density, cell) => rectangle.Inside[cell] ? density : double.NaN)];
    }
}
