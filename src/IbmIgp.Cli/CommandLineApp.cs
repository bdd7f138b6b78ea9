using System.CommandLine;
using System.CommandLine.Help;
using IbmIgp.Cli.Commands;
using IbmIgp.Cli.Options;
using IbmIgp.Cli.Terminal;
using IbmIgp.Ensembles;
using IbmIgp.Storage;
using IbmIgp.Text;

namespace IbmIgp.Cli;

/// <summary>Finds the command, runs it, and turns what goes wrong into a message and an exit code.</summary>
internal static class CommandLineApp
{
    private const string OutOfMemory =
        "There is not enough memory. Use fewer --workers, a longer --every (for fewer "
        + "output times), fewer --snapshots, fewer cells (with maps, coarser ones) or a smaller --size. "
        + "On a cluster, ask for more memory.";

    /// <summary>Reads a command line without running it.</summary>
    public static ParseResult Parse(IReadOnlyList<string> arguments) =>
        CreateRootCommand().Parse(arguments, new() { ResponseFileTokenReplacer = null, EnablePosixBundling = false });

    public static int Run(
        IReadOnlyList<string> arguments,
        TerminalOutput terminal,
        CancellationToken cancellation = default
    )
    {
        try
        {
            int code = Dispatch(arguments, terminal, cancellation);
            terminal.EndStage();
            terminal.EndProgress();
            terminal.Output.Flush();
            return code;
        }
        catch (Exception error)
        {
            return ReportError(error, terminal, cancellation);
        }
    }

    /// <summary>Says what went wrong.</summary>
    /// <returns>The exit code.</returns>
    public static int ReportError(Exception thrown, TerminalOutput terminal, CancellationToken cancellation = default)
    {
        switch (RootCause(thrown))
        {
            case OutOfMemoryException:
                terminal.ShowError(OutOfMemory);
                return ExitCode.Failed;
            case InputException error:
                foreach (string mistake in error.Mistakes)
                    terminal.ShowError(mistake);
                return ExitCode.BadInput;
            case OperationCanceledException error when cancellation.IsCancellationRequested:
                string kept = error is JobInterruptedException ? error.Message : "What was finished is kept.";
                // A client says in its own terms how to go on.
                string advice = terminal.SendsJson ? "" : " Run the same command again to go on.";
                terminal.PrintToError($"Interrupted. {kept}{advice}");
                return ExitCode.Interrupted;
            case OperationCanceledException when NonThrowingStream.FailureOf(terminal.Output).IsCancellationRequested:
                // StandardStreams.Finish tells a reader that has seen enough from a full disk.
                return ExitCode.Done;
            case var error when error is SimulationException || AtomicFileWriter.IsDiskFault(error):
                terminal.ShowError(error.Message);
                return ExitCode.Failed;
            default:
                terminal.ShowError(
                    $"This is a fault in IbmIgp {RunManifest.ProgramVersion}, not in your input. "
                        + $"Please report it, with the model and these lines.\n{thrown}"
                );
                return ExitCode.Failed;
        }
    }

    /// <summary>Parallel loops, tasks, static constructors and libraries wrap what goes wrong inside them.</summary>
    private static Exception RootCause(Exception error)
    {
        if (error is AggregateException { InnerExceptions.Count: > 0 } several)
        {
            var causes = several.InnerExceptions.Select(RootCause).ToList();
            return causes.Find(cause => cause is OutOfMemoryException) ?? causes[0];
        }
        return error.InnerException is { } inner && RootCause(inner) is OutOfMemoryException shortage
            ? shortage
            : error;
    }

    private static int Dispatch(
        IReadOnlyList<string> arguments,
        TerminalOutput terminal,
        CancellationToken cancellation
    )
    {
        var parsed = Parse(
            arguments switch
            {
                [] => ["--help"],
                ["help", ..] => [.. arguments.Skip(1), "--help"],
                _ => arguments,
            }
        );
        if (parsed.Action is HelpAction || arguments is ["--version"])
            return parsed.Invoke(
                new()
                {
                    Output = terminal.Output,
                    Error = terminal.Error,
                    ProcessTerminationTimeout = null,
                }
            );
        if (parsed.CommandResult.Command is not Subcommand subcommand)
        {
            var names = parsed.RootCommandResult.Command.Subcommands.Select(command => command.Name).ToList();
            throw new InputException(
                $"'{arguments[0]}' is not a "
                    + $"command.{SpellingSuggestions.Suggest(arguments[0], names)} The commands are "
                    + $"{string.Join(", ", names)}."
            );
        }
        subcommand.Execute(new(parsed, terminal, cancellation));
        return ExitCode.Done;
    }

    private static Command CreateRootCommand() =>
        new("ibmigp", "Stochastic population ecology from one model file. To begin: ibmigp run lattice-gas")
        {
            new HelpOption(),
            new VersionOption(),
            ModelsCommand.Create(),
            CheckCommand.Create(),
            RunCommand.Create(),
            SolveCommand.Create(),
            CompareCommand.Create(),
            ConvergeCommand.Create(),
            AnalyzeCommand.Create(),
            ExtinctionCommand.Create(),
            SweepCommand.Create(),
            SubmitCommand.Create(),
            ExportCommand.Create(),
        };
}
