using System.CommandLine;
using IbmIgp.Cli.Options;

namespace IbmIgp.Cli.Commands;

internal static class RunCommand
{
    public static Command Create() => new ModelVerb(
        "run", "Simulate the ensemble, solve the mean field, compare them and write the report.", Shared.Ensemble | Shared.Snapshots | Shared.Fields | Shared.NoMeanField, [], request =>
        {
            var options = request.Apply(new RunOptions
            {
                Snapshots = request.Whole(Shared.Snapshots),
                Fields = request.Whole(Shared.Fields),
                MeanField = !request.Has(Shared.NoMeanField),
            });
            return (model, cancellation) => Study.Run(model, options, cancellation);
        });
}
