using IbmIgp.Cli;
using IbmIgp.Cli.Terminal;
using IbmIgp.Ensembles;

if (args is ["run", ..])
    CodeWarmUp.Begin();

using var signals = new InterruptHandler();
using var encoding = ConsoleEncoding.ForThisProcess();
var streams = StandardStreams.Open();
var terminal = ClientProtocol.IsRequested
    ? new TerminalOutput(streams.Output, streams.Error, interactive: true) { SendsJson = true }
    : new TerminalOutput(streams.Output, streams.Error, StandardStreams.IsInteractive);
using var stop = CancellationTokenSource.CreateLinkedTokenSource(signals.Token, ClientProtocol.WatchInput());
using var ticking = terminal.StartProgressTimer();

// A fault on one of the runtime's own threads, as when memory runs out, would otherwise abort the process.
AppDomain.CurrentDomain.UnhandledException += (_, fault) =>
{
    CommandLineApp.ReportError((Exception)fault.ExceptionObject, terminal);
    Environment.Exit(ExitCode.Failed);
};

int code = streams.Finish(CommandLineApp.Run(args, terminal, stop.Token));
return code == ExitCode.Interrupted ? signals.ExitCode : code;
