using System.CommandLine;
using IbmIgp.Cli.Options;
using IbmIgp.Models;
using IbmIgp.Storage;
using IbmIgp.Sweeps;

namespace IbmIgp.Cli.Commands;

internal static class SweepCommand
{
    public static Command Create()
    {
        var vary = new Option<string[]>("--vary")
        {
            HelpName = "NAME=VALUES",
            Description =
                "A parameter, size or any key of --set, with a list (k=1,2,5), a range (k=1:3:21: from, "
                + "to, how many) or a logarithmic range (k=0.01:10:7:log). "
                + "Repeatable.",
        };
        var table = new Option<string>("--points")
        {
            HelpName = "FILE",
            Description = "A CSV file with a column for each parameter and a row for each point.",
        };
        var threshold = new Option<string>("--threshold")
        {
            HelpName = "N",
            Description = "Also count a species or group as lost if its total was ever N or less.",
        };
        return new ModelSubcommand(
            "sweep",
            "Run an ensemble at each point of a grid of parameters.",
            SharedOption.Ensemble | SharedOption.NoMeanField,
            [vary, table, threshold],
            request =>
            {
                var options = request.ApplySharedOptions(
                    new SweepOptions
                    {
                        MeanField = !request.Has(SharedOption.NoMeanField),
                        Threshold = request.WholeNumber(threshold, 0, ModelLimits.Individuals),
                    }
                );
                var variations = request
                    .Texts(vary)
                    .Select(text => request.CollectMistakes(() => VariedParameter.Parse(text)))
                    .ToList();
                var rows = request.Text(table) is { } path
                    ? request.CollectMistakes(() => SweepPointsCsv.Read(path))
                    : null;
                if (request.Model?.Run.Method == SimulationMethod.Exact)
                    request.AddMistake(
                        SharedOption.Every,
                        "on an exact sweep, which keeps only the end of each replicate"
                    );
                request.ThrowIfAnyMistakes();
                var points = new SweepPoints(request.Model!, variations!, rows) { Threshold = options.Threshold };
                RefuseOverridden(request, points);
                // Checking every point can take long, so a folder that holds other points is refused first.
                ResultsFolder.HasEarlierWork("sweep", request.Model!, options, [.. points.Settings()]);
                points.Check(everyPoint: options.Shard is null, request.Cancellation);
                return (model, cancellation) => Study.Sweep(model, points, options, cancellation);
            }
        );
    }

    private static void RefuseOverridden(CommandRequest request, SweepPoints points)
    {
        var varied = points.Names.Select(name => SweepPoints.Key(request.Model!, name)).ToHashSet();
        (SharedOption, string)[] keysOfOptions =
        [
            (SharedOption.Size, "habitat.size"),
            (SharedOption.Until, "run.until"),
            (SharedOption.Seed, "run.seed"),
        ];
        foreach (var (option, key) in keysOfOptions)
        {
            if (varied.Contains(key))
                request.AddMistake(option, "when it is also varied");
        }
        foreach (string key in request.SetKeys.Where(key => varied.Contains(SweepPoints.Key(request.Model!, key))))
            request.AddMistake($"--set {key} has no effect when it is also varied.");
    }
}
