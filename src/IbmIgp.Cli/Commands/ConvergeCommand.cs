using System.CommandLine;
using IbmIgp.Cli.Options;
using IbmIgp.Convergence;
using IbmIgp.Text;

namespace IbmIgp.Cli.Commands;

internal static class ConvergeCommand
{
    public static Command Create()
    {
        var sizes = new Option<string>("--sizes")
        {
            HelpName = "LIST",
            Description = "Three or more sizes, such as 100,1000,10000. On a lattice, numbers of sites.",
        };
        var stirring = new Option<string>("--stirring")
        {
            HelpName = "LIST",
            Description = "On a lattice, in place of --sizes: three or more rates of stirring.",
        };
        var tolerance = new Option<string>("--tolerance")
        {
            HelpName = "SHARE",
            Description = "How near the mean field a single run should stay (default 0.05).",
        };
        return new ModelSubcommand(
            "converge",
            "Measure how fast individuals approach the mean field as size grows.",
            SharedOption.Ensemble,
            [sizes, stirring, tolerance],
            request =>
            {
                double[]? sizeList = ReadNumberList(request, sizes);
                double[]? stirringList = ReadNumberList(request, stirring);
                var options = new ConvergeOptions { Sizes = sizeList ?? [], Stirring = stirringList ?? [] };
                options = request.ApplySharedOptions(
                    options with
                    {
                        Tolerance = request.Number(tolerance) ?? options.Tolerance,
                    }
                );
                if (!request.Has(stirring))
                    request.AddMistake(SharedOption.Size, "on `converge`, which takes --sizes");
                if (request.Model is { } given && sizeList is not null && stirringList is not null)
                    request.CollectMistakes(() =>
                        ConvergenceLevelBuilder.Of(given, options.Sizes, options.Stirring, request.Cancellation)
                    );
                return (model, cancellation) => Study.Converge(model, options, cancellation);
            }
        );
    }

    /// <summary>Null if it has a mistake.</summary>
    private static double[]? ReadNumberList(CommandRequest request, Option option)
    {
        string[] words = request.Text(option)?.Split(',', StringSplitOptions.TrimEntries) ?? [];
        double[] values = Array.ConvertAll(words, word =>
            NumberText.TryParse(word, out double value) ? value : double.NaN
        );
        int wrong = Array.FindIndex(values, double.IsNaN);
        if (wrong < 0)
            return values;
        request.AddMistake(
            $"{option.Name} needs numbers with commas between them, such as "
                + $"100,1000,1e4, and '{words[wrong]}' is not one."
        );
        return null;
    }
}
