using System.CommandLine;
using IbmIgp.Cli.Options;
using IbmIgp.Models;

namespace IbmIgp.Cli.Commands;

internal static class ExtinctionCommand
{
    public static Command Create()
    {
        var species = Option("--species", "NAME", "The species or group at risk, or a sum such as seed+plant.");
        var method = Option(
            "--using",
            "ensemble|splitting|master",
            "Plain replicates (the default); splitting, for rare losses, where --replicates "
                + $"sets its independent repeats (default {ExtinctionOptions.DefaultRepeats}); or the "
                + "exact master equation of a small well-mixed model."
        );
        var threshold = Option("--threshold", "N", "The total at which the species counts as lost (default 0).");
        var founders = Option(
            "--founders",
            "N",
            "Start the species from N founders, and give their chance of establishment."
        );
        var release = Option(
            "--release-at",
            "T",
            "When the founders come (default 0). The other species run alone until then."
        );
        var established = Option(
            "--established",
            "N",
            "The total at which the species counts as established (with "
                + "--founders, default 1,000 or 20 times their number)."
        );
        var copies = Option(
            "--copies",
            "N",
            "For splitting: the copies of the population in each repeat (default: chosen from the model's cost)."
        );
        var cutoff = Option(
            "--cutoff",
            "N",
            "For master: the largest count to follow (default: raised until it does not matter)."
        );
        return new ModelSubcommand(
            "extinction",
            "The risk that a species dies out by each time, and how long it lasts.",
            SharedOption.Ensemble | SharedOption.NoMeanField,
            [species, method, threshold, founders, release, established, copies, cutoff],
            request =>
            {
                var chosen = Enum.Parse<ExtinctionMethod>(
                    request.Choice(method, "ensemble", "splitting", "master") ?? "ensemble",
                    ignoreCase: true
                );
                if (chosen == ExtinctionMethod.Master)
                    request.AddMistake(
                        SharedOption.Replicates | SharedOption.Seed | SharedOption.Method,
                        "with --using master"
                    );
                var options = request.ApplySharedOptions(
                    new ExtinctionOptions
                    {
                        Species = request.Text(species),
                        Using = chosen,
                        MeanField = !request.Has(SharedOption.NoMeanField),
                        Threshold = request.WholeNumber(threshold, 0, ModelLimits.Individuals) ?? 0,
                        Founders = request.WholeNumber(founders, 1, ModelLimits.Individuals),
                        ReleaseAt = request.Number(release),
                        Established = request.WholeNumber(established, 1, ModelLimits.Individuals),
                        Repeats =
                            chosen == ExtinctionMethod.Splitting && SetsReplicates(request)
                                ? request.Model?.Run.Replicates
                                : null,
                        Copies = (int?)
                            request.WholeNumber(copies, ExtinctionOptions.FewestCopies, ExtinctionOptions.MostCopies),
                        Cutoff = request.WholeNumber(cutoff, 1, ModelLimits.Individuals),
                    }
                );
                // `submit` only reads a command line, and must hear of a wrong species before any job is queued.
                if (request.Model is { } loaded)
                    request.CollectMistakes(() => options.CreateProblem(loaded));
                return (model, cancellation) => Study.Extinction(model, options, cancellation);
            }
        );
    }

    private static Option<string> Option(string name, string value, string help) =>
        new(name) { HelpName = value, Description = help };

    /// <summary>
    /// A file's own number of replicates is meant for plain ensembles, so only the command line sets splitting's
    /// repeats.
    /// </summary>
    private static bool SetsReplicates(CommandRequest request) =>
        request.Has(SharedOption.Replicates) || request.SetKeys.Contains("run.replicates");
}
