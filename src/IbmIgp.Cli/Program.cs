using IbmIgp.Cli;
using IbmIgp.Cli.Terminal;

using var signals = new InterruptHandler();
using var encoding = ConsoleEncoding.ForThisProcess();
var streams = StandardStreams.Open();
var terminal = new TerminalOutput(streams.Output, streams.Error, StandardStreams.IsInteractive);
using var ticking = terminal.StartProgressTimer();

// A fault on one of the runtime's own threads, as when memory runs out, would otherwise abort the process.
AppDomain.CurrentDomain.UnhandledException += (_, fault) =>
{
    CommandLineApp.ReportError((Exception)fault.ExceptionObject, terminal);
    Environment.Exit(ExitCode.Failed);
};

int code = streams.Finish(CommandLineApp.Run(args, terminal, signals.Token));
return code == ExitCode.Interrupted ? signals.ExitCode : code;
