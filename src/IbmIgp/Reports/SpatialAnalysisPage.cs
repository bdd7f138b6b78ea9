using IbmIgp.Drawing;
using IbmIgp.Habitats;
using IbmIgp.Models;
using IbmIgp.Theory;
using IbmIgp.Theory.Growth;
using IbmIgp.Theory.Spatial;

namespace IbmIgp.Reports;

/// <summary>The report of `analyze` for a grid or a large network.</summary>
internal static class SpatialAnalysisPage
{
    private const int MostDrawn = 8;
    private const int MostSpeciesDrawn = 8;
    private const int CurvePoints = 200;

    public static ReportPage Create(SpatialAnalysis analysis, GrowthAnalysis? growth = null)
    {
        var page = new ReportPage(
            analysis.Model.Title,
            "Steady states of the mean field in space, and who can invade them.",
            analysis.Answer()
        )
            .Verdict(analysis.Verdict, isVaried: analysis.Branches is not null)
            .Warnings(analysis.Warnings);
        if (analysis.Branches is { } branches)
            AddBranches(page, analysis, branches);
        else
            page.MainPicture(MeanDensities(analysis));
        page.Section("Steady states in space").Paragraph(AnalysisPage.EquilibriaExplained);
        if (analysis.NonIsolatedNote is { } note)
            page.Paragraph(note);
        page.Table(analysis.StateListing);
        page.Folded("How the search was made", SpatialAnalysis.HowSearched);
        if (analysis.InvasionListing.Rows.Any())
        {
            page.Section("Invasion")
                .Paragraph(
                    "A rare invader settles into a profile and then grows everywhere at one rate, the "
                        + "principal eigenvalue. That rate is the mean of its local fitness "
                        + "over the places where it gathers, so the way it moves can decide whether it invades."
                        + (analysis.Model.LosesAtEdges() ? " Its losses at the edges are taken off that mean." : "")
                        + (analysis.LosesLeavers ? " Deaths on dispersing are taken off that mean." : "")
                )
                .Table(analysis.InvasionListing);
        }
        if (analysis.Parts.Sentence is { } sentence)
            page.Section("Separate parts").Paragraph(sentence);
        if (analysis.Parts.Listing is { } parts)
            page.Table(parts);
        if (analysis.IsOnPatches)
            AddPatches(page, analysis);
        else
            AddCells(page, analysis);
        if (growth is not null)
            page.AddGrowth(growth, trait: null);
        return page.AddModelSection(analysis.Model);
    }

    private static IEnumerable<Chart> MeanDensities(SpatialAnalysis analysis)
    {
        var states = analysis.States.Select(state => (state.Means.ToArray(), state.Stable == true));
        return EquilibriaChart.Of("steady state", analysis.Model.PopulationNames, states);
    }

    private static void AddPatches(ReportPage page, SpatialAnalysis analysis)
    {
        foreach (string line in analysis.PatternLines.Take(MostDrawn))
            page.Verdict(VerdictTone.Neutral, line);
        page.AddPatchStates(analysis.Model, analysis.States, number => analysis.States[number].Stable == true);
    }

    private static void AddCells(ReportPage page, SpatialAnalysis analysis)
    {
        // The states that populations really reach come first, and of those the richest.
        var drawn = analysis
            .States.Index()
            .Where(state =>
                !state.Item.IsUniform
                || state.Item.Invasions.Any(invasion => Varies(analysis.Model.Rectangle, invasion))
            )
            .OrderBy(state => state.Item.UnstableAmongResidents)
            .ThenByDescending(state => state.Item.Present.Count)
            .Take(MostDrawn)
            .ToList();
        if (drawn.Count > 0)
            page.Section("Where they live");
        foreach (var (number, state) in drawn)
            AddState(page, analysis.Model, number, state);
        if (analysis.WhyNoDispersion is { } reason)
            page.Section("Dispersion relations").Paragraph(reason);
        else
            AddDispersion(page, analysis);
    }

    private static void AddBranches(ReportPage page, SpatialAnalysis analysis, SteadyStateContinuation branches)
    {
        var range = branches.Range;
        var names = analysis.Model.PopulationNames;
        var axis = new ChartAxis(range.Name, range.From, range.To, Log: range.From > 0 && range.To > 100 * range.From);
        page.Section($"Along {range.Name}");
        foreach (string line in analysis.CriticalValueLines.Take(2 * MostDrawn))
            page.Verdict(VerdictTone.Neutral, line);
        var invasions = new List<Chart>();
        var densities = new List<Chart>();
        foreach (int s in Enumerable.Range(0, Math.Min(names.Count, MostSpeciesDrawn)))
        {
            var rates = new Chart($"invasion-{names[s]}", $"Invasion by {names[s]}", axis, "growth rate while rare")
            {
                Caption = "One line for each set of residents, whose stability is that among themselves.",
            }.HorizontalLine(0);
            var means = new Chart(
                $"branches-{names[s]}",
                $"Steady states of {names[s]}",
                axis,
                new ChartAxis("mean density", From: 0)
            );
            var residentSets = branches.Branches.Select(branch => branch[0].State.Present).Distinct().ToList();
            foreach (var branch in branches.Branches)
            {
                SpeciesSet residents = branch[0].State.Present;
                var colour = Colours.Of(residentSets.IndexOf(residents));
                var label = residents.Described(names);
                if (residents.Has(s))
                    Draw(means, branch, state => state.Means[s], state => state.Stable == true, colour, label);
                else
                    Draw(
                        rates,
                        branch,
                        state => state.Invasions.First(invasion => invasion.Species == s).Rate,
                        state => !state.UnstableAmongResidents,
                        colour,
                        label
                    );
            }
            double[] thresholds =
            [
                .. branches
                    .CriticalValues.Where(threshold => threshold.Invader == s)
                    .Select(threshold => threshold.At.Value),
            ];
            if (residentSets.Exists(residents => !residents.Has(s)))
                invasions.Add(
                    rates
                        .Points(thresholds, new double[thresholds.Length], Colours.Ink)
                        .AddLegendKey(LineKind.Solid, "residents stable")
                        .AddLegendKey(LineKind.Dashed, "residents unstable")
                );
            if (residentSets.Exists(residents => residents.Has(s)))
                densities.Add(means.AddLegendKey(LineKind.Solid, "stable").AddLegendKey(LineKind.Dashed, "not stable"));
        }
        var invaders = branches.CriticalValues.Select(threshold => threshold.Invader).OfType<int>();
        var crossing = invasions
            .IntersectBy(invaders.Select(s => $"invasion-{names[s]}"), chart => chart.Name)
            .ToList();
        page.MainPicture(crossing.Count > 0 ? crossing : densities.Concat(invasions))
            .Figures(invasions)
            .Figures(densities);

        void Draw(
            Chart chart,
            IReadOnlyList<SteadyStateOnBranch> branch,
            Func<SpatialSteadyState, double> value,
            Func<SpatialSteadyState, bool> isSolid,
            string colour,
            string label
        )
        {
            var crossings = branches
                .CriticalValues.Where(threshold => branches.Branches[threshold.Branch] == branch)
                .Select(threshold => threshold.At)
                .ToHashSet();
            var points = branch.Union(crossings).OrderBy(point => point.Value).ToList();
            double[] along = [.. points.Select(point => point.Value)];
            bool[] solid = [.. points.Zip(points.Skip(1), (a, b) => isSolid((crossings.Contains(a) ? b : a).State))];
            for (int first = 0, last; first < solid.Length; first = last)
            {
                int change = Array.IndexOf(solid, !solid[first], first);
                last = change >= 0 ? change : solid.Length;
                chart.Line(
                    along[first..(last + 1)],
                    [.. points[first..(last + 1)].Select(point => value(point.State))],
                    colour,
                    solid[first] || !solid.Contains(true) ? label : null,
                    solid[first] ? LineKind.Solid : LineKind.Dashed
                );
            }
        }
    }

    private static void AddState(ReportPage page, Model model, int number, SpatialSteadyState state)
    {
        var rectangle = model.Rectangle;
        var names = model.PopulationNames;
        var invasions = state.Invasions.Where(invasion => Varies(rectangle, invasion)).Take(MostSpeciesDrawn).ToList();
        int[] residents = [.. state.Present.Members().Take(MostSpeciesDrawn)];
        page.Subsection($"State {number}: {state.Present.Described(names)}, {SpatialAnalysis.Stability(state)}");
        var charts = new SteadyStateCharts(model, $"state-{number}");
        page.Figures(
            rectangle.Dimensions == 2
                ? charts.Maps(state, residents, invasions)
                : charts.Profiles(state, residents, invasions)
        );
    }

    private static void AddDispersion(ReportPage page, SpatialAnalysis analysis)
    {
        page.Section("Dispersion relations")
            .Paragraph(
                "How fast a small ripple grows on each uniform state, in continuous space. "
                    + "Dots mark the ripples that fit the habitat's rectangle."
            );
        foreach (string line in analysis.PatternLines.Take(MostDrawn))
            page.Verdict(VerdictTone.Neutral, line);
        var shown = analysis.Dispersions.Reverse().Take(MostDrawn);
        page.Figures(shown.Select(one => DispersionChart(analysis, one.State, one.Relation.GrowthRate)));
    }

    private static Chart DispersionChart(SpatialAnalysis analysis, int state, Func<double, double> growthRate)
    {
        var wavenumbers = analysis.Wavenumbers;
        double lastOfInterest = wavenumbers.LastOrDefault(wavenumber =>
            growthRate(wavenumber) >= Math.Min(0, growthRate(0))
        );
        double shortestAxis = wavenumbers.Length > 1 ? wavenumbers[Math.Min(4, wavenumbers.Length - 1)] : 1;
        double end = Math.Max(Math.Min(1.3 * lastOfInterest, wavenumbers[^1]), shortestAxis);
        double[] curve = [.. Enumerable.Range(0, CurvePoints + 1).Select(i => end * i / CurvePoints)];
        double[] fitting = [.. wavenumbers.Where(wavenumber => wavenumber <= end)];
        string residents = analysis.States[state].Present.Described(analysis.Model.PopulationNames);
        string title = $"State {state}: {residents}";
        var chart = new Chart($"dispersion-{state}", title, new ChartAxis("wavenumber", 0, end), "growth rate");
        return chart
            .HorizontalLine(0)
            .Line(curve, [.. curve.Select(growthRate)], Colours.Of(0))
            .Points(fitting, [.. fitting.Select(growthRate)], Colours.Of(0));
    }

    private static bool Varies(CellRectangle rectangle, SpatialInvasionResult invasion) =>
        Varies(rectangle, invasion.Fitness) || Varies(rectangle, invasion.Profile);

    private static bool Varies(CellRectangle rectangle, double[] field)
    {
        double[] values = Array.FindAll(GridSnapshotCharts.Masked(rectangle, field), double.IsFinite);
        return values.Length > 0 && values.Max() - values.Min() > 1e-6 * values.Max(Math.Abs);
    }
}
