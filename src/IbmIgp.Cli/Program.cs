using IbmIgp.Cli;
using IbmIgp.Cli.Terminal;

using var signals = new Signals();
using var encoding = ConsoleEncoding.ForThisProcess();
var streams = StandardStreams.Open();
var screen = new Screen(streams.Output, streams.Error, StandardStreams.IsInteractive);
using var ticking = screen.KeepAlive();

// A fault on one of the runtime's own threads, as when memory runs out, would otherwise abort the process.
AppDomain.CurrentDomain.UnhandledException += (_, fault) =>
{
    App.Explain((Exception)fault.ExceptionObject, screen);
    Environment.Exit(ExitCode.Failed);
};

int code = streams.Finish(App.Run(args, screen, signals.Token));
return code == ExitCode.Interrupted ? signals.ExitCode : code;
