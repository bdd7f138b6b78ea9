using System.CommandLine;
using IbmIgp.Cli.Options;
using IbmIgp.Cli.Terminal;
using IbmIgp.Storage;

namespace IbmIgp.Cli.Commands;

internal static class ExportCommand
{
    public static Command Create()
    {
        var folder = new Argument<string>("DIR") { Description = "A results folder." };
        var table = new Argument<string>("TABLE") { Description = "One of its tables, such as totals or comparison." };
        var typed = new Option<bool>("--typed")
        {
            Arity = ArgumentArity.Zero,
            Description = "For programs: give each column's type in its heading, and an apostrophe before all text.",
        };
        return new Subcommand(
            "export",
            "Print a table as CSV, sorted by its key columns.",
            SharedOption.None,
            [folder, table, typed],
            request =>
            {
                request.ThrowIfAnyMistakes();
                var results = Results.Open(request.Text(folder)!);
                string name = request.Text(table)!;
                if (results.IncompleteMessage is { } shortfall && results.Tables.Contains(name))
                    request.Terminal.Warn(shortfall);
                var output = request.Terminal.Output;
                var outputLost = NonThrowingStream.FailureOf(output);
                using var stop = CancellationTokenSource.CreateLinkedTokenSource(request.Cancellation, outputLost);
                CsvExport.Write(results.OpenTable(name), output, request.Has(typed), stop.Token);
            }
        );
    }
}
