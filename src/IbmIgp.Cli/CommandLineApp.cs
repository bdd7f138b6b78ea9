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
        TerminalOutput screen,
        CancellationToken cancellation = default
    )
    {
        try
        {
            int code = Dispatch(arguments, screen, cancellation);
            screen.EndStage();
            screen.EndProgress();
            screen.Output.Flush();
            return code;
        }
        catch (Exception error)
        {
            return ReportError(error, screen, cancellation);
        }
    }

    /// <summary>Says what went wrong.</summary>
    /// <returns>The exit code.</returns>
    public static int ReportError(Exception thrown, TerminalOutput screen, CancellationToken cancellation = default)
    {
        switch (RootCause(thrown))
        {
            case OutOfMemoryException:
                screen.ShowError(OutOfMemory);
                return ExitCode.Failed;
            case InputException error:
                foreach (string mistake in error.Mistakes)
                    screen.ShowError(mistake);
                return ExitCode.BadInput;
            case OperationCanceledException error when cancellation.IsCancellationRequested:
                string kept = error is JobInterruptedException ? error.Message : "What was finished is kept.";
                screen.PrintToError($"Interrupted. {kept} Run the same command again to go on.");
                return ExitCode.Interrupted;
            case OperationCanceledException when NonThrowingStream.FailureOf(screen.Output).IsCancellationRequested:
                // StandardStreams.Finish tells a reader that has seen enough from a full disk.
                return ExitCode.Done;
            case var error when error is SimulationException || AtomicFileWriter.IsDiskFault(error):
                screen.ShowError(error.Message);
                return ExitCode.Failed;
            default:
                screen.ShowError(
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

    private static int Dispatch(IReadOnlyList<string> arguments, TerminalOutput screen, CancellationToken cancellation)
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
                    Output = screen.Output,
                    Error = screen.Error,
                    ProcessTerminationTimeout = null,
                }
            );
        if (parsed.CommandResult.Command is not Subcommand verb)
        {
            var names = parsed.RootCommandResult.Command.Subcommands.Select(command => command.Name).ToList();
            throw new InputException(
                $"'{arguments[0]}' is not a "
                    + $"command.{SpellingSuggestions.Suggest(arguments[0], names)} The commands are "
                    + $"{string.Join(", ", names)}."
            );
        }
        verb.Execute(new(parsed, screen, cancellation));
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
