using IbmIgp.Drawing;
using IbmIgp.Extinction;
using IbmIgp.Sweeps;
using IbmIgp.Text;

namespace IbmIgp.Reports;

/// <summary>
/// Risk and density over a line, a plane or a table of points. Outcomes are [point][sum], across first.
/// </summary>
/// <param name="model">The model.</param>
/// <param name="threshold">The sweep's, if it has one.</param>
/// <param name="stem">Ends each file's name.</param>
/// <param name="setting">Ends each title.</param>
internal sealed class SweepCharts(Model model, long? threshold, string stem, string setting)
{
    private const int MostMarkers = 25;
    private const int MostCommunities = 8;
    private const string Lost = "mean field loses it";
    private const string Nobody = "no species";

    private static readonly ChartAxis Share = new("share of replicates", 0, 1);

    private static readonly (bool? Persists, string Label, MarkerShape Marker)[] MeanFieldMarkers =
    [
        (true, "persists in the mean field", MarkerShape.Dot),
        (false, Lost, MarkerShape.Ring),
        (null, "no mean field", MarkerShape.Cross),
    ];

    /// <summary>A curve along one axis for each of the few values of another, if there is one.</summary>
    public IEnumerable<Chart> Curves(SweepAxis across, SweepAxis? family, SweepPointOutcome[][] outcomes)
    {
        var xs = across.Values;
        var scale = SweepAxis.ScaleFor(across.Name, across.Values);
        for (int s = 0; s < model.Sums.Count; s++)
        {
            Chart risk = Risk(s, scale, Share);
            Chart density = Density(s, scale, new("density", From: 0));
            foreach (var (curve, points) in outcomes.Select(point => point[s]).Chunk(across.Count).Index())
            {
                string colour = Colours.Of(family is null ? s : curve);
                string theory = family is null ? Colours.Ink : colour;
                string? label = family is null ? null : $"{family.Name} = {NumberText.Short(family.Values[curve], 6)}";
                double[] shares = Each(points, one => one.Extinct.Share);
                double[] lower = Each(points, one => one.Extinct.Lower);
                double[] upper = Each(points, one => one.Extinct.Upper);
                double[] means = Each(points, one => one.Mean);
                if (family is null)
                    density.Spread(xs, means, Each(points, one => one.Sd), colour);
                if (xs.Length <= MostMarkers)
                {
                    risk.Points(xs, shares, colour, null, MarkerShape.Dot, lower, upper);
                    density.Points(xs, means, colour);
                }
                else
                    risk.Band(xs, lower, upper, colour);
                risk.Line(xs, shares, colour, label ?? $"{(threshold is null ? "extinct" : "lost")}, with 95% interval")
                    .Line(xs, Each(points, MeanFieldRisk), theory, null, LineKind.Dashed);
                density
                    .Line(xs, means, colour, label ?? "mean of replicates")
                    .Line(xs, Each(points, one => one.MeanField), theory, null, LineKind.Dashed);
            }
            if (CanBeLost(s))
                yield return HasMeanField(outcomes)
                    ? risk.AddLegendKey(LineKind.Dashed, "at 1 where the " + Lost)
                    : risk;
            yield return HasMeanField(outcomes) ? density.AddLegendKey(LineKind.Dashed, "mean field") : density;
        }
    }

    /// <summary>For points that form no grid: each one against one of the things that vary.</summary>
    public IEnumerable<Chart> Scatter(string name, double[] xs, SweepPointOutcome[][] outcomes)
    {
        var scale = SweepAxis.ScaleFor(name, [.. xs.Order()]);
        for (int s = 0; s < model.Sums.Count; s++)
        {
            SweepPointOutcome[] points = [.. outcomes.Select(point => point[s])];
            var risk = Risk(s, scale, Share);
            foreach (var (persists, label, marker) in MeanFieldMarkers)
            {
                if (Array.Exists(points, one => one.PersistsInMeanField == persists))
                {
                    risk.Points(
                        [.. xs.Select((x, i) => points[i].PersistsInMeanField == persists ? x : double.NaN)],
                        Each(points, one => one.Extinct.Share),
                        Colours.Of(s),
                        label,
                        marker,
                        Each(points, one => one.Extinct.Lower),
                        Each(points, one => one.Extinct.Upper)
                    );
                }
            }
            if (CanBeLost(s))
                yield return risk;
            yield return Density(s, scale, new("density", From: 0))
                .Points(xs, Each(points, one => one.Mean), Colours.Of(s), "mean of replicates")
                .Points(xs, Each(points, one => one.MeanField), Colours.Ink, "mean field", MarkerShape.Cross);
        }
    }

    /// <summary>Who is left in the mean field and among individuals, then heat maps for each species.</summary>
    public IEnumerable<IEnumerable<Chart>> Maps(SweepAxis across, SweepAxis up, SweepPointOutcome[][] outcomes)
    {
        ChartAxis x = ChartAxis.Cells(across.Name, across.Values);
        ChartAxis y = ChartAxis.Cells(up.Name, up.Values);
        string?[] theory = Communities(one => one.PersistsInMeanField);
        string?[] inReplicates = Communities(one => one.Extinct.Share <= 0.5);
        var common = theory
            .Concat(inReplicates)
            .OfType<string>()
            .CountBy(community => community)
            .OrderByDescending(seen => seen.Value)
            .Select(seen => seen.Key)
            .ToList();
        var named = common.Take(MostCommunities).Order(StringComparer.Ordinal).ToList();
        // A species alone persists the colour that it has in every other chart.
        string[] coloured =
        [
            .. model
                .SpeciesNames.Where((name, s) => s < 4 || named.Contains(name))
                .Union(named.Where(community => community != Nobody)),
        ];
        var kinds = named
            .Select(community =>
                (
                    (string?)community,
                    community == Nobody
                        ? Colours.Pale
                        : Colours.Lighter(Colours.Of(Array.IndexOf(coloured, community)), 0.25)
                )
            )
            .Append((common.Count > named.Count ? "others" : null, Colours.Grey))
            .ToList();
        string left = threshold is { } floor ? $"Always above {NumberText.Count(floor)}" : "Persists";
        var ensemble = Community("ensemble", $"{left} in half the replicates or more", inReplicates);
        yield return !HasMeanField(outcomes)
            ? [ensemble]
            :
            [
                Community("meanfield", "Persists in the mean field", theory),
                ensemble.Borders(Kinds(theory), across.Count, "the mean field's borders"),
            ];
        for (int s = 0; s < model.Sums.Count; s++)
        {
            SweepPointOutcome[] points = [.. outcomes.Select(point => point[s])];
            int[] kept = [.. points.Select(MeanFieldCategory)];
            double[] means = Each(points, one => one.Mean);
            string above = threshold > 0 ? $" above {NumberText.Count(threshold.Value)}" : "";
            string border = $"the mean field ends with {model.Sums[s].Name}{above} on one side only";
            var density = Density(s, x, y, 0.8)
                .HeatMap(means, across.Count, ColourScale.Sequential("density", 0, means.Max()));
            if (!CanBeLost(s))
            {
                yield return [density];
                continue;
            }
            var risk = Risk(s, x, y, 0.8)
                .HeatMap(
                    Each(points, one => one.Extinct.Share),
                    across.Count,
                    ColourScale.Sequential(Share.Title, 0, 1)
                );
            yield return [risk.Borders(kept, across.Count, border), density.Borders(kept, across.Count, border)];
        }

        string?[] Communities(Func<SweepPointOutcome, bool?> isLeft) =>
            [
                .. outcomes.Select(point =>
                    isLeft(point[0]) is null
                        ? null
                        : string.Join(
                            " + ",
                            model
                                .SpeciesNames.Where((_, s) => CanBeLost(s) && isLeft(point[s]) == true)
                                .DefaultIfEmpty(Nobody)
                        )
                ),
            ];

        int[] Kinds(string?[] communities) => Array.ConvertAll(communities, Kind);

        int Kind(string? community)
        {
            if (community is null)
                return -1;
            int kind = named.IndexOf(community);
            return kind >= 0 ? kind : named.Count;
        }

        Chart Community(string name, string title, string?[] communities) =>
            new Chart($"community-{name}{stem}", title + setting, x, y) { Aspect = 0.7 }.Categories(
                Kinds(communities),
                across.Count,
                kinds
            );
    }

    private static double MeanFieldRisk(SweepPointOutcome outcome) =>
        outcome.PersistsInMeanField switch
        {
            true => 0,
            false => 1,
            null => double.NaN,
        };

    private static int MeanFieldCategory(SweepPointOutcome outcome) =>
        outcome.PersistsInMeanField switch
        {
            true => 1,
            false => 0,
            null => -1,
        };

    private static bool HasMeanField(SweepPointOutcome[][] outcomes) =>
        Array.Exists(outcomes, point => point[0].PersistsInMeanField is not null);

    private static double[] Each(SweepPointOutcome[] points, Func<SweepPointOutcome, double> value) =>
        [.. points.Select(value)];

    private bool CanBeLost(int s) => !model.HasTally(model.Sums[s]);

    private Chart Risk(int s, ChartAxis x, ChartAxis y, double aspect = 0.6)
    {
        string caption = model.Sums[s].Caption();
        string title = threshold is { } floor
            ? $"Fall of {caption} to {NumberText.Count(floor)}"
            : $"Extinction of {caption}";
        return new($"risk-{model.Sums[s].Name}{stem}", title + setting, x, y) { Aspect = aspect };
    }

    private Chart Density(int s, ChartAxis x, ChartAxis y, double aspect = 0.6) =>
        new($"density-{model.Sums[s].Name}{stem}", $"Mean density of {model.Sums[s].Caption()}{setting}", x, y)
        {
            Aspect = aspect,
        };
}
