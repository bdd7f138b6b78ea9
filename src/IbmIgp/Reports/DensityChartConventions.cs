using IbmIgp.Drawing;

namespace IbmIgp.Reports;

/// <summary>The conventions that the pages share for drawing densities.</summary>
internal static class DensityChartConventions
{
    /// <summary>
    /// Where all pairs would be more, only species that are next to each other in the file are paired.
    /// </summary>
    private const int MostPhasePlots = 6;

    /// <summary>The band of two standard deviations about a mean, cut off at zero.</summary>
    public static Chart Spread(this Chart chart, double[] xs, double[] mean, double[] sd, string colour) =>
        Array.Exists(sd, double.IsFinite)
            ? chart.Band(xs, Edge(mean, sd, -2), Edge(mean, sd, 2), colour, "mean ± 2 sd")
            : chart;

    /// <summary>The same band as the linear-noise approximation gives it.</summary>
    public static Chart PredictedSpread(this Chart chart, double[] xs, double[] centre, double[] sd) =>
        !Array.Exists(sd, double.IsFinite)
            ? chart
            : chart
                .Line(xs, Edge(centre, sd, -2), Colours.Ink, "predicted ± 2 sd", LineKind.Dotted)
                .Line(xs, Edge(centre, sd, 2), Colours.Ink, null, LineKind.Dotted);

    /// <summary>One species' series from values [time][species].</summary>
    public static double[] Of(this double[][] values, int species) =>
        Array.ConvertAll(values, atOneTime => atOneTime[species]);

    /// <summary>An empty chart for each pair of species that gets one. Tallies get none.</summary>
    public static IEnumerable<(Chart Chart, int Across, int Up)> PhasePlots(Model model)
    {
        int[] living = [.. model.DeclaredSpecies.Index().Where(one => !one.Item.IsTally).Select(one => one.Index)];
        int count = living.Length;
        var pairs =
            from across in Enumerable.Range(0, count)
            from up in Enumerable.Range(across + 1, count - across - 1)
            where count * (count - 1) / 2 <= MostPhasePlots || up == across + 1
            select (living[across], living[up]);
        foreach (var (across, up) in pairs.Take(MostPhasePlots))
        {
            var first = model.DeclaredSpecies[across];
            var second = model.DeclaredSpecies[up];
            yield return (
                new(
                    $"phase-{first.Name}-{second.Name}",
                    $"{second.Name} against {first.Name}",
                    "density of " + first.Caption(),
                    "density of " + second.Caption()
                ),
                across,
                up
            );
        }
    }

    private static double[] Edge(double[] centre, double[] sd, double multiple)
    {
        var edge = new double[centre.Length];
        for (int i = 0; i < edge.Length; i++)
            edge[i] = Math.Max(0, centre[i] + multiple * sd[i]);
        return edge;
    }
}
