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
internal static class App
{
    /// <summary>EPIPE: whoever reads our output, such as `head`, has seen enough.</summary>
    private const int BrokenPipe = 32;

    /// <summary>Reads a command line without running it.</summary>
    public static ParseResult Parse(IReadOnlyList<string> arguments) => Root().Parse(arguments, new() { ResponseFileTokenReplacer = null, EnablePosixBundling = false });

    public static int Run(IReadOnlyList<string> arguments, Screen screen, CancellationToken cancellation = default)
    {
        try
        {
            int code = Dispatch(arguments, screen, cancellation);
            screen.EndProgress();
            screen.Output.Flush();
            return code;
        }
        catch (InputException error)
        {
            foreach (string mistake in error.Mistakes)
                screen.Fail(mistake);
            return ExitCode.BadInput;
        }
        catch (OperationCanceledException error) when (cancellation.IsCancellationRequested)
        {
            screen.Say($"Interrupted. {(error is Interruption ? error.Message : "What was finished is kept.")} Run the same command again to go on.");
            return ExitCode.Interrupted;
        }
        catch (IOException error) when (error.HResult == BrokenPipe)
        {
            return ExitCode.Done;
        }
        catch (Exception error) when (error is SimulationException or OutOfMemoryException || FileShelf.IsDiskFault(error))
        {
            screen.Fail(error is OutOfMemoryException ? "There is not enough memory. Use fewer --workers, cells, --snapshots or output times." : error.Message);
            return ExitCode.Failed;
        }
        catch (Exception error)
        {
            screen.Fail($"This is a fault in IbmIgp {RunRecord.ProgramVersion}, not in your input. Please report it, with the model and these lines.\n{error}");
            return ExitCode.Failed;
        }
    }

    private static int Dispatch(IReadOnlyList<string> arguments, Screen screen, CancellationToken cancellation)
    {
        var parsed = Parse(arguments switch { [] => ["--help"], ["help", ..] => [.. arguments.Skip(1), "--help"], _ => arguments });
        if (parsed.Action is HelpAction || arguments is ["--version"])
            return parsed.Invoke(new() { Output = screen.Output, Error = screen.Error, ProcessTerminationTimeout = null });
        if (parsed.CommandResult.Command is not Verb verb)
        {
            var names = parsed.RootCommandResult.Command.Subcommands.Select(command => command.Name).ToList();
            throw new InputException($"'{arguments[0]}' is not a command.{Spelling.Suggest(arguments[0], names)} The commands are {string.Join(", ", names)}.");
        }
        verb.Execute(new(parsed, screen, cancellation));
        return ExitCode.Done;
    }

    private static Command Root() => new("ibmigp", "Stochastic population ecology from one model file. To begin: ibmigp run lattice-gas")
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
