using IbmIgp.Habitats;
using IbmIgp.Reports;
using IbmIgp.Storage;
using IbmIgp.Sweeps;
using IbmIgp.Theory;
using IbmIgp.Theory.Spatial;

namespace IbmIgp;

/// <summary>The options of <see cref="Study.Analyze"/>.</summary>
public sealed record AnalyzeOptions : StudyOptions
{
    /// <summary>Ranges such as "K=0.1:12". One gives the bifurcations along it, and two a map of outcomes.</summary>
    public IReadOnlyList<string> Vary { get; init; } = [];
}

public static partial class Study
{
    /// <summary>
    /// Finds the mean field's equilibria and their stability, who can invade whom, and whether all species persist.
    /// </summary>
    /// <exception cref="InputException">
    /// The model depends on time or chance, a range is wrong, or the folder holds something else.
    /// </exception>
    /// <exception cref="SimulationException">A rate on a grid is negative at the start, or the disk filled.</exception>
    public static Results Analyze(Model model, AnalyzeOptions? options = null, CancellationToken cancellation = default)
    {
        ArgumentNullException.ThrowIfNull(model);
        options ??= new();
        options.Check();
        var varied = AnalysisInputChecks.Ranges(model, options.Vary);
        using var folder = ResultsFolder.Open(
            "analyze",
            model,
            options,
            ("--vary", varied.Count == 0 ? "nothing" : string.Join(' ', options.Vary.Select(VariedParameter.Parse)))
        );
        if (folder.ResultsIfComplete() is { } earlier)
            return earlier;
        return folder.Finish(
            model.Habitat is GridHabitat
                ? AnalyzeInSpace(model, varied, folder, cancellation)
                : AnalyzeOde(model, varied, folder, cancellation)
        );
    }

    private static string AnalyzeOde(
        Model model,
        IReadOnlyList<ParameterRange> varied,
        ResultsFolder folder,
        CancellationToken cancellation
    )
    {
        var analysis = new OdeAnalysis(
            model,
            varied,
            folder.Options.WorkerCount,
            folder.Options.Listener,
            cancellation
        );
        foreach (string warning in analysis.Warnings)
            folder.Warn(warning);
        folder.Write(analysis);
        folder.WriteReport(() => AnalysisPage.Create(analysis, cancellation));
        return analysis.Summary();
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
        folder.WriteReport(() => SpatialAnalysisPage.Create(analysis));
        return $"{model.Title}\n\n{analysis.Summary}\n\nVerdict: {analysis.Verdict.Name}. {analysis.Verdict.Reason}";
    }
}
