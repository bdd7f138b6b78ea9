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
    public static IEnumerable<Chart> Densities(ParameterScan scan)
    {
        var shown = ShownResidentSets(scan);
        foreach (var (s, species) in scan.Compiled.Model.DeclaredSpecies.Take(MostCharts).Index())
        {
            var cycles = StableCycles(scan, species);
            var chart = new Chart($"bifurcations-{species.Name}", species.Caption(), Axis(scan.Range), "density")
            {
                Caption = s == 0 ? Caption(scan, shown, hasCycles: cycles.Count > 0) : null,
            };
            DrawBranches(chart, scan, species, shown, Ceiling(scan, species, cycles));
            DrawCycles(chart, scan, shown, cycles);
            DrawStatesAtJumps(chart, scan, species, shown);
            DrawBifurcations(chart, scan, species, shown);
            yield return chart.AddLegendKey(LineKind.Solid, "stable").AddLegendKey(LineKind.Dashed, "not stable");
        }
    }

    /// <summary>Each species' invasion rate into the communities that would be stable without it.</summary>
    public static IEnumerable<Chart> Invasions(ParameterScan scan)
    {
        var shown = ShownResidentSets(scan);
        var model = scan.Compiled.Model;
        foreach (var species in model.DeclaredSpecies.Take(MostCharts))
        {
            SpeciesSet others = SpeciesSet.All(scan.Compiled.Species).Except(SpeciesSet.Of(species.Members));
            var branches = scan
                .Diagram.Branches.Where(branch =>
                    !branch.Present.IsEmpty
                    && shown.Contains(branch.Present)
                    && branch.Points.Any(point => point.State.ResistsAll(others))
                )
                .ToList();
            var chart = new Chart(
                $"invasion-{species.Name}",
                $"Invasion by {species.Caption()}",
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
                            point.State.ResistsAll(others) ? InvasionRate(point.State, species) : double.NaN
                        ),
                    ],
                    Colours.Of(shown.IndexOf(branch.Present)),
                    branch.Present.Joined(model)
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
                    [.. group.Select(one => InvasionRate(one.cycle, species))],
                    Colours.Of(shown.IndexOf(group.Key)),
                    $"{group.Key.Joined(model)}, cycle"
                );
            if (branches.Count > 0)
                yield return chart;
        }
    }

    private static double InvasionRate(ILimitSet set, DeclaredSpecies species) =>
        species.Members.Select(s => set.InvasionRates[s]).Aggregate(Math.Max);

    private static string Caption(ParameterScan scan, List<SpeciesSet> shown, bool hasCycles)
    {
        string caption = "Equilibria by who is present: solid where stable, dashed where not.";
        if (hasCycles)
            caption += " Crosses mark the peaks and troughs of stable cycles.";
        if (!scan.Diagram.Branches.All(branch => shown.Contains(branch.Present)))
            caption += " Not all sets of species are drawn; those that are stable somewhere come first.";
        return caption;
    }

    private static List<CycleExtremes> StableCycles(ParameterScan scan, DeclaredSpecies species)
    {
        SpeciesSet everyone = SpeciesSet.All(scan.Compiled.Species);
        var extremes = new List<CycleExtremes>();
        foreach (var sample in scan.Samples)
        {
            foreach (var cycle in sample.Community.Cycles)
            {
                if (species.Members.Any(cycle.Present.Has) && cycle.AttractsOn(everyone))
                    extremes.Add(
                        new(sample.Value, cycle.Present, cycle.RangeOf(species).Lowest, cycle.RangeOf(species).Highest)
                    );
            }
        }
        return extremes;
    }

    /// <summary>A branch may run off to infinity between the samples, and would flatten all the rest.</summary>
    private static double Ceiling(ParameterScan scan, DeclaredSpecies species, List<CycleExtremes> cycles)
    {
        var atEquilibria = scan.Samples.Select(sample =>
            sample.Community.Equilibria.Select(state => species.Of(state.Densities)).DefaultIfEmpty().Max()
        );
        return 1.5 * atEquilibria.Concat(cycles.Select(cycle => cycle.Highest)).Max();
    }

    private static void DrawBranches(
        Chart chart,
        ParameterScan scan,
        DeclaredSpecies species,
        List<SpeciesSet> shown,
        double ceiling
    )
    {
        var everStable = scan
            .Diagram.Branches.Where(branch => branch.Points.Any(point => point.State.Stable))
            .Select(branch => branch.Present)
            .ToHashSet();
        // The stable stretches go last, on top of the unstable ones that share their line.
        Draw(stable: false);
        Draw(stable: true);

        void Draw(bool stable)
        {
            foreach (var branch in scan.Diagram.Branches)
            {
                var present = branch.Present;
                if (!shown.Contains(present) || !(stable || species.Members.Any(present.Has) || present == shown.Min()))
                    continue;
                string? label = stable || !everStable.Contains(present) ? present.Described(scan.Compiled.Model) : null;
                foreach (var stretch in Stretches(branch.Points, stable))
                {
                    chart.Line(
                        [.. stretch.Select(point => point.Value)],
                        [.. stretch.Select(Density)],
                        Colours.Of(shown.IndexOf(present)),
                        label,
                        stable ? LineKind.Solid : LineKind.Dashed
                    );
                }
            }
        }

        double Density(ContinuationPoint point) =>
            species.Of(point.State.Densities) <= ceiling ? species.Of(point.State.Densities) : double.NaN;
    }

    private static void DrawCycles(Chart chart, ParameterScan scan, List<SpeciesSet> shown, List<CycleExtremes> cycles)
    {
        foreach (var group in cycles.Where(cycle => shown.Contains(cycle.Present)).GroupBy(cycle => cycle.Present))
        {
            chart.Points(
                [.. group.SelectMany(cycle => new[] { cycle.Value, cycle.Value })],
                [.. group.SelectMany(cycle => new[] { cycle.Lowest, cycle.Highest })],
                Colours.Of(shown.IndexOf(group.Key)),
                $"{group.Key.Joined(scan.Compiled.Model)}, extremes of a stable cycle",
                MarkerShape.Cross
            );
        }
    }

    private static void DrawStatesAtJumps(
        Chart chart,
        ParameterScan scan,
        DeclaredSpecies species,
        List<SpeciesSet> shown
    )
    {
        var states = AtJumps(scan).Where(one => shown.Contains(one.State.Present));
        foreach (var group in states.GroupBy(one => (one.State.Present, one.State.Stable)))
        {
            var (present, stable) = group.Key;
            chart.Points(
                [.. group.Select(one => one.Value)],
                [.. group.Select(one => species.Of(one.State.Densities))],
                Colours.Of(shown.IndexOf(present)),
                $"{present.Joined(scan.Compiled.Model)} at a jump, {(stable ? "stable" : "not stable")}",
                stable ? MarkerShape.Dot : MarkerShape.Ring
            );
        }
    }

    private static void DrawBifurcations(
        Chart chart,
        ParameterScan scan,
        DeclaredSpecies species,
        List<SpeciesSet> shown
    )
    {
        var points = scan.Diagram.Bifurcations.Where(point => shown.Contains(point.State.Present));
        foreach (var kind in points.GroupBy(point => point.Kind).OrderBy(kind => kind.Key))
        {
            chart.Points(
                [.. kind.Select(point => point.Value)],
                [.. kind.Select(point => species.Of(point.State.Densities))],
                Colours.Ink,
                kind.First().KindName,
                MarkerOf(kind.Key)
            );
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
    private static List<SpeciesSet> ShownResidentSets(ParameterScan scan)
    {
        var onBranches = scan
            .Diagram.Branches.OrderBy(branch => !branch.Points.Any(point => point.State.Stable))
            .ThenByDescending(branch => branch.Present.Count)
            .Select(branch => branch.Present);
        var onCycles = scan.Samples.SelectMany(sample => sample.Community.Cycles.Select(cycle => cycle.Present));
        var atJumps = AtJumps(scan).Select(one => one.State.Present);
        return [.. onBranches.Concat(onCycles).Concat(atJumps).Distinct().Take(MostColours)];
    }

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

    /// <summary>One species' trough and peak on a cycle, at one value of the parameter.</summary>
    private readonly record struct CycleExtremes(double Value, SpeciesSet Present, double Lowest, double Highest);
}
