using IbmIgp.Drawing;
using IbmIgp.Text;
using IbmIgp.Theory;
using IbmIgp.Theory.Growth;

namespace IbmIgp.Reports;

/// <summary>The parts of the report of `analyze` on growth when rare, and on a trait.</summary>
internal static class GrowthPage
{
    private const int MostSpeciesShown = 8;
    private const int MostBars = 12;
    private const int MostClassesListed = 30;

    /// <summary>The whole report, for a model whose equilibria are not given.</summary>
    public static ReportPage Create(GrowthAnalysis growth, TraitAnalysis? trait, string whyNoEquilibria) =>
        new ReportPage(growth.Model.Title, "Growth when rare, in the mean field.", growth.Answer(trait))
            .MainPicture(trait is null ? Trends(growth) : [PairwiseInvasibility(trait)])
            .AddGrowth(growth, trait)
            .Section("Equilibria")
            .Paragraph(whyNoEquilibria)
            .AddModelSection(growth.Model);

    public static ReportPage AddGrowth(this ReportPage page, GrowthAnalysis growth, TraitAnalysis? trait)
    {
        page.Warnings([.. growth.Warnings(), .. trait?.Warnings() ?? []]);
        if (trait is not null)
            AddTrait(page, trait);
        page.Section("Growth when rare")
            .Paragraph("Each species or group alone in the empty habitat. λ is its multiplier for one unit of time.")
            .Table(GrowthText.Rates(growth));
        foreach (string note in GrowthText.Notes(growth))
            page.Paragraph(note);
        var shown = GrowthText.Distinct(growth).Take(MostSpeciesShown).ToList();
        foreach (var species in shown)
        {
            foreach (var structure in GrowthText.Known(species))
                AddStructure(page, species, structure);
            if (species.AmongPatches is { } amongPatches)
                AddPatches(page, species, amongPatches);
        }
        var sensitive = shown.FindAll(species => GrowthText.Ranked(species).Count > 0);
        if (sensitive.Count > 0)
            page.Section("Elasticities")
                .Paragraph(
                    "An elasticity of 0.1 means that 1% more of the parameter gives 0.1% more of λ. The sensitivity is "
                        + "the slope of λ itself. Parameters with no effect on a rare species are not listed."
                );
        foreach (var species in sensitive)
        {
            var listing = GrowthText.Elasticities(species);
            page.Subsection(listing.Title);
            if (species.Structures.Count > 0 && GrowthText.Ranked(species).Exists(one => !double.IsNaN(one.Elasticity)))
                page.Figures(Elasticities(species));
            page.Table(listing);
        }
        return page;
    }

    /// <summary>What the rates mean for numbers, until the fastest has changed about sevenfold.</summary>
    private static IEnumerable<Chart> Trends(GrowthAnalysis growth)
    {
        const int Steps = 60;
        var known = GrowthText
            .Distinct(growth)
            .Where(one => double.IsFinite(one.Growth.Rate))
            .Take(MostSpeciesShown)
            .ToList();
        if (known.Count == 0)
            yield break;
        double fastest = known.Max(one => Math.Abs(one.Growth.Rate));
        double end = fastest > 1e-9 ? 2 / fastest : 10;
        double[] times = [.. Enumerable.Range(0, Steps + 1).Select(step => end * step / Steps)];
        var numbers = new ChartAxis("numbers, relative to the start", From: 0);
        var chart = new Chart("growth-when-rare", "The long-run trend while rare", "time", numbers)
        {
            Caption = "Growth at the long-run rate. Seasons, chance and crowding are not drawn.",
        }.HorizontalLine(1);
        foreach (var (s, species) in known.Index())
        {
            if (species.Growth.Interval is var (lower, upper))
                chart.Band(times, Trend(lower), Trend(upper), Colours.Of(s));
            chart.Line(times, Trend(species.Growth.Rate), Colours.Of(s), species.Sum.Name);
        }
        yield return chart;

        double[] Trend(double rate) => Array.ConvertAll(times, time => Math.Exp(rate * time));
    }

    private static void AddPatches(ReportPage page, SpeciesGrowth species, PatchStructure structure) =>
        page.Section($"Stable structure of {species.Sum.Name} by patch, when rare")
            .Paragraph(
                "A patch's reproductive value is what one of its individuals adds to the future population, relative "
                    + "to the average individual. The table ranks the patches by their share times that value."
            )
            .Figures(PatchStateCharts.Maps(species.Sum.Name, structure))
            .Table(GrowthText.AmongPatches(species, MostClassesListed));

    private static void AddStructure(ReportPage page, SpeciesGrowth species, StableStructure structure)
    {
        var list = structure.List;
        page.Section($"Stable structure of {species.Sum.Name} by {list.Name}, when rare");
        List<Chart> charts = [Bars("stable-structure", "Stable structure", "share", structure.Shares)];
        if (!double.IsNaN(structure.ReproductiveValues[0]))
            charts.Add(
                Bars("reproductive-value", "Reproductive value", "relative to the first", structure.ReproductiveValues)
            );
        page.Figures(charts);
        if (list.Values.Length <= MostClassesListed)
            page.Table(GrowthText.Structure(species, structure));

        Chart Bars(string stem, string title, string unit, double[] heights)
        {
            var values = list.Values;
            double width = values.Length > 1 ? values[1] - values[0] : 1;
            double[] edges = [.. values.Select(value => value - width / 2), values[^1] + width / 2];
            var axis = new ChartAxis(list.Name, edges[0], edges[^1]) { Labels = list.Labels };
            var chart = new Chart($"{stem}-{species.Sum.Name}-{list.Name}", title, axis, new(unit, From: 0));
            return chart.Histogram(edges, heights, Colours.Of(0));
        }
    }

    private static Chart Elasticities(SpeciesGrowth species)
    {
        var largest = GrowthText
            .Ranked(species)
            .Where(one => !double.IsNaN(one.Elasticity))
            .Take(MostBars)
            .Reverse()
            .ToList();
        var parameters = new ChartAxis("", -0.5, largest.Count - 0.5)
        {
            Labels = [.. largest.Select(one => one.Parameter)],
        };
        var chart = new Chart($"elasticities-{species.Sum.Name}", "The largest elasticities", "elasticity", parameters);
        foreach (var (row, one) in largest.Index())
            chart.Line([0, one.Elasticity], [row, row], Colours.Of(0)).Points([one.Elasticity], [row], Colours.Of(0));
        return chart;
    }

    private static void AddTrait(ReportPage page, TraitAnalysis trait)
    {
        string name = trait.Trait.List.Name;
        page.Section($"Evolution of {name}");
        foreach (var singular in trait.SingularValues.Take(MostSpeciesShown))
        {
            string headline = $"{name} = {NumberText.Short(singular.Value)}: {singular.Kind}";
            page.Verdict(
                VerdictTone.Neutral,
                headline,
                $"{char.ToUpperInvariant(singular.Meaning[0])}{singular.Meaning[1..]}."
            );
        }
        if (trait.SingularValues.Count == 0)
            page.Paragraph("Between these classes, no value was found at which selection changes direction.");
        page.Figures(PairwiseInvasibility(trait));
        foreach (string note in trait.Notes())
            page.Paragraph(note);
    }

    public static Chart PairwiseInvasibility(TraitAnalysis trait)
    {
        var list = trait.Trait.List;
        var mutants = Enumerable.Range(0, list.Values.Length);
        int[] cells = [.. mutants.SelectMany(mutant => trait.Residents.Select(resident => Outcome(resident, mutant)))];
        var chart = new Chart("pairwise-invasibility", "Pairwise invasibility", Axis("resident"), Axis("mutant"))
        {
            Caption = "Read up from a resident to see which mutants can invade it. Columns without rates are blank.",
        };
        chart.Categories(
            cells,
            list.Values.Length,
            [("invades", Colours.Lighter(Colours.Of(0), 0.3)), ("declines", Colours.Pale), ("neutral", Colours.Grey)]
        );
        foreach (var kind in trait.SingularValues.GroupBy(singular => singular.Kind))
        {
            double[] places = [.. kind.Select(singular => singular.Value)];
            chart.Points(places, places, Colours.Ink, kind.Key, MarkerOf(kind.Key));
        }
        return chart;

        ChartAxis Axis(string role) =>
            list.Labels is null
                ? ChartAxis.Cells($"{role}'s {list.Name}", list.Values)
                : new($"{role}'s {list.Name}", -0.5, list.Values.Length - 0.5) { Labels = list.Labels };
    }

    private static int Outcome(ResidentInvasions resident, int mutant)
    {
        if (!resident.IsKnown)
            return -1;
        if (resident.IsInvadedBy(mutant))
            return 0;
        return resident.Resists(mutant) ? 1 : 2;
    }

    private static MarkerShape MarkerOf(string kind) =>
        kind switch
        {
            SingularTraitValue.EndPoint => MarkerShape.Dot,
            SingularTraitValue.BranchingPoint => MarkerShape.Diamond,
            SingularTraitValue.Repeller => MarkerShape.Ring,
            _ => MarkerShape.Cross,
        };
}
