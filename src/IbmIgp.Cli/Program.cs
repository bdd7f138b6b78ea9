using IbmIgp.Cli;
using IbmIgp.Cli.Terminal;

using var signals = new Signals();
int code = App.Run(args, Screen.Standard(), signals.Token);
return code == ExitCode.Interrupted ? signals.ExitCode : code;
