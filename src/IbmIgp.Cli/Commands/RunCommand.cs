using System.CommandLine;
using IbmIgp.Cli.Options;

namespace IbmIgp.Cli.Commands;

internal static class RunCommand
{
    public static Command Create() =>
        new ModelSubcommand(
            "run",
            "Simulate the ensemble, solve the mean field, compare them and write the report.",
            SharedOption.Ensemble | SharedOption.Snapshots | SharedOption.Fields | SharedOption.NoMeanField,
            [],
            request =>
            {
                var options = request.ApplySharedOptions(
                    new RunOptions
                    {
                        Snapshots = request.WholeNumber(SharedOption.Snapshots),
                        Fields = request.WholeNumber(SharedOption.Fields),
                        MeanField = !request.Has(SharedOption.NoMeanField),
                    }
                );
                return (model, cancellation) => Study.Run(model, options, cancellation);
            }
        );
}
