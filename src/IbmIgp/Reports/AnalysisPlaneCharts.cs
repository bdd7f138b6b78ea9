using IbmIgp.Drawing;
using IbmIgp.Models;
using IbmIgp.Numerics;
using IbmIgp.Theory;

namespace IbmIgp.Reports;

/// <summary>The charts of `analyze` that colour a plane: of two parameters, or of two densities.</summary>
internal static class AnalysisPlaneCharts
{
    private const int MostKinds = 11;

    public static Chart Outcomes(TwoParameterOutcomeMap map)
    {
        var kinds = map
            .Points.CountBy(point => point.Outcome)
            .OrderByDescending(kind => kind.Value)
            .Select(kind => kind.Key)
            .ToList();
        var legend = kinds
            .Take(MostKinds)
            .Select((kind, i) => ((string?)kind, Colours.Lighter(Colours.Of(i), 0.2)))
            .Concat(kinds.Count > MostKinds ? [("others", Colours.Grey)] : []);
        return Plane(map, "outcomes", "Who is present in the long run")
            .Categories(
                [.. map.Points.Select(point => Math.Min(kinds.IndexOf(point.Outcome), MostKinds))],
                map.Across.Values!.Length,
                [.. legend]
            );
    }

    public static Chart Verdicts(TwoParameterOutcomeMap map)
    {
        (string? Label, string Colour)[] kinds =
        [
            ("permanent", Colours.Of(2)),
            ("not permanent", Colours.Pale),
            ("undecided", Colours.Grey),
        ];
        return Plane(map, "permanence", "Permanence")
            .Categories(
                [.. map.Points.Select(point => Array.FindIndex(kinds, kind => kind.Label == point.Verdict))],
                map.Across.Values!.Length,
                kinds
            );
    }

    public static Chart PhasePortrait(PhasePlanePortrait portrait, OdeAnalysisAtParameterPoint community)
    {
        var species = community.Ode.Compiled.Model.Populations;
        var chart = new Chart(
            "phase-portrait",
            "Phase portrait",
            new(species[0].Caption(), 0, portrait.Extent[0]),
            new(species[1].Caption(), 0, portrait.Extent[1])
        )
        {
            Aspect = 0.8,
            Caption =
                "Shading shows where each start ends; it is blank where no start is "
                + "possible or none settled. Grey lines are orbits.",
        };
        chart.Categories(
            portrait.Basins,
            PhasePlanePortrait.Cells,
            [
                .. portrait
                    .Attractors.Take(200)
                    .Select(
                        (set, i) =>
                            (
                                (string?)$"basin of {set.Kind()} {community.NumberOf(set)}",
                                Colours.Lighter(Colours.Of(i + 2), 0.8)
                            )
                    )
                    .DefaultIfEmpty((null, Colours.White)),
            ]
        );
        foreach (var orbit in portrait.Orbits())
            chart.Path(orbit, Colours.Lighter(Colours.Grey, 0.3), null, LineKind.Thin);
        for (int s = 0; s < 2; s++)
        {
            foreach (var curve in Joined(portrait.Nullcline(s)))
                chart.Path(curve, Colours.Of(s), $"{species[s].Name} does not change", LineKind.Solid);
        }
        if (portrait.Start.Min() > 0)
            chart
                .Path(portrait.OrbitFrom(portrait.Start, 1500), Colours.Ink, "from the model's start", LineKind.Thin)
                .Points([portrait.Start[0]], [portrait.Start[1]], Colours.Ink, null, MarkerShape.Cross);
        foreach (var cycle in community.Cycles)
            chart.Path(
                cycle.Path,
                Colours.Ink,
                cycle.StableAmongResidents ? "stable cycle" : "unstable cycle",
                cycle.StableAmongResidents ? LineKind.Solid : LineKind.Dashed
            );
        foreach (var (number, state) in community.Equilibria.Index())
        {
            chart
                .Points(
                    [state.Densities[0]],
                    [state.Densities[1]],
                    Colours.Ink,
                    state.Stable ? "stable" : "not stable",
                    state.Stable ? MarkerShape.Dot : MarkerShape.Ring
                )
                .Annotate(state.Densities[0], state.Densities[1], Text.NumberText.Count(number));
        }
        return chart;
    }

    private static Chart Plane(TwoParameterOutcomeMap map, string name, string title) =>
        new(
            name,
            title,
            ChartAxis.Cells(map.Across.Name, map.Across.Values!),
            ChartAxis.Cells(map.Up.Name, map.Up.Values!)
        )
        {
            Aspect = 0.8,
            MostPixels = 512,
        };

    private static Chart Path(
        this Chart chart,
        IReadOnlyList<double[]> points,
        string colour,
        string? label,
        LineKind kind
    ) => chart.Line([.. points.Select(point => point[0])], [.. points.Select(point => point[1])], colour, label, kind);

    /// <summary>Chains segments that share an end into curves.</summary>
    private static IEnumerable<List<double[]>> Joined(IEnumerable<(double[] From, double[] To)> segments)
    {
        var left = segments.ToList();
        while (left.Count > 0)
        {
            List<double[]> curve = [left[^1].From, left[^1].To];
            left.RemoveAt(left.Count - 1);
            for (int end = 0; end < 2; end++, curve.Reverse())
            {
                while (true)
                {
                    int next = left.FindIndex(segment => Meet(segment.From, curve[^1]) || Meet(segment.To, curve[^1]));
                    if (next < 0)
                        break;
                    curve.Add(Meet(left[next].From, curve[^1]) ? left[next].To : left[next].From);
                    left.RemoveAt(next);
                }
            }
            yield return curve;
        }

        static bool Meet(double[] a, double[] b) => VectorArithmetic.MaxRelativeDifference(a, b) < 1e-9;
    }
}
