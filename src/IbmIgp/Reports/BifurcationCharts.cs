using IbmIgp.Drawing;
using IbmIgp.Models;
using IbmIgp.Theory;
using IbmIgp.Theory.Bifurcations;

namespace IbmIgp.Reports;

/// <summary>Charts along one varied parameter. A set of residents has the same colour in all of them.</summary>
internal static class BifurcationCharts
{
    private const int MostCharts = 12;
    private const int MostColours = 12;

    /// <summary>The bifurcation diagram of each species.</summary>
    public static IEnumerable<Chart> Densities(ParameterScan scan) =>
        scan
            .Compiled.Model.Species.Take(MostCharts)
            .Select(
                (species, s) =>
                {
                    var shown = ShownResidentSets(scan);
                    SpeciesSet everyone = SpeciesSet.All(scan.Compiled.Species);
                    var cycles = scan
                        .Samples.SelectMany(sample =>
                            sample
                                .Community.Cycles.Where(cycle => cycle.Present.Has(s) && cycle.AttractsOn(everyone))
                                .Select(cycle => (sample.Value, cycle))
                        )
                        .ToList();
                    // A branch may run off to infinity between the samples, and would flatten all the rest.
                    double ceiling =
                        1.5
                        * scan.Samples.Select(sample =>
                                sample.Community.Equilibria.Select(state => state.Densities[s]).DefaultIfEmpty().Max()
                            )
                            .Concat(cycles.Select(one => one.cycle.Highest[s]))
                            .Max();
                    var chart = new Chart(
                        $"bifurcations-{species.Name}",
                        species.Caption(),
                        Axis(scan.Range),
                        "density"
                    )
                    {
                        Caption =
                            s > 0
                                ? null
                                : "Equilibria by who is present: solid where stable, dashed where not."
                                    + (cycles.Count > 0 ? " Crosses mark the peaks and troughs of stable cycles." : "")
                                    + (
                                        scan.Diagram.Branches.All(branch => shown.Contains(branch.Present))
                                            ? ""
                                            : " Not all sets of species are drawn; those that are "
                                                + "stable somewhere come first."
                                    ),
                    };
                    var everStable = scan
                        .Diagram.Branches.Where(branch => branch.Points.Any(point => point.State.Stable))
                        .Select(branch => branch.Present)
                        .ToHashSet();
                    // The stable stretches go last, on top of the unstable ones that share their line.
                    foreach (bool stable in (bool[])[false, true])
                    {
                        foreach (
                            var branch in scan.Diagram.Branches.Where(branch =>
                                shown.Contains(branch.Present)
                                && (stable || branch.Present.Has(s) || branch.Present == shown.Min())
                            )
                        )
                        {
                            foreach (var stretch in Stretches(branch.Points, stable))
                            {
                                chart.Line(
                                    [.. stretch.Select(point => point.Value)],
                                    [
                                        .. stretch.Select(point =>
                                            point.State.Densities[s] is var density && density <= ceiling
                                                ? density
                                                : double.NaN
                                        ),
                                    ],
                                    Colours.Of(shown.IndexOf(branch.Present)),
                                    stable || !everStable.Contains(branch.Present)
                                        ? branch.Present.Described(scan.Compiled.Names)
                                        : null,
                                    stable ? LineKind.Solid : LineKind.Dashed
                                );
                            }
                        }
                    }
                    foreach (
                        var group in cycles.GroupBy(one => one.cycle.Present).Where(group => shown.Contains(group.Key))
                    )
                    {
                        chart.Points(
                            [.. group.SelectMany(one => new[] { one.Value, one.Value })],
                            [.. group.SelectMany(one => new[] { one.cycle.Lowest[s], one.cycle.Highest[s] })],
                            Colours.Of(shown.IndexOf(group.Key)),
                            $"{group.Key.Joined(scan.Compiled.Names)}, extremes of a stable cycle",
                            MarkerShape.Cross
                        );
                    }
                    foreach (
                        var group in AtJumps(scan)
                            .Where(one => shown.Contains(one.State.Present))
                            .GroupBy(one => (one.State.Present, one.State.Stable))
                    )
                    {
                        var (present, stable) = group.Key;
                        chart.Points(
                            [.. group.Select(one => one.Value)],
                            [.. group.Select(one => one.State.Densities[s])],
                            Colours.Of(shown.IndexOf(present)),
                            $"{present.Joined(scan.Compiled.Names)} at a jump, {(stable ? "stable" : "not stable")}",
                            stable ? MarkerShape.Dot : MarkerShape.Ring
                        );
                    }
                    foreach (
                        var kind in scan
                            .Diagram.Bifurcations.Where(point => shown.Contains(point.State.Present))
                            .GroupBy(point => point.Kind)
                            .OrderBy(kind => kind.Key)
                    )
                        chart.Points(
                            [.. kind.Select(point => point.Value)],
                            [.. kind.Select(point => point.State.Densities[s])],
                            Colours.Ink,
                            kind.First().KindName,
                            MarkerOf(kind.Key)
                        );
                    return chart.AddLegendKey(LineKind.Solid, "stable").AddLegendKey(LineKind.Dashed, "not stable");
                }
            );

    /// <summary>Each species' invasion rate into the communities that would be stable without it.</summary>
    public static IEnumerable<Chart> Invasions(ParameterScan scan)
    {
        var shown = ShownResidentSets(scan);
        var names = scan.Compiled.Names;
        foreach (int s in Enumerable.Range(0, Math.Min(names.Count, MostCharts)))
        {
            SpeciesSet others = SpeciesSet.All(names.Count).Without(s);
            var branches = scan
                .Diagram.Branches.Where(branch =>
                    !branch.Present.IsEmpty
                    && shown.Contains(branch.Present)
                    && branch.Points.Any(point => point.State.ResistsAll(others))
                )
                .ToList();
            var chart = new Chart(
                $"invasion-{names[s]}",
                $"Invasion by {scan.Compiled.Model.Species[s].Caption()}",
                Axis(scan.Range),
                "growth rate when rare"
            )
            {
                Caption =
                    "Into the residents that no third species can invade: lines at "
                    + "equilibria, dots averaged over cycles.",
            }.HorizontalLine(0);
            foreach (var branch in branches)
            {
                chart.Line(
                    [.. branch.Points.Select(point => point.Value)],
                    [
                        .. branch.Points.Select(point =>
                            point.State.ResistsAll(others) ? point.State.InvasionRates[s] : double.NaN
                        ),
                    ],
                    Colours.Of(shown.IndexOf(branch.Present)),
                    branch.Present.Joined(names)
                );
            }
            var cycles = scan.Samples.SelectMany(sample =>
                sample
                    .Community.Cycles.Where(cycle => cycle.ResistsAll(others) && shown.Contains(cycle.Present))
                    .Select(cycle => (sample.Value, cycle))
            );
            foreach (var group in cycles.GroupBy(one => one.cycle.Present))
                chart.Points(
                    [.. group.Select(one => one.Value)],
                    [.. group.Select(one => one.cycle.InvasionRates[s])],
                    Colours.Of(shown.IndexOf(group.Key)),
                    $"{group.Key.Joined(names)}, cycle"
                );
            if (branches.Count > 0)
                yield return chart;
        }
    }

    /// <summary>The sampled states that rest at a jump in a rate, and so lie on no branch.</summary>
    private static IEnumerable<(double Value, Equilibrium State)> AtJumps(ParameterScan scan) =>
        scan.Samples.SelectMany(sample =>
            sample.Community.Equilibria.Where(state => state.IsAtJump).Select(state => (sample.Value, state))
        );

    private static ChartAxis Axis(ParameterRange range) =>
        new(range.Name, range.From, range.To, Log: range.From > 0 && range.To >= 1000 * range.From);

    /// <summary>The sets of residents that get a colour.</summary>
    private static List<SpeciesSet> ShownResidentSets(ParameterScan scan) =>
        [
            .. scan
                .Diagram.Branches.OrderBy(branch => !branch.Points.Any(point => point.State.Stable))
                .ThenByDescending(branch => branch.Present.Count)
                .Select(branch => branch.Present)
                .Concat(scan.Samples.SelectMany(sample => sample.Community.Cycles.Select(cycle => cycle.Present)))
                .Concat(AtJumps(scan).Select(one => one.State.Present))
                .Distinct()
                .Take(MostColours),
        ];

    /// <summary>
    /// Runs of points that are all stable or all not, each with the point after it, so that they join up.
    /// </summary>
    private static IEnumerable<List<ContinuationPoint>> Stretches(IReadOnlyList<ContinuationPoint> points, bool stable)
    {
        for (int start = 0, length; start < points.Count; start += length)
        {
            length = points.Skip(start).TakeWhile(point => point.State.Stable == points[start].State.Stable).Count();
            if (points[start].State.Stable == stable)
                yield return [.. points.Skip(start).Take(length + 1)];
        }
    }

    private static MarkerShape MarkerOf(BifurcationKind kind) =>
        kind switch
        {
            BifurcationKind.SaddleNode => MarkerShape.Square,
            BifurcationKind.Transcritical => MarkerShape.Ring,
            BifurcationKind.Pitchfork => MarkerShape.Triangle,
            _ => MarkerShape.Diamond,
        };
}
