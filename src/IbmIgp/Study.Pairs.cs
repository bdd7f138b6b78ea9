using IbmIgp.Ensembles;
using IbmIgp.MeanField;
using IbmIgp.MeanField.Pairs;
using IbmIgp.Reports;
using IbmIgp.Storage;
using IbmIgp.Theory;
using IbmIgp.Theory.Pairs;

namespace IbmIgp;

// What `solve` and `analyze` do with --closure pairs.
public static partial class Study
{
    private static string SolvePairs(
        Model model,
        double? tolerance,
        ResultsFolder folder,
        CancellationToken cancellation
    )
    {
        folder.Options.Listener.BeginStage("Solving the pair approximation");
        var pairs = new PairSolver(model, tolerance, cancellation).Solve(model.Start.WrittenDensities, 0);
        var solution = new MeanFieldSolution(model.Run.OutputTimes(), pairs.Densities, [], []);
        if (pairs.Warning is { } warning)
            folder.Warn(warning);
        folder.Write(model, solution);
        folder.WritePairs(model, solution.Times, null, pairs.Shares);
        folder.WriteReport(() => SolvePage.Create(model, solution, pairs));
        return SolveSummary(model, solution.Summed(model), "pair approximation");
    }

    private static string AnalyzePairs(
        Model model,
        IReadOnlyList<ParameterRange> varied,
        ResultsFolder folder,
        CancellationToken cancellation
    )
    {
        var parallel = new ParallelOptions
        {
            MaxDegreeOfParallelism = folder.Options.WorkerCount,
            CancellationToken = cancellation,
        };
        var analysis = new PairAnalysis(model, varied, parallel, folder.Options.Listener);
        foreach (string warning in analysis.Warnings)
            folder.Warn(warning);
        folder.Write(analysis);
        folder.WriteReport(() => PairAnalysisPage.Create(analysis));
        return analysis.Summary();
    }
}
