using IbmIgp.Comparison;
using IbmIgp.Drawing;
using IbmIgp.Models;
using IbmIgp.Text;
using MathNet.Numerics.Statistics;

namespace IbmIgp.Reports;

/// <summary>How a species is divided among the classes of one list: over time, and at the end.</summary>
/// <param name="curves">The densities of all the model's classes.</param>
/// <param name="times">The output times.</param>
/// <param name="first">The index of the list's first class.</param>
internal sealed class ClassCharts(ClassCurves curves, double[] times, int first)
{
    // Together these hold the section to about a megabyte, whatever the classes and output times.
    private const int MostLists = 8;
    private const int MostPixels = 200;
    private const int MostPoints = 400;

    /// <summary>Up to so many classes get a line each, as there are that many colours. More get heat maps.</summary>
    private const int MostLines = 12;

    /// <summary>More classes than this are averaged in so many blocks, since each then holds few individuals.</summary>
    private const int MostMarkers = 64;

    /// <summary>The colour scale leaves out this share of cells, lest a start in one class flatten all else.</summary>
    private const double BrightestShare = 0.005;

    /// <summary>Classes that differ by more than this factor are drawn on a logarithmic scale.</summary>
    private const double WideRange = 50;

    private readonly DeclaredSpecies _species = curves.Classes[first].Species;
    private readonly ClassList _list = curves.Classes[first].List;

    private int Count => _list.Values.Length;
    private string Stem => $"{_species.Name}-{_list.Name}";
    private string Subject => $"{MarkupText.Shorten(_species.Name, 16)} by {MarkupText.Shorten(_list.Name, 16)}";
    private double[][]? Mean => OfThisList(curves.Mean);
    private double[][]? Example => OfThisList(curves.Example);

    private double[][]? MeanField => double.IsNaN(curves.MeanField[0][0]) ? null : OfThisList(curves.MeanField);

    private double[] Positions =>
        _list.Labels is null ? _list.Values : [.. Enumerable.Range(0, Count).Select(index => (double)index)];

    private ChartAxis ClassAxis =>
        _list.Labels is null
            ? ChartAxis.Cells(_list.Name, _list.Values)
            : new(_list.Name, -0.5, Count - 0.5)
            {
                Labels = [.. _list.Labels.Select(label => MarkupText.Shorten(label, 12))],
            };

    /// <summary>Adds nothing for a model without classes.</summary>
    public static void AddSection(ReportPage page, ClassCurves curves, double[] times)
    {
        int[] firsts = [.. curves.Classes.Index().Where(one => one.Item.Class == 0).Select(one => one.Index)];
        bool hasMeanField = firsts.Length > 0 && !double.IsNaN(curves.MeanField[0][0]);
        if (!hasMeanField && curves.Mean is null)
            return;
        string text = "How each species is divided among its classes, over the whole habitat.";
        if (hasMeanField && curves.Mean is not null)
            text += " The verdicts are on totals, and do not test single classes.";
        if (firsts.Length > MostLists)
            text += $" Only the first {MostLists} of the {firsts.Length} lists are drawn; the tables hold them all.";
        page.Section("Classes").Paragraph(text);
        foreach (int index in firsts.Take(MostLists))
            new ClassCharts(curves, times, index).AddTo(page);
    }

    private void AddTo(ReportPage page)
    {
        page.Subsection($"{_species.Caption()}, by {_list.Name}");
        bool isTrait = _list.Mutation is not null && Count > 2;
        if (Count > MostLines || (isTrait && _list.Labels is null))
            AddHeatMaps(page);
        List<Chart> charts = [Structure()];
        if (Count <= MostLines)
            charts.Add(EachClass());
        else if (_list.Labels is null)
            charts.Add(MeanValue());
        page.Figures(charts);
    }

    private void AddHeatMaps(ReportPage page)
    {
        (string Name, string Title, double[][]? Densities)[] sources =
        [
            ("replicate", "one replicate", Example),
            ("mean", "mean of replicates", Mean),
            ("meanfield", "mean field", MeanField),
        ];
        int columns = Math.Min(times.Length, MostPixels);
        var shown = sources.Where(source => source.Densities is not null).ToList();
        var shares = shown.ConvertAll(source => Shares(source.Densities!, columns));
        // One replicate is grainy, so it sets the scale only if it is alone.
        var smooth = shares.Skip(curves.Example is not null && shares.Count > 1 ? 1 : 0);
        var scale = ColourScale.Sequential("share of the species", 0, Brightest(smooth.SelectMany(map => map)));
        double half = times[^1] / (columns - 1) / 2;
        string text =
            "Colour is each class's share of the species at that time, and is blank while the species is absent. "
            + "The brightest colour also stands for any larger share.";
        if (Count > MostPixels)
            text += $" Classes are averaged in {MostPixels} blocks.";
        page.Paragraph(text).Figures(shown.Select((source, i) => Map(source.Name, source.Title, shares[i])));

        Chart Map(string name, string title, double[] values) =>
            new Chart($"classes-{Stem}-{name}", $"{Subject}: {title}", new("time", -half, times[^1] + half), ClassAxis)
            {
                Small = shown.Count > 2,
                Aspect = 0.8,
                MostPixels = MostPixels,
            }.HeatMap(values, columns, scale);
    }

    /// <summary>[class × columns + column], at evenly spaced times. Each takes the nearest output time.</summary>
    private double[] Shares(double[][] densities, int columns)
    {
        var shares = new double[Count * columns];
        for (int column = 0; column < columns; column++)
        {
            double[] now = densities[NearestTime(times[^1] * column / (columns - 1))];
            double total = now.Sum();
            for (int which = 0; which < Count; which++)
                shares[which * columns + column] = now[which] / total;
        }
        return shares;
    }

    private int NearestTime(double time)
    {
        int found = Array.BinarySearch(times, time);
        int after = Math.Clamp(found >= 0 ? found : ~found, 1, times.Length - 1);
        return times[after] - time < time - times[after - 1] ? after : after - 1;
    }

    private static double Brightest(IEnumerable<double> shares)
    {
        double[] present = [.. shares.Where(share => share > 0)];
        int rank = present.Length - (int)(BrightestShare * present.Length);
        return present.Length == 0 ? 1 : ArrayStatistics.OrderStatisticInplace(present, rank);
    }

    private Chart Structure()
    {
        double[]? meanField = MeanField?[^1];
        double[]? mean = Mean?[^1];
        var across = _list.Labels is null ? new ChartAxis(_list.Name) : ClassAxis;
        string title = $"{Subject} at {GridSnapshotCharts.Label(times[^1])}";
        var chart = new Chart($"structure-{Stem}", title, across, DensityAxis(meanField ?? mean!))
        {
            Caption = StructureCaption(),
        };
        if (mean is not null)
            AddEnsemble(chart, mean);
        if (meanField is null)
            return chart;
        return Count <= MostLines
            ? chart.Points(Positions, meanField, Colours.Ink, "mean field", MarkerShape.Cross)
            : chart.Line(InBlocks(Positions), InBlocks(meanField), Colours.Ink, "mean field", LineKind.Dashed);
    }

    private string? StructureCaption()
    {
        if (Count > MostMarkers)
            return $"Classes are averaged in {MostMarkers} blocks.";
        return curves.Replicates > 1 ? "Means of the replicates, with two standard errors either side." : null;
    }

    private double[] InBlocks(double[] values) => new MapDownsampler(Count, 1, MostMarkers).Means(values);

    private void AddEnsemble(Chart chart, double[] mean)
    {
        if (Count > MostMarkers)
        {
            chart.Points(InBlocks(Positions), InBlocks(mean), Colours.Of(0), "mean of replicates");
            return;
        }
        double[] reach = Array.ConvertAll(OfThisList(curves.Sd)![^1], sd => 2 * sd / Math.Sqrt(curves.Replicates));
        double[] lower = [.. mean.Zip(reach, (centre, by) => Math.Max(centre - by, 0))];
        double[] upper = [.. mean.Zip(reach, (centre, by) => centre + by)];
        if (Count > MostLines || _list.Labels is not { } labels)
        {
            chart.Points(Positions, mean, Colours.Of(0), "mean of replicates", MarkerShape.Dot, lower, upper);
            return;
        }
        // The axis may have no room for every name, so the legend gives them.
        foreach (var (i, label) in labels.Index())
            chart.Points([i], [mean[i]], Colours.Of(i), label, MarkerShape.Dot, [lower[i]], [upper[i]]);
    }

    private Chart EachClass()
    {
        var meanField = MeanField;
        var mean = Mean;
        var solid = mean ?? meanField!;
        var axis = DensityAxis((meanField ?? solid)[^1]);
        var chart = new Chart($"classes-{Stem}", $"{Subject}, over time", "time", axis)
        {
            MostPoints = MostPoints,
            Caption = mean is null ? "The mean field." : "Each class has its own colour.",
        };
        for (int which = 0; which < Count; which++)
        {
            string label = _list.Labels?[which] ?? NumberText.Short(_list.Values[which]);
            chart.Line(times, solid.Of(which), Colours.Of(which), label);
        }
        for (int which = 0; mean is not null && meanField is not null && which < Count; which++)
            chart.Line(times, meanField.Of(which), Colours.Darker(Colours.Of(which)), null, LineKind.Dashed);
        return mean is null || meanField is null
            ? chart
            : chart.AddLegendKey(LineKind.Solid, "mean of replicates").AddLegendKey(LineKind.Dashed, "mean field");
    }

    private Chart MeanValue()
    {
        // The whole range is shown, lest rounding errors about a constant mean look like a pattern.
        var axis = new ChartAxis(_list.Name, _list.Values[0], _list.Values[^1]);
        var chart = new Chart($"mean-{Stem}", $"{_species.Name}: mean {_list.Name}", "time", axis)
        {
            MostPoints = MostPoints,
        };
        AddLine(Example, Colours.Of(0), "one replicate", LineKind.Thin);
        AddLine(Mean, Colours.Of(0), "all replicates together", LineKind.Solid);
        AddLine(MeanField, Colours.Ink, "mean field", LineKind.Dashed);
        return chart;

        void AddLine(double[][]? densities, string colour, string label, LineKind kind)
        {
            if (densities is not null)
                chart.Line(times, Array.ConvertAll(densities, Average), colour, label, kind);
        }

        double Average(double[] now) => now.Zip(_list.Values, (density, value) => density * value).Sum() / now.Sum();
    }

    /// <summary>
    /// Stages differ by orders of magnitude. The far tails of a trait do too, but are of no interest.
    /// </summary>
    private ChartAxis DensityAxis(double[] densities)
    {
        bool isWide = densities.Min() > 0 && densities.Max() > WideRange * densities.Min();
        return isWide && _list.Mutation is null && Count <= MostMarkers
            ? new("density", Log: true)
            : new("density", From: 0);
    }

    private double[][]? OfThisList(double[][]? densities) =>
        densities is null ? null : Array.ConvertAll(densities, now => now[first..(first + Count)]);
}
