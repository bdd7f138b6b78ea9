using IbmIgp.Habitats;
using IbmIgp.Models;
using IbmIgp.Reports;
using IbmIgp.Storage;
using IbmIgp.Sweeps;
using IbmIgp.Theory;
using IbmIgp.Theory.Growth;
using IbmIgp.Theory.Pairs;
using IbmIgp.Theory.Spatial;

namespace IbmIgp;

/// <summary>The options of <see cref="Study.Analyze"/>.</summary>
public sealed record AnalyzeOptions : StudyOptions
{
    /// <summary>Ranges such as "K=0.1:12". One gives the bifurcations along it, and two a map of outcomes.</summary>
    public IReadOnlyList<string> Vary { get; init; } = [];

    /// <summary>A heritable list of classes, such as "beak". It gives which of its values invade which.</summary>
    public string? Trait { get; init; }

    /// <summary>On a lattice, "pairs" puts the pair approximation in place of the ODE.</summary>
    public string? Closure { get; init; }
}

public static partial class Study
{
    /// <summary>
    /// Finds the mean field's equilibria and their stability, who can invade whom, and whether all species persist; and
    /// each species' growth rate when rare, with its stable structure and elasticities.
    /// </summary>
    /// <exception cref="InputException">
    /// A range or the trait cannot be analysed for this model, or the folder holds something else.
    /// </exception>
    /// <exception cref="SimulationException">A rate on a grid is negative at the start, or the disk filled.</exception>
    public static Results Analyze(Model model, AnalyzeOptions? options = null, CancellationToken cancellation = default)
    {
        ArgumentNullException.ThrowIfNull(model);
        options ??= new();
        options.Check();
        var asWritten = model;
        model = model.WithoutDraws();
        ClosureChecks.ForAnalyze(model, options);
        var varied = AnalysisInputChecks.Ranges(model, options.Vary);
        var trait = options.Trait is null ? null : new HeritableTrait(model, options.Trait);
        string ranges = varied.Count == 0 ? "nothing" : string.Join(' ', options.Vary.Select(VariedParameter.Parse));
        (string, string)[] settings = options.Trait is null
            ? [("--vary", ranges), .. ClosureChecks.Settings(options.Closure)]
            : [("--vary", ranges), ("--trait", options.Trait)];
        using var folder = ResultsFolder.Open("analyze", asWritten, options, settings);
        if (folder.ResultsIfComplete() is { } earlier)
            return earlier;
        if (asWritten.IgnoredUncertaintyNote() is { } note)
            folder.Warn(note);
        if (options.Closure is not null)
            return folder.Finish(AnalyzePairs(model, varied, folder, cancellation));
        if (AnalysisInputChecks.WhyNoEquilibria(model) is { } why)
            return folder.Finish(AnalyzeGrowthAlone(model, trait, why, folder, cancellation));
        return folder.Finish(
            AnalysisInputChecks.IsAnalysedAsOde(model, varied.Count)
                ? AnalyzeOde(model, varied, trait, folder, cancellation)
                : AnalyzeInSpace(model, varied, folder, cancellation)
        );
    }

    private static string AnalyzeGrowthAlone(
        Model model,
        HeritableTrait? trait,
        string whyNoEquilibria,
        ResultsFolder folder,
        CancellationToken cancellation
    )
    {
        var growth = AnalyzeGrowth(model, null, folder, cancellation);
        var evolution = AnalyzeTrait(trait, folder, cancellation);
        folder.WriteReport(() => GrowthPage.Create(growth, evolution, whyNoEquilibria));
        string opening = $"{model.Title}\n{growth.Answer(evolution)}";
        return Paragraphs(opening, evolution?.Summary(), growth.Summary(), whyNoEquilibria);
    }

    private static string AnalyzeOde(
        Model model,
        IReadOnlyList<ParameterRange> varied,
        HeritableTrait? trait,
        ResultsFolder folder,
        CancellationToken cancellation
    )
    {
        var analysis = new OdeAnalysis(
            model.AsOde(),
            varied,
            folder.Options.WorkerCount,
            folder.Options.Listener,
            cancellation
        );
        foreach (string warning in analysis.Warnings)
            folder.Warn(warning);
        folder.Write(analysis);
        var patches = AnalyzePatches(model, analysis, folder, cancellation);
        var growth = AnalyzeGrowth(model, null, folder, cancellation);
        var evolution = AnalyzeTrait(trait, folder, cancellation);
        folder.WriteReport(() => AnalysisPage.Create(analysis, patches, growth, evolution, cancellation));
        string? patterns = patches?.PatternLines is [_, ..] lines ? string.Join('\n', lines) : null;
        return Paragraphs(
            analysis.Summary(analysis.Answer(evolution)),
            patterns,
            evolution?.Summary(),
            SummaryIfStructured(growth),
            OdeAnalysisText.SearchSummary(analysis.HowSearched())
        );
    }

    private static PatchEquilibria? AnalyzePatches(
        Model model,
        OdeAnalysis lowered,
        ResultsFolder folder,
        CancellationToken cancellation
    )
    {
        if (model.Habitat is not PatchHabitat)
            return null;
        var patches = new PatchEquilibria(model.WithoutTallies(), lowered.Community.Equilibria, cancellation);
        folder.WritePatches(patches.Model, patches.States);
        return patches;
    }

    private static string AnalyzeInSpace(
        Model model,
        IReadOnlyList<ParameterRange> varied,
        ResultsFolder folder,
        CancellationToken cancellation
    )
    {
        folder.Options.Listener.BeginStage("Searching for steady states in space");
        var analysis = new SpatialAnalysis(model, varied.SingleOrDefault(), cancellation);
        foreach (string warning in analysis.Warnings)
            folder.Warn(warning);
        folder.Write(analysis);
        var growth = AnalyzeGrowth(model, analysis, folder, cancellation);
        folder.WriteReport(() => SpatialAnalysisPage.Create(analysis, growth));
        string verdict = $"Verdict: {analysis.Verdict.Name}. {analysis.Verdict.Reason}";
        return Paragraphs(
            $"{model.Title}\n{analysis.Answer()}",
            analysis.Summary,
            verdict,
            SummaryIfStructured(growth),
            OdeAnalysisText.SearchSummary([SpatialAnalysis.HowSearched])
        );
    }

    private static GrowthAnalysis AnalyzeGrowth(
        Model model,
        SpatialAnalysis? steadyStates,
        ResultsFolder folder,
        CancellationToken cancellation
    )
    {
        folder.Options.Listener.BeginStage("Working out growth when rare");
        var growth = new GrowthAnalysis(model, steadyStates, cancellation);
        foreach (string warning in growth.Warnings())
            folder.Warn(warning);
        folder.Write(growth);
        return growth;
    }

    private static TraitAnalysis? AnalyzeTrait(
        HeritableTrait? trait,
        ResultsFolder folder,
        CancellationToken cancellation
    )
    {
        if (trait is null)
            return null;
        var parallel = new ParallelOptions
        {
            MaxDegreeOfParallelism = folder.Options.WorkerCount,
            CancellationToken = cancellation,
        };
        var analysis = new TraitAnalysis(trait, parallel, folder.Options.Listener);
        foreach (string warning in analysis.Warnings())
            folder.Warn(warning);
        folder.Write(analysis);
        return analysis;
    }

    /// <summary>
    /// For plain species in one place, the invasion rates into the empty habitat have said it already.
    /// </summary>
    private static string? SummaryIfStructured(GrowthAnalysis growth) =>
        growth.Model.HasClasses() || growth.Model.Groups.Count > 0 || growth.Model.Habitat is PatchHabitat
            ? growth.Summary()
            : null;

    private static string Paragraphs(params string?[] parts) => string.Join("\n\n", parts.OfType<string>());
}
