using System.CommandLine;
using IbmIgp.Cli.Options;
using IbmIgp.Cli.Terminal;

namespace IbmIgp.Cli.Commands;

internal static class ExportCommand
{
    public static Command Create()
    {
        var folder = new Argument<string>("DIR") { Description = "A results folder." };
        var table = new Argument<string>("TABLE") { Description = "One of its tables, such as totals or comparison." };
        return new Verb("export", "Print a table as CSV, sorted by its key columns.", Shared.None, [folder, table], request =>
        {
            request.ThrowIfMistaken();
            var results = Results.Open(request.Text(folder)!);
            string name = request.Text(table)!;
            if (results.Shortfall is { } shortfall && results.Tables.Contains(name))
                request.Screen.Warn(shortfall);
            var output = request.Screen.Output;
            var outputLost = GuardedStream.FailureOf(output);
            using var stop = CancellationTokenSource.CreateLinkedTokenSource(request.Cancellation, outputLost);
            results.Export(name, output, stop.Token);
        });
    }
}
