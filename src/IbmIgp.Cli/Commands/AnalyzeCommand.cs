using System.CommandLine;
using IbmIgp.Cli.Options;
using IbmIgp.Theory;
using IbmIgp.Theory.Growth;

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
        var trait = new Option<string>("--trait")
        {
            Description = "Find which values of a heritable list of classes invade which.",
            HelpName = "NAME",
        };
        var closure = ClosureOption.Create();
        return new ModelSubcommand(
            "analyze",
            "Find growth rates, equilibria, invasion, permanence and bifurcations.",
            SharedOption.Basic | SharedOption.Workers | SharedOption.Seed,
            [vary, trait, closure],
            request =>
            {
                var own = new AnalyzeOptions
                {
                    Vary = request.Texts(vary),
                    Trait = request.Text(trait),
                    Closure = request.Text(closure),
                };
                var options = request.ApplySharedOptions(own);
                if (request.Has(SharedOption.Seed) && request.Model?.GrowthIsRandom(inPlaces: true) == false)
                    request.AddMistake(SharedOption.Seed, "on this model's analysis, which has no random environment");
                if (request.Model is { } loaded)
                    request.CollectMistakes(() => AnalysisInputChecks.Ranges(loaded, options.Vary));
                if (request.Model is { } evolving && options.Trait is { } name)
                    request.CollectMistakes(() => new HeritableTrait(evolving, name));
                return (model, cancellation) => Study.Analyze(model, options, cancellation);
            }
        );
    }
}
