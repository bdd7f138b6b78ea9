using IbmIgp.Drawing;
using IbmIgp.Models;
using IbmIgp.Text;
using IbmIgp.Theory;
using IbmIgp.Theory.Growth;
using IbmIgp.Theory.Permanence;
using IbmIgp.Theory.Spatial;

namespace IbmIgp.Reports;

/// <summary>The report of `analyze` for an ODE.</summary>
internal static class AnalysisPage
{
    public const string BifurcationsExplained =
        "A bifurcation is a value of the parameter at which an equilibrium appears, vanishes or changes its stability.";

    public const string EquilibriaExplained =
        "These are the states that the search found, and it may have missed some. A stable one draws nearby densities "
        + "back to it. An eigenvalue is the rate at which a small disturbance grows, or dies away if it is below 0.";

    public static ReportPage Create(
        OdeAnalysis analysis,
        PatchEquilibria? patches,
        GrowthAnalysis growth,
        TraitAnalysis? trait,
        CancellationToken cancel
    )
    {
        var model = analysis.Model;
        var community = analysis.Community;
        var page = new ReportPage(
            model.Title,
            "Equilibria of the mean field, who can invade them, and who persists.",
            analysis.Answer(trait)
        );
        var portrait =
            model.Populations.Count == 2 && patches is null
                ? AnalysisPlaneCharts.PhasePortrait(new(community, cancel), community)
                : null;
        page.MainPicture(MainPicture(analysis, trait, portrait));
        page.Facts(
            ("Species", NumberText.Count(model.DeclaredSpecies.Count)),
            ("Equilibria", NumberText.Count(community.Equilibria.Count)),
            ("Cycles", NumberText.Count(community.Cycles.Count)),
            ("In the long run", TwoParameterOutcomeMap.Outcome(community))
        );
        page.Verdict(community.Verdict, isVaried: analysis.Varied.Count > 0).Warnings(analysis.Warnings);
        bool growthLeads = growth.Model.HasClasses() && analysis.Varied.Count == 0;
        if (growthLeads)
            page.AddGrowth(growth, trait);
        if (analysis.Scan is { } scan)
            AddScan(page, scan);
        if (analysis.Map is { } map)
        {
            page.Section("Map of outcomes")
                .Figures(AnalysisPlaneCharts.Outcomes(map), AnalysisPlaneCharts.Verdicts(map))
                .Table(OdeAnalysisText.Outcomes(map))
                .Paragraph(
                    "Where outcomes are joined by “or”, the start decides among them. "
                        + "“Unsettled” is a run of the mean field that reached no stable equilibrium or cycle."
                );
        }
        page.Section("Equilibria");
        if (analysis.Varied.Count > 0)
            page.Paragraph("All from here on is for the model's own parameter values.");
        foreach (string note in OdeAnalysisText.Notes(community))
            page.Paragraph(note);
        page.Paragraph(EquilibriaExplained).Table(OdeAnalysisText.Equilibria(community, allEigenvalues: true));
        page.Folded("How the search was made", analysis.HowSearched());
        if (community.Cycles.Count > 0)
            page.Subsection("Cycles").Table(OdeAnalysisText.Cycles(community));
        if (portrait is not null && (analysis.Varied.Count > 0 || trait is not null))
            page.Section("Phase portrait").Figures(portrait);
        if (community.Invasions.Any())
        {
            page.Section("Invasion")
                .Paragraph(
                    "Each absent species' growth rate while it is rare. On a cycle this is the average over "
                        + "one period, which can differ in sign from the rate at the equilibrium."
                )
                .Table(OdeAnalysisText.Invasions(community));
        }
        if (patches is not null)
        {
            foreach (string line in patches.PatternLines)
                page.Verdict(VerdictTone.Neutral, line);
            page.AddPatchStates(patches.Model, patches.States, number => community.Equilibria[number].Stable);
        }
        if (!growthLeads)
            page.AddGrowth(growth, trait);
        return page.AddModelSection(growth.Model);
    }

    /// <summary>A species that is lost is a finding and no fault, so it is not shown as an error.</summary>
    public static ReportPage Verdict(this ReportPage page, PermanenceVerdict verdict, bool isVaried)
    {
        string headline = verdict.IsPermanent switch
        {
            true => "Permanent",
            false => "Not permanent",
            null => "Permanence is undecided",
        };
        var tone = verdict.IsPermanent == true ? VerdictTone.Good : VerdictTone.Neutral;
        string scope = isVaried ? ", at the model's own parameter values" : "";
        return page.Verdict(tone, headline + scope, verdict.Reason).Paragraph(AnalysisAnswer.PermanenceMeaning);
    }

    private static IEnumerable<Chart> MainPicture(OdeAnalysis analysis, TraitAnalysis? trait, Chart? portrait)
    {
        if (trait is not null)
            return [GrowthPage.PairwiseInvasibility(trait)];
        if (analysis.Scan is { } scan)
            return BifurcationCharts.Densities(scan);
        if (analysis.Map is { } map)
            return [AnalysisPlaneCharts.Outcomes(map), AnalysisPlaneCharts.Verdicts(map)];
        if (portrait is not null)
            return [portrait];
        var species = analysis.Community.Ode.Compiled.Model.DeclaredSpecies;
        var states = analysis.Community.Equilibria.Select(state =>
            (species.Select(one => one.Of(state.Densities)).ToArray(), state.Stable)
        );
        return EquilibriaChart.Of("equilibrium", [.. species.Select(one => one.Name)], states);
    }

    private static void AddScan(ReportPage page, ParameterScan scan)
    {
        page.Section("Bifurcations").Paragraph(BifurcationsExplained).Figures(BifurcationCharts.Densities(scan));
        if (scan.Diagram.Bifurcations.Count == 0)
            page.Paragraph("No bifurcation was found in this range.");
        page.Table(OdeAnalysisText.Bifurcations(scan));
        page.Section($"Permanence along {scan.Range.Name}")
            .Table(OdeAnalysisText.Ranges(scan, withReasons: true))
            .Figures(BifurcationCharts.Invasions(scan));
    }
}
