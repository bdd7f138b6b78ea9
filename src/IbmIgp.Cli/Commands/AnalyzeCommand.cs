using System.CommandLine;
using IbmIgp.Cli.Options;
using IbmIgp.Theory;

namespace IbmIgp.Cli.Commands;

internal static class AnalyzeCommand
{
    public static Command Create()
    {
        var vary = new Option<string[]>("--vary")
        {
            Description = "Follow the equilibria over a parameter's range. Give two for a map of outcomes.",
            HelpName = "NAME=FROM:TO",
        };
        return new ModelSubcommand(
            "analyze",
            "Find equilibria, stability, invasion rates, permanence and bifurcations.",
            SharedOption.Basic | SharedOption.Workers,
            [vary],
            request =>
            {
                var options = request.ApplySharedOptions(new AnalyzeOptions { Vary = request.Texts(vary) });
                if (request.Model is { } loaded)
                    request.CollectMistakes(() => AnalysisInputChecks.Ranges(loaded, options.Vary));
                return (model, cancellation) => Study.Analyze(model, options, cancellation);
            }
        );
    }
}
