using IbmIgp.Drawing;
using IbmIgp.Text;
using IbmIgp.Theory;
using IbmIgp.Theory.Growth;
using IbmIgp.Theory.Permanence;
using IbmIgp.Theory.Spatial;

namespace IbmIgp.Reports;

/// <summary>The report of `analyze` for an ODE.</summary>
internal static class AnalysisPage
{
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
        var page = new ReportPage(model.Title, "Equilibria, invasion and permanence of the mean field")
            .Facts(
                ("Species", NumberText.Count(model.DeclaredSpecies.Count)),
                ("Equilibria", NumberText.Count(community.Equilibria.Count)),
                ("Cycles", NumberText.Count(community.Cycles.Count)),
                ("In the long run", TwoParameterOutcomeMap.Outcome(community))
            )
            .Verdict(community.Verdict)
            .Warnings(analysis.Warnings);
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
                        + "“Unsettled” is an orbit that reached no stable equilibrium or cycle."
                );
        }
        page.Section("Equilibria");
        if (analysis.Varied.Count > 0)
            page.Paragraph("The verdict at the top, and all from here on, is for the model's own parameter values.");
        foreach (string note in OdeAnalysisText.Notes(community))
            page.Paragraph(note);
        page.Table(OdeAnalysisText.Equilibria(community, allEigenvalues: true));
        if (community.Cycles.Count > 0)
            page.Subsection("Cycles").Table(OdeAnalysisText.Cycles(community));
        if (model.Populations.Count == 2 && patches is null)
            page.Section("Phase portrait")
                .Figures(AnalysisPlaneCharts.PhasePortrait(new(community, cancel), community));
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
        page.Section("How the search was made");
        foreach (string text in analysis.HowSearched())
            page.Paragraph(text);
        return page.AddModelSection(growth.Model);
    }

    public static ReportPage Verdict(this ReportPage page, PermanenceVerdict verdict) =>
        verdict.IsPermanent switch
        {
            true => page.Verdict(VerdictTone.Good, "Permanent", verdict.Reason),
            false => page.Verdict(VerdictTone.Bad, "Not permanent", verdict.Reason),
            null => page.Verdict(VerdictTone.Neutral, "Permanence is undecided", verdict.Reason),
        };

    private static void AddScan(ReportPage page, ParameterScan scan)
    {
        page.Section("Bifurcations").Figures(BifurcationCharts.Densities(scan));
        if (scan.Diagram.Bifurcations.Count == 0)
            page.Paragraph("No bifurcation was found in this range.");
        page.Table(OdeAnalysisText.Bifurcations(scan));
        page.Section($"Permanence along {scan.Range.Name}")
            .Table(OdeAnalysisText.Ranges(scan, withReasons: true))
            .Figures(BifurcationCharts.Invasions(scan));
    }
}
